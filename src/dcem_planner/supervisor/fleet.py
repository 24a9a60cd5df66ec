"""The supervisor's picture of the field: messages go in, a situation to forecast comes out."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping

from dcem_core.durations import DAY_S, duration_text
from dcem_core.model import energy
from dcem_core.model.evaluator import Evaluator
from dcem_core.model.telemetry import longest_report_gap_s
from dcem_core.model.timetable import PlannedRoute, PlannedStop
from dcem_core.model.walk import Charge
from dcem_core.run.messages import (
    CollectorState,
    Outcome,
    Phase,
    PowerState,
    SensorReaches,
    SensorState,
    SinkState,
    StopReport,
    TourProgress,
    TripVisit,
)
from dcem_core.scenario.digest import fingerprint
from dcem_core.scenario.schema import Scenario
from dcem_planner.routing.distances import Distances
from dcem_planner.schedule.forecast import Schedule, Situation
from dcem_planner.schedule.promises import Promise
from dcem_planner.schedule.rolling.booker import Standby
from dcem_planner.schedule.rolling.tasks import Condition
from dcem_planner.supervisor.alerts import Concern, Trouble
from dcem_planner.supervisor.collector_watch import CollectorWatch
from dcem_planner.supervisor.memory import Memory, OpenTrip, SensorTrack
from dcem_planner.supervisor.routes import lone_route
from dcem_planner.supervisor.sensor_watch import MAX_FAILURES, SensorWatch

_LONGEST_NOTICE_S = 30.0
_SHORTEST_NOTICE_S = 3.0
_NOTICE_SHARE = 0.05
"""Of the deadline, or of the least that a sensor can wait. More would outgrow a plan's reserve."""
_NEWSWORTHY_DRAIN = 0.02
"""A smaller change waits for the next review."""
_LONE_PERIOD_SHARE = 0.8

_STOP_TROUBLES = {
    Outcome.NOT_CHARGED: (Trouble.CHARGER, "{collector}'s charger is not raising sensor {sensor}"),
    Outcome.OVERSTAYED: (Trouble.CHARGER, "{collector} charged sensor {sensor} too slowly"),
    Outcome.UNREACHABLE: (Trouble.UNREACHABLE, "{collector} could not reach sensor {sensor}"),
    Outcome.OUT_OF_RANGE: (Trouble.UNREACHABLE, "{collector} stopped too far from sensor {sensor}"),
    Outcome.INTERRUPTED: (Trouble.HALTED, "{collector} was halted again and again at {sensor}"),
    Outcome.NO_ANSWER: (Trouble.NO_ANSWER, "sensor {sensor} did not answer {collector}"),
    Outcome.STORE_FULL: (
        Trouble.STORAGE,
        "{collector} had no room for all of sensor {sensor}'s records",
    ),
    Outcome.SKIPPED_FOR_BATTERY: (Trouble.TURNED_BACK, "{collector} left out {sensor} to get home"),
    Outcome.SKIPPED_FOR_DEADLINE: (
        Trouble.TURNED_BACK,
        "{collector} left out {sensor} to be on time",
    ),
    Outcome.NAVIGATION_ABORTED: (
        Trouble.UNREACHABLE,
        "{collector}'s Nav2 found no way to {sensor}",
    ),
    Outcome.NAVIGATION_REJECTED: (
        Trouble.NAVIGATION,
        "{collector}'s Nav2 refused to go to {sensor}",
    ),
    Outcome.NAVIGATION_PREEMPTED: (
        Trouble.NAVIGATION,
        "{collector}'s Nav2 was called away from {sensor}",
    ),
    Outcome.NAVIGATION_SILENT: (Trouble.NAVIGATION, "{collector}'s Nav2 does not answer"),
}
_OF_THE_COLLECTOR = (Trouble.CHARGER, Trouble.HALTED, Trouble.TURNED_BACK, Trouble.NAVIGATION)


class Fleet:
    def __init__(self, scenario: Scenario, memory: Memory, now_s: float) -> None:
        self.scenario = scenario
        self.memory = memory
        self.evaluator = Evaluator(scenario)
        report_gap_s = longest_report_gap_s(scenario)
        self.sensors = [
            SensorWatch(scenario, *parts, report_gap_s)
            for parts in zip(
                scenario.sensors,
                self.evaluator.stops,
                self.evaluator.rates,
                memory.sensors,
                strict=True,
            )
        ]
        self.collectors = [
            CollectorWatch(scenario, *parts, memory, now_s)
            for parts in zip(
                scenario.collectors, self.evaluator.layout.berths, memory.collectors, strict=True
            )
        ]
        self.sensor_index = {sensor.id: i for i, sensor in enumerate(scenario.sensors)}
        self.collector_index = {robot.id: i for i, robot in enumerate(scenario.collectors)}
        routed = {name for name, _ in _tasks_of(memory.routes)}
        self.beyond_reach = {
            index
            for name, index in self.sensor_index.items()
            if name not in routed and not self._within_reach(index)
        }
        if scenario.planning == "timetable":
            memory.routes = self.with_lone_routes(memory.routes, now_s)
        self.has_news = True
        """Something has happened that is worth a review and a save."""
        self._distances = Distances(self.evaluator.layout)
        limits_s = (each.longest_period_s for each in self.evaluator.patience)
        tightest_s = max(_SHORTEST_NOTICE_S / _NOTICE_SHARE, min(limits_s, default=math.inf))
        self._notice_s = min(
            _LONGEST_NOTICE_S, _NOTICE_SHARE * min(scenario.strictest_deadline_s, tightest_s)
        )
        self.on_visit: Callable[[str, StopReport, TripVisit], None] = lambda *_: None
        """Called once with each report, its collector, and what that was asked to do."""
        self._off_s: float | None = memory.saved_s
        """When the supervisor before this one last saved; None once the sensors have reported."""
        self._incidents: list[Concern] = []
        self._sink_error = ""
        self._fingerprint = fingerprint(scenario) if memory.revisions else None
        self._record_bytes = max((sensor.record_bytes for sensor in scenario.sensors), default=0)

    def hear_collector(self, now_s: float, state: CollectorState) -> None:
        if (index := self.collector_index.get(state.collector)) is not None:
            watch = self.collectors[index]
            was_faulty, duty = watch.faulty, watch.track.duty
            update_by_s = watch.track.update_by_s
            watch.hear(now_s, state)
            ended = watch.track.duty is not duty and watch.track.trip is None
            self.has_news |= ended or (was_faulty and not watch.faulty)
            self.has_news |= watch.track.update_by_s != update_by_s

    def hear_fingerprint(self, now_s: float, collector: str, its_own: str) -> None:
        """Of the scenario that a collector has started with."""
        if self._fingerprint and (index := self.collector_index.get(collector)) is not None:
            self.collectors[index].hear_scenario(now_s, is_present=its_own == self._fingerprint)
            self.has_news = True

    def hear_navigation_ban(self, collector: str, why: str) -> None:
        self.collectors[self.collector_index[collector]].hear_navigation_ban(why)
        self.has_news = True

    def hear_power(self, power: PowerState) -> None:
        if (index := self.collector_index.get(power.collector)) is not None:
            self.has_news |= self.collectors[index].hear_power(power)

    def hear_reaches(self, reaches: SensorReaches) -> None:
        """A collector repeats those of its last trip while it is parked, and they are no news."""
        collector = self.collector_index.get(reaches.collector)
        if collector is None or not self.collectors[collector].track.trip:
            return
        for name, reach_m in zip(reaches.sensors, reaches.reaches_m, strict=True):
            if (index := self.sensor_index.get(name)) is not None:
                self.has_news |= self.sensors[index].take_reach(reaches.order_id, reach_m)

    def hear_sensors(self, at_s: float, states: Iterable[SensorState]) -> None:
        for state in states if self.scenario.telemetry == "live" else ():
            index = self.sensor_index.get(state.sensor)
            if index is None:
                continue
            watch, track = self.sensors[index], self.sensors[index].track
            drain_w, failures = track.drain_w, track.failures
            if watch.hear(at_s, state):
                left_s = watch.headroom_s
                message = f"sensor {state.sensor}'s level is falling fast: at this rate it is "
                message += f"below e_min in {duration_text(max(0.0, left_s))}"
                self.note(Concern(Promise.E_MIN, state.sensor, message, -left_s))
            has_risen = track.drain_w > drain_w * (1 + _NEWSWORTHY_DRAIN)
            self.has_news |= has_risen or track.failures != failures
        if self._off_s is not None:
            self._miss_sensors(self._off_s, at_s)
            self._off_s = None

    def hear_sink(self, state: SinkState) -> None:
        self._sink_error = state.error
        for name, receipt_seq in zip(state.sensors, state.receipt_seqs, strict=True):
            if (index := self.sensor_index.get(name)) is not None:
                self.memory.sensors[index].receipt_seq = receipt_seq

    def hear_progress(self, now_s: float, progress: TourProgress) -> None:
        index = self.collector_index.get(progress.collector)
        if index is None:
            return
        watch = self.collectors[index]
        duty = watch.track.duty
        trip, order = watch.track.trip, watch.track.order
        reports = watch.hear_progress(now_s, progress)
        # An order that has since been replaced is known only by what came of it.
        is_latest = progress.order_id == order.id and len(progress.reports) <= len(order.visits)
        for number, report in enumerate(reports, len(progress.reports) - len(reports)):
            is_whole = self.scenario.planning == "tours"
            asked = TripVisit(report.sensor, pull=is_whole or report.records > 0, charge=is_whole)
            self._take_report(progress, trip, report, order.visits[number] if is_latest else asked)
        self.has_news |= watch.track.duty is not duty
        if progress.finished:
            for sensor in self.sensors:
                if sensor.track.carried and sensor.take_delivery(progress.collector):
                    self._count_visit(now_s, sensor.track)
                    sensor.drop_doubt_unless(progress.order_id)

    def note(self, incident: Concern) -> None:
        """Has it announced at once."""
        self._incidents.append(incident)
        self.has_news = True

    def schedule(self) -> Schedule:
        tracks = self.memory.collectors
        return Schedule(
            tuple(tuple(track.trip.stops) if track.trip else () for track in tracks),
            tuple(tuple(track.route) for track in tracks),
        )

    @property
    def longest_period_s(self) -> float:
        return max(each.period_s for each in self.memory.routes or self.memory.collectors)

    def troubles(self, now_s: float) -> list[Trouble | None]:
        """Of each collector. It also settles whether those with failed docks have to go on."""
        for watch in self.collectors:
            watch.is_last_resort = False
        troubles = [watch.trouble(now_s) for watch in self.collectors]
        if Trouble.DOCK in troubles and not any(w.available(now_s) for w in self.collectors):
            for watch in self.collectors:
                watch.is_last_resort = True
        return troubles

    def all_conditions(self, now_s: float) -> list[Condition]:
        in_contact = self._in_contact(now_s)
        return [watch.condition(now_s, in_contact) for watch in self.sensors]

    def conditions(self, now_s: float) -> dict[str, tuple[int, Condition]]:
        """Of the sensors that are to be served. One that is being charged is credited with that."""
        conditions = {
            self.sensors[index].sensor.id: (index, condition)
            for index, condition in enumerate(self.all_conditions(now_s))
            if self.sensors[index].track.in_service and index not in self.beyond_reach
        }
        for watch in self.collectors:
            visits = watch.track.visits_left if watch.phase is Phase.SERVING else ()
            if visits and visits[0].charge and visits[0].sensor in conditions:
                index, was = conditions[visits[0].sensor]
                since_s = max(watch.phase_since_s, self.sensors[index].track.level_at_s)
                gain_j = was.rate.power_w * (now_s - since_s)
                gain_j = max(0.0, min(gain_j, visits[0].target_j - was.level_j))
                by_s = was.charge_by_s + energy.lasts_s(gain_j, was.drain_w)
                credited = was._replace(level_j=was.level_j + gain_j, charge_by_s=by_s)
                conditions[visits[0].sensor] = (index, credited)
        return conditions

    def limits(
        self, conditions: Mapping[str, tuple[int, Condition]]
    ) -> Iterator[tuple[Promise, int, float]]:
        """When each promise to each sensor would break, if nothing more were done."""
        by_packet = self.scenario.deadline_applies_to == "packet"
        for index, condition in conditions.values():
            yield Promise.E_MIN, index, condition.charge_by_s
            yield Promise.BUFFER, index, condition.pull_by_s
            if by_packet:
                yield Promise.DEADLINE, index, self.sensors[index].cargo_due_s

    def standbys(self, now_s: float) -> list[Standby]:
        cargo = self._cargo(self._in_contact(now_s))
        return [watch.standby(now_s, tuple(cargo[watch.robot.id])) for watch in self.collectors]

    def with_lone_routes(self, routes: list[PlannedRoute], now_s: float) -> list[PlannedRoute]:
        """With one more for each sensor whose pull or charge has none."""
        scenario, routed, lone = self.scenario, set(_tasks_of(routes)), []
        for index, (watch, patience) in enumerate(
            zip(self.sensors, self.evaluator.patience, strict=True)
        ):
            name, deadline_s = watch.sensor.id, scenario.deadline_of(watch.sensor)
            pull = () if (name, False) in routed else (name,)
            runs_down = watch.headroom_s < 365 * DAY_S and watch.rate.power_w
            stays = watch.track.leaving_s is None
            charge = name if runs_down and stays and (name, True) not in routed else None
            if (pull or charge) and self._within_reach(index):
                wait_s = min(deadline_s, patience.buffer_s) if pull else math.inf
                wait_s = min(wait_s, patience.battery_s if charge else math.inf, 365 * DAY_S)
                stop = PlannedStop(*self.evaluator.layout.stops[index], now_s, now_s, pull, charge)
                period_s = max(_LONE_PERIOD_SHARE * wait_s, _SHORTEST_NOTICE_S / _NOTICE_SHARE)
                lone.append(lone_route(scenario.collectors[0].id, stop, now_s, period_s))
        return routes + lone

    def situation(self, now_s: float) -> Situation:
        """For tours."""
        in_contact = self._in_contact(now_s)
        periods_s = [self.longest_period_s] * len(self.sensors)
        for track in self.memory.collectors:
            for sensor in track.route:
                periods_s[sensor] = track.period_s
        cargo = self._cargo(in_contact)
        return Situation(
            self.evaluator,
            self._distances,
            now_s,
            needs=[
                watch.need(now_s, period_s, in_contact, self.memory.rounds)
                for watch, period_s in zip(self.sensors, periods_s, strict=True)
            ],
            collectors=[
                watch.readiness(now_s, tuple(cargo[watch.robot.id]), self._record_bytes)
                for watch in self.collectors
            ],
            in_service=self.served_sensors(),
            notice_s=self._notice_s,
            later_s=now_s + self.longest_period_s,
        )

    def served_sensors(self) -> frozenset[int]:
        in_service = (i for i, track in enumerate(self.memory.sensors) if track.in_service)
        return frozenset(in_service) - self.beyond_reach

    def take_concerns(self, now_s: float) -> list[Concern]:
        """The faults that stand now, and the incidents since the last call."""
        concerns, self._incidents = self._incidents, []
        for watch in self.collectors:
            concerns += watch.concerns(now_s)
        for index, sensor in enumerate(self.sensors):
            name = sensor.sensor.id
            if sensor.track.in_service and index in self.beyond_reach:
                message = f"no collector's battery lasts to sensor {name} and back"
                if index in self.evaluator.layout.unreachable:
                    message = f"the map has no way to a spot within range of sensor {name}"
                concerns.append(Concern(Trouble.BEYOND_REACH, name, message))
            elif sensor.track.in_service and sensor.track.failures >= MAX_FAILURES:
                message = f"sensor {name} seems dead; it will be tried again each round"
                concerns.append(Concern(Trouble.DEAD, name, message))
        if self._sink_error:
            concerns.append(
                Concern(Trouble.SINK, "fleet", f"the sink cannot store: {self._sink_error}")
            )
        return concerns

    def _miss_sensors(self, off_s: float, at_s: float) -> None:
        for watch in self.sensors:
            if watch.fell_silent_between(off_s, at_s):
                message = "fell silent while the base station was off, and may have run flat"
                name = watch.sensor.id
                self.note(Concern(Promise.E_MIN, name, f"sensor {name} {message}"))

    def _in_contact(self, now_s: float) -> set[str]:
        return {watch.robot.id for watch in self.collectors if watch.cargo_is_safe(now_s)}

    def _cargo(self, in_contact: set[str]) -> dict[str, list[tuple[int, float]]]:
        cargo: dict[str, list[tuple[int, float]]] = {name: [] for name in self.collector_index}
        for index, watch in enumerate(self.sensors):
            for name in in_contact.intersection(watch.track.carried):
                cargo[name].append((index, watch.cargo_due_s))
        return cargo

    def _take_report(
        self, progress: TourProgress, trip: OpenTrip | None, report: StopReport, asked: TripVisit
    ) -> None:
        collector, index = progress.collector, self.sensor_index.get(report.sensor)
        if index is None:
            return
        self.on_visit(collector, report, asked)
        if trip and index in trip.stops:
            trip.stops.remove(index)
        watch, drain_w = self.sensors[index], self.sensors[index].track.drain_w
        if watch.take_report(collector, report, asked):
            self._count_visit(report.ended_s, watch.track)
        # A timetable has thousands of visits a day, and one that went as planned changes nothing.
        has_risen = watch.track.drain_w > drain_w * (1 + _NEWSWORTHY_DRAIN)
        is_routine = report.outcome is Outcome.SERVED and not has_risen
        self.has_news |= self.scenario.planning == "tours" or not is_routine
        if report.outcome in _STOP_TROUBLES:
            kind, text = _STOP_TROUBLES[report.outcome]
            message = text.format(collector=collector, sensor=report.sensor)
            subject = collector if kind in _OF_THE_COLLECTOR else report.sensor
            self.note(Concern(kind, subject, message))

    def _count_visit(self, now_s: float, track: SensorTrack) -> None:
        if track.visits <= self.memory.rounds:
            self.memory.progress_s = now_s
        track.visits += 1
        self.has_news = True

    def _within_reach(self, sensor: int) -> bool:
        if sensor in self.evaluator.layout.unreachable:
            return False
        dwell = Charge(self.scenario.sensors[sensor].dwell_s)
        stops = [self.evaluator.stops[sensor]._replace(pull=(), charge=dwell)]
        return any(w.walk(stops, w.full_at_berth).spare_j >= 0 for w in self.evaluator.walkers)


def _tasks_of(routes: list[PlannedRoute]) -> Iterator[tuple[str, bool]]:
    """Each sensor that they serve, and whether that is its charge."""
    for stop in (stop for route in routes for stop in route.first_trips[0].stops):
        yield from ((name, False) for name in stop.pull)
        if stop.charge is not None:
            yield stop.charge, True
