"""Whether a collector can still get home, judged by what it has measured of itself."""

import math

from dcem_core.model import energy
from dcem_core.scenario.schema import Collector, Scenario

# Both in seconds of driving at full speed.
_LEARN_OVER_S = 20.0
_REMEMBER_S = 900.0

_PLAUSIBLE = (0.5, 4.0)
_SWAP_SHARE = 0.05
"""A rise of more than this share of the battery is a swap or a recharge, and not noise."""
_STEPS_TO_LEARN_FROM = 4


class _Ratio:
    """Measured over modelled. A first guess fades out as measurements come in."""

    def __init__(self, guess: float, unit_per_s: float) -> None:
        self.value = self._guess = guess
        self._unit_per_s = unit_per_s
        self._measured = self._modelled = 0.0

    def add(self, measured: float, modelled: float) -> None:
        if not self._unit_per_s:
            return
        kept = math.exp(-abs(modelled) / (_REMEMBER_S * self._unit_per_s))
        self._measured = kept * self._measured + measured
        self._modelled = kept * self._modelled + modelled
        guessed = max(0.0, _LEARN_OVER_S * self._unit_per_s - self._modelled)
        ratio = (self._measured + guessed * self._guess) / (self._modelled + guessed)
        self.value = min(max(ratio, _PLAUSIBLE[0]), _PLAUSIBLE[1])


class Endurance:
    def __init__(self, scenario: Scenario, robot: Collector, pace: float, thirst: float) -> None:
        self._scenario = scenario
        self._robot = robot
        self._pace = _Ratio(pace, 1.0)
        self._thirst = _Ratio(thirst, robot.idle_w + robot.move_j_per_m * robot.speed_mps)
        self._last_measured_j: float | None = None
        self._modelled_since_j = 0.0
        self._lesson_used_j = self._lesson_modelled_j = 0.0
        self.battery_j = robot.battery_j
        """The last measurement, less what has been used since."""

    @property
    def pace(self) -> float:
        return self._pace.value

    @property
    def thirst(self) -> float:
        return self._thirst.value

    def measure_battery(self, level_j: float, resolution_j: float = 0.0) -> None:
        """Thirst is learnt only from stretches that are long beside the gauge's resolution."""
        if not math.isfinite(level_j):
            return
        if self._last_measured_j is not None and self._modelled_since_j > 0:
            used_j = self._last_measured_j - level_j
            if used_j >= -_SWAP_SHARE * self._robot.battery_j:
                self._lesson_used_j += used_j
                self._lesson_modelled_j += self._modelled_since_j
            if (
                max(self._lesson_used_j, self._lesson_modelled_j)
                > _STEPS_TO_LEARN_FROM * resolution_j
            ):
                self._thirst.add(self._lesson_used_j, self._lesson_modelled_j)
                self._lesson_used_j = self._lesson_modelled_j = 0.0
        self._last_measured_j, self._modelled_since_j = level_j, 0.0
        self.battery_j = min(level_j, self._robot.battery_j)

    def spend(self, distance_m: float, time_s: float, *, charging: bool) -> None:
        modelled_j = self._modelled_j(distance_m, time_s, time_s if charging else 0.0)
        self._modelled_since_j += modelled_j
        self.battery_j -= modelled_j * self.thirst

    def swap_battery(self) -> None:
        """Stands in for a measurement on a robot that reports none."""
        if self._last_measured_j is None:
            self.battery_j = self._robot.battery_j

    def measure_driving(self, time_s: float, gained_m: float, *, legs_ended: int) -> None:
        self._pace.add(time_s, energy.travel_time_s(self._robot, gained_m, legs_ended))

    def time_s(self, distance_m: float, legs: int, stay_s: float = 0.0) -> float:
        return energy.travel_time_s(self._robot, distance_m, legs) * self.pace + stay_s

    def affords(self, distance_m: float, legs: int, stay_s: float = 0.0) -> bool:
        modelled_j = self._modelled_j(distance_m, self.time_s(distance_m, legs, stay_s), stay_s)
        return energy.with_margin_j(self._robot, modelled_j * self.thirst) <= self.battery_j

    def _modelled_j(self, distance_m: float, time_s: float, charging_s: float) -> float:
        return energy.collector_energy_j(
            self._scenario, self._robot, distance_m=distance_m, time_s=time_s, charging_s=charging_s
        )
