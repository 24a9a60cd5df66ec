"""A field, its fleet and its limits, with every value filled in.

Each class checks itself on creation, `dataclasses.replace` included. A limit that a file gives
as `null` is `math.inf` here.
"""

import math
import re
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field
from pydantic.dataclasses import dataclass

MAX_SENSORS = 50_000
MAX_SENSORS_ON_A_MAP = 500
MAX_COLLECTORS = 1_000
MAX_RECORD_BYTES = 4096
# Far beyond any field, and small enough that no product of three values overflows.
_LARGEST = 1e15
_NOT_TEXT = r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
_RESERVED_NAMESPACES = ("dcem", "fleet", "monitor", "planner", "sensors", "simulator", "sink")


def _null_is_unlimited(value: object) -> object:
    return math.inf if value is None else value


def _check_collector_id(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,31}", name):
        raise ValueError(
            "it becomes a ROS namespace, so use up to 32 letters and digits, starting with a "
            "letter and joined by single underscores, like 'mdc1'"
        )
    if name in _RESERVED_NAMESPACES:
        raise ValueError("the base station uses that name; choose another")
    return name


def _check_sensor_id(name: str) -> str:
    if not name.strip() or len(name) > 200 or re.search(_NOT_TEXT, name):
        raise ValueError("use 1 to 200 characters on one line, with no tabs or control codes")
    return name


Coordinate = Annotated[float, Field(allow_inf_nan=False, ge=-1e8, le=1e8)]
Amount = Annotated[float, Field(allow_inf_nan=False, ge=0, le=_LARGEST)]
Positive = Annotated[float, Field(allow_inf_nan=False, ge=1e-9, le=_LARGEST)]
Limit = Annotated[float, Field(ge=1e-9), BeforeValidator(_null_is_unlimited)]
Share = Annotated[float, Field(ge=0, lt=1)]
Efficiency = Annotated[float, Field(ge=1e-9, le=1)]
Seed = Annotated[int, Field(ge=0)]

STRICT = ConfigDict(extra="forbid")


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Sink:
    """Where tours start and end. `lat` and `lon`, if given, are those of (`x`, `y`)."""

    x: Coordinate = 0.0
    y: Coordinate = 0.0
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None


@dataclass(frozen=True, kw_only=True, config=STRICT)
class SensorModel:
    """What sensors can share."""

    data_rate_bps: Amount
    record_bytes: Annotated[int, Field(ge=1, le=MAX_RECORD_BYTES)]
    buffer_bytes: Limit
    battery_j: Limit
    initial_j: Amount
    e_min_j: Amount
    idle_w: Amount
    sense_j_per_bit: Amount
    dwell_s: Amount


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Sensor(SensorModel):
    id: Annotated[str, AfterValidator(_check_sensor_id)]
    x: Coordinate
    y: Coordinate

    def __post_init__(self) -> None:
        if self.e_min_j >= self.battery_j:
            raise ValueError(
                f"e_min_j ({self.e_min_j:g}) must be below battery_j ({self.battery_j:g})"
            )
        if self.initial_j > self.battery_j:
            raise ValueError(
                f"initial_j ({self.initial_j:g}) must be at most battery_j ({self.battery_j:g})"
            )
        if self.buffer_bytes < self.record_bytes:
            raise ValueError(
                f"buffer_bytes ({self.buffer_bytes:g}) must be at least "
                f"record_bytes ({self.record_bytes})"
            )


@dataclass(frozen=True, kw_only=True, config=STRICT)
class CollectorModel:
    """What collectors can share."""

    speed_mps: Positive
    accel_mps2: Limit
    turn_radps: Limit
    turn_accel_radps2: Limit
    radius_m: Amount
    battery_j: Limit
    move_j_per_m: Amount
    idle_w: Amount
    storage_bytes: Limit
    turnaround_s: Amount
    reserve: Share


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Collector(CollectorModel):
    id: Annotated[str, AfterValidator(_check_collector_id)]


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Charging:
    power_w: Amount
    efficiency: Efficiency
    range_m: Positive


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Radio:
    rate_bps: Limit
    payload_share: Efficiency
    range_m: Limit
    tx_j_per_bit: Amount
    rx_j_per_bit: Amount
    amp_j_per_bit_m2: Amount


class FaultKind(StrEnum):
    COLLECTOR_LOST = "collector_lost"
    COLLECTOR_RESTART = "collector_restart"
    PLANNER_RESTART = "planner_restart"
    SINK_RESTART = "sink_restart"
    LINK_DOWN = "link_down"
    SERIAL_UNPLUG = "serial_unplug"
    CHARGER_FAULT = "charger_fault"
    SENSOR_DEAD = "sensor_dead"
    SENSOR_RESTART = "sensor_restart"
    SENSOR_DRAIN = "sensor_drain"

    @property
    def strikes(self) -> Literal["sensor", "collector", "base"]:
        if self.startswith("sensor_"):
            return "sensor"
        return "base" if self.startswith(("planner_", "sink_")) else "collector"


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Fault:
    at_s: Amount
    kind: FaultKind
    target: str | None = None
    for_s: Limit = math.inf
    factor: Positive = 10.0


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Simulation:
    seed: Seed = 0
    radio_loss: Annotated[float, Field(ge=0, le=1)] = 0.0
    radio_corruption: Annotated[float, Field(ge=0, le=1)] = 0.0
    drain_factor: Positive = 1.0
    speed_factor: Annotated[float, Field(ge=0.1, le=1.5)] = 1.0
    faults: tuple[Fault, ...] = ()


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Scenario:
    preset: str
    deadline_s: Limit
    deadline_applies_to: Literal["tour", "packet"]
    sink: Sink
    map: str | None = None
    """The absolute path of a Nav2 map's YAML."""
    sensors: tuple[Sensor, ...]
    collectors: tuple[Collector, ...]
    use_all: bool
    charging: Charging
    radio: Radio
    telemetry: Literal["live", "on_contact"]
    simulation: Simulation
    notes: tuple[str, ...] = ()
    """What the loader decided for the user, such as where the sink went."""
