"""Samples the supervisor's picture of the field, for the live page and into the run's trace."""

import math

from dcem_core.run.messages import CollectorState, FieldState
from dcem_core.run.trace import TracedLevels, TracedPlan, TraceWriter
from dcem_planner.supervisor.supervisor import Supervisor

_LEVELS_PER_PERIOD = 20
_SHORTEST_LEVEL_GAP_S = 5.0
_STANDING_POSE_EVERY_S = 30.0


def field_state(supervisor: Supervisor, now_s: float) -> FieldState:
    fleet = supervisor.fleet
    situation = fleet.situation(now_s)
    by_packet = fleet.scenario.deadline_applies_to == "packet"
    return FieldState(
        elapsed_s=now_s - fleet.memory.started_s,
        mode=fleet.memory.mode.value,
        levels_j=tuple(max(0.0, need.level_j) for need in situation.needs),
        backlog_bytes=tuple(max(0.0, need.backlog_bits / 8) for need in situation.needs),
        sensor_due_s=tuple(
            watch.cargo_due_s - now_s if by_packet and watch.track.in_service else math.inf
            for watch in fleet.sensors
        ),
        tour_due_s=tuple(ready.home_by_s - now_s for ready in situation.collectors),
        alerts=tuple(supervisor.board.active.values()),
    )


class Recorder:
    def __init__(self, supervisor: Supervisor, trace: TraceWriter) -> None:
        self._supervisor = supervisor
        self._trace = trace
        self._poses: dict[str, tuple[float, CollectorState]] = {}
        self._latest: dict[str, tuple[float, CollectorState]] = {}
        self._levels_due_s = -math.inf
        self._plan: object = None

    def sample(self, now_s: float) -> None:
        """To be called about once a second."""
        fleet = self._supervisor.fleet
        at_s = now_s - fleet.memory.started_s
        for track in fleet.memory.collectors:
            if track.state:
                self._sample_pose(at_s, track.state)
        plan = (fleet.memory.replans, [tuple(track.route) for track in fleet.memory.collectors])
        if plan != self._plan:
            self._plan = plan
            self._trace.add_plan(TracedPlan(at_s, *plan))
        if now_s >= self._levels_due_s:
            gap_s = max(_SHORTEST_LEVEL_GAP_S, fleet.longest_period_s / _LEVELS_PER_PERIOD)
            self._levels_due_s, field = now_s + gap_s, field_state(self._supervisor, now_s)
            self._trace.add_levels(TracedLevels(at_s, field.levels_j, field.backlog_bytes))
            self._trace.flush()

    def close(self, now_s: float) -> None:
        self._levels_due_s = -math.inf
        self.sample(now_s)
        self._trace.close()

    def _sample_pose(self, at_s: float, state: CollectorState) -> None:
        """A robot that stands is noted now and then, and again just before it moves."""
        name = state.collector
        latest = self._latest.get(name)
        if latest and latest[1] is state:  # Nothing has been heard from it since.
            return
        self._latest[name] = (at_s, state)
        noted_s, noted = self._poses.get(name, (-math.inf, state))
        changed = (noted.x_m, noted.y_m, noted.phase) != (state.x_m, state.y_m, state.phase)
        if changed and latest and latest[0] > noted_s:
            self._trace.add_pose(*latest)
        if changed or at_s - noted_s >= _STANDING_POSE_EVERY_S:
            self._poses[name] = (at_s, state)
            self._trace.add_pose(at_s, state)
