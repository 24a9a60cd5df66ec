"""What collectors and sensors reported, kept in the trace for `dcem calibrate`.

Nothing here is forecast or thinned: a full table drops its oldest rows. Times count from the start
of the run, and are those at which a thing was measured or heard.
"""

import array
import math
import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple


class LoggedState(NamedTuple):
    collector: str
    at_s: float
    x_m: float
    y_m: float
    yaw_rad: float
    phase: int
    battery_j: float
    """The gauge's last reading, less the driver's estimate since. NaN if it has lost its gauge."""
    consumption_ratio: float
    """What that estimate is scaled by."""


class LoggedVisit(NamedTuple):
    collector: str
    sensor: str
    began_s: float
    ended_s: float
    outcome: int
    records: int
    level_before_j: float
    level_after_j: float
    charging: float
    """1 if the charger was on, 0 if not; NaN if the order has been forgotten."""
    charged: str
    """The sensor that it was aimed at, which may be a later one of the same stop."""
    stay_s: float
    target_j: float
    x_m: float
    y_m: float
    yaw_rad: float
    """Where the collector stood; NaN if the report came late."""


class LoggedLevels(NamedTuple):
    """Each sensor's latest telemetry, in the order of the trace's levels; NaN if it has none."""

    read_at_s: Sequence[float]
    levels_j: Sequence[float]


class Logbook(NamedTuple):
    states: list[LoggedState]
    visits: list[LoggedVisit]
    levels: list[LoggedLevels]
    visits_since_s: float
    """Earlier ones may have been dropped."""


Entry = LoggedState | LoggedVisit | LoggedLevels

TABLE_OF: dict[type[Entry], str] = {
    LoggedState: "logged_states",
    LoggedVisit: "logged_visits",
    LoggedLevels: "logged_levels",
}
TABLES = tuple(f"{table} ({', '.join(kind._fields)})" for kind, table in TABLE_OF.items())
MOST_ROWS = {"logged_states": 40_000, "logged_visits": 20_000, "logged_levels": 500}


def as_row(entry: Entry) -> tuple[object, ...]:
    if isinstance(entry, LoggedLevels):
        return tuple(array.array("d", each).tobytes() for each in entry)
    return entry


def drop_oldest(database: sqlite3.Connection, table: str) -> None:
    newest = f"SELECT MAX(rowid) FROM {table}"
    database.execute(f"DELETE FROM {table} WHERE rowid <= ({newest}) - {MOST_ROWS[table]}")


def logbook_in(database: sqlite3.Connection) -> Logbook:
    def rows(kind: type[Entry]) -> Iterator[list[Any]]:
        for row in database.execute(f"SELECT * FROM {TABLE_OF[kind]} ORDER BY rowid"):
            yield [math.nan if value is None else value for value in row]  # SQLite has no NaN.

    visits = list(map(LoggedVisit._make, rows(LoggedVisit)))
    # A planner that is killed may hear a report again.
    once = {(visit.began_s, visit.collector, visit.sensor): visit for visit in reversed(visits)}
    return Logbook(
        list(map(LoggedState._make, rows(LoggedState))),
        [once[key] for key in sorted(once)],
        [LoggedLevels(*(array.array("d", blob) for blob in row)) for row in rows(LoggedLevels)],
        visits[0].ended_s if len(visits) >= MOST_ROWS["logged_visits"] else 0.0,
    )
