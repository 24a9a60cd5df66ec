"""Whether a collector can still get home, judged by what it has measured of itself."""

import math

from dcem_core import energy
from dcem_core.scenario import Collector, Scenario

# What the model counts for before anything is measured, and how much history is kept.
_PRIOR_S = 20.0
_MEMORY_S = 900.0


class _Ratio:
    """Measured over modelled. It starts at 1 and follows recent measurements."""

    def __init__(self, unit_per_s: float) -> None:
        self._measured = self._modelled = _PRIOR_S * unit_per_s
        self._memory = _MEMORY_S * unit_per_s

    @property
    def value(self) -> float:
        return self._measured / self._modelled if self._modelled else 1.0

    def add(self, measured: float, modelled: float) -> None:
        kept = math.exp(-modelled / self._memory) if self._memory else 1.0
        self._measured = kept * self._measured + measured
        self._modelled = kept * self._modelled + modelled


class Budget:
    def __init__(self, scenario: Scenario, robot: Collector) -> None:
        self._scenario = scenario
        self._robot = robot
        self._pace = _Ratio(1.0)
        self._thirst = _Ratio(robot.idle_w + robot.move_j_per_m * robot.speed_mps)
        self._last_measured_j: float | None = None
        self._modelled_since_j = 0.0
        self.battery_j = robot.battery_j
        """The last measurement, less what has been used since."""

    @property
    def pace(self) -> float:
        return self._pace.value

    @property
    def thirst(self) -> float:
        return self._thirst.value

    def measure_battery(self, level_j: float) -> None:
        if not math.isfinite(level_j):
            return
        # A rise is a swap or a recharge, and says nothing about consumption.
        if self._last_measured_j is not None and self._modelled_since_j > 0:
            used_j = self._last_measured_j - level_j
            if used_j >= 0:
                self._thirst.add(used_j, self._modelled_since_j)
        self._last_measured_j, self._modelled_since_j, self.battery_j = level_j, 0.0, level_j

    def spend(self, distance_m: float, time_s: float, *, charging: bool) -> None:
        modelled_j = self._modelled_j(distance_m, time_s, time_s if charging else 0.0)
        self._modelled_since_j += modelled_j
        self.battery_j -= modelled_j * self.thirst

    def swap_battery(self) -> None:
        """Stands in for a measurement on a robot that reports none."""
        if self._last_measured_j is None:
            self.battery_j = self._robot.battery_j

    def measure_leg(self, distance_m: float, time_s: float) -> None:
        self._pace.add(time_s, energy.travel_time_s(self._robot, distance_m))

    def time_s(self, distance_m: float, legs: int, stay_s: float = 0.0) -> float:
        return energy.travel_time_s(self._robot, distance_m, legs) * self.pace + stay_s

    def affords(self, distance_m: float, legs: int, stay_s: float = 0.0) -> bool:
        modelled_j = self._modelled_j(distance_m, self.time_s(distance_m, legs, stay_s), stay_s)
        return energy.with_margin_j(self._robot, modelled_j * self.thirst) <= self.battery_j

    def _modelled_j(self, distance_m: float, time_s: float, charging_s: float) -> float:
        return energy.collector_energy_j(
            self._scenario, self._robot, distance_m=distance_m, time_s=time_s, charging_s=charging_s
        )
