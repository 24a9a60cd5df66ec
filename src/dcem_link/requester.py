"""The collector's end of a line: one request at a time, numbered and retried."""

from dcem_link.frames import MAX_FRAME_BYTES, Body, Chunk, Frame, FrameReader

MAX_TRIES = 12
"""In a row with no reply. A link that loses a quarter of its frames fails this 1 time in 20,000."""

_TURNAROUND_S = 0.5


class Requester:
    def __init__(self, rate_bps: float) -> None:
        self._timeout_s = _TURNAROUND_S + 2 * MAX_FRAME_BYTES * 8 / rate_bps
        self._reader = FrameReader()
        self._request: Frame | None = None
        self._exchange = 0
        self._quiet_since_s = 0.0
        self._tries = 0
        self._outgoing = b""

    @property
    def exhausted(self) -> bool:
        return self._request is None and self._tries >= MAX_TRIES

    def ready(self, now_s: float) -> bool:
        """Whether the last request has been answered in full, or has timed out."""
        if self._request and now_s - self._quiet_since_s >= self._timeout_s:
            self._request = None
        return self._request is None

    def reset(self) -> None:
        """Abandons the request in flight and forgets earlier failures."""
        self._request, self._tries = None, 0

    def send(self, now_s: float, address: bytes, body: Body) -> None:
        self._exchange = (self._exchange + 1) & 0xFFFF
        self._request = Frame(address, self._exchange, body)
        self._quiet_since_s = now_s
        self._tries += 1
        self._outgoing += self._request.encode()

    def receive(self, now_s: float, data: bytes) -> list[Body]:
        """The replies in `data` to the request in flight. Late and overheard ones are dropped."""
        replies = []
        for frame in self._reader.feed(data) if data else ():
            request = self._request
            if request is None or (frame.address, frame.exchange) != (
                request.address,
                request.exchange,
            ):
                continue
            if type(frame.body) is type(request.body):  # Some radios echo what they send.
                continue
            replies.append(frame.body)
            self._quiet_since_s, self._tries = now_s, 0
            if not isinstance(frame.body, Chunk) or frame.body.ends_reply:
                self._request = None
        return replies

    def take_outgoing(self) -> bytes:
        data, self._outgoing = self._outgoing, b""
        return data
