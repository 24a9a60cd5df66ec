"""Each record once, with its times and the collector that brought it first."""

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
# It steps from sensor to sensor along the key, where GROUP BY would read every record.
_RECEIPTS = """
    WITH RECURSIVE sensors (name) AS (
        SELECT MIN(sensor) FROM records
        UNION ALL
        SELECT (SELECT MIN(sensor) FROM records WHERE sensor > name)
        FROM sensors WHERE name IS NOT NULL
    )
    SELECT name, (SELECT MAX(seq) FROM records WHERE sensor = name) + 1
    FROM sensors WHERE name IS NOT NULL
"""


class RecordStore:
    """Times in the store count from `started_s`, the start of the run."""

    def __init__(self, path: Path, started_s: float, *, fsync: bool = True) -> None:
        self._database = open_for_writing(path, _SCHEMA, fsync=fsync)
        self._started_s = started_s
        self._delivered: int = self._database.execute("SELECT COUNT(*) FROM records").fetchone()[0]
        # Collectors pull from the last receipt and hand over in order. So a record below the
        # highest here is here too, or has left its sensor: the sensor may erase up to it.
        self._receipt_seqs: dict[str, int] = dict(self._database.execute(_RECEIPTS))
        self.error = ""

    def deliver(self, now_s: float, collector: str, batches: Iterable[RecordBatch]) -> bool:
        """Whether all of `batches` are now on disk. If not, none is, and `error` says why."""
        batches = [batch for batch in batches if batch.made_s]
        try:
            with self._database as database:
                added = database.executemany(
                    "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
                    (row for batch in batches for row in self._rows(now_s, collector, batch)),
                ).rowcount
        except (sqlite3.DatabaseError, ValueError) as error:
            self.error = str(error)
            return False
        self._delivered += added
        for batch in batches:
            receipt_seq = self._receipt_seqs.get(batch.sensor, 0)
            self._receipt_seqs[batch.sensor] = max(receipt_seq, batch.next_seq)
        self.error = ""
        return True

    def state(self) -> SinkState:
        receipts = self._receipt_seqs
        return SinkState(self._delivered, tuple(receipts), tuple(receipts.values()), self.error)

    def close(self) -> None:
        self._database.close()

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
