"""The processes that run for one collector."""

from pathlib import Path

from dcem_bringup.process import Process, node


def robot_processes(
    collector: str, *, scenario: Path, store: Path, **parameters: object
) -> list[Process]:
    """`parameters` are the driver's."""
    driver = node(
        collector,
        "dcem_mdc_driver.node",
        namespace=collector,
        scenario=str(scenario),
        store=str(store),
        **parameters,
    )
    return [driver]
