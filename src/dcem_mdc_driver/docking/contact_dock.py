"""A dock with plain contacts, which the robot drives onto by its pose alone.

With a staging place, it creeps on forwards along the dock's axis and backs off the same way, as
slowly as `docking_s` allows. With none, the dock is a pad that the follower parks on from any side.
"""

import math

from dcem_core.space.geometry import Point, Pose, bearing_rad, offset
from dcem_core.space.layout import STAGING_M
from dcem_mdc_driver.motion.follower import STILL, Velocity, steer
from dcem_mdc_driver.motion.navigator import Navigator

CREEP_MPS = (0.02, 0.1)
CONTACT_WITHIN_S = 15.0
"""A base may report its battery only every ten seconds."""

_TURNING_S = 3.0
_AIM_BEYOND_M = 0.3
"""Aiming at the contacts themselves would swing the robot round as it reaches them."""


class ContactDock:
    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        self._pose, self.staging = navigator.mooring
        self._run_m = math.dist(self._pose.point, self.staging)
        robot = navigator.robot
        creep_mps = self._run_m / max(robot.docking_s / 2 - _TURNING_S, 1e-9) or math.inf
        self._creep_mps = min(max(creep_mps, CREEP_MPS[0]), CREEP_MPS[1], robot.speed_mps)
        self.contact: bool | None = None
        self.clear_m = 0.0
        self._start: Point | None = None
        self._stopped_s = math.inf

    def dock(self, now_s: float, pose: Pose) -> Velocity | bool:
        here, target = pose.point, self._pose.point
        self._start = start = self._start or here
        heading_rad = self._pose.yaw_rad if self._run_m else bearing_rad(start, target)
        ahead_m = math.dist(here, target) * math.cos(bearing_rad(here, target) - heading_rad)
        on_pad = not self._run_m and math.dist(start, target) <= self._navigator.home().tolerance_m
        if ahead_m > 0 and not on_pad and math.isinf(self._stopped_s):
            if self._navigator.is_taken(target):
                return False
            self.clear_m, aim = ahead_m, offset(target, heading_rad, _AIM_BEYOND_M)
            linear_mps, angular_radps = steer(self._navigator.robot, pose, aim, math.inf)
            return Velocity(min(linear_mps, self._creep_mps), angular_radps)
        self._stopped_s = min(self._stopped_s, now_s)
        if self.contact is not False:
            return True
        return STILL if now_s - self._stopped_s < CONTACT_WITHIN_S else False

    def undock(self, now_s: float, pose: Pose, *, to_retry: bool) -> Velocity | bool:
        back_m = self._run_m or (STAGING_M * 0.75 if to_retry else 0.0)
        self.clear_m = back_m - math.dist(pose.point, self._pose.point)
        if self.clear_m <= 0:
            return True
        if self._navigator.is_taken(offset(pose.point, pose.yaw_rad, -self.clear_m)):
            return False
        return Velocity(-self._creep_mps, 0.0)

    def abandon(self) -> None:
        self._start, self._stopped_s = None, math.inf
