"""What would make an infeasible scenario feasible. Each remedy is one that a plan was found for."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dcem_core import InputError, Scenario, Sensor
from dcem_core.model import energy
from dcem_core.model.evaluator import Evaluator
from dcem_core.model.walk import Route
from dcem_core.scenario.schema import MAX_COLLECTORS
from dcem_planner.routing.auto.solve import Solver
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.incumbent import Incumbent
from dcem_planner.routing.pricing import servable_alone
from dcem_planner.routing.problem import Problem
from dcem_site.format import some

_DEADLINE_ROUNDS = 30
_DEADLINE_DIGITS = 4


def find_remedies(best: Incumbent, seed: int, budget: Budget) -> Iterator[str]:
    scenario = best.problem.scenario
    if best.problem.walled_off:
        return
    if not best.score.unserved:
        if best.score.kept_home and not best.problem.has_waivers:
            yield "Set collectors.use_all to false: these tours are then feasible."
        return
    if deadline_s := _shortest_deadline_s(scenario, seed, budget.share(0.5)):
        whose = _whose_deadline(scenario, deadline_s)
        yield f"A deadline of {deadline_s:,g} s{whose}, the shortest that a plan was found for."
    model = max(range(len(best.routes)), key=lambda collector: len(best.routes[collector]))
    served = best.problem.sensor_count - best.score.unserved
    guess = math.ceil(len(scenario.collectors) * best.score.unserved / max(served, 1))
    if count := _fewest_collectors(scenario, model, guess, seed, budget):
        extra = f"{count - len(scenario.collectors):,} more like {scenario.collectors[model].id}"
        yield f"{count:,} collectors ({extra}), the fewest that a plan was found for."


def _shortest_deadline_s(scenario: Scenario, seed: int, budget: Budget) -> float | None:
    """Finds the quickest tours with no deadline, and then the deadline that they need."""
    if math.isinf(scenario.strictest_deadline_s):
        return None
    unhurried = _relaxed(scenario, math.inf)
    routes = _feasible_routes(unhurried, "time", seed, budget, until_complete=False)
    if routes is None:
        return None
    evaluator = Evaluator(unhurried)
    if scenario.deadline_applies_to == "packet":
        routes = [_fresher_way(evaluator, k, route) for k, route in enumerate(routes)]
    plan = evaluator.plan(routes)
    robots = {robot.id: robot for robot in scenario.collectors}
    deadline_s = scenario.strictest_deadline_s
    # A longer deadline can mean longer stays, which need a longer deadline in turn.
    for _ in range(_DEADLINE_ROUNDS):
        for tour in plan.tours:
            robot = robots[tour.collector]
            late_s = (
                tour.max_record_age_s if scenario.deadline_applies_to == "packet" else tour.time_s
            )
            cycle_s = tour.time_s + energy.pause_s(robot, tour.energy_j)
            deadline_s = max(deadline_s, _rounded_up(max(late_s / (1 - robot.reserve), cycle_s)))
        if deadline_s in (plan.scenario.strictest_deadline_s, scenario.strictest_deadline_s):
            break
        plan = Evaluator(_relaxed(scenario, deadline_s)).plan(routes)
    return (
        deadline_s if plan.feasible and plan.scenario.strictest_deadline_s == deadline_s else None
    )


def _relaxed(scenario: Scenario, deadline_s: float) -> Scenario:
    """With every shorter deadline raised to `deadline_s`."""
    sensors = tuple(
        replace(sensor, deadline_s=deadline_s) if _is_stricter(sensor, deadline_s) else sensor
        for sensor in scenario.sensors
    )
    return replace(scenario, deadline_s=max(scenario.deadline_s, deadline_s), sensors=sensors)


def _is_stricter(sensor: Sensor, deadline_s: float) -> bool:
    return sensor.deadline_s is not None and sensor.deadline_s < deadline_s


def _whose_deadline(scenario: Scenario, deadline_s: float) -> str:
    """Nothing if only the scenario's has to grow."""
    names = [sensor.id for sensor in scenario.sensors if _is_stricter(sensor, deadline_s)]
    if not names:
        return ""
    is_used = any(sensor.deadline_s is None for sensor in scenario.sensors)
    shared = " for the scenario and" if is_used and scenario.deadline_s < deadline_s else ""
    return f"{shared} as the own deadline_s of {some(names)}"


def _fresher_way(evaluator: Evaluator, collector: int, route: Route) -> Route:
    def staleness(way: Route) -> tuple[int, float]:
        tour = evaluator.tour(collector, way)
        return len(tour.violations), tour.max_record_age_s

    return route and min(route, route[::-1], key=staleness)


def _fewest_collectors(
    scenario: Scenario, model: int, guess: int, seed: int, budget: Budget
) -> int | None:
    """Adds `guess` copies of collector `model`, doubles them until they suffice, then bisects."""
    fleet = scenario.collectors
    most = min(MAX_COLLECTORS, len(fleet) + len(scenario.sensors))
    taken = {robot.id for robot in fleet}
    names = (name for number in itertools.count() if (name := f"extra{number}") not in taken)
    fleet += tuple(replace(fleet[model], id=next(names)) for _ in range(most - len(fleet)))
    too_few = present = len(scenario.collectors)
    enough = None
    while too_few + 1 < (enough or most + 1) and not budget.expired:
        count = (too_few + enough) // 2 if enough else min(most, 2 * too_few - present + guess)
        larger = replace(scenario, collectors=fleet[:count])
        if _feasible_routes(larger, "distance", seed, budget.share(0.5), until_complete=True):
            enough = count
        else:
            too_few = count
    return enough


def _feasible_routes(
    scenario: Scenario, objective: str, seed: int, budget: Budget, *, until_complete: bool
) -> Sequence[Route] | None:
    try:
        problem = Problem(scenario, objective)
    except InputError:  # The map has no room for so many berths.
        return None
    if budget.expired or not servable_alone(problem, sensor_limits=True).all():
        return None
    best = Incumbent(problem)
    solver = Solver(best, np.arange(problem.sensor_count), seed)
    solver.start(budget)
    if not (until_complete and best.complete):
        solver.prove(budget)
        if not best.proven_impossible:
            solver.search(budget.share(0.9), until_complete=until_complete)
    return best.routes if best.complete else None


def _rounded_up(value: float) -> float:
    decimals = _DEADLINE_DIGITS - 1 - math.floor(math.log10(value or 1))
    return float(round(math.ceil(value * 10**decimals) / 10**decimals, decimals))
