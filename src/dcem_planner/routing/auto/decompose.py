"""The search for large fields: each core anneals a different region of one plan, which cools."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.auto.anneal import Annealer, Lane
from dcem_planner.routing.auto.regions import Region, RegionPicker
from dcem_planner.routing.budget import Budget, run_together
from dcem_planner.routing.distances import Indices
from dcem_planner.routing.incumbent import Incumbent
from dcem_planner.routing.problem import Problem
from dcem_planner.routing.repair import sent_out

_JOB_ITERATIONS = 400
_HEAT_PER_EFFORT = 0.001
"""With few iterations for each sensor, a hot plan would have no time to settle."""
_HOTTEST = 0.2
_COOLING = 0.1


def decompose(
    best: Incumbent, sensors: Indices, lanes: Sequence[Lane], budget: Budget
) -> Iterator[None]:
    """Improves `best`, pausing after each set of regions."""
    problem = best.problem
    picker = RegionPicker(problem, sensors, lanes[0].rng)
    effort = budget.expected_iterations * len(lanes) / len(sensors)
    first_heat = min(_HOTTEST, _HEAT_PER_EFFORT * effort)
    routes = list(best.routes)
    for progress, turn in budget.turns(_JOB_ITERATIONS):
        heat = first_heat * _COOLING**progress
        jobs = [
            functools.partial(_rework, problem, region, lane, heat, turn)
            for lane, region in zip(lanes, picker.pick(routes, len(lanes)), strict=False)
        ]
        finest = list(routes)
        for best_changes, last_changes in run_together(jobs, turn):
            finest = [best_changes.get(collector, route) for collector, route in enumerate(finest)]
            routes = [last_changes.get(collector, route) for collector, route in enumerate(routes)]
        best.offer(sent_out(problem, finest))
        routes = sent_out(problem, routes)
        yield


def _rework(
    problem: Problem, region: Region, lane: Lane, heat: float, budget: Budget
) -> list[dict[int, Route]]:
    """The region's best routes and its last ones; none in place of those that break a limit."""
    annealer = Annealer(problem, region, lane, must_serve=not region.loose)
    stops = {stretch.collector: stretch.stops for stretch in region.stretches}
    heats = np.full(budget.iterations or 0, heat)
    found = map(annealer.routes, annealer.run(stops, heats, budget))
    return [
        {} if any(problem.judge(*tour).excess for tour in routes.items()) else routes
        for routes in found
    ]
