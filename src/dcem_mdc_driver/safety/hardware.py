"""What the driver and the guard need to know of a robot, beyond what a plan does."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Hardware:
    battery_cutoff: float = 0.0
    """The reported charge, from 0 to 1, at which it stops. `battery_j` is what lies above."""
    scan_x_m: float = 0.0
    """How far the lidar is ahead of the point that the robot turns about."""
    scan_yaw_rad: float = 0.0
    """Where the lidar's zero angle points, anticlockwise from straight ahead."""


# A TurtleBot 3 reports 10.5 to 12.3 V as 0 to 100, and cuts its motors at 11.0 V.
_BY_PRESET = {
    "turtlebot3_burger": Hardware(battery_cutoff=0.28, scan_x_m=-0.032),
    "turtlebot3_waffle": Hardware(battery_cutoff=0.28, scan_x_m=-0.064),
    "turtlebot4": Hardware(battery_cutoff=0.12, scan_x_m=-0.04, scan_yaw_rad=math.pi / 2),
}


def hardware_of(preset: str) -> Hardware:
    return _BY_PRESET.get(preset, Hardware())
