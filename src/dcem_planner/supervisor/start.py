"""The plan that a run starts from, and the supervisor's first memory of it."""

from dcem_core.model import energy
from dcem_core.model.plan import Plan
from dcem_core.run.folder import RunFolder, write_json
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_planner import plan
from dcem_planner.supervisor.memory import CollectorTrack, Memory, SensorTrack, Watermark
from dcem_planner.supervisor.routes import delayed, iterations_for, routes_of

_TOUR_ITERATIONS = 2000
IDLE_PERIOD_S = 600.0


def plan_for_a_run(scenario: Scenario, *, remedies: bool) -> Plan:
    """Plans on a count of iterations, not on the clock, so that every run of a scenario agrees."""
    iterations = _TOUR_ITERATIONS if scenario.planning == "tours" else iterations_for(scenario)
    return plan(scenario, iterations=iterations, remedies=remedies)


def first_plan(scenario: Scenario, folder: RunFolder) -> Plan:
    result = plan_for_a_run(scenario, remedies=False)
    write_json(folder.plan_file, result.to_dict())
    return result


def first_memory(first: Plan, now_s: float) -> Memory:
    scenario = first.scenario
    routes = [delayed(route, now_s) for route in routes_of(first)] if first.scheduled else []
    index_of = {sensor.id: index for index, sensor in enumerate(scenario.sensors)}
    tours = {} if first.scheduled else {tour.collector: tour for tour in first.tours}
    spare_period_s = max((each.period_s for each in routes or first.tours), default=IDLE_PERIOD_S)
    collectors = []
    for robot in scenario.collectors:
        tour = tours.get(robot.id)
        route = [index_of[stop] for stop in tour.stops] if tour else []
        collectors.append(
            CollectorTrack(route, list(route), tour.period_s if tour else spare_period_s)
        )
    sensors = [first_track(scenario, sensor, now_s) for sensor in scenario.sensors]
    return Memory(now_s, now_s, sensors, collectors, routes=routes)


def first_track(scenario: Scenario, sensor: Sensor, now_s: float) -> SensorTrack:
    start = Watermark(now_s, 0)
    return SensorTrack(sensor.initial_j, now_s, energy.drain_w(scenario, sensor), start, start)
