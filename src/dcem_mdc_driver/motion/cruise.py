"""A straight run at a steady speed, during which a collector has nothing to decide."""

import math
from typing import NamedTuple

from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.space.geometry import Pose, wrapped_rad
from dcem_mdc_driver.motion.follower import Velocity

LONGEST_S = 10.0

_STRAIGHT_RADPS = 1e-3
_OFF_LINE_M = 0.005
_OFF_HEADING_RAD = 0.002
_SPEED_ALLOWANCE = 1.02


class Cruise(NamedTuple):
    start: Pose
    velocity: Velocity
    clear_m: float
    until_s: float

    @classmethod
    def begin(
        cls, now_s: float, pose: Pose, speed_mps: float, measured_mps: float, clear_m: float
    ) -> "Cruise | None":
        """None if that is too short a way to be worth it."""
        time_s = min(clear_m / (_SPEED_ALLOWANCE * max(abs(speed_mps), measured_mps)), LONGEST_S)
        if time_s < 2 * CONTROL_PERIOD_S:
            return None
        return cls(pose, Velocity(speed_mps, 0.0), clear_m, now_s + time_s - CONTROL_PERIOD_S)

    def holds(self, now_s: float, pose: Pose) -> bool:
        """False once its time is up, or a slip or a fix has put the robot off its line.

        It looks ahead to the end, so that only a new input can break a cruise early.
        """
        x, y, yaw_rad = self.start
        aside_m = (pose.y - y) * math.cos(yaw_rad) - (pose.x - x) * math.sin(yaw_rad)
        off_rad = wrapped_rad(pose.yaw_rad - yaw_rad)
        will_stray_m = self.velocity.linear_mps * (self.until_s - now_s) * math.sin(off_rad)
        return (
            now_s < self.until_s - 1e-6
            and max(abs(aside_m), abs(aside_m + will_stray_m)) < _OFF_LINE_M
            and abs(off_rad) < _OFF_HEADING_RAD
            and math.hypot(pose.x - x, pose.y - y) <= self.clear_m
        )


def is_steady(last: Velocity, wanted: Velocity) -> bool:
    return (
        wanted.linear_mps != 0
        and math.isclose(wanted.linear_mps, last.linear_mps, rel_tol=1e-3)
        and abs(wanted.angular_radps) < _STRAIGHT_RADPS
    )
