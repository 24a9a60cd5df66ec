"""Makes a plan allow for crowding, or say what is at risk.

Three things help: giving each dead end to one tour; shorter periods, which leave each pull less to
send and each record more time; and fewer robots. The cheapest plan that is not crowded is taken.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from dcem_core import Plan, Scenario
from dcem_core.model.walk import Route
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.crowding import could_be_crowded, crowding, sensors_by_dead_end
from dcem_planner.routing.problem import Problem
from dcem_planner.routing.repair import with_stop

Planner = Callable[[Scenario, Budget], Plan]

_MOST_SENSORS_GIVEN_TIME = 500
_PERIOD_STEP = 0.96


def plan_uncrowded(
    scenario: Scenario, budget: Budget, first: Planner, again: Planner | None
) -> Plan:
    """`first` makes the plan. If that is crowded, `again` makes those for smaller fleets.

    With no `again`, under `use_all`, and for the paper's preset, the plan stands as it is.
    """
    if scenario.use_all or scenario.preset == "paper":
        again = None
    first_budget = budget
    on_the_clock = math.isfinite(budget.ends_at_s)
    if again and on_the_clock and len(scenario.sensors) <= _MOST_SENSORS_GIVEN_TIME:
        first_budget = _time_share(budget, 0.5) if could_be_crowded(scenario) else budget
    plan = first(scenario, first_budget)
    if not plan.feasible or not (risks := crowding(plan)):
        return plan

    options = _uncrowded_plans(plan, again, budget) if again else ()
    best = min(options, key=lambda option: option.objective_value, default=None)
    if best is None:
        return replace(plan, notes=(*plan.notes, *risks))
    change = (
        f"sends out only {len(best.tours)} of them"
        if len(best.tours) < len(plan.tours)
        else "allows for that"
    )
    note = (
        f"The {len(plan.tours)} robots of the first plan found would have crowded each other on "
        f"the radio channel or in a dead end, so this plan {change}."
    )
    # Shorter periods mean shorter stays, which a bound on time did not reckon with.
    bound = None if plan.objective == "time" else plan.lower_bound
    return replace(
        plan, tours=best.tours, optimal=False, lower_bound=bound, notes=(*plan.notes, note)
    )


def _uncrowded_plans(plan: Plan, again: Planner, budget: Budget) -> Iterator[Plan]:
    if budget.expired:
        return
    problem = Problem(plan.scenario, plan.objective)
    dead_ends = sensors_by_dead_end(plan.scenario)
    for each in _with_ever_fewer_robots(plan, again, budget):
        routes = _routes(plan.scenario, each)
        for sensors in dead_ends:
            routes = _gathered(problem, routes, sensors)
        if eased := _with_time_to_wait(problem, routes, budget):
            yield replace(eased, objective=plan.objective)


def _with_ever_fewer_robots(plan: Plan, again: Planner, budget: Budget) -> Iterator[Plan]:
    scenario, out = plan.scenario, len(plan.tours)
    # Of each model, the first robots are kept: their berths are the same in a smaller fleet.
    models = {robot.id: replace(robot, id="any", berth=None) for robot in scenario.collectors}
    tours = sorted(plan.tours, key=lambda tour: -len(tour.stops))
    counts = sorted({out - 1, *(out >> n for n in range(1, out.bit_length()))}, reverse=True)
    yield plan
    for tried, count in enumerate(counts):
        wanted, fleet = [models[tour.collector] for tour in tours[:count]], []
        for robot in scenario.collectors:
            if models[robot.id] in wanted:
                wanted.remove(models[robot.id])
                fleet.append(robot)
        if budget.expired:
            return
        share = _time_share(budget, 0.9 / (len(counts) - tried))
        smaller = again(replace(scenario, collectors=tuple(fleet)), share)
        if not smaller.feasible:
            return
        yield smaller


def _routes(scenario: Scenario, plan: Plan) -> list[Route]:
    index_of = {sensor.id: index for index, sensor in enumerate(scenario.sensors)}
    stops = {tour.collector: tour.stops for tour in plan.tours}
    return [tuple(index_of[name] for name in stops.get(r.id, ())) for r in scenario.collectors]


def _gathered(problem: Problem, routes: list[Route], sensors: Sequence[int]) -> list[Route]:
    """`routes` with all of `sensors` in whichever of their tours takes them best."""
    owners = [k for k, route in enumerate(routes) if not set(sensors).isdisjoint(route)]
    rest = [tuple(sensor for sensor in route if sensor not in sensors) for route in routes]

    def given_to(owner: int) -> list[Route]:
        route = routes[owner]
        for sensor in sensors:
            route = route if sensor in route else with_stop(problem, owner, route, sensor)
        return [*rest[:owner], route, *rest[owner + 1 :]]

    def standing(option: list[Route]) -> tuple[float, float]:
        ratings = [problem.judge(k, option[k]) for k in owners]
        return sum(each.excess for each in ratings), sum(each.cost for each in ratings)

    return min(map(given_to, owners), key=standing)


def _with_time_to_wait(problem: Problem, routes: list[Route], budget: Budget) -> Plan | None:
    """The plan of `routes` at the longest periods at which it is not crowded, if there are any."""
    plan = problem.evaluator.plan(routes)
    while plan.feasible and crowding(plan):
        longest_s = max(tour.period_s for tour in plan.tours)
        plan = problem.evaluator.plan(routes, _PERIOD_STEP * longest_s)
        if budget.expired or max(tour.period_s for tour in plan.tours) > 0.999 * longest_s:
            return None
    return plan if plan.feasible else None


def _time_share(budget: Budget, fraction: float) -> Budget:
    return replace(budget.share(fraction), iterations=budget.iterations)
