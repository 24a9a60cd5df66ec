"""Finds the header of a table, and which of its columns say what."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from dcem_core.document import field_names
from dcem_core.errors import InputError
from dcem_core.scenario import SensorModel
from dcem_core.site import numbers
from dcem_core.site.format import SiteFormat, option
from dcem_core.site.sheet import Row, Sheet

_MOST_TITLE_ROWS = 100
_ROWS_SAMPLED = 30
_LOCAL_WITHIN_M = 1e5
_WORDS = {
    "lat": "lat latitude latitud latitudine latitudes breite breitengrad ylat latdd gpslat lati",
    "lon": "lon long lng longitude longitud longitudine longitudes lange laenge langengrad xlon "
    "xlong londd longdd gpslon longi",
    "x": "x easting eastings east e utmx utme xutm xcoord xpos posx coordx rechtswert ost este",
    "y": "y northing northings north n utmy utmn yutm ycoord ypos posy coordy hochwert nord norte",
    "lat-lon": "latlon latlng latlong",
    "lon-lat": "lonlat lnglat longlat",
    "xy": "xy",
    "pair": "coordinates coordinate coords coordonnees koordinaten position pos location gps wkt",
}
_ROLE_OF = {word: role for role, words in _WORDS.items() for word in words.split()}
_FRACTIONS = {"min", "mins", "minute", "minutes", "sec", "secs", "second", "seconds"}
_NOT_POSITIONS = {"error", "err", "accuracy", "acc", "sd", "std", "sigma", "rms", "offset"}


@dataclass(frozen=True)
class Columns:
    kind: Literal["lat-lon", "lon-lat", "xy", "unlabelled"]
    """What `position` holds, in order, as far as the header says."""
    position: tuple[tuple[int, ...], ...]
    """Two coordinates, each of one cell or of several that belong together; or one of both."""
    header: list[str] = field(default_factory=list)
    skip: int = 0
    """The rows before the first sensor's."""

    def label(self, index: int) -> str:
        name = self.header[index] if index < len(self.header) else ""
        return repr(name) if name else f"column {index + 1}"


def words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).lower())


def key_of(name: str) -> str | None:
    """The scenario's key for a sensor that a column of this name sets."""
    key = "_".join(words(name))
    return key if key in field_names(SensorModel) else None


def find_columns(
    sheets: list[Sheet], given: SiteFormat, *, wants_degrees: bool
) -> list[tuple[Sheet, Columns]]:
    """The sheets that hold positions in the most telling way that any does."""
    starts = [(sheet, _start(sheet)) for sheet in sheets]

    def named(header: list[str], rows: list[Row]) -> Columns | None:
        return _two_named(header, rows, given, wants_degrees)

    searches: list[Callable[[list[Row]], Columns | None]] = [
        lambda rows: _under_a_header(rows, named)
    ]
    if not (given.x_column or given.lat_column):
        searches += [lambda rows: _under_a_header(rows, _one_for_both), _without_header]
    for search in searches:
        if found := [(sheet, columns) for sheet, rows in starts if (columns := search(rows))]:
            return found
    return []


def index_of(header: list[str], name: str) -> int | None:
    """A column by its name in any letter case, or by its number from 1."""
    names = [cell.casefold() for cell in header]
    if name.casefold() in names:
        return names.index(name.casefold())
    return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(header) else None


def cell_at(row: Row, indices: tuple[int, ...]) -> str:
    return " ".join(filter(None, (row.cells[i] for i in indices if i < len(row.cells))))


def _start(sheet: Sheet) -> list[Row]:
    """As far as it reads with that separator."""
    rows: list[Row] = []
    try:
        for row in itertools.islice(sheet.rows(), _MOST_TITLE_ROWS + _ROWS_SAMPLED):
            rows.append(row)
    except InputError:
        if not sheet.separator:
            raise
    # A line with other separators in its first cell was cut by the wrong one.
    foreign = {",": "[;\t]", " ": "[;|]|,\\D", "  ": "[;|]"}.get(sheet.separator)
    return [
        r._replace(cells=[""]) if foreign and re.search(foreign, r.cells[0]) else r for r in rows
    ]


def _under_a_header(
    rows: list[Row], match: Callable[[list[str], list[Row]], Columns | None]
) -> Columns | None:
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        header, below = row.cells, rows[index + 1 :][:_ROWS_SAMPLED]
        if header[0] == "#" and below and len(below[0].cells) < len(header):
            header = header[1:]  # A header written as a comment: "# id x y".
        if columns := match(header, below):
            return replace(columns, header=header, skip=index + 1)
    return None


def _holds(rows: list[Row], index: int, test: Callable[[str], object]) -> bool:
    cells = [cell for row in rows if not numbers.is_blank(cell := cell_at(row, (index,)))]
    return bool(cells) and 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)


def _roles(name: str) -> list[str]:
    found = words(name)
    if key_of(name) or len(found) > 6 or not _NOT_POSITIONS.isdisjoint(found):
        return []
    roles = list(dict.fromkeys(_ROLE_OF[word] for word in found if word in _ROLE_OF))
    if len(found) > 2 or "utm" not in found[:1] * len(found[1:]) + ["utm"] * (len(found) == 1):
        # A lone letter names an axis by itself or after "UTM", but not in "n visits".
        roles = [
            r
            for r in roles
            if any(_ROLE_OF.get(w) == r and w not in "en" for w in found)
            or "utm" in found
            or found[1:] == ["m"]
        ]
    if "lat" in roles or "lon" in roles:  # As in "Latitude (N)" and "x (longitude)".
        return [role for role in roles if role in ("lat", "lon")]
    return [role for role in roles if role != "pair"] or roles


def _two_named(
    header: list[str], rows: list[Row], given: SiteFormat, wants_degrees: bool
) -> Columns | None:
    def column(role: str, name: str | None) -> tuple[int, ...] | None:
        index = index_of(header, name) if name else _best_named(header, rows, role)
        if index is None or not _holds(rows, index, numbers.is_coordinate):
            return None
        return _with_its_parts(header, rows, index) if role in ("lat", "lon") else (index,)

    def in_degrees() -> Columns | None:
        lat, lon = column("lat", given.lat_column), column("lon", given.lon_column)
        return Columns("lat-lon", (lat, lon)) if lat and lon else None

    def in_metres() -> Columns | None:
        x, y = column("x", given.x_column), column("y", given.y_column)
        return Columns("xy", (x, y)) if x and y else None

    if given.x_column or given.lat_column:
        return in_metres() if given.x_column else in_degrees()
    plain = [
        i for i, name in enumerate(header) if words(name) in (["x"], ["y"], ["x", "m"], ["y", "m"])
    ]
    local = len(plain) == 2 and all(_holds(rows, index, _is_local) for index in plain)
    if given.crs or (local and not wants_degrees):
        return in_metres() or in_degrees()
    return in_degrees() or in_metres()


def _is_local(cell: str) -> bool:
    values = numbers.readings(cell).values()
    return any(abs(value) < _LOCAL_WITHIN_M for value in values) and not re.search(
        r"[.,]\d{5}", cell
    )


def _best_named(header: list[str], rows: list[Row], role: str) -> int | None:
    candidates = [
        index
        for index, name in enumerate(header)
        if _roles(name) == [role]
        and _FRACTIONS.isdisjoint(words(name)[-1:] if "deg" not in "".join(words(name)) else [])
        and _holds(rows, index, numbers.is_coordinate)
    ]
    if len(candidates) < 2:
        return next(iter(candidates), None)
    names = [header[index] for index in candidates]
    if len({"_".join(words(name)) for name in names}) < len(names):
        raise InputError(f"two columns are called {names[0]!r}; keep one")
    bare = [index for index in candidates if len(words(header[index])) == 1]
    if len(bare) == 1 or _agree(header, rows, candidates):
        return (bare or candidates)[0]
    other = {"lat": "lon", "lon": "lat", "x": "y", "y": "x"}[role]
    raise InputError(
        f"{' and '.join(map(repr, names))} could each be {role}; choose with "
        f"{option(f'{role}_column', 'NAME')}, and likewise for {other}"
    )


def _agree(header: list[str], rows: list[Row], candidates: list[int]) -> bool:
    """Whether the columns are the same angles, in different notations."""
    for row in rows:
        angles = [numbers.angle(cell_at(row, _with_its_parts(header, rows, i))) for i in candidates]
        values = [angle.degrees for angle in angles if angle]
        if values and max(values) - min(values) > 3e-4:
            return False
    return True


def _with_its_parts(header: list[str], rows: list[Row], index: int) -> tuple[int, ...]:
    """With any columns of minutes, seconds and hemisphere that follow it."""

    def belongs(at: int) -> bool:
        is_fraction = not _FRACTIONS.isdisjoint(words(header[at])[-1:])
        return is_fraction or (
            _holds(rows, at, lambda cell: cell.upper() in ("N", "S", "E", "W"))
            and _names_a_side(header[at])
        )

    return (index, *itertools.takewhile(belongs, range(index + 1, len(header))))


def _names_a_side(name: str) -> bool:
    """So that a slope's aspect is not taken for a hemisphere."""
    sides = {"ns", "ew", "hem", "hemi", "hemisphere", "ref", "dir", "lat", "lon", "long", "n", "e"}
    return not name or not sides.isdisjoint(words(name))


def _one_for_both(header: list[str], rows: list[Row]) -> Columns | None:
    def is_plainly_a_pair(cell: str) -> bool:
        found = numbers.pair(cell)
        return bool(
            found and (found.x_first or all(re.search(r"[.°]", part) for part in found[:2]))
        )

    for by_name in (True, False):
        for index, name in enumerate(header):
            roles = _roles(name)
            kinds: dict[str, Literal["lat-lon", "lon-lat", "xy"]] = {
                "lat-lon": "lat-lon",
                "lon-lat": "lon-lat",
                "xy": "xy",
                "x-y": "xy",
            }
            kind = kinds.get("-".join(roles))
            test = numbers.pair if kind or roles == ["pair"] else None
            if by_name and test and _holds(rows, index, test):
                return Columns(kind or "unlabelled", ((index,),))
            titled = name and not re.search(r"\d[.,]\d", name) and len(header) > 1
            if not by_name and titled and _holds(rows[:3], index, is_plainly_a_pair):
                return Columns("unlabelled", ((index,),))
    return None


def _without_header(rows: list[Row]) -> Columns | None:
    """Lines of 'id x y' or 'x y'. Only comments and titles with no columns may come before."""
    for skip, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if row.cells[0].startswith("#") and not re.fullmatch(r"#\w+", row.cells[0]):
            continue
        below = rows[skip:][:_ROWS_SAMPLED]
        for first in _likely_firsts(below):
            position = ((first,), (first + 1,))
            if all(numbers.is_coordinate(cell_at(row, at)) for at in position):
                return Columns("unlabelled", position, skip=skip)
        if len(list(filter(None, row.cells))) == len(list(filter(None, rows[-1].cells))):
            return None  # A header, whose names mean nothing here.
    return None


def _likely_firsts(rows: list[Row]) -> Iterator[int]:
    """Whole numbers in the first of three columns are ids, and fractions are not."""
    if not any(re.fullmatch(r"-?\d+[.,]\d+|-\d+", row.cells[0]) for row in rows):
        yield 1
    yield 0
