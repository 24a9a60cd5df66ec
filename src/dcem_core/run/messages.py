"""What the supervisor, collectors, sensors and sink tell each other.

Each class has a ROS message of the same name and fields in `msg/`, which documents them. Times
are seconds on the fleet's clock.
"""

import math
from dataclasses import astuple, dataclass
from enum import IntEnum
from typing import Annotated

# Any other float that arrives has to be finite.
OrInfinite = Annotated[float, math.inf]
OrNan = Annotated[float, math.nan]


class Phase(IntEnum):
    PARKED = 0
    DRIVING = 1
    SERVING = 2
    RETURNING = 3
    DELIVERING = 4
    HOLDING = 5
    CANCELLED = 6
    NO_ODOMETRY = 7


class Outcome(IntEnum):
    SERVED = 0
    NOT_CHARGED = 1
    NO_ANSWER = 2
    UNREACHABLE = 3
    SKIPPED_FOR_BATTERY = 4
    SKIPPED_FOR_DEADLINE = 5
    STORE_FULL = 6
    PORT_DOWN = 7
    INTERRUPTED = 8
    OUT_OF_RANGE = 9
    NAVIGATION_REJECTED = 10
    NAVIGATION_ABORTED = 11
    NAVIGATION_PREEMPTED = 12
    NAVIGATION_SILENT = 13
    OVERSTAYED = 14

    @property
    def pulled_all(self) -> bool:
        return self in (Outcome.SERVED, Outcome.NOT_CHARGED, Outcome.OVERSTAYED)

    @property
    def blames_sensor(self) -> bool:
        """Whether the sensor or its place is at fault, so that no collector would do better."""
        return self in (
            Outcome.NO_ANSWER,
            Outcome.UNREACHABLE,
            Outcome.OUT_OF_RANGE,
            Outcome.NAVIGATION_ABORTED,
        )


class DockState(IntEnum):
    NO_DOCK = 0
    OFF_DOCK = 1
    UNDOCKING = 2
    DOCKING = 3
    BACKING_OFF = 4
    ON_DOCK = 5
    GAVE_UP = 6


@dataclass(frozen=True, slots=True)
class TripVisit:
    sensor: str
    stay_s: float = 0.0
    target_j: float = 0.0
    receipt_seq: int = 0
    despite_deadline: bool = False
    pull: bool = True
    charge: bool = True
    placed: bool = False
    x_m: float = 0.0
    y_m: float = 0.0
    expected_s: float = 0.0
    go_closer: bool = True

    def shares_stop_with(self, other: "TripVisit") -> bool:
        return self.placed and other.placed and (self.x_m, self.y_m) == (other.x_m, other.y_m)


@dataclass(frozen=True, slots=True)
class TripOrder:
    id: int
    visits: tuple[TripVisit, ...] = ()
    home_by_s: OrInfinite = 0.0
    hold: bool = False


@dataclass(frozen=True, slots=True)
class TourStop:
    sensor: str
    stay_s: float = 0.0
    target_j: float = 0.0
    receipt_seq: int = 0
    despite_deadline: bool = False


@dataclass(frozen=True, slots=True)
class TourOrder:
    """A `TripOrder` that stops beside each sensor, in the form that every release takes."""

    id: int
    stops: tuple[TourStop, ...] = ()
    home_by_s: OrInfinite = 0.0
    hold: bool = False

    @classmethod
    def of(cls, order: TripOrder) -> "TourOrder":
        stops = tuple(
            TourStop(v.sensor, v.stay_s, v.target_j, v.receipt_seq, v.despite_deadline)
            for v in order.visits
        )
        return cls(order.id, stops, order.home_by_s, order.hold)

    def as_trip(self) -> TripOrder:
        visits = tuple(TripVisit(*astuple(stop)) for stop in self.stops)
        return TripOrder(self.id, visits, self.home_by_s, self.hold)


@dataclass(frozen=True, slots=True)
class StopReport:
    sensor: str
    outcome: Outcome
    began_s: float
    ended_s: float
    records: int = 0
    stored_seq: int = 0
    level_before_j: OrNan = math.nan
    level_after_j: OrNan = math.nan


@dataclass(frozen=True, slots=True)
class TourProgress:
    collector: str
    order_id: int
    reports: tuple[StopReport, ...]
    finished: bool


@dataclass(frozen=True, slots=True)
class CollectorState:
    collector: str
    phase: Phase
    order_id: int
    x_m: float
    y_m: float
    yaw_rad: float
    underway: bool
    goal_x_m: OrNan
    goal_y_m: OrNan
    battery_j: OrInfinite
    pace: float
    thirst: float
    """The consumption ratio."""
    ports_ok: bool
    cargo_records: int
    scenario_differs: bool = False


@dataclass(frozen=True, slots=True)
class PowerState:
    collector: str
    dock: DockState
    dock_failed: bool
    full: bool
    level_known: bool
    waiting: bool
    dock_w: float
    swaps: int


@dataclass(frozen=True, slots=True)
class SensorReaches:
    collector: str
    order_id: int
    sensors: tuple[str, ...]
    reaches_m: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.sensors) != len(self.reaches_m) or min(self.reaches_m, default=0) < 0:
            raise ValueError("each of sensors needs one reach, of 0 or more")


@dataclass(frozen=True, slots=True)
class SensorState:
    sensor: str
    level_j: float
    first_seq: int
    pulled_seq: int
    next_seq: int
    buffered_bytes: int
    dropped: int


@dataclass(frozen=True, slots=True)
class SensorStates:
    at_s: float
    sensors: tuple[SensorState, ...]


@dataclass(frozen=True, slots=True)
class RecordBatch:
    """Consecutive records of one sensor, all of one size."""

    sensor: str
    first_seq: int
    made_s: tuple[float, ...]
    payloads: bytes

    @property
    def next_seq(self) -> int:
        return self.first_seq + len(self.made_s)


@dataclass(frozen=True, slots=True)
class SinkState:
    delivered: int
    sensors: tuple[str, ...]
    receipt_seqs: tuple[int, ...]
    error: str

    def __post_init__(self) -> None:
        if len(self.sensors) != len(self.receipt_seqs):
            raise ValueError("sensors and receipt_seqs differ in length")


@dataclass(frozen=True, slots=True)
class Alert:
    at_s: float
    kind: str
    subject: str
    shortfall: float
    message: str


@dataclass(frozen=True, slots=True)
class FleetState:
    elapsed_s: float
    rounds: int
    replans: int
    paused: bool
    finished: bool
    collectors: tuple[CollectorState, ...]
    silent: tuple[str, ...]

    def doing(self, collector: CollectorState) -> str:
        """In a word or two, for people."""
        if collector.collector in self.silent:
            return "silent"
        return collector.phase.name.lower().replace("_", " ")


@dataclass(frozen=True, slots=True)
class FieldState:
    elapsed_s: float
    mode: str
    levels_j: tuple[float, ...]
    backlog_bytes: tuple[float, ...]
    sensor_due_s: tuple[OrInfinite, ...]
    tour_due_s: tuple[OrInfinite, ...]
    alerts: tuple[Alert, ...]


@dataclass(frozen=True, slots=True)
class ComingTrip:
    collector: str
    under_way: bool
    leave_s: float
    home_s: float
    energy_j: float
    pulls: int
    charges: int
    after_swap: bool
    x_m: tuple[float, ...]
    y_m: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.x_m) != len(self.y_m):
            raise ValueError("x_m and y_m differ in length")


@dataclass(frozen=True, slots=True)
class FleetTimetable:
    elapsed_s: float
    trips: tuple[ComingTrip, ...]
    power: tuple[PowerState, ...]
    want_battery: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Beacon:
    at_s: float
    parts: tuple[str, ...]
    digests: tuple[str, ...]

    def __post_init__(self) -> None:
        if not 0 <= self.at_s < 1e11:
            raise ValueError(f"{self.at_s:g} s is no time")


@dataclass(frozen=True, slots=True)
class PendingWork:
    at_s: float
    replanning: bool
    ordered: tuple[str, ...]
    delivering: tuple[str, ...]
    idle_until_s: float = 0.0


@dataclass(frozen=True, slots=True)
class FaultRequest:
    kind: str
    target: str
    for_s: OrInfinite


@dataclass(frozen=True, slots=True)
class SensorSupply:
    """What the simulated world has done to a sensor."""

    sensor: str
    working: bool
    received_j: float
    leaked_j: float
    sensed_bits: float = -1.0


@dataclass(frozen=True, slots=True)
class WorldState:
    supplies: tuple[SensorSupply, ...]
    links_down: tuple[str, ...]
    orders_lost: tuple[str, ...]
