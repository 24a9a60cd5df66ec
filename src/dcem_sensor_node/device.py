"""One sensor, without I/O.

The buffer is a ring of consecutive records. One leaves it when the sink's receipt comes back, or
as the oldest when room is needed; so records that a collector already has are given up first.

The sensor's own clock is not trusted. It stands still while the sensor is off, and every poll sets
it and corrects the records stamped since the last.
"""

import functools
import itertools
import math
import random
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from dcem_core.model import energy
from dcem_core.run.messages import SensorState, SensorSupply
from dcem_core.run.revisions import SensorVersions
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_link import batches
from dcem_link.frames import Body, Frame, Hello, Poll, Read, Status, Welcome
from dcem_link.sessions import Authenticator
from dcem_sensor_node.instrument import Instrument

Record = tuple[float, bytes]
"""When it was made, and its payload."""

_CLOCK_TOLERANCE_S = 1.0
_instrument = functools.lru_cache(maxsize=16)(Instrument)


@dataclass(slots=True)
class SensorMemory:
    """What a sensor keeps through a restart, beside its records."""

    level_j: float
    clock_s: float
    bits_sensed: float = 0.0
    """Towards the next record."""
    first_seq: int = 0
    pulled_seq: int = 0
    next_seq: int = 0
    dropped: int = 0
    """Overflowed before any collector had them."""
    given_up: int = 0
    """Overflowed after a collector had them, but before the sink's receipt."""
    received_j: float = 0.0
    leaked_j: float = 0.0


def measurement(sensor: Sensor, seq: int, seed: int = 0) -> bytes:
    """A simulated record: bytes that anyone can work out again, to check that they arrived."""
    return _instrument(sensor, seed).payload(seq)


class SensorDevice:
    def __init__(
        self,
        scenario: Scenario,
        versions: SensorVersions,
        memory: SensorMemory,
        records: Iterable[Record],
        key: bytes | None,
    ) -> None:
        self.sensor = sensor = versions.sensors[-1]
        self._versions = versions
        self._instruments = [Instrument(s, scenario.simulation.seed) for s in versions.sensors]
        self.memory = memory
        self._records = deque(records)
        self._capacity = energy.buffer_records(sensor)
        self._sensing_w = energy.sensing_w(sensor)
        self._transmit_j_per_bit = energy.transmit_j_per_bit(scenario)
        has_gauge = math.isfinite(sensor.battery_j)
        self._noise_j = scenario.simulation.level_noise * sensor.battery_j if has_gauge else 0.0
        self._chance = random.Random(f"{scenario.simulation.seed}:{sensor.id}")
        self._working = True
        self._unsaved_seq = memory.next_seq
        self._uncorrected_seq = memory.next_seq
        self._set_at_s: float | None = None
        self._authenticator = Authenticator(key)
        self._batch_key = (0, 0, 0)
        self._batch = b""
        if len(versions.sensors) > 1:
            # It hears of a revision a moment late, and the sink reads a record by its stamp.
            stamps_s = enumerate((made_s for made_s, _ in self._records), memory.first_seq)
            self._records = deque(self._record(seq, made_s) for seq, made_s in stamps_s)

    @property
    def awake(self) -> bool:
        return self._working and self.memory.level_j > 0

    @property
    def has_unsaved_records(self) -> bool:
        return self._unsaved_seq < self.memory.next_seq

    def state(self) -> SensorState:
        memory = self.memory
        return SensorState(
            self.sensor.id,
            memory.level_j,
            memory.first_seq,
            memory.pulled_seq,
            memory.next_seq,
            len(self._records) * self.sensor.record_bytes,
            memory.dropped,
        )

    def run_for(self, elapsed_s: float) -> None:
        """Senses, makes records and drains for `elapsed_s`, or until the battery is flat."""
        if not self.awake:
            return
        memory, sensor = self.memory, self.sensor
        spent_j = self._sensing_w * elapsed_s
        if spent_j > memory.level_j:
            elapsed_s *= memory.level_j / spent_j
        memory.clock_s += elapsed_s
        self._sense(memory.bits_sensed + sensor.data_rate_bps * elapsed_s)
        self._gain(-spent_j)

    def take_supply(self, supply: SensorSupply) -> None:
        memory = self.memory
        self._gain((supply.received_j - memory.received_j) - (supply.leaked_j - memory.leaked_j))
        memory.received_j, memory.leaked_j = supply.received_j, supply.leaked_j
        self._working = supply.working
        # The world's count holds, since this process may have been down or heard late of a fault.
        if supply.sensed_bits >= 0 and self.sensor.data_rate_bps:
            self._sense(supply.sensed_bits - memory.next_seq * energy.record_bits(self.sensor))
        if not self.awake:
            self._lose_the_time()

    def answer(self, now_s: float, request: Frame) -> bytes:
        if not self.awake:
            return b""
        reply = self._authenticator.pass_through(now_s, request, self._obey)
        self._gain(-8 * len(reply) * self._transmit_j_per_bit)
        return reply

    def unsaved_records(self) -> list[tuple[int, Record]]:
        """The records that are new or restamped since `mark_saved`, with their numbers."""
        memory = self.memory
        count = memory.next_seq - max(self._unsaved_seq, memory.first_seq)
        return [(memory.next_seq - back, self._records[-back]) for back in range(count, 0, -1)]

    def mark_saved(self) -> None:
        self._unsaved_seq = self.memory.next_seq

    def _sense(self, bits: float) -> None:
        """Makes records of `bits`, which are all that it has sensed since its last record."""
        record_bits = energy.record_bits(self.sensor)
        while bits >= record_bits:
            bits -= record_bits
            self._append(self.memory.clock_s - bits / self.sensor.data_rate_bps)
        self.memory.bits_sensed = bits

    def _gain(self, amount_j: float) -> None:
        self.memory.level_j = min(max(self.memory.level_j + amount_j, 0.0), self.sensor.battery_j)
        if self.memory.level_j == 0:
            self._lose_the_time()

    def _lose_the_time(self) -> None:
        """The clock stops, so the next correction says nothing about records made until now."""
        self._uncorrected_seq, self._set_at_s = self.memory.next_seq, None

    def _append(self, made_s: float) -> None:
        memory = self.memory
        if len(self._records) >= self._capacity:
            if memory.first_seq < memory.pulled_seq:
                memory.given_up += 1
            else:
                memory.dropped += 1
            self._erase_below(memory.first_seq + 1)
        self._records.append(self._record(memory.next_seq, made_s))
        memory.next_seq += 1

    def _record(self, seq: int, made_s: float) -> Record:
        return made_s, self._instruments[self._versions.index_at(made_s)].payload(seq)

    def _erase_below(self, seq: int) -> None:
        while self.memory.first_seq < seq:
            self._records.popleft()
            self.memory.first_seq += 1

    def _obey(self, body: Body, nonce: bytes) -> Iterable[Body]:
        match body:
            case Poll():
                return [self._poll(body)]
            case Read():
                return batches.cut(self._read(body), body)
            case Hello():
                memory = self.memory
                seqs = (memory.first_seq, memory.pulled_seq, memory.next_seq)
                size = self.sensor.record_bytes
                return [Welcome(nonce, memory.level_j, *seqs, memory.dropped, size)]
        return []

    def _poll(self, poll: Poll) -> Status:
        memory = self.memory
        self._set_clock(poll.time_ms / 1000)
        # A number beyond the last record was meant for an earlier life of this sensor.
        if poll.receipt_seq <= memory.next_seq:
            self._erase_below(poll.receipt_seq)
        if poll.stored_seq <= memory.next_seq:
            memory.pulled_seq = max(memory.pulled_seq, poll.stored_seq)
        self._batch = b""
        level_j = memory.level_j + (self._noise_j and self._chance.gauss(0, self._noise_j))
        return Status(
            min(max(level_j, 0.0), self.sensor.battery_j), memory.first_seq, memory.next_seq
        )

    def _set_clock(self, time_s: float) -> None:
        memory = self.memory
        error_s = time_s - memory.clock_s
        if abs(error_s) > _CLOCK_TOLERANCE_S:
            first_seq = max(self._uncorrected_seq, memory.first_seq)
            for back in range(1, memory.next_seq - first_seq + 1):
                made_s, _ = self._records[-back]
                # Since a setting the error has grown as drift; since a start it has been constant.
                share = 1.0
                if self._set_at_s is not None and memory.clock_s > self._set_at_s:
                    share = (made_s - self._set_at_s) / (memory.clock_s - self._set_at_s)
                self._records[-back] = self._record(
                    memory.next_seq - back, made_s + share * error_s
                )
            self._unsaved_seq = min(self._unsaved_seq, first_seq)
            memory.clock_s = time_s
        self._uncorrected_seq, self._set_at_s = memory.next_seq, memory.clock_s

    def _read(self, read: Read) -> bytes:
        """The batch, kept as it is for resends even if the ring moves on meanwhile."""
        memory, key = self.memory, (read.from_seq, read.max_records, read.chunk_bytes)
        if not self._batch or self._batch_key != key:
            first_seq = min(max(read.from_seq, memory.first_seq), memory.next_seq)
            records = itertools.islice(self._records, first_seq - memory.first_seq, None)
            self._batch_key, self._batch = key, batches.pack(first_seq, records, read)
        return self._batch
