"""Phase 1: angle-based clustering, ABC and ABC-PR (section 5.1, algorithms 1 to 3)."""

import functools
import math
from collections.abc import Callable

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.options import PaperOptions
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.paper.tree_tour import tree_length_m
from dcem_planner.routing.problem import Problem

Rotation = Callable[[float, float, float], float]
"""From two neighbours' tree lengths and alpha to omega, the angle that the first one gives up."""


def abc(length_m: float, next_length_m: float, alpha_rad: float) -> float:
    """Algorithm 2."""
    if length_m == next_length_m:
        return 0.0
    return alpha_rad if length_m > next_length_m else -alpha_rad


def abc_pr(length_m: float, next_length_m: float, alpha_rad: float) -> float:
    """Algorithm 3."""
    if length_m == next_length_m:
        return 0.0
    ratio = max(length_m, next_length_m) / (length_m + next_length_m)
    return abc(length_m, next_length_m, ratio * alpha_rad)


class Sectors:
    """Sector i runs anticlockwise from border i to border i + 1. They start out equal."""

    def __init__(self, problem: Problem) -> None:
        count = problem.collector_count
        bearings_rad = np.angle(problem.stops - problem.sink) % math.tau
        self._order = np.argsort(bearings_rad, kind="stable")
        self._bearings_rad = bearings_rad[self._order]
        self.borders_rad = [math.tau * sector / count for sector in range(count)]

    def members(self, sector: int) -> Route:
        ranks = np.arange(self._rank(sector), self._rank(sector + 1))
        return tuple(sorted(self._order.take(ranks, mode="wrap").tolist()))

    def shrink(self, sector: int, omega_rad: float) -> None:
        """Hands `omega_rad` to the next sector, but leaves neither with a negative angle."""
        start_rad, border_rad, end_rad = (self._border_rad(sector + step) for step in range(3))
        turned_rad = min(max(border_rad - omega_rad, start_rad), end_rad)
        turns, index = divmod(sector + 1, len(self.borders_rad))
        self.borders_rad[index] = turned_rad - turns * math.tau

    def _border_rad(self, border: int) -> float:
        turns, index = divmod(border, len(self.borders_rad))
        return self.borders_rad[index] + turns * math.tau

    def _rank(self, border: int) -> int:
        """How many sensors lie before a border, counting on through every full turn."""
        turns, index = divmod(border, len(self.borders_rad))
        # Rounding keeps borders that coincide a turn apart on the same side of a sensor.
        more_turns, share = divmod(round(self.borders_rad[index] / math.tau, 12), 1)
        before = np.searchsorted(self._bearings_rad, round(share, 12) * math.tau)
        return int((turns + more_turns) * len(self._order) + before)


def cluster(problem: Problem, rotation: Rotation, options: PaperOptions, budget: Budget) -> Sectors:
    """Algorithm 1: turns the borders until the sectors' spanning trees are about as long."""
    count = problem.collector_count
    sectors = Sectors(problem)

    @functools.cache
    def group_length_m(group: Route) -> float:
        return tree_length_m(problem.sink, problem.stops[list(group)])

    def length_m(sector: int) -> float:
        return group_length_m(sectors.members(sector % count))

    def is_balanced() -> bool:
        lengths_m = np.array([length_m(sector) for sector in range(count)])
        return bool(np.abs(lengths_m - lengths_m.mean()).max() <= options.zeta_m)

    alpha_rad = options.first_rotation_rad(count)
    while not budget.expired and not is_balanced():
        for sector in range(count):
            sectors.shrink(sector, rotation(length_m(sector), length_m(sector + 1), alpha_rad))
        if alpha_rad <= options.epsilon_rad:
            break
        alpha_rad *= options.beta
    return sectors
