"""A scenario as the algorithms see it: arrays to search over, and the evaluator to judge by."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcem_core import Scenario
from dcem_core.model import energy
from dcem_core.model.evaluator import Evaluator, Patience
from dcem_core.model.walk import Route
from dcem_core.scenario.schema import CollectorModel
from dcem_planner.routing.distances import Distances, Floats, Indices, Points
from dcem_planner.routing.insertion import Legs

Mask = NDArray[np.bool_]

_REMEMBERED_STOPS = 2_000_000
_MOST_COMPARED_DIRECTLY = 1500
_MODEL_KEYS = [field.name for field in dataclasses.fields(CollectorModel)]


class Demands(NamedTuple):
    """The evaluator's stops and limits, with one entry for each sensor."""

    dwell_s: Floats
    base_charge_s: Floats
    charge_s_per_s: Floats
    base_pull_s: Floats
    pull_s_per_s: Floats
    bits_per_s: Floats
    rounding_bits: Floats
    longest_period_s: Floats
    latest_arrival_s: Floats

    def of(self, sensors: Indices) -> "Demands":
        return Demands(*(column[sensors] for column in self))

    def stays_s(self, period_s: float) -> Floats:
        charge_s = self.base_charge_s + self.charge_s_per_s * period_s
        pull_s = self.base_pull_s + self.pull_s_per_s * period_s
        return np.maximum(np.maximum(self.dwell_s, charge_s), pull_s)


class Rating(NamedTuple):
    """What the evaluator makes of one tour."""

    excess: float
    """The sum of the shares by which it breaks limits; 0 if it is feasible."""
    cost: float
    """Its part in the objective."""
    distance_m: float
    time_s: float


class Problem:
    def __init__(self, scenario: Scenario, objective: str) -> None:
        self.scenario = scenario
        self.objective = objective
        self.evaluator = Evaluator(scenario)
        self.sensor_count = len(scenario.sensors)
        self.collector_count = len(scenario.collectors)
        self.sink = complex(scenario.sink.x, scenario.sink.y)
        self.distances = Distances(self.evaluator.layout)
        self.stops, self.berths = self.distances.stops, self.distances.berths
        self.walled_off = self.evaluator.layout.unreachable
        self.period_is_fixed = self.evaluator.period_is_fixed
        self.period_is_chosen = (
            math.isfinite(scenario.strictest_deadline_s) and not self.period_is_fixed
        )
        self.per_day = objective == "energy" and self.period_is_chosen
        self.favours_even_tours = self.per_day or objective == "time"
        longest_route = 1 + self.sensor_count // self.collector_count
        self._ratings = functools.lru_cache(_REMEMBERED_STOPS // (50 + longest_route))(self._judge)
        self.demands = self._tabulate_demands()
        self.has_waivers = False
        first_alike: dict[object, int] = {}
        self.kinds = [
            first_alike.setdefault((berth, *(getattr(robot, key) for key in _MODEL_KEYS)), index)
            for index, (robot, berth) in enumerate(
                zip(scenario.collectors, self.berths, strict=True)
            )
        ]
        """For each collector, the first one with the same values and berth."""

    def waive(self, sensors: Iterable[int]) -> None:
        """Stops holding tours to these sensors' own limits: a late visit is better than none."""
        for sensor in sensors:
            self.evaluator.patience[sensor] = Patience()
        self.has_waivers = True
        self.demands = self._tabulate_demands()
        self._ratings.cache_clear()

    def judge(self, collector: int, route: Route) -> Rating:
        return self._ratings(self.kinds[collector], route)

    def oriented(self, collector: int, route: Route) -> Route:
        """`route` or its reverse: a long first leg ages no record, and some sensors cannot wait."""
        forward = self.judge(collector, route)
        if not forward.excess and not self.period_is_chosen:
            return route
        return route[::-1] if self.judge(collector, route[::-1])[:2] < forward[:2] else route

    def drivable(self, route: Route) -> Route:
        return tuple(sensor for sensor in route if sensor not in self.walled_off)

    def path(self, collector: int, route: Sequence[int]) -> Points:
        """The places that a tour passes, from its berth to its berth."""
        return self.distances.path(collector, self.berths[collector], route)

    def legs(self, routes: Sequence[Route]) -> Legs:
        return Legs(self.distances, [self.path(*each) for each in enumerate(routes)])

    def unserved(self, routes: Iterable[Route]) -> Indices:
        waiting = np.ones(self.sensor_count, dtype=bool)
        waiting[[sensor for route in routes for sensor in route]] = False
        return np.flatnonzero(waiting)

    def tours_required(self, served_count: int) -> int:
        return min(self.collector_count, served_count) if self.scenario.use_all else 0

    def _judge(self, collector: int, route: Route) -> Rating:
        if not route:
            return Rating(0.0, 0.0, 0.0, 0.0)
        if self.walled_off and not self.walled_off.isdisjoint(route):
            rest = self.judge(collector, self.drivable(route))
            return rest._replace(excess=rest.excess + 1)
        tour = self.evaluator.tour(collector, route)
        excess = sum(1 - max(0.0, v.allowed) / v.needed if v.needed else 1 for v in tour.violations)
        cost = {
            "energy": tour.energy_per_day_j if self.per_day else tour.energy_j,
            "distance": tour.distance_m,
            "time": tour.time_s,
        }[self.objective]
        return Rating(excess, cost, tour.distance_m, tour.time_s)

    def _tabulate_demands(self) -> Demands:
        s_per_bit, handshake_s = (
            energy.pull_time_s(self.scenario, 1),
            self.scenario.radio.handshake_s,
        )
        rows = [
            (
                pull.dwell_s,
                charge.time_s if charge else 0.0,
                charge.s_per_s if charge else 0.0,
                pull.wake_s + handshake_s + s_per_bit * pull.rounding_bits,
                s_per_bit * pull.bits_per_s,
                pull.bits_per_s,
                pull.rounding_bits,
                patience.longest_period_s,
                patience.first_charge_s,
            )
            for (_, (pull,), charge, _), patience in zip(
                self.evaluator.stops, self.evaluator.patience, strict=True
            )
        ]
        return Demands(*np.array(rows, dtype=float).reshape(-1, len(Demands._fields)).T.copy())


def nearest(places: Points, count: int) -> Indices:
    """For each place, the `count` nearest ones in no order; it is one of them itself."""
    if len(places) <= _MOST_COMPARED_DIRECTLY:  # SciPy takes longer than this to load.
        return np.argpartition(np.abs(places[:, np.newaxis] - places), count - 1)[:, :count]
    from scipy.spatial import KDTree

    points = np.column_stack([places.real, places.imag])
    return np.asarray(KDTree(points).query(points, count)[1])
