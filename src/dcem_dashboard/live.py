"""The fleet's latest messages, as the live page asks for them."""

import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dcem_core.run.folder import RunSettings
from dcem_core.run.messages import (
    ComingTrip,
    FieldState,
    FleetState,
    FleetTimetable,
    PowerState,
    SinkState,
)
from dcem_core.space.geometry import Point
from dcem_dashboard.scene import Scene, finite

_MOST_TRIPS = 50
"""Of one collector, on its strip."""


class LiveView:
    """One thread tells it things and another reads it, so each part is replaced whole."""

    def __init__(self, scene: Scene, settings: RunSettings, title: str) -> None:
        self.run = uuid.uuid4().hex
        self.settings = settings
        self.scene_json = scene.to_json() | {
            "run": self.run,
            "title": title,
            "simulated": settings.simulated,
            "rounds": settings.rounds,
            "with_fields": [i for i, sensor in enumerate(scene.scenario.sensors) if sensor.fields],
        }
        self.tours: dict[str, Any] = {"version": 0, "lines": [], "routes": []}
        self.emergency = False
        self.mqtt_problem: str | None = None
        self._scene = scene
        self._fleet: dict[str, Any] | None = None
        self._field: dict[str, Any] | None = None
        self._names = [robot.id for robot in scene.scenario.collectors]
        self._timetable: dict[str, Any] = {
            "trips": [[] for _ in self._names],
            "power": [{} for _ in self._names],
        }
        self._drawn: list[tuple[list[Point], list[Point]]] = []
        """For each collector, the stops of its trip under way and of its next."""
        self._under_way: dict[str, tuple[float | None, list[Point]]] = {}
        """By collector, when its trip left, and all of its stops."""
        self._delivered = 0
        self._elapsed_s = -1.0
        self._advanced_s = time.monotonic()

    def of(self, scene: Scene) -> "LiveView":
        """The same run, after a change of scenario."""
        view = LiveView(scene, self.settings, str(self.scene_json["title"]))
        view.emergency, view._delivered = self.emergency, self._delivered
        return view

    def hear_fleet(self, state: FleetState) -> None:
        # A planner that repeats itself under a stopped clock is no fresher than a silent one.
        if state.elapsed_s != self._elapsed_s:
            self._elapsed_s, self._advanced_s = state.elapsed_s, time.monotonic()
        self._fleet = {
            "elapsed_s": round(state.elapsed_s, 2),
            "rounds": state.rounds,
            "replans": state.replans,
            "finished": state.finished,
            "collectors": {
                robot.collector: {
                    "x": finite(robot.x_m, 3),
                    "y": finite(robot.y_m, 3),
                    "yaw": finite(robot.yaw_rad),
                    "doing": state.doing(robot),
                    "battery_j": finite(robot.battery_j, 0),
                    "records": robot.cargo_records,
                }
                for robot in state.collectors
            },
        }

    def hear_field(self, state: FieldState) -> None:
        self._field = {
            "elapsed_s": round(state.elapsed_s, 2),
            "mode": state.mode,
            "levels_j": [finite(level_j) for level_j in state.levels_j],
            "backlog_bytes": [finite(held, 0) for held in state.backlog_bytes],
            "sensor_due_s": [finite(due_s, 0) for due_s in state.sensor_due_s],
            "tour_due_s": [finite(due_s, 0) for due_s in state.tour_due_s],
            "alerts": [
                {
                    "at_s": round(alert.at_s - self.settings.started_s),
                    "kind": alert.kind,
                    "subject": alert.subject,
                    "certain": alert.shortfall > 0,
                    "message": alert.message,
                }
                for alert in state.alerts
            ],
        }

    def hear_sink(self, state: SinkState) -> None:
        self._delivered = state.delivered

    def hear_plan(self, tours: Mapping[str, Sequence[str]]) -> None:
        if self._scene.scenario.planning == "tours":
            self._draw(self._scene.tour_lines(tours), [])

    def hear_timetable(self, timetable: FleetTimetable) -> None:
        rows = [[t for t in timetable.trips if t.collector == name] for name in self._names]
        powers = {power.collector: _power_json(power) for power in timetable.power}
        self._timetable = {
            "trips": [list(map(_trip_json, trips[:_MOST_TRIPS])) for trips in rows],
            "power": [
                powers.get(name, {}) | {"wants_battery": name in timetable.want_battery}
                for name in self._names
            ],
        }
        stops = [
            (self._stops_under_way(name, trips), _stops(t for t in trips if not t.under_way))
            for name, trips in zip(self._names, rows, strict=True)
        ]
        if self._scene.scenario.planning == "timetable" and stops != self._drawn:
            self._drawn = stops
            lines, next_lines = (
                list(map(self._scene.trip_line, self._names, each))
                for each in zip(*stops, strict=True)
            )
            self._draw(lines, next_lines)

    def state_json(self) -> dict[str, Any]:
        return {
            "version": 1,
            "run": self.run,
            "age_s": round(time.monotonic() - self._advanced_s, 2),
            "fleet": self._fleet,
            "field": self._field,
            "timetable": self._timetable,
            "delivered": self._delivered,
            "emergency": self.emergency,
            "mqtt_problem": self.mqtt_problem,
            "tours_version": self.tours["version"],
        }

    def _stops_under_way(self, name: str, trips: Sequence[ComingTrip]) -> list[Point]:
        """The timetable drops each stop that has been made, and the line should keep it."""
        under_way = [trip for trip in trips if trip.under_way]
        leave_s, stops = under_way[0].leave_s if under_way else None, _stops(under_way)
        known_leave_s, known = self._under_way.get(name, (None, []))
        if leave_s != known_leave_s or known[len(known) - len(stops) :] != stops:
            self._under_way[name], known = (leave_s, stops), stops
        return known

    def _draw(self, lines: list[list[Point]], next_lines: list[list[Point]]) -> None:
        version = self.tours["version"] + 1
        self.tours = {"version": version, "lines": lines, "routes": list(enumerate(next_lines))}


def _stops(trips: Iterable[ComingTrip]) -> list[Point]:
    """Of the first, if there is one."""
    trip = next(iter(trips), None)
    return list(zip(trip.x_m, trip.y_m, strict=True)) if trip else []


def _trip_json(trip: ComingTrip) -> dict[str, Any]:
    return {
        "under_way": trip.under_way,
        "leave_s": round(trip.leave_s),
        "home_s": round(trip.home_s),
        "energy_j": round(trip.energy_j),
        "pulls": trip.pulls,
        "charges": trip.charges,
        "after_swap": trip.after_swap,
    }


def _power_json(power: PowerState) -> dict[str, Any]:
    return {
        "dock": power.dock.name.lower(),
        "dock_failed": power.dock_failed,
        "full": power.full,
        "level_known": power.level_known,
        "waiting": power.waiting,
    }
