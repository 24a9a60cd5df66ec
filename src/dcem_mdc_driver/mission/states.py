"""The mission's state machine: what a collector is doing and, apart from that, why it stands still.

Invariants:

- The charger is on only while `SERVING`. The wheels turn only while `DRIVING` or `RETURNING`, and
  for the docking state machine, which runs whenever the robot is at its berth.
- Under any `Halt` the wheels and the charger are off, and no visit is begun or given up.
  A handover needs neither, so it goes on.
- It is `PARKED` exactly when its order is finished: at the berth, with every record handed over.
- Every event ends the leg or the visit in hand.

A collector with no dock passes through `UNDOCKING` and `DOCKING` at once. Each wait has a limit:

    WAITING     for a measured level, and on a dock for enough of it, or until the dock gives no
                more. The supervisor announces `gauge` or `battery`.
    UNDOCKING   see `docking`.
    DRIVING     a few times the leg's modelled time; the sensor is then `UNREACHABLE`.
    SERVING     the visit's own limits, and the battery that it needs to get home. After five
                halts in one sensor's visits, that is `INTERRUPTED`.
    RETURNING   home is never given up; the supervisor announces `stuck` after a minute.
    DOCKING     three tries; the supervisor then announces `dock`.
    DELIVERING  records are never given up; the supervisor announces `sink`, and can send it on.
    any halt    the supervisor gives its sensors to the others, unless it ordered the halt itself.
"""

from enum import Enum, auto

from dcem_core.run.messages import Phase


class Activity(Enum):
    PARKED = auto()
    WAITING = auto()
    UNDOCKING = auto()
    DRIVING = auto()
    SERVING = auto()
    RETURNING = auto()
    DOCKING = auto()
    DELIVERING = auto()


class Halt(Enum):
    """Where several apply, the first counts."""

    NO_ODOMETRY = auto()
    CANCELLED = auto()
    ORDERED_TO_HOLD = auto()
    BANNED = auto()
    """By the emergency stop, the guard, or a base that does not listen."""
    NO_PILOT = auto()
    """It has somewhere to go, and waits for Nav2 to be active."""


class MissionEvent(Enum):
    VISIT_AHEAD = auto()
    """An order has come or a visit has ended, and there is a visit to make."""
    NO_VISIT_LEFT = auto()
    CHARGED = auto()
    UNDOCKED = auto()
    """Or it has no need to, for pulls that it can make from its dock."""
    STILL_DOCKED = auto()
    ARRIVED = auto()
    DOCKED = auto()
    """Or it has run out of tries."""
    HANDED_OVER = auto()
    HALTED = auto()


def _row(
    ahead: Activity, none_left: Activity, halted: Activity, **others: Activity
) -> dict[MissionEvent, Activity]:
    return {
        MissionEvent.VISIT_AHEAD: ahead,
        MissionEvent.NO_VISIT_LEFT: none_left,
        MissionEvent.HALTED: halted,
        **{MissionEvent[name.upper()]: following for name, following in others.items()},
    }


PARKED, WAITING, UNDOCKING, DRIVING, SERVING, RETURNING, DOCKING, DELIVERING = Activity

# A robot that is halted at a sensor may be moved, so afterwards it makes its approach again.
TRANSITIONS: dict[Activity, dict[MissionEvent, Activity]] = {
    PARKED: _row(ahead=WAITING, none_left=RETURNING, halted=PARKED),
    WAITING: _row(ahead=WAITING, none_left=RETURNING, halted=WAITING, charged=UNDOCKING),
    UNDOCKING: _row(ahead=UNDOCKING, none_left=DOCKING, halted=UNDOCKING, undocked=DRIVING),
    DRIVING: _row(
        ahead=DRIVING, none_left=RETURNING, halted=DRIVING, arrived=SERVING, still_docked=UNDOCKING
    ),
    SERVING: _row(ahead=DRIVING, none_left=RETURNING, halted=DRIVING),
    RETURNING: _row(ahead=DRIVING, none_left=RETURNING, halted=RETURNING, arrived=DOCKING),
    DOCKING: _row(ahead=WAITING, none_left=DOCKING, halted=DOCKING, docked=DELIVERING),
    DELIVERING: _row(ahead=WAITING, none_left=DELIVERING, halted=DELIVERING, handed_over=PARKED),
}

PHASES: dict[Activity | Halt, Phase] = {
    PARKED: Phase.PARKED,
    WAITING: Phase.HOLDING,
    UNDOCKING: Phase.DRIVING,
    DRIVING: Phase.DRIVING,
    SERVING: Phase.SERVING,
    RETURNING: Phase.RETURNING,
    DOCKING: Phase.RETURNING,
    DELIVERING: Phase.DELIVERING,
    Halt.NO_ODOMETRY: Phase.NO_ODOMETRY,
    Halt.CANCELLED: Phase.CANCELLED,
    Halt.ORDERED_TO_HOLD: Phase.HOLDING,
    Halt.BANNED: Phase.HOLDING,
    Halt.NO_PILOT: Phase.HOLDING,
}
"""`CollectorState` has one field for both: the halt if there is one, else the activity."""
