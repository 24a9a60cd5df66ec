"""The sections of a scenario on the collectors, their devices, and what is real or simulated."""

import dataclasses
import math
import os
import re
from pathlib import Path
from typing import Annotated

from pydantic import Field
from pydantic.dataclasses import dataclass

from dcem_core.errors import suggest
from dcem_core.model.radios import RADIOS, SENDING_W, allowances
from dcem_core.parts.chargers import CHARGERS, Charging, PowerAtGap
from dcem_core.scenario.document import Document, field_names, require_unique_ids, take
from dcem_core.scenario.presets import Preset
from dcem_core.scenario.schema import (
    MAX_COLLECTORS,
    Berth,
    Collector,
    CollectorModel,
    Fault,
    Obstacle,
    Radio,
    RealCollector,
    RealParts,
    RealSensor,
    Sensor,
    Simulation,
)


@dataclass(frozen=True)
class _Fleet:
    count: Annotated[int, Field(ge=1, le=MAX_COLLECTORS)]
    use_all: bool


def read_collectors(
    document: Document, value: object, preset: Preset
) -> tuple[tuple[Collector, ...], bool]:
    key = ("collectors",)
    fleet_keys = field_names(_Fleet)
    section = document.mapping(key, value, [*fleet_keys, "list", *field_names(CollectorModel)])
    if "count" in section and "list" in section:
        raise document.error(key, "has count and list; keep one of them")
    defaults = dict(preset["collectors"])
    fleet = document.build(_Fleet, key, take(section, fleet_keys), take(defaults, fleet_keys))
    entries = document.entries((*key, "list"), section.pop("list", [{}] * fleet.count))
    if not 1 <= len(entries) <= MAX_COLLECTORS:
        raise document.error((*key, "list"), f"give 1 to {MAX_COLLECTORS:,} collectors")
    shared = dataclasses.asdict(document.build(CollectorModel, key, section, defaults))
    collectors: list[Collector] = []
    for number, (_, at, item) in enumerate(entries, start=1):
        own = document.mapping(at, item, field_names(Collector))
        if own.get("berth") is not None:
            own["berth"] = document.build(Berth, (*at, "berth"), own["berth"], {})
        robot = document.build(Collector, at, own, {**shared, "id": f"mdc{number}"})
        if other := next((other for other in collectors if _berths_overlap(robot, other)), None):
            raise document.error((*at, "berth"), f"{other.id} parks there too; move one of them")
        collectors.append(robot)
    require_unique_ids(entries, [collector.id for collector in collectors])
    return tuple(collectors), fleet.use_all


def _berths_overlap(one: Collector, other: Collector) -> bool:
    if one.berth is None or other.berth is None:
        return False
    apart_m = math.hypot(one.berth.x - other.berth.x, one.berth.y - other.berth.y)
    return apart_m < one.radius_m + other.radius_m


def read_charging(document: Document, value: object, preset: Preset) -> Charging:
    key = ("charging",)
    section = document.mapping(key, value, ["preset", *field_names(Charging)])
    flat = dict(preset["charging"])
    usual = flat.pop("preset", None)
    named = section.pop("preset", None)
    if rows := section.pop("table", None):
        entries = document.entries((*key, "table"), rows)
        rows = [document.build(PowerAtGap, at, row, {}) for _, at, row in entries]
    has_none = re.fullmatch(r"[+-]?0*\.?0*", str(section.get("power_w") or "unset"))
    is_flat = section.get("efficiency") is not None or has_none
    charger = document.preset(key, named or (None if is_flat else usual), CHARGERS)
    if rows or (charger and not is_flat):
        defaults = flat | {"efficiency": None} | charger | ({"table": rows} if rows else {})
    else:
        defaults = flat | charger | {"table": ()}
    return document.build(Charging, key, section, defaults)


def read_radio(
    document: Document, value: object, preset: Preset, version: int, sensors: tuple[Sensor, ...]
) -> Radio:
    key = ("radio",)
    section = document.mapping(key, value, ["preset", *field_names(Radio)])
    describes_modem = not section.keys().isdisjoint(("preset", "packet_bytes", "latency_s"))
    name = section.pop("preset", None)
    modem = document.preset(key, name, RADIOS)
    defaults = preset["radio"] | modem
    radio = document.build(Radio, key, section, defaults)
    if "baud" in section and "rate_bps" not in section:
        # Below a preset's own rate, the line is the limit. With no preset, it is all there is.
        air_bps = modem.get("rate_bps", math.inf)
        defaults["rate_bps"] = min(air_bps, 0.8 * radio.baud)
        radio = document.build(Radio, key, section, defaults)
    if describes_modem:
        record_bytes = min((sensor.record_bytes for sensor in sensors), default=1)
        defaults |= allowances(radio, record_bytes)
        radio = document.build(Radio, key, section, defaults)
    if version > 1 and name in SENDING_W:
        defaults["tx_j_per_bit"] = SENDING_W[name] / radio.rate_bps
        radio = document.build(Radio, key, section, defaults)
    return radio


def read_hardware(
    document: Document,
    value: object,
    folder: Path,
    sensors: tuple[Sensor, ...],
    collectors: tuple[Collector, ...],
) -> RealParts:
    key = ("hardware",)
    section = document.mapping(key, value, field_names(RealParts))
    if isinstance(section.get("key_file"), str) and section["key_file"]:
        section["key_file"] = os.path.abspath(folder / os.path.expanduser(section["key_file"]))
    for part, kind, known in (
        ("sensors", RealSensor, [sensor.id for sensor in sensors]),
        ("collectors", RealCollector, [collector.id for collector in collectors]),
    ):
        entries = document.entries((*key, part), section.get(part) or [])
        section[part] = [document.build(kind, at, item, _usual(item)) for _, at, item in entries]
        for (_, at, _), real in zip(entries, section[part], strict=True):
            if real.id not in known:
                problem = f"{real.id!r} is not among the {part}; {suggest(real.id, known):.200}"
                raise document.error((*at, "id"), problem)
        require_unique_ids(entries, [real.id for real in section[part]])
    return document.build(RealParts, key, section, {})


def with_navigation(collectors: tuple[Collector, ...], real: RealParts) -> tuple[Collector, ...]:
    return tuple(
        dataclasses.replace(robot, navigation="nav2")
        if real.of(robot.id).navigation == "nav2"
        else robot
        for robot in collectors
    )


def _usual(part: object) -> dict[str, object]:
    """A Korad has one line rate."""
    is_korad = isinstance(part, dict) and part.get("charger") == "korad"
    return {"charger_baud": 9600} if is_korad else {}


def read_simulation(
    document: Document,
    value: object,
    preset: Preset,
    sensors: tuple[Sensor, ...],
    collectors: tuple[Collector, ...],
) -> Simulation:
    key = ("simulation",)
    section = document.mapping(key, value, field_names(Simulation))
    faults = []
    for _, at, item in document.entries((*key, "faults"), section.pop("faults", None) or []):
        fault = document.build(Fault, at, item, {})
        if objection := fault.objection(sensors, collectors):
            raise document.error((*at, "target"), objection)
        faults.append(fault)
    boxes = document.entries((*key, "obstacles"), section.pop("obstacles", None) or [])
    if boxes and not all(robot.radius_m for robot in collectors):
        problem = "a robot with no size cannot meet one; give the collectors a radius_m"
        raise document.error((*key, "obstacles"), problem)
    lists = {
        "faults": faults,
        "obstacles": [document.build(Obstacle, *box[1:], {}) for box in boxes],
    }
    return document.build(Simulation, key, section, preset["simulation"] | lists)
