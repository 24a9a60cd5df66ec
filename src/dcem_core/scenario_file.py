"""Scenario files: laying the user's keys over a preset, and writing the result back."""

import dataclasses
import math
import os
import random
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from dcem_core.document import Document, Key, field_names
from dcem_core.errors import suggest
from dcem_core.presets import DEFAULT_PRESET, PRESETS, Preset
from dcem_core.scenario import (
    MAX_COLLECTORS,
    MAX_SENSORS,
    Amount,
    Charging,
    Collector,
    CollectorModel,
    Fault,
    Limit,
    Radio,
    Scenario,
    Seed,
    Sensor,
    SensorModel,
    Simulation,
    Sink,
)
from dcem_core.site_file import read_site

SCENARIO_VERSION = 1

_SOURCES = ("list", "random", "file")
_SECTIONS = ("sink", "sensors", "collectors", "charging", "radio", "simulation")
_Entry = tuple[Document, Key, object]


@dataclass(frozen=True)
class _Rules:
    deadline_s: Limit
    deadline_applies_to: Literal["tour", "packet"]
    telemetry: Literal["live", "on_contact"]


@dataclass(frozen=True)
class _RandomField:
    count: Annotated[int, Field(ge=0, le=MAX_SENSORS)]
    radius_m: Annotated[Amount, Field(le=1e7)]
    seed: Seed


@dataclass(frozen=True)
class _Fleet:
    count: Annotated[int, Field(ge=1, le=MAX_COLLECTORS)]
    use_all: bool


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Reads a YAML or JSON scenario. Raises `InputError` if it is wrong."""
    return _resolve(Document.read(Path(path)), Path(path).parent)


def parse_scenario(data: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Scenario:
    """A scenario from the keys that a file would hold, with paths relative to `folder`."""
    return _resolve(Document.of(data), Path(folder))


def dump_scenario(scenario: Scenario) -> dict[str, Any]:
    """JSON-ready keys that name no other file and parse back to the same scenario."""
    data = dataclasses.asdict(
        scenario,
        dict_factory=lambda pairs: {key: None if val == math.inf else val for key, val in pairs},
    )
    del data["notes"]
    data["sensors"] = {"list": data["sensors"]}
    data["collectors"] = {"use_all": data.pop("use_all"), "list": data["collectors"]}
    return {"version": SCENARIO_VERSION, **data}


def _resolve(document: Document, folder: Path) -> Scenario:
    if document.data is None:
        raise document.error((), "empty; a scenario starts with 'version: 1'")
    if isinstance(document.data, dict):
        version = document.data.get("version", str(SCENARIO_VERSION))
        if version != str(SCENARIO_VERSION):
            raise document.error(
                ("version",), f"this dcem reads version {SCENARIO_VERSION}, not {version!r}"
            )
    rule_keys = field_names(_Rules)
    top = document.mapping((), document.data, ["version", "preset", *rule_keys, "map", *_SECTIONS])
    if top.get("map") is not None:
        raise document.error(("map",), "this release drives on open ground only; use 'map: null'")
    name = str(top.get("preset") or DEFAULT_PRESET)
    if name not in PRESETS:
        raise document.error(("preset",), f"{name!r} is unknown; {suggest(name, PRESETS)}")
    preset = PRESETS[name]

    notes: list[str] = []
    rules = document.build(_Rules, (), _take(top, rule_keys), _take(dict(preset), rule_keys))
    given_sink = _sink(document, top.get("sink"))
    sensors, middle = _sensors(document, top.get("sensors"), preset, folder, given_sink, notes)
    if given_sink is None:
        notes.append(f"No sink was given: it is amid the sensors, at ({middle.x:g}, {middle.y:g}).")
    collectors, use_all = _collectors(document, top.get("collectors"), preset)
    return Scenario(
        preset=name,
        **dataclasses.asdict(rules),
        sink=given_sink or middle,
        sensors=sensors,
        collectors=collectors,
        use_all=use_all,
        charging=document.build(Charging, ("charging",), top.get("charging"), preset["charging"]),
        radio=document.build(Radio, ("radio",), top.get("radio"), preset["radio"]),
        simulation=_simulation(document, top.get("simulation"), sensors, collectors),
        notes=tuple(notes),
    )


def _take(mapping: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    """Removes `keys` from `mapping` and returns those that it had."""
    return {key: mapping.pop(key) for key in keys if key in mapping}


def _entries(document: Document, key: Key, value: object) -> list[_Entry]:
    if not isinstance(value, list):
        raise document.error(key, "expected a list, like [{...}, {...}]")
    return [(document, (*key, index), item) for index, item in enumerate(value)]


def _sink(document: Document, value: object) -> Sink | None:
    if value is None:
        return None
    given = document.mapping(("sink",), value, field_names(Sink))
    keys = {key for key in given if given[key] is not None}
    if keys not in ({"x", "y"}, {"lat", "lon"}, {"x", "y", "lat", "lon"}):
        raise document.error(("sink",), "give both x and y, or both lat and lon")
    return document.build(Sink, ("sink",), given, {})


def _sensors(
    document: Document,
    value: object,
    preset: Preset,
    folder: Path,
    sink: Sink | None,
    notes: list[str],
) -> tuple[tuple[Sensor, ...], Sink]:
    """The sensors, and the middle of the field."""
    key = ("sensors",)
    section = document.mapping(key, value, [*_SOURCES, *field_names(SensorModel)])
    sources = _take(section, list(_SOURCES)) or {"random": None}
    if len(sources) > 1:
        raise document.error(key, f"has {' and '.join(sources)}; keep one of them")
    shared = dataclasses.asdict(document.build(SensorModel, key, section, preset["sensors"]))

    middle = None
    if "list" in sources:
        entries = _entries(document, (*key, "list"), sources["list"])
    elif "file" in sources:
        file = sources["file"]
        if not isinstance(file, str) or not os.path.isfile(folder / file):
            raise document.error(
                (*key, "file"), f"no file {file!r}; paths are relative to {folder.resolve()}"
            )
        rows, file_notes = read_site(folder / file)
        notes += file_notes
        entries = [(row, (), row.data) for row in rows]
    else:
        field = document.build(_RandomField, (*key, "random"), sources["random"], preset["random"])
        middle = sink or Sink()
        entries = [(document, key, place) for place in _scatter(field, middle)]
    if len(entries) > MAX_SENSORS:
        raise document.error(key, f"{len(entries):,} sensors; the limit is {MAX_SENSORS:,}")

    sensors = []
    for number, (source, at, item) in enumerate(entries, start=1):
        own = source.mapping(at, item, field_names(Sensor))
        defaults = {**shared, "id": f"s{number}"}
        if "initial_j" in own or "initial_j" in section:
            sensors.append(source.build(Sensor, at, own, defaults))
            continue
        # The preset's first charge has to fit the user's battery.
        empty = source.build(Sensor, at, own, {**defaults, "initial_j": 0})
        initial_j = min(shared["initial_j"], empty.battery_j)
        sensors.append(dataclasses.replace(empty, initial_j=initial_j))
    _require_unique_ids(entries, [sensor.id for sensor in sensors])

    if middle is None and sensors:
        middle = Sink(
            x=round(fmean(sensor.x for sensor in sensors), 3),
            y=round(fmean(sensor.y for sensor in sensors), 3),
        )
    return tuple(sensors), middle or Sink()


def _scatter(field: _RandomField, centre: Sink) -> list[dict[str, float]]:
    """Positions uniform over the disc's area. `random()` keeps its sequence across Pythons."""
    generator = random.Random(field.seed)
    places = []
    for _ in range(field.count):
        distance_m = field.radius_m * math.sqrt(generator.random())
        bearing_rad = math.tau * generator.random()
        places.append(
            {
                "x": round(centre.x + distance_m * math.cos(bearing_rad), 6),
                "y": round(centre.y + distance_m * math.sin(bearing_rad), 6),
            }
        )
    return places


def _collectors(
    document: Document, value: object, preset: Preset
) -> tuple[tuple[Collector, ...], bool]:
    key = ("collectors",)
    fleet_keys = field_names(_Fleet)
    section = document.mapping(key, value, [*fleet_keys, "list", *field_names(CollectorModel)])
    if "count" in section and "list" in section:
        raise document.error(key, "has count and list; keep one of them")
    defaults = dict(preset["collectors"])
    fleet = document.build(_Fleet, key, _take(section, fleet_keys), _take(defaults, fleet_keys))
    entries = _entries(document, (*key, "list"), section.pop("list", [{}] * fleet.count))
    if not 1 <= len(entries) <= MAX_COLLECTORS:
        raise document.error((*key, "list"), f"give 1 to {MAX_COLLECTORS:,} collectors")
    shared = dataclasses.asdict(document.build(CollectorModel, key, section, defaults))
    collectors = tuple(
        document.build(Collector, at, item, {**shared, "id": f"mdc{number}"})
        for number, (_, at, item) in enumerate(entries, start=1)
    )
    _require_unique_ids(entries, [collector.id for collector in collectors])
    return collectors, fleet.use_all


def _require_unique_ids(entries: list[_Entry], ids: list[str]) -> None:
    seen = set()
    for (source, at, _), name in zip(entries, ids, strict=True):
        if name in seen:
            raise source.error((*at, "id"), f"{name!r} is used twice; give each its own id")
        seen.add(name)


def _simulation(
    document: Document,
    value: object,
    sensors: tuple[Sensor, ...],
    collectors: tuple[Collector, ...],
) -> Simulation:
    key = ("simulation",)
    section = document.mapping(key, value, field_names(Simulation))
    targets = {
        "sensor": [sensor.id for sensor in sensors],
        "collector": [collector.id for collector in collectors],
    }
    faults = []
    for _, at, item in _entries(document, (*key, "faults"), section.pop("faults", None) or []):
        fault = document.build(Fault, at, item, {})
        strikes = fault.kind.strikes
        if strikes != "base" and fault.target not in targets[strikes]:
            raise document.error(
                (*at, "target"),
                f"{fault.kind} needs the id of a {strikes}, not {fault.target!r}; "
                f"{suggest(fault.target or '', targets[strikes]):.200}",
            )
        faults.append(fault)
    return document.build(Simulation, key, section, {"faults": faults})
