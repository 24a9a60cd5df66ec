"""Keeps one tour for each collector going: it leaves when its period is up, or its sensors need."""

import math
from collections.abc import Iterator
from dataclasses import replace

from dcem_core.model.plan import Plan
from dcem_core.model.telemetry import longest_report_gap_s
from dcem_core.model.walk import Route
from dcem_core.run.messages import ComingTrip, TripVisit
from dcem_planner.schedule.forecast import Outlook, Schedule, Situation
from dcem_planner.schedule.promises import Promise, Risk
from dcem_planner.schedule.rolling.roster import FULL_ENOUGH
from dcem_planner.supervisor.alerts import Concern, concern_about, unassigned
from dcem_planner.supervisor.dispatcher import Dispatcher
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.keepers.keeper import Review
from dcem_planner.supervisor.keepers.replanner import Replanner
from dcem_planner.supervisor.memory import Mode

_REVIEW_EVERY_S = 5.0


class TourKeeper:
    want_battery: tuple[str, ...] = ()
    """Each is swapped after every tour, unasked."""

    def __init__(self, fleet: Fleet, dispatcher: Dispatcher, *, enforce: bool) -> None:
        self._fleet = fleet
        self._dispatcher = dispatcher
        self._enforce = enforce
        self._replanner = Replanner(fleet, self._redirect)
        self._idle_review_s = longest_report_gap_s(fleet.scenario)
        self._leaves_s = [math.inf] * len(fleet.collectors)

    @property
    def is_replanning(self) -> bool:
        return self._replanner.busy

    def review(self, now_s: float) -> Review:
        fleet, replan = self._fleet, None
        situation, schedule = fleet.situation(now_s), fleet.schedule()
        if fleet.memory.mode is Mode.ENDING:  # No tour is to come, so none is forecast.
            situation = replace(situation, later_s=now_s + _REVIEW_EVERY_S)
            schedule = schedule._replace(standing=((),) * len(fleet.collectors))
        covered = situation.covered(schedule)
        outlooks = [
            situation.outlook(index, current, standing, *covered)
            for index, (current, standing) in enumerate(zip(*schedule, strict=True))
        ]
        at_risk = list(self._promises_at_risk(situation, schedule, outlooks))
        if fleet.memory.mode is Mode.RUNNING and self._enforce:
            replan = self._replanner.job(situation, {risk[:2] for risk in at_risk})
        if not self._replanner.busy:
            self._dispatch(situation, outlooks)
        is_busy = at_risk or any(track.trip for track in fleet.memory.collectors)
        is_late = min(self._leaves_s) <= now_s
        again_s = now_s + (_REVIEW_EVERY_S if is_busy or is_late else self._idle_review_s)
        return Review(at_risk, replan, min([again_s, *(s for s in self._leaves_s if s > now_s)]))

    def request_replan(self) -> None:
        self._replanner.requested = True

    def rest_of_trip(self, now_s: float, collector: int) -> tuple[TripVisit, ...]:
        stops = self._fleet.schedule().current[collector]
        return self._visits(self._fleet.situation(now_s), collector, stops)

    def plan(self) -> Plan:
        return self._fleet.evaluator.plan(self._fleet.schedule().standing)

    def coming_trips(self) -> list[ComingTrip]:
        fleet, trips = self._fleet, []
        for index, track in enumerate(fleet.memory.collectors):
            leave_s = track.trip.began_s if track.trip else self._leaves_s[index]
            if track.route and math.isfinite(leave_s):
                tour = fleet.evaluator.tour(index, track.route)
                route = track.trip.stops if track.trip else track.route
                spots = [fleet.evaluator.layout.stops[sensor] for sensor in route]
                leave_s -= fleet.memory.started_s
                figures = (leave_s, leave_s + tour.time_s, tour.energy_j, len(route), len(route))
                places = (tuple(x for x, _ in spots), tuple(y for _, y in spots))
                trips.append(ComingTrip(tour.collector, bool(track.trip), *figures, False, *places))
        return trips

    def _promises_at_risk(
        self, situation: Situation, schedule: Schedule, outlooks: list[Outlook]
    ) -> Iterator[Concern]:
        """Every promise with less slack than the notice."""
        scenario, fleet = self._fleet.scenario, self._fleet
        pulled, charged = situation.covered(schedule)
        assigned = {
            sensor
            for ready, route in zip(situation.collectors, schedule.standing, strict=True)
            for sensor in (route if ready.available else ())
        }
        risks: list[tuple[Risk, str]] = [
            (risk, robot.id)
            for robot, outlook in zip(scenario.collectors, outlooks, strict=True)
            for risk in outlook.risks
        ]
        for index, (need, watch) in enumerate(zip(situation.needs, fleet.sensors, strict=True)):
            if not watch.track.in_service or (index in assigned and need.answers):
                continue
            helped = (need.answers and index in pulled, need.answers and index in charged)
            risks += [(risk, "") for risk in situation.neglect_risks(index, *helped)]
            is_wanted = index not in fleet.beyond_reach and fleet.memory.mode is not Mode.ENDING
            if is_wanted and index not in assigned:
                yield unassigned(watch.sensor.id)
        for risk, collector in risks:
            if risk.slack < situation.notice_s and risk.promise is not Promise.FRESHNESS:
                subject = collector if risk.sensor is None else scenario.sensors[risk.sensor].id
                yield concern_about(risk, subject)

    def _dispatch(self, situation: Situation, outlooks: list[Outlook]) -> None:
        fleet, now_s = self._fleet, situation.now_s
        for index, (watch, outlook) in enumerate(zip(fleet.collectors, outlooks, strict=True)):
            ready, track = situation.collectors[index], watch.track
            self._leaves_s[index] = math.inf
            if ready.available:
                watch.needs_j = min(outlook.next_needs_j, FULL_ENOUGH * watch.robot.battery_j)
            if fleet.memory.mode is not Mode.RUNNING or ready.out or not track.route:
                continue
            leave_s = outlook.leave_s if self._enforce else max(ready.due_s, ready.ready_s)
            if leave_s <= now_s and watch.can_leave(now_s):
                tour = fleet.evaluator.tour(index, track.route)
                visits = self._visits(situation, index, tuple(track.route))
                self._dispatcher.send_out(now_s, index, visits, tour.time_s, tour.energy_j)
                self._replanner.note_departure()
            elif ready.available:
                self._leaves_s[index] = leave_s

    def _redirect(self, situation: Situation, collector: int, stops: Route) -> None:
        visits = self._visits(situation, collector, stops)
        self._dispatcher.redirect(situation.now_s, collector, visits)

    def _visits(self, situation: Situation, collector: int, stops: Route) -> tuple[TripVisit, ...]:
        return tuple(self._visit(situation, collector, sensor) for sensor in stops)

    def _visit(self, situation: Situation, collector: int, sensor: int) -> TripVisit:
        fleet = self._fleet
        name, receipt_seq = (
            fleet.scenario.sensors[sensor].id,
            fleet.memory.sensors[sensor].receipt_seq,
        )
        if not self._enforce:
            walker, stop = fleet.evaluator.walkers[collector], fleet.evaluator.stops[sensor]
            period_s = fleet.memory.collectors[collector].period_s
            (stay_s,) = walker.walk([stop], walker.full_at_berth, period_s).stays_s
            return TripVisit(name, stay_s, 0.0, receipt_seq, despite_deadline=True)
        need = situation.needs[sensor]
        # A battery and a buffer outrank the deadline, and no sensor is put off twice for it.
        cannot_wait = need.owed or min(need.charge_by_s, need.pull_by_s) < situation.later_s
        return TripVisit(
            name, need.stay_s, need.target_j, receipt_seq, cannot_wait and need.answers
        )
