"""The collector's end of the radio: one request at a time, numbered, sealed and retried.

The channel is shared. While other traffic is heard, silence from the sensor is not held against
it; and a radio that does not listen before it talks is kept quiet until that traffic has ended.

A sensor that may be asleep is called first, and again whenever it may have gone back to sleep.
"""

import math
import os
import random

from dcem_core.model import radios, waking
from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import Radio
from dcem_link import batches
from dcem_link.frames import (
    NONCE_BYTES,
    SENSOR_REQUESTS,
    Body,
    Describe,
    Frame,
    FrameReader,
    Hello,
    Read,
    Refused,
    Seal,
    Wake,
    Welcome,
    chunk_room,
)
from dcem_link.keys import sensor_key

MAX_TRIES = 12
"""In a row with no reply. A link that loses a quarter of its frames fails this 1 time in 20,000."""

_REQUESTS = (*SENSOR_REQUESTS, Describe)
_LEAST_RADIO_CALLS = 8
"""One lost call wastes every try until the next, and a quick radio makes several in between."""
_MAX_IDLE_SESSIONS = 4
_CALL_AGAIN_AFTER_S = 0.9 * waking.CALL_EVERY_S
"""A driver's step that comes a little early must not leave a gap longer than a sensor's window."""
_YIELD_S = 60.0
_YIELD_REPLIES = 6
_BACK_OFF_TIMEOUTS = 2


class Requester:
    """Call `receive` at every step: it is also how this learns the time."""

    def __init__(self, radio: Radio, key: bytes | None = None, name: str = "") -> None:
        """`name` makes this collector's numbers and pauses differ from the others'."""
        packet_s = radios.packet_time_s(radio)
        self.round_trip_s = radios.round_trip_s(radio)
        self.refusal: Refused | None = None
        """The sensor's latest reply, if that was a refusal."""
        self.overheard = 0
        """How many frames have passed between the called sensor and another collector."""
        self._radio = radio
        self._fleet_key = key
        self._timeout_s = radios.timeout_s(radio)
        self._yield_s = _YIELD_S + _YIELD_REPLIES * radios.CHUNKS_PER_REPLY * packet_s
        self._still_awake_s = waking.linger_s(radio) - self._timeout_s
        self._chance = random.Random(name)
        self._reader = FrameReader()
        self._exchange = self._chance.getrandbits(16)
        self._outgoing = b""
        self._now_s = self._reply_by_s = self._busy_until_s = -math.inf
        self._replies = 0
        self.call(bytes(6))

    @property
    def exhausted(self) -> bool:
        """Whether the tries have run out, so that the sensor should be given up."""
        has_called_enough = self._wakes_by is not WakesBy.RADIO or self._calls >= _LEAST_RADIO_CALLS
        return (
            self._tries >= MAX_TRIES and has_called_enough
        ) or self._idle_sessions > _MAX_IDLE_SESSIONS

    @property
    def is_waking(self) -> bool:
        """Whether the sensor has been called, and may not be listening yet."""
        return self._now_s < self._listens_from_s

    @property
    def ready(self) -> bool:
        """Whether the last request is answered in full or timed out, and the channel is clear."""
        if self.is_waking:
            return False
        if self._request is None and self._radio.carrier_sense:
            return True
        clear_s = min(self._busy_until_s, self._answered_s + self._yield_s)
        return self._now_s >= max(clear_s, self._reply_by_s)

    def call(
        self, address: bytes, wakes_by: WakesBy = WakesBy.ALWAYS_ON, wake_s: float = 0.0
    ) -> None:
        """Turns to the sensor at `address`, forgetting the last one."""
        self._address, self._wakes_by, self._wake_s = address, wakes_by, wake_s
        self._listens_from_s = self._listens_until_s = self._called_s = -math.inf
        self._key = self._fleet_key and sensor_key(self._fleet_key, address)
        self._seal: Seal | None = None
        self._request: Frame | None = None
        self._tries = self._calls = self._idle_sessions = 0
        self._answered_s, self._reply_by_s = self._now_s, -math.inf
        self.refusal, self._has_just_called = None, False

    def send(self, body: Body) -> None:
        """If it has to wake the sensor or send a hello instead, send `body` again when ready."""
        if self._wakes_by is not WakesBy.ALWAYS_ON and self._now_s >= self._listens_until_s:
            self._wake()
            return
        seal = self._seal
        if self._key and (seal is None or isinstance(body, Hello)):
            body, seal = new_hello(), Seal(self._key)
        self._exchange = (self._exchange + 1) & 0xFFFF
        self._request, self._replies = Frame(self._address, self._exchange, body), 0
        self._outgoing += self._request.encode(seal)
        self._reply_by_s = self._after_a_wait_s(back_off=self._tries > 0)
        self._tries += 1
        self._calls, self._has_just_called = self._calls + self._has_just_called, False

    def read(self, from_seq: int, max_records: int, missing: tuple[int, int]) -> None:
        size = batches.chunk_bytes(chunk_room(self._radio.packet_bytes, sealed=bool(self._key)))
        pace_ms = min(math.ceil(1000 * radios.packet_time_s(self._radio)), 0xFFFF)
        self.send(Read(from_seq, min(max_records, 0xFFFF), size, pace_ms, *missing))

    def receive(self, now_s: float, data: bytes) -> list[Body]:
        """The authentic replies in `data` to the request in flight."""
        self._now_s = now_s
        is_calling = self._wakes_by is WakesBy.WINDOW and self.is_waking
        if is_calling and now_s - self._called_s >= _CALL_AGAIN_AFTER_S:
            self._call_out()
        replies: list[Body] = []
        for frame in self._reader.feed(data):
            request = self._request
            ours = request and (frame.address, frame.exchange) == (
                request.address,
                request.exchange,
            )
            if isinstance(frame.body, Wake) and frame.address == self._address:
                continue  # An echo.
            if not (request and ours):
                self.overheard += frame.address == self._address
                self._busy_until_s = self._after_a_wait_s(back_off=True)
            elif isinstance(frame.body, Refused):
                self.refusal, self._seal = frame.body, None
                self._end_exchange()
            # Some radios echo what they send.
            elif not isinstance(frame.body, _REQUESTS) and self._is_authentic(frame, request):
                replies.append(frame.body)
                self._take(frame)
        return replies

    def take_outgoing(self) -> bytes:
        data, self._outgoing = self._outgoing, b""
        return data

    def _wake(self) -> None:
        self._seal = self._request = None  # A session does not outlast a sleep.
        self._has_just_called = True
        self._listens_from_s = self._now_s + self._wake_s - 1e-6
        self._listens_until_s = self._listens_from_s + self._still_awake_s
        if self._wakes_by is not WakesBy.CHARGE:
            self._call_out()

    def _call_out(self) -> None:
        self._outgoing += Frame(self._address, self._exchange, Wake()).encode()
        self._called_s = self._now_s

    def _is_authentic(self, reply: Frame, request: Frame) -> bool:
        if not self._key:
            return not reply.sealed
        if isinstance(request.body, Hello):
            if not isinstance(reply.body, Welcome):
                return False
            seal = Seal(self._key, request.body.nonce + reply.body.nonce)
            self._seal = seal if seal.verifies(reply) else None
        return self._seal is not None and self._seal.verifies(reply)

    def _take(self, reply: Frame) -> None:
        self._idle_sessions = self._idle_sessions + 1 if isinstance(reply.body, Welcome) else 0
        self._tries, self._answered_s, self.refusal = 0, self._now_s, None
        self._calls, self._replies = 0, self._replies + 1
        self._listens_until_s = self._now_s + self._still_awake_s
        if self._wakes_by is WakesBy.CHARGE:
            self._listens_until_s = math.inf
        # The count ends a reply that someone keeps replaying.
        if reply.ends_reply or self._replies >= radios.CHUNKS_PER_REPLY:
            self._end_exchange()
        else:
            self._reply_by_s = self._after_a_wait_s(back_off=False)

    def _end_exchange(self) -> None:
        self._request, self._reply_by_s, self._busy_until_s = None, -math.inf, -math.inf

    def _after_a_wait_s(self, *, back_off: bool) -> float:
        """Two radios that collide would do so again if both waited equally long."""
        timeouts = 1.0
        if back_off and not self._radio.carrier_sense:
            timeouts += self._chance.uniform(0, _BACK_OFF_TIMEOUTS)
        return self._now_s + timeouts * self._timeout_s


def new_hello() -> Hello:
    return Hello(os.urandom(NONCE_BYTES))


def explain_refusal(refusal: Refused, *, has_key: bool) -> str:
    if not refusal.has_key:
        return "it has no key, and this scenario has one; give it new files from `dcem firmware`"
    if not has_key:
        return "it needs the fleet's key; set hardware.key_file"
    return "it has another key; check hardware.key_file, or give it new files from `dcem firmware`"
