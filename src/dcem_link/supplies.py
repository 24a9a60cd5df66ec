"""A bench supply as the charger: a Rigol, a Siglent or a Korad.

A supply has no lease. So its state is ordered afresh every second, off as well as on, which mends
a lost command, a pulled cable and a restarted driver alike.
"""

import contextlib
import math
from abc import abstractmethod

from dcem_core.scenario.schema import RealCollector
from dcem_link.charger import RENEW_S, Charger, LeasedCharger

_LONGEST_LINE_BYTES = 256
_COMMAND_EVERY_S = 0.1
_STATES = {b"0": False, b"OFF": False, b"1": True, b"ON": True}


class ScpiCharger(Charger):
    """Rigol's commands, on whichever channel is selected."""

    speaks_text = True

    def __init__(self, volts: float | None = None, amps: float | None = None) -> None:
        super().__init__()
        limits = [f"{name} {v:g}\n" for name, v in (("VOLT", volts), ("CURR", amps)) if v]
        self._switch_on = "".join([*limits, "OUTP ON\n"]).encode()
        self._unfinished = b""
        # One query at a time, since a reply does not say which it answers.
        self._awaited: str | None = None

    def step(self, now_s: float, received: bytes) -> bytes:
        *lines, rest = (self._unfinished + received).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = rest[-_LONGEST_LINE_BYTES:]
        sent = b"".join(self._take(line.strip().upper()) for line in lines if line.strip())
        if sent or not self._is_due(now_s):
            return sent
        self._awaited = "state"
        # The first line end finishes any command that a pulled cable cut short.
        return b"\n" + (self._switch_on if self._aim else b"OUTP OFF\n") + b"OUTP?\n"

    def _take(self, line: bytes) -> bytes:
        awaited, self._awaited = self._awaited, None
        if awaited == "current":
            with contextlib.suppress(ValueError):
                self.current_a = float(line.removesuffix(b"A"))
        elif awaited == "state" and line not in _STATES:
            self._awaited = awaited
        elif awaited == "state" and math.isfinite(self._asked_s):
            self.on, self._unanswered = _STATES[line], 0
            if self.on and self._aim:
                self._awaited = "current"
                return b"MEAS:CURR?\n"
        return b""


class PacedSupply(Charger):
    """One that has to be given time for each command, and is worked on its first channel."""

    speaks_text = True
    _VOLTS: str
    _AMPS: str
    _ON: str
    _OFF: str
    _ASK_STATE: str
    _ASK_CURRENT: str

    def __init__(self, volts: float | None = None, amps: float | None = None) -> None:
        super().__init__()
        limits = [form.format(v) for form, v in ((self._VOLTS, volts), (self._AMPS, amps)) if v]
        self._switch_on = [*limits, self._ON]
        self._queue: list[str] = []
        self._sent, self._reply, self._sent_s = "", b"", -math.inf

    @property
    def wake_s(self) -> float:
        return self._sent_s + _COMMAND_EVERY_S if self._queue else super().wake_s

    def step(self, now_s: float, received: bytes) -> bytes:
        self._reply = (self._reply + received)[-_LONGEST_LINE_BYTES:]
        if not math.isfinite(self._asked_s):  # It has been aimed anew.
            self._queue, self._sent = [], ""
        with contextlib.suppress(ValueError):  # The reply is not whole yet, or is no reply.
            self._take_reply()
        if 0 <= now_s - self._sent_s < _COMMAND_EVERY_S - 1e-6:
            return b""
        awaits_reply = self._sent in (self._ASK_STATE, self._ASK_CURRENT)
        is_free = not (self._queue or (awaits_reply and now_s - self._sent_s < RENEW_S / 2))
        if is_free and self._is_due(now_s):
            self._queue = [*(self._switch_on if self._aim else [self._OFF]), self._ASK_STATE]
        if not self._queue:
            return b""
        self._sent, self._reply, self._sent_s = self._queue.pop(0), b"", now_s
        return self._sent.encode()

    def _take_reply(self) -> None:
        if self._sent == self._ASK_STATE:
            self.on, self._unanswered, self._sent = self._state(self._reply), 0, ""
            self._queue = [self._ASK_CURRENT] if self.on and self._aim else []
        elif self._sent == self._ASK_CURRENT:
            self.current_a, self._sent = self._current_a(self._reply), ""

    @abstractmethod
    def _state(self, reply: bytes) -> bool: ...

    @abstractmethod
    def _current_a(self, reply: bytes) -> float: ...


class SiglentCharger(PacedSupply):
    _VOLTS, _AMPS = "CH1:VOLT {:.3f}\n", "CH1:CURR {:.3f}\n"
    _ON, _OFF = "OUTP CH1,ON\n", "OUTP CH1,OFF\n"
    _ASK_STATE, _ASK_CURRENT = "SYST:STAT?\n", "MEAS:CURR? CH1\n"

    def _state(self, reply: bytes) -> bool:
        return bool(int(reply[: reply.index(b"\n")], 16) & 0x10)

    def _current_a(self, reply: bytes) -> float:
        return float(reply[: reply.index(b"\n")])


class KoradCharger(PacedSupply):
    """Nothing ends a command but a pause, and nothing a reply but its length."""

    _VOLTS, _AMPS = "VSET1:{:05.2f}", "ISET1:{:05.3f}"
    _ON, _OFF = "OUT1", "OUT0"
    _ASK_STATE, _ASK_CURRENT = "STATUS?", "IOUT1?"

    def _state(self, reply: bytes) -> bool:
        (status,) = reply[:1] + reply[1:].strip()  # Some of its clones add a line end.
        return bool(status & 0x40)

    def _current_a(self, reply: bytes) -> float:
        if len(reply) < len("0.000"):
            raise ValueError("more is to come")
        return float(reply)


_SUPPLIES: dict[str, type[ScpiCharger | SiglentCharger | KoradCharger]] = {
    "scpi": ScpiCharger,
    "siglent": SiglentCharger,
    "korad": KoradCharger,
}


def charger_for(kind: str, parts: RealCollector) -> Charger:
    return _SUPPLIES[kind](parts.charger_v, parts.charger_a) if kind != "dcem" else LeasedCharger()
