"""A collector's battery as it truly is: it charges slowly near full, and holds less with use."""

import math

from dcem_core.scenario.schema import Simulation

_LEAST_RATE = 0.25
"""Of the dock's power, what a battery that is almost full still takes."""
_WORN_OUT_AT = 0.5


class Battery:
    def __init__(self, new_j: float, simulation: Simulation) -> None:
        self.level_j = self.capacity_j = self._new_j = new_j
        self._taper, self._wear = simulation.battery_taper, simulation.battery_wear

    @property
    def is_full(self) -> bool:
        return self.level_j >= self.capacity_j

    @property
    def gauge_j(self) -> float:
        """A gauge gives a share of what the battery now holds, and so hides its wear."""
        if self.capacity_j == self._new_j:
            return self.level_j
        return self._new_j * self.level_j / self.capacity_j

    def resize(self, new_j: float) -> None:
        """It stays as full as it was, by its gauge."""
        if new_j != self._new_j:
            share = self.level_j / self.capacity_j if math.isfinite(self.capacity_j) else 1.0
            self.level_j, self.capacity_j, self._new_j = share and share * new_j, new_j, new_j

    def draw(self, wanted_j: float) -> float:
        """Gives as much of that as it has."""
        used_j = min(self.level_j, wanted_j)
        self.level_j -= used_j
        self.capacity_j = max(self.capacity_j - self._wear * used_j, _WORN_OUT_AT * self._new_j)
        return used_j

    def charge(self, dock_w: float, time_s: float) -> None:
        """Over the top `battery_taper` of it, the power falls with the room that is left."""
        if self.is_full:
            return
        room_j, taper_j = self.capacity_j - self.level_j, self._taper * self.capacity_j
        bulk_s = min(time_s, max(0.0, room_j - taper_j) / dock_w)
        room_j -= dock_w * bulk_s
        if taper_j and time_s > bulk_s:
            beyond_j = taper_j * _LEAST_RATE / (1 - _LEAST_RATE)
            decay = math.exp(-(time_s - bulk_s) * dock_w / (taper_j + beyond_j))
            room_j = (room_j + beyond_j) * decay - beyond_j
        self.level_j = self.capacity_j - max(0.0, room_j)
