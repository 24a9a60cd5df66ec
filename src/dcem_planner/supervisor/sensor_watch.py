"""What each sensor needs and by when, from its published state and from what visits read."""

import math
from collections.abc import Collection

from dcem_core.model import energy, waking
from dcem_core.model.charging import ChargeRate
from dcem_core.model.walk import Charge, Pull, Stop
from dcem_core.run.messages import Outcome, SensorState, StopReport, TripVisit
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_planner.schedule.forecast import Need
from dcem_planner.schedule.rolling.tasks import Condition, age_limit_s
from dcem_planner.supervisor.drain_meter import DrainMeter
from dcem_planner.supervisor.memory import SensorTrack, Watermark

MAX_FAILURES = 2
"""After this many silent visits in a row, a sensor gets no more extra visits, only its turn."""

_REPORTS_MISSED = 4
_DETOUR_EVERY = 8
"""Silent visits, to a sensor that seems dead."""
_PERIODS_OF_CHARGE = 1.5
# A fall this many times the known drain, which would reach e_min this soon, is believed at once.
_SUDDEN_FACTOR = 2.0
_SUDDEN_WITHIN_S = 90.0


class SensorWatch:
    def __init__(
        self,
        scenario: Scenario,
        sensor: Sensor,
        planned: Stop,
        rate: ChargeRate,
        track: SensorTrack,
        report_gap_s: float,
    ) -> None:
        self.sensor = sensor
        self.track = track
        self.modelled_drain_w = energy.drain_w(scenario, sensor)
        self._planned = planned
        self._least_stay_s = max(sensor.dwell_s, waking.wake_s(sensor) + scenario.radio.handshake_s)
        self.rate = rate
        self._buffer_bits = energy.buffer_records(sensor) * energy.record_bits(sensor)
        self._age_limit_s = age_limit_s(scenario, sensor)
        self._heard_within_s = _REPORTS_MISSED * report_gap_s
        self._meter = DrainMeter(scenario, sensor, track)
        self._live = scenario.telemetry == "live"
        self._is_level_exact = False
        self._heard_s = -math.inf

    @property
    def headroom_s(self) -> float:
        """From its last reading until it has only enough above `e_min` to try a charge."""
        spare_j = self.track.level_j - self.sensor.e_min_j - self._meter.futile_charge_j
        return energy.lasts_s(spare_j, self.track.drain_w)

    @property
    def is_worth_a_detour(self) -> bool:
        return (
            self.track.failures < MAX_FAILURES or self.track.failures % _DETOUR_EVERY < MAX_FAILURES
        )

    def hear(self, at_s: float, state: SensorState) -> bool:
        """Whether its level has begun to fall too fast for the usual forecast to see it in time."""
        track = self.track
        if at_s < track.level_at_s:
            return False
        # Over less than a second, a fall is mostly the noise of the two readings.
        fall_w = (track.level_j - state.level_j) / max(1.0, at_s - track.level_at_s)
        sudden = (
            at_s - self._heard_s <= self._heard_within_s
            and track.level_j - state.level_j > (0 if self._is_level_exact else self._meter.doubt_j)
            and fall_w > _SUDDEN_FACTOR * track.drain_w
            and state.level_j - self.sensor.e_min_j < fall_w * _SUDDEN_WITHIN_S
        )
        back_after_silence = at_s - self._heard_s > self._heard_within_s
        if back_after_silence:
            track.failures = 0
        self._meter.hear(at_s, state, after_silence=back_after_silence)
        self._heard_s, self._is_level_exact = at_s, self._meter.publishes_exactly
        self._note_level(at_s, state.level_j)
        if track.dropped is not None:
            track.dropped_in_run += max(0, state.dropped - track.dropped)
        track.made, track.dropped = Watermark(at_s, state.next_seq), state.dropped
        if sudden:
            track.drain_w = max(track.drain_w, fall_w)
        return sudden

    def fell_silent_between(self, off_s: float, now_s: float) -> bool:
        """Whether it reported until the base station went off, long ago, and has not since."""
        track, within_s = self.track, self._heard_within_s
        was_reporting = track.dropped is not None and track.level_at_s >= off_s - within_s
        return was_reporting and track.in_service and track.level_at_s < now_s - within_s

    def take_report(self, collector: str, report: StopReport, asked: TripVisit) -> bool:
        """Whether the visit counts towards a round at once, having nothing to bring home."""
        track = self.track
        track.owed = not report.outcome.pulled_all
        if report.outcome.blames_sensor or math.isfinite(report.level_after_j):
            track.pull_tried_s = report.began_s if asked.pull else track.pull_tried_s
            track.charge_tried_s = report.began_s if asked.charge else track.charge_tried_s
        if math.isfinite(report.level_after_j) and report.ended_s >= track.level_at_s:
            self._meter.take_report(report, charged=asked.charge)
            self._is_level_exact = False
            self._note_level(report.began_s, report.level_before_j)
            self._note_level(report.ended_s, report.level_after_j)
        if report.outcome.pulled_all:
            track.failures = 0
        if report.outcome.pulled_all and asked.pull:
            track.carried[collector] = Watermark(report.began_s, report.stored_seq)
            if report.stored_seq > track.made.seq:
                track.made = track.carried[collector]
        elif report.outcome is Outcome.STORE_FULL and report.records:
            # The newest record taken is at least this much younger than the last at the sink.
            span_s = (report.records - 1) * energy.record_every_s(self.sensor)
            at_s = min(report.began_s, track.delivered.at_s + span_s)
            track.carried[collector] = Watermark(at_s, report.stored_seq)
        elif report.outcome.blames_sensor:
            known_dead = self._live and report.ended_s - self._heard_s > self._heard_within_s
            track.failures += MAX_FAILURES if known_dead else 1
            return track.failures >= MAX_FAILURES and asked.pull
        return False

    def take_reach(self, order_id: int, reach_m: float) -> bool:
        """Whether it now counts as shorter. Once may be bad luck, or a sensor that was off."""
        track = self.track
        doubt, track.doubt = track.doubt, (order_id, reach_m)
        if doubt is None or doubt[0] == order_id:
            return False
        track.reach_m = min(max(doubt[1], reach_m), track.reach_m or math.inf)
        return True

    def drop_doubt_unless(self, order_id: int) -> None:
        """After a pull on that order. Two misses that are weeks apart say nothing of its reach."""
        if self.track.doubt and self.track.doubt[0] != order_id:
            self.track.doubt = None

    def take_delivery(self, collector: str) -> bool:
        """Notes that `collector` has handed over all it had. Whether any of it was from here."""
        pull = self.track.carried.pop(collector, None)
        if pull and pull.at_s > self.track.delivered.at_s:
            self.track.delivered = pull
        return pull is not None

    @property
    def cargo_due_s(self) -> float:
        """When the oldest record that is not at the sink expires."""
        return max(self.track.delivered.at_s + self._age_limit_s, self.track.earliest_due_s)

    def condition(self, now_s: float, in_contact: Collection[str]) -> Condition:
        """Records on a collector that is not `in_contact` count as still to be fetched."""
        track, sensor, safe = self.track, self.sensor, self._safe(in_contact)
        records = track.made.seq - max(safe.seq, track.receipt_seq)
        bits_per_s = sensor.data_rate_bps
        backlog_bits = records * energy.record_bits(sensor) + bits_per_s * (now_s - track.made.at_s)
        return Condition(
            track.level_j - track.drain_w * (now_s - track.level_at_s),
            track.drain_w,
            backlog_bits,
            track.level_at_s + self.headroom_s,
            now_s + energy.lasts_s(self._buffer_bits - backlog_bits, bits_per_s),
            max(safe.at_s + self._age_limit_s, track.earliest_due_s),
            track.pull_tried_s,
            track.charge_tried_s,
            track.failures < MAX_FAILURES,
            self.rate,
        )

    def need(self, now_s: float, period_s: float, in_contact: Collection[str], rounds: int) -> Need:
        """What it asks of a tour with that period."""
        track, sensor, condition = self.track, self.sensor, self.condition(now_s, in_contact)
        level_j, drain_w, backlog_bits, *_ = condition
        bits_per_s = sensor.data_rate_bps
        # The record that is being made counts as a whole one.
        rounding_bits = energy.record_bits(sensor) if bits_per_s else 0
        pull = Pull.of(sensor, 0.0, bits_per_s, rounding_bits, self._buffer_bits - rounding_bits)
        target_j = min(sensor.e_min_j + _PERIODS_OF_CHARGE * drain_w * period_s, sensor.battery_j)
        routine = to_target = Charge(self._routine_stay_s(period_s))
        if (net_w := self.rate.power_w - drain_w) > 0:
            from_empty_s = self.rate.overhead_s + target_j / net_w
            to_target = Charge(
                routine.least_s, from_empty_s - level_j / net_w, drain_w / net_w, from_empty_s
            )
        spot = self._planned.spot
        return Need(
            charge_by_s=condition.charge_by_s,
            pull_by_s=condition.pull_by_s,
            deliver_by_s=condition.deliver_by_s,
            battery_lasts_s=energy.lasts_s(sensor.battery_j - sensor.e_min_j, drain_w),
            buffer_lasts_s=energy.lasts_s(self._buffer_bits, bits_per_s),
            level_j=level_j,
            target_j=target_j,
            backlog_bits=min(backlog_bits + rounding_bits, self._buffer_bits),
            stay_s=routine.least_s,
            stop=Stop(spot, (pull._replace(bits=backlog_bits),), to_target, now_s),
            routine_stop=Stop(spot, (pull,), routine, now_s),
            answers=condition.answers,
            owed=track.owed,
            had_its_turn=track.visits > rounds or self._safe(in_contact) is not track.delivered,
        )

    def _safe(self, in_contact: Collection[str]) -> Watermark:
        safe = self.track.delivered
        for collector, carried in self.track.carried.items():
            if carried.at_s > safe.at_s and collector in in_contact:
                safe = carried
        return safe

    def _routine_stay_s(self, period_s: float) -> float:
        """The dwell, the radio's handshake, or the time that restores a period's drain."""
        charge = self._planned.charge
        if not (charge and self.rate.power_w):
            return self._least_stay_s
        restore_j = min(self.track.drain_w * period_s, self.sensor.battery_j)
        return max(self._least_stay_s, charge.time_s + restore_j / self.rate.power_w)

    def _note_level(self, at_s: float, level_j: float) -> None:
        track = self.track
        track.level_j, track.level_at_s = level_j, at_s
        track.lowest_j = min(track.lowest_j, level_j)
