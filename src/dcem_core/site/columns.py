"""Finds the header of a table, and the columns that hold positions."""

import functools
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from dcem_core.errors import InputError
from dcem_core.site import names, numbers
from dcem_core.site.format import SiteFormat, option
from dcem_core.site.sheet import Row, Sheet

_MOST_TITLE_ROWS = 100
_ROWS_SAMPLED = 30
_SAME_ANGLE_DEG = 3e-4
_OTHER_AXIS = {"x": "y", "y": "x", "lat": "lon", "lon": "lat"}
_LOCAL_METRES = re.compile(r"-?\d{1,5}([.,]\d{0,4})?")
# A first cell that holds another separator was cut by the wrong one.
_SIGNS_OF_ANOTHER_SEPARATOR = {",": "[;\t]", " ": r"[;|]|,\D", "  ": "[;|]"}


@dataclass(frozen=True)
class Columns:
    order: str
    """What `position` holds, as far as the file says: 'lat-lon', 'lon-lat', 'x-y' or 'pair'."""
    position: tuple[tuple[int, ...], ...]
    """Two coordinates, each of one cell or of several that belong together; or one of both."""
    header: list[str] = field(default_factory=list)
    skip: int = 0
    """The rows before the first sensor's."""

    @property
    def position_names(self) -> list[str]:
        return [self.header[at[0]] if self.header else "" for at in self.position]

    def label(self, index: int) -> str:
        name = self.header[index] if self.header else ""
        return repr(name) if name else f"column {index + 1}"


_Match = Callable[[list[str], list[Row]], Columns | None]
_Search = Callable[[Sheet, list[Row]], Columns | None]


def find_columns(
    sheets: list[Sheet], given: SiteFormat, *, wants_degrees: bool
) -> list[tuple[Sheet, Columns]]:
    """The sheets that hold positions in the most telling way that any does; the tidiest first."""
    matches: list[_Match] = [functools.partial(_two_named, given, wants_degrees)]
    if not (given.x_column or given.lat_column):
        matches.append(_one_for_both)
    searches: list[_Search] = [functools.partial(_headed, match) for match in matches]
    searches.append(lambda _, rows: _headless(given, rows))
    starts = {sheet: _start(sheet) for sheet in sheets}

    def untidiness(found: tuple[Sheet, Columns]) -> int:
        sheet, columns = found
        rows = starts[sheet][columns.skip :]
        if columns.header:
            return sum(any(row.cells[len(columns.header) :]) for row in rows)
        return sum(not numbers.readings(row.at(*at)) for row in rows for at in columns.position)

    for search in searches:
        found = [(sheet, columns) for sheet in sheets if (columns := search(sheet, starts[sheet]))]
        if found:
            return sorted(found, key=untidiness)
    return []


def index_of(header: list[str], name: str) -> int | None:
    """A column by its name in any letter case, or by its number from 1."""
    folded = [cell.casefold() for cell in header]
    if name.casefold() in folded:
        return folded.index(name.casefold())
    return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(header) else None


def _start(sheet: Sheet) -> list[Row]:
    """As far as it reads with its separator."""
    rows, signs = [], _SIGNS_OF_ANOTHER_SEPARATOR.get(sheet.separator)
    try:
        for row in itertools.islice(sheet.rows(), _MOST_TITLE_ROWS + _ROWS_SAMPLED):
            rows.append(
                row._replace(cells=[""]) if signs and re.search(signs, row.cells[0]) else row
            )
    except InputError:
        if not sheet.separator:
            raise
    return rows


def _headed(match: _Match, sheet: Sheet, rows: list[Row]) -> Columns | None:
    """Of several rows in a row that could be the header, the last: the others are titles."""
    found = None
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        below = rows[index + 1 :][:_ROWS_SAMPLED]
        header = _lined_up(row.cells, below) if sheet.separator.isspace() else row.cells
        columns = match(header, below)
        if columns and not all(numbers.readings(header[at[0]]) for at in columns.position):
            found = _with_units(replace(columns, header=header, skip=index + 1), below[0])
        elif found or columns:
            break
    return found


def _lined_up(header: list[str], rows: list[Row]) -> list[str]:
    """A header over its own columns, where spaces leave no trace of an empty cell."""
    if header[0] == "#" and rows and all(len(row.cells) < len(header) for row in rows):
        return header[1:]  # Written as a comment: "# id x y".
    numbered = (row.cells[0] == str(number) for number, row in enumerate(rows, start=1))
    if all(numbered) and all(sum(map(bool, row.cells)) == len(header) + 1 for row in rows):
        return ["", *header]  # R gives its column of row numbers no name.
    return header


def _with_units(columns: Columns, first: Row) -> Columns:
    """A row of units under the header is part of it."""
    units = {at[0]: first.at(at[0]) for at in columns.position}
    if not all(
        names.metres_per_unit(unit) and not re.search(r"\d", unit) for unit in units.values()
    ):
        return columns
    header = [
        f"{name} ({units[i]})" if i in units else name for i, name in enumerate(columns.header)
    ]
    return replace(columns, header=header, skip=columns.skip + 1)


def _mostly(test: Callable[[str], object], rows: list[Row], index: int) -> bool:
    cells = [cell for row in rows if not numbers.is_blank(cell := row.at(index))]
    return bool(cells) and 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)


def _two_named(
    given: SiteFormat, wants_degrees: bool, header: list[str], rows: list[Row]
) -> Columns | None:
    def column(role: str) -> tuple[int, ...] | None:
        name = getattr(given, f"{role}_column")
        index = index_of(header, name) if name else _named(role, header, rows)
        if index is None or not _mostly(numbers.is_coordinate, rows, index):
            return None
        return _with_its_parts(header, rows, index) if role in ("lat", "lon") else (index,)

    # Of a file that has both, degrees place the site on the earth; but a small x and y are a
    # frame that the user chose.
    plain = [i for i, name in enumerate(header) if name.lower() in ("x", "y", "x_m", "y_m")]
    local = len(plain) == 2 and all(_mostly(_LOCAL_METRES.fullmatch, rows, i) for i in plain)
    orders = (
        ["x-y", "lat-lon"] if given.crs or (local and not wants_degrees) else ["lat-lon", "x-y"]
    )
    if given.x_column or given.lat_column:
        orders = ["x-y" if given.x_column else "lat-lon"]
    for order in orders:
        first, second = map(column, order.split("-"))
        if first and second:
            return Columns(order, (first, second))
    return None


def _named(role: str, header: list[str], rows: list[Row]) -> int | None:
    def playing(role: str) -> list[int]:
        return [
            index
            for index, name in enumerate(header)
            if names.role_of(name) == role
            and not names.is_fraction(name)
            and (name.lower() not in ("e", "n") or {"e", "n"} <= {each.lower() for each in header})
            and _mostly(numbers.is_coordinate, rows, index)
        ]

    # The two axes are named alike, as utm_x and utm_y are; a lone X is something else.
    partners = {names.stem(header[index]) for index in playing(_OTHER_AXIS[role])}
    candidates = [i for i in playing(role) if names.stem(header[i]) in partners] or playing(role)
    if len(candidates) < 2:
        return next(iter(candidates), None)
    titles = [header[index] for index in candidates]
    if len({title.casefold() for title in titles}) < len(titles):
        raise InputError(f"two columns are called {titles[0]!r}; keep one")
    bare = [index for index in candidates if not names.stem(header[index])]
    if len(bare) == 1 or (role in ("lat", "lon") and _agree(header, rows, candidates)):
        return (bare or candidates)[0]
    raise InputError(
        f"{' and '.join(map(repr, titles))} could each be {role}; choose with "
        f"{option(f'{role}_column', 'NAME')}, and likewise for {_OTHER_AXIS[role]}"
    )


def _agree(header: list[str], rows: list[Row], candidates: list[int]) -> bool:
    """Whether the columns are the same angles, in different notations."""
    notations = [_with_its_parts(header, rows, index) for index in candidates]
    for row in rows:
        degrees = [angle.degrees for at in notations if (angle := numbers.angle(row.at(*at)))]
        if degrees and max(degrees) - min(degrees) > _SAME_ANGLE_DEG:
            return False
    return True


def _with_its_parts(header: list[str], rows: list[Row], index: int) -> tuple[int, ...]:
    """With any columns of minutes, seconds and hemisphere that follow it."""

    def belongs(at: int) -> bool:
        if names.is_fraction(header[at]):
            own = names.role_of(header[at]) in ("", names.role_of(header[index]))
            return own and _mostly(lambda cell: cell.lstrip("-").isdecimal(), rows, at - 1)
        sides = _mostly(lambda cell: cell.upper() in ("N", "S", "E", "W"), rows, at)
        return sides and names.may_be_hemisphere(header[at])

    return (index, *itertools.takewhile(belongs, range(index + 1, len(header))))


def _one_for_both(header: list[str], rows: list[Row]) -> Columns | None:
    def is_plainly_a_pair(cell: str) -> bool:
        """Unlike '1,5', which could be one number."""
        found = numbers.pair(cell)
        return bool(found and (found.x_first or all(re.search("[.°]", p) for p in found[:2])))

    for index, role in enumerate(map(names.role_of, header)):
        if role in ("lat-lon", "lon-lat", "x-y", "pair") and _mostly(numbers.pair, rows, index):
            return Columns(role, ((index,),))
    for index, name in enumerate(header if len(header) > 1 else ()):
        if name and not numbers.pair(name) and _mostly(is_plainly_a_pair, rows[:3], index):
            return Columns("pair", ((index,),))
    return None


def _headless(given: SiteFormat, rows: list[Row]) -> Columns | None:
    """Lines of 'id x y' or 'x y'. Only comments, and titles of another width, may come before."""
    order = "x-y" if given.x_column else "lat-lon" if given.lat_column else "pair"
    named = (given.x_column or given.lat_column or "", given.y_column or given.lon_column or "")
    for skip, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if row.is_comment:
            continue
        # Whole numbers in the first of three columns are ids, and fractions are not.
        firsts = (each.at(0) for each in rows[skip:])
        has_ids = not any(re.fullmatch(r"-?\d+[.,]\d+|-\d+", cell) for cell in firsts)
        places = [(1, 2), (0, 1)] if has_ids else [(0, 1)]
        if any(named):
            first, second = (index_of([""] * len(row.cells), name) for name in named)
            places = [] if first is None or second is None else [(first, second)]
        for first, second in places:
            if numbers.is_coordinate(row.at(first)) and numbers.is_coordinate(row.at(second)):
                return Columns(order, ((first,), (second,)), skip=skip)
        if sum(map(bool, row.cells)) == sum(map(bool, rows[-1].cells)):
            return None  # A header, whose names mean nothing here.
    return None
