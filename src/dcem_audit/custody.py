"""Where a run's records are, and how old they were on arrival.

A simulated sensor's records are counted and dated by the simulator's ledger, so a store that loses
or misdates one cannot hide it. A real sensor's are known from their stamps, and from its data rate.

Sensors are counted one at a time, and the sink's records a window at a time, so that a year's run
takes little more memory than an hour's.
"""

import math
import sqlite3
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field

from dcem_audit.terms import Terms
from dcem_core.model import energy
from dcem_core.run.folder import RunFolder
from dcem_core.run.messages import RecordBatch
from dcem_core.run.revisions import History
from dcem_core.run.truth import Ledger, Truth
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_mdc_driver.storage.cargo import read_cargo
from dcem_planner.supervisor.memory import Memory, SensorTrack
from dcem_sensor_node.device import SensorMemory
from dcem_sensor_node.store import read_holdings
from dcem_sink.store import read_records

AGE_SLOTS = 400
_LAG_S = 60.0
"""How far a store may be behind the ledger at a run's end, or a sensor behind its start."""
_WINDOW_RECORDS = 20_000
"""SQLite sorts this many within its cache, with no temporary file."""
_HANDOVERS = """
    SELECT delivered_s, collector, COUNT(*), MIN(seq), MAX(seq), MIN(made_s), MAX(made_s)
    FROM records WHERE sensor = ? AND seq BETWEEN ? AND ? GROUP BY delivered_s
"""
_Handover = tuple[float, str, int, int, int, float, float]


@dataclass
class Custody:
    """A record that is in several places counts at the furthest."""

    made: int = 0
    delivered: int = 0
    waiting: int = 0
    late: int = 0
    """Past their sensor's `packet` deadline, whether or not they have arrived."""
    missing: dict[str, int] = field(default_factory=dict)
    """By simulated sensor, the records that are nowhere."""
    overflowed: dict[str, int] = field(default_factory=dict)
    """By simulated sensor, the records that it erased with no receipt."""
    expired_s: dict[str, "array[float]"] = field(default_factory=dict)
    """By sensor, for each handover with late records, when the first of them expired."""
    oldest: dict[float, dict[int, tuple[float, float]]] = field(default_factory=dict)
    """By deadline, and for each of `AGE_SLOTS` parts of the run: the greatest age, and when."""
    delivered_bits: Counter[str] = field(default_factory=Counter)
    """By collector."""
    waited_s: dict[str, float] = field(default_factory=dict)
    """By sensor, the age of its oldest record that has not arrived."""
    unaccounted: list[str] = field(default_factory=list)
    """Real sensors that were never pulled, or not for longer than their buffers last."""
    undated: set[str] = field(default_factory=set)
    """Real sensors that stamped a record no earlier than it arrived."""

    @property
    def dropped(self) -> int:
        return self.made - self.delivered - self.waiting

    @property
    def max_age_s(self) -> float:
        ages_s = (age_s for slots in self.oldest.values() for age_s, _ in slots.values())
        return max(ages_s, default=0.0)

    @property
    def expiries(self) -> Iterator[tuple[str, float]]:
        return ((name, at_s) for name, times_s in self.expired_s.items() for at_s in times_s)


def count_records(
    folder: RunFolder, history: History, truth: Truth | None, memory: Memory, now_s: float
) -> Custody:
    """`now_s` counts from the start of the run, and `memory` goes by `history.whole`."""
    custody, tracks = Custody(), dict(enumerate(memory.sensors))
    scenario, terms = history.whole, Terms.of_each(history)
    # Records only move from sensor to collector to sink, so reading in that order misses none.
    with (
        read_holdings(folder.state_file("sensors")) as (stores, on_sensor),
        closing(read_records(folder.records_file)) as sink,
    ):
        aboard = _aboard(folder, scenario, truth)
        sink.execute("BEGIN")
        for index, sensor in enumerate(scenario.sensors):
            held = on_sensor(sensor.id)
            for batch in aboard[sensor.id]:
                held.update(enumerate(batch.made_s, batch.first_seq))
            awake_s = truth.awake_s.get(sensor.id) if truth else None
            rates_bps = truth.rates_bps.get(sensor.id, []) if truth else []
            ledger = None if awake_s is None else Ledger(sensor, awake_s, rates_bps)
            count = _SensorCount(custody, sensor, ledger, now_s, terms[sensor.id])
            count.at_sink(sink, held)
            if ledger or sensor.id in stores:
                count.simulated(held, stores.get(sensor.id))
            else:
                count.real(held, tracks.get(index), memory.started_s)
    return custody


def _aboard(
    folder: RunFolder, scenario: Scenario, truth: Truth | None
) -> defaultdict[str, list[RecordBatch]]:
    """By sensor, what the surviving collectors carry."""
    batches = defaultdict(list)
    for robot in scenario.collectors:
        if not (truth and robot.id in truth.destroyed):
            for batch in read_cargo(folder.state_file(robot.id)):
                batches[batch.sensor].append(batch)
    return batches


def _windows(sink: sqlite3.Connection, sensor: str) -> Iterator[tuple[int, int]]:
    """The first and last numbers of spans that cover a sensor's records, and skip long gaps."""
    query, last = "SELECT MIN(seq) FROM records WHERE sensor = ? AND seq > ?", -1
    while (first := sink.execute(query, (sensor, last)).fetchone()[0]) is not None:
        last = first + _WINDOW_RECORDS - 1
        yield first, last


class _SensorCount:
    """Adds one sensor's records to `custody`."""

    def __init__(
        self, custody: Custody, sensor: Sensor, ledger: Ledger | None, now_s: float, terms: Terms
    ) -> None:
        self._custody, self._sensor, self._ledger = custody, sensor, ledger
        self._now_s, self._terms = min(now_s, terms.gone_s), terms
        self._delivered = 0
        self._seqs = range(0)
        """From the first at the sink to the last."""
        self._oldest_s, self._newest_s = math.inf, 0.0

    def at_sink(self, sink: sqlite3.Connection, held: dict[int, float]) -> None:
        """Also takes out of `held` what the sink has."""
        name = self._sensor.id
        for window in _windows(sink, name):
            self._add_handovers(sink, sink.execute(_HANDOVERS, (name, *window)).fetchall())
        self._custody.delivered += self._delivered
        query = "SELECT seq FROM records WHERE sensor = ? AND seq BETWEEN ? AND ?"
        for (seq,) in sink.execute(query, (name, min(held), max(held))) if held else ():
            held.pop(seq, None)

    def simulated(self, held: dict[int, float], store: SensorMemory | None) -> None:
        made = store.next_seq if store else 0
        if ledger := self._ledger:
            unsaved = range(max(made, ledger.count(self._now_s - _LAG_S)), ledger.count())
            held |= dict.fromkeys(unsaved, self._now_s)
            made = max(made, ledger.count())
        if math.isfinite(removed_s := self._terms.removed_s):
            # What it has made since its removal is owed to nobody, unless it has been fetched.
            later = (seq for seq in held if self._made_s(seq, held[seq]) > removed_s)
            made = max(min(later, default=made), self._seqs.stop)
            held = {seq: at_s for seq, at_s in held.items() if seq < made}
        name, custody = self._sensor.id, self._custody
        self._count_late(self._now_s, held)
        if held:
            custody.waited_s[name] = self._now_s - self._made_s(*min(held.items()))
        custody.made += made
        custody.waiting += len(held)
        custody.missing[name] = made - self._delivered - len(held)
        custody.overflowed[name] = store.dropped + store.given_up if store else 0

    def real(self, held: dict[int, float], track: SensorTrack | None, started_s: float) -> None:
        """Its numbers may have begun in another run, so they count from the first that arrived."""
        sensor, custody, terms = self._sensor, self._custody, self._terms
        first_seq = self._seqs.start if self._seqs else min(held, default=0)
        next_seq = first_seq + len(self._seqs)
        made_seq = max(next_seq, track.made.seq if track else 0, max(held, default=-1) + 1)

        # It has gone on making records since the last that is known to be at the sink.
        since_s = max(self._newest_s, track.delivered.at_s - started_s if track else 0.0)
        every_s = energy.record_every_s(sensor)
        overdue = Ledger(sensor, terms.expired(since_s, self._now_s), terms.rates_bps).count()
        if since_s >= terms.removed_s:
            made_seq = next_seq
        if overdue:
            self._add_late(overdue, since_s + every_s)
        else:
            self._count_late(self._now_s, held)
        custody.waited_s[sensor.id] = self._now_s - since_s - every_s

        # What it says that it dropped shows as a gap only between two records that arrived.
        capacity, waiting = energy.buffer_records(sensor), max(made_seq - next_seq, overdue)
        gaps = next_seq - first_seq - self._delivered
        dropped = max(gaps, track.dropped_in_run if track else 0)
        waiting -= int(min(dropped - gaps, max(0, waiting - capacity)))
        custody.made += self._delivered + waiting + dropped
        custody.waiting += waiting
        may_have_overflowed = min(self._now_s, terms.removed_s) - since_s > every_s * capacity or (
            first_seq and self._oldest_s > terms.added_s + every_s + _LAG_S
        )
        if sensor.data_rate_bps and (since_s <= terms.added_s + 1e-3 or may_have_overflowed):
            custody.unaccounted.append(sensor.id)

    def _add_handovers(self, sink: sqlite3.Connection, rows: list[_Handover]) -> None:
        name, custody = self._sensor.id, self._custody
        _, _, counts, firsts, lasts, oldests_s, newests_s = zip(*rows, strict=True)
        self._delivered += sum(counts)
        self._seqs = range(self._seqs.start if self._seqs else min(firsts), max(lasts) + 1)
        self._oldest_s = min(self._oldest_s, *oldests_s)
        self._newest_s = max(self._newest_s, *newests_s)
        slot_s, bits = max(1.0, self._now_s / AGE_SLOTS), energy.record_bits(self._sensor)
        for at_s, collector, count, first, last, oldest_s, newest_s in rows:
            custody.delivered_bits[collector] += count * bits
            if newest_s >= at_s and not self._ledger:
                custody.undated.add(name)
            made_s = self._made_s(first, oldest_s)
            age_s, slot = at_s - made_s, min(AGE_SLOTS, int(at_s / slot_s))
            slots = custody.oldest.setdefault(self._terms.limit_s(made_s), {})
            if slot not in slots or age_s > slots[slot][0]:
                slots[slot] = (age_s, at_s)
            if age_s > self._terms.shortest_limit_s:
                query = "SELECT seq, made_s FROM records WHERE sensor = ? AND seq BETWEEN ? AND ?"
                late = sink.execute(f"{query} AND delivered_s = ?", (name, first, last, at_s))
                self._count_late(at_s, dict(late))

    def _made_s(self, seq: int, stamp_s: float) -> float:
        made_s = self._ledger.made_s(seq) if self._ledger else None
        return stamp_s if made_s is None else made_s

    def _count_late(self, at_s: float, stamps_s: dict[int, float]) -> None:
        made_s = (self._made_s(*record) for record in stamps_s.items())
        if late_s := [each_s for each_s in made_s if at_s - each_s > self._terms.limit_s(each_s)]:
            self._add_late(len(late_s), min(late_s))

    def _add_late(self, count: int, first_made_s: float) -> None:
        self._custody.late += count
        expired_s = self._custody.expired_s.setdefault(self._sensor.id, array("d"))
        expired_s.append(first_made_s + self._terms.limit_s(first_made_s))
