"""The points of GeoJSON, KML and GPX files, each as a row of a table."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from dcem_core.errors import InputError
from dcem_core.space.geo import DEGREES
from dcem_core.text_file import Text
from dcem_site.files import unread
from dcem_site.files.sheet import Row

_X, _Y = "\0x", "\0y"
"""Column names that no property can have."""
_MOST_PROPERTIES = 200
_KML_SHAPES = ("LineString", "Polygon", "Track", "Model")
# Google Earth writes this without declaring its prefix, which is not XML.
_SCHEMA_HINT = re.compile(r'\sxsi:schemaLocation="[^"<]*"')


@dataclass
class Shapes:
    crs: str | None = DEGREES
    """None if the file does not say."""
    points: list[tuple[str, dict[str, str]]] = field(default_factory=list)
    """Where each is in the file, and its values."""
    others: Counter[str] = field(default_factory=Counter)
    text: Text = field(default=Text(""))
    """What is unsure about the code page of its values."""
    notes: list[str] = field(default_factory=list)
    idle: dict[str, str] = field(default_factory=dict)
    """The options that do not apply to it, and why."""

    @property
    def has_positions(self) -> bool:
        return any(_Y in values for _, values in self.points)

    def add(self, place: str, values: dict[str, str], positions: list[list[str]]) -> None:
        """A feature with no position is kept, so that it is pointed out."""
        for number, position in enumerate(positions or [[]], start=1):
            own = dict(values)
            if len(positions) > 1:
                own = {
                    k: f"{v} {number}" if k.lower() in ("id", "name") else v for k, v in own.items()
                }
            self.points.append((f": {place}", dict(zip((_X, _Y), position, strict=False)) | own))

    def table(self) -> tuple[list[str], list[Row]]:
        """The names of the properties, and rows of x, y and those."""
        names = list(dict.fromkeys([_X, _Y, *(name for _, row in self.points for name in row)]))
        names = names[:_MOST_PROPERTIES]
        rows = [
            Row(place, [row.get(name, "").strip() for name in names]) for place, row in self.points
        ]
        return names[2:], rows


def read_geojson(text: str, source: str) -> Shapes:
    shapes = Shapes()
    try:
        root = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
        shapes.crs = stated_crs(root) or DEGREES
        features = root if isinstance(root, list) else root.get("features", [root])
        for number, feature in enumerate(features, start=1):
            _add_feature(shapes, f"feature {number}", feature)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: not JSON: {error.msg}") from None
    except (AttributeError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{source}: JSON, but not GeoJSON features with points; {unread.EXPORT}"
        ) from None
    return shapes


def stated_crs(root: Any) -> str | None:
    if not (isinstance(root, dict) and root.get("crs")):
        return None
    stated = root["crs"]["properties"]
    name = f"EPSG:{stated['code']}" if "code" in stated else stated["name"]
    return str(name)[:1000] if name else None


def _add_feature(shapes: Shapes, place: str, feature: dict[str, Any]) -> None:
    geometry = feature["geometry"] if feature["type"] == "Feature" else feature
    properties = (feature.get("properties") or {}).items()
    values = {name: str(value) for name, value in properties if isinstance(value, str | bool)}
    if isinstance(feature.get("id"), str):
        values["feature id"] = feature["id"]
    parts = list(_parts(geometry)) if geometry else []
    others = [kind for kind, _ in parts if kind != "Point"]
    shapes.others.update(others)
    positions = [[str(value) for value in at] for kind, at in parts if kind == "Point"]
    if positions or not others:
        shapes.add(place, values, positions)


def _parts(geometry: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    if geometry["type"] == "GeometryCollection":
        for inner in geometry["geometries"]:
            yield from _parts(inner)
    elif geometry["type"] == "MultiPoint":
        yield from (("Point", position) for position in geometry["coordinates"])
    else:
        yield geometry["type"], geometry["coordinates"]


def parse_xml(text: str, source: str) -> Element:
    """With no namespaces in its tags."""
    try:
        root = ElementTree.fromstring(_SCHEMA_HINT.sub("", text.strip()))
    except DefusedXmlException:
        raise InputError(f"{source}: declares XML entities, which are not allowed") from None
    except ParseError as error:
        raise InputError(f"{source}: not XML: {error}") from None
    for node in root.iter():
        node.tag = node.tag.rpartition("}")[2]
    return root


def read_xml(text: str, source: str) -> Shapes:
    root = parse_xml(text, source)
    if root.tag == "gpx":
        return _gpx(root)
    if root.tag in ("kml", "Document", "Folder"):
        return _kml(root)
    raise InputError(
        f"{source}: XML, but <{root.tag:.40}> is neither KML nor GPX: {unread.xml(root.tag)}"
    )


def _kml(root: Element) -> Shapes:
    shapes = Shapes()
    shapes.others.update("link to another file" for _ in root.iter("NetworkLink"))
    for number, mark in enumerate(root.iter("Placemark"), start=1):
        values = {"name": mark.findtext("name", "")}
        values |= {data.get("name", ""): data.findtext("value", "") for data in mark.iter("Data")}
        values |= {data.get("name", ""): data.text or "" for data in mark.iter("SimpleData")}
        others = [kind for kind in _KML_SHAPES for _ in mark.iter(kind)]
        shapes.others.update(others)
        positions = [
            position
            for point in mark.iter("Point")
            for position in kml_positions(point.findtext("coordinates", ""), number)
        ]
        if positions or not others:
            shapes.add(f"placemark {number}", values, positions)
    return shapes


def kml_positions(text: str, placemark: int) -> list[list[str]]:
    """Commas part the numbers of a position, and spaces the positions; but not in every file."""
    groups = re.sub(" ?, ?", ",", " ".join(text.split())).split()
    positions = [group.split(",") for group in groups] if "," in text else [groups]
    if "." not in text and any(len(position) > 3 for position in positions):
        raise InputError(
            f"placemark {placemark}: {text.strip()!r:.60} seems to have decimal commas; KML needs "
            "points, like -73.275,44.3925"
        )
    return positions


def _gpx(root: Element) -> Shapes:
    """Its waypoints; or, if it has none, the points of its routes."""
    shapes, waypoints = Shapes(), root.findall("wpt")
    shapes.others.update("track" for _ in root.iter("trk"))
    shapes.others.update("route" for _ in root.iter("rte") if waypoints)
    for number, point in enumerate(waypoints or root.iter("rtept"), start=1):
        position = [point.get("lon", ""), point.get("lat", "")]
        shapes.add(f"point {number}", {"name": point.findtext("name", "")}, [position])
    return shapes
