"""Small changes that make routes keep their limits, serve more, and use every collector."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.insertion import cheapest_position, inserted, without
from dcem_planner.routing.problem import Problem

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
    legs = problem.legs(routes)
    failures = 0
    for sensor in sorted(sensors, key=lambda sensor: abs(problem.stops[sensor] - problem.sink)):
        if budget.expired or failures > _MOST_FAILURES:
            break
        for collector in legs.nearest_tours(problem.stops[sensor]):
            route = _fitted(problem, collector, routes[collector], sensor)
            if route:
                routes[collector] = route
                legs.update(collector, problem.path(collector, route))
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


def with_stop(problem: Problem, collector: int, route: Route, sensor: int) -> Route:
    """`route` with `sensor` where it adds the least distance."""
    path = problem.path(collector, route)
    position = cheapest_position(problem.distances, path, problem.stops[sensor])
    return problem.oriented(collector, inserted(route, position, sensor))


def _fitted(problem: Problem, collector: int, route: Route, sensor: int) -> Route | None:
    options = [with_stop(problem, collector, route, sensor)]
    if problem.demands.latest_arrival_s[sensor] < problem.judge(collector, options[0]).time_s:
        early = range(min(len(route), _POSITIONS_TRIED), -1, -1)
        options += [inserted(route, position, sensor) for position in early]
    return next((option for option in options if not problem.judge(collector, option).excess), None)
