"""A bench supply as the charger, spoken to in SCPI.

A supply has no lease. So its state is ordered afresh every second, off as well as on, which mends
a lost command, a pulled cable and a restarted driver alike.
"""

import contextlib
import math

from dcem_core.scenario.schema import RealCollector
from dcem_link.charger import Charger, LeasedCharger

_LONGEST_LINE_BYTES = 256
_STATES = {b"0": False, b"OFF": False, b"1": True, b"ON": True}


class ScpiCharger(Charger):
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


def charger_for(kind: str, parts: RealCollector) -> Charger:
    return ScpiCharger(parts.charger_v, parts.charger_a) if kind == "scpi" else LeasedCharger()
