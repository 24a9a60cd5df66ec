"""Wheels that slip, and a localiser's fixes, which are a little off."""

import math
import random

from dcem_core.scenario.schema import Simulation
from dcem_core.space.geometry import Pose, offset, wrapped_rad

_HEADING_RAD_PER_M = 0.25
"""A fix's error in heading, for each metre of its error in position."""


def moved(pose: Pose, distance_m: float, turn_rad: float, aside_rad: float = 0.0) -> Pose:
    x, y = offset(pose.point, pose.yaw_rad + turn_rad / 2 + aside_rad, distance_m)
    return Pose(x, y, wrapped_rad(pose.yaw_rad + turn_rad))


class Drift:
    """The errors are drawn afresh at each fix."""

    def __init__(self, simulation: Simulation, name: str, fix_every_s: int) -> None:
        self.odometry = Pose(0.0, 0.0, 0.0)
        self.fix_every_s = fix_every_s
        self.wants_fix = False
        """Like AMCL, it gives none to a robot that has not moved."""
        self._simulation = simulation
        self._chance = random.Random(f"drift:{simulation.seed}:{name}")
        self._draw_slip()

    def move(self, pose: Pose, distance_m: float, turn_rad: float) -> Pose:
        """Where the robot truly gets to, while its wheels measure that distance and turn."""
        self.odometry, self.wants_fix = moved(self.odometry, distance_m, turn_rad), True
        return moved(pose, self._scale * distance_m, self._scale * turn_rad, self._aside_rad)

    def fix(self, pose: Pose) -> Pose:
        self.wants_fix = False
        self._draw_slip()
        error_m, chance = self._simulation.fix_error_m, self._chance
        x, y = offset(pose.point, chance.uniform(0, math.tau), error_m * math.sqrt(chance.random()))
        return Pose(x, y, pose.yaw_rad + _HEADING_RAD_PER_M * chance.uniform(-error_m, error_m))

    def _draw_slip(self) -> None:
        most = self._simulation.odometry_drift
        self._scale = 1 + self._chance.uniform(-most, most)
        self._aside_rad = self._chance.uniform(-most, most)
