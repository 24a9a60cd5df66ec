"""Whether a dock charges, and how fast, from the battery's level alone.

A base's own word is not enough: a Create 3 reports no status, and can show a negative current
while it charges.
"""

import math

from dcem_core.scenario.schema import Collector

_GAIN_SHARE = 0.04
"""Of the battery, in one window: a few steps of a real gauge."""
_WINDOW_S = (30.0, 1800.0)
_LEAST_RISE_SHARE = 0.1
"""Of the expected rise. A charge that is tapering off gives more."""
_TAPERS_ABOVE = 0.8
_FULL_ABOVE = 0.95
_NEW_WEIGHT = 0.3


class ChargeWatch:
    def __init__(self, robot: Collector, dock_w: float) -> None:
        self.dock_w = dock_w
        self.full = False
        self.check_at_s = math.inf
        self._battery_j = robot.battery_j
        window_s = _GAIN_SHARE * robot.battery_j / robot.dock_w
        self._window_s = 10 * math.ceil(min(max(window_s, _WINDOW_S[0]), _WINDOW_S[1]) / 10)
        self._least_rise_j = _LEAST_RISE_SHARE * robot.dock_w * self._window_s
        self._level_j: float | None = None

    def begin(self, now_s: float) -> None:
        """The first level that it goes by is one that was read on the dock."""
        self.full, self._level_j = False, None
        self.check_at_s = math.ceil(now_s + _WINDOW_S[0])

    def check(self, now_s: float, level_j: float | None, *, in_contact: bool) -> bool | None:
        """Whether it has charged, or stayed full, over the last window. None if that is unknown."""
        if now_s < self.check_at_s:
            return None
        before_j, self._level_j = self._level_j, level_j
        self.check_at_s = math.floor(now_s + self._window_s)
        if before_j is None or level_j is None:
            return None
        rising = level_j - before_j >= self._least_rise_j
        self.full = not rising and level_j >= _FULL_ABOVE * self._battery_j
        if self.full and in_contact:  # The base will say if that ends.
            self.check_at_s = math.floor(now_s + _WINDOW_S[1])
        if rising and level_j <= _TAPERS_ABOVE * self._battery_j:
            self.dock_w += _NEW_WEIGHT * ((level_j - before_j) / self._window_s - self.dock_w)
        return rising or self.full
