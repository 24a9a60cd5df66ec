"""Both ends of the charger's line.

The charger is on only under a lease that the driver keeps renewing, so it goes off by itself when
the driver is killed or the cable is pulled.
"""

import math
from abc import ABC, abstractmethod

from dcem_link.frames import Frame, FrameReader, Switch, Switched

LEASE_S = 3.0
RENEW_S = 1.0
_NO_AIM = bytes(6)


class Charger(ABC):
    """The driver's end. It starts by switching off, since a killed driver may have left it on."""

    speaks_text = False

    def __init__(self) -> None:
        self.on: bool | None = None
        """Whether it says that it is on; None if it has not answered since it was last aimed."""
        self.current_a = math.nan
        self._aim: bytes | None = None
        self._asked_s = -math.inf
        self._unanswered = 0

    @property
    def confirmed_off(self) -> bool:
        return self._aim is None and self.on is False

    @property
    def silent(self) -> bool:
        return self._unanswered * RENEW_S > LEASE_S

    @property
    def wake_s(self) -> float:
        """When it next has something to send or to hear."""
        if self.confirmed_off or (self._aim is None and self.silent):
            return math.inf
        return self._asked_s if self.on is None and not self.silent else self._asked_s + RENEW_S

    def aim(self, address: bytes | None) -> None:
        """Charges the sensor at `address` from the next step on; None switches off."""
        if address != self._aim:
            self._aim, self._asked_s, self.on = address, -math.inf, None

    @abstractmethod
    def step(self, now_s: float, received: bytes) -> bytes:
        """Takes the line's bytes, and gives those that are due."""

    def _is_due(self, now_s: float) -> bool:
        if 0 <= now_s - self._asked_s < RENEW_S - 1e-6:
            return False
        self._asked_s = now_s
        self._unanswered += 1
        return True


class LeasedCharger(Charger):
    def __init__(self) -> None:
        super().__init__()
        self._reader = FrameReader()
        self._exchange = 0

    def step(self, now_s: float, received: bytes) -> bytes:
        for frame in self._reader.feed(received):
            latest = frame.exchange == self._exchange and math.isfinite(self._asked_s)
            if latest and isinstance(frame.body, Switched) and not frame.sealed:
                self.on, self.current_a, self._unanswered = frame.body.on, frame.body.current_a, 0
        if self.confirmed_off or not self._is_due(now_s):
            return b""
        self._exchange = (self._exchange + 1) & 0xFFFF
        lease_ms = round(LEASE_S * 1000) if self._aim else 0
        return Frame(self._aim or _NO_AIM, self._exchange, Switch(lease_ms)).encode()


class ChargerSwitch:
    """The charger's end."""

    def __init__(self) -> None:
        self._reader = FrameReader()
        self._aim = _NO_AIM
        self.off_at_s = -math.inf

    def aimed_at(self, now_s: float) -> bytes | None:
        """The address being charged, or None while off."""
        return self._aim if now_s < self.off_at_s else None

    def receive(self, now_s: float, data: bytes) -> bytes:
        replies = b""
        for frame in self._reader.feed(data):
            if isinstance(frame.body, Switch) and not frame.sealed:
                self._aim, self.off_at_s = frame.address, now_s + frame.body.lease_ms / 1000
                replies += frame.reply(Switched(frame.body.lease_ms > 0, math.nan)).encode()
        return replies
