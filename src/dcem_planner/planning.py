"""Runs an algorithm within its budget, and has the evaluator turn what it found into a plan."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dcem_core import InputError, Plan, Scenario
from dcem_core.evaluator import Evaluator
from dcem_planner.auto.solve import solve
from dcem_planner.budget import Budget, run_within
from dcem_planner.explain import explain_unserved
from dcem_planner.incumbent import Incumbent
from dcem_planner.options import PaperOptions
from dcem_planner.paper.heuristics import run_heuristic, size_objection
from dcem_planner.pricing import servable_alone
from dcem_planner.problem import Indices, Problem
from dcem_planner.repair import mended

_MOST_ILP_SENSORS = 20
_MOST_ILP_COLLECTORS = 8
_OPTIMALITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Request:
    algorithm: str
    objective: str
    seed: int
    paper: PaperOptions
    remedies: bool


def make_plan(scenario: Scenario, request: Request, budget: Budget) -> Plan:
    problem = Problem(scenario, request.objective)
    _refuse_if_too_large(problem, request.algorithm)
    best = Incumbent(problem)
    sustainable = servable_alone(problem, sensor_limits=True)
    reachable = sustainable
    if not sustainable.all():
        reachable = servable_alone(problem, sensor_limits=False)
        problem.waive(np.flatnonzero(~sustainable).tolist())

    sensors = np.flatnonzero(reachable)
    if not sensors.size:
        best.raise_bound(0.0)
    elif not run_within(budget, lambda budget: _run(best, sensors, request, budget)):
        best.notes.append("A solver did not stop in time; this is the best plan from before.")
    if any(stop.is_set() for stop in budget.stops):
        best.notes.append("Planning was interrupted; this is the best plan so far.")

    routes, bound = best.routes, best.lower_bound
    evaluator = problem.evaluator if sustainable.all() else Evaluator(scenario)
    result = evaluator.plan(routes)
    result = replace(
        result,
        algorithm=request.algorithm,
        objective=request.objective,
        unserved=explain_unserved(problem, routes, reachable),
        notes=(*result.notes, *best.notes),
    )
    if not result.feasible:
        return replace(result, proven_impossible=bound == math.inf or not sustainable.all())
    if bound is None:
        return result
    optimal = result.objective_value <= bound * (1 + _OPTIMALITY_TOLERANCE)
    return replace(
        result, optimal=optimal, lower_bound=result.objective_value if optimal else bound
    )


def _run(best: Incumbent, sensors: Indices, request: Request, budget: Budget) -> None:
    problem = best.problem
    if request.algorithm == "auto":
        solve(best, sensors, request.paper, request.seed, budget)
        return
    if request.algorithm == "ilp":
        from dcem_planner.paper.ilp import solve_ilp

        routes, best.lower_bound = solve_ilp(problem, budget.share(0.95))
    else:
        routes = run_heuristic(problem, request.algorithm, request.paper, budget.share(0.95))
    best.offer(routes)
    if not best.complete:
        best.offer(mended(problem, routes, budget))
        best.notes.append(
            f"{request.algorithm} found no tours within the limits; these come from dropping "
            "and inserting stops."
        )


def _refuse_if_too_large(problem: Problem, algorithm: str) -> None:
    objection = None
    if algorithm == "ilp":
        sensors, collectors = problem.sensor_count, problem.collector_count
        if sensors > _MOST_ILP_SENSORS or collectors > _MOST_ILP_COLLECTORS:
            objection = (
                f"takes up to {_MOST_ILP_SENSORS} sensors and {_MOST_ILP_COLLECTORS} collectors; "
                f"this scenario has {sensors:,} and {collectors:,}"
            )
    elif algorithm != "auto":
        objection = size_objection(problem, algorithm)
    if objection:
        raise InputError(f"{algorithm} {objection}. Its time grows too fast beyond that: use auto")
