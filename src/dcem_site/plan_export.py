"""A plan as GeoJSON, KML, GPX or CSV, in the coordinates that the user's site came in."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from dcem_core.errors import InputError
from dcem_core.model.plan import Plan, Tour
from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point
from dcem_core.space.layout import lay_out
from dcem_core.spreadsheet import as_text

_NEEDS_DEGREES = (".kml", ".gpx")
_Convert = Callable[[Point], Point]


class _Visit(NamedTuple):
    """Of a sensor that no tour serves, only the first two are set."""

    sensor: str
    point: Point
    collector: str | None = None
    stop: int | None = None
    arrival_s: float | None = None
    stay_s: float | None = None


def export_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Writes the kind of file that `path` ends in: .geojson, .kml, .gpx or .csv."""
    path = Path(path)
    check_export(plan.scenario, path)
    try:
        path.write_text(_WRITERS[path.suffix.lower()](plan), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {str(path)!r}: {error.strerror}") from error


def check_export(scenario: Scenario, path: Path) -> None:
    kind = path.suffix.lower()
    if kind not in _WRITERS:
        raise InputError(f"cannot export {str(path)!r}: end the name in {', '.join(_WRITERS)}")
    if not path.parent.is_dir():
        raise InputError(f"cannot export {str(path)!r}: there is no folder {str(path.parent)!r}")
    if scenario.site_file and path.exists() and os.path.realpath(path) == scenario.site_file:
        raise InputError(f"cannot export {str(path)!r}: that is the site file; name another")
    if kind in _NEEDS_DEGREES and scenario.sink.lat is None:
        raise InputError(
            f"cannot export {str(path)!r}: it needs places on the earth, and this site is in plain "
            "metres; give the sink's lat and lon, or sensors.format.crs, or export .csv or .geojson"
        )


def _converter(scenario: Scenario, crs: str | None = None) -> tuple[_Convert, bool]:
    """To `crs`, or to degrees; and whether it gives degrees. Plain metres stay as they are."""
    if scenario.sink.lat is None:
        return lambda point: (round(point[0], 6), round(point[1], 6)), False
    from dcem_core.space import geo

    transform = geo.transformer(geo.frame_of(scenario.sink), crs or geo.DEGREES).transform
    in_degrees = geo.is_in_degrees(crs or geo.DEGREES)

    def convert(point: Point) -> Point:
        x, y = transform(*point)
        digits = 8 if in_degrees else 3
        return round(x, digits), round(y, digits)

    return convert, in_degrees


def _visits(plan: Plan, convert: _Convert) -> Iterator[_Visit]:
    points = {sensor.id: convert((sensor.x, sensor.y)) for sensor in plan.scenario.sensors}
    for tour in plan.tours:
        for index, name in enumerate(tour.stops):
            times_s = round(tour.arrivals_s[index], 1), round(tour.stays_s[index], 1)
            yield _Visit(name, points[name], tour.collector, index + 1, *times_s)
    yield from (_Visit(left.sensor, points[left.sensor]) for left in plan.unserved)


def _lines(plan: Plan, convert: _Convert) -> Iterator[tuple[Tour, list[Point]]]:
    scenario, layout = plan.scenario, lay_out(plan.scenario)
    berths = dict(zip((robot.id for robot in scenario.collectors), layout.berths, strict=True))
    stops = dict(zip((sensor.id for sensor in scenario.sensors), layout.stops, strict=True))
    for tour in plan.tours:
        berth = berths[tour.collector]
        yield (
            tour,
            list(map(convert, layout.path([berth, *map(stops.__getitem__, tour.stops), berth]))),
        )


def _places(plan: Plan, convert: _Convert) -> Iterator[tuple[str, Point, str]]:
    """The sink and each sensor: its name, its place and a line about it."""
    yield "sink", convert((plan.scenario.sink.x, plan.scenario.sink.y)), "Tours start and end here"
    for visit in _visits(plan, convert):
        about = f"Stop {visit.stop} of {visit.collector}" if visit.collector else "Not served"
        yield visit.sensor, visit.point, about


def _csv(plan: Plan) -> str:
    convert, in_degrees = _converter(plan.scenario, plan.scenario.export_crs)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["id", *(("lat", "lon") if in_degrees else "xy"), *_Visit._fields[2:]])
    for sensor, point, *rest in _visits(plan, convert):
        writer.writerow([as_text(sensor), *(point[::-1] if in_degrees else point), *rest])
    # Without the mark, Excel reads other letters than ASCII's in a legacy code page.
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()


def _geojson(plan: Plan) -> str:
    def feature(kind: str, coordinates: object, **properties: object) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    convert, sink = _converter(plan.scenario)[0], plan.scenario.sink
    features = [feature("Point", convert((sink.x, sink.y)), role="sink", id="sink")]
    for visit in _visits(plan, convert):
        details = dict(zip(_Visit._fields[2:], visit[2:], strict=True))
        features.append(feature("Point", visit.point, role="sensor", id=visit.sensor, **details))
    for tour, line in _lines(plan, convert):
        totals = {key: round(getattr(tour, key), 1) for key in ("distance_m", "time_s", "energy_j")}
        features.append(
            feature("LineString", line, role="tour", collector=tour.collector, **totals)
        )
    return (
        json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False) + "\n"
    )


def _kml(plan: Plan) -> str:
    def placemark(name: str, about: str, shape: str, points: list[Point]) -> None:
        mark = _child(document, "Placemark", name=name, description=about)
        _child(mark, shape, coordinates=" ".join(f"{lon:.8f},{lat:.8f}" for lon, lat in points))

    convert, root = (
        _converter(plan.scenario)[0],
        Element("kml", xmlns="http://www.opengis.net/kml/2.2"),
    )
    document = _child(root, "Document", name="dcem plan")
    # Viewers read a description as HTML, so a user's text goes in the name alone.
    for name, point, about in _places(plan, convert):
        placemark(name, about, "Point", [point])
    for tour, line in _lines(plan, convert):
        placemark(
            tour.collector, f"{tour.distance_m:,.0f} m in {tour.time_s:,.0f} s", "LineString", line
        )
    return _xml(root)


def _gpx(plan: Plan) -> str:
    def point(parent: Element, tag: str, at: Point, **texts: str) -> None:
        _child(parent, tag, **texts).attrib = {"lat": f"{at[1]:.8f}", "lon": f"{at[0]:.8f}"}

    convert = _converter(plan.scenario)[0]
    root = Element("gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator="dcem")
    for name, at, about in _places(plan, convert):
        point(root, "wpt", at, name=name, desc=about)
    for tour, line in _lines(plan, convert):
        route = _child(root, "rte", name=tour.collector)
        for at in line:
            point(route, "rtept", at)
    return _xml(root)


def _child(parent: Element, tag: str, **texts: str) -> Element:
    child = SubElement(parent, tag)
    for name, text in texts.items():
        SubElement(child, name).text = text
    return child


def _xml(root: Element) -> str:
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


_WRITERS = {".geojson": _geojson, ".kml": _kml, ".gpx": _gpx, ".csv": _csv}
