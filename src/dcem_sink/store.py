"""Each record once, with its times and the collector that brought it first.

Records are kept by sensor and number. `arrivals` lists them in the order in which they came, which
can differ: a collector that was stuck brings records that its sensor has since given up.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

from dcem_core.run.database import open_for_reading, open_for_writing
from dcem_core.run.messages import RecordBatch, SinkState

_SCHEMA = """
    CREATE TABLE records (
        sensor TEXT NOT NULL,
        seq INTEGER NOT NULL,
        made_s REAL NOT NULL,
        delivered_s REAL NOT NULL,
        collector TEXT NOT NULL,
        payload BLOB NOT NULL,
        PRIMARY KEY (sensor, seq)
    ) WITHOUT ROWID
"""
_ARRIVALS = """
    CREATE TABLE arrivals (
        id INTEGER PRIMARY KEY,
        sensor TEXT NOT NULL,
        first_seq INTEGER NOT NULL,
        next_seq INTEGER NOT NULL,
        delivered_s REAL NOT NULL
    )
"""
# It steps from sensor to sensor along the key, where GROUP BY would read every record.
_LATEST = """
    WITH RECURSIVE sensors (name) AS (
        SELECT MIN(sensor) FROM records
        UNION ALL
        SELECT (SELECT MIN(sensor) FROM records WHERE sensor > name)
        FROM sensors WHERE name IS NOT NULL
    )
    SELECT sensor, seq + 1 AS next_seq, delivered_s FROM sensors CROSS JOIN records
    ON sensor = name AND seq = (SELECT MAX(seq) FROM records WHERE sensor = name)
"""
# Earlier releases listed no arrivals, so all of a sensor's records count as one.
_LIST_EARLIER = f"""
    INSERT INTO arrivals
    SELECT NULL, sensor, 0, next_seq, delivered_s FROM ({_LATEST}) ORDER BY delivered_s
"""


class RecordStore:
    """Times in the store count from `started_s`, the start of the run."""

    def __init__(self, path: Path, started_s: float, *, fsync: bool = True) -> None:
        self._database = open_for_writing(path, f"{_SCHEMA}; {_ARRIVALS}", fsync=fsync)
        if not lists_arrivals(self._database):
            self._database.executescript(f"BEGIN; {_ARRIVALS}; {_LIST_EARLIER}; COMMIT")
        self._started_s = started_s
        self._delivered: int = self._database.execute("SELECT COUNT(*) FROM records").fetchone()[0]
        # Collectors pull from the last receipt and hand over in order. So a record below the
        # highest here is here too, or has left its sensor: the sensor may erase up to it.
        self._receipt_seqs = {name: seq for name, seq, _ in latest_records(self._database)}
        self.error = ""

    def deliver(self, now_s: float, collector: str, batches: Iterable[RecordBatch]) -> bool:
        """Whether all of `batches` are now on disk. If not, none is, and `error` says why."""
        batches = [batch for batch in batches if batch.made_s]
        added, receipt_seqs = 0, dict(self._receipt_seqs)
        try:
            with self._database:
                for batch in batches:
                    receipt_seq = receipt_seqs.get(batch.sensor, 0)
                    added += self._insert(now_s, collector, batch, receipt_seq)
                    receipt_seqs[batch.sensor] = max(receipt_seq, batch.next_seq)
        except (sqlite3.DatabaseError, ValueError) as error:
            self.error = str(error)
            return False
        self._delivered += added
        self._receipt_seqs = receipt_seqs
        self.error = ""
        return True

    def state(self) -> SinkState:
        receipts = self._receipt_seqs
        return SinkState(self._delivered, tuple(receipts), tuple(receipts.values()), self.error)

    def close(self) -> None:
        self._database.close()

    def _insert(self, now_s: float, collector: str, batch: RecordBatch, receipt_seq: int) -> int:
        """Gives how many of its records are new."""
        added = self._database.executemany(
            "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
            self._rows(now_s, collector, batch),
        ).rowcount
        if added:
            # As a rule the new ones are those past the receipt. If not, any of them may be.
            first_seq = receipt_seq if receipt_seq + added == batch.next_seq else batch.first_seq
            self._database.execute(
                "INSERT INTO arrivals VALUES (NULL, ?, ?, ?, ?)",
                (batch.sensor, first_seq, batch.next_seq, now_s - self._started_s),
            )
        return added

    def _rows(
        self, now_s: float, collector: str, batch: RecordBatch
    ) -> Iterator[tuple[object, ...]]:
        size, left_over = divmod(len(batch.payloads), len(batch.made_s))
        if left_over:
            raise ValueError(f"the records of sensor {batch.sensor} are not all of one size")
        if batch.next_seq >= 2**32:
            raise ValueError(f"the records of sensor {batch.sensor} have numbers beyond 32 bits")
        delivered_s = now_s - self._started_s
        for index, made_s in enumerate(batch.made_s):
            payload = batch.payloads[index * size : (index + 1) * size]
            made_s = min(made_s - self._started_s, delivered_s)
            yield batch.sensor, batch.first_seq + index, made_s, delivered_s, collector, payload


def read_records(path: Path) -> sqlite3.Connection:
    """A read-only connection to the `records` table."""
    return open_for_reading(path, _SCHEMA)


def latest_records(database: sqlite3.Connection) -> list[tuple[str, int, float]]:
    """For each sensor in order: the number after its last record, and when that record came."""
    return database.execute(_LATEST).fetchall()


def lists_arrivals(database: sqlite3.Connection) -> bool:
    """An earlier release's store does not, until a sink has opened it."""
    return bool(database.execute("SELECT 1 FROM sqlite_master WHERE name = 'arrivals'").fetchone())
