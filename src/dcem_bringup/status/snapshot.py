"""A run's state at one moment. It is what `status.json` holds and `dcem status --json` prints."""

import heapq
import math
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

from pydantic import TypeAdapter

from dcem_core.run.folder import RunSettings
from dcem_core.run.messages import Alert, DockState, FieldState, FleetState, FleetTimetable
from dcem_core.scenario.schema import Scenario

STATUS_VERSION = 1
SILENT_AFTER_WALL_S = 30.0
_SENSORS_SHOWN = 5
_TRIPS_SHOWN = 10


class RunState(StrEnum):
    STARTING = auto()
    LIVE = auto()
    NOT_HEARD = auto()
    """It should be going, and its planner or its monitor is silent."""
    ENDED = auto()
    ABORTED = auto()
    CUT_OFF = auto()
    """Its processes are gone, and left no summary."""


@dataclass(frozen=True)
class CollectorStatus:
    id: str
    doing: str
    battery_j: float | None
    battery_share: float | None
    dock: str | None
    records: int | None
    deadline_in_s: float | None
    trouble: tuple[str, ...]


@dataclass(frozen=True)
class TripStatus:
    collector: str
    under_way: bool
    leave_s: float
    home_s: float
    energy_j: float
    pulls: int
    charges: int
    after_swap: bool


@dataclass(frozen=True)
class SensorStatus:
    id: str
    level_j: float
    e_min_j: float
    deadline_in_s: float | None


@dataclass(frozen=True, kw_only=True)
class Status:
    """Times are on the fleet's clock, from the start of the run, unless they say Unix."""

    version: int = STATUS_VERSION
    state: RunState
    simulated: bool
    heard_unix_s: float | None = None
    """When the figures were last fresh."""
    mode: str | None = None
    elapsed_s: float = 0.0
    rounds: int = 0
    delivered: int | None = None
    collectors: tuple[CollectorStatus, ...] = ()
    trips: tuple[TripStatus, ...] | None = None
    """None: no timetable is known."""
    nearest_e_min: tuple[SensorStatus, ...] = ()
    nearest_deadline: tuple[SensorStatus, ...] = ()
    alerts: tuple[Alert, ...] = ()
    want_battery: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    """What is wrong with the run as a whole."""
    failing_notifiers: tuple[str, ...] = ()
    mqtt_problem: str | None = None

    @property
    def ok(self) -> bool:
        return self.state in (RunState.LIVE, RunState.ENDED) and not (self.alerts or self.problems)

    def to_json(self) -> dict[str, Any]:
        return {**STATUS.dump_python(self, mode="json"), "ok": self.ok}


STATUS = TypeAdapter(Status)


def live_status(
    scenario: Scenario,
    settings: RunSettings,
    fleet: FleetState,
    field: FieldState,
    timetable: FleetTimetable | None,
) -> Status:
    """From the planner's messages. The caller knows how fresh they are, and what was delivered."""
    sensors = []
    if len(field.levels_j) == len(field.sensor_due_s) == len(scenario.sensors):
        sensors = [
            SensorStatus(sensor.id, level_j, sensor.e_min_j, _finite(due_s))
            for sensor, level_j, due_s in zip(
                scenario.sensors, field.levels_j, field.sensor_due_s, strict=True
            )
        ]
    dated = (sensor for sensor in sensors if sensor.deadline_in_s is not None)
    return Status(
        state=RunState.LIVE,
        simulated=settings.simulated,
        mode=field.mode,
        elapsed_s=field.elapsed_s,
        rounds=fleet.rounds,
        collectors=_collectors(scenario, fleet, field, timetable),
        trips=_trips(timetable) if timetable else None,
        nearest_e_min=tuple(
            heapq.nsmallest(_SENSORS_SHOWN, sensors, key=lambda s: s.level_j - s.e_min_j)
        ),
        nearest_deadline=tuple(
            heapq.nsmallest(_SENSORS_SHOWN, dated, key=lambda s: s.deadline_in_s or 0.0)
        ),
        alerts=tuple(from_start(alert, settings) for alert in field.alerts),
        want_battery=timetable.want_battery if timetable else (),
    )


def from_start(alert: Alert, settings: RunSettings) -> Alert:
    """With its time counted from the start of the run."""
    at_s = alert.at_s - settings.started_s
    return Alert(at_s, alert.kind, alert.subject, alert.shortfall, alert.message)


def _collectors(
    scenario: Scenario, fleet: FleetState, field: FieldState, timetable: FleetTimetable | None
) -> tuple[CollectorStatus, ...]:
    states = {state.collector: state for state in fleet.collectors}
    powers = {power.collector: power for power in (timetable.power if timetable else ())}
    dues_s = dict(enumerate(field.tour_due_s))
    rows = []
    for index, robot in enumerate(scenario.collectors):
        state, power = states.get(robot.id), powers.get(robot.id)
        battery_j = _finite(state.battery_j) if state and (not power or power.level_known) else None
        has_share = battery_j is not None and math.isfinite(robot.battery_j)
        rows.append(
            CollectorStatus(
                robot.id,
                doing=fleet.doing(state) if state else "never heard",
                battery_j=battery_j,
                battery_share=(battery_j or 0.0) / robot.battery_j if has_share else None,
                dock=power.dock.name.lower() if power and power.dock != DockState.NO_DOCK else None,
                records=state.cargo_records if state else None,
                deadline_in_s=_finite(dues_s.get(index, math.inf)),
                trouble=tuple(alert.kind for alert in field.alerts if alert.subject == robot.id),
            )
        )
    return tuple(rows)


def _trips(timetable: FleetTimetable) -> tuple[TripStatus, ...]:
    return tuple(
        TripStatus(
            t.collector,
            t.under_way,
            t.leave_s,
            t.home_s,
            t.energy_j,
            t.pulls,
            t.charges,
            t.after_swap,
        )
        for t in timetable.trips[:_TRIPS_SHOWN]
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
