"""A run's status from its folder, with no ROS.

The monitor keeps `status.json` fresh. Where there is no monitor, or the run has ended, the
planner's store says the same, except for the coming trips.
"""

import json
import math
import sqlite3
import time
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dcem_bringup.status.snapshot import (
    SILENT_AFTER_WALL_S,
    STATUS,
    STATUS_VERSION,
    RunState,
    Status,
    live_status,
)
from dcem_core.durations import duration_text
from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder, write_json
from dcem_core.run.messages import FieldState, FleetState, FleetTimetable
from dcem_core.text_file import read_text
from dcem_planner.schedule.rolling.tasks import age_limit_s
from dcem_planner.supervisor.alerts import Trouble
from dcem_planner.supervisor.memory import Mode, read_history
from dcem_sink.store import read_records


def write_status(folder: RunFolder, status: Status) -> None:
    """On a full disk the old one stays, and is seen to be old."""
    with suppress(OSError, ValueError):
        write_json(folder.status_file, status.to_json())


def read_status(folder: RunFolder) -> Status:
    return replace(_of_the_fleet(folder), mqtt_problem=folder.mqtt_problem())


def _of_the_fleet(folder: RunFolder) -> Status:
    going = folder.is_held()  # First, since a run writes its summary and then lets go.
    if folder.summary_file.exists():
        return _ended(folder)
    written = _written(folder)
    status = written or _from_stores(folder)
    if not going:
        if reason := folder.abort_reason():
            return replace(status, state=RunState.ABORTED, problems=(f"it was aborted: {reason}",))
        problem = "its processes are gone, and left no summary"
        return replace(status, state=RunState.CUT_OFF, problems=(problem,))
    sign_of_life_s = folder.status_file.stat().st_mtime if written else status.heard_unix_s
    if sign_of_life_s and (age_s := abs(time.time() - sign_of_life_s)) > SILENT_AFTER_WALL_S:
        problem = f"nothing new has reached its folder for {duration_text(round(age_s))}"
        return replace(status, state=RunState.NOT_HEARD, problems=(problem,))
    return status


def _written(folder: RunFolder) -> Status | None:
    """None also if a power cut has damaged it."""
    try:
        data = json.loads(folder.status_file.read_bytes())
        if data["version"] <= STATUS_VERSION:
            return STATUS.validate_python(data)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    raise InputError(f"{folder.status_file}: a newer dcem has written it; upgrade dcem")


def _ended(folder: RunFolder) -> Status:
    text = read_text(folder.summary_file)
    try:
        summary = json.loads(text)
        delivered, problems = summary["records"]["delivered"], _shortcomings(summary)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder.summary_file}: damaged: {error}; remove it") from error
    return replace(
        _from_stores(folder, delivered),
        state=RunState.ABORTED if folder.abort_reason() else RunState.ENDED,
        problems=problems,
    )


def _shortcomings(summary: dict[str, Any]) -> tuple[str, ...]:
    """The first release's summary has `ok`, and does not say why."""
    found = list(summary.get("incomplete", ()))
    promises = summary.get("promises", {})
    found += [f"the {name} promise broke" for name, word in promises.items() if word == "broken"]
    if summary["collisions"]:
        found.append(f"there were collisions: {summary['collisions']}")
    return tuple(found) or (() if summary["ok"] else ("not every promise held",))


def _from_stores(folder: RunFolder, delivered: int | None = None) -> Status:
    scenario, settings = folder.scenario(), folder.settings()
    try:
        memory, history = read_history(folder.state_file("planner"))
        if delivered is None:
            with closing(read_records(folder.records_file)) as records:
                (delivered,) = records.execute("SELECT COUNT(*) FROM records").fetchone()
    except sqlite3.DatabaseError as error:
        raise InputError(f"{folder.path}: one of its stores cannot be read: {error}") from error
    if not memory:
        return Status(state=RunState.STARTING, simulated=settings.simulated)

    now_s = max(memory.saved_s, memory.started_s)
    elapsed_s = now_s - memory.started_s
    # An alert that turned certain is there twice.
    alerts = {(a.kind, a.subject): a for a, cleared_s in history if math.isinf(cleared_s)}
    fleet = FleetState(
        elapsed_s,
        memory.rounds,
        memory.replans,
        paused=memory.mode in (Mode.PAUSED, Mode.RECALLED),
        finished=memory.mode is Mode.FINISHED,
        collectors=tuple(track.state for track in memory.collectors if track.state),
        silent=tuple(subject for kind, subject in alerts if kind == Trouble.SILENT),
    )
    by_packet = scenario.deadline_applies_to == "packet"
    field = FieldState(
        elapsed_s,
        memory.mode.value,
        levels_j=tuple(
            max(0.0, t.level_j - t.drain_w * (now_s - t.level_at_s)) for t in memory.sensors
        ),
        backlog_bytes=(),
        sensor_due_s=tuple(
            track.delivered.at_s + age_limit_s(scenario, sensor) - now_s
            if by_packet and track.in_service
            else math.inf
            for sensor, track in zip(scenario.sensors, memory.sensors, strict=False)
        ),
        tour_due_s=tuple(
            track.trip.home_by_s - now_s if track.trip else math.inf for track in memory.collectors
        ),
        alerts=tuple(alerts.values()),
    )
    power = tuple(track.power for track in memory.collectors if track.power)
    status = live_status(scenario, settings, fleet, field, FleetTimetable(elapsed_s, (), power, ()))
    saved_unix_s = _modified_unix_s(folder.state_file("planner"))
    return replace(
        status,
        heard_unix_s=saved_unix_s if settings.simulated else now_s,
        delivered=delivered,
        trips=None,
    )


def _modified_unix_s(store: Path) -> float:
    """SQLite writes to its log first. A reader makes an empty log, which says nothing."""
    modified_s = store.stat().st_mtime
    with suppress(FileNotFoundError):
        if (log := Path(f"{store}-wal").stat()).st_size:
            return max(modified_s, log.st_mtime)
    return modified_s
