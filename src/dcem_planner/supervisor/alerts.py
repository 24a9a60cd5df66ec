"""Turns forecasts and faults, which every review sees again, into alerts that are said once."""

import math
from collections.abc import Iterable
from enum import StrEnum, auto
from typing import NamedTuple

from dcem_core.durations import duration_text
from dcem_core.run.messages import Alert
from dcem_planner.schedule.promises import Promise, Risk

_CLEAR_AFTER_S = 60.0

_CONSEQUENCES = {
    Promise.E_MIN: "sensor {} {} fall below e_min: its charge comes",
    Promise.BUFFER: "sensor {}'s buffer {} overflow: its pull comes",
    Promise.DEADLINE: "sensor {}'s oldest record {} miss the deadline: it gets home",
}
_LATE_TOUR = "{}'s tour {} miss the deadline: it gets home"


class Trouble(StrEnum):
    """The kinds of alert, beside the promises themselves. docs/operating.md explains each."""

    # Why a collector cannot take work.
    SILENT = auto()
    UNRESPONSIVE = auto()
    NO_ODOMETRY = auto()
    SERIAL = auto()
    SCENARIO = auto()
    HALTED = auto()
    NAVIGATION = auto()
    STUCK = auto()
    CANCELLED = auto()
    MANUAL = auto()
    BATTERY = auto()
    GAUGE = auto()
    DOCK = auto()
    # What a person is asked for.
    SWAP = auto()
    # What went wrong at a stop.
    CHARGER = auto()
    TURNED_BACK = auto()
    NO_ANSWER = auto()
    UNREACHABLE = auto()
    STORAGE = auto()
    # Why a sensor is not served.
    DEAD = auto()
    UNASSIGNED = auto()
    BEYOND_REACH = auto()
    # At the base station.
    SINK = auto()
    DISK = auto()
    BAD_MESSAGE = auto()
    CHANGE = auto()
    STALLED = auto()


class Concern(NamedTuple):
    kind: Promise | Trouble
    subject: str
    message: str
    shortfall: float = 0.0


def concern_about(risk: Risk, subject: str) -> Concern:
    if risk.promise is Promise.HOME:
        message = f"{subject} is {-risk.slack:.0f} J short of finishing its trip with a margin"
    else:
        text = _LATE_TOUR if risk.sensor is None else _CONSEQUENCES[risk.promise]
        if risk.slack < 0:
            message = f"{text.format(subject, 'will')} {duration_text(-risk.slack)} too late"
        else:
            message = (
                f"{text.format(subject, 'may')} with only {duration_text(risk.slack)} to spare"
            )
    return Concern(risk.promise, subject, message, -risk.slack)


def unassigned(sensor: str) -> Concern:
    return Concern(Trouble.UNASSIGNED, sensor, f"no collector can take sensor {sensor} for now")


class AlertBoard:
    """An alert is said when it appears, and again if a risk turns into a certainty."""

    def __init__(self, now_s: float, standing: Iterable[Alert]) -> None:
        self.active = {(alert.kind, alert.subject): alert for alert in standing}
        self._gone_s = dict.fromkeys(self.active, now_s)
        """When each one's cause was first missed."""

    @property
    def next_sweep_s(self) -> float:
        return min(self._gone_s.values(), default=math.inf) + _CLEAR_AFTER_S

    def post(self, now_s: float, concerns: Iterable[Concern]) -> list[Alert]:
        """The new alerts among `concerns`."""
        raised, self._gone_s = [], {key: self._gone_s.get(key, now_s) for key in self.active}
        for kind, subject, message, shortfall in sorted(concerns, key=lambda c: -c.shortfall):
            key = (kind.value, subject)
            self._gone_s.pop(key, None)
            if key not in self.active or self.active[key].shortfall <= 0 < shortfall:
                self.active[key] = Alert(now_s, *key, shortfall, message)
                raised.append(self.active[key])
        return raised

    def sweep(self, now_s: float) -> list[tuple[str, str]]:
        """Clears the alerts whose cause has been gone for a while, and gives their keys."""
        cleared = [key for key, gone_s in self._gone_s.items() if now_s >= gone_s + _CLEAR_AFTER_S]
        for key in cleared:
            del self.active[key], self._gone_s[key]
        return cleared
