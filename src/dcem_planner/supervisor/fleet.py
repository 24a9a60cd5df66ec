"""The supervisor's picture of the field: messages go in, a situation to forecast comes out."""

import math
from collections.abc import Iterable

from dcem_core.model import energy
from dcem_core.model.evaluator import Evaluator
from dcem_core.model.plan import Plan
from dcem_core.model.walk import Charge
from dcem_core.run.messages import (
    CollectorState,
    Outcome,
    SensorState,
    SinkState,
    StopReport,
    TourProgress,
)
from dcem_core.scenario.schema import Scenario
from dcem_planner.routing.distances import Distances
from dcem_planner.schedule.forecast import Promise, Schedule, Situation
from dcem_planner.supervisor.alerts import Concern, Trouble
from dcem_planner.supervisor.collector_watch import CollectorWatch
from dcem_planner.supervisor.memory import CollectorTrack, Memory, SensorTrack, Watermark
from dcem_planner.supervisor.sensor_watch import MAX_FAILURES, SensorWatch

_LONGEST_NOTICE_S = 30.0
_SHORTEST_NOTICE_S = 3.0
_NOTICE_SHARE = 0.05
"""Of the deadline, or of the least that a sensor can wait. More would outgrow a plan's reserve."""
_IDLE_PERIOD_S = 600.0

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


def first_memory(plan: Plan, now_s: float) -> Memory:
    scenario = plan.scenario
    index_of = {sensor.id: index for index, sensor in enumerate(scenario.sensors)}
    tours = {tour.collector: tour for tour in plan.tours}
    spare_period_s = max((tour.period_s for tour in plan.tours), default=_IDLE_PERIOD_S)
    collectors = []
    for robot in scenario.collectors:
        tour = tours.get(robot.id)
        route = [index_of[stop] for stop in tour.stops] if tour else []
        collectors.append(
            CollectorTrack(route, list(route), tour.period_s if tour else spare_period_s)
        )
    start = Watermark(now_s, 0)
    sensors = [
        SensorTrack(sensor.initial_j, now_s, energy.drain_w(scenario, sensor), start, start)
        for sensor in scenario.sensors
    ]
    return Memory(now_s, now_s, sensors, collectors)


class Fleet:
    def __init__(self, scenario: Scenario, memory: Memory, now_s: float) -> None:
        self.scenario = scenario
        self.memory = memory
        self.evaluator = Evaluator(scenario)
        self.sensors = [
            SensorWatch(scenario, *parts)
            for parts in zip(scenario.sensors, self.evaluator.stops, memory.sensors, strict=True)
        ]
        self.collectors = [
            CollectorWatch(scenario, *parts, memory, now_s)
            for parts in zip(
                scenario.collectors, self.evaluator.layout.berths, memory.collectors, strict=True
            )
        ]
        self.sensor_index = {sensor.id: i for i, sensor in enumerate(scenario.sensors)}
        self.collector_index = {robot.id: i for i, robot in enumerate(scenario.collectors)}
        self.beyond_reach = {i for i in range(len(self.sensors)) if not self._within_reach(i)}
        self.has_news = True
        """Something has happened that is worth a review and a save."""
        self._distances = Distances(self.evaluator.layout)
        limits_s = (each.longest_period_s for each in self.evaluator.patience)
        tightest_s = max(_SHORTEST_NOTICE_S / _NOTICE_SHARE, min(limits_s, default=math.inf))
        self._notice_s = min(
            _LONGEST_NOTICE_S, _NOTICE_SHARE * min(scenario.strictest_deadline_s, tightest_s)
        )
        self._incidents: list[Concern] = []
        self._sink_error = ""
        self._record_bytes = max((sensor.record_bytes for sensor in scenario.sensors), default=0)

    def hear_collector(self, now_s: float, state: CollectorState) -> None:
        if (index := self.collector_index.get(state.collector)) is not None:
            watch = self.collectors[index]
            was_faulty, duty = watch.faulty, watch.track.duty
            watch.hear(now_s, state)
            ended = watch.track.duty is not duty and watch.track.trip is None
            self.has_news |= ended or (was_faulty and not watch.faulty)

    def hear_sensors(self, at_s: float, states: Iterable[SensorState]) -> None:
        for state in states if self.scenario.telemetry == "live" else ():
            index = self.sensor_index.get(state.sensor)
            if index is not None and self.sensors[index].hear(at_s, state):
                left_s = self.sensors[index].headroom_s
                message = f"sensor {state.sensor}'s level is falling fast: at this rate it is "
                message += f"below e_min in {max(0.0, left_s):.0f} s"
                self.note(Concern(Promise.E_MIN, state.sensor, message, -left_s))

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
        for report in watch.hear_progress(now_s, progress):
            self._take_report(progress.collector, watch.track, report)
        self.has_news |= watch.track.duty is not duty
        if progress.finished:
            for sensor in self.sensors:
                if sensor.track.carried and sensor.take_delivery(progress.collector):
                    self._count_visit(now_s, sensor.track)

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
        return max(track.period_s for track in self.memory.collectors)

    def situation(self, now_s: float) -> Situation:
        in_contact = {watch.robot.id for watch in self.collectors if watch.cargo_is_safe(now_s)}
        periods_s = [self.longest_period_s] * len(self.sensors)
        for track in self.memory.collectors:
            for sensor in track.route:
                periods_s[sensor] = track.period_s
        cargo: dict[str, list[tuple[int, float]]] = {name: [] for name in self.collector_index}
        for index, watch in enumerate(self.sensors):
            for name in in_contact.intersection(watch.track.carried):
                cargo[name].append((index, watch.cargo_due_s))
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

    def _take_report(self, collector: str, track: CollectorTrack, report: StopReport) -> None:
        index = self.sensor_index.get(report.sensor)
        if index is None:
            return
        self.has_news = True
        if track.trip and index in track.trip.stops:
            track.trip.stops.remove(index)
        if self.sensors[index].take_report(collector, report):
            self._count_visit(report.ended_s, self.memory.sensors[index])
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
