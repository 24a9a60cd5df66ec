"""From what a battery reports to the share of `battery_j` that is left."""

import math
import statistics

from dcem_core.errors import InputError

FIELD_WINDOW_S = 3.0
FIELD_RESOLUTION = 0.02
"""The share of a real battery that its gauge can be out by, from steps and from load."""

# A full TurtleBot 3 reports 117, and a gauge that counts to 1 may overshoot as far.
_PERCENT_ABOVE = 1.5


def check_cutoff(cutoff: float) -> float:
    if not 0 <= cutoff < 1:
        raise InputError("battery_cutoff runs from 0 to below 1, so write 28% as 0.28")
    return cutoff


class Gauge:
    def __init__(self, cutoff: float, window_s: float) -> None:
        self._cutoff = check_cutoff(cutoff)
        self._window_s = window_s
        self._full = 1.0
        self._readings: list[float] = []
        self._began_s = self.measured_s = -math.inf

    def read(
        self, now_s: float, percentage: float, charge_ah: float = 0.0, capacity_ah: float = 0.0
    ) -> float | None:
        """Once a window, the median of its readings: above 1 on a battery that is over full."""
        if not self._readings:
            self._began_s = now_s
        if 0 <= percentage < math.inf:
            # It stays in percent, so that a flat battery at 0.8 does not pass for a good one.
            if percentage > _PERCENT_ABOVE:
                self._full = 100.0
            self._readings.append(percentage / self._full)
        elif 0 <= charge_ah < math.inf and capacity_ah > 0:
            self._readings.append(charge_ah / capacity_ah)
        return self.level_if_due(now_s)

    def level_if_due(self, now_s: float) -> float | None:
        """A window ends on time, though a base's next reading may be ten seconds off."""
        if not self._readings or 0 <= now_s - self._began_s < self._window_s:
            return None
        charge = statistics.median_low(self._readings)
        self._readings, self.measured_s = [], now_s
        return max(0.0, (charge - self._cutoff) / (1 - self._cutoff))
