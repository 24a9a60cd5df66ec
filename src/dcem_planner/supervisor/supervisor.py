"""Runs the fleet round after round: time and messages in, orders and alerts out.

Every few seconds, and on any news, it reviews: it forecasts each promise, announces those at risk,
asks for a replan if one could help, and sends out the collectors that are due. What it decides is
on disk before it is said.
"""

import math
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field

from dcem_core.errors import InputError, suggest
from dcem_core.model.plan import Plan
from dcem_core.run.folder import RunSettings
from dcem_core.run.messages import Alert, FleetState, PendingWork, Phase, TourOrder
from dcem_core.scenario.schema import Scenario
from dcem_planner.schedule.forecast import Outlook, Promise, Risk, Schedule, Situation
from dcem_planner.supervisor.alerts import AlertBoard, Concern, Trouble, concern_about
from dcem_planner.supervisor.collector_watch import SILENCE_S
from dcem_planner.supervisor.dispatcher import Dispatcher
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.memory import Duty, Memory, MemoryStore, Mode
from dcem_planner.supervisor.replanner import Replan, Replanner

_REVIEW_EVERY_S = 5.0
_SAVE_EVERY_S = 60.0
_FULL_ENOUGH = 0.95
"""The share of a battery at which a collector may leave on any tour: gauges seldom show all."""
_STALL_PERIODS = 5
_SHORTEST_STALL_S = 1800.0


@dataclass
class Decisions:
    orders: list[tuple[str, TourOrder]] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    replan: Replan | None = None
    """To be run anywhere, with its result given to `Supervisor.adopt`."""
    finished: bool = False
    """The run has just ended."""


class Supervisor:
    def __init__(
        self,
        scenario: Scenario,
        settings: RunSettings,
        store: MemoryStore,
        memory: Memory,
        now_s: float,
        *,
        enforce: bool = True,
    ) -> None:
        """Without `enforce` it still forecasts and alerts, but only ever replays the first plan."""
        self.fleet = Fleet(scenario, memory, now_s)
        self.board = AlertBoard(now_s, store.open_alerts())
        self._settings = settings
        self._store = store
        self._memory = memory
        self._enforce = enforce
        self._dispatcher = Dispatcher(self.fleet, enforce=enforce)
        self._replanner = Replanner(self.fleet, self._dispatcher)
        self._booted_s = now_s
        self._review_at_s = now_s
        self._unsaved: list[Alert] = []
        self._save_error = ""

    def step(self, now_s: float) -> Decisions:
        decisions = Decisions()
        if self._memory.mode is Mode.FINISHED:
            return decisions
        # After a start, wait to hear who is there before judging anyone.
        everyone_heard = all(watch.greeted for watch in self.fleet.collectors)
        settled = everyone_heard or now_s - self._booted_s > SILENCE_S
        if settled and (self.fleet.has_news or now_s >= self._review_at_s):
            self._review(now_s, decisions)
        decisions.orders = self._dispatcher.orders_due(now_s)
        return decisions

    def adopt(self, now_s: float, schedule: Schedule | None) -> None:
        if self._memory.mode is not Mode.RUNNING:
            schedule = None
        self._replanner.adopt(self.fleet.situation(now_s), schedule)
        self._review_at_s = now_s

    def plan(self) -> Plan:
        """The routes that the fleet now repeats."""
        return self.fleet.evaluator.plan(self.fleet.schedule().standing)

    def state(self, now_s: float) -> FleetState:
        memory, watches = self._memory, self.fleet.collectors
        return FleetState(
            elapsed_s=now_s - memory.started_s,
            rounds=memory.rounds,
            replans=memory.replans,
            paused=memory.mode in (Mode.PAUSED, Mode.RECALLED),
            finished=memory.mode is Mode.FINISHED,
            collectors=tuple(watch.track.state for watch in watches if watch.track.state),
            silent=tuple(
                watch.robot.id for watch in watches if watch.trouble(now_s) is Trouble.SILENT
            ),
        )

    def orders_not_taken(self) -> dict[str, TourOrder]:
        return {
            watch.robot.id: watch.track.order
            for watch in self.fleet.collectors
            if watch.track.duty is Duty.ORDERED
        }

    def pending(self, now_s: float) -> PendingWork:
        return PendingWork(
            now_s,
            replanning=self._replanner.busy,
            ordered=tuple(self.orders_not_taken()),
            delivering=tuple(
                w.robot.id for w in self.fleet.collectors if w.phase is Phase.DELIVERING
            ),
        )

    def set_mode(self, now_s: float, mode: Mode) -> None:
        """Pauses, recalls or resumes the whole fleet."""
        if self._memory.mode is Mode.FINISHED:
            raise InputError("the run has finished")
        self._memory.mode, self._memory.progress_s = mode, now_s
        situation = self.fleet.situation(now_s)
        for index, watch in enumerate(self.fleet.collectors):
            track = watch.track
            held_by_hand = track.duty is Duty.BORROWED and watch.phase is Phase.HOLDING
            if track.trip is None:
                if watch.cancelled or held_by_hand:
                    self._dispatcher.take_over(situation, index)
            elif mode in (Mode.RECALLED, Mode.ENDING):
                self._dispatcher.call_home(situation, index)
            elif watch.cancelled or track.order.hold != (mode is Mode.PAUSED):
                self._dispatcher.redirect(situation, index, tuple(track.trip.stops))
        self.fleet.has_news = True

    def request_replan(self) -> None:
        if self._memory.mode is not Mode.RUNNING:
            raise InputError(f"the fleet is {self._memory.mode}, so there is nothing to replan")
        self._replanner.requested = self.fleet.has_news = True

    def set_in_service(self, in_service: bool, *, collector: str = "", sensor: str = "") -> None:
        if bool(collector) == bool(sensor):
            raise InputError("name one collector or one sensor")
        known = self.fleet.collector_index if collector else self.fleet.sensor_index
        name = collector or sensor
        if name not in known:
            kind = "collector" if collector else "sensor"
            raise InputError(f"no {kind} {name!r}; {suggest(name, known):.200}")
        if collector:
            self._memory.collectors[known[name]].in_service = in_service
        else:
            track = self._memory.sensors[known[name]]
            track.in_service, track.visits = in_service, max(track.visits, self._memory.rounds)
        self.fleet.has_news = True

    def save(self, now_s: float) -> None:
        """A failed save is announced and tried again: a full disk must not halt the fleet."""
        self._memory.saved_s = now_s
        try:
            self._store.save(self._memory, self._unsaved, self.board.sweep(now_s))
            self._unsaved, self._save_error = [], ""
        except sqlite3.OperationalError as error:
            self._save_error = str(error)

    def close(self) -> None:
        self._store.close()

    def _review(self, now_s: float, decisions: Decisions) -> None:
        fleet, memory = self.fleet, self._memory
        self._review_at_s = now_s + _REVIEW_EVERY_S
        self._count_rounds(now_s)

        situation, schedule = fleet.situation(now_s), fleet.schedule()
        covered = situation.covered(schedule)
        outlooks = [
            situation.outlook(index, current, standing, *covered)
            for index, (current, standing) in enumerate(zip(*schedule, strict=True))
        ]
        at_risk = list(self._promises_at_risk(situation, schedule, outlooks))
        if memory.mode is Mode.RUNNING and self._enforce:
            decisions.replan = self._replanner.job(situation, {risk[:2] for risk in at_risk})
        for index, track in enumerate(memory.collectors):
            if track.duty is Duty.BORROWED and memory.mode is not Mode.RUNNING:
                self._dispatcher.take_over(situation, index)
        if not self._replanner.busy:
            self._dispatch(situation, outlooks)

        concerns = fleet.take_concerns(now_s)
        # What a replan is about to mend is not news. What it cannot mend is, straight afterwards.
        concerns += [] if decisions.replan else at_risk
        if self._save_error:
            concerns.append(
                Concern(Trouble.DISK, "fleet", f"the planner cannot save: {self._save_error}")
            )
        concerns += self._check_for_the_end(now_s)
        decisions.finished = memory.mode is Mode.FINISHED
        decisions.alerts = self.board.post(now_s, concerns)
        self._unsaved += decisions.alerts
        if fleet.has_news or self._unsaved or now_s - memory.saved_s >= _SAVE_EVERY_S:
            self.save(now_s)
        fleet.has_news = False

    def _promises_at_risk(
        self, situation: Situation, schedule: Schedule, outlooks: list[Outlook]
    ) -> Iterator[Concern]:
        """Every promise with less slack than the notice."""
        scenario, fleet = self.fleet.scenario, self.fleet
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
            if index not in assigned and index not in fleet.beyond_reach:
                name = watch.sensor.id
                yield Concern(
                    Trouble.UNASSIGNED, name, f"no collector can take sensor {name} for now"
                )
        for risk, collector in risks:
            if risk.slack < situation.notice_s and risk.promise is not Promise.FRESHNESS:
                subject = collector if risk.sensor is None else scenario.sensors[risk.sensor].id
                yield concern_about(risk, subject)

    def _dispatch(self, situation: Situation, outlooks: list[Outlook]) -> None:
        now_s = situation.now_s
        for index, (watch, outlook) in enumerate(zip(self.fleet.collectors, outlooks, strict=True)):
            ready = situation.collectors[index]
            if ready.available:
                watch.needs_j = min(outlook.next_needs_j, _FULL_ENOUGH * watch.robot.battery_j)
            has_no_radio = self._enforce and watch.trouble(now_s) is Trouble.SERIAL
            if not watch.track.in_service or has_no_radio:
                if self._memory.mode is not Mode.PAUSED and not watch.cancelled:
                    self._dispatcher.call_home(situation, index)
            elif self._memory.mode is Mode.RUNNING and watch.track.route and not ready.out:
                leave_s = outlook.leave_s if self._enforce else max(ready.due_s, ready.ready_s)
                if leave_s > now_s:
                    self._review_at_s = min(self._review_at_s, leave_s)
                elif watch.can_leave(now_s):
                    self._dispatcher.send_out(situation, index)
                    self._replanner.note_departure()

    def _count_rounds(self, now_s: float) -> None:
        memory, wanted = self._memory, self._settings.rounds
        visits = [memory.sensors[sensor].visits for sensor in self.fleet.served_sensors()]
        nothing_to_serve = not visits and all(track.in_service for track in memory.sensors)
        rounds = min(visits, default=(wanted or 0) if nothing_to_serve else 0)
        memory.rounds = max(memory.rounds, min(rounds, wanted or rounds))
        if wanted and memory.rounds >= wanted and memory.mode is Mode.RUNNING:
            self.set_mode(now_s, Mode.ENDING)

    def _check_for_the_end(self, now_s: float) -> list[Concern]:
        memory, settings = self._memory, self._settings
        end_s = memory.started_s + (settings.duration_s or math.inf)
        self._review_at_s = min(self._review_at_s, end_s)
        all_home = not any(watch.is_coming_home(now_s) for watch in self.fleet.collectors)
        # Real robots can be repaired, so only a simulation gives up on a round that cannot end.
        patience_s = max(_STALL_PERIODS * self.fleet.longest_period_s, _SHORTEST_STALL_S)
        stalled = (
            settings.simulated
            and settings.rounds is not None
            and memory.mode in (Mode.RUNNING, Mode.ENDING)
            and now_s - memory.progress_s > patience_s
        )
        if now_s >= end_s or stalled or (memory.mode is Mode.ENDING and all_home):
            memory.mode, self.fleet.has_news = Mode.FINISHED, True
        message = f"the round has made no progress for {patience_s:.0f} s, so the run ends"
        return [Concern(Trouble.STALLED, "fleet", message)] if stalled else []
