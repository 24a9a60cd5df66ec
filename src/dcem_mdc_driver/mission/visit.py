"""One visit: pull a sensor's records, charge it, or both at once.

`TRANSITIONS` lists each stage, the events that end it, and the stage or outcome that follows.

Invariants:

- A record is acknowledged only by a poll, and a poll names only what is already on disk.
- A visit pulls only what the sensor held at its first answer, so the pull has an end.
- Every wait has a limit. A request is tried `MAX_TRIES` times, and a batch read
  `_MAX_STALLED_READS` times. A charge goes on past the shortest stay only while the level has
  risen over the last few seconds, and only until the longest stay.
"""

import math
import sqlite3
from enum import Enum, auto
from typing import NamedTuple

from dcem_core.model import energy
from dcem_core.run.messages import Outcome, RecordBatch, StopReport, TripVisit
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_link.batches import BatchAssembler
from dcem_link.frames import Body, Chunk, Poll, Status, address_of
from dcem_link.requester import Requester
from dcem_mdc_driver.storage.cargo import Cargo


class Stage(Enum):
    GREETING = auto()
    PULLING = auto()
    ACKNOWLEDGING = auto()
    STAYING = auto()
    """Until the shortest stay is up."""
    TOPPING_UP = auto()


class VisitEvent(Enum):
    ANSWERED = auto()
    PULLED = auto()
    """Every record is on board, or there is no room for more."""
    STAY_OVER = auto()
    CHARGED = auto()
    NO_GAIN = auto()
    LONGEST_STAY_OVER = auto()
    SILENCE = auto()


TRANSITIONS: dict[Stage, dict[VisitEvent, Stage | Outcome]] = {
    Stage.GREETING: {VisitEvent.ANSWERED: Stage.PULLING, VisitEvent.SILENCE: Outcome.NO_ANSWER},
    Stage.PULLING: {VisitEvent.PULLED: Stage.ACKNOWLEDGING, VisitEvent.SILENCE: Outcome.NO_ANSWER},
    Stage.ACKNOWLEDGING: {
        VisitEvent.ANSWERED: Stage.STAYING,
        VisitEvent.SILENCE: Outcome.NO_ANSWER,
    },
    Stage.STAYING: {VisitEvent.STAY_OVER: Stage.TOPPING_UP, VisitEvent.SILENCE: Outcome.NO_ANSWER},
    Stage.TOPPING_UP: {
        VisitEvent.CHARGED: Outcome.SERVED,
        VisitEvent.NO_GAIN: Outcome.NOT_CHARGED,
        VisitEvent.LONGEST_STAY_OVER: Outcome.OVERSTAYED,
        VisitEvent.SILENCE: Outcome.NO_ANSWER,
    },
}

_MAX_STALLED_READS = 50
_POLLS_PER_TOP_UP = 8
_POLL_GAP_S = (1.0, 20.0)
_SLOPE_OVER_S = 3.0
_LEAST_SLOPE_SHARE = 0.25
"""Of the modelled rise. Below it the level counts as not rising."""
_NEARLY_FULL_SHARE = 0.95
_FULL_SHARE = 0.995
# Topping up may take this many times as long as the model says, and the grace on top.
_TOP_UP_PATIENCE = 2.0
_TOP_UP_GRACE_S = 8.0


class _Reading(NamedTuple):
    at_s: float
    level_j: float


class Visit:
    def __init__(
        self,
        scenario: Scenario,
        sensor: Sensor,
        asked: TripVisit,
        radio: Requester,
        cargo: Cargo,
        storage_bytes: float,
        now_s: float,
    ) -> None:
        self.asked = asked
        self.stage = Stage.GREETING
        self._sensor = sensor
        self._radio = radio
        self._cargo = cargo
        self._storage_bytes = storage_bytes
        self._net_charge_w = energy.received_w(scenario) - energy.sensing_w(sensor)
        self._began_s = now_s
        self._assembler = BatchAssembler(sensor.id)
        self._stored_seq = max(asked.receipt_seq, cargo.stored_seq(sensor.id))
        self._acknowledged_seq = self._stored_seq
        self._pull_until_seq = 0
        self._records = 0
        self._stalled_reads = 0
        self._store_full = False
        self._readings: list[_Reading] = []
        self._top_up_from = _Reading(now_s, 0.0)
        self._fleet_ahead_s = 0.0
        self.wake_s = now_s
        """When it next has something to do, if nothing is heard."""
        radio.call(address_of(sensor.id), sensor.wakes_by, sensor.wake_s)

    def step(self, now_s: float, fleet_ahead_s: float, replies: list[Body]) -> Outcome | None:
        """Takes the sensor's replies and sends what is due. Gives the outcome once it is over."""
        self._fleet_ahead_s, self.wake_s = fleet_ahead_s, now_s
        for reply in replies:
            if isinstance(reply, Status):
                self._take_status(now_s, reply)
            elif isinstance(reply, Chunk) and (batch := self._assembler.add(reply)):
                self._store(batch)
        while self._radio.ready and (event := self._work(now_s)):
            following = TRANSITIONS[self.stage][event]
            if isinstance(following, Outcome):
                left_records = self._store_full and following.pulled_all
                return Outcome.STORE_FULL if left_records else following
            self.stage = following
        return None

    def report(self, now_s: float, outcome: Outcome) -> StopReport:
        levels_j = [reading.level_j for reading in self._readings] or [math.nan]
        return StopReport(
            self._sensor.id,
            outcome,
            self._began_s,
            now_s,
            self._records,
            self._stored_seq,
            levels_j[0],
            levels_j[-1],
        )

    def _work(self, now_s: float) -> VisitEvent | None:
        """Sends the request that the stage calls for, or gives the event that ends the stage."""
        if self._radio.exhausted or self._stalled_reads > _MAX_STALLED_READS:
            return VisitEvent.SILENCE
        match self.stage:
            case Stage.GREETING | Stage.ACKNOWLEDGING:
                return self._acknowledge(now_s)
            case Stage.PULLING:
                return self._pull()
            case Stage.STAYING:
                return self._stay(now_s)
            case Stage.TOPPING_UP:
                return self._top_up(now_s)

    def _acknowledge(self, now_s: float) -> VisitEvent | None:
        if self._readings and self._acknowledged_seq == self._stored_seq:
            return VisitEvent.ANSWERED
        self._poll(now_s)
        return None

    def _pull(self) -> VisitEvent | None:
        wanted = self._pull_until_seq - self._stored_seq
        room = (self._storage_bytes - self._cargo.payload_bytes) / self._sensor.record_bytes
        self._store_full |= wanted > 0 and room < 1
        if wanted <= 0 or self._store_full:
            return VisitEvent.PULLED
        self._stalled_reads += 1
        self._radio.read(self._stored_seq, int(min(wanted, room)), self._assembler.missing)
        return None

    def _stay(self, now_s: float) -> VisitEvent | None:
        leave_at_s = self._began_s + max(self.asked.stay_s, self._sensor.dwell_s)
        # The last poll goes out early, so that its answer is in when the stay is up.
        measure_at_s = leave_at_s - max(1.5 * energy.CONTROL_PERIOD_S, self._radio.round_trip_s)
        wants_level = self.asked.charge and self._readings[-1].at_s < measure_at_s
        if wants_level and measure_at_s <= now_s:
            self._poll(now_s)
        elif now_s >= leave_at_s - 1e-6:
            self._top_up_from = self._readings[-1]
            return VisitEvent.STAY_OVER
        else:
            self.wake_s = measure_at_s if wants_level else leave_at_s
        return None

    def _top_up(self, now_s: float) -> VisitEvent | None:
        latest, full_j = self._readings[-1], self._sensor.battery_j
        # Sending the records costs energy too, so a nearly full battery may show no slope.
        nearly_full = latest.level_j > _NEARLY_FULL_SHARE * full_j
        at_target = latest.level_j >= min(self.asked.target_j, _FULL_SHARE * full_j)
        if not self.asked.charge or self._net_charge_w <= 0 or (nearly_full and at_target):
            return VisitEvent.CHARGED

        old_enough = (r for r in reversed(self._readings) if latest.at_s - r.at_s >= _SLOPE_OVER_S)
        earlier = next(old_enough, self._readings[0])
        over_s = latest.at_s - earlier.at_s
        expected_j = min(self._net_charge_w * over_s, full_j - earlier.level_j)
        rising = latest.level_j - earlier.level_j >= _LEAST_SLOPE_SHARE * expected_j
        if not rising and over_s >= _SLOPE_OVER_S:
            return VisitEvent.CHARGED if nearly_full else VisitEvent.NO_GAIN
        if rising and at_target:
            return VisitEvent.CHARGED
        expected_s = self._to_target_s(self._top_up_from)
        give_up_s = self._top_up_from.at_s + _TOP_UP_PATIENCE * expected_s + _TOP_UP_GRACE_S
        if now_s > give_up_s:
            return VisitEvent.LONGEST_STAY_OVER
        gap_s = min(max(expected_s / _POLLS_PER_TOP_UP, _POLL_GAP_S[0]), _POLL_GAP_S[1])
        poll_at_s = latest.at_s + min(gap_s, self._to_target_s(latest) or gap_s)
        if now_s >= poll_at_s:
            self._poll(now_s)
        else:
            self.wake_s = min(poll_at_s, give_up_s)
        return None

    def _to_target_s(self, reading: _Reading) -> float:
        missing_j = min(self.asked.target_j, self._sensor.battery_j) - reading.level_j
        return max(0.0, missing_j) / self._net_charge_w

    def _poll(self, now_s: float) -> None:
        arrives_s = now_s + self._fleet_ahead_s + self._radio.round_trip_s / 2
        self._radio.send(Poll(round(1000 * arrives_s), self.asked.receipt_seq, self._stored_seq))

    def _take_status(self, now_s: float, status: Status) -> None:
        if not self._readings and self.asked.pull:
            self._pull_until_seq = status.next_seq
        self._readings.append(_Reading(now_s, status.level_j))
        self._acknowledged_seq = self._stored_seq

    def _store(self, batch: RecordBatch) -> None:
        if batch.first_seq < self._stored_seq or not batch.made_s:
            self._pull_until_seq = self._stored_seq
            return
        try:
            self._cargo.add(batch)
        except sqlite3.OperationalError:
            self._store_full = True
            return
        self._stored_seq = batch.next_seq
        self._records += len(batch.made_s)
        self._stalled_reads = 0
