"""What the monitor has heard of a run, and how long ago. It does no I/O."""

import math
from dataclasses import replace

from dcem_bringup.status.snapshot import (
    SILENT_AFTER_WALL_S,
    RunState,
    Status,
    from_start,
    live_status,
)
from dcem_core.durations import duration_text
from dcem_core.run.folder import RunSettings
from dcem_core.run.messages import Alert, FieldState, FleetState, FleetTimetable
from dcem_core.scenario.schema import Scenario

_START_WITHIN_WALL_S = 600.0
"""The planner says nothing until it has its first plan."""


class RunWatch:
    """`steady_s` is a wall clock that does not jump when the date is set."""

    def __init__(self, scenario: Scenario, settings: RunSettings, steady_s: float) -> None:
        self.delivered: int | None = None
        self.timetable: FleetTimetable | None = None
        self._scenario, self._settings = scenario, settings
        self._fleet: FleetState | None = None
        self._field: FieldState | None = None
        self._began_s = self._fleet_heard_s = self._field_heard_s = steady_s
        self._replayed_until_s = math.inf

    def follow(self, scenario: Scenario) -> None:
        """The planner's last word on the sensors was in the old scenario's order."""
        self._scenario = scenario
        if self._field:
            self._field = replace(self._field, levels_j=(), sensor_due_s=(), tour_due_s=())

    def hear_fleet(self, steady_s: float, fleet: FleetState) -> None:
        # A planner that repeats itself under a stopped clock is no fresher than a silent one.
        if not self._fleet or fleet.elapsed_s != self._fleet.elapsed_s:
            self._fleet_heard_s = steady_s
        self._fleet = fleet

    def hear_field(self, steady_s: float, field: FieldState) -> None:
        if not self._field:
            self._replayed_until_s = field.elapsed_s
        self._field, self._field_heard_s = field, steady_s

    def news(self, alert: Alert) -> Alert | None:
        """None for an old one that the latched topic replays. The field has any that stands."""
        alert = from_start(alert, self._settings)
        return alert if alert.at_s > self._replayed_until_s else None

    def status(self, steady_s: float, unix_s: float) -> Status:
        if self._fleet and self._field:
            status = live_status(
                self._scenario, self._settings, self._fleet, self._field, self.timetable
            )
            silent_s = steady_s - min(self._fleet_heard_s, self._field_heard_s)
            status = replace(status, heard_unix_s=unix_s - silent_s, delivered=self.delivered)
            patience_s = SILENT_AFTER_WALL_S
        else:
            status = Status(state=RunState.STARTING, simulated=self._settings.simulated)
            silent_s, patience_s = steady_s - self._began_s, _START_WITHIN_WALL_S
        if silent_s <= patience_s:
            return status
        stopped = ", or the simulated clock stopped," * self._settings.simulated
        problem = f"the planner has been silent{stopped} for {duration_text(round(silent_s))}"
        return replace(status, state=RunState.NOT_HEARD, problems=(problem,))
