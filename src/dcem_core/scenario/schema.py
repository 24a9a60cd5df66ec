"""A field, its fleet and its limits, with every value filled in.

Each class checks itself on creation, `dataclasses.replace` included. A limit that a file gives
as `null` is `math.inf` here. A key that version 1 lacks has a default that means what version 1
meant, which is all the migration that such a file needs.
"""

import dataclasses
import functools
import math
import re
import struct
from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import AfterValidator, Field
from pydantic.dataclasses import dataclass

from dcem_core.errors import suggest
from dcem_core.parts.boards import WakesBy
from dcem_core.parts.chargers import Charging
from dcem_core.parts.record_fields import RecordField, struct_format
from dcem_core.quantities import STRICT, Amount, Coordinate, Efficiency, Limit, Positive, Share

MAX_SENSORS = 50_000
MAX_SENSORS_ON_A_MAP = 500
"""Likewise among areas: wherever a way may not be a straight line."""
MAX_COLLECTORS = 1_000
MAX_RECORD_BYTES = 4096
_NOT_TEXT = r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
_RESERVED_NAMESPACES = ("dcem", "fleet", "monitor", "planner", "sensors", "simulator", "sink")


def _check_collector_id(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,31}", name):
        raise ValueError(
            "it becomes a ROS namespace, so use up to 32 letters and digits, starting with a "
            "letter and joined by single underscores, like 'mdc1'"
        )
    if name in _RESERVED_NAMESPACES:
        raise ValueError("the base station uses that name; choose another")
    return name


def check_namespace(name: str) -> str:
    if not re.fullmatch(r"/|/?[A-Za-z]\w*(/[A-Za-z]\w*)*", name, re.ASCII):
        raise ValueError("give a ROS namespace, like /tb3_0, or / for none")
    return "/" + name.lstrip("/")


def _check_sensor_id(name: str) -> str:
    if not name.strip() or len(name) > 200 or re.search(_NOT_TEXT, name):
        raise ValueError("use 1 to 200 characters on one line, with no tabs or control codes")
    return name


OwnLimit = Annotated[float, Field(ge=1e-9)] | None
"""A sensor's own, or None for the scenario's."""
Seed = Annotated[int, Field(ge=0)]
Baud = Annotated[int, Field(ge=50, le=4_000_000)]
Name = Annotated[str, Field(min_length=1, max_length=4096)]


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
    """Pulled records stay until the sink's receipt, so allow for more than one period."""
    battery_j: Limit
    initial_j: Amount
    """The level at the start."""
    e_min_j: Amount
    """The least level that is allowed."""
    idle_w: Amount
    sense_j_per_bit: Amount
    dwell_s: Amount
    """The least time that a stop spends on it."""
    deadline_s: OwnLimit = None
    """Its own. Tours keep the strictest for all."""
    radio_range_m: OwnLimit = None
    """Its own, within which a pull is dependable."""
    wakes_by: WakesBy = WakesBy.ALWAYS_ON
    """Or `radio`, `window` or `charge`."""
    wake_s: Annotated[float, Field(ge=0, le=60)] = 0.0
    """From the first call until it is sure to listen."""
    awake_w: Amount = 0.0
    """What being woken adds to `idle_w`."""
    record_j: Amount = 0.0
    """To wake and make one record."""
    fields: tuple[RecordField, ...] = ()
    """What a record holds."""


OWN_LIMITS = ("deadline_s", "radio_range_m")
SINCE_VERSION_2 = (*OWN_LIMITS, "wakes_by", "wake_s", "awake_w", "record_j")
"""Of a sensor's keys, those that a site file's column sets only under version 2."""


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
        if self.wakes_by is not WakesBy.ALWAYS_ON and not (self.wake_s and self.awake_w):
            raise ValueError(
                f"'wakes_by: {self.wakes_by}' needs wake_s and awake_w; a sensors.preset gives both"
            )
        if (needed := struct.calcsize(struct_format(self.fields))) > self.record_bytes:
            raise ValueError(
                f"its fields take {needed} bytes, and record_bytes is {self.record_bytes}"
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
    """What is usable, above the cut-off."""
    move_j_per_m: Amount
    idle_w: Amount
    """Whenever it is out, or on a dead dock."""
    storage_bytes: Limit
    turnaround_s: Amount
    """What a swap takes."""
    reserve: Share
    """The share of battery and deadline that plans hold back."""
    recharge: Literal["swap", "dock"] = "swap"
    """`swap` needs a person."""
    dock_w: Amount = 0.0
    """Net power into the battery."""
    docking_s: Amount = 0.0
    """To leave a dock and get back on it."""
    parked_w: Amount = 0.0
    """At a berth with no dock."""
    position_error_m: Amount = 0.0
    """How far inside a range, or an edge, it keeps."""
    navigation: Literal["builtin", "nav2"] = "builtin"
    """Or `nav2`."""


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Berth:
    """Where a collector's centre is when it is parked, or on its dock."""

    x: Coordinate
    y: Coordinate
    yaw_rad: Annotated[float, Field(ge=-math.tau, le=math.tau)] | None = None
    """The way that it then faces."""


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Collector(CollectorModel):
    id: Annotated[str, AfterValidator(_check_collector_id)]
    berth: Berth | None = None
    """None: dcem chooses one at the sink."""

    def __post_init__(self) -> None:
        if self.recharge == "dock" and not self.dock_w:
            raise ValueError("'recharge: dock' needs dock_w, the power that the dock gives")


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Radio:
    rate_bps: Limit
    """Data bits. Giving `baud` alone limits it to 0.8 of that."""
    payload_share: Efficiency
    """Of `rate_bps`, for records. A modem's figures set it."""
    range_m: Limit
    tx_j_per_bit: Amount
    rx_j_per_bit: Amount
    amp_j_per_bit_m2: Amount
    """Times the square of `charging.range_m`."""
    baud: Baud = 57_600
    packet_bytes: Annotated[int, Field(ge=58, le=252)] = 252
    """The largest frame, from 58 up."""
    latency_s: Annotated[float, Field(ge=0, le=10)] = 0.0
    """One way, besides the time on the air."""
    carrier_sense: bool = True
    """Whether a modem listens before it talks."""
    handshake_s: Amount = 0.0
    """What plans add to each pull."""
    wall_factor: Annotated[float, Field(ge=0, le=1)] = 1.0
    """What each wall leaves of the range."""


@dataclass(frozen=True, kw_only=True, config=STRICT)
class RealSensor:
    id: str
    port: Name | None = None
    """Its own cable. With none, it is reached by a real radio."""


@dataclass(frozen=True, kw_only=True, config=STRICT)
class RealCollector:
    """Whichever of a collector's parts are real."""

    id: str
    namespace: Annotated[str, AfterValidator(check_namespace)] | None = None
    """Where the real robot's own topics are; `/` for none."""
    localisation: Literal["odometry", "amcl", "gps"] = "odometry"
    """Or `amcl` or `gps`."""
    navigation: Literal["builtin", "nav2"] = "builtin"
    """Version 1's place for the collector's key."""
    tf: Literal["shared", "own"] | None = None
    """`shared`: prefixed frames on `/tf`. `own`: plain ones in its namespace."""
    dock: Literal["contact", "create3", "nav2"] | None = None
    """`contact`, `create3` or `nav2`. By default the preset's."""
    radio_port: Name | None = None
    """A device path or pyserial URL."""
    charger_port: Name | None = None
    charger_baud: Baud = 57_600
    charger: Literal["dcem", "scpi", "siglent", "korad"] = "dcem"
    """Or a bench supply: `scpi`, `siglent` or `korad`."""
    charger_v: Positive | None = None
    """A bench supply's limit."""
    charger_a: Positive | None = None

    def __post_init__(self) -> None:
        if self.charger == "dcem" and (self.charger_v or self.charger_a):
            raise ValueError(
                "charger_v and charger_a are a bench supply's; "
                "add 'charger: scpi', or siglent or korad"
            )


@dataclass(frozen=True, kw_only=True, config=STRICT)
class RealParts:
    key_file: Name | None = None
    """An absolute path. The key itself never enters a scenario or a run's folder."""
    field_radio_port: Name | None = None
    """A modem through which the simulated sensors answer real radios."""
    sensors: tuple[RealSensor, ...] = ()
    collectors: tuple[RealCollector, ...] = ()

    @property
    def in_the_loop(self) -> bool:
        """Whether a simulation of the rest has to keep to real time."""
        devices = ((c.namespace, c.radio_port, c.charger_port) for c in self.collectors)
        return bool(self.sensors or self.field_radio_port or any(map(any, devices)))

    def of(self, collector: str) -> RealCollector:
        return next((c for c in self.collectors if c.id == collector), RealCollector(id=collector))


class FaultKind(StrEnum):
    COLLECTOR_LOST = "collector_lost"
    """It stops and its driver is killed. If it never comes back, its records are destroyed."""
    COLLECTOR_RESTART = "collector_restart"
    """Its driver is killed, and resumes from disk."""
    PLANNER_RESTART = "planner_restart"
    """Likewise."""
    SINK_RESTART = "sink_restart"
    """Likewise."""
    LINK_DOWN = "link_down"
    """A collector cannot reach the base station."""
    SERIAL_UNPLUG = "serial_unplug"
    """Both of a collector's ports vanish."""
    CHARGER_FAULT = "charger_fault"
    """A charger draws power and delivers none."""
    SENSOR_DEAD = "sensor_dead"
    """No records, no drain, no answer."""
    SENSOR_RESTART = "sensor_restart"
    """The sensors' process is killed, and this one stays off."""
    SENSOR_DRAIN = "sensor_drain"
    """It drains `factor` times as fast; by default 10."""
    SENSOR_WORN = "sensor_worn"
    """It holds only `battery_j` / `factor`."""
    HELD_ON_DOCK = "held_on_dock"
    """Once home, a collector may not move."""
    ORDERS_LOST = "orders_lost"
    """A collector is heard, but gets no order."""
    GAUGE_DEAD = "gauge_dead"
    """A collector gives no `battery_state`."""
    SENSOR_MUFFLED = "sensor_muffled"
    """Its radio's range is divided by `factor`."""
    DOCK_DEAD = "dock_dead"
    """A collector's dock has no power."""
    DOCK_MISSES = "dock_misses"
    """Its dockings make no contact."""
    POWER_CUT = "power_cut"
    """The base station is killed, and every link and dock is dead."""

    @property
    def strikes(self) -> Literal["sensor", "collector", "base"]:
        if self.startswith("sensor_"):
            return "sensor"
        return "base" if self.startswith(("planner_", "sink_", "power_")) else "collector"


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Fault:
    at_s: Amount
    kind: FaultKind
    target: str | None = None
    for_s: Limit = math.inf
    factor: Positive = 10.0

    def objection(self, sensors: Sequence[Sensor], collectors: Sequence[Collector]) -> str:
        """What is wrong with its target, if anything."""
        strikes = self.kind.strikes
        known = [part.id for part in (sensors if strikes == "sensor" else collectors)]
        if strikes == "base" or self.target in known:
            return ""
        hint = suggest(self.target or "", known)
        return f"{self.kind} needs the id of a {strikes}, not {self.target!r}; {hint:.200}"


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Obstacle:
    """A box that only the simulator knows of."""

    x: Coordinate
    y: Coordinate
    x_size_m: Positive = 0.5
    y_size_m: Positive = 0.5

    def distance_m(self, point: tuple[float, float]) -> float:
        x_m, y_m = abs(point[0] - self.x), abs(point[1] - self.y)
        return math.hypot(max(0.0, x_m - self.x_size_m / 2), max(0.0, y_m - self.y_size_m / 2))


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Simulation:
    seed: Seed = 0
    radio_loss: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of frames that are lost."""
    radio_corruption: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share that get a bit flipped."""
    drain_factor: Positive = 1.0
    """True over modelled energy use, of robots and sensors."""
    speed_factor: Annotated[float, Field(ge=0.1, le=1.5)] = 1.0
    """Likewise, of speed."""
    move_factor: Positive = 1.0
    """Of energy a metre, on top of `drain_factor`."""
    dock_factor: Positive = 1.0
    """Of a dock's power."""
    charge_factor: Positive = 1.0
    """Of what reaches a sensor."""
    radio_factor: Positive = 1.0
    """Of the radio's rate."""
    odometry_drift: Annotated[float, Field(ge=0, le=0.2)] = 0.0
    """The wheels' largest error, as a share or in radians."""
    fix_error_m: Annotated[float, Field(ge=0, le=1)] = 0.0
    """A localiser's largest error."""
    radio_fade: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of packets lost at the edge of range."""
    battery_taper: Share = 0.0
    """Over this top share, a dock's power falls to a quarter."""
    battery_wear: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    """The share of capacity lost in each full cycle."""
    dock_miss: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of dockings that make no contact."""
    level_noise: Annotated[float, Field(ge=0, le=0.05)] = 0.0
    """In a sensor's reported level, as a share of `battery_j`."""
    placement_error_m: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Of a sensor's charging receiver."""
    gauge_every_s: Annotated[int, Field(ge=1, le=20)] = 1
    """Between messages on `battery_state`."""
    faults: tuple[Fault, ...] = ()
    """`[{at_s, kind, target, for_s, factor}]`"""
    obstacles: tuple[Obstacle, ...] = ()
    """Boxes on no map: `[{x, y, x_size_m, y_size_m}]`."""

    @property
    def has_fixes(self) -> bool:
        """Whether a robot needs more than its odometry to know where it is."""
        return bool(self.odometry_drift or self.fix_error_m)


Ring = Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=3)]
Areas = tuple[Annotated[tuple[Ring, ...], Field(min_length=1)], ...]
"""Polygons, each as its outline and then its holes."""


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Ground:
    """Where robots may drive."""

    map: str | None = None
    """The absolute path of a Nav2 map's YAML."""
    trust_free_thresh: bool = True
    """Even where that makes unmapped grey free."""
    boundary: Areas = ()
    no_go: Areas = ()
    """With the zones of a keep-out mask."""

    @property
    def is_open(self) -> bool:
        return not (self.map or self.boundary or self.no_go)


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Scenario(Ground):
    preset: str
    planning: Literal["tours", "timetable"] = "tours"
    deadline_s: Limit
    deadline_applies_to: Literal["tour", "packet"]
    sink: Sink
    sensors: tuple[Sensor, ...]
    collectors: tuple[Collector, ...]
    use_all: bool
    charging: Charging
    radio: Radio
    telemetry: Literal["live", "on_contact"]
    simulation: Simulation
    hardware: RealParts = dataclasses.field(default_factory=RealParts)
    export_crs: str | None = None
    """The coordinate system of the user's own site file, in which plans are exported."""
    site_file: str | None = dataclasses.field(default=None, compare=False)
    """Where the sensors were read from, so that nothing is written over it."""
    notes: tuple[str, ...] = ()
    """What the loader decided for the user, such as where the sink went."""

    def collector(self, name: str) -> Collector:
        return next(robot for robot in self.collectors if robot.id == name)

    def deadline_of(self, sensor: Sensor) -> float:
        return sensor.deadline_s or self.deadline_s

    def kept_deadline_of(self, sensor: Sensor) -> float:
        """Tours keep the strictest for all."""
        return self.strictest_deadline_s if self.planning == "tours" else self.deadline_of(sensor)

    def radio_range_of(self, sensor: Sensor) -> float:
        range_m = sensor.radio_range_m or self.radio.range_m
        return min(range_m, self.charging.range_m) if sensor.wakes_by is WakesBy.CHARGE else range_m

    @functools.cached_property
    def strictest_deadline_s(self) -> float:
        return min(map(self.deadline_of, self.sensors), default=self.deadline_s)
