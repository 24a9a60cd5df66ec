"""The collector's disk: the records on board, and the tour that it resumes after a kill."""

import array
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from dcem_core.run.database import open_for_reading, open_for_writing
from dcem_core.run.messages import RecordBatch

_SCHEMA = """
    CREATE TABLE batches (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        sensor TEXT, first_seq INTEGER, made_s BLOB, payloads BLOB
    );
    CREATE TABLE journal (id INTEGER PRIMARY KEY, tour BLOB)
"""
_HANDOVER_BYTES = 48_000
"""One call to the sink stays within a UDP datagram."""


class Cargo:
    """On a full disk, `add` and `write_journal` change nothing and raise `OperationalError`."""

    def __init__(self, path: Path, *, fsync: bool = True) -> None:
        self._database = open_for_writing(path, _SCHEMA, fsync=fsync)
        self._batches = _batches(self._database)
        self._count()

    def stored_seq(self, sensor: str) -> int:
        """The number after the newest record of `sensor` that is on board."""
        return self._stored_seqs.get(sensor, 0)

    def add(self, batch: RecordBatch) -> None:
        made_s = array.array("d", batch.made_s).tobytes()
        with self._database as database:
            row = database.execute(
                "INSERT INTO batches VALUES (NULL, ?, ?, ?, ?)",
                (batch.sensor, batch.first_seq, made_s, batch.payloads),
            ).lastrowid
        self._batches[row or 0] = batch
        self._count_in(batch)

    def next_handover(self) -> dict[int, RecordBatch]:
        """The oldest batches, by row. The sink's receipts rely on this order."""
        handover: dict[int, RecordBatch] = {}
        room_bytes = _HANDOVER_BYTES
        for row, batch in self._batches.items():
            room_bytes -= len(batch.payloads) + 8 * len(batch.made_s)
            if room_bytes < 0 and handover:
                break
            handover[row] = batch
        return handover

    def release(self, rows: list[int]) -> None:
        """Forgets batches that the sink has stored. A full disk only puts off erasing them."""
        for row in rows:
            self._batches.pop(row, None)
        self._count()
        with suppress(sqlite3.OperationalError), self._database as database:
            database.execute("DELETE FROM batches WHERE id <= ?", (max(rows, default=0),))

    def read_journal(self) -> bytes | None:
        row = self._database.execute("SELECT tour FROM journal").fetchone()
        return row[0] if row else None

    def write_journal(self, tour: bytes) -> None:
        with self._database as database:
            database.execute("REPLACE INTO journal VALUES (0, ?)", (tour,))

    def close(self) -> None:
        self._database.close()

    def _count(self) -> None:
        self.records = self.payload_bytes = 0
        self.oldest_made_s: dict[str, float] = {}
        """For each sensor with records on board."""
        self._stored_seqs: dict[str, int] = {}
        for batch in self._batches.values():
            self._count_in(batch)

    def _count_in(self, batch: RecordBatch) -> None:
        self.records += len(batch.made_s)
        self.payload_bytes += len(batch.payloads)
        self.oldest_made_s.setdefault(batch.sensor, batch.made_s[0])
        self._stored_seqs[batch.sensor] = max(self.stored_seq(batch.sensor), batch.next_seq)


def read_cargo(path: Path) -> list[RecordBatch]:
    with closing(open_for_reading(path, _SCHEMA)) as database:
        return list(_batches(database).values())


def _batches(database: sqlite3.Connection) -> dict[int, RecordBatch]:
    rows = database.execute("SELECT * FROM batches ORDER BY id")
    return {
        row: RecordBatch(sensor, first_seq, tuple(array.array("d", made_s)), payloads)
        for row, sensor, first_seq, made_s, payloads in rows
    }
