"""A real modem, through which the simulated sensors answer collectors' real radios."""

from collections import deque
from collections.abc import Callable

from dcem_link.frames import Frame, FrameReader, Read
from dcem_link.port import Port


class FieldRadio:
    def __init__(self, port: Port) -> None:
        self.port = port
        self._reader = FrameReader()
        self._outbox: deque[bytes] = deque()
        self._pace_s = self._next_at_s = 0.0

    def step(self, wall_s: float, answer: Callable[[Frame], bytes]) -> None:
        for request in self._reader.feed(self.port.read()):
            if reply := answer(request):
                self._outbox = deque(sent for _, sent in FrameReader().feed_keeping_bytes(reply))
                self._pace_s = request.body.pace_ms / 1000 if isinstance(request.body, Read) else 0
                self._next_at_s = wall_s
        while self._outbox and wall_s >= self._next_at_s:
            self._next_at_s = wall_s + self._pace_s
            self.port.write(self._outbox.popleft())
