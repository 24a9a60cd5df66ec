"""The sensors' flash memory."""

import dataclasses
import operator
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from dcem_core.run.database import open_for_reading, open_for_writing
from dcem_sensor_node.device import Record, SensorDevice, SensorMemory

_COLUMNS = [field.name for field in dataclasses.fields(SensorMemory)]
_SCHEMA = f"""
    CREATE TABLE sensors (sensor TEXT PRIMARY KEY, {", ".join(_COLUMNS)}) WITHOUT ROWID;
    CREATE TABLE records (
        sensor TEXT, seq INTEGER, made_s REAL, payload BLOB, PRIMARY KEY (sensor, seq)
    ) WITHOUT ROWID
"""
_values_of = operator.attrgetter(*_COLUMNS)


class SensorStore:
    def __init__(self, path: Path, *, fsync: bool = True) -> None:
        self._database = open_for_writing(path, _SCHEMA, fsync=fsync)
        self._erased_below: dict[str, int] = {}
        self.memories = _memories(self._database)
        """As they were when the store was opened."""

    def records(self, sensor: str) -> list[Record]:
        query = "SELECT made_s, payload FROM records WHERE sensor = ? ORDER BY seq"
        return self._database.execute(query, (sensor,)).fetchall()

    def save(self, devices: Iterable[SensorDevice]) -> None:
        by_id = {device.sensor.id: device for device in devices}
        with self._database as database:
            database.executemany(
                f"REPLACE INTO sensors VALUES (?{', ?' * len(_COLUMNS)})",
                ((name, *_values_of(device.memory)) for name, device in by_id.items()),
            )
            database.executemany(
                "DELETE FROM records WHERE sensor = ? AND seq < ?",
                (
                    (name, device.memory.first_seq)
                    for name, device in by_id.items()
                    if device.memory.first_seq != self._erased_below.get(name)
                ),
            )
            database.executemany(
                "REPLACE INTO records VALUES (?, ?, ?, ?)",
                (
                    (name, seq, *record)
                    for name, device in by_id.items()
                    for seq, record in device.unsaved_records()
                ),
            )
        for name, device in by_id.items():
            self._erased_below[name] = device.memory.first_seq
            device.mark_saved()

    def close(self) -> None:
        self._database.close()


@contextmanager
def read_holdings(
    path: Path,
) -> Iterator[tuple[dict[str, SensorMemory], Callable[[str], dict[int, float]]]]:
    """At one instant: each sensor's memory, and a look-up of one sensor's `made_s` by `seq`."""
    query = "SELECT seq, made_s FROM records WHERE sensor = ?"
    with closing(open_for_reading(path, _SCHEMA)) as database:
        database.execute("BEGIN")
        yield _memories(database), lambda sensor: dict(database.execute(query, (sensor,)))


def _memories(database: sqlite3.Connection) -> dict[str, SensorMemory]:
    return {name: SensorMemory(*row) for name, *row in database.execute("SELECT * FROM sensors")}
