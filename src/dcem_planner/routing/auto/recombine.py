"""The best plan that can be put together from the tours of many: a set-partitioning ILP."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.distances import Floats, Indices
from dcem_planner.routing.incumbent import score
from dcem_planner.routing.problem import Problem

_MOST_COLUMNS = 1500
_MOST_INTEGER_COLUMNS = 500
_MOST_NODES = 100


class _Column(NamedTuple):
    plan_cost: float
    """Of the best plan that had a tour through these sensors."""
    cost: float
    kind: int
    route: Route


class Pool:
    """The cheapest tour seen through each set of sensors, for each kind of collector."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._columns: dict[tuple[int, frozenset[int]], _Column] = {}

    def add(self, routes: Sequence[Route]) -> None:
        rating = score(self._problem, routes)
        if rating is None:
            return
        plan_cost = math.inf if rating.unserved else rating.total
        for tour in self._tours(routes):
            key = (tour.kind, frozenset(tour.route))
            known = self._columns.get(key, tour)
            cheaper = min(known, tour, key=lambda column: column.cost)
            self._columns[key] = cheaper._replace(plan_cost=min(plan_cost, known.plan_cost))

    def recombine(self, routes: Sequence[Route], sensors: Indices, budget: Budget) -> list[Route]:
        """As many tours as `routes` has, through the same sensors, at no more cost."""
        present = self._tours(routes)
        columns = present + sorted(self._columns.values())[:_MOST_COLUMNS]
        costs = np.array([column.cost for column in columns])
        costs /= costs.max() or 1
        highs = self._relaxation(columns, costs, sensors, len(present))
        chosen = _solve(highs, len(present), costs[: len(present)].sum(), budget)
        by_kind: dict[int, list[Route]] = defaultdict(list)
        for index in chosen:
            by_kind[columns[index].kind].append(columns[index].route)
        return [by_kind[kind].pop(0) if by_kind[kind] else () for kind in self._problem.kinds]

    def _tours(self, routes: Sequence[Route]) -> list[_Column]:
        problem = self._problem
        return [
            _Column(math.inf, problem.judge(collector, route).cost, problem.kinds[collector], route)
            for collector, route in enumerate(routes)
            if route
        ]

    def _relaxation(
        self, columns: list[_Column], costs: Floats, sensors: Indices, tour_count: int
    ) -> highspy.Highs:
        """A row for each sensor, each kind of collector, and the number of tours."""
        problem = self._problem
        visits = np.isin(np.arange(problem.sensor_count), sensors)
        fleet = np.bincount(problem.kinds)
        lower = np.concatenate([visits, np.zeros(len(fleet)), [tour_count]])
        upper = np.concatenate([visits, fleet, [tour_count]]).astype(float)
        rows = [[*column.route, len(visits) + column.kind, len(upper) - 1] for column in columns]
        starts = np.cumsum([0, *map(len, rows)])
        ones = np.ones(len(columns))
        highs = highspy.Highs()
        highs.silent()
        highs.addRows(len(upper), lower, upper, 0, [], [], [])
        highs.addCols(
            len(rows),
            costs,
            0 * ones,
            ones,
            starts[-1],
            starts[:-1],
            np.concatenate(rows),
            np.ones(starts[-1]),
        )
        return highs


def _solve(highs: highspy.Highs, present: int, present_cost: float, budget: Budget) -> list[int]:
    """The columns of the best partition found. The first `present` of them are one."""
    highs.setOptionValue("time_limit", budget.remaining_s)
    highs.setOptionValue("mip_max_nodes", _MOST_NODES)
    highs.cbMipInterrupt += lambda event: event.interrupt(budget.expired)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return list(range(present))
    # A column whose reduced cost exceeds the gap is in no better partition.
    reduced = np.array(highs.getSolution().col_dual)
    reduced[:present] = -np.inf
    useful = int((reduced < present_cost - highs.getObjectiveValue()).sum())
    ranked = np.argsort(reduced, kind="stable")
    kept, dropped = map(np.sort, np.split(ranked, [min(useful, present + _MOST_INTEGER_COLUMNS)]))
    every = np.arange(len(kept))
    highs.deleteCols(len(dropped), dropped)
    highs.changeColsIntegrality(len(kept), every, np.ones(len(kept), dtype=np.uint8))
    highs.setSolution(len(kept), every, (kept < present).astype(float))
    highs.run()
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return list(range(present))
    return list(kept[np.array(highs.getSolution().col_value) > 0.5])
