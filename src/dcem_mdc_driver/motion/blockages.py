"""What the follower has been stopped by, though its map shows nothing there.

It learns of one by being held up: by the guard, by a bumper, or by a base's own reflexes. It then
backs off, goes round the ground that was just ahead, and if need be is held up again.
"""

import math

from dcem_core.space.geometry import Point, Pose, offset
from dcem_mdc_driver.motion.detour import Disc

# It is held up if it has asked to drive that far, for that long, and has not moved that much.
_ASKED_M, _ASKED_S, _MOVED_M = 0.3, 1.0, 0.015
_AHEAD_M = 0.2
"""From its rim to the middle of what it is taken to have met."""
_CLEARANCE_M = 0.05
_BACK_OFF_S = 1.6
_REMEMBER_S = 120.0


class Blockages:
    def __init__(self, radius_m: float) -> None:
        self._radius_m = radius_m
        self._met_s: dict[Disc, float] = {}
        self._stood_at: Point = (math.inf, math.inf)
        self._stood_s = self._asked_m = 0.0

    def known(self, now_s: float) -> list[Disc]:
        """Each is where the robot's centre must not go."""
        self._met_s = {d: at_s for d, at_s in self._met_s.items() if now_s - at_s < _REMEMBER_S}
        return list(self._met_s)

    def is_backing_off(self, now_s: float) -> bool:
        return any(now_s - met_s < _BACK_OFF_S for met_s in self._met_s.values())

    def feel(self, now_s: float, pose: Pose, asked_m: float) -> bool:
        """After it was asked to drive that far forwards. Whether it has met a new one."""
        if asked_m <= 0 or math.dist(pose.point, self._stood_at) > _MOVED_M:
            self._stood_at, self._stood_s, self._asked_m = pose.point, now_s, 0.0
            return False
        self._asked_m += asked_m
        if self._asked_m < _ASKED_M or now_s - self._stood_s < _ASKED_S or not self._radius_m:
            return False
        reach_m, self._asked_m = self._radius_m + _AHEAD_M, 0.0
        self._met_s[Disc(offset(pose.point, pose.yaw_rad, reach_m), reach_m + _CLEARANCE_M)] = now_s
        return True
