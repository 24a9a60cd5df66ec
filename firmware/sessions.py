"""Which requests a sensor with a key may obey."""

import wire

_IDLE_MS = 120_000


class _Session:
    def __init__(self, name: bytes, first_exchange: int, now_ms: int) -> None:
        self.name = name
        self.first_exchange = first_exchange
        self.exchanges = 0
        self.used_ms = now_ms


class Authenticator:
    def __init__(self, key: bytes) -> None:
        self._key = key
        self._offered: _Session | None = None
        self._in_use: _Session | None = None

    def admit(self, now_ms: int, request: wire.Request, nonce: bytes) -> bytes | None:
        """The session that the reply is sealed in, or None for a request to be refused."""
        if not self._key:
            return None if request.mac else b""
        if request.number == wire.HELLO:
            if not wire.is_sealed_with(request, self._key, b""):
                return None
            self._offered = _Session(request.fields[0] + nonce, request.exchange, now_ms)
            return self._offered.name
        for session in (self._in_use, self._offered):
            if session is None or now_ms - session.used_ms > _IDLE_MS:
                continue
            number = (request.exchange - session.first_exchange) & 0xFFFF
            if number > session.exchanges and wire.is_sealed_with(request, self._key, session.name):
                session.exchanges, session.used_ms, self._in_use = number, now_ms, session
                return session.name
        return None
