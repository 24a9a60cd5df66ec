"""A contact dock as it truly is."""

import math
import random

from dcem_core.space.geometry import Pose, wrapped_rad
from dcem_core.space.layout import Mooring

CAPTURE_M = 0.15
_CAPTURE_RAD = 0.5


class Dock:
    def __init__(self, mooring: Mooring, capture_m: float, miss: float, seed: str) -> None:
        self.powered = True
        self.misses_all = False
        self.seated = True
        """Whether the robot stands on the contacts."""
        self._pose = mooring.pose
        self._has_front = mooring.staging != mooring.pose.point
        self._capture_m = max(capture_m, CAPTURE_M)
        self._miss = miss
        self._chance = random.Random(f"dock:{seed}")
        self._hit: bool | None = True
        """How the latest docking went; None once the robot is off again."""

    @property
    def charges(self) -> bool:
        return self.seated and self.powered

    def follow(self, pose: Pose, *, standing: bool) -> None:
        """A robot that has missed has to back off before it can do better."""
        if math.dist(pose.point, self._pose.point) > self._capture_m:
            self._hit = None
        elif standing and self._hit is None:
            turned_rad = abs(wrapped_rad(pose.yaw_rad - self._pose.yaw_rad)) * self._has_front
            lucky = self._chance.random() >= self._miss and not self.misses_all
            self._hit = lucky and turned_rad <= _CAPTURE_RAD
        self.seated = standing and bool(self._hit)
