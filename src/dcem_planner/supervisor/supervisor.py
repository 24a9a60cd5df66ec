"""Runs the fleet round after round: time and messages in, orders and alerts out.

On any news, and when its keeper says, it reviews: it forecasts each promise, announces those at
risk, asks for a replan if one could help, and sends out the collectors that are due. What it
decides is on disk before it is said.
"""

import math
import sqlite3
from dataclasses import dataclass, field

from dcem_core.durations import DAY_S, duration_text
from dcem_core.errors import InputError, suggest
from dcem_core.model.plan import Plan
from dcem_core.run.folder import RunSettings
from dcem_core.run.messages import Alert, FleetState, FleetTimetable, PendingWork, Phase, TripOrder
from dcem_core.scenario.schema import Scenario
from dcem_planner.supervisor.alerts import AlertBoard, Concern, Trouble
from dcem_planner.supervisor.collector_watch import SILENCE_S
from dcem_planner.supervisor.dispatcher import Dispatcher
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.keepers.keeper import Adopt, Keeper, Replan
from dcem_planner.supervisor.keepers.timetable_keeper import TimetableKeeper
from dcem_planner.supervisor.keepers.tour_keeper import TourKeeper
from dcem_planner.supervisor.memory import Duty, Memory, MemoryStore, Mode

_SAVE_EVERY_S = 60.0
_STALL_PERIODS = 5
_SHORTEST_STALL_S = 1800.0


@dataclass
class Decisions:
    orders: list[tuple[str, TripOrder]] = field(default_factory=list)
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
        self._dispatcher = Dispatcher(self.fleet)
        kind = TourKeeper if scenario.planning == "tours" else TimetableKeeper
        self._keeper: Keeper = kind(self.fleet, self._dispatcher, enforce=enforce)
        self._booted_s = self._review_at_s = self._stepped_s = now_s
        self._troubles: list[Trouble | None] = []
        self._unsaved: list[Alert] = []
        self._save_error = ""

    @property
    def finished(self) -> bool:
        return self._memory.mode is Mode.FINISHED

    @property
    def has_silent_collectors(self) -> bool:
        return Trouble.SILENT in self._troubles

    @property
    def want_battery(self) -> tuple[str, ...]:
        return self._keeper.want_battery

    @property
    def wake_s(self) -> float:
        """When a step can next decide anything, if all that it hears goes on as it is."""
        if self.fleet.has_news:
            return self._stepped_s
        waits_s = (watch.wake_s(self._stepped_s) for watch in self.fleet.collectors)
        return min(self._review_at_s, self._dispatcher.next_repeat_s, *waits_s)

    def step(self, now_s: float) -> Decisions:
        decisions, self._stepped_s = Decisions(), now_s
        if self.finished:
            return decisions
        before, self._troubles = self._troubles, self.fleet.troubles(now_s)
        self.fleet.has_news |= self._troubles != before
        # After a start, wait to hear who is there before judging anyone.
        everyone_heard = all(watch.greeted for watch in self.fleet.collectors)
        settled = everyone_heard or now_s - self._booted_s > SILENCE_S
        if settled and (self.fleet.has_news or now_s >= self._review_at_s):
            self._review(now_s, decisions)
        decisions.orders = self._dispatcher.orders_due(now_s)
        return decisions

    def adopt(self, now_s: float, result: Adopt) -> None:
        result(now_s)
        self._review_at_s = now_s

    def plan(self) -> Plan:
        """The routes that the fleet now repeats."""
        return self._keeper.plan()

    def timetable(self, now_s: float) -> FleetTimetable:
        trips = sorted(self._keeper.coming_trips(), key=lambda trip: trip.leave_s)
        power = tuple(track.power for track in self._memory.collectors if track.power)
        return FleetTimetable(
            now_s - self._memory.started_s, tuple(trips), power, self.want_battery
        )

    def state(self, now_s: float) -> FleetState:
        memory, watches = self._memory, self.fleet.collectors
        return FleetState(
            elapsed_s=now_s - memory.started_s,
            rounds=memory.rounds,
            replans=memory.replans,
            paused=memory.mode in (Mode.PAUSED, Mode.RECALLED),
            finished=self.finished,
            collectors=tuple(watch.track.state for watch in watches if watch.track.state),
            silent=tuple(
                watch.robot.id for watch in watches if watch.trouble(now_s) is Trouble.SILENT
            ),
        )

    def orders_not_taken(self) -> dict[str, TripOrder]:
        return {
            watch.robot.id: watch.track.order
            for watch in self.fleet.collectors
            if watch.track.duty is Duty.ORDERED and not watch.is_updating(self._stepped_s)
        }

    def pending(self, now_s: float) -> PendingWork:
        updating = (w.robot.id for w in self.fleet.collectors if w.is_updating(now_s))
        return PendingWork(
            now_s,
            replanning=self._keeper.is_replanning,
            ordered=tuple(dict.fromkeys([*self.orders_not_taken(), *updating])),
            delivering=tuple(
                w.robot.id for w in self.fleet.collectors if w.phase is Phase.DELIVERING
            ),
            idle_until_s=min(self._review_at_s, now_s + DAY_S) if self._is_at_rest(now_s) else 0.0,
        )

    def set_mode(self, now_s: float, mode: Mode) -> None:
        """Pauses, recalls or resumes the whole fleet."""
        if self._memory.mode is Mode.FINISHED:
            raise InputError("the run has finished")
        self._memory.mode, self._memory.progress_s = mode, now_s
        for index, watch in enumerate(self.fleet.collectors):
            track = watch.track
            if mode is Mode.RUNNING:
                watch.give_another_try()
            held_by_hand = track.duty is Duty.BORROWED and watch.phase is Phase.HOLDING
            if track.trip is None:
                if watch.cancelled or held_by_hand:
                    self._dispatcher.take_over(now_s, index)
            elif mode in (Mode.RECALLED, Mode.ENDING):
                self._dispatcher.call_home(now_s, index)
            elif watch.cancelled or track.order.hold != (mode is Mode.PAUSED):
                self._dispatcher.redirect(now_s, index, self._keeper.rest_of_trip(now_s, index))
        self.fleet.has_news = True

    def request_replan(self) -> None:
        if self._memory.mode is not Mode.RUNNING:
            raise InputError(f"the fleet is {self._memory.mode}, so there is nothing to replan")
        for watch in self.fleet.collectors:
            watch.give_another_try()
        self._keeper.request_replan()
        self.fleet.has_news = True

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
            self.fleet.collectors[known[name]].give_another_try()
        else:
            track = self._memory.sensors[known[name]]
            track.in_service, track.visits = in_service, max(track.visits, self._memory.rounds)
            track.failures = 0 if in_service else track.failures
        self.fleet.has_news = True

    def hindrances(self, now_s: float, *, collector: str = "", sensor: str = "") -> str:
        """For an operator who has just set the fleet, or that part, going: what still will not."""
        fleet, mode = self.fleet, self._memory.mode
        found = [] if mode is Mode.RUNNING else [f"the fleet is {mode}"]
        watches = [w for w in fleet.collectors if collector in ("", w.robot.id)]
        if sensor and fleet.sensor_index[sensor] in fleet.beyond_reach:
            found.append(f"no collector can reach {sensor}")
        if not (sensor and any(watch.available(now_s) for watch in watches)):
            found += [
                watch.hindrance(now_s)
                if watch.track.in_service
                else f"{watch.robot.id} is disabled"
                for watch in watches
            ]
        return f"But {'; '.join(filter(None, found))}." if any(found) else ""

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
        self._count_rounds(now_s)
        at_risk, decisions.replan, self._review_at_s = self._keeper.review(now_s)
        self._call_in(now_s)

        concerns = fleet.take_concerns(now_s)
        # What a replan is about to mend is not news. What it cannot mend is, straight afterwards.
        concerns += [] if decisions.replan else at_risk
        if self._save_error:
            concerns.append(
                Concern(Trouble.DISK, "fleet", f"the planner cannot save: {self._save_error}")
            )
        concerns += self._check_for_the_end(now_s)
        decisions.finished = self.finished
        decisions.alerts = self.board.post(now_s, concerns)
        self._unsaved += decisions.alerts
        is_due = now_s >= min(memory.saved_s + _SAVE_EVERY_S, self.board.next_sweep_s)
        if fleet.has_news or self._unsaved or is_due:
            self.save(now_s)
        retry_s = now_s + _SAVE_EVERY_S if self._save_error else math.inf
        self._review_at_s = min(self._review_at_s, self.board.next_sweep_s, retry_s)
        fleet.has_news = False

    def _call_in(self, now_s: float) -> None:
        """Brings home the collectors that should not be out."""
        mode = self._memory.mode
        for index, watch in enumerate(self.fleet.collectors):
            has_no_radio = self._enforce and self._troubles[index] is Trouble.SERIAL
            if watch.track.duty is Duty.BORROWED and mode is not Mode.RUNNING:
                self._dispatcher.take_over(now_s, index)
            elif (has_no_radio or not watch.track.in_service) and not (
                mode is Mode.PAUSED or watch.cancelled or self._keeper.is_replanning
            ):
                self._dispatcher.call_home(now_s, index)

    def _is_at_rest(self, now_s: float) -> bool:
        return not self.fleet.has_news and all(
            watch.trouble(now_s) is Trouble.SILENT or watch.track.duty is Duty.IDLE
            for watch in self.fleet.collectors
        )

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
        if settings.simulated and settings.rounds is not None and not stalled:
            stalls_s = memory.progress_s + patience_s + 1
            self._review_at_s = min(self._review_at_s, stalls_s if stalls_s > now_s else math.inf)
        if now_s >= end_s or stalled or (memory.mode is Mode.ENDING and all_home):
            memory.mode, self.fleet.has_news = Mode.FINISHED, True
        message = f"the round has made no progress for {duration_text(patience_s)}, so the run ends"
        return [Concern(Trouble.STALLED, "fleet", message)] if stalled else []
