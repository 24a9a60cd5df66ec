"""Measures a sensor's drain from its levels.

Exact levels of a sensor that is always on show it within seconds. A level that is read off a
voltage has noise, and each visit dents that of a sensor that sleeps; then the fall is followed,
across pulls, until it is many times either.
"""

from typing import NamedTuple

from dcem_core.model import energy, waking
from dcem_core.model.charging import clear_change_j
from dcem_core.parts.boards import WakesBy
from dcem_core.run.messages import SensorState, StopReport
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_planner.supervisor.memory import SensorTrack

_SHORTEST_FALL_S = 9.0
_DOUBTS_IN_A_FALL = 4


class _Mark(NamedTuple):
    at_s: float
    level_j: float
    pulls: int = 0
    """Of a short fall, the `pulled_seq` at its start; of a long one, the visits since."""


class DrainMeter:
    """It keeps `track.drain_w` up to date."""

    def __init__(self, scenario: Scenario, sensor: Sensor, track: SensorTrack) -> None:
        self._track = track
        self._sending_w = energy.drain_w(scenario, sensor) - energy.sensing_w(sensor)
        self._waking_j = waking.waking_j(scenario.radio, sensor)
        self.doubt_j = clear_change_j(sensor) + self._waking_j
        """A fall of less may be noise, or a visit."""
        is_real = any(real.id == sensor.id for real in scenario.hardware.sensors)
        self.publishes_exactly = sensor.wakes_by is WakesBy.ALWAYS_ON and not is_real
        self._short: _Mark | None = None
        self._long = _Mark(track.level_at_s, track.level_j)

    def hear(self, at_s: float, state: SensorState, *, after_silence: bool) -> None:
        """Before the track has the new level."""
        start, mark = self._short, _Mark(at_s, state.level_j, state.pulled_seq)
        rise_j = state.level_j - self._track.level_j
        if after_silence or rise_j > (0 if self.publishes_exactly and start else self.doubt_j):
            self._short, self._long = mark, _Mark(at_s, state.level_j)
        elif not (self.publishes_exactly and start and start.pulls == state.pulled_seq):
            self._short = mark
            self._follow(at_s, state.level_j)
        elif at_s - start.at_s >= _SHORTEST_FALL_S:
            self._learn(start.level_j - state.level_j, at_s - start.at_s)
            self._short, self._long = mark, _Mark(at_s, state.level_j)

    def take_report(self, report: StopReport, *, charged: bool) -> None:
        self._short, self._long = None, self._long._replace(pulls=self._long.pulls + 1)
        if report.began_s > self._track.level_at_s:
            self._follow(report.began_s, report.level_before_j)
        if charged or report.level_after_j - report.level_before_j > self.doubt_j:
            self._long = _Mark(report.ended_s, report.level_after_j)

    def _follow(self, at_s: float, level_j: float) -> None:
        start = self._long
        fall_j, over_s = start.level_j - level_j - start.pulls * self._waking_j, at_s - start.at_s
        is_clear = max(fall_j, self._track.drain_w * over_s) >= _DOUBTS_IN_A_FALL * self.doubt_j
        if is_clear and over_s >= _SHORTEST_FALL_S:
            self._learn(fall_j, over_s)
            self._long = _Mark(at_s, level_j)

    def _learn(self, fall_j: float, over_s: float) -> None:
        """A rise in drain is believed at once, and a fall gradually: the errors are not equal."""
        if fall_j >= 0:
            measured_w = fall_j / over_s + self._sending_w
            self._track.drain_w = max(measured_w, (measured_w + self._track.drain_w) / 2)
