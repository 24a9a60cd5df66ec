"""Finds the sheet, the separator and the header under which a file holds positions."""

import functools
import itertools
import re
from collections.abc import Callable
from dataclasses import replace

from dcem_core.errors import InputError
from dcem_site.columns import names, numbers
from dcem_site.columns.by_content import headless
from dcem_site.columns.by_name import one_for_both, one_named_twice, two_named
from dcem_site.columns.choice import Columns
from dcem_site.files.sheet import Row, Sheet
from dcem_site.format import SiteFormat, option

_MOST_TITLE_ROWS = 100
_ROWS_SAMPLED = 30
# A first cell that holds another separator was cut by the wrong one.
_SIGNS_OF_ANOTHER_SEPARATOR = {",": "[;\t]", " ": r"[;|]|,\D", "  ": "[;|]"}

_Match = Callable[[list[str], list[Row]], Columns | None]
_Search = Callable[[Sheet, list[Row]], Columns | None]


def find_columns(
    sheets: list[Sheet], given: SiteFormat, *, wants_degrees: bool
) -> list[tuple[Sheet, Columns]]:
    """The sheets that hold positions in the most telling way that any does; the tidiest first."""
    matches: list[_Match] = [functools.partial(two_named, given, wants_degrees)]
    if not (given.x_column or given.lat_column):
        matches.append(one_for_both)
    searches: list[_Search] = [functools.partial(_headed, match) for match in matches]
    searches.append(functools.partial(headless, given))
    if any(given.named_columns):
        searches.append(functools.partial(_headed, functools.partial(one_named_twice, given)))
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


def why_none(sheets: list[Sheet], given: SiteFormat) -> str:
    """For sheets in which `find_columns` finds nothing."""
    starts = [rows for sheet in sheets if (rows := _start(sheet))]
    if not starts:
        for sheet in sheets:
            next(sheet.rows(), None)  # So that a table that cannot be split says so itself.
        return "no sensor positions found: it is empty"
    if len(starts[0]) == 1 and len(starts[0][0].cells) > 1:
        return "a header, but no sensors under it"
    shown = next(filter(None, (", ".join(filter(None, rows[0].cells)) for rows in starts)), "")
    begins = f"It begins {shown!r:.200}."
    named = given.named_columns
    if any(named):
        return f"no columns {' and '.join(map(repr, named))} with numbers in them. {begins}"
    for header, row in itertools.chain(*map(itertools.pairwise, starts)):
        roles = list(map(names.role_of, header.cells))
        for axes in ({"lat", "lon"}, {"x", "y"}):
            for index, role in enumerate(roles if axes <= set(roles) else ()):
                if role in axes and not numbers.is_coordinate(cell := row.at(index)):
                    return (
                        f"no sensor positions found: {header.cells[index]!r} holds {cell!r:.60} at "
                        f"{row.where}; write coordinates like -73.27425 or 73°16'27.3\"W"
                    )
    return (
        f"no sensor positions found. {begins} Give a header with 'x' and 'y' in metres, or 'lat' "
        f"and 'lon'; or name the columns with {option('x_column', 'NAME')}, and likewise for y, "
        "lat or lon"
    )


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
