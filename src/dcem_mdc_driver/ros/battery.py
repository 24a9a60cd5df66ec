"""Turns `battery_state` into readings of the battery, and of contact with a dock."""

from typing import Any

from sensor_msgs.msg import BatteryState

from dcem_mdc_driver.docking.contact_dock import ContactDock
from dcem_mdc_driver.docking.nav2_dock import Nav2Dock
from dcem_mdc_driver.mission.gauge import FIELD_RESOLUTION, FIELD_WINDOW_S, Gauge
from dcem_mdc_driver.mission.mission import Mission
from dcem_mdc_driver.safety.hardware import Hardware
from dcem_ros import topics
from dcem_ros.runtime import FleetNode

_LOST_AFTER_S = 30.0
_CONTACT = {
    BatteryState.POWER_SUPPLY_STATUS_CHARGING: True,
    BatteryState.POWER_SUPPLY_STATUS_FULL: True,
    BatteryState.POWER_SUPPLY_STATUS_DISCHARGING: False,
}


class Battery:
    def __init__(self, node: FleetNode, hardware: Hardware, mission: Mission) -> None:
        full_j = mission.robot.battery_j
        # A simulated battery is exact, and holds `battery_j` and nothing below it.
        simulated = node.simulated_time
        cutoff = node.setting(
            "battery_cutoff",
            0.0 if simulated else hardware.battery_cutoff,
            "The reported charge, from 0 to 1, at which the robot stops.",
        )
        self._gauge = Gauge(cutoff, 0.0 if simulated else FIELD_WINDOW_S)
        self._resolution_j = 0.0 if simulated else FIELD_RESOLUTION * full_j
        self._node, self._mission, self._full_j = node, mission, full_j
        self._subscription = node.subscribe(topics.BATTERY, self._on_battery)
        node.every_wall(0.5, lambda: self._take(self._gauge.level_if_due(self._now_s)))

    @property
    def is_offered(self) -> bool:
        return bool(self._subscription.get_publisher_count())

    @property
    def trouble(self) -> str:
        if self._now_s - self._gauge.measured_s < _LOST_AFTER_S:
            return ""
        goes_on = self._mission.power().level_known
        what_then = "going by the energy model alone" if goes_on else "it will not leave its berth"
        return f"no level on {topics.BATTERY.name}; {what_then}"

    @property
    def _now_s(self) -> float:
        return self._node.steady_s() or 0.0

    def _on_battery(self, message: Any) -> None:
        docking = self._mission.docking
        if docking and isinstance(docking.back_end, ContactDock | Nav2Dock):
            docking.back_end.contact = _CONTACT.get(message.power_supply_status)
        self._take(
            self._gauge.read(self._now_s, message.percentage, message.charge, message.capacity)
        )

    def _take(self, share: float | None) -> None:
        if share is not None:
            self._mission.endurance.measure_battery(share * self._full_j, self._resolution_j)
