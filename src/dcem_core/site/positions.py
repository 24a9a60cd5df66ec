"""The cells that hold a position, as numbers in a known coordinate system."""

import re
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from dcem_core import geo
from dcem_core.errors import InputError
from dcem_core.geometry import Point
from dcem_core.site import numbers
from dcem_core.site.columns import Columns, words
from dcem_core.site.format import LOCAL, SiteFormat, option

_METRES_PER_UNIT = {"mm": 0.001, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_BAND_S_NORTHINGS_M = (3.53e6, 4.44e6)


class Cells(NamedTuple):
    source: str
    first: str
    second: str
    zone: str


class Positions(NamedTuple):
    points: list[Point]
    """(x, y), or (longitude, latitude)."""
    systems: list[str]
    """One for each point; none if they are plain metres."""
    meaning: str


def interpret(cells: Sequence[Cells], columns: Columns, given: SiteFormat, mark: str) -> Positions:
    crs = given.crs
    if crs == LOCAL:
        in_degrees = False
    elif crs:
        in_degrees = geo.is_in_degrees(crs)
    else:
        in_degrees = _look_like_degrees(cells, columns, mark)
    if columns.kind in ("lat-lon", "lon-lat") and not given.crs:
        in_degrees = True
    if in_degrees:
        points, meaning = _angles(cells, columns, given)
        return Positions(points, [crs or geo.DEGREES] * len(points), meaning)

    scales = [_scale(columns, at[0]) if crs in (None, LOCAL) else 1.0 for at in columns.position]
    points = [
        (
            scales[0] * value(each.source, "x", each.first, mark),
            scales[-1] * value(each.source, "y", each.second, mark),
        )
        for each in cells
    ]
    if columns.kind == "lat-lon" or (given.order == "lat-lon" and columns.kind == "unlabelled"):
        points = [(y, x) for x, y in points]
    if crs and crs != LOCAL:
        return Positions(points, [crs] * len(points), f"x and y in {geo.name_of(crs)}")
    zone = next((each.zone for each in cells if each.zone), "")
    if crs is None and re.search("[A-Za-z]", zone):
        systems = [
            _utm(each.source, each.zone or zone, y)
            for each, (_, y) in zip(cells, points, strict=True)
        ]
        return Positions(points, systems, f"x and y in {geo.name_of(systems[0])}")
    return Positions(
        points, [], "x and y in metres" if scales[0] == 1 else "x and y, turned into metres"
    )


def decimal_mark(cells: Sequence[str], separator: str, given: SiteFormat) -> str:
    """Empty if only a comma before three digits could tell, or if the cells disagree."""
    if given.decimal:
        return "," if given.decimal == "comma" else "."
    if marks := numbers.evident_marks(cells):
        return marks.pop() if len(marks) == 1 else ""
    if not any("," in cell for cell in cells):
        return "."
    # Spreadsheets separate with semicolons where the comma is the decimal mark.
    return "," if separator == ";" else ""


def value(source: str, name: str, cell: str, mark: str) -> float:
    found = numbers.readings(cell)
    if mark in found:
        return found[mark]
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if not found:
        raise InputError(f"{source}: {name}: {cell!r:.60} is not allowed: must be a number")
    raise InputError(
        f"{source}: {name}: {cell!r} could be {found['.']:g} or {found[',']:g}; name the decimal "
        f"mark with {option('decimal', 'point|comma')}"
    )


def _scale(columns: Columns, index: int) -> float:
    named = words(columns.header[index]) if columns.header else []
    return next((_METRES_PER_UNIT[word] for word in named if word in _METRES_PER_UNIT), 1.0)


def _look_like_degrees(cells: Sequence[Cells], columns: Columns, mark: str) -> bool:
    """As metres, such a site would be smaller than a hand, and far from its own origin."""
    texts = [text for each in cells for text in (each.first, each.second)]
    named = {
        word
        for at in columns.position
        for name in columns.header[at[0] :][:1]
        for word in words(name)
    }
    if (named & {"deg", "degrees", "dd", "wgs"} and "utm" not in named) or any(
        map(numbers.is_marked_as_angle, texts[:50])
    ):
        return True
    if "m" in named or not any(re.search(r"[.,]\d{4}", text) for text in texts):
        return False
    values = [abs(angle.degrees) if (angle := numbers.angle(text)) else 1e9 for text in texts]
    middles = [median(values[axis::2]) for axis in (0, 1)]
    spread = max(median(abs(v - middles[axis]) for v in values[axis::2]) for axis in (0, 1))
    return (
        min(middles) <= 90
        and 2 < max(middles) <= 360
        and spread < 0.1
        and (len(cells) > 1 or not columns.header)
    )


def _angles(cells: Sequence[Cells], columns: Columns, given: SiteFormat) -> tuple[list[Point], str]:
    pairs = [(_angle(each.source, each.first), _angle(each.source, each.second)) for each in cells]
    order = columns.kind if columns.kind in ("lat-lon", "lon-lat") else given.order
    order = given.order or order if len(columns.position) == 1 else order
    assumed = ""
    if order is None:
        first, second = pairs[0]
        if first.hemisphere or second.hemisphere:
            order = (
                "lat-lon"
                if first.hemisphere in ("N", "S") or second.hemisphere in ("E", "W")
                else "lon-lat"
            )
        elif any(abs(a.degrees) > 90 or abs(b.degrees) > 90 for a, b in pairs):
            order = "lon-lat" if any(abs(a.degrees) > 90 for a, _ in pairs) else "lat-lon"
        elif not columns.header:
            raise InputError(
                f"{cells[0].source}: {cells[0].first} and {cells[0].second} look like degrees, but "
                f"nothing says which is the latitude; say with {option('order', 'lat-lon|lon-lat')}, "
                f"or if they are metres with {option('crs', LOCAL)}"
            )
        else:
            # A GIS calls the longitude x. A map application copies the latitude first.
            order = "lon-lat" if columns.kind == "xy" else "lat-lon"
            if not given.crs:
                assumed = f" (assumed: {option('order', 'lat-lon|lon-lat')} changes it)"

    points = []
    for each, (first, second) in zip(cells, pairs, strict=True):
        lat, lon = (first, second) if order == "lat-lon" else (second, first)
        if len(columns.position) == 1 and lat.hemisphere in ("E", "W"):
            lat, lon = lon, lat
        points.append(_checked(each, lat, lon))
    return points, (
        "latitude and longitude" if order == "lat-lon" else "longitude and latitude"
    ) + assumed


def _angle(source: str, cell: str) -> numbers.Angle:
    if found := numbers.angle(cell):
        return found
    raise InputError(
        f"{source}: {cell!r:.60} is not an angle; write it like -73.27425 or 73°16'27.3\"W"
    )


def _checked(cells: Cells, lat: numbers.Angle, lon: numbers.Angle) -> Point:
    said = f"{cells.source}: latitude {lat.degrees:.10g} and longitude {lon.degrees:.10g}"
    if max(abs(lat.degrees), abs(lon.degrees)) > 360:
        raise InputError(
            f"{said} are not degrees; name their system with {option('crs', f'EPSG:NUMBER|{LOCAL}')}"
        )
    if abs(lat.degrees) > 90 or lat.hemisphere in ("E", "W") or lon.hemisphere in ("N", "S"):
        raise InputError(
            f"{said} seem to be swapped; correct them, or name the right columns with "
            f"{option('lat_column', 'NAME')}, and likewise for lon"
        )
    return lon.degrees, lat.degrees


def _utm(source: str, zone: str, northing_m: float) -> str:
    match = re.fullmatch(
        r"(?:utm)?\s*(?:zone)?\s*(\d{1,2})\s*(north|south|[c-hj-np-x])", zone.lower()
    )
    if not match or not 1 <= int(match[1]) <= 60:
        raise InputError(
            f"{source}: {zone!r:.40} is no UTM zone; give {option('crs', 'EPSG:NUMBER')}"
        )
    number, side = int(match[1]), match[2]
    if side == "s" and _BAND_S_NORTHINGS_M[0] < northing_m < _BAND_S_NORTHINGS_M[1]:
        raise InputError(
            f"{source}: zone {zone} could be band S, north of the equator, or the southern "
            f"hemisphere; say which with "
            f"{option('crs', f'{geo.utm(number, north=True)}|{geo.utm(number, north=False)}')}"
        )
    return geo.utm(number, north=side not in ("s", "south") and side >= "n")
