"""A plan as GeoJSON, KML, GPX or CSV, in the coordinates that the user's site came in."""

import csv
import io
import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from dcem_core.durations import duration_text
from dcem_core.errors import InputError
from dcem_core.model.plan import Plan
from dcem_core.model.timetable import PlannedRoute, PlannedStop
from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point
from dcem_core.space.layout import lay_out
from dcem_core.spreadsheet import as_text

_NEEDS_DEGREES = (".kml", ".gpx")
_Convert = Callable[[Point], Point]


class _Visit(NamedTuple):
    """What one route does for one sensor. If no route serves it, only the first two are set."""

    sensor: str
    point: Point
    collector: str | None = None
    stop: int | None = None
    arrival_s: float | None = None
    stay_s: float | None = None
    # A timetable's exports have the rest too.
    route: int | None = None
    period_s: float | None = None
    first_leave_s: float | None = None
    task: str | None = None
    spot: Point | None = None


_OF_TOURS, _OF_TIMETABLES = _Visit._fields[2:6], _Visit._fields[2:-1]


class _Line(NamedTuple):
    name: str
    about: str
    points: list[Point]
    properties: dict[str, object]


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


def _details(plan: Plan) -> tuple[str, ...]:
    return _OF_TOURS if plan.planning == "tours" else _OF_TIMETABLES


def _visits(plan: Plan, convert: _Convert) -> Iterator[_Visit]:
    points = {sensor.id: convert((sensor.x, sensor.y)) for sensor in plan.scenario.sensors}
    for route in plan.timetable.routes:
        trip = route.first_trips[0]
        for number, stop in enumerate(trip.stops, start=1):
            spot = convert((stop.x, stop.y))
            for name in dict.fromkeys(filter(None, (*stop.pull, stop.charge))):
                tasks = ["pull"] * (name in stop.pull) + ["charge"] * (name == stop.charge)
                yield _Visit(
                    name,
                    points[name],
                    _crew(route),
                    number,
                    arrival_s=round(stop.arrive_s - trip.leave_s, 1),
                    stay_s=round(stop.leave_s - stop.arrive_s, 1),
                    route=trip.route + 1,
                    period_s=round(route.period_s, 1),
                    first_leave_s=round(trip.leave_s, 1),
                    task=" and ".join(tasks),
                    spot=spot,
                )
    yield from (_Visit(left.sensor, points[left.sensor]) for left in plan.unserved)


def _crew(route: PlannedRoute) -> str:
    return " ".join(trip.collector for trip in route.first_trips)


def _lines(plan: Plan, convert: _Convert) -> Iterator[_Line]:
    scenario, layout = plan.scenario, lay_out(plan.scenario)
    berths = dict(zip((robot.id for robot in scenario.collectors), layout.berths, strict=True))
    for route in plan.timetable.routes:
        trip = route.first_trips[0]
        berth, time_s = berths[trip.collector], trip.home_s - trip.leave_s
        points = layout.path([berth, *((stop.x, stop.y) for stop in trip.stops), berth])
        figures = {"distance_m": trip.distance_m, "time_s": time_s, "energy_j": trip.energy_j}
        name, about = trip.collector, f"{trip.distance_m:,.0f} m in {time_s:,.0f} s"
        properties: dict[str, object] = {"role": "tour", "collector": _crew(route)}
        if plan.planning == "timetable":
            name = f"route {trip.route + 1}"
            about += f", every {duration_text(route.period_s)} from {duration_text(trip.leave_s)}"
            figures |= {"period_s": route.period_s, "first_leave_s": trip.leave_s}
            replaced = None if route.stands_in_for is None else route.stands_in_for + 1
            properties |= {"route": trip.route + 1, "stands_in_for": replaced}
        properties |= {key: round(figure, 1) for key, figure in figures.items()}
        yield _Line(name, about, list(map(convert, points)), properties)


def _stops(plan: Plan) -> Iterator[tuple[int, int, PlannedStop]]:
    """A timetable's, after the number of their route and their own. A tour's are its sensors."""
    for route in plan.timetable.routes if plan.planning == "timetable" else ():
        trip = route.first_trips[0]
        yield from ((trip.route + 1, *each) for each in enumerate(trip.stops, start=1))


def _places(plan: Plan, convert: _Convert) -> Iterator[tuple[str, Point, str]]:
    """The sink, each sensor and each stop: its name, its place and a line about it."""
    yield "sink", convert((plan.scenario.sink.x, plan.scenario.sink.y)), "Tours start and end here"
    abouts: dict[tuple[str, Point], list[str]] = defaultdict(list)
    for visit in _visits(plan, convert):
        about = f"Stop {visit.stop} of {visit.collector}"
        if plan.planning == "timetable":
            about = f"Stop {visit.stop} of route {visit.route}: {visit.task}"
        abouts[visit.sensor, visit.point].append(about if visit.collector else "Not served")
    yield from ((*sensor, "; ".join(about)) for sensor, about in abouts.items())
    for route, number, stop in _stops(plan):
        about = f"Pulls {len(stop.pull)}, charges {int(stop.charge is not None)}"
        yield f"route {route}, stop {number}", convert((stop.x, stop.y)), about


def _csv(plan: Plan) -> str:
    convert, in_degrees = _converter(plan.scenario, plan.scenario.export_crs)
    axes, order = (("lat", "lon"), -1) if in_degrees else (("x", "y"), 1)
    stop_axes = [f"stop_{axis}" for axis in axes if plan.planning == "timetable"]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["id", *axes, *_details(plan), *stop_axes])
    for visit in _visits(plan, convert):
        details = (getattr(visit, key) for key in _details(plan))
        spot = (visit.spot or (None, None))[::order][: len(stop_axes)]
        writer.writerow([as_text(visit.sensor), *visit.point[::order], *details, *spot])
    # Without the mark, Excel reads other letters than ASCII's in a legacy code page.
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()


def _geojson(plan: Plan) -> str:
    def feature(kind: str, coordinates: object, **properties: object) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    convert, sink = _converter(plan.scenario)[0], plan.scenario.sink
    features = [feature("Point", convert((sink.x, sink.y)), role="sink", id="sink")]
    for visit in _visits(plan, convert):
        details = {key: getattr(visit, key) for key in _details(plan)}
        features.append(feature("Point", visit.point, role="sensor", id=visit.sensor, **details))
    for route, number, stop in _stops(plan):
        tasks = {"route": route, "stop": number, "pull": stop.pull, "charge": stop.charge}
        features.append(feature("Point", convert((stop.x, stop.y)), role="stop", **tasks))
    for line in _lines(plan, convert):
        features.append(feature("LineString", line.points, **line.properties))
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
    for line in _lines(plan, convert):
        placemark(line.name, line.about, "LineString", line.points)
    return _xml(root)


def _gpx(plan: Plan) -> str:
    def point(parent: Element, tag: str, at: Point, **texts: str) -> None:
        _child(parent, tag, **texts).attrib = {"lat": f"{at[1]:.8f}", "lon": f"{at[0]:.8f}"}

    convert = _converter(plan.scenario)[0]
    root = Element("gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator="dcem")
    for name, at, about in _places(plan, convert):
        point(root, "wpt", at, name=name, desc=about)
    for line in _lines(plan, convert):
        route = _child(root, "rte", name=line.name, desc=line.about)
        for at in line.points:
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
