"""The sections of a scenario file that say where things are: the sink and the sensors."""

import dataclasses
import itertools
import math
import random
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

from pydantic import Field
from pydantic.dataclasses import dataclass

from dcem_core.parts.boards import BOARDS
from dcem_core.parts.record_fields import RecordField
from dcem_core.quantities import Amount, Positive
from dcem_core.scenario.document import Document, Entry, Key, field_names, require_unique_ids, take
from dcem_core.scenario.ground_sections import GroundReader, Reach
from dcem_core.scenario.presets import Preset
from dcem_core.scenario.schema import (
    MAX_SENSORS,
    MAX_SENSORS_ON_A_MAP,
    OWN_LIMITS,
    Seed,
    Sensor,
    SensorModel,
    Sink,
)
from dcem_core.space.geometry import Point, offset
from dcem_site.format import SiteFormat

_DRAWS_PER_SENSOR = 200
_SOURCES = ("list", "random", "file")


@dataclass(frozen=True)
class _RandomField:
    count: Annotated[int, Field(ge=0, le=MAX_SENSORS)]
    radius_m: Annotated[Amount, Field(le=1e7)]
    seed: Seed


@dataclass(frozen=True)
class _Pace:
    record_every_s: Annotated[Positive, Field(ge=1e-3)]


def read_sink(document: Document, value: object) -> Sink | None:
    if value is None or value == "":
        return None
    given = document.mapping(("sink",), value, field_names(Sink))
    keys = {key for key in given if given[key] is not None}
    if keys not in ({"x", "y"}, {"lat", "lon"}, {"x", "y", "lat", "lon"}):
        raise document.error(("sink",), "give both x and y, or both lat and lon")
    return document.build(Sink, ("sink",), given, {})


def read_sensors(
    document: Document,
    value: object,
    preset: Preset,
    version: int,
    folder: Path,
    sink: Sink | None,
    reader: GroundReader,
    notes: list[str],
) -> tuple[tuple[Sensor, ...], Sink, str | None]:
    """The sensors, the sink, and the coordinate system of the site file."""
    key = ("sensors",)
    known = [*_SOURCES, "format", "preset", "record_every_s", *field_names(SensorModel)]
    section = document.mapping(key, value, known)
    if section.get("format") and "file" not in section:
        raise document.error((*key, "format"), "says how to read sensors.file, and there is none")
    site_format = document.build(SiteFormat, (*key, "format"), section.pop("format", None), {})
    sources = take(section, list(_SOURCES)) or {"random": None}
    if len(sources) > 1:
        raise document.error(key, f"has {' and '.join(sources)}; keep one of them")
    every_s = _take_record_every_s(document, key, section)
    given = _null_unlimited(section)
    defaults = preset["sensors"] | _take_parts(document, key, given)
    shared = vars(document.build(SensorModel, key, given, defaults))

    middle, crs, is_sink_given = None, None, sink is not None
    if "file" in sources:
        from dcem_site.reader import read_site  # It loads PROJ.

        path = document.file((*key, "file"), sources["file"], folder)
        site = read_site(path, site_format, sink, version)
        if site.crs and reader.ground.map and (sink is None or sink.lat is None):
            raise document.error(
                ("sink",), "give its x, y, lat and lon, to place the site on the map"
            )
        notes += site.notes
        sink, crs = site.sink, site.crs
    reach = reader.survey(sink, crs, from_sink=is_sink_given)
    entries: list[Entry]
    if "file" in sources:
        entries = [(row, (), row.data) for row in site.sensors]
    elif "list" in sources:
        entries = document.entries((*key, "list"), sources["list"])
    else:
        field = document.build(_RandomField, (*key, "random"), sources["random"], preset["random"])
        middle = (sink.x, sink.y) if sink else reach.nearest(None)
        entries = [(document, key, {"x": x, "y": y}) for x, y in _drawn(field, middle, reach)]
        if len(entries) < field.count:
            raise document.error(
                (*key, "random"), "too little of that disc is free floor; change radius_m"
            )
    limit = MAX_SENSORS if reader.ground.is_open else MAX_SENSORS_ON_A_MAP
    if len(entries) > limit:
        raise document.error(key, f"{len(entries):,} sensors; the limit is {limit:,}")

    sensors = []
    for number, (source, at, item) in enumerate(entries, start=1):
        own = _null_unlimited(source.mapping(at, item, ["preset", *field_names(Sensor)]))
        defaults = shared | _take_parts(source, at, own) | {"id": f"s{number}"}
        if "initial_j" in own or "initial_j" in section:
            sensor = source.build(Sensor, at, own, defaults)
        else:  # The preset's first charge has to fit the user's battery.
            empty = source.build(Sensor, at, own, {**defaults, "initial_j": 0})
            sensor = dataclasses.replace(empty, initial_j=min(shared["initial_j"], empty.battery_j))
        if every_s and "data_rate_bps" not in own:
            sensor = dataclasses.replace(sensor, data_rate_bps=8 * sensor.record_bytes / every_s)
        sensors.append(sensor)
    require_unique_ids(entries, [sensor.id for sensor in sensors])

    if middle is None and sensors:
        middle = (fmean(sensor.x for sensor in sensors), fmean(sensor.y for sensor in sensors))
    if sink is None:
        x, y = reach.nearest(middle)
        sink = Sink(x=round(x, 3), y=round(y, 3))
    elif not is_sink_given and not reach.holds((sink.x, sink.y)):
        from dcem_core.space.geo import moved

        sink = moved(sink, reach.nearest((sink.x, sink.y)))
    return tuple(sensors), sink, crs


def _take_record_every_s(document: Document, key: Key, section: dict[str, Any]) -> float | None:
    if not (pace := take(section, field_names(_Pace))):
        return None
    if "data_rate_bps" in section:
        raise document.error(key, "has record_every_s and data_rate_bps; keep one of them")
    return document.build(_Pace, key, pace, {}).record_every_s


def _take_parts(document: Document, key: Key, keys: dict[str, Any]) -> dict[str, Any]:
    """Takes `preset` and `fields` out of `keys`, and gives the values that they stand for."""
    values = dict(document.preset(key, keys.pop("preset", None), BOARDS))
    if "fields" in keys:
        fields: dict[str, RecordField] = {}
        for _, at, item in document.entries((*key, "fields"), keys.pop("fields") or []):
            field = document.build(RecordField, at, item, {})
            if fields.setdefault(field.name, field) is not field:
                raise document.error((*at, "name"), f"{field.name!r} is used twice; rename one")
        values["fields"] = tuple(fields.values())
    return values


def _null_unlimited(keys: dict[str, Any]) -> dict[str, Any]:
    """In a file, a sensor takes the scenario's limit by leaving the key out."""
    return keys | {key: math.inf for key in OWN_LIMITS if keys.get(key, "") is None}


def _drawn(field: _RandomField, centre: Point, reach: Reach) -> list[Point]:
    """Draws miss ground that is small beside the disc, so then the disc shrinks to just hold it."""
    for radius_m in (field.radius_m, min(field.radius_m, reach.farthest_m(centre))):
        draws = _scatter(dataclasses.replace(field, radius_m=radius_m), centre)
        places = list(itertools.islice(filter(reach.holds, draws), field.count))
        if len(places) == field.count:
            break
    return places


def _scatter(field: _RandomField, centre: Point) -> Iterator[Point]:
    """Positions uniform over the disc's area. `random()` keeps its sequence across Pythons."""
    generator = random.Random(field.seed)
    for _ in range(_DRAWS_PER_SENSOR * field.count):
        distance_m = field.radius_m * math.sqrt(generator.random())
        x, y = offset(centre, math.tau * generator.random(), distance_m)
        yield round(x, 6), round(y, 6)
