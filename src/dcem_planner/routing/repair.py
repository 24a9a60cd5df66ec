"""Small changes that make routes keep their limits, serve more, and use every collector."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dcem_planner.routing.budget import Budget
from dcem_planner.routing.distances import Distances, Floats, Points
from dcem_planner.routing.problem import Indices, Problem, Route, inserted, without

LEAST_GAIN = 1e-9
"""A change by a smaller share is rounding."""

TOURS_TRIED = 8
_POSITIONS_TRIED = 12
_MOST_FAILURES = 100


def mended(problem: Problem, routes: Sequence[Route], budget: Budget) -> list[Route]:
    """Routes that keep every limit, with as many of the sensors as insertion finds room for."""
    kept = [trimmed(problem, collector, route) for collector, route in enumerate(routes)]
    return sent_out(problem, filled(problem, kept, problem.unserved(kept).tolist(), budget))


def trimmed(problem: Problem, collector: int, route: Route) -> Route:
    """`route` without the stops that make it break a limit, the longest detours first."""
    route = problem.oriented(collector, problem.drivable(route))
    while excess := problem.judge(collector, route).excess:
        tour = problem.evaluator.tour(collector, route)
        at_fault = {violation.subject for violation in tour.violations}
        blamed = [place for place, name in enumerate(tour.stops) if name in at_fault]
        gains_m = problem.distances.shortcuts_m(problem.path(collector, route))
        ranked = sorted(blamed or range(len(route)), key=lambda place: -gains_m[place])
        # A long tour that is far over its limit sheds many stops at a time.
        dropped = set(ranked[: math.ceil(len(route) * min(excess, 1) / 4)])
        route = tuple(sensor for place, sensor in enumerate(route) if place not in dropped)
    return route


def filled(
    problem: Problem, routes: Sequence[Route], sensors: Iterable[int], budget: Budget
) -> list[Route]:
    """`routes` with each of `sensors` that fits inserted where it adds the least distance."""
    routes = list(routes)
    legs = Legs(problem, routes)
    failures = 0
    for sensor in sorted(sensors, key=lambda sensor: abs(problem.stops[sensor] - problem.sink)):
        if budget.expired or failures > _MOST_FAILURES:
            break
        for collector in legs.nearest_tours(sensor):
            route = _fitted(problem, collector, routes[collector], sensor)
            if route:
                routes[collector] = route
                legs.update(collector, route)
                failures = 0
                break
        else:
            failures += 1
    return routes


def sent_out(problem: Problem, routes: Sequence[Route]) -> list[Route]:
    """Under `use_all`, gives each idle collector the sensor that costs the least to hand over."""
    routes = list(routes)
    if not problem.scenario.use_all or all(routes):
        return routes
    gains_m = np.full(problem.sensor_count, -np.inf)
    owners = np.zeros(problem.sensor_count, dtype=int)

    def assign(collector: int, route: Route) -> None:
        routes[collector] = route
        owners[list(route)] = collector
        path = problem.path(collector, route)
        gains_m[list(route)] = problem.distances.shortcuts_m(path) if len(route) > 1 else -np.inf

    for collector, route in enumerate(routes):
        assign(collector, route)
    for idle in [collector for collector, route in enumerate(routes) if not route]:
        costs_m = 2 * problem.distances.ways_m(problem.stops, problem.berths[idle]) - gains_m
        for sensor in np.argsort(costs_m, kind="stable")[:_MOST_FAILURES].tolist():
            if np.isfinite(costs_m[sensor]) and not problem.judge(idle, (sensor,)).excess:
                owner = int(owners[sensor])
                assign(owner, problem.oriented(owner, without(routes[owner], sensor)))
                assign(idle, (sensor,))
                break
    return routes


def untangled(distances: Distances, path: Points) -> Indices:
    """The order of the inner points of `path` once no reversal shortens it (2-opt)."""
    order = np.arange(len(path))
    between_m = distances.between_m(path)
    while len(path) > 3:
        legs_m = between_m.diagonal(1)
        gains_m = legs_m[:, np.newaxis] + legs_m - between_m[:-1, :-1] - between_m[1:, 1:]
        np.fill_diagonal(gains_m, 0)
        first, last = sorted(divmod(int(gains_m.argmax()), len(legs_m)))
        if gains_m[first, last] <= LEAST_GAIN * legs_m.sum():
            break
        for reordered in (order, between_m, between_m.T):
            reordered[first + 1 : last + 1] = reordered[last:first:-1].copy()
    return order[1:-1] - 1


class Legs:
    """Every leg of a set of routes, to find the tours that pass near a sensor."""

    def __init__(self, problem: Problem, routes: Sequence[Route]) -> None:
        self._problem = problem
        self._paths = [problem.path(collector, route) for collector, route in enumerate(routes)]
        self._idle = np.array([not route for route in routes])
        self._join()

    def update(self, collector: int, route: Route) -> None:
        self._paths[collector] = self._problem.path(collector, route)
        self._idle[collector] = not route
        self._join()

    def detours_m(self, sensor: int) -> Floats:
        """For each collector, the least that a stop at `sensor` adds to its tour."""
        all_m = self._problem.distances.detours_m(self._joined, self._problem.stops[sensor])
        all_m[self._starts[1:] - 1] = np.inf
        return np.minimum.reduceat(all_m, self._starts)

    def nearest_tours(self, sensor: int) -> list[int]:
        """The few collectors with the shortest detours, then a few of those at home."""
        ranked = np.argsort(self.detours_m(sensor), kind="stable")
        idle = self._idle[ranked]
        return [*ranked[~idle][:TOURS_TRIED].tolist(), *ranked[idle][:TOURS_TRIED].tolist()]

    def _join(self) -> None:
        self._joined = np.concatenate(self._paths)
        self._starts = np.cumsum([0, *map(len, self._paths[:-1])])


def with_stop(problem: Problem, collector: int, route: Route, sensor: int) -> Route:
    """`route` with `sensor` where it adds the least distance."""
    path = problem.path(collector, route)
    position = problem.distances.detours_m(path, problem.stops[sensor]).argmin()
    return problem.oriented(collector, inserted(route, int(position), sensor))


def _fitted(problem: Problem, collector: int, route: Route, sensor: int) -> Route | None:
    options = [with_stop(problem, collector, route, sensor)]
    if problem.demands.latest_arrival_s[sensor] < problem.judge(collector, options[0]).time_s:
        early = range(min(len(route), _POSITIONS_TRIED), -1, -1)
        options += [inserted(route, position, sensor) for position in early]
    return next((option for option in options if not problem.judge(collector, option).excess), None)
