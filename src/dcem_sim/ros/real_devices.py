"""A collector's real radio and real charger, behind the simulator's pseudo-terminals."""

import time
from collections.abc import Callable

from dcem_core.scenario.schema import Scenario
from dcem_link.e32 import radio_port
from dcem_link.frames import FrameReader, address_of
from dcem_link.port import Port, switch_off
from dcem_link.supplies import charger_for

_SWITCH_OFF_WITHIN_S = 1.5


class RealRadio:
    """Carries the frames for the sensors that listen on a real modem. The rest cross the air."""

    def __init__(self, scenario: Scenario, url: str, report: Callable[[str], object]) -> None:
        parts = scenario.hardware
        self.port = radio_port(scenario, url, scenario.radio.baud, report)
        wired = {sensor.id for sensor in parts.sensors if sensor.port}
        candidates = scenario.sensors if parts.field_radio_port else parts.sensors
        self._addresses = {address_of(s.id) for s in candidates if s.id not in wired}
        self._requests, self._replies = FrameReader(), FrameReader()

    def send(self, data: bytes) -> bytes:
        """Gives what is left for the simulated air."""
        left = b""
        for frame, sent in self._requests.feed_keeping_bytes(data):
            if frame.address in self._addresses:
                self.port.write(sent)
            else:
                left += sent
        return left

    def receive(self) -> bytes:
        """Whole frames, so that none from the simulated air lands inside one."""
        return b"".join(sent for _, sent in self._replies.feed_keeping_bytes(self.port.read()))


class RealCharger:
    def __init__(
        self, scenario: Scenario, collector: str, url: str, report: Callable[[str], object]
    ) -> None:
        parts = scenario.hardware.of(collector)
        self._control = charger_for(parts.charger, parts)
        self._port = Port(url, parts.charger_baud, report, carries_text=self._control.speaks_text)

    def follow(self, aim: bytes | None) -> bool:
        """Switches it as the driver has switched the simulated one. Whether it says it is on."""
        self._control.aim(aim)
        self._port.write(self._control.step(time.monotonic(), self._port.read()))
        return bool(self._control.on) and not self._control.silent

    def close(self) -> None:
        switch_off(self._control, self._port, _SWITCH_OFF_WITHIN_S)
        self._port.close()
