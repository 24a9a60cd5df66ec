"""Picks the columns of positions in a table that has no header."""

import re

from dcem_core.errors import InputError
from dcem_site.columns import numbers
from dcem_site.columns.choice import Columns, filled, index_of, mostly
from dcem_site.files.sheet import Row, Sheet
from dcem_site.format import SiteFormat, option

_MOST_COLUMNS = 12
_ON_A_GRID = re.compile(r"-?\d{6,8}([.,]\d+)?")
_FINE_DEGREES = re.compile(r"-?\d{1,3}[.,]\d{4,}")
_FRACTION = re.compile(r"-?\d+[.,]\d+")


def headless(given: SiteFormat, sheet: Sheet, rows: list[Row]) -> Columns | None:
    """Lines of 'id x y' or 'x y'. Only comments, and titles of another width, may come before."""
    order = "x-y" if given.x_column else "lat-lon" if given.lat_column else "pair"
    named = (given.x_column or given.lat_column or "", given.y_column or given.lon_column or "")
    for skip, row in enumerate(rows):
        if row.is_comment:
            continue
        if any(named):
            first, second = (index_of([""] * len(row.cells), name) for name in named)
            places = [] if first is None or second is None else [(first, second)]
        elif parts := _around_hemispheres(row):
            return Columns("lat-lon", parts, skip=skip)
        elif both := _column_of_pairs(rows[skip:]):
            return Columns("pair", (both,), skip=skip)
        else:
            places = _likely_places(rows[skip:], is_first_row=not skip)
        for first, second in places:
            if numbers.is_coordinate(row.at(first)) and numbers.is_coordinate(row.at(second)):
                if not any(named):
                    _require_no_rival(rows[skip:], first)
                return Columns(order, ((first,), (second,)), skip=skip)
        width = sum(map(bool, row.cells))
        if width == sum(map(bool, rows[-1].cells)) or (width > 2 and not sheet.separator.isspace()):
            return None  # A header, whose names mean nothing here.
    return None


def _likely_places(rows: list[Row], *, is_first_row: bool) -> list[tuple[int, int]]:
    # Whole numbers in the first of three columns are ids, and fractions are not.
    has_ids = not any(re.fullmatch(r"-?\d+[.,]\d+|-\d+", row.at(0)) for row in rows)
    usual = [(1, 2), (0, 1)] if has_ids else [(0, 1)]
    # A later pair has to be the first with fractions, or it could be two of the readings.
    later = [(at, at + 1) for at in range(2, min(len(rows[0].cells), _MOST_COLUMNS) - 1)]
    later = [place for place in later if not any(_has_fractions(rows, i) for i in range(place[0]))]
    telling = [
        place
        for place in (*usual, *later)
        for form in (_ON_A_GRID, _FINE_DEGREES)
        if all(mostly(form.fullmatch, rows, index) for index in place)
    ]
    fractional = [place for place in later if all(_has_fractions(rows, i) for i in place)]
    return telling[:1] or usual + (fractional if is_first_row else [])


def _has_fractions(rows: list[Row], index: int) -> bool:
    return any(map(_FRACTION.fullmatch, filled(rows, index)))


def _require_no_rival(rows: list[Row], first: int) -> None:
    """In 'Plot 1 10.5 20.5', the 1 could be x or the end of a name."""
    if [_has_fractions(rows, first + step) for step in range(3)] == [False, True, True]:
        raise InputError(
            f"it has no header, and x and y could be columns {first + 1} and {first + 2}, or "
            f"{first + 2} and {first + 3}; say which with {option('x_column', 'NUMBER')}, and "
            "likewise for y"
        )


def _column_of_pairs(rows: list[Row]) -> tuple[int, ...]:
    """Not the only column, which is a whole row that the wrong separator has left uncut."""
    for index, cell in enumerate(rows[0].cells[:_MOST_COLUMNS]):
        if numbers.is_plainly_a_pair(cell) and len(rows[0].cells) > 1:
            return (index,)
    return ()


def _around_hemispheres(row: Row) -> tuple[tuple[int, ...], ...]:
    """As in '44 23.55 N 73 16.5 W', where the letters show how many cells an angle takes."""
    kinds = "".join(
        cell if cell in ("N", "S", "E", "W") else "0" if numbers.angle(cell) else " "
        for cell in row.cells
    )
    match = re.search(r"(0{1,3})[NS]\1[EW]", kinds)
    if not match:
        return ()
    middle = match.end(1) + 1
    return tuple(range(match.start(), middle)), tuple(range(middle, match.end()))
