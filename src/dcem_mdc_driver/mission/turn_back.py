"""What a collector's battery and its records' deadlines allow, by the walk."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from dcem_core.model import energy
from dcem_core.model.walk import Charge, Pull, Stop, Walk, Walker, needed_j
from dcem_core.parts.boards import WakesBy
from dcem_core.run.messages import TripVisit
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_core.space.geometry import Point
from dcem_mdc_driver.mission.endurance import Endurance
from dcem_mdc_driver.storage.cargo import Cargo


class Leeway(NamedTuple):
    """Until that time and down to that level, the battery needs no further look."""

    until_s: float
    level_j: float

    def holds(self, now_s: float, level_j: float) -> bool:
        return now_s < self.until_s and level_j >= self.level_j


NO_LEEWAY = Leeway(-math.inf, -math.inf)


def stop_for(spot: Point, sensor: Sensor, visit: TripVisit) -> Stop:
    stay_s = max(visit.stay_s, visit.expected_s, sensor.dwell_s)
    if visit.charge or sensor.wakes_by is WakesBy.CHARGE:
        return Stop(spot, (), Charge(stay_s))
    return Stop(spot, (Pull(stay_s, 0.0, 0.0, 0.0),), None)


def _as_one(stops: list[Stop]) -> Stop:
    pulls = tuple(pull for stop in stops for pull in stop.pull)
    charging_s = sum(stop.charge.least_s for stop in stops if stop.charge)
    return Stop(stops[0].spot, pulls, Charge(charging_s) if charging_s else None)


class TurnBack:
    def __init__(self, scenario: Scenario, walker: Walker, endurance: Endurance) -> None:
        self._scenario = scenario
        self._walker = walker
        self.berth = walker.berth
        self._endurance = endurance
        self._deadlines_s = {s.id: scenario.kept_deadline_of(s) for s in scenario.sensors}

    @property
    def battery_j(self) -> float:
        return self._endurance.battery_j

    def walk(self, now_s: float, here: Point, *stops: Stop) -> Walk:
        return self._walker.walk(stops, self._endurance.start(here, now_s))

    def needed_j(self, stops: Iterable[Stop]) -> float:
        """The level to leave the berth with."""
        merged = (_as_one(list(same)) for _, same in groupby(stops, key=lambda stop: stop.spot))
        return needed_j(self._walker.robot, self.walk(0.0, self.berth, *merged).energy_j)

    def leeway(self, now_s: float, walk: Walk) -> Leeway:
        """Half of what that leaves to spare, even if it drives away from home all the while."""
        if math.isinf(walk.spare_j):
            return Leeway(math.inf, -math.inf)
        most_w = 2 * energy.driving_w(self._walker.robot) + self._scenario.charging.power_w
        safe_s = energy.lasts_s(walk.spare_j / 2, most_w * self._endurance.consumption.value)
        return Leeway(now_s + safe_s, self._endurance.battery_j - walk.spare_j / 2)

    def loses_a_deadline(
        self, now_s: float, here: Point, via_stop: Walk, home_by_s: float | None, cargo: Cargo
    ) -> bool:
        """Whether the stop loses one that going straight home would keep; on the fleet's clock."""
        deadlines_s = [home_by_s or math.inf]
        if self._scenario.deadline_applies_to == "packet":
            deadlines_s += [
                made_s + self._deadlines_s.get(sensor, math.inf)
                for sensor, made_s in cargo.oldest_made_s.items()
            ]
        if min(deadlines_s) >= via_stop.home_s:
            return False
        soonest_s = self.walk(now_s, here).home_s
        return any(soonest_s <= deadline_s < via_stop.home_s for deadline_s in deadlines_s)
