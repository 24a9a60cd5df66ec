"""The best plan so far, and what has been proved about the problem."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dcem_core.model.walk import Route
from dcem_planner.routing.problem import Problem

_OPTIMALITY_TOLERANCE = 1e-7


class Score(NamedTuple):
    """Lower is better, field by field."""

    unserved: int
    kept_home: int
    """Collectors that stay home despite `use_all`."""
    value: float
    total: float
    """The sum over the tours, which breaks ties of the longest."""


def score(problem: Problem, routes: Sequence[Route]) -> Score | None:
    """None if a tour breaks a limit."""
    ratings = [problem.judge(index, route) for index, route in enumerate(routes) if route]
    if any(rating.excess for rating in ratings):
        return None
    served = sum(map(len, routes))
    costs = [rating.cost for rating in ratings]
    total = math.fsum(costs)
    return Score(
        unserved=problem.sensor_count - served,
        kept_home=max(0, problem.tours_required(served) - len(costs)),
        value=max(costs, default=0.0) if problem.objective == "time" else total,
        total=total,
    )


class Incumbent:
    """Algorithms write here as they go, so that there is an answer whenever time runs out."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.routes: tuple[Route, ...] = ((),) * problem.collector_count
        self.score = Score(problem.sensor_count, 0, 0.0, 0.0)
        self.lower_bound: float | None = None
        """No feasible plan costs less. Infinite if there is none."""
        self.notes: list[str] = []
        self.remedies: list[str] = []

    @property
    def complete(self) -> bool:
        return not self.score.unserved and not self.score.kept_home

    @property
    def proven_optimal(self) -> bool:
        if not self.complete or self.lower_bound is None:
            return False
        return self.score.value <= self.lower_bound * (1 + _OPTIMALITY_TOLERANCE)

    @property
    def proven_impossible(self) -> bool:
        return self.lower_bound == math.inf

    def offer(self, routes: Sequence[Route]) -> None:
        """Keeps `routes` if they are better and the evaluator finds no fault with any tour."""
        offered = score(self.problem, routes)
        if offered is not None and offered < self.score:
            self.routes, self.score = tuple(routes), offered

    def raise_bound(self, bound: float) -> None:
        self.lower_bound = max(bound, self.lower_bound or 0.0)
