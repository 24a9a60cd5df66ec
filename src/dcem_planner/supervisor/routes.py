"""Routes for a run. Unlike a plan's, they leave out no sensor that a collector can get to."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dcem_core.model.plan import Plan
from dcem_core.model.timetable import PlannedRoute, PlannedStop, PlannedTrip
from dcem_core.scenario.schema import Scenario
from dcem_planner import plan
from dcem_planner.schedule.rolling.booker import Outset

_ITERATIONS_PER_SENSOR, _MOST_ITERATIONS = 4, 300
_EASINGS = (4.0, math.inf)


def iterations_for(scenario: Scenario) -> int:
    return min(_ITERATIONS_PER_SENSOR * len(scenario.sensors), _MOST_ITERATIONS)


def plan_routes(scenario: Scenario) -> list[PlannedRoute]:
    return routes_of(plan(scenario, iterations=iterations_for(scenario), remedies=False))


def routes_of(first: Plan) -> list[PlannedRoute]:
    """Deadlines are the first promise to go: those of the sensors that it leaves out, then all."""
    best = first
    for scenario in _eased(first.scenario, {each.sensor for each in first.unserved}):
        if not best.unserved:
            break
        best = min(
            best, plan(scenario, iterations=0, remedies=False), key=lambda p: len(p.unserved)
        )
    return list(best.timetable.routes)


def delayed(route: PlannedRoute, delay_s: float) -> PlannedRoute:
    return replace(route, first_trips=tuple(trip.delayed(delay_s) for trip in route.first_trips))


def in_phase(routes: Sequence[PlannedRoute], outset: Outset) -> list[PlannedRoute]:
    """New routes, with first slots that suit what their sensors have had from the old ones.

    Slower routes move by whole periods of the fastest, and so still fit between its trips.
    """
    if not routes:
        return []
    base_s = min(route.period_s for route in routes)
    overdue_s = [route.first_trips[0].leave_s - _due_s(route, outset) for route in routes]
    fastest = (
        late_s for route, late_s in zip(routes, overdue_s, strict=True) if route.period_s == base_s
    )
    start_s = max(outset.now_s, min(-max(fastest), outset.now_s + base_s))
    phased = []
    for route, late_s in zip(routes, overdue_s, strict=True):
        step_s = base_s if route.stands_in_for is None else routes[route.stands_in_for].period_s
        early_s = min(max(0.0, start_s + late_s), route.first_trips[0].leave_s)
        steps = 0 if route.period_s == base_s else math.ceil(early_s / step_s)
        phased.append(delayed(route, start_s - steps * step_s))
    return phased


def lone_route(collector: str, stop: PlannedStop, leave_s: float, period_s: float) -> PlannedRoute:
    """For a sensor that no plan has room for. Booking works out what its trips take."""
    return PlannedRoute((PlannedTrip(collector, 0, leave_s, leave_s, 0, 0, (stop,)),), period_s, 0)


def _eased(scenario: Scenario, left_out: set[str]) -> Iterator[Scenario]:
    for only in (left_out, {sensor.id for sensor in scenario.sensors}):
        for factor in _EASINGS:
            sensors = (
                replace(s, deadline_s=factor * scenario.deadline_of(s)) if s.id in only else s
                for s in scenario.sensors
            )
            yield replace(scenario, sensors=tuple(sensors))


def _due_s(route: PlannedRoute, outset: Outset) -> float:
    """When it should leave, to keep the reserve of every limit."""
    trip, dues_s = route.first_trips[0], [math.inf]
    early_s = route.period_s * max(robot.reserve for robot in outset.scenario.collectors)
    for stop in trip.stops:
        way_s = stop.arrive_s - trip.leave_s
        for _, condition in filter(None, map(outset.conditions.get, stop.pull)):
            home_by_s = condition.deliver_by_s - (trip.home_s - trip.leave_s)
            dues_s += [min(condition.pull_by_s - way_s, home_by_s)] * condition.answers
        if known := outset.conditions.get(stop.charge or ""):
            dues_s += [known[1].charge_by_s - way_s] * known[1].answers
    return min(dues_s) - early_s
