"""The processes that run for one collector."""

from collections.abc import Mapping
from pathlib import Path

from dcem_bringup.process import Process, node
from dcem_mdc_driver.motion.nav2 import NEEDED_SERVERS

_GUARD_PARAMETERS = ("cmd_vel_type", "scan_x_m", "scan_yaw_rad", "use_sim_time")
_ACTIONS = ("navigate_to_pose", "dock", "undock", "dock_robot", "undock_robot")
_ACTION_PARTS = ("send_goal", "cancel_goal", "get_result", "feedback", "status")
_BASE_NAMES = (
    "cmd_vel",
    "odom",
    "battery_state",
    "scan",
    "amcl_pose",
    "gps/fix",
    "tf",
    "nav2_cmd_vel",
    "dock_cmd_vel",
    *(f"{server}/get_state" for server in NEEDED_SERVERS),
    "dock_status",
    "reset_pose",
    # Jazzy cannot remap an action by its own name.
    *(f"{action}/_action/{part}" for action in _ACTIONS for part in _ACTION_PARTS),
)


def robot_processes(
    collector: str,
    *,
    scenario: Path,
    store: Path,
    guard: bool = False,
    base_namespace: str | None = None,
    remaps: Mapping[str, str] | None = None,
    **parameters: object,
) -> list[Process]:
    """The driver, and with `guard` the guard. Each gets those of `parameters` that are its own."""
    if base_namespace is not None:
        base = {name: f"{base_namespace.rstrip('/')}/{name}" for name in _BASE_NAMES}
        remaps = {**base, **(remaps or {})}
    driver = node(
        "driver",
        name=collector,
        namespace=collector,
        remaps=remaps,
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
            "guard",
            name=f"{collector}-guard",
            namespace=collector,
            remaps=remaps,
            essential=False,
            scenario=str(scenario),
            stop_file=str(store.with_suffix(".stop")),
            **{name: parameters[name] for name in _GUARD_PARAMETERS if name in parameters},
        ),
    ]
