"""What the supervisor saw in the course of a run, for the report. Times count from its start."""

import array
import json
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from dcem_core.run.database import open_for_reading, open_for_writing
from dcem_core.run.messages import CollectorState

_SCHEMA = """
    CREATE TABLE poses (
        collector TEXT, at_s REAL, x_m REAL, y_m REAL, yaw_rad REAL, phase INTEGER, battery_j REAL
    );
    CREATE TABLE levels (at_s REAL, levels_j BLOB, backlog_bytes BLOB);
    CREATE TABLE plans (at_s REAL, replans INTEGER, routes TEXT)
"""
_FLUSH_EVERY_ROWS = 200


class TracedPose(NamedTuple):
    at_s: float
    x_m: float
    y_m: float
    yaw_rad: float
    phase: int
    battery_j: float


class TracedLevels(NamedTuple):
    """Of every sensor, in the scenario's order."""

    at_s: float
    levels_j: Sequence[float]
    backlog_bytes: Sequence[float]


class TracedPlan(NamedTuple):
    at_s: float
    replans: int
    routes: Sequence[Sequence[int]]


class Trace(NamedTuple):
    poses: dict[str, list[TracedPose]]
    levels: list[TracedLevels]
    plans: list[TracedPlan]


class TraceWriter:
    """Nothing depends on a trace, so it is written late and dropped if the disk is full."""

    def __init__(self, path: Path) -> None:
        self._database = open_for_writing(path, _SCHEMA, fsync=False)
        self._rows: list[tuple[str, tuple[object, ...]]] = []

    def add_pose(self, at_s: float, state: CollectorState) -> None:
        pose = (state.x_m, state.y_m, state.yaw_rad, state.phase, state.battery_j)
        self._add("poses", state.collector, at_s, *pose)

    def add_levels(self, levels: TracedLevels) -> None:
        self._add("levels", levels.at_s, *(array.array("f", each).tobytes() for each in levels[1:]))

    def add_plan(self, plan: TracedPlan) -> None:
        self._add("plans", plan.at_s, plan.replans, json.dumps(plan.routes))

    def flush(self) -> None:
        rows, self._rows = self._rows, []
        with suppress(sqlite3.OperationalError), self._database as database:
            for table, row in rows:
                database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)

    def close(self) -> None:
        self.flush()
        self._database.close()

    def _add(self, table: str, *row: object) -> None:
        self._rows.append((table, row))
        if len(self._rows) >= _FLUSH_EVERY_ROWS:
            self.flush()


def read_trace(path: Path) -> Trace:
    def floats(blob: bytes) -> Sequence[float]:
        return array.array("f", blob)

    with closing(open_for_reading(path, _SCHEMA)) as database:

        def rows(table: str) -> Iterable[sqlite3.Row]:
            return database.execute(f"SELECT * FROM {table} ORDER BY rowid")

        poses: dict[str, list[TracedPose]] = {}
        for collector, *pose in rows("poses"):
            poses.setdefault(collector, []).append(TracedPose(*pose))
        return Trace(
            poses,
            [TracedLevels(at_s, floats(j), floats(held)) for at_s, j, held in rows("levels")],
            [TracedPlan(at_s, count, json.loads(routes)) for at_s, count, routes in rows("plans")],
        )
