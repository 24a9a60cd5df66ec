"""Phase 2: group membership adjustment, NNA and MPD (section 5.2, algorithms 4 to 6)."""

import cmath
import functools
from collections.abc import Callable, Sequence

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.insertion import without
from dcem_planner.routing.paper.tree_tour import tour_lengths_m, tree_tour
from dcem_planner.routing.problem import Problem

Chooser = Callable[[Problem, int, Route, Route, float], int]
"""From i, the groups i and i - 1 and the slant between them to h, the sensor that changes group."""


def nna(problem: Problem, index: int, group: Route, neighbour: Route, slant_rad: float) -> int:
    """Algorithm 5: the sensor nearest to the slant, a ray from the sink."""
    along_slant = (problem.stops[list(group)] - problem.sink) * cmath.rect(1, -slant_rad)
    distances_m = np.where(along_slant.real > 0, np.abs(along_slant.imag), np.abs(along_slant))
    return group[distances_m.argmin()]


def mpd(problem: Problem, index: int, group: Route, neighbour: Route, slant_rad: float) -> int:
    """Algorithm 6: the sensor whose move leaves the two tours shortest."""
    size = len(group)
    places = problem.stops[list(group)]
    shrunk = np.tile(places, (size, 1))[~np.eye(size, dtype=bool)].reshape(size, size - 1)
    grown = np.column_stack([np.tile(problem.stops[list(neighbour)], (size, 1)), places])
    lengths_m = tour_lengths_m(problem.berths[index], shrunk)
    lengths_m += tour_lengths_m(problem.berths[index - 1], grown)
    return group[lengths_m.argmin()]


def standing(problem: Problem, routes: Sequence[Route]) -> tuple[float, float]:
    """How far the routes break their limits, then Z, their total length. Lower is better."""
    ratings = [problem.judge(collector, route) for collector, route in enumerate(routes)]
    return sum(v.excess for v in ratings), sum(v.distance_m for v in ratings)


def adjust(
    problem: Problem,
    groups: Sequence[Route],
    slants_rad: Sequence[float],
    choose: Chooser,
    steps: int,
    budget: Budget,
) -> list[Route]:
    """Algorithm 4: rounds of `steps` moves out of the longest tour, while a round gains."""

    @functools.cache
    def tour_of(collector: int, group: Route) -> Route:
        route = tree_tour(problem.berths[collector], problem.stops, group)
        return problem.oriented(collector, route)

    @functools.cache
    def exchange(index: int, route: Route, neighbour: Route) -> tuple[Route, Route]:
        group, neighbour = tuple(sorted(route)), tuple(sorted(neighbour))
        sensor = choose(problem, index, group, neighbour, slants_rad[index])
        grown = tuple(sorted((*neighbour, sensor)))
        return tour_of(index, without(group, sensor)), tour_of((index - 1) % len(groups), grown)

    best = [tour_of(collector, tuple(sorted(group))) for collector, group in enumerate(groups)]
    fewest_stops = 1 if problem.scenario.use_all else 0
    while len(groups) > 1:
        routes = best
        seen = [best]
        for _ in range(steps):
            index = max(range(len(routes)), key=lambda i: problem.judge(i, routes[i]).distance_m)
            if len(routes[index]) <= fewest_stops or budget.expired:
                break
            routes = list(routes)
            routes[index], routes[index - 1] = exchange(index, routes[index], routes[index - 1])
            seen.append(routes)
        best = min(seen, key=lambda routes: standing(problem, routes))
        if best is seen[0]:
            break
    return best
