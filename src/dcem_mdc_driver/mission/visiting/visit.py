"""One visit: pull a sensor's records, charge it, or both at once.

`TRANSITIONS` lists each stage, the events that end it, and the stage or outcome that follows.

Invariants:

- A record is acknowledged only by a poll, and a poll names only what is already on disk.
- A visit pulls only what the sensor held at its first answer, so the pull has an end.
- Every wait has a limit. `Requester` limits the tries of a request, and `TopUp` a charge that goes
  on past the shortest stay. A batch is read `_MAX_STALLED_READS` times.
"""

import math
import sqlite3
from enum import Enum, auto

from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.run.messages import Outcome, RecordBatch, StopReport, TripVisit
from dcem_core.scenario.schema import Sensor
from dcem_link.batches import BatchAssembler
from dcem_link.frames import Body, Chunk, Poll, Status, address_of
from dcem_link.requester import Requester
from dcem_mdc_driver.mission.visiting.top_up import Reading, TopUp
from dcem_mdc_driver.storage.cargo import Cargo


class Stage(Enum):
    GREETING = auto()
    REVIVING = auto()
    """Charging a silent sensor for long enough that it can afford to wake."""
    PULLING = auto()
    ACKNOWLEDGING = auto()
    STAYING = auto()
    """Until the shortest stay is up."""
    TOPPING_UP = auto()


class VisitEvent(Enum):
    ANSWERED = auto()
    MAY_BE_FLAT = auto()
    PULLED = auto()
    """Every record is on board, or there is no room for more."""
    STAY_OVER = auto()
    CHARGED = auto()
    NO_GAIN = auto()
    WEAK = auto()
    LONGEST_STAY_OVER = auto()
    SILENCE = auto()


TRANSITIONS: dict[Stage, dict[VisitEvent, Stage | Outcome]] = {
    Stage.GREETING: {
        VisitEvent.ANSWERED: Stage.PULLING,
        VisitEvent.MAY_BE_FLAT: Stage.REVIVING,
        VisitEvent.SILENCE: Outcome.NO_ANSWER,
    },
    Stage.REVIVING: {VisitEvent.STAY_OVER: Stage.GREETING},
    Stage.PULLING: {VisitEvent.PULLED: Stage.ACKNOWLEDGING, VisitEvent.SILENCE: Outcome.NO_ANSWER},
    Stage.ACKNOWLEDGING: {
        VisitEvent.ANSWERED: Stage.STAYING,
        VisitEvent.SILENCE: Outcome.NO_ANSWER,
    },
    Stage.STAYING: {VisitEvent.STAY_OVER: Stage.TOPPING_UP, VisitEvent.SILENCE: Outcome.NO_ANSWER},
    Stage.TOPPING_UP: {
        VisitEvent.CHARGED: Outcome.SERVED,
        VisitEvent.NO_GAIN: Outcome.NOT_CHARGED,
        VisitEvent.WEAK: Outcome.NOT_CHARGED,
        VisitEvent.LONGEST_STAY_OVER: Outcome.OVERSTAYED,
        VisitEvent.SILENCE: Outcome.NO_ANSWER,
    },
}

_MAX_STALLED_READS = 50


class Visit:
    def __init__(
        self,
        sensor: Sensor,
        asked: TripVisit,
        top_up: TopUp,
        radio: Requester,
        cargo: Cargo,
        storage_bytes: float,
        now_s: float,
    ) -> None:
        self.asked = asked
        self.stage = Stage.GREETING
        self.top_up = top_up
        self._sensor = sensor
        self._radio = radio
        self._cargo = cargo
        self._storage_bytes = storage_bytes
        self._began_s = now_s
        self._assembler = BatchAssembler(sensor.id)
        self._stored_seq = max(asked.receipt_seq, cargo.stored_seq(sensor.id))
        self._acknowledged_seq = self._stored_seq
        self._pull_until_seq = 0
        self._records = 0
        self._overheard = radio.overheard
        self._stalled_reads = 0
        self._store_full = False
        self._readings = top_up.readings
        self._revived_s: float | None = None
        self._fleet_ahead_s = 0.0
        self.wake_s = now_s
        """When it next has something to do, if nothing is heard."""
        self._call()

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
            return self._after_silence(now_s)
        match self.stage:
            case Stage.REVIVING:
                self.wake_s = self._revived_s or now_s
                return VisitEvent.STAY_OVER if now_s >= self.wake_s else None
            case Stage.GREETING | Stage.ACKNOWLEDGING:
                return self._acknowledge(now_s)
            case Stage.PULLING:
                return self._pull()
            case Stage.STAYING:
                return self._stay(now_s)
            case Stage.TOPPING_UP:
                return self._top_up(now_s)

    def _after_silence(self, now_s: float) -> VisitEvent:
        is_first = self.stage is Stage.GREETING and self._revived_s is None
        if not (is_first and self.asked.charge and self.top_up.revival_s):
            return VisitEvent.SILENCE
        self._revived_s = now_s + self.top_up.revival_s
        self._call()
        return VisitEvent.MAY_BE_FLAT

    def _call(self) -> None:
        self._radio.call(address_of(self._sensor.id), self._sensor.wakes_by, self._sensor.wake_s)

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
        measure_at_s = leave_at_s - max(1.5 * CONTROL_PERIOD_S, self._radio.round_trip_s)
        wants_level = self.asked.charge and self._readings[-1].at_s < measure_at_s
        if wants_level and measure_at_s <= now_s:
            self._poll(now_s)
        elif now_s >= leave_at_s - 1e-6:
            self.top_up.begin()
            return VisitEvent.STAY_OVER
        else:
            self.wake_s = measure_at_s if wants_level else leave_at_s
        return None

    def _top_up(self, now_s: float) -> VisitEvent | None:
        top_up, target_j = self.top_up, self.asked.target_j
        if not self.asked.charge:
            return VisitEvent.CHARGED
        if verdict := top_up.verdict(now_s, target_j):
            return VisitEvent[verdict.name]
        if now_s >= (poll_at_s := top_up.poll_at_s(target_j)):
            self._poll(now_s)
        else:
            self.wake_s = min(poll_at_s, top_up.give_up_s(target_j))
        return None

    def _poll(self, now_s: float) -> None:
        arrives_s = now_s + self._fleet_ahead_s + self._radio.round_trip_s / 2
        self._radio.send(Poll(round(1000 * arrives_s), self.asked.receipt_seq, self._stored_seq))

    def _take_status(self, now_s: float, status: Status) -> None:
        if not self._readings and self.asked.pull:
            self._pull_until_seq = status.next_seq
        self._readings.append(Reading(now_s, status.level_j))
        if self._radio.overheard != self._overheard:
            self._overheard = self._radio.overheard
            self.top_up.forget_the_rise()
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
