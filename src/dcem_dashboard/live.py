"""The fleet's latest messages, as the live page asks for them."""

import time
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from dcem_core.run.folder import RunSettings
from dcem_core.run.messages import FieldState, FleetState, SinkState
from dcem_dashboard.scene import Scene, finite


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
        }
        self.tours: dict[str, Any] = {"version": 0, "lines": []}
        self.emergency = False
        self._scene = scene
        self._fleet: dict[str, Any] | None = None
        self._field: dict[str, Any] | None = None
        self._delivered = 0
        self._elapsed_s = -1.0
        self._advanced_s = time.monotonic()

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
        self.tours = {"version": self.tours["version"] + 1, "lines": self._scene.tour_lines(tours)}

    def state_json(self) -> dict[str, Any]:
        return {
            "version": 1,
            "run": self.run,
            "age_s": round(time.monotonic() - self._advanced_s, 2),
            "fleet": self._fleet,
            "field": self._field,
            "delivered": self._delivered,
            "emergency": self.emergency,
            "tours_version": self.tours["version"],
        }
