"""Turns `battery_state` into readings of the battery."""

from typing import Any

from dcem_mdc_driver.mission.endurance import Endurance
from dcem_mdc_driver.mission.gauge import FIELD_RESOLUTION, FIELD_WINDOW_S, Gauge
from dcem_mdc_driver.safety.hardware import Hardware
from dcem_ros import topics
from dcem_ros.runtime import FleetNode

_LOST_AFTER_S = 30.0


class Battery:
    def __init__(
        self, node: FleetNode, hardware: Hardware, endurance: Endurance, full_j: float
    ) -> None:
        # A simulated battery is exact, and holds `battery_j` and nothing below it.
        simulated = node.simulated_time
        cutoff = node.setting(
            "battery_cutoff",
            0.0 if simulated else hardware.battery_cutoff,
            "The reported charge, from 0 to 1, at which the robot stops.",
        )
        self._gauge = Gauge(cutoff, 0.0 if simulated else FIELD_WINDOW_S)
        self._resolution_j = 0.0 if simulated else FIELD_RESOLUTION * full_j
        self._node, self._endurance, self._full_j = node, endurance, full_j
        node.subscribe(topics.BATTERY, self._on_battery)

    @property
    def trouble(self) -> str:
        if self._now_s - self._gauge.measured_s < _LOST_AFTER_S:
            return ""
        return f"no level on {topics.BATTERY.name}; going by the energy model alone"

    @property
    def _now_s(self) -> float:
        return self._node.steady_s() or 0.0

    def _on_battery(self, message: Any) -> None:
        share = self._gauge.read(self._now_s, message.percentage, message.charge, message.capacity)
        if share is not None:
            self._endurance.measure_battery(share * self._full_j, self._resolution_j)
