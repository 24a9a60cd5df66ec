"""The supervisor's picture of the field: messages go in, a situation to forecast comes out."""

from dcem_core.model import energy
from dcem_core.model.evaluator import Evaluator
from dcem_core.model.plan import Plan
from dcem_core.run.messages import (
    CollectorState,
    Outcome,
    SensorState,
    SinkState,
    StopReport,
    TourProgress,
)
from dcem_core.scenario.schema import Scenario
from dcem_planner.schedule.forecast import Schedule, Situation
from dcem_planner.supervisor.alerts import Concern
from dcem_planner.supervisor.collector_watch import CollectorWatch
from dcem_planner.supervisor.memory import CollectorTrack, Memory, SensorTrack, Watermark
from dcem_planner.supervisor.sensor_watch import MAX_FAILURES, SensorWatch

_LONGEST_NOTICE_S = 30.0
_NOTICE_SHARE = 0.05
_IDLE_PERIOD_S = 600.0

_STOP_TROUBLES = {
    Outcome.UNREACHABLE: ("unreachable", "{collector} could not reach sensor {sensor}"),
    Outcome.NO_ANSWER: ("no_answer", "sensor {sensor} did not answer {collector}"),
    Outcome.STORE_FULL: ("storage", "{collector} had no room for all of sensor {sensor}'s records"),
    Outcome.SKIPPED_FOR_BATTERY: ("turned_back", "{collector} left out {sensor} to get home"),
    Outcome.SKIPPED_FOR_DEADLINE: ("turned_back", "{collector} left out {sensor} to be on time"),
    Outcome.OUT_OF_RANGE: ("unreachable", "{collector} stopped too far from sensor {sensor}"),
    Outcome.NAVIGATION_ABORTED: ("unreachable", "{collector}'s Nav2 found no way to {sensor}"),
    Outcome.NAVIGATION_REJECTED: ("navigation", "{collector}'s Nav2 refused to go to {sensor}"),
    Outcome.NAVIGATION_PREEMPTED: (
        "navigation",
        "{collector}'s Nav2 was called away from {sensor}",
    ),
    Outcome.NAVIGATION_SILENT: ("navigation", "{collector}'s Nav2 does not answer"),
}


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
            for parts in zip(scenario.sensors, self.evaluator.demands, memory.sensors, strict=True)
        ]
        self.collectors = [
            CollectorWatch(*parts, now_s)
            for parts in zip(
                scenario.collectors, self.evaluator.layout.berths, memory.collectors, strict=True
            )
        ]
        self.sensor_index = {sensor.id: i for i, sensor in enumerate(scenario.sensors)}
        self.collector_index = {robot.id: i for i, robot in enumerate(scenario.collectors)}
        self.beyond_reach = {i for i in range(len(self.sensors)) if not self._within_reach(i)}
        self.has_news = True
        """Something has happened that is worth a review and a save."""
        self._incidents: list[Concern] = []
        self._sink_error = ""
        self._record_bytes = max((sensor.record_bytes for sensor in scenario.sensors), default=0)

    def hear_collector(self, now_s: float, state: CollectorState) -> None:
        if (index := self.collector_index.get(state.collector)) is not None:
            watch = self.collectors[index]
            was_faulty = watch.faulty
            watch.hear(now_s, state)
            self.has_news |= was_faulty and not watch.faulty

    def hear_sensors(self, at_s: float, states: list[SensorState]) -> None:
        if self.scenario.telemetry == "live":
            for state in states:
                if (index := self.sensor_index.get(state.sensor)) is not None:
                    self.sensors[index].hear(at_s, state)

    def hear_sink(self, state: SinkState) -> None:
        self._sink_error = state.error
        for name, receipt_seq in zip(state.sensors, state.receipt_seqs, strict=True):
            if (index := self.sensor_index.get(name)) is not None:
                self.memory.sensors[index].receipt_seq = receipt_seq

    def hear_progress(self, now_s: float, progress: TourProgress) -> None:
        """Progress repeats every report of its order, so a lost message costs nothing."""
        index = self.collector_index.get(progress.collector)
        if index is None:
            return
        track = self.memory.collectors[index]
        order_id, seen = track.reports_seen
        for report in progress.reports[seen if order_id == progress.order_id else 0 :]:
            self._take_report(progress.collector, track, report)
        track.reports_seen = (progress.order_id, len(progress.reports))
        if progress.finished:
            for sensor in self.sensors:
                if sensor.track.carried and sensor.take_delivery(progress.collector):
                    self._count_visit(now_s, sensor.track)
            if track.trip and progress.order_id == track.order.id:
                self.memory.close_trip(track, now_s)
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
        in_contact = {
            watch.robot.id
            for watch in self.collectors
            if watch.trouble(now_s) in (None, "serial", "battery")
        }
        periods_s = [self.longest_period_s] * len(self.sensors)
        for track in self.memory.collectors:
            for sensor in track.route:
                periods_s[sensor] = track.period_s
        cargo: dict[str, list[tuple[int, float]]] = {name: [] for name in self.collector_index}
        for index, watch in enumerate(self.sensors):
            for name in in_contact.intersection(watch.track.carried):
                cargo[name].append((index, watch.cargo_due_s))
        return Situation(
            self.scenario,
            self.evaluator.layout,
            now_s,
            needs=[
                watch.need(now_s, period_s, in_contact, self.memory.rounds)
                for watch, period_s in zip(self.sensors, periods_s, strict=True)
            ],
            starts=[
                watch.start(now_s, tuple(cargo[watch.robot.id]), self._record_bytes)
                for watch in self.collectors
            ],
            in_service=self.served_sensors(),
            notice_s=min(_LONGEST_NOTICE_S, _NOTICE_SHARE * self.scenario.deadline_s),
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
                concerns.append(Concern("beyond_reach", name, message))
            elif sensor.track.in_service and sensor.track.failures >= MAX_FAILURES:
                message = f"sensor {name} seems dead; it will be tried again each round"
                concerns.append(Concern("dead", name, message))
        if self._sink_error:
            concerns.append(Concern("sink", "fleet", f"the sink cannot store: {self._sink_error}"))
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
        self.collectors[self.collector_index[collector]].take_report(report)
        if report.outcome in _STOP_TROUBLES:
            kind, text = _STOP_TROUBLES[report.outcome]
            message = text.format(collector=collector, sensor=report.sensor)
            subject = collector if kind in ("turned_back", "navigation") else report.sensor
            self._incidents.append(Concern(kind, subject, message))

    def _count_visit(self, now_s: float, track: SensorTrack) -> None:
        if track.visits <= self.memory.rounds:
            self.memory.progress_s = now_s
        track.visits += 1
        self.has_news = True

    def _within_reach(self, sensor: int) -> bool:
        layout = self.evaluator.layout
        if sensor in layout.unreachable:
            return False
        dwell_s = self.scenario.sensors[sensor].dwell_s
        for robot, berth in zip(self.scenario.collectors, layout.berths, strict=True):
            distance_m = 2 * layout.way_m(berth, layout.stops[sensor])
            needed_j = energy.collector_energy_j(
                self.scenario,
                robot,
                distance_m=distance_m,
                time_s=energy.travel_time_s(robot, distance_m, legs=2) + dwell_s,
                charging_s=dwell_s,
            )
            if energy.with_margin_j(robot, needed_j) <= robot.battery_j:
                return True
        return False
