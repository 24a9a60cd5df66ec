"""Both ends of the charger's line.

The charger is on only under a lease that the driver keeps renewing, so it goes off by itself when
the driver is killed or the cable is pulled.
"""

import math

from dcem_link.frames import FrameReader, Switch, Switched
from dcem_link.requester import Requester

LEASE_S = 3.0
_RENEW_S = 1.0
_NO_AIM = bytes(6)


class ChargerControl:
    """The driver's end. It starts by switching off, since a killed driver may have left it on."""

    def __init__(self) -> None:
        self._line = Requester(rate_bps=9600)
        self._aim: bytes | None = None
        self._renewed_s = -math.inf
        self.confirmed_off = False

    def aim(self, address: bytes | None) -> None:
        """Charges the sensor at `address` from the next step on; None switches off."""
        if address != self._aim:
            self._aim, self._renewed_s, self.confirmed_off = address, -math.inf, False
            self._line.reset()

    def step(self, now_s: float, received: bytes) -> bytes:
        for reply in self._line.receive(now_s, received):
            self.confirmed_off = self._aim is None and reply == Switched(on=False)
        if not self.confirmed_off and now_s - self._renewed_s >= _RENEW_S:
            self._renewed_s = now_s
            lease_ms = round(LEASE_S * 1000) if self._aim else 0
            self._line.send(now_s, self._aim or _NO_AIM, Switch(lease_ms))
        return self._line.take_outgoing()


class ChargerSwitch:
    """The charger's end."""

    def __init__(self) -> None:
        self._reader = FrameReader()
        self._aim = _NO_AIM
        self._off_at_s = -math.inf

    def aimed_at(self, now_s: float) -> bytes | None:
        """The address being charged, or None while off."""
        return self._aim if now_s < self._off_at_s else None

    def receive(self, now_s: float, data: bytes) -> bytes:
        replies = b""
        for frame in self._reader.feed(data):
            if isinstance(frame.body, Switch):
                self._aim, self._off_at_s = frame.address, now_s + frame.body.lease_ms / 1000
                replies += frame.reply(Switched(on=frame.body.lease_ms > 0)).encode()
        return replies
