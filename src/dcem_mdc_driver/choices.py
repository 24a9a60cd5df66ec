"""The driver's parameters that pick one way among several, and what each way needs."""

import importlib.util
from typing import NamedTuple

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Scenario, Sink


class Choice(NamedTuple):
    name: str
    values: tuple[str, ...]
    """The first is the default."""
    meaning: str

    @property
    def description(self) -> str:
        return f"{self.meaning} One of: {', '.join(self.values)}."


CMD_VEL_TYPE = Choice(
    "cmd_vel_type",
    ("auto", "twist", "twist_stamped"),
    "The type of cmd_vel; auto is whichever the base subscribes to.",
)
LOCALISATION = Choice("localisation", ("odometry", "amcl", "gps"), "What corrects odometry.")
NAVIGATION = Choice("navigation", ("builtin", "nav2"), "What steers the robot.")
CHARGER = Choice("charger", ("dcem", "scpi", "siglent", "korad"), "What the charger speaks.")
DOCK = Choice("dock", ("contact", "create3", "nav2"), "What gets the robot on and off its dock.")
ALL = (CMD_VEL_TYPE, LOCALISATION, NAVIGATION, CHARGER, DOCK)

_DOCK_PACKAGES = {
    "create3": ("irobot_create_msgs", "ros-jazzy-irobot-create-msgs"),
    "nav2": ("nav2_msgs", "ros-jazzy-navigation2"),
}


def dock_of(scenario: Scenario, collector: str, *, simulated: bool) -> str:
    """The scenario's choice, or else the dock that such a robot comes with."""
    if scenario.collector(collector).recharge != "dock":
        return "contact"  # It is never used, and needs nothing.
    usual = "create3" if scenario.preset == "turtlebot4" and not simulated else "contact"
    return scenario.hardware.of(collector).dock or usual


def check(sink: Sink, localisation: str, navigation: str, dock: str) -> None:
    check_dock(dock)
    if localisation == "gps":
        check_gps(sink)
    if navigation == "nav2":
        check_nav2()


def check_dock(dock: str) -> None:
    module, package = _DOCK_PACKAGES.get(dock, ("", ""))
    if module and importlib.util.find_spec(module) is None:
        raise InputError(
            f"dock {dock!r} needs {module}; install {package} and source ROS, or set another"
        )


def check_gps(sink: Sink) -> None:
    if sink.lat is None or sink.lon is None:
        raise InputError("localisation 'gps' needs the sink's lat and lon in the scenario")


def check_nav2() -> None:
    if importlib.util.find_spec("nav2_msgs") is None:
        raise InputError(
            "navigation 'nav2' needs nav2_msgs; install ros-jazzy-navigation2 and source ROS"
        )
