"""Latitudes and longitudes: whether positions are such, and which is which."""

import math
import re
from enum import Enum, auto
from statistics import median

from dcem_core.errors import InputError
from dcem_core.space.geometry import Point
from dcem_site.columns import names, numbers
from dcem_site.columns.choice import Columns
from dcem_site.entries import Entry
from dcem_site.format import LOCAL, SiteFormat, option

_ORDER_OPTION = option("order", "lat-lon|lon-lat")
_WIDEST_SITE_DEG = 0.1
# A site's distance from the origin over its spread. One that starts at the origin has about 3.
_ODDLY_FAR, _SURELY_FAR = 8, 50
_Angles = tuple[numbers.Angle, numbers.Angle]


class Degrees(Enum):
    NO = auto()
    PERHAPS = auto()
    YES = auto()


def look_like_degrees(entries: list[Entry], columns: Columns) -> Degrees:
    """As metres, such a site would be tiny, measured too finely, and far from its own origin."""
    cells = [cell for entry in entries for cell in entry.position[:2]]
    if columns.order in ("lat-lon", "lon-lat") or any(
        map(names.says_degrees, columns.position_names)
    ):
        return Degrees.YES
    if any(map(numbers.is_marked_as_angle, cells[:50])):
        return Degrees.YES
    decimals = [len(match[1]) if (match := re.search(r"[.,](\d+)", c)) else 0 for c in cells]
    if any(map(names.metres_per_unit, columns.position_names)) or max(decimals) < 2:
        return Degrees.NO
    sizes = [abs(angle.degrees) if (angle := numbers.angle(cell)) else 1e9 for cell in cells]
    middles = [median(sizes[axis::2]) for axis in (0, 1)]
    spread = max(median(abs(size - middles[axis]) for size in sizes[axis::2]) for axis in (0, 1))
    if min(middles) > 90 or max(middles) > 360:
        return Degrees.NO
    # Under the names x and y, it takes more to make degrees the likelier reading.
    precise = columns.order != "x-y" or (max(decimals) >= 4 and len(entries) > 1)
    if precise and max(middles) > 2 and spread < _WIDEST_SITE_DEG:
        return Degrees.YES
    distance = math.hypot(*middles)
    if median(decimals) >= 4 and distance > _SURELY_FAR * spread:
        return Degrees.YES
    fine = median(decimals) >= (3 if columns.order == "x-y" else 2)
    return Degrees.PERHAPS if fine and distance > _ODDLY_FAR * spread else Degrees.NO


def read_degrees(
    entries: list[Entry], columns: Columns, given: SiteFormat
) -> tuple[list[Point], str]:
    """Each (longitude, latitude), and how they were read."""
    o_means = names.meaning_of_o(" ".join(columns.position_names))
    pairs = [
        (_angle(r, r.position.first, o_means), _angle(r, r.position.second, o_means))
        for r in entries
    ]
    order, doubt = _stated_order(entries[0], columns, given) or _evident_order(pairs), ""
    if order is None and not columns.header:
        raise InputError(
            f"{entries[0].source}: {' and '.join(entries[0].position[:2])} look like degrees, but "
            f"nothing says which is the latitude; say with {_ORDER_OPTION}, or if they are metres "
            f"with {option('crs', LOCAL)}"
        )
    if order is None:
        # A GIS calls the longitude x. A map application copies the latitude first.
        order = "lon-lat" if columns.order == "x-y" else "lat-lon"
        doubt = f" (assumed: {_ORDER_OPTION} changes it, and `--crs {LOCAL}` makes them metres)"

    points = []
    for entry, pair in zip(entries, pairs, strict=True):
        in_one_cell = len(columns.position) == 1
        own_order = (_order_by_hemisphere(pair) if in_one_cell else None) or order
        points.append(_checked(entry, *(pair if own_order == "lat-lon" else pair[::-1])))
    for axis, name in zip(
        (1, 0) if order == "lat-lon" else (0, 1), columns.position_names, strict=False
    ):
        # Under "Longitude (W)", both 73 and -73 mean west.
        if len(columns.position) == 2 and names.counts_west_or_south(name):
            points = [(-abs(x), y) if axis == 0 else (x, -abs(y)) for x, y in points]
            doubt += f", with {name!r} as negative"
    marked = numbers.is_marked_as_angle(entries[0].position.first)
    if marked and not any(a.hemisphere for a in pairs[0]) and min(map(min, points)) >= 0:
        doubt += ", north and east (assumed: write S or W after any that are not)"
    meaning = "latitude and longitude" if order == "lat-lon" else "longitude and latitude"
    return points, meaning + doubt


def _stated_order(first: Entry, columns: Columns, given: SiteFormat) -> str | None:
    if columns.order in ("lat-lon", "lon-lat") and (len(columns.position) == 2 or not given.order):
        return columns.order
    x_first = first.position.x_first or (given.crs and columns.order == "x-y")
    return given.order or ("lon-lat" if x_first else None)


def _evident_order(pairs: list[_Angles]) -> str | None:
    if any(abs(first.degrees) > 90 for first, _ in pairs):
        return "lon-lat"
    if any(abs(second.degrees) > 90 for _, second in pairs):
        return "lat-lon"
    return _order_by_hemisphere(pairs[0])


def _order_by_hemisphere(pair: _Angles) -> str | None:
    first, second = (angle.hemisphere for angle in pair)
    if not (first or second):
        return None
    return "lat-lon" if first in ("N", "S") or second in ("E", "W") else "lon-lat"


def _angle(entry: Entry, cell: str, o_means: str) -> numbers.Angle:
    if found := numbers.angle(cell.replace("O", o_means or "O")):
        return found
    raise InputError(
        f"{entry.source}: {cell!r:.60} is not an angle; write it like -73.27425 or 73°16'27.3\"W"
    )


def _checked(entry: Entry, lat: numbers.Angle, lon: numbers.Angle) -> Point:
    said = f"{entry.source}: latitude {lat.degrees:.10g} and longitude {lon.degrees:.10g}"
    if max(abs(lat.degrees), abs(lon.degrees)) > 360:
        remedy = option("crs", f"EPSG:NUMBER|{LOCAL}")
        raise InputError(f"{said} are not degrees; name their system with {remedy}")
    if lon.hemisphere == "O":
        raise InputError(f"{entry.source}: O is east in German and west in Spanish; write E or W")
    if abs(lat.degrees) > 90 or lat.hemisphere in ("E", "W") or lon.hemisphere in ("N", "S"):
        raise InputError(
            f"{said} seem to be swapped; correct them, or name the right columns with "
            f"{option('lat_column', 'NAME')}, and likewise for lon"
        )
    return lon.degrees, lat.degrees
