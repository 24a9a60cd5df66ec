"""The mission's state machine: what a collector is doing and, apart from that, why it stands still.

Invariants:

- The charger is on only while `SERVING`, and the wheels turn only while `DRIVING` or `RETURNING`.
- Under any `Halt` the wheels and the charger are off, and no stop is begun or given up.
  A handover needs neither, so it goes on.
- It is `PARKED` exactly when its order is finished: at the berth, with every record handed over.
- Every event ends the leg or the visit in hand.

Each wait has a limit:

    DRIVING     a few times the leg's modelled time; the stop is then `UNREACHABLE`.
    SERVING     the visit's own limits, and the battery that it needs to get home. After five
                halts in one stop's visits, the stop is `INTERRUPTED`.
    RETURNING   home is never given up; the supervisor announces `stuck` after a minute.
    DELIVERING  records are never given up; the supervisor announces `sink`, and can send it on.
    any halt    the supervisor gives its sensors to the others, unless it ordered the halt itself.
"""

from enum import Enum, auto

from dcem_core.run.messages import Phase


class Activity(Enum):
    PARKED = auto()
    DRIVING = auto()
    SERVING = auto()
    RETURNING = auto()
    DELIVERING = auto()


class Halt(Enum):
    """Where several apply, the first counts."""

    NO_ODOMETRY = auto()
    CANCELLED = auto()
    ORDERED_TO_HOLD = auto()
    BANNED = auto()
    """By the emergency stop, the guard, or a base that does not listen."""


class MissionEvent(Enum):
    STOP_AHEAD = auto()
    """An order has come or a stop has ended, and there is a stop to go to."""
    NO_STOP_LEFT = auto()
    ARRIVED = auto()
    HANDED_OVER = auto()
    HALTED = auto()


_ONWARD = {MissionEvent.STOP_AHEAD: Activity.DRIVING, MissionEvent.NO_STOP_LEFT: Activity.RETURNING}

# A robot that is halted at a sensor may be moved, so afterwards it makes its approach again.
TRANSITIONS: dict[Activity, dict[MissionEvent, Activity]] = {
    Activity.PARKED: {**_ONWARD, MissionEvent.HALTED: Activity.PARKED},
    Activity.DRIVING: {
        **_ONWARD,
        MissionEvent.ARRIVED: Activity.SERVING,
        MissionEvent.HALTED: Activity.DRIVING,
    },
    Activity.SERVING: {**_ONWARD, MissionEvent.HALTED: Activity.DRIVING},
    Activity.RETURNING: {
        **_ONWARD,
        MissionEvent.ARRIVED: Activity.DELIVERING,
        MissionEvent.HALTED: Activity.RETURNING,
    },
    Activity.DELIVERING: {
        MissionEvent.STOP_AHEAD: Activity.DRIVING,
        MissionEvent.NO_STOP_LEFT: Activity.DELIVERING,
        MissionEvent.HANDED_OVER: Activity.PARKED,
        MissionEvent.HALTED: Activity.DELIVERING,
    },
}

PHASES: dict[Activity | Halt, Phase] = {
    **{activity: Phase[activity.name] for activity in Activity},
    Halt.NO_ODOMETRY: Phase.NO_ODOMETRY,
    Halt.CANCELLED: Phase.CANCELLED,
    Halt.ORDERED_TO_HOLD: Phase.HOLDING,
    Halt.BANNED: Phase.HOLDING,
}
"""`CollectorState` has one field for both: the halt if there is one, else the activity."""
