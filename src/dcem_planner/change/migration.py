"""Carries the supervisor's memory, whose lists go by a scenario's order, over to another."""

import copy
import math
from collections.abc import Collection
from dataclasses import replace

from dcem_core.model import energy
from dcem_core.model.timetable import PlannedRoute, PlannedStop, PlannedTrip
from dcem_core.run.revisions import Revision
from dcem_core.scenario.difference import has_moved
from dcem_core.scenario.digest import digests
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_planner.change.request import ChangeRequest
from dcem_planner.schedule.rolling.booker import Outset
from dcem_planner.schedule.rolling.tasks import age_limit_s
from dcem_planner.supervisor.collector_watch import UPDATE_WITHIN_S
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.memory import CollectorTrack, Duty, Memory, SensorTrack, Watermark
from dcem_planner.supervisor.routes import in_phase
from dcem_planner.supervisor.start import IDLE_PERIOD_S, first_track


def migrated(
    before: Memory, old: Scenario, new: Scenario, revision: Revision, silent: Collection[str]
) -> Memory:
    """With its routes less what is gone. `silent` names the collectors that are out of contact."""
    memory, now_s = copy.deepcopy(before), before.started_s + revision.at_s
    memory.revisions.append(revision)
    _migrate_sensors(memory, old, new, now_s)
    _migrate_collectors(memory, old, new, now_s)
    if digests(old) != digests(new):
        for robot, track in zip(new.collectors, memory.collectors, strict=True):
            track.has_scenario = False
            track.update_by_s = None if robot.id in silent else now_s + UPDATE_WITHIN_S
    sensors, robots = {s.id for s in new.sensors}, {c.id for c in new.collectors}
    memory.routes = _within(memory.routes, new, sensors)
    memory.first_routes = _within(memory.first_routes, new, sensors)
    if memory.basis:
        memory.basis.collectors = [name for name in memory.basis.collectors if name in robots]
    return memory


def take_plan(memory: Memory, scenario: Scenario, request: ChangeRequest, now_s: float) -> None:
    """Gives a memory of `scenario` the request's plan, and a last pull of each leaving sensor."""
    memory.request_id, memory.replans, memory.progress_s = request.id, memory.replans + 1, now_s
    memory.routes, memory.first_routes, memory.basis = [], [], None
    leaving = [i for i, track in enumerate(memory.sensors) if track.leaving_s is not None]
    if scenario.planning == "tours":
        _take_tours(memory, scenario, request, leaving)
        return
    fleet = Fleet(scenario, memory, now_s)
    outset = Outset(scenario, [], [], memory.started_s, now_s, fleet.conditions(now_s), [], 0.0)
    memory.routes = in_phase(request.routes, outset)
    if reached := [index for index in leaving if index not in fleet.beyond_reach]:
        memory.routes.append(_last_pulls(fleet, reached, now_s))


def _migrate_sensors(memory: Memory, old: Scenario, new: Scenario, now_s: float) -> None:
    known = {s.id: (s, track) for s, track in zip(old.sensors, memory.sensors, strict=True)}
    memory.sensors, leaving = [], set(memory.revisions[-1].leaving_sensors)
    for sensor in new.sensors:
        if sensor.id in known:
            was, track = known.pop(sensor.id)
            _retune(track, old, was, new, sensor, now_s)
        else:
            track = first_track(new, sensor, now_s)
            track.visits = memory.rounds
            if former := memory.former_sensors.pop(sensor.id, None):
                track.made, track.delivered = (Watermark(now_s, former.delivered.seq),) * 2
                track.lowest_j, track.fell_below = former.lowest_j, former.fell_below
                track.dropped_in_run = former.dropped_in_run
        if sensor.id in leaving and track.leaving_s is None:
            track.leaving_s, track.pull_tried_s, track.owed = now_s, -math.inf, True
        elif sensor.id not in leaving and track.leaving_s is not None:
            track.leaving_s, track.in_service = None, True
        memory.sensors.append(track)
    memory.former_sensors |= {name: track for name, (_, track) in known.items()}


def _retune(
    track: SensorTrack, old: Scenario, was: Sensor, new: Scenario, sensor: Sensor, now_s: float
) -> None:
    if has_moved(was, sensor) or old.radio_range_of(was) != new.radio_range_of(sensor):
        track.reach_m, track.doubt, track.failures = None, None, 0
    # As ever, a rise in drain is believed at once, and a fall once it has been measured.
    track.drain_w += max(0.0, energy.drain_w(new, sensor) - energy.drain_w(old, was))
    track.level_j = min(track.level_j, sensor.battery_j)
    if sensor.e_min_j != was.e_min_j:
        track.fell_below |= track.lowest_j < was.e_min_j
        track.lowest_j = math.inf if track.lowest_j < sensor.e_min_j else track.lowest_j
    if sensor.data_rate_bps < was.data_rate_bps:
        since = int((now_s - track.made.at_s) / energy.record_every_s(was))
        track.made = Watermark(now_s, track.made.seq + since)
    # The records that it has already made keep the deadline that they had.
    old_due_s = max(track.delivered.at_s + age_limit_s(old, was), track.earliest_due_s)
    if age_limit_s(new, sensor) < age_limit_s(old, was):
        track.earliest_due_s = min(old_due_s, now_s + age_limit_s(new, sensor))


def _migrate_collectors(memory: Memory, old: Scenario, new: Scenario, now_s: float) -> None:
    known = dict(zip((robot.id for robot in old.collectors), memory.collectors, strict=True))
    index_of = {sensor.id: index for index, sensor in enumerate(new.sensors)}
    moved = {
        s.id for s in old.sensors if s.id in index_of and has_moved(s, new.sensors[index_of[s.id]])
    }

    def reindexed(route: list[int]) -> list[int]:
        names = (old.sensors[index].id for index in route)
        return [index_of[name] for name in names if name in index_of]

    memory.collectors, leaving = [], memory.revisions[-1].leaving_collectors
    for robot in new.collectors:
        track = known.pop(robot.id, None) or CollectorTrack([], [], IDLE_PERIOD_S)
        track.planned_route, track.route = reindexed(track.planned_route), reindexed(track.route)
        if track.trip:
            left = track.visits_left
            kept = tuple(
                v for v in left if v.sensor in index_of and not (v.placed and v.sensor in moved)
            )
            track.trip.stops = [index_of[visit.sensor] for visit in kept]
            # A robot gives up an order that names a sensor which it no longer knows.
            if kept != left or any(visit.sensor not in index_of for visit in track.order.visits):
                track.order = replace(track.order, id=memory.new_order_id(), visits=kept)
                track.duty = Duty.ORDERED
        if robot.id in leaving and track.leaving_s is None:
            track.leaving_s, track.in_service = now_s, False
        elif robot.id not in leaving and track.leaving_s is not None:
            track.leaving_s, track.in_service = None, True
        memory.collectors.append(track)
    for name, track in known.items():
        track.trip, track.planned_route, track.route = None, [], []
        memory.former_collectors[name] = track
        for sensor in memory.sensors:
            sensor.carried.pop(name, None)


def _within(routes: list[PlannedRoute], new: Scenario, sensors: set[str]) -> list[PlannedRoute]:
    """Leaving sensors have routes of their own, after those that others may stand in for."""
    robots, kept = [robot.id for robot in new.collectors], []
    for route in routes:
        stops = route.first_trips[0].stops
        if all(name in sensors for stop in stops for name in (*stop.pull, stop.charge) if name):
            trips = (
                trip if trip.collector in robots else replace(trip, collector=robots[0])
                for trip in route.first_trips
            )
            kept.append(replace(route, first_trips=tuple(trips)))
    return kept


def _take_tours(
    memory: Memory, scenario: Scenario, request: ChangeRequest, leaving: list[int]
) -> None:
    index_of = {sensor.id: index for index, sensor in enumerate(scenario.sensors)}
    points = [(sensor.x, sensor.y) for sensor in scenario.sensors]
    spare_period_s = max((each for _, each in request.tours.values()), default=IDLE_PERIOD_S)
    for robot, track in zip(scenario.collectors, memory.collectors, strict=True):
        stops, track.period_s = request.tours.get(robot.id, ([], spare_period_s))
        track.planned_route = [index_of[name] for name in stops]
    routes = [track.planned_route for track in memory.collectors]
    for sensor in leaving:
        places = [(route, place) for route in routes for place in range(len(route))]
        route, place = min(
            places,
            key=lambda each: math.dist(points[each[0][each[1]]], points[sensor]),
            default=(routes[0], -1),
        )
        route.insert(place + 1, sensor)
    for track in memory.collectors:
        track.route = list(track.planned_route)


def _last_pulls(fleet: Fleet, sensors: list[int], now_s: float) -> PlannedRoute:
    """Nearest first. Booking works out what the trip takes, and splits it if it is too much."""
    scenario, layout = fleet.scenario, fleet.evaluator.layout
    here, left, stops = layout.berths[0], set(sensors), []
    while left:
        _, index = min((math.dist(here, layout.stops[each]), each) for each in left)
        left.remove(index)
        here = layout.stops[index]
        stops.append(PlannedStop(*here, now_s, now_s, (scenario.sensors[index].id,), None))
    trip = PlannedTrip(scenario.collectors[0].id, 0, now_s, now_s, 0, 0, tuple(stops))
    period_s = min((route.period_s for route in fleet.memory.routes), default=IDLE_PERIOD_S)
    return PlannedRoute((trip,), period_s, 0)
