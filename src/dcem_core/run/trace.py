"""What the supervisor saw in the course of a run. Times count from its start.

A trace has a bounded size. Once a table is full, its newest quarter is kept whole and the rest is
thinned to evenly spaced times; of poses, to those with the lowest and highest battery in each. The
`Tally` goes on counting what the rows then no longer show, and its totals are noted for each day.
The `logbook` has tables of its own.
"""

import array
import json
import math
import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from dcem_core.durations import DAY_S
from dcem_core.errors import InputError
from dcem_core.run import logbook
from dcem_core.run.database import open_for_reading, open_for_writing
from dcem_core.run.messages import CollectorState
from dcem_core.run.tally import Tally, TracedPose

_SCHEMA = """
    CREATE TABLE poses (
        collector TEXT, at_s REAL, x_m REAL, y_m REAL, yaw_rad REAL, phase INTEGER, battery_j REAL
    );
    CREATE TABLE levels (at_s REAL, levels_j BLOB, backlog_bytes BLOB);
    CREATE TABLE plans (at_s REAL, replans INTEGER, routes TEXT)
"""
# Earlier releases read and write a trace without these.
_ADDED_TABLES = (
    "tally (id INTEGER PRIMARY KEY, json BLOB)",
    """days (
        collector TEXT, day INTEGER, trips INTEGER, distance_m REAL, time_s REAL, charging_s REAL,
        PRIMARY KEY (collector, day)
    ) WITHOUT ROWID""",
    *logbook.TABLES,
)
_MOST_ROWS = {"poses": 60_000, "levels": 2000, "plans": 2000}
_FLUSH_EVERY_ROWS = 200
_TALLY = TypeAdapter(Tally)


class TracedLevels(NamedTuple):
    """Of every sensor that the run has had so far, in the order that they came; inf once gone."""

    at_s: float
    levels_j: Sequence[float]
    backlog_bytes: Sequence[float]


class TracedPlan(NamedTuple):
    at_s: float
    replans: int
    routes: Sequence[Sequence[int]]


class TracedDay(NamedTuple):
    """A collector's totals from the start of the run to the end of a day, the first being 0."""

    collector: str
    day: int
    trips: int
    distance_m: float
    time_s: float
    charging_s: float


class Trace(NamedTuple):
    poses: dict[str, list[TracedPose]]
    levels: list[TracedLevels]
    plans: list[TracedPlan]
    days: list[TracedDay]
    """In order, for each collector."""
    thinned_until_s: float
    """Before this, poses are too far apart to show a path."""


class TraceWriter:
    """The fleet does not depend on a trace, so it is written late and dropped on a full disk."""

    def __init__(self, path: Path, deadline_s: float) -> None:
        self._database = open_for_writing(path, _SCHEMA, fsync=False)
        self._tally = _tally(self._database, deadline_s)
        self._tally.deadline_s = deadline_s
        self._rows: dict[str, list[tuple[object, ...]]] = {}
        self._days: dict[tuple[str, int], tuple[float, ...]] = {}
        self._room = dict.fromkeys(_MOST_ROWS, 0)
        """The rows that each table can take before it has to be counted again."""

    def add_pose(self, at_s: float, state: CollectorState) -> None:
        pose = TracedPose(at_s, state.x_m, state.y_m, state.yaw_rad, state.phase, state.battery_j)
        self._tally.add_pose(state.collector, pose)
        own = self._tally.collectors[state.collector]
        totals = (own.trips, own.distance_m, own.time_s, own.charging_s)
        self._days[state.collector, int(at_s // DAY_S)] = totals
        self._add("poses", state.collector, *pose)

    def add_levels(self, levels: TracedLevels) -> None:
        self._tally.add_levels(levels.levels_j)
        self._add("levels", levels.at_s, *(array.array("f", each).tobytes() for each in levels[1:]))

    def add_plan(self, plan: TracedPlan) -> None:
        self._add("plans", plan.at_s, plan.replans, json.dumps(plan.routes))

    def log(self, entry: logbook.Entry) -> None:
        self._add(logbook.TABLE_OF[type(entry)], *logbook.as_row(entry))

    def flush(self) -> None:
        tables, days, self._rows, self._days = self._rows, self._days, {}, {}
        with suppress(sqlite3.OperationalError), self._database as database:
            for added in _ADDED_TABLES:
                database.execute(f"CREATE TABLE IF NOT EXISTS {added}")
            for table, rows in tables.items():
                marks = ", ".join("?" * len(rows[0]))
                database.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)
                self._keep_within_size(table, len(rows))
            database.executemany(
                "REPLACE INTO days VALUES (?, ?, ?, ?, ?, ?)",
                (key + totals for key, totals in days.items()),
            )
            database.execute("REPLACE INTO tally VALUES (0, ?)", (_TALLY.dump_json(self._tally),))

    def close(self) -> None:
        self.flush()
        self._database.close()

    def _add(self, table: str, *row: object) -> None:
        rows = self._rows.setdefault(table, [])
        rows.append(row)
        if len(rows) >= _FLUSH_EVERY_ROWS:
            self.flush()

    def _keep_within_size(self, table: str, added: int) -> None:
        if table in logbook.MOST_ROWS:
            logbook.drop_oldest(self._database, table)
            return
        self._room[table] -= added
        if self._room[table] >= 0:
            return
        if thinning := _thinning(self._database, table):
            self._database.execute(f"DELETE FROM {table} WHERE NOT ({thinning.kept})")
            if table == "poses":
                self._tally.thinned_until_s = thinning.until_s
        self._room[table] = _MOST_ROWS[table] - _count(self._database, table)


def read_tally(path: Path, deadline_s: float) -> Tally:
    """Empty if the trace cannot be read, so that the run still gets its summary."""
    try:
        with closing(open_for_reading(path, _SCHEMA)) as database:
            return _tally(database, deadline_s)
    except (InputError, sqlite3.DatabaseError):
        return Tally(deadline_s)


def read_logbook(path: Path) -> logbook.Logbook | None:
    """None for a run of a release that kept none."""
    with closing(open_for_reading(path, _SCHEMA)) as database:
        database.execute("BEGIN")
        is_kept = all(_has(database, table) for table in logbook.MOST_ROWS)
        return logbook.logbook_in(database) if is_kept else None


def read_trace(path: Path) -> Trace:
    """A trace that an earlier release left whole is thinned as it is read."""
    with closing(open_for_reading(path, _SCHEMA)) as database:
        database.execute("BEGIN")  # A run that is going may thin it meanwhile.
        thinnings = {table: _thinning(database, table) for table in _MOST_ROWS}

        def rows(table: str) -> sqlite3.Cursor:
            kept = thinning.kept if (thinning := thinnings[table]) else "TRUE"
            return database.execute(f"SELECT * FROM {table} WHERE {kept} ORDER BY rowid")

        poses: dict[str, list[TracedPose]] = {}
        for collector, *pose in rows("poses"):
            poses.setdefault(collector, []).append(TracedPose(*pose))
        thinning = thinnings["poses"]
        days = database.execute("SELECT * FROM days") if _has(database, "days") else ()
        return Trace(
            poses,
            [TracedLevels(at_s, _floats(j), _floats(held)) for at_s, j, held in rows("levels")],
            [TracedPlan(at_s, count, json.loads(routes)) for at_s, count, routes in rows("plans")],
            sorted(map(TracedDay._make, days)),
            thinning.until_s if thinning else _tally(database, math.inf).thinned_until_s,
        )


class _Thinning(NamedTuple):
    kept: str
    """An SQL condition."""
    until_s: float


def _thinning(database: sqlite3.Connection, table: str) -> _Thinning | None:
    """None while the table has room."""
    if _count(database, table) <= _MOST_ROWS[table]:
        return None
    quarter = _MOST_ROWS[table] // 4
    newest = f"SELECT rowid, at_s FROM {table} ORDER BY rowid DESC LIMIT 1 OFFSET {quarter}"
    row, until_s = database.execute(newest).fetchone()
    series, picks = "''", ["MIN(rowid)"]
    if table == "poses":
        series, picks = "collector", ["MIN(battery_j)", "MAX(battery_j)"]
    (count,) = database.execute(f"SELECT COUNT(DISTINCT {series}) FROM {table}").fetchone()
    # A power of two, so that each thinning keeps rows that the last one kept.
    gap_s = 2.0 ** math.ceil(math.log2(max(1.0, until_s * count * len(picks) / quarter)))
    older = f"{table} WHERE rowid < {row} GROUP BY {series}, CAST(at_s / {gap_s} AS INTEGER)"
    # Beside MIN or MAX, SQLite takes the other columns from the row that has that value.
    picked = (f"SELECT id FROM (SELECT rowid AS id, {pick} FROM {older})" for pick in picks)
    return _Thinning(f"rowid >= {row} OR rowid IN ({' UNION ALL '.join(picked)})", until_s)


def _tally(database: sqlite3.Connection, deadline_s: float) -> Tally:
    """A trace with none has never been thinned, so its rows give it."""
    if _has(database, "tally") and (row := database.execute("SELECT json FROM tally").fetchone()):
        return _TALLY.validate_json(row[0])
    tally = Tally(deadline_s)
    for collector, *pose in database.execute("SELECT * FROM poses ORDER BY rowid"):
        tally.add_pose(collector, TracedPose(*pose))
    for (levels_j,) in database.execute("SELECT levels_j FROM levels"):
        tally.add_levels(_floats(levels_j))
    return tally


def _has(database: sqlite3.Connection, table: str) -> bool:
    return bool(database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchone())


def _count(database: sqlite3.Connection, table: str) -> int:
    return int(database.execute(f"SELECT COUNT(*) FROM {table}").fetchone()[0])


def _floats(blob: bytes) -> Sequence[float]:
    return array.array("f", blob)
