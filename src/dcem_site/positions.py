"""The cells that hold a position, as numbers in a known coordinate system."""

import re
from typing import NamedTuple

from dcem_core.errors import InputError
from dcem_core.space import geo
from dcem_core.space.geometry import Point
from dcem_site.columns import names, numbers
from dcem_site.columns.choice import Columns
from dcem_site.degrees import Degrees, look_like_degrees, read_degrees
from dcem_site.entries import Entry
from dcem_site.format import LOCAL, SiteFormat, option

_ZONE = re.compile(r"(?:utm)?\s*(?:zone)?\s*(\d{1,2})\s*(north|south|[c-hj-np-x])")
_EITHER_MARK = "either"
_LEAST_EASTING_M = 1e5
_BAND_S_NORTHINGS_M = (3.53e6, 4.44e6)


class Positions(NamedTuple):
    points: list[Point]
    """(x, y), or (longitude, latitude)."""
    systems: list[str]
    """One for each point; none if they are plain metres."""
    meaning: str

    @property
    def is_in_degrees(self) -> bool:
        return bool(self.systems) and geo.is_in_degrees(self.systems[0])


def interpret(entries: list[Entry], columns: Columns, given: SiteFormat, mark: str) -> Positions:
    crs = None if given.crs == LOCAL else given.crs
    looks = Degrees.NO if given.crs else look_like_degrees(entries, columns)
    if looks is Degrees.PERHAPS and given.order:
        looks = Degrees.YES
    if looks is Degrees.YES or (crs and geo.is_in_degrees(crs)):
        points, meaning = read_degrees(entries, columns, given)
        return Positions(points, [crs or geo.DEGREES] * len(points), meaning)

    points = [
        (
            value(r.source, "x", r.position.first, mark),
            value(r.source, "y", r.position.second, mark),
        )
        for r in entries
    ]
    if "lat-lon" in (columns.order, given.order if columns.order == "pair" else None):
        points = [(y, x) for x, y in points]
    if crs:
        return Positions(points, [crs] * len(points), f"x and y in {geo.name_of(crs)}")
    zone = next((entry.position.zone for entry in entries if entry.position.zone), "")
    # A farm has zones too, called 3 or North.
    is_utm = re.fullmatch(r"(utm|zone|\s)*\d+\s*[a-z]+", zone.lower())
    if not given.crs and is_utm and points[0][0] >= _LEAST_EASTING_M:
        systems = [
            _utm(r, r.position.zone or zone, y) for r, (_, y) in zip(entries, points, strict=True)
        ]
        return Positions(points, systems, f"x and y in {geo.name_of(systems[0])}")
    scales = [names.metres_per_unit(name) or 1.0 for name in columns.position_names]
    meaning = "x and y in metres" if set(scales) == {1} else "x and y, turned into metres"
    if looks is Degrees.PERHAPS:
        remedy = option("order", "lat-lon|lon-lat")
        meaning += f" (assumed: they could be degrees, which {remedy} makes them)"
    return Positions([(scales[0] * x, scales[-1] * y) for x, y in points], [], meaning)


def decimal_mark(cells: list[str], separator: str, given: SiteFormat) -> str:
    """Empty if only a comma before three digits could tell, or if the cells disagree."""
    stated = {"comma": {","}, "point": {"."}}.get(given.decimal or "")
    marks = stated or numbers.evident_marks(cells)
    if "," in marks and not separator:
        return _EITHER_MARK  # A workbook's numbers come with a point, whatever its text has.
    if marks:
        return marks.pop() if len(marks) == 1 else ""
    if not any("," in cell for cell in cells):
        return "."
    # Spreadsheets separate with semicolons where the comma is the decimal mark.
    return "," if separator == ";" else ""


def value(source: str, name: str, cell: str, mark: str) -> float:
    found = numbers.readings(cell)
    if mark == _EITHER_MARK:
        mark = "," if "," in cell else "."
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


def _utm(entry: Entry, zone: str, northing_m: float) -> str:
    match = _ZONE.fullmatch(zone.lower())
    if not match or not 1 <= int(match[1]) <= 60:
        remedy = option("crs", "EPSG:NUMBER")
        raise InputError(f"{entry.source}: {zone!r:.40} is no UTM zone; give {remedy}")
    number, side = int(match[1]), match[2]
    if side == "s" and _BAND_S_NORTHINGS_M[0] < northing_m < _BAND_S_NORTHINGS_M[1]:
        either = f"{geo.utm(number, north=True)}|{geo.utm(number, north=False)}"
        raise InputError(
            f"{entry.source}: zone {zone} could be band S, north of the equator, or the southern "
            f"hemisphere; say which with {option('crs', either)}"
        )
    return geo.utm(number, north=side not in ("s", "south") and side >= "n")
