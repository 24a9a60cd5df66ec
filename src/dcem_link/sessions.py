"""The sensor's end of authentication.

A session is named by a fresh nonce from each end, so nothing recorded in one counts in another.
Within it, exchange numbers only rise. Neither end needs a clock or a counter that outlasts it.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from dcem_link.frames import NONCE_BYTES, Body, Frame, Hello, Refused, Seal

SESSION_IDLE_S = 120.0
"""A session ends after this, so that a recorded poll cannot set the clock long afterwards."""


@dataclass
class _Session:
    seal: Seal
    first_exchange: int
    used_s: float
    exchanges: int = 0

    def admits(self, now_s: float, request: Frame) -> bool:
        number = (request.exchange - self.first_exchange) & 0xFFFF
        fresh = number > self.exchanges and now_s - self.used_s <= SESSION_IDLE_S
        if not (fresh and self.seal.verifies(request)):
            return False
        self.exchanges, self.used_s = number, now_s
        return True


class Authenticator:
    def __init__(self, key: bytes | None) -> None:
        self._key = key
        # A replayed hello is valid, so the session that it offers must not end the one in use.
        self._offered: _Session | None = None
        self._in_use: _Session | None = None

    def pass_through(
        self, now_s: float, request: Frame, answer: Callable[[Body, bytes], Iterable[Body]]
    ) -> bytes:
        """The reply. `answer` gets only a body that may be obeyed, and a nonce for a welcome."""
        body, seal = request.body, None
        nonce = os.urandom(NONCE_BYTES) if isinstance(body, Hello) else b""
        if self._key:
            seal = self._admit(self._key, now_s, request, nonce)
        if (seal is None) if self._key else request.sealed:
            return request.reply(Refused(has_key=bool(self._key))).encode()
        return b"".join(request.reply(reply).encode(seal) for reply in answer(body, nonce))

    def _admit(self, key: bytes, now_s: float, request: Frame, nonce: bytes) -> Seal | None:
        if isinstance(request.body, Hello):
            if not Seal(key).verifies(request):
                return None
            seal = Seal(key, request.body.nonce + nonce)
            self._offered = _Session(seal, request.exchange, now_s)
            return seal
        for session in (self._in_use, self._offered):
            if session and session.admits(now_s, request):
                self._in_use = session
                return session.seal
        return None
