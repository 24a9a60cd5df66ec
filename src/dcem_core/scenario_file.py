"""Scenario files: laying the user's keys over a preset, and writing the result back."""

import contextlib
import dataclasses
import itertools
import math
import os
import random
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field
from pydantic.dataclasses import dataclass

from dcem_core.document import Document, Key, field_names
from dcem_core.errors import InputError, suggest
from dcem_core.geometry import Point, offset
from dcem_core.layout import lay_out
from dcem_core.presets import DEFAULT_PRESET, PRESETS, Preset
from dcem_core.radios import RADIOS, allowances
from dcem_core.scenario import (
    MAX_COLLECTORS,
    MAX_SENSORS,
    MAX_SENSORS_ON_A_MAP,
    Amount,
    Charging,
    Collector,
    CollectorModel,
    Fault,
    Limit,
    Radio,
    RealCollector,
    RealParts,
    RealSensor,
    Scenario,
    Seed,
    Sensor,
    SensorModel,
    Simulation,
    Sink,
)
from dcem_core.site.format import SiteFormat

SCENARIO_VERSION = 1

_DRAWS_PER_SENSOR = 200
_SOURCES = ("list", "random", "file")
_SECTIONS = ("sink", "sensors", "collectors", "charging", "radio", "simulation", "hardware")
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


class _Ground(NamedTuple):
    sink: Sink | None
    holds: Callable[[Point], bool]
    """Whether a robot can get there."""
    nearest: Callable[[Point | None], Point]
    """The nearest such place; for None, the middle."""
    is_map: bool = False


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Reads a YAML or JSON scenario. Raises `InputError` if it is wrong."""
    return _resolve(Document.read(Path(path)), Path(path).parent)


def parse_scenario(data: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Scenario:
    """A scenario from the keys that a file would hold, with paths relative to `folder`."""
    return _resolve(Document.of(data), Path(folder))


def dump_scenario(scenario: Scenario) -> dict[str, Any]:
    """JSON-ready keys that parse back to the same scenario. The only files named are map and key."""
    data = dataclasses.asdict(
        scenario,
        dict_factory=lambda pairs: {key: None if val == math.inf else val for key, val in pairs},
    )
    del data["notes"], data["site_file"]
    data["sensors"] = {"list": data["sensors"]}
    data["collectors"] = {"use_all": data.pop("use_all"), "list": data["collectors"]}
    return {"version": SCENARIO_VERSION, **data}


def _resolve(document: Document, folder: Path) -> Scenario:
    if document.data is None or document.data == "":
        raise document.error((), "empty; a scenario starts with 'version: 1'")
    if isinstance(document.data, dict):
        version = document.data.get("version", str(SCENARIO_VERSION))
        if version not in (f"{SCENARIO_VERSION}", f"{SCENARIO_VERSION}.0"):
            raise document.error(
                ("version",), f"this dcem reads version {SCENARIO_VERSION}, not {version!r}"
            )
    rule_keys = field_names(_Rules)
    top = document.mapping(
        (), document.data, ["version", "preset", *rule_keys, "map", "export_crs", *_SECTIONS]
    )
    name = str(top.get("preset") or DEFAULT_PRESET)
    if name not in PRESETS:
        raise document.error(("preset",), f"{name!r} is unknown; {suggest(name, PRESETS)}")
    preset = PRESETS[name]

    notes = list(document.notes)
    rules = document.build(_Rules, (), _take(top, rule_keys), _take(dict(preset), rule_keys))
    given_sink = _sink(document, top.get("sink"))
    collectors, use_all = _collectors(document, top.get("collectors"), preset)
    map_path = _file(document, ("map",), top["map"], folder) if top.get("map") else None
    with _blaming(document):
        ground = _ground(map_path, collectors, given_sink)
    sensors, sink, crs = _sensors(document, top.get("sensors"), preset, folder, ground, notes)
    if given_sink is None:
        place = (
            f"({sink.x:.10g}, {sink.y:.10g})"
            if sink.lat is None
            else f"lat {sink.lat}, lon {sink.lon}"
        )
        notes.append(f"No sink was given: it is amid the sensors, at {place}.")
    site_file = (top.get("sensors") or {}).get("file")
    scenario = Scenario(
        preset=name,
        **dataclasses.asdict(rules),
        sink=sink,
        map=os.path.abspath(map_path) if map_path else None,
        sensors=sensors,
        collectors=collectors,
        use_all=use_all,
        charging=document.build(Charging, ("charging",), top.get("charging"), preset["charging"]),
        radio=_radio(document, top.get("radio"), preset, sensors),
        simulation=_simulation(document, top.get("simulation"), sensors, collectors),
        hardware=_hardware(document, top.get("hardware"), folder, sensors, collectors),
        export_crs=_export_crs(document, top.get("export_crs")) or crs,
        site_file=os.path.realpath(folder / site_file) if site_file else None,
        notes=tuple(notes),
    )
    if map_path:
        with _blaming(document):
            lay_out(scenario)
    return scenario


@contextlib.contextmanager
def _blaming(document: Document) -> Iterator[None]:
    """Gives the file and line to an error that starts with a key, as 'sink: ...' does."""
    try:
        yield
    except InputError as error:
        key, _, problem = str(error).partition(": ")
        raise document.error((key,), problem) if key in ("map", "sink") else error from None


def _file(document: Document, key: Key, name: object, folder: Path) -> Path:
    if not isinstance(name, str) or not os.path.isfile(folder / name):
        raise document.error(key, f"no file {name!r}; paths are relative to {folder.resolve()}")
    return folder / name


def _ground(map_path: Path | None, collectors: tuple[Collector, ...], sink: Sink | None) -> _Ground:
    point = (sink.x, sink.y) if sink else None
    if map_path is None:
        return _Ground(sink, holds=lambda _: True, nearest=lambda place: place or (0.0, 0.0))
    # These load SciPy, which open ground can do without.
    from dcem_core.floor import read_floor
    from dcem_core.map_layout import ReachableFloor

    floor = ReachableFloor(read_floor(map_path), max(c.radius_m for c in collectors), point)
    return _Ground(sink, floor.holds, floor.nearest, is_map=True)


def _take(mapping: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    """Removes `keys` from `mapping` and returns those that it had."""
    return {key: mapping.pop(key) for key in keys if key in mapping}


def _entries(document: Document, key: Key, value: object) -> list[_Entry]:
    if not isinstance(value, list):
        raise document.error(key, "expected a list, like [{...}, {...}]")
    return [(document, (*key, index), item) for index, item in enumerate(value)]


def _sink(document: Document, value: object) -> Sink | None:
    if value is None or value == "":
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
    ground: _Ground,
    notes: list[str],
) -> tuple[tuple[Sensor, ...], Sink, str | None]:
    """The sensors, the sink, and the coordinate system of the site file."""
    key = ("sensors",)
    section = document.mapping(key, value, [*_SOURCES, "format", *field_names(SensorModel)])
    if section.get("format") and "file" not in section:
        raise document.error((*key, "format"), "says how to read sensors.file, and there is none")
    site_format = document.build(SiteFormat, (*key, "format"), section.pop("format", None), {})
    sources = _take(section, list(_SOURCES)) or {"random": None}
    if len(sources) > 1:
        raise document.error(key, f"has {' and '.join(sources)}; keep one of them")
    shared = dataclasses.asdict(document.build(SensorModel, key, section, preset["sensors"]))

    middle, sink, crs = None, ground.sink, None
    if "list" in sources:
        entries = _entries(document, (*key, "list"), sources["list"])
    elif "file" in sources:
        from dcem_core.site.reader import read_site  # It loads PROJ.

        site = read_site(
            _file(document, (*key, "file"), sources["file"], folder), site_format, sink
        )
        if site.crs and ground.is_map and (sink is None or sink.lat is None):
            raise document.error(
                ("sink",), "give its x, y, lat and lon, to place the site on the map"
            )
        notes += site.notes
        entries, sink, crs = (
            [(row, (), row.data) for row in site.sensors],
            site.sink,
            site.crs,
        )
    else:
        field = document.build(_RandomField, (*key, "random"), sources["random"], preset["random"])
        middle = (sink.x, sink.y) if sink else ground.nearest(None)
        places = list(itertools.islice(filter(ground.holds, _scatter(field, middle)), field.count))
        if len(places) < field.count:
            raise document.error(
                (*key, "random"), "too little of that disc is free floor; change radius_m"
            )
        entries = [(document, key, {"x": x, "y": y}) for x, y in places]
    limit = MAX_SENSORS_ON_A_MAP if ground.is_map else MAX_SENSORS
    if len(entries) > limit:
        raise document.error(key, f"{len(entries):,} sensors; the limit is {limit:,}")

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
        middle = (fmean(sensor.x for sensor in sensors), fmean(sensor.y for sensor in sensors))
    x, y = ground.nearest(middle)
    return tuple(sensors), sink or Sink(x=round(x, 3), y=round(y, 3)), crs


def _scatter(field: _RandomField, centre: Point) -> Iterator[Point]:
    """Positions uniform over the disc's area. `random()` keeps its sequence across Pythons."""
    generator = random.Random(field.seed)
    for _ in range(_DRAWS_PER_SENSOR * field.count):
        distance_m = field.radius_m * math.sqrt(generator.random())
        x, y = offset(centre, math.tau * generator.random(), distance_m)
        yield round(x, 6), round(y, 6)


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


def _radio(document: Document, value: object, preset: Preset, sensors: tuple[Sensor, ...]) -> Radio:
    key = ("radio",)
    section = document.mapping(key, value, ["preset", *field_names(Radio)])
    describes_modem = not section.keys().isdisjoint(("preset", "packet_bytes", "latency_s"))
    name = section.pop("preset", None)
    if name is not None and str(name) not in RADIOS:
        raise document.error((*key, "preset"), f"{name!r} is unknown; {suggest(str(name), RADIOS)}")
    defaults = preset["radio"] | RADIOS.get(name, {})
    radio = document.build(Radio, key, section, defaults)
    if "baud" in section and "rate_bps" not in section:
        # Below a preset's own rate, the line is the limit. With no preset, it is all there is.
        air_bps = RADIOS[name]["rate_bps"] if name else math.inf
        defaults["rate_bps"] = min(air_bps, 0.8 * radio.baud)
        radio = document.build(Radio, key, section, defaults)
    if describes_modem:
        record_bytes = min((sensor.record_bytes for sensor in sensors), default=1)
        radio = document.build(Radio, key, section, defaults | allowances(radio, record_bytes))
    return radio


def _hardware(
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
        entries = _entries(document, (*key, part), section.get(part) or [])
        section[part] = [document.build(kind, at, item, {}) for _, at, item in entries]
        for (_, at, _), real in zip(entries, section[part], strict=True):
            if real.id not in known:
                problem = f"{real.id!r} is not among the {part}; {suggest(real.id, known):.200}"
                raise document.error((*at, "id"), problem)
        _require_unique_ids(entries, [real.id for real in section[part]])
    return document.build(RealParts, key, section, {})


def _export_crs(document: Document, value: object) -> str | None:
    if value is not None:
        from dcem_core.geo import name_of

        try:
            name_of(str(value))
        except InputError as error:
            raise document.error(("export_crs",), str(error)) from None
    return None if value is None else str(value)


def _simulation(
    document: Document,
    value: object,
    sensors: tuple[Sensor, ...],
    collectors: tuple[Collector, ...],
) -> Simulation:
    key = ("simulation",)
    section = document.mapping(key, value, field_names(Simulation))
    faults = []
    for _, at, item in _entries(document, (*key, "faults"), section.pop("faults", None) or []):
        fault = document.build(Fault, at, item, {})
        if objection := fault.objection(sensors, collectors):
            raise document.error((*at, "target"), objection)
        faults.append(fault)
    return document.build(Simulation, key, section, {"faults": faults})
