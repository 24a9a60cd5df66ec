"""One stop: pull the sensor's records while charging it.

    poll (receipt) -> read, store, read, store ... -> stay -> poll (acknowledge, measure)

A record is acknowledged only by a poll, and a poll names only what is already on disk. The last
poll repeats while the level is below its target and rising.
"""

import math
import sqlite3

from dcem_core.model import energy
from dcem_core.run.messages import Outcome, RecordBatch, StopReport, TourStop
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_link.batches import BatchAssembler
from dcem_link.frames import Body, Chunk, Poll, Status, address_of
from dcem_link.requester import Requester
from dcem_mdc_driver.storage.cargo import Cargo

_POLL_EVERY_S = 1.0
_CHARGER_TRIAL_S = 3.0
"""How long a level may fail to rise before the charger is blamed."""
_LEAST_GAIN_SHARE = 0.25
_MAX_STALLED_READS = 50


class Visit:
    def __init__(
        self,
        scenario: Scenario,
        sensor: Sensor,
        stop: TourStop,
        radio: Requester,
        cargo: Cargo,
        storage_bytes: float,
        now_s: float,
    ) -> None:
        self.stop = stop
        self.address = address_of(sensor.id)
        self._sensor = sensor
        self._radio = radio
        self._cargo = cargo
        self._storage_bytes = storage_bytes
        self._net_charge_w = energy.received_w(scenario) - energy.sensing_w(sensor)
        self._began_s = now_s
        self._assembler = BatchAssembler(sensor.id)
        self._stored_seq = max(stop.receipt_seq, cargo.stored_seq(sensor.id))
        self._acknowledged_seq = self._stored_seq
        self._records = 0
        self._stalled_reads = 0
        self._store_full = False
        self._first: tuple[Status, float] | None = None
        self._latest: tuple[Status, float] | None = None
        self._pull_until_seq = 0
        self._fleet_ahead_s = 0.0
        radio.call(self.address)

    def step(self, now_s: float, fleet_ahead_s: float, replies: list[Body]) -> Outcome | None:
        """Takes the sensor's replies and sends what is due. Gives the outcome once it is over."""
        self._fleet_ahead_s = fleet_ahead_s
        for reply in replies:
            if isinstance(reply, Status):
                self._take_status(now_s, reply)
            elif isinstance(reply, Chunk) and (batch := self._assembler.add(reply)):
                self._store(batch)
        if not self._radio.ready:
            return None
        if self._radio.exhausted or self._stalled_reads > _MAX_STALLED_READS:
            return Outcome.NO_ANSWER

        if self._latest is None:
            self._poll(now_s)
        elif self._stored_seq < self._pull_until_seq and not self._store_full:
            self._read(now_s)
        elif self._acknowledged_seq < self._stored_seq:
            self._poll(now_s)
        else:
            return self._finish_charging(now_s, *self._latest)
        return None

    def report(self, now_s: float, outcome: Outcome) -> StopReport:
        before_j, after_j = (s[0].level_j if s else math.nan for s in (self._first, self._latest))
        return StopReport(
            self._sensor.id,
            outcome,
            self._began_s,
            now_s,
            self._records,
            self._stored_seq,
            before_j,
            after_j,
        )

    def _poll(self, now_s: float) -> None:
        arrives_s = now_s + self._fleet_ahead_s + self._radio.round_trip_s / 2
        self._radio.send(Poll(round(1000 * arrives_s), self.stop.receipt_seq, self._stored_seq))

    def _take_status(self, now_s: float, status: Status) -> None:
        self._latest = (status, now_s)
        if self._first is None:
            self._first = self._latest
            self._pull_until_seq = status.next_seq
        self._acknowledged_seq = self._stored_seq

    def _read(self, now_s: float) -> None:
        room = (self._storage_bytes - self._cargo.payload_bytes) / self._sensor.record_bytes
        count = int(min(self._pull_until_seq - self._stored_seq, room))
        self._store_full = count < 1
        if not self._store_full:
            self._stalled_reads += 1
            self._radio.read(self._stored_seq, count, self._assembler.missing)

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

    def _finish_charging(self, now_s: float, status: Status, read_at_s: float) -> Outcome | None:
        leave_at_s = self._began_s + max(self.stop.stay_s, self._sensor.dwell_s)
        # The last poll goes out early, so that its answer is in when the stay is up.
        measure_at_s = leave_at_s - max(1.5 * energy.CONTROL_PERIOD_S, self._radio.round_trip_s)
        if read_at_s < measure_at_s:
            if now_s >= measure_at_s:
                self._poll(now_s)
            return None
        if now_s < leave_at_s - 1e-6:
            return None

        first, first_at_s = self._first or (status, read_at_s)
        charged_s = read_at_s - first_at_s
        room_j = self._sensor.battery_j - first.level_j
        expected_j = min(self._net_charge_w * charged_s, room_j)
        # Sending the records costs energy too, so a nearly full battery tells nothing.
        nearly_full = status.level_j > 0.95 * self._sensor.battery_j
        rising = nearly_full or status.level_j - first.level_j >= _LEAST_GAIN_SHARE * expected_j
        wants_more = status.level_j < self.stop.target_j and not nearly_full
        if self._net_charge_w > 0 and (wants_more if rising else charged_s < _CHARGER_TRIAL_S):
            if now_s - read_at_s >= min(_POLL_EVERY_S, self._shortfall_s(status)):
                self._poll(now_s)
            return None
        if self._store_full:
            return Outcome.STORE_FULL
        return Outcome.SERVED if rising or self._net_charge_w <= 0 else Outcome.NOT_CHARGED

    def _shortfall_s(self, status: Status) -> float:
        missing_j = self.stop.target_j - status.level_j
        return missing_j / self._net_charge_w if missing_j > 0 else math.inf
