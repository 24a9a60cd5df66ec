"""The simulated sensors, all behind one radio port.

Nothing is said about a record before it is on disk, so a restart never reuses a number.
"""

import sqlite3
from collections.abc import Iterable
from dataclasses import replace

from dcem_core.run.messages import SensorState, SensorSupply
from dcem_core.run.revisions import History, SensorVersions
from dcem_core.scenario.schema import Scenario
from dcem_link.frames import SENSOR_REQUESTS, Frame, FrameReader, address_of
from dcem_link.keys import sensor_key
from dcem_sensor_node.device import SensorDevice, SensorMemory
from dcem_sensor_node.store import SensorStore

_CLOCK_LAG_S = 5.0
"""How far a supply may be ahead of the clock. No sensor has sensed for longer than that allows."""


class SensorHost:
    def __init__(
        self,
        scenario: Scenario,
        store: SensorStore,
        now_s: float,
        key: bytes | None = None,
        history: History | None = None,
    ) -> None:
        """`history` is needed if the scenario has ever changed."""
        versions = {sensor.id: SensorVersions.of(sensor) for sensor in scenario.sensors}
        if history and len(history.revisions) > 1:
            versions = history.sensor_versions()
        self._fastest_bps = {
            name: max(sensor.data_rate_bps for sensor in each.sensors)
            for name, each in versions.items()
        }
        real = {sensor.id for sensor in scenario.hardware.sensors}
        self._store = store
        self._reader = FrameReader()
        self._devices = {
            sensor.id: SensorDevice(
                scenario,
                versions[sensor.id],
                store.memories.get(sensor.id) or SensorMemory(sensor.initial_j, now_s),
                store.records(sensor.id),
                key and sensor_key(key, address_of(sensor.id)),
            )
            for sensor in scenario.sensors
            if sensor.id not in real
        }
        self._by_address = {address_of(name): device for name, device in self._devices.items()}
        self._ran_until_s = dict.fromkeys(self._devices, now_s)
        self.error = ""
        """Why the last save failed, if it did. Unsaved sensors stay silent."""

    def receive(self, now_s: float, data: bytes) -> bytes:
        """The replies to the requests in `data`."""
        return b"".join(self.answer(now_s, request) for request in self._reader.feed(data))

    def answer(self, now_s: float, request: Frame) -> bytes:
        device = self._by_address.get(request.address)
        if device is None or not isinstance(request.body, SENSOR_REQUESTS):
            return b""
        self._catch_up(device, now_s)
        reply = device.answer(now_s, request)
        is_safe = not (self.error or device.has_unsaved_records) or self._save([device])
        return reply if is_safe else b""

    def take_supplies(self, now_s: float, supplies: Iterable[SensorSupply]) -> None:
        for supply in supplies:
            if device := self._devices.get(supply.sensor):
                self._catch_up(device, now_s)
                most_bits = self._fastest_bps[supply.sensor] * (now_s + _CLOCK_LAG_S)
                device.take_supply(replace(supply, sensed_bits=min(supply.sensed_bits, most_bits)))

    def states(self, now_s: float) -> list[SensorState]:
        """Brings every sensor up to `now_s`, and reports those that are awake."""
        devices = self._devices.values()
        for device in devices:
            self._catch_up(device, now_s)
        return [device.state() for device in devices if device.awake] if self._save(devices) else []

    def close(self) -> None:
        self._store.close()

    def _catch_up(self, device: SensorDevice, now_s: float) -> None:
        name = device.sensor.id
        if now_s > self._ran_until_s[name]:
            device.run_for(now_s - self._ran_until_s[name])
            self._ran_until_s[name] = now_s

    def _save(self, devices: Iterable[SensorDevice]) -> bool:
        try:
            self._store.save(devices)
            self.error = ""
        except sqlite3.OperationalError as error:
            self.error = str(error)
        return not self.error
