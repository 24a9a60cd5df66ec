"""The sensor node: a scenario's sensors behind one serial port."""

import math
import threading
from typing import Any

from dcem.msg import SensorStates

from dcem_core.messages import SensorSupply
from dcem_link.port import DEFAULT_BAUD, Port
from dcem_ros import topics
from dcem_ros.convert import from_ros, to_ros
from dcem_ros.runtime import FleetNode, run
from dcem_sensor_node.host import REPORT_EVERY_S, SensorHost
from dcem_sensor_node.store import SensorStore


class SensorNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("sensors")
        folder = self.run_folder()
        self._scenario = folder.scenario()
        url = self.setting("radio_port", "", "The sensors' radio: a device path or pyserial URL.")
        baud = self.setting("radio_baud", DEFAULT_BAUD, "Its line rate.")
        self.lock(folder.state_file("sensors"))
        self._store = SensorStore(folder.state_file("sensors"))
        self._port = Port(url, baud, self.get_logger().warning)
        self._host: SensorHost | None = None
        self._host_lock = threading.Lock()
        self._reported_s = -math.inf
        self._states = self.publisher(topics.SENSORS)
        self.subscribe(topics.WORLD, self._on_world)
        self.every_wall(0.05, self._report)
        # Executors cannot wait on a serial port, and polling one would delay every reply.
        self._radio = threading.Thread(target=self._serve_radio, daemon=True)
        self._radio.start()

    def turn(self) -> None:
        super().turn()
        if not self._radio.is_alive() and not self.done:
            raise RuntimeError("the radio thread has failed")

    def wind_down(self) -> None:
        self.done = True
        self._radio.join()
        self._port.close()
        self._store.close()

    def _serve_radio(self) -> None:
        while not self.done:
            data = self._port.read(wait_s=0.1)
            with self._host_lock:
                now_s = self.now_s()
                reply = self._host.receive(now_s, data) if self._host and now_s is not None else b""
            self._port.write(reply)

    def _on_world(self, message: Any) -> None:
        with self._host_lock:
            if self._host and (now_s := self.now_s()) is not None:
                supplies = [from_ros(SensorSupply, supply) for supply in message.supplies]
                self._host.take_supplies(now_s, supplies)

    def _report(self) -> None:
        with self._host_lock:
            now_s = self.now_s()
            if now_s is None or now_s - self._reported_s < REPORT_EVERY_S:
                return
            self._host = self._host or SensorHost(self._scenario, self._store, now_s)
            self._reported_s = now_s
            states = self._host.states(now_s)
        if self._host.error:
            self.get_logger().error(f"cannot save records: {self._host.error}")
        self._states.publish(SensorStates(at_s=now_s, sensors=list(map(to_ros, states))))


if __name__ == "__main__":
    run(SensorNode)
