"""Samples the supervisor's picture of the field, for the live page and into the run's trace."""

import itertools
import math
from collections.abc import Sequence

from dcem_core.parts.boards import WakesBy
from dcem_core.run.logbook import LoggedLevels, LoggedState, LoggedVisit
from dcem_core.run.messages import CollectorState, FieldState, Phase, StopReport, TripVisit
from dcem_core.run.trace import TracedLevels, TracedPlan, TraceWriter
from dcem_core.scenario.schema import Scenario
from dcem_planner.supervisor.collector_watch import CollectorWatch
from dcem_planner.supervisor.supervisor import Supervisor

_LEVELS_PER_PERIOD = 20
_LEVELS_PER_RUN = 500
_SHORTEST_LEVEL_GAP_S = 5.0
_STANDING_POSE_EVERY_S = 30.0
_UNDER_WAY = (Phase.DRIVING, Phase.SERVING, Phase.RETURNING)
_LOGGED_AT_REST = 0.004
"""The share of its battery by which the level of a collector at rest has to change."""
_LOGGED_AT_REST_EVERY_S = 4.0
_POSE_HOLDS_S = 1.5


def field_state(supervisor: Supervisor, now_s: float) -> FieldState:
    fleet = supervisor.fleet
    conditions = fleet.all_conditions(now_s)
    by_packet = fleet.scenario.deadline_applies_to == "packet"
    return FieldState(
        elapsed_s=now_s - fleet.memory.started_s,
        mode=fleet.memory.mode.value,
        levels_j=tuple(max(0.0, each.level_j) for each in conditions),
        backlog_bytes=tuple(
            min(max(0.0, each.backlog_bits / 8), watch.sensor.buffer_bytes)
            for each, watch in zip(conditions, fleet.sensors, strict=True)
        ),
        sensor_due_s=tuple(
            watch.cargo_due_s - now_s if by_packet and watch.track.in_service else math.inf
            for watch in fleet.sensors
        ),
        tour_due_s=tuple(
            track.trip.home_by_s - now_s if track.trip else math.inf
            for track in fleet.memory.collectors
        ),
        alerts=tuple(supervisor.board.active.values()),
    )


class Recorder:
    def __init__(self, supervisor: Supervisor, trace: TraceWriter, whole: Scenario) -> None:
        """The trace goes by the order of `whole`, which has all that the run has ever had."""
        self._columns = {sensor.id: column for column, sensor in enumerate(whole.sensors)}
        self._rows = [robot.id for robot in whole.collectors]
        self._supervisor = supervisor
        self._trace = trace
        self._poses: dict[str, tuple[float, CollectorState]] = {}
        self._latest: dict[str, tuple[float, CollectorState]] = {}
        self._logged: dict[str, LoggedState] = {}
        self._levels_due_s = -math.inf
        self._replans: int | None = None
        supervisor.fleet.on_visit = self._log_visit

    def sample(self, now_s: float) -> None:
        """To be called about once a second."""
        fleet = self._supervisor.fleet
        at_s = now_s - fleet.memory.started_s
        for watch in fleet.collectors:
            if state := watch.track.state:
                _, before = self._latest.get(state.collector, (at_s, None))
                if state is not before:  # Or else nothing has been heard from it since.
                    self._log_state(watch, state, before or state)
                    self._sample_pose(at_s, state)
        if fleet.memory.replans != self._replans:
            self._replans = fleet.memory.replans
            self._trace.add_plan(TracedPlan(at_s, self._replans, self._shares()))
        if now_s >= self._levels_due_s:
            period_s = min(
                (r.period_s for r in fleet.memory.routes), default=fleet.longest_period_s
            )
            gap_s = max(
                _SHORTEST_LEVEL_GAP_S, period_s / _LEVELS_PER_PERIOD, at_s / _LEVELS_PER_RUN
            )
            self._levels_due_s, field = now_s + gap_s, field_state(self._supervisor, now_s)
            amounts = map(self._by_column, (field.levels_j, field.backlog_bytes))
            self._trace.add_levels(TracedLevels(at_s, *amounts))
            self._log_telemetry()
            self._trace.flush()

    def close(self, now_s: float) -> None:
        self._levels_due_s = -math.inf
        self.sample(now_s)
        self._trace.close()

    def _by_column(self, amounts: Sequence[float]) -> list[float]:
        index_of = self._supervisor.fleet.sensor_index
        return [amounts[index_of[name]] if name in index_of else math.inf for name in self._columns]

    def _shares(self) -> list[tuple[int, ...]]:
        """The sensors that each collector serves."""
        fleet = self._supervisor.fleet
        shares = [dict.fromkeys(track.route) for track in fleet.memory.collectors]
        for trip in (trip for route in fleet.memory.routes for trip in route.first_trips):
            names = (name for stop in trip.stops for name in (*stop.pull, stop.charge) if name)
            shares[fleet.collector_index[trip.collector]] |= {
                fleet.sensor_index[n]: None for n in names
            }
        columns = [self._columns[sensor.id] for sensor in fleet.scenario.sensors]
        by_id = dict(zip(fleet.collector_index, shares, strict=True))
        return [tuple(columns[index] for index in by_id.get(name, ())) for name in self._rows]

    def _sample_pose(self, at_s: float, state: CollectorState) -> None:
        """A robot that stands is noted now and then, and again just before it moves."""
        name = state.collector
        latest = self._latest.get(name)
        self._latest[name] = (at_s, state)
        noted_s, noted = self._poses.get(name, (-math.inf, state))
        changed = (noted.x_m, noted.y_m, noted.phase) != (state.x_m, state.y_m, state.phase)
        if changed and latest and latest[0] > noted_s:
            self._trace.add_pose(*latest)
        if changed or at_s - noted_s >= _STANDING_POSE_EVERY_S:
            self._poses[name] = (at_s, state)
            self._trace.add_pose(at_s, state)

    def _log_state(
        self, watch: CollectorWatch, state: CollectorState, before: CollectorState
    ) -> None:
        """At rest, only just as the level changes, since that is when the gauge was read."""
        last = self._logged.get(state.collector)
        at_s = watch.heard_s - self._supervisor.fleet.memory.started_s
        if last and last.phase == state.phase and state.phase not in _UNDER_WAY:
            if state.battery_j == before.battery_j or at_s - last.at_s < _LOGGED_AT_REST_EVERY_S:
                return
            if abs(state.battery_j - last.battery_j) < _LOGGED_AT_REST * watch.robot.battery_j:
                return
        if watch.greeted and not state.scenario_differs:
            power = watch.track.power
            level_j = math.nan if power and not power.level_known else state.battery_j
            pose = (state.x_m, state.y_m, state.yaw_rad)
            last = LoggedState(state.collector, at_s, *pose, state.phase, level_j, state.thirst)
            self._logged[state.collector] = last
            self._trace.log(last)

    def _log_visit(self, collector: str, report: StopReport, asked: TripVisit) -> None:
        fleet = self._supervisor.fleet
        watch, started_s = (
            fleet.collectors[fleet.collector_index[collector]],
            fleet.memory.started_s,
        )
        state, pose = watch.track.state, (math.nan, math.nan, math.nan)
        if state and watch.greeted and abs(watch.heard_s - report.ended_s) <= _POSE_HOLDS_S:
            pose = (state.x_m, state.y_m, state.yaw_rad)
        # The charger is on for the whole of a stop that ends in a charge.
        onward = list(itertools.dropwhile(lambda v: v is not asked, watch.track.order.visits))
        stop = (asked, *itertools.takewhile(asked.shares_stop_with, onward[1:]))
        charged = next((visit.sensor for visit in stop if visit.charge), "")
        if fleet.scenario.sensors[fleet.sensor_index[report.sensor]].wakes_by is WakesBy.CHARGE:
            charged = report.sensor
        self._trace.log(
            LoggedVisit(
                collector,
                report.sensor,
                report.began_s - started_s,
                report.ended_s - started_s,
                report.outcome,
                report.records,
                report.level_before_j,
                report.level_after_j,
                1.0 if charged else 0.0 if onward else math.nan,
                charged,
                asked.stay_s,
                asked.target_j,
                *pose,
            )
        )

    def _log_telemetry(self) -> None:
        memory = self._supervisor.fleet.memory
        if self._supervisor.fleet.scenario.telemetry != "live":
            return
        # Only telemetry dates the level and the count of records alike, once the run has begun.
        read_at_s = [
            each.level_at_s - memory.started_s
            if each.level_at_s == each.made.at_s and each.dropped is not None
            else math.nan
            for each in memory.sensors
        ]
        levels_j = [each.level_j for each in memory.sensors]
        self._trace.log(LoggedLevels(self._by_column(read_at_s), self._by_column(levels_j)))
