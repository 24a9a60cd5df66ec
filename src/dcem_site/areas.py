"""A boundary or no-go areas from GeoJSON, KML or KMZ, in the scenario's frame."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from numpy.typing import NDArray

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Areas, Sink
from dcem_core.space import geo
from dcem_core.space.areas import areas_of, shape_of
from dcem_core.space.geometry import Point
from dcem_core.text_file import decode, read_bytes
from dcem_site.files import archives, shapes

_LINE_WIDTH_M = 0.1
_WIDEST_SITE_DEG = 0.5
_NEARBY_M = 50_000
_FARTHEST_M = 1e8
_Line = list[Point]


class _Drawing(NamedTuple):
    polygons: list[list[_Line]]
    lines: list[_Line]
    crs: str | None
    """None if the file does not say."""


def read_areas(
    path: Path, sink: Sink | None, site_crs: str | None, notes: list[str], *, with_lines: bool
) -> Areas:
    """A closed line is a polygon. With `with_lines`, an open one is a strip not to be crossed."""
    drawing = _open(path)
    outlines = [[line] for line in drawing.lines if len(line) > 3 and line[0] == line[-1]]
    polygons = [*drawing.polygons, *outlines]
    lines = [line for line in drawing.lines if [line] not in outlines]
    if not (polygons or (lines and with_lines)):
        raise InputError(f"{path}: it holds no polygon; draw the area as one")
    rings = [ring for rings in polygons for ring in rings]
    if any(len(ring) < 3 for ring in rings) or any(len(line) < 2 for line in lines):
        raise InputError(f"{path}: a shape has too few corners")
    points = np.concatenate(rings + lines)
    if not (abs(points) < _FARTHEST_M).all():
        raise InputError(f"{path}: a coordinate is no place")
    crs = drawing.crs or _likely_crs(points, sink, site_crs)
    to_metres = _projection(path, points, crs, sink) if crs else tuple
    if crs is None:
        notes.append(f"{path.name}: not in degrees, so read as the scenario's own x and y.")

    shape = shape_of(tuple(tuple(map(to_metres, rings)) for rings in polygons))
    if lines and with_lines:
        strips = shapely.MultiLineString(list(map(to_metres, lines)))
        shape |= strips.buffer(_LINE_WIDTH_M / 2, cap_style="square", join_style="mitre")
        notes.append(f"{path.name}: robots do not cross its lines; for a width, draw polygons.")
    elif lines:
        notes.append(f"{path.name}: lines that are not closed are left out: {len(lines):,}.")
    if shape.is_empty:
        raise InputError(f"{path}: its polygons enclose nothing")
    if sink and (away_m := shape.distance(shapely.Point(sink.x, sink.y))) > _NEARBY_M:
        raise InputError(
            f"{path}: it is {away_m / 1000:,.0f} km from the sink; check that the longitude "
            "comes first, or export it as GeoJSON in EPSG:4326"
        )
    return areas_of(shape)


def _likely_crs(points: NDArray[np.float64], sink: Sink | None, site_crs: str | None) -> str | None:
    """GeoJSON is meant to be in degrees, but many programs write whatever the layer has."""
    low, high = points.min(axis=0) - _WIDEST_SITE_DEG, points.max(axis=0) + _WIDEST_SITE_DEG
    if (abs(points) > 180).any():
        return site_crs if site_crs and not geo.is_in_degrees(site_crs) else None
    place = np.array((sink.lon, sink.lat) if sink else (None, None), dtype=float)
    is_at_the_sink = ((low <= place) & (place <= high)).all()
    is_tiny = np.ptp(points, axis=0).max() < _WIDEST_SITE_DEG
    return geo.DEGREES if is_at_the_sink or is_tiny else None


def _projection(
    path: Path, points: NDArray[np.float64], crs: str, sink: Sink | None
) -> Callable[[_Line], tuple[Point, ...]]:
    if sink is None or sink.lat is None:
        raise InputError(f"{path}: its places are on the earth; give the sink's lat and lon")
    transformer = geo.transformer(crs, geo.frame_of(sink))
    if not np.isfinite(transformer.transform(*points.T)).all():
        raise InputError(f"{path}: not places in {geo.name_of(crs)}; the longitude comes first")
    return lambda line: tuple((x, y) for x, y in transformer.itransform(line))


def _open(path: Path) -> _Drawing:
    data, source = read_bytes(path), str(path)
    if data.startswith(archives.ZIP):
        data = archives.zipped_kml(data, source) or b""
    text = "" if b"\0\0\0" in data[:200] else decode(data, source).content.lstrip()
    try:
        if text.startswith("<"):
            return _of_kml(shapes.parse_xml(text, source))
        if text.startswith(("{", "[")):
            return _of_geojson(json.loads(text))
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: not JSON: {error.msg}") from None
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
        raise InputError(f"{source}: a shape is not made of pairs of numbers") from None
    raise InputError(f"{source}: areas are read from GeoJSON, KML and KMZ; export it as one")


def _of_geojson(root: Any) -> _Drawing:
    def line(positions: list[Any]) -> _Line:
        return [(float(position[0]), float(position[1])) for position in positions]

    drawing = _Drawing([], [], shapes.stated_crs(root))
    for geometry in _geometries(root):
        kind, parts = geometry["type"], geometry["coordinates"]
        for part in filter(None, parts if kind.startswith("Multi") else [parts]):
            if kind.endswith("Polygon"):
                drawing.polygons.append(list(map(line, part)))
            elif kind.endswith("LineString"):
                drawing.lines.append(line(part))
    return drawing


def _geometries(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, list):
        for item in node:
            yield from _geometries(item)
    elif node and "coordinates" in node:
        yield node
    elif node:
        yield from _geometries([node.get(key) for key in ("features", "geometry", "geometries")])


def _of_kml(root: Element) -> _Drawing:
    drawing = _Drawing([], [], geo.DEGREES)
    for number, mark in enumerate(root.iter("Placemark"), start=1):

        def lines(parent: Element, path: str, number: int = number) -> list[_Line]:
            texts = (node.text or "" for node in parent.iterfind(f"{path}//coordinates"))
            found = (shapes.kml_positions(text, number) for text in texts)
            return [[(float(at[0]), float(at[1])) for at in positions] for positions in found]

        drawing.lines.extend(lines(mark, ".//LineString") + lines(mark, "LinearRing"))
        for polygon in mark.iter("Polygon"):
            rings = lines(polygon, "outerBoundaryIs") + lines(polygon, "innerBoundaryIs")
            drawing.polygons.extend([rings] if rings else [])
    return drawing
