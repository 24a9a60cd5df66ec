"""The processes that run for one collector."""

from pathlib import Path

from dcem_bringup.process import Process, node

_GUARD_PARAMETERS = ("cmd_vel_type", "scan_x_m", "scan_yaw_rad", "use_sim_time")


def robot_processes(
    collector: str, *, scenario: Path, store: Path, guard: bool = False, **parameters: object
) -> list[Process]:
    """The driver, and with `guard` the guard. Each gets those of `parameters` that are its own."""
    driver = node(
        collector,
        "dcem_mdc_driver.node",
        namespace=collector,
        essential=False,
        scenario=str(scenario),
        store=str(store),
        guarded=guard,
        **parameters,
    )
    if not guard:
        return [driver]
    return [
        driver,
        node(
            f"{collector}-guard",
            "dcem_mdc_driver.guard_node",
            namespace=collector,
            essential=False,
            scenario=str(scenario),
            stop_file=str(store.with_suffix(".stop")),
            **{name: parameters[name] for name in _GUARD_PARAMETERS if name in parameters},
        ),
    ]
