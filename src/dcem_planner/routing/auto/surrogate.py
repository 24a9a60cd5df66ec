"""A region as a PyVRP problem.

PyVRP knows integer costs and limits on sums, so everything else is put in those terms:

- Its *duration* is a tour's time, and its *load* the data rate.
- Its *distance* is the cost; where a battery can run out it is the energy, which it can limit.
- It cannot send every vehicle out, so each leg between two sensors pays a toll: one more tour
  is one such leg less.
- It cannot minimise the longest tour or a day's energy. Both favour even tours, so time beyond a
  `SoftCap` is charged as overtime.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyvrp

from dcem_core.model.walk import Route
from dcem_planner.routing.auto.regions import Region, Stretch
from dcem_planner.routing.distances import Floats
from dcem_planner.routing.linear import LinearModel, linearise
from dcem_planner.routing.problem import Problem

UNIT_COST = 100
"""Of one unit of distance, so that overtime can cost a fraction of it."""

_TOUR_UNITS = 1e8
_LARGEST_LEG = 1e12
_LARGEST_SIZE_M = 1e200
_UNLIMITED = np.iinfo(np.int64).max
# A second costs energy and, unless it is on the first leg, about half as much again in period.
_FIRST_LEG_COST_SHARE = 0.65


class SoftCap(NamedTuple):
    time_s: float
    weight: float
    """What a second beyond it costs on top, in seconds of driving."""


class _Totals(NamedTuple):
    time_s: float
    energy_j: float
    rate_bps: float


class _Vehicle(NamedTuple):
    model: LinearModel
    start: int
    end: int
    start_s: float
    spent: _Totals
    """By the parts of its route that stay as they are."""


class Surrogate:
    def __init__(
        self, problem: Problem, region: Region, cap: SoftCap | None, *, must_serve: bool
    ) -> None:
        """Without `must_serve`, a sensor can be left out, at a cost above any detour."""
        sensors = region.sensors
        self._sensors: list[int] = sensors.tolist()
        self._clients = {sensor: client for client, sensor in enumerate(self._sensors)}
        depots: dict[complex, int] = {}
        fleets: dict[_Vehicle, list[int]] = defaultdict(list)
        for stretch in region.stretches:
            model = linearise(
                problem, stretch.collector, sensors, stretch.route_with(stretch.stops)
            )
            start, end = (depots.setdefault(at, len(depots)) for at in stretch.path(problem, ()))
            vehicle = _Vehicle(model, start, end, *_fixed_parts(problem, stretch, model))
            fleets[vehicle].append(stretch.collector)
        self._fleets = list(fleets.values())

        terms = _Terms(problem, region, list(depots), list(fleets))
        self.leg_cost = terms.leg_cost
        """What a leg of the usual length costs."""
        self.data = pyvrp.ProblemData(
            [pyvrp.Location(point.real, point.imag) for point in terms.points.tolist()],
            terms.clients(must_serve=must_serve),
            [pyvrp.Depot(depot) for depot in depots.values()],
            [terms.vehicle_type(vehicle, len(fleet), cap) for vehicle, fleet in fleets.items()],
            terms.distances,
            terms.durations,
        )

    def encode(self, stops: Mapping[int, Route]) -> pyvrp.Solution:
        """The solution in which each collector's stretch has the given stops."""
        routes = [
            pyvrp.Route(self.data, [self._clients[sensor] for sensor in stops[collector]], kind)
            for kind, fleet in enumerate(self._fleets)
            for collector in fleet
            if stops[collector]
        ]
        return pyvrp.Solution(self.data, routes)

    def decode(self, solution: pyvrp.Solution) -> dict[int, Route]:
        found: list[list[Route]] = [[] for _ in self._fleets]
        for route in solution.routes():
            stops = [self._sensors[visit.idx] for visit in route.schedule()[1:-1]]
            found[route.vehicle_type()].append(tuple(stops))
        return {
            collector: routes.pop(0) if routes else ()
            for fleet, routes in zip(self._fleets, found, strict=True)
            for collector in fleet
        }


class _Terms:
    """Chooses integer units that fit the region, and leaves out the limits that cannot bind."""

    def __init__(
        self, problem: Problem, region: Region, depots: list[complex], vehicles: list[_Vehicle]
    ) -> None:
        self._problem = problem
        self._demands = problem.demands.of(region.sensors)
        self._models = list(dict.fromkeys(vehicle.model for vehicle in vehicles))
        self._first_client = len(depots)
        self._berths = np.flatnonzero(np.isin(depots, problem.berths))
        self.points = np.concatenate([depots, problem.stops[region.sensors]])
        self._legs_m = problem.distances.between_m(self.points)

        paths = [stretch.path(problem, stretch.stops) for stretch in region.stretches]
        longest_leg_m = float(self._legs_m.max()) or 1.0
        total_m = sum(float(problem.distances.legs_m(path).sum()) for path in paths)
        total_m = max(
            longest_leg_m, total_m + len(region.loose) * longest_leg_m / len(self.points) ** 0.5
        )
        # A search wanders to no tour twice as long as all of the present ones together.
        self._most = {
            model: self._totals(model, (2 + len(region.loose)) * total_m) for model in self._models
        }
        self._limits_energy = any(
            v.model.battery_can_bind(problem.demands)
            and v.spent.energy_j + self._most[v.model].energy_j > v.model.energy_limit_j
            for v in vehicles
        )
        least_bps = min(v.model.rate_limit_bps - v.spent.rate_bps for v in vehicles)
        self._loads_bps = self._models[0].loads_bps(self._demands)
        self._limits_load = max(least_bps, 0) < self._loads_bps.sum()
        self._latest_s = max(
            min(v.model.longest_period_s, v.start_s + self._most[v.model].time_s) for v in vehicles
        )

        # One unit of each kind stands for about the same length of driving.
        tour_count = max(1, sum(bool(stretch.stops) for stretch in region.stretches))
        usual = self._totals(self._models[0], total_m)
        s_per_m = self._models[0].s_per_m
        self._least_j_per_m = 1e-4 * usual.energy_j / total_m or 1e-9
        j_per_m = max(self._least_j_per_m, *(model.j_per_m for model in self._models))
        size_m = min(max(usual.time_s / s_per_m, usual.energy_j / j_per_m), _LARGEST_SIZE_M)
        per_m: float = _TOUR_UNITS * tour_count / size_m
        self._per_m, self._per_s, self._per_j = per_m, per_m / s_per_m, per_m / j_per_m
        self._per_bps = _TOUR_UNITS / (max(least_bps, self._loads_bps.max()) or 1)
        self.leg_cost = UNIT_COST * per_m * total_m / (len(region.sensors) + tour_count)

        self.durations = [_matrix(self._times_s(model) * self._per_s) for model in self._models]
        costs = [self._costs(model) for model in self._models]
        self._dearest = min(max(cost.max() for cost in costs), _LARGEST_LEG / 4)
        # PyVRP would also count the gap that an emptied piece of a route leaves as free.
        keeps_tours = problem.scenario.use_all or any(s.before or s.after for s in region.stretches)
        self._toll = 2 * self._dearest if keeps_tours and not self._limits_energy else 0.0
        for cost in costs:
            cost[self._first_client :, self._first_client :] += self._toll
        self.distances = [_matrix(cost) for cost in costs]

    def clients(self, *, must_serve: bool) -> list[pyvrp.Client]:
        prize = 0 if must_serve else round(UNIT_COST * (self._toll + 3 * self._dearest)) + 1
        needs = zip(self._loads_bps.tolist(), self._demands.latest_arrival_s.tolist(), strict=True)
        return [
            pyvrp.Client(
                location,
                delivery=[int(rate_bps * self._per_bps)] if self._limits_load else [],
                tw_late=_limit(latest_s * self._per_s) if latest_s < self._latest_s else _UNLIMITED,
                prize=prize,
                required=must_serve,
            )
            for location, (rate_bps, latest_s) in enumerate(needs, start=self._first_client)
        ]

    def vehicle_type(self, vehicle: _Vehicle, count: int, cap: SoftCap | None) -> pyvrp.VehicleType:
        model, spent = vehicle.model, vehicle.spent
        spare_s = model.time_limit_s - spent.time_s
        spare_j = model.energy_limit_j - spent.energy_j
        spare_bps = model.rate_limit_bps - spent.rate_bps
        docking_j = model.j_per_tour if self._problem.objective == "energy" else 0.0
        if cap is None:
            can_be_late = (
                spare_s < self._most[model].time_s + model.surcharges_s(self._demands).sum()
            )
            shift = longest = _limit(spare_s * self._per_s) if can_be_late else _UNLIMITED
        else:
            longest = _limit(min(spare_s, _LARGEST_LEG / self._per_s) * self._per_s)
            shift = min(longest, _limit((cap.time_s - spent.time_s) * self._per_s))
        return pyvrp.VehicleType(
            num_available=count,
            capacity=[_limit(spare_bps * self._per_bps)] if self._limits_load else [],
            start_depot=vehicle.start,
            end_depot=vehicle.end,
            tw_early=_limit(vehicle.start_s * self._per_s) - 1,
            shift_duration=shift,
            max_overtime=longest - shift,
            max_distance=_limit(spare_j * self._per_j) if self._limits_energy else _UNLIMITED,
            fixed_cost=round(UNIT_COST * docking_j * self._per_j),
            unit_distance_cost=UNIT_COST,
            unit_overtime_cost=round(cap.weight * UNIT_COST) if cap else 0,
            profile=self._models.index(model),
        )

    def _totals(self, model: LinearModel, length_m: float) -> _Totals:
        """Of tours this long that serve the whole region."""
        demands = self._demands
        return _Totals(
            model.s_per_m * length_m + float((model.stays_s(demands) + 2 * model.s_per_leg).sum()),
            model.j_per_m * length_m + float((model.stays_j(demands) + 2 * model.j_per_leg).sum()),
            float(model.loads_bps(demands).sum()),
        )

    def _times_s(self, model: LinearModel) -> Floats:
        """A stay counts with the leg that leaves it."""
        times_s = model.s_per_m * self._legs_m + model.s_per_leg
        times_s[self._berths] *= model.first_leg_share
        stays_s = model.stays_s(self._demands) + model.surcharges_s(self._demands)
        times_s[self._first_client :] += stays_s[:, np.newaxis]
        return times_s

    def _costs(self, model: LinearModel) -> Floats:
        objective = "energy" if self._limits_energy else self._problem.objective
        if objective == "distance":
            return self._legs_m * self._per_m
        if objective == "time":
            return self._legs_m * model.s_per_m * self._per_s
        # Even where driving is free, short tours are the ones that keep the deadline.
        costs_j = max(model.j_per_m, self._least_j_per_m) * self._legs_m + model.j_per_leg
        costs_j[self._first_client :] += model.stays_j(self._demands)[:, np.newaxis]
        if self._problem.per_day and not self._limits_energy:
            costs_j[self._berths] *= _FIRST_LEG_COST_SHARE
        return costs_j * self._per_j


def _fixed_parts(problem: Problem, stretch: Stretch, model: LinearModel) -> tuple[float, _Totals]:
    """When the stretch begins, and what the rest of its route takes."""
    fixed = stretch.before + stretch.after
    if not fixed:
        return model.s_per_tour / 2, _Totals(model.s_per_tour, model.j_per_tour, 0.0)
    demands = problem.demands.of(np.array(fixed))
    legs_m = problem.distances.legs_m(problem.path(stretch.collector, fixed))
    legs_m = np.delete(legs_m, len(stretch.before))
    steps_s = model.s_per_m * legs_m + model.s_per_leg
    if stretch.before:
        steps_s[0] *= model.first_leg_share
    steps_s += model.stays_s(demands)
    steps_j = model.j_per_m * legs_m + model.j_per_leg + model.stays_j(demands)
    totals = _Totals(
        float(steps_s.sum()) + model.s_per_tour,
        float(steps_j.sum()) + model.j_per_tour,
        float(model.loads_bps(demands).sum()),
    )
    return float(steps_s[: len(stretch.before)].sum()) + model.s_per_tour / 2, totals


def _matrix(values: Floats) -> Any:
    """Rounded down, so that a tour that just fits still does; the evaluator checks it later."""
    matrix = np.minimum(values, _LARGEST_LEG).astype(np.int64)
    np.fill_diagonal(matrix, 0)
    return matrix


def _limit(value: float) -> int:
    return int(max(0, value)) + 1 if value < 1e3 * _LARGEST_LEG else _UNLIMITED
