"""Runs an algorithm within its budget, and has the evaluator turn what it found into a plan."""

import copy
import functools
from dataclasses import dataclass, replace

import numpy as np

from dcem_core import InputError, Plan, Scenario
from dcem_core.model.evaluator import Evaluator
from dcem_planner.options import PaperOptions
from dcem_planner.routing.auto.remedies import find_remedies
from dcem_planner.routing.auto.solve import Solver
from dcem_planner.routing.budget import Budget, run_within
from dcem_planner.routing.distances import Indices
from dcem_planner.routing.explain import explain_unserved
from dcem_planner.routing.incumbent import Incumbent
from dcem_planner.routing.paper.heuristics import run_heuristic, size_objection
from dcem_planner.routing.pricing import servable_alone
from dcem_planner.routing.problem import Problem
from dcem_planner.routing.repair import mended
from dcem_planner.routing.uncrowding import plan_uncrowded

_REPORT_S_PER_SENSOR = 20e-6
_MOST_ILP_SENSORS = 20
_MOST_ILP_COLLECTORS = 8


@dataclass(frozen=True)
class Request:
    algorithm: str
    objective: str
    seed: int
    paper: PaperOptions
    remedies: bool


def make_plan(scenario: Scenario, request: Request, budget: Budget) -> Plan:
    first = functools.partial(_plan_tours, request)
    again = functools.partial(_plan_tours, replace(request, remedies=False))
    return plan_uncrowded(scenario, budget, first, again if request.algorithm == "auto" else None)


def _plan_tours(request: Request, scenario: Scenario, budget: Budget) -> Plan:
    problem = Problem(scenario, request.objective)
    _refuse_if_too_large(problem, request.algorithm)
    best = Incumbent(problem)
    reachable = sustainable = servable_alone(problem, sensor_limits=True)
    if not sustainable.all():
        reachable = servable_alone(problem, sensor_limits=False)
        problem.waive(np.flatnonzero(~sustainable).tolist())

    budget = replace(
        budget, ends_at_s=budget.ends_at_s - _REPORT_S_PER_SENSOR * problem.sensor_count
    )
    run = _run_auto if request.algorithm == "auto" or not reachable.any() else _run_paper
    if not run_within(budget, lambda budget: run(best, np.flatnonzero(reachable), request, budget)):
        best.notes.append("A solver did not stop in time; this is the best plan from before.")
    if any(stop.is_set() for stop in budget.stops):
        best.notes.append("Planning was interrupted; this is the best plan so far.")

    # A solver that was given up may still write to the original.
    best = copy.copy(best)
    result = (Evaluator(scenario) if problem.has_waivers else problem.evaluator).plan(best.routes)
    result = replace(
        result,
        algorithm=request.algorithm,
        objective=request.objective,
        unserved=explain_unserved(problem, best.routes, reachable),
        notes=(*result.notes, *best.notes),
    )
    if not result.feasible:
        impossible = best.proven_impossible or not sustainable.all()
        return replace(result, proven_impossible=impossible, remedies=tuple(best.remedies))
    if best.proven_optimal:
        return replace(result, optimal=True, lower_bound=result.objective_value)
    return replace(result, lower_bound=best.lower_bound)


def _run_auto(best: Incumbent, sensors: Indices, request: Request, budget: Budget) -> None:
    solver = Solver(best, sensors, request.seed)
    solver.start(budget)
    solver.prove(budget)
    solver.match_paper(request.paper, budget.share(0.2))
    if not best.complete:
        solver.search(budget.share(0.5 if request.remedies else 0.9), until_complete=True)
    if best.complete:
        solver.search(budget)
        return
    _serve_late(best, sensors, budget.share(0.2))
    if request.remedies:
        for remedy in find_remedies(best, request.seed, budget.share(0.7)):
            best.remedies.append(remedy)


def _run_paper(best: Incumbent, sensors: Indices, request: Request, budget: Budget) -> None:
    problem = best.problem
    if request.algorithm == "ilp":
        from dcem_planner.routing.paper.ilp import solve_ilp

        routes, best.lower_bound = solve_ilp(problem, budget.share(0.95))
    else:
        routes = run_heuristic(problem, request.algorithm, request.paper, budget.share(0.95))
    best.offer(routes)
    if not best.complete:
        best.offer(mended(problem, routes, budget))
        _serve_late(best, sensors, budget)
        best.notes.append(
            f"{request.algorithm} found no tours within the limits; these come from dropping "
            "and inserting stops."
        )


def _serve_late(best: Incumbent, sensors: Indices, budget: Budget) -> None:
    """Takes in the sensors that only their own limits keep out."""
    problem = best.problem
    waiting = np.intersect1d(problem.unserved(best.routes), sensors)
    demands = problem.demands.of(waiting)
    patience_s = np.minimum(demands.longest_period_s, demands.latest_arrival_s)
    if (impatient := waiting[patience_s < problem.scenario.strictest_deadline_s]).size:
        problem.waive(impatient.tolist())
        best.offer(mended(problem, best.routes, budget))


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
