"""A real sensor on a cable: frames pass through to it, and it is asked how it is in between."""

import math
from collections.abc import Callable

from dcem_core.run.messages import SensorState
from dcem_core.scenario.schema import Scenario
from dcem_link.frames import Frame, FrameReader, Welcome, address_of
from dcem_link.port import Port
from dcem_link.requester import Requester, explain_refusal, new_hello

_ASK_EVERY_S = 2.0
_FRESH_S = 15.0


class WiredSensor:
    def __init__(
        self,
        scenario: Scenario,
        name: str,
        url: str,
        key: bytes | None,
        report: Callable[[str], object],
    ) -> None:
        self.address = address_of(name)
        self._name, self._has_key, self._report = name, bool(key), report
        self._port = Port(url, scenario.radio.baud, report)
        self._reader = FrameReader()
        self._line = Requester(scenario.radio, key, f"beside {name}")
        self._passed_exchange: int | None = None
        self._ask_at_s = self._heard_s = -math.inf
        self._state: SensorState | None = None
        self._refusal = ""

    def state(self, wall_s: float) -> SensorState | None:
        return self._state if wall_s - self._heard_s < _FRESH_S else None

    def pass_on(self, wall_s: float, request: Frame, sent: bytes) -> None:
        self._passed_exchange = request.exchange
        self._keep_quiet(wall_s)
        self._port.write(sent)

    def step(self, wall_s: float) -> bytes:
        """The sensor's replies to what was passed on."""
        replies = own = b""
        for frame, sent in self._reader.feed_keeping_bytes(self._port.read()):
            if frame.exchange == self._passed_exchange:
                replies += sent
                self._keep_quiet(wall_s)
            else:
                own += sent
        for reply in self._line.receive(wall_s, own):
            if isinstance(reply, Welcome):
                self._take(wall_s, reply)
        if self._line.refusal:
            refusal = explain_refusal(self._line.refusal, has_key=self._has_key)
            if refusal != self._refusal:
                self._refusal = refusal
                self._report(f"sensor {self._name} refuses: {refusal}")
        if wall_s >= self._ask_at_s:
            self._ask_at_s = wall_s + _ASK_EVERY_S
            self._line.call(self.address)
            self._line.send(new_hello())
            self._port.write(self._line.take_outgoing())
        return replies

    def _keep_quiet(self, wall_s: float) -> None:
        """A hello amid a collector's exchanges would cut its reply or its session short."""
        self._ask_at_s = max(self._ask_at_s, wall_s + _ASK_EVERY_S + 2 * self._line.round_trip_s)

    def _take(self, wall_s: float, welcome: Welcome) -> None:
        self._heard_s = wall_s
        self._state = SensorState(
            self._name,
            welcome.level_j,
            welcome.first_seq,
            welcome.pulled_seq,
            welcome.next_seq,
            max(0, welcome.next_seq - welcome.first_seq) * welcome.record_bytes,
            welcome.dropped,
        )
