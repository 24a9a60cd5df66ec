"""Everything the supervisor knows, as plain data that it can resume from."""

import json
import math
import secrets
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from dataclasses import astuple, dataclass, field
from enum import StrEnum
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter

from dcem_core.errors import InputError
from dcem_core.model import energy
from dcem_core.model.timetable import PlannedRoute
from dcem_core.run.database import open_for_reading, open_for_writing
from dcem_core.run.messages import Alert, CollectorState, PowerState, TripOrder, TripVisit
from dcem_core.run.revisions import Revision
from dcem_core.scenario.schema import Sensor

_MEMORY_VERSION = 3
_SCHEMA = """
    CREATE TABLE memory (id INTEGER PRIMARY KEY, json BLOB);
    CREATE TABLE alerts (
        at_s REAL, kind TEXT, subject TEXT, shortfall REAL, message TEXT, cleared_s REAL
    );
    CREATE INDEX open_alerts ON alerts (kind, subject) WHERE cleared_s IS NULL
"""


class Mode(StrEnum):
    RUNNING = "running"
    PAUSED = "paused"
    RECALLED = "recalled"
    ENDING = "ending"
    FINISHED = "finished"


class Duty(StrEnum):
    """Whose order a collector is following. `collector_watch` has the transitions."""

    IDLE = "idle"
    ORDERED = "ordered"
    """It has not yet been seen to take the supervisor's latest order."""
    ON_TRIP = "on_trip"
    BORROWED = "borrowed"
    """It is following an order sent by hand, or in another run."""


@dataclass(slots=True)
class Watermark:
    """A sensor's records below `seq`, which are all that it had made by `at_s`."""

    at_s: float
    seq: int


@dataclass(slots=True)
class SensorTrack:
    level_j: float
    level_at_s: float
    drain_w: float
    made: Watermark
    delivered: Watermark
    carried: dict[str, Watermark] = field(default_factory=dict)
    """By collector."""
    lowest_j: float = math.inf
    """Of the levels that were measured."""
    receipt_seq: int = 0
    dropped: int | None = None
    """Its own count, as last heard."""
    dropped_in_run: int = 0
    visits: int = 0
    """Those that count towards rounds."""
    failures: int = 0
    """Visits in a row at which it did not answer."""
    owed: bool = False
    """Its last visit was left out or failed."""
    pull_tried_s: float = -math.inf
    charge_tried_s: float = -math.inf
    """When a collector was last there for each, whatever came of it."""
    reach_m: float | None = None
    """How far it is heard, if that has twice been less than the plan counted on."""
    doubt: tuple[int, float] | None = None
    """The order on which it last had to be gone closer to, and from how far it then answered."""
    in_service: bool = True
    leaving_s: float | None = None
    """When it was removed from the scenario."""
    earliest_due_s: float = -math.inf
    """Of the records that it had made before its deadline was shortened."""
    fell_below: bool = False
    """An `e_min` that it has since been relieved of."""

    def records_held(self, sensor: Sensor, at_s: float) -> int:
        """About how many of those that it has made by then are not at the sink."""
        since = max(0.0, at_s - self.made.at_s) / energy.record_every_s(sensor)
        held = self.made.seq + since - max(self.delivered.seq, self.receipt_seq)
        return int(max(0, min(held, energy.buffer_records(sensor))))


@dataclass(slots=True)
class OpenTrip:
    began_s: float
    home_by_s: float
    stops: list[int]
    """Those not yet reported."""
    planned_time_s: float
    planned_energy_j: float
    cut_short: bool = False


@dataclass(slots=True)
class CollectorTrack:
    planned_route: list[int]
    route: list[int]
    """The sensors that it answers for, in the order of its next tour. None in a timetable."""
    period_s: float
    left_s: float = -math.inf
    home_s: float = -math.inf
    trip: OpenTrip | None = None
    order: TripOrder = field(default_factory=lambda: TripOrder(id=0))
    duty: Duty = Duty.IDLE
    reports_seen: tuple[int, int] = (0, 0)
    """An order's id, and how many of its reports have been taken in."""
    state: CollectorState | None = None
    power: PowerState | None = None
    """None from a release that does not send it."""
    failed_charges: int = 0
    charge_failed_s: float = -math.inf
    benched_until_s: float = -math.inf
    in_service: bool = True
    leaving_s: float | None = None
    """When it was removed from the scenario."""
    has_scenario: bool = True
    """Whether it has said that it has the present revision."""
    update_by_s: float | None = None
    """Until when it may take to do so, and to be heard again."""

    @property
    def visits_left(self) -> tuple[TripVisit, ...]:
        """Of its latest order, which is reported on from the front."""
        left = len(self.trip.stops) if self.trip else 0
        return self.order.visits[len(self.order.visits) - left :]


@dataclass(slots=True)
class Basis:
    """What routes were planned for: these collectors, and by id, figures over the scenario's."""

    collectors: list[str]
    paces: dict[str, float] = field(default_factory=dict)
    consumptions: dict[str, float] = field(default_factory=dict)
    docks: dict[str, float] = field(default_factory=dict)
    drains: dict[str, float] = field(default_factory=dict)
    reaches_m: dict[str, float] = field(default_factory=dict)


@dataclass
class Memory:
    __pydantic_config__ = ConfigDict(ser_json_inf_nan="constants")

    started_s: float
    progress_s: float
    """When a visit last counted towards a round."""
    sensors: list[SensorTrack]
    collectors: list[CollectorTrack]
    mode: Mode = Mode.RUNNING
    rounds: int = 0
    replans: int = 0
    run_id: int = field(default_factory=lambda: 1 + secrets.randbelow(2**31))
    """Tells this run's orders from any that a robot has kept from another."""
    orders: int = 0
    planned_time_s: float = 0.0
    planned_energy_j: float = 0.0
    saved_s: float = 0.0
    routes: list[PlannedRoute] = field(default_factory=list)
    """A timetable's, with their times on the fleet's clock."""
    basis: Basis | None = None
    first_routes: list[PlannedRoute] = field(default_factory=list)
    """Kept while `routes` are for another `basis` than the scenario."""
    revisions: list[Revision] = field(default_factory=list)
    """From 1 on. `sensors` and `collectors` are in the order of the last one's scenario."""
    request_id: str = ""
    """Of the last change that it has taken."""
    former_sensors: dict[str, SensorTrack] = field(default_factory=dict)
    former_collectors: dict[str, CollectorTrack] = field(default_factory=dict)
    version: int = _MEMORY_VERSION

    def new_order_id(self) -> int:
        self.orders += 1
        return self.run_id << 32 | self.orders

    def cut_short(self, track: CollectorTrack) -> None:
        """Gives up the rest of its trip, if it has one."""
        if track.trip:
            self.put_off(track.trip.stops)
            track.trip.cut_short = True
            track.left_s = -math.inf  # What it has left undone should not wait a whole period.

    def put_off(self, sensors: Iterable[int]) -> None:
        for sensor in sensors:
            self.sensors[sensor].owed = True

    def close_trip(self, track: CollectorTrack, now_s: float) -> None:
        """Adds the trip to the planned totals: in proportion, if it was cut short."""
        if trip := track.trip:
            share = 1.0
            if trip.cut_short and trip.planned_time_s:
                share = min(1.0, (now_s - trip.began_s) / trip.planned_time_s)
            self.planned_time_s += share * trip.planned_time_s
            self.planned_energy_j += share * trip.planned_energy_j
        track.trip, track.home_s = None, now_s


_MEMORY = TypeAdapter(Memory)


class MemoryStore:
    def __init__(self, path: Path, *, fsync: bool = True) -> None:
        self._database = open_for_writing(path, _SCHEMA, fsync=fsync)

    def load(self) -> Memory | None:
        return _memory(self._database)

    def open_alerts(self) -> list[Alert]:
        return [alert for alert, cleared_s in _alerts(self._database) if math.isinf(cleared_s)]

    def save(self, memory: Memory, raised: list[Alert], cleared: list[tuple[str, str]]) -> None:
        with self._database as database:
            database.execute("REPLACE INTO memory VALUES (0, ?)", (_MEMORY.dump_json(memory),))
            database.executemany(
                "UPDATE alerts SET cleared_s = ?"
                " WHERE kind = ? AND subject = ? AND cleared_s IS NULL",
                ((memory.saved_s, *key) for key in cleared),
            )
            database.executemany(
                "INSERT INTO alerts VALUES (?, ?, ?, ?, ?, NULL)", map(astuple, raised)
            )

    def close(self) -> None:
        self._database.close()


def read_history(path: Path) -> tuple[Memory | None, list[tuple[Alert, float]]]:
    """The last memory saved, and every alert with the time that it cleared (inf: it has not)."""
    with closing(open_for_reading(path, _SCHEMA)) as database:
        return _memory(database), _alerts(database)


def _memory(database: sqlite3.Connection) -> Memory | None:
    row = database.execute("SELECT json FROM memory").fetchone()
    if not row:
        return None
    saved = json.loads(row[0])
    if saved.get("version", 1) > _MEMORY_VERSION:
        raise InputError("a newer dcem has written the planner's store; upgrade dcem")
    if "version" not in saved:
        for track in saved["sensors"]:
            track["dropped"] = track["dropped"] or None
        for track in saved["collectors"]:
            on_trip = Duty.ON_TRIP if track["order_taken"] else Duty.ORDERED
            track["duty"] = on_trip if track["trip"] else Duty.IDLE
    if saved.get("version", 1) < 3:
        for track in saved["collectors"]:
            track["order"]["visits"] = track["order"]["stops"]
    return _MEMORY.validate_python(saved | {"version": _MEMORY_VERSION})


def _alerts(database: sqlite3.Connection) -> list[tuple[Alert, float]]:
    return [
        (Alert(*row), math.inf if cleared_s is None else cleared_s)
        for *row, cleared_s in database.execute("SELECT * FROM alerts ORDER BY rowid")
    ]
