"""The sensor node: a scenario's simulated sensors, and the real ones that have a cable."""

import math
import threading
import time

from dcem_core.model.telemetry import REPORT_EVERY_S
from dcem_core.run.messages import SensorStates, WorldState
from dcem_core.run.revisions import RevisionWatch
from dcem_link.frames import Frame, FrameReader
from dcem_link.keys import fleet_key
from dcem_link.port import Port
from dcem_ros import topics
from dcem_ros.convert import to_ros
from dcem_ros.runtime import FleetNode, run
from dcem_sensor_node.field_radio import FieldRadio
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore
from dcem_sensor_node.wired import WiredSensor

_WAIT_S = 0.1
_WAIT_WITH_HARDWARE_S = 0.01


class SensorNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("sensors")
        folder, warn = self.run_folder(), self.get_logger().warning
        self._revisions, self._store_file = RevisionWatch(folder), folder.state_file("sensors")
        scenario = self._revisions.history.present
        self._simulated = folder.settings().simulated
        self._key = fleet_key(scenario)
        url = self.setting("radio_port", "", "The sensors' radio: a device path or pyserial URL.")
        baud = self.setting("radio_baud", scenario.radio.baud, "Its line rate.")
        self.lock(self._store_file)
        self._store = SensorStore(self._store_file)
        self._port = Port(url, baud, warn) if url else None
        self._reader = FrameReader()
        wired = [
            WiredSensor(scenario, sensor.id, sensor.port, self._key, warn)
            for sensor in scenario.hardware.sensors
            if sensor.port
        ]
        self._wired = {sensor.address: sensor for sensor in wired}
        modem = scenario.hardware.field_radio_port if self._simulated else None
        self._field_radio = FieldRadio(Port(modem, scenario.radio.baud, warn)) if modem else None
        self._host: SensorHost | None = None
        self._host_lock = threading.Lock()
        self._reported_s = -math.inf
        self._states = self.publisher(topics.SENSORS)
        self.listen(topics.WORLD, WorldState, self._on_world)
        self.every_wall(0.05, self._report)
        # Executors cannot wait on a serial port, and polling one would delay every reply.
        self._radio = threading.Thread(target=self._serve_ports, daemon=True)
        self._radio.start()

    def turn(self) -> None:
        super().turn()
        if not self._radio.is_alive() and not self.done:
            raise RuntimeError("the radio thread has failed")

    def wind_down(self) -> None:
        self.done = True
        self._radio.join()
        self._store.close()

    def _serve_ports(self) -> None:
        wait_s = _WAIT_WITH_HARDWARE_S if self._wired or self._field_radio else _WAIT_S
        while not self.done:
            replies = b""
            if self._port is None:
                time.sleep(wait_s)
            else:
                for request, sent in self._reader.feed_keeping_bytes(self._port.read(wait_s)):
                    if wired := self._wired.get(request.address):
                        wired.pass_on(time.monotonic(), request, sent)
                    else:
                        replies += self._answer(request)
            replies += b"".join(wired.step(time.monotonic()) for wired in self._wired.values())
            if self._port:
                self._port.write(replies)
            if self._field_radio:
                self._field_radio.step(time.monotonic(), self._answer)

    def _answer(self, request: Frame) -> bytes:
        with self._host_lock:
            now_s = self.now_s()
            return self._host.answer(now_s, request) if self._host and now_s is not None else b""

    def _on_world(self, world: WorldState) -> None:
        with self._host_lock:
            if self._host and (now_s := self.now_s()) is not None:
                self._follow(now_s)
                self._host.take_supplies(now_s, world.supplies)

    def _follow(self, now_s: float) -> None:
        """Simulated sensors change in place, since they would sense nothing during a restart."""
        if not self._revisions.has_changed():
            return
        if not self._simulated:
            self.start_again("with a new revision of the scenario")
        elif self._host:
            self._host.states(now_s)
            self._store.close()
            self._store = SensorStore(self._store_file)
            self._host = self._new_host(now_s)

    def _new_host(self, now_s: float) -> SensorHost:
        history = self._revisions.history
        return SensorHost(history.present, self._store, now_s, self._key, history)

    def _report(self) -> None:
        with self._host_lock:
            now_s = self.now_s()
            if now_s is None or now_s - self._reported_s < REPORT_EVERY_S:
                return
            self._follow(now_s)
            if self._simulated and not self._host:
                self._host = self._new_host(now_s)
            self._reported_s = now_s
            states = self._host.states(now_s) if self._host else []
        if self._host and self._host.error:
            self.get_logger().error(f"cannot save records: {self._host.error}")
        states += filter(None, (wired.state(time.monotonic()) for wired in self._wired.values()))
        self._states.publish(to_ros(SensorStates(now_s, tuple(states))))


if __name__ == "__main__":
    run(SensorNode)
