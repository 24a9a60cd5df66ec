"""Measures a sensor's drain from its levels.

Exact levels of a sensor that is always on show it within seconds. A level that is read off a
voltage has noise, and each visit dents that of a sensor that sleeps; then the fall is followed,
across pulls, until it is many times either.
"""

from typing import NamedTuple

from dcem_core.durations import DAY_S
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
    pulled_seq: int = 0


class DrainMeter:
    """It keeps `track.drain_w` up to date."""

    def __init__(self, scenario: Scenario, sensor: Sensor, track: SensorTrack) -> None:
        self._track = track
        self._sensing_w = energy.sensing_w(sensor)
        self._sending_w = energy.drain_w(scenario, sensor) - self._sensing_w
        self._waking_j = waking.waking_j(scenario.radio, sensor)
        self._futile_charge_j = waking.futile_charge_j(scenario.radio, sensor)
        self._most_kept_back_j = (sensor.battery_j - sensor.e_min_j) / 2
        bits = energy.record_bits(sensor)
        self._record_j = bits * energy.sending_j_per_bit(scenario, sensor)
        if self._waking_j:
            self._record_j += sensor.awake_w * energy.pull_time_s(scenario, bits)
        wait_s = min(scenario.kept_deadline_of(sensor), energy.buffer_lasts_s(sensor), DAY_S)
        self._unreported_j = self._sending_w * wait_s * bool(self._waking_j)
        """A sleeper's level can show a pull before its report says what that took."""
        self.doubt_j = clear_change_j(sensor) + self._waking_j
        """A fall of less may be noise, or a visit."""
        is_real = any(real.id == sensor.id for real in scenario.hardware.sensors)
        self.publishes_exactly = sensor.wakes_by is WakesBy.ALWAYS_ON and not is_real
        self._short: _Mark | None = None
        self._long = _Mark(track.level_at_s, track.level_j)
        """Its level is less what visits have taken since."""

    @property
    def futile_charge_j(self) -> float:
        """What a visit costs the sensor if the charger turns out to be dead.

        A battery that has faded makes every draw count for more, so this grows with the drain.
        """
        drain_w = self._track.drain_w - self._sending_w
        factor = max(1.0, drain_w / self._sensing_w) if self._sensing_w else 1.0
        return min(factor * self._futile_charge_j, self._most_kept_back_j)

    def hear(self, at_s: float, state: SensorState, *, after_silence: bool) -> None:
        """Before the track has the new level."""
        start, mark = self._short, _Mark(at_s, state.level_j, state.pulled_seq)
        rise_j = state.level_j - self._track.level_j
        if after_silence and rise_j < 0:
            self._follow(at_s, state.level_j, self.doubt_j + self._unreported_j)
        if after_silence or rise_j > (0 if self.publishes_exactly and start else self.doubt_j):
            self._short, self._long = mark, _Mark(at_s, state.level_j)
        elif not (self.publishes_exactly and start and start.pulled_seq == state.pulled_seq):
            self._short = mark
            self._follow(at_s, state.level_j, self.doubt_j + self._unreported_j)
        elif at_s - start.at_s >= _SHORTEST_FALL_S:
            self._learn(start.level_j - state.level_j, at_s - start.at_s)
            self._short, self._long = mark, _Mark(at_s, state.level_j)

    def take_report(self, report: StopReport, *, charged: bool) -> None:
        self._short = None
        self._allow_for(self._waking_j)
        if report.began_s > self._track.level_at_s:
            self._follow(report.began_s, report.level_before_j, self.doubt_j)
        self._allow_for(report.records * self._record_j)
        if charged or report.level_after_j - report.level_before_j > self.doubt_j:
            self._long = _Mark(report.ended_s, report.level_after_j)

    def _allow_for(self, spent_j: float) -> None:
        self._long = self._long._replace(level_j=self._long.level_j - spent_j)

    def _follow(self, at_s: float, level_j: float, doubt_j: float) -> None:
        start = self._long
        fall_j, over_s = start.level_j - level_j, at_s - start.at_s
        is_clear = max(fall_j, self._track.drain_w * over_s) >= _DOUBTS_IN_A_FALL * doubt_j
        if is_clear and over_s >= _SHORTEST_FALL_S:
            # It may have been off for part of the time, so less than the model is not believed.
            self._learn(max(fall_j, self._sensing_w * over_s), over_s)
            self._long = _Mark(at_s, level_j)

    def _learn(self, fall_j: float, over_s: float) -> None:
        """A rise in drain is believed at once, and a fall gradually: the errors are not equal."""
        if fall_j >= 0:
            measured_w = fall_j / over_s + self._sending_w
            self._track.drain_w = max(measured_w, (measured_w + self._track.drain_w) / 2)
