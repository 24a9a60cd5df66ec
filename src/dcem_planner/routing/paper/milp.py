"""Solving a PuLP model with HiGHS, within a budget."""

import math
from enum import Enum, auto
from typing import Any

import highspy
import pulp

from dcem_planner.routing.budget import Budget


class SolveStatus(Enum):
    OPTIMAL = auto()
    FEASIBLE = auto()
    INFEASIBLE = auto()
    UNKNOWN = auto()


def solve(model: pulp.LpProblem, budget: Budget, gap: float = 0.0) -> SolveStatus:
    """Reads the outcome from HiGHS, because PuLP calls a run that timed out optimal."""
    solver = _Highs(budget, gap)
    model.solve(solver)
    status = solver.highs.getModelStatus()
    if status == highspy.HighsModelStatus.kOptimal:
        return SolveStatus.OPTIMAL
    if status == highspy.HighsModelStatus.kInfeasible:
        return SolveStatus.INFEASIBLE
    found = solver.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    return SolveStatus.FEASIBLE if found else SolveStatus.UNKNOWN


class _Highs(pulp.HiGHS):  # type: ignore[misc]
    def __init__(self, budget: Budget, gap: float) -> None:
        limit_s = budget.remaining_s if math.isfinite(budget.remaining_s) else None
        super().__init__(msg=False, gapRel=gap, gapAbs=0, timeLimit=limit_s)
        self._budget = budget

    def callSolver(self, lp: Any) -> None:  # noqa: N802
        self.highs = lp.solverModel
        self.highs.cbMipInterrupt += lambda event: event.interrupt(self._budget.expired)
        super().callSolver(lp)
