"""Some of a run's readings, as rows."""

import difflib
import math
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder
from dcem_core.scenario.schema import Scenario
from dcem_sink.readings.codebook import Codebook, local_time
from dcem_sink.readings.moments import Moment, unix_s_of
from dcem_sink.store import latest_records, read_records

_PAGE = """
    SELECT seq, made_s, payload FROM records
    WHERE sensor = ? AND seq > ? AND made_s >= ? AND made_s < ? AND seq % ? = 0
    ORDER BY seq LIMIT 2000
"""
_MOST_NAMED = 8


def read_readings(
    run: str | os.PathLike[str],
    *,
    sensors: str | Iterable[str] | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    fields: Scenario | None = None,
) -> Iterator[dict[str, Any]]:
    """The rows of `dcem export --readings`, with `time` as a datetime and `payload` as bytes.

    Raises `InputError` at once if the folder or an argument is wrong.
    """
    folder = RunFolder.open(Path(run), or_backup=True)
    names = [sensors] if isinstance(sensors, str) else sensors
    return Selection(folder, names, since, until, fields).rows()


class Selection:
    def __init__(
        self,
        folder: RunFolder,
        sensors: Iterable[str] | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        fields: Scenario | None = None,
    ) -> None:
        self._codebook = codebook = Codebook(folder)
        with opened_records(folder) as database:
            known = {*codebook.sensors, *(name for name, *_ in latest_records(database))}
            now_unix_s = codebook.now_unix_s(database)
        self._sensors = sorted(known if sensors is None else _checked(sensors, known))
        if fields is not None:
            _check_fields(fields, self._sensors)
            codebook.take_fields_of(fields)
        names = [name for layout in codebook.layouts(self._sensors) for name in layout.names]
        if self._sensors and not names:
            raise InputError(
                f"{folder.path}: no fields are named for {'its' if sensors is None else 'those'} "
                "sensors, so their records are only bytes. Add sensors.fields to the scenario, and "
                "give that file to --fields, or to `dcem apply` if the run is going"
            )
        self.columns = ["time", "sensor", "seq", *dict.fromkeys(names), "flag", "payload"]

        from_s = -math.inf if since is None else unix_s_of(since, now_unix_s, "since")
        to_s = math.inf if until is None else unix_s_of(until, now_unix_s, "until", day_end=True)
        if from_s >= to_s:
            raise InputError(f"since ({since}) must be earlier than until ({until})")
        # Less half a millisecond, so that a time counts as it is printed.
        self._made_s = [unix_s - codebook.started_unix_s - 0.0005 for unix_s in (from_s, to_s)]

    def rows(self) -> Iterator[dict[str, Any]]:
        """By sensor and number. Each has every column, in order."""
        codebook, empty = self._codebook, dict.fromkeys(self.columns)
        from_s, until_s = self._made_s
        with opened_records(codebook.folder) as database:
            for sensor in self._sensors:
                for page in record_pages(database, sensor, from_s, until_s):
                    for seq, made_s, payload in page:
                        layout = codebook.layout(sensor, made_s)
                        values, flag = layout.read(payload)
                        row = empty.copy()
                        row.update(time=local_time(codebook.unix_s(made_s)), sensor=sensor, seq=seq)
                        row.update(zip(layout.names, values, strict=True))
                        if flag:
                            row.update(flag=flag.value, payload=payload)
                        yield row


@contextmanager
def opened_records(folder: RunFolder) -> Iterator[sqlite3.Connection]:
    try:
        with closing(read_records(folder.records_file)) as database:
            yield database
    except sqlite3.DatabaseError as error:
        raise InputError(f"{folder.records_file}: cannot read all of it: {error}") from error


def record_pages(
    database: sqlite3.Connection, sensor: str, from_s: float, until_s: float, every: int = 1
) -> Iterator[list[tuple[int, float, bytes]]]:
    """Each page is a read of its own, so a slow reader never keeps the sink's log from emptying."""
    after_seq = -1
    while page := database.execute(_PAGE, (sensor, after_seq, from_s, until_s, every)).fetchall():
        after_seq = page[-1][0]
        yield page


def _checked(sensors: Iterable[str], known: set[str]) -> set[str]:
    names = set(sensors)
    for name in sorted(names - known, key=str):
        nearest = difflib.get_close_matches(str(name), known, n=1)
        listed = ", ".join(sorted(known)[:_MOST_NAMED]) + " and more" * (len(known) > _MOST_NAMED)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"it has {listed}"
        raise InputError(f"the run has no sensor {name!r:.60}; {hint}")
    return names


def _check_fields(fields: object, sensors: list[str]) -> None:
    if not isinstance(fields, Scenario):
        raise InputError("fields must be a Scenario; read a file with dcem_core.load_scenario")
    if not {sensor.id for sensor in fields.sensors if sensor.fields}.intersection(sensors):
        raise InputError(
            "fields: that scenario has none for the sensors to be read; give it sensors.fields, "
            "and the run's ids"
        )
