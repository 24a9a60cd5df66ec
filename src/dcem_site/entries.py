"""Which rows of a table are sensors, and the cells that give each one's position."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from dcem_core.errors import InputError
from dcem_core.scenario.schema import MAX_SENSORS
from dcem_site.columns import names, numbers
from dcem_site.columns.choice import Columns
from dcem_site.files.sheet import Row
from dcem_site.format import some

_SUMMARY_ROWS = ("total", "totals", "grand total", "sum", "subtotal", "average", "mean")
_NO_FIX = re.compile(r"0([.,]0*)?|-9{3,}([.,][09]*)?")
MOST_ROWS = MAX_SENSORS + 10_000


class Entry(NamedTuple):
    row: Row
    source: str
    """The file and the place in it."""
    position: numbers.Pair


def entries_of(rows: Iterable[Row], columns: Columns, source: str, notes: list[str]) -> list[Entry]:
    too_many = InputError(f"more than the limit of {MAX_SENSORS:,} sensors")
    body = list(itertools.islice(rows, columns.skip + MOST_ROWS + 1))
    titles, body = body[: columns.skip], body[columns.skip :]
    if len(body) > MOST_ROWS:
        raise too_many
    entries, left_out, overlong = list[Entry](), [], []
    if not columns.header:  # Then a title cannot be told from a sensor with no coordinates.
        left_out += [
            f"{r.at(0)!r:.40} ({r.where}, no coordinates)" for r in titles if not r.is_comment
        ]
    zone_at = zone_columns(columns)
    positions = [[row.at(*at) for at in columns.position] for row in body]
    numeric = [i for i, cells in enumerate(positions) if re.search(r"\d", "".join(cells))]
    zero_is_no_fix = columns.order == "lat-lon" and not any(map(_is_beside_zero, positions))
    for index, (row, cells) in enumerate(zip(body, positions, strict=True)):
        place = source + row.place
        is_remark = row.is_comment and not all(map(numbers.is_coordinate, cells))
        titles_again = zip(cells, columns.position_names, strict=True)
        if is_remark or all(cell and name.startswith(cell) for cell, name in titles_again):
            continue
        label = next(filter(None, row.cells), "")
        # Words above the numbers are units, and below them a footnote. Amid them they could head
        # another table.
        if not numeric or not numeric[0] <= index <= numeric[-1]:
            reason = "no coordinates"
        elif zero_is_no_fix and is_no_fix(cells):
            reason = f"{cells[0]} stands for no coordinates"
        else:
            reason = _reason_to_leave_out(label, cells, columns)
        if reason := "commented out" if row.is_comment else reason:
            left_out.append(f"{label!r:.40} ({row.where}, {reason})")
            continue
        if columns.header and any(row.cells[len(columns.header) :]):
            _require_unshifted(row, cells, columns, place)
            overlong.append(row.where)
        entries.append(Entry(row, place, _position(place, cells, row.at(*zone_at))))
    if len(entries) > MAX_SENSORS:
        raise too_many
    if not entries:
        raise InputError("no sensor in it has coordinates")
    if left_out:
        notes.append(f"{len(left_out):,} left out: {some(left_out)}")
    if overlong:
        notes.append(f"values beyond the last column are not used: {some(overlong)}")
    return entries


def zone_columns(columns: Columns) -> tuple[int, ...]:
    """The UTM zone's, and its band's if that has one of its own."""
    bare = ["".join(names.words(name)).removeprefix("utm") for name in columns.header]
    if columns.order != "x-y" or "zone" not in bare:
        return ()
    bands = [index for index, name in enumerate(bare) if name in ("band", "hemisphere")]
    return (bare.index("zone"), *bands[:1])


def is_no_fix(cells: Iterable[str]) -> bool:
    return all(map(_NO_FIX.fullmatch, cells))


def _is_beside_zero(cells: list[str]) -> bool:
    """A simulated site may really be at latitude and longitude 0."""
    small = all(re.fullmatch(r"-?0([.,]\d*)?", cell) for cell in cells)
    return small and not is_no_fix(cells)


def _reason_to_leave_out(label: str, cells: list[str], columns: Columns) -> str:
    if label.lower().rstrip(":") in _SUMMARY_ROWS:
        return "a summary"
    if all(map(numbers.is_blank, cells)):
        return "no coordinates"
    if shape := numbers.other_shape(cells[0]):
        return f"a {shape}"
    # With no header, a blank cannot be told from a value that has slipped to the left.
    return "only one coordinate" if columns.header and any(map(numbers.is_blank, cells)) else ""


def _position(place: str, cells: list[str], zone: str) -> numbers.Pair:
    if len(cells) == 2:
        if "" in cells:
            raise InputError(f"{place}: {'xy'[cells.index('')]}: missing")
        return numbers.Pair(cells[0], cells[1], zone=zone)
    pair = numbers.pair(cells[0])
    if pair is None:
        raise InputError(f"{place}: {cells[0]!r:.60} is not two coordinates, like '44.39, -73.27'")
    return pair._replace(zone=pair.zone or zone)


def _require_unshifted(row: Row, cells: list[str], columns: Columns, place: str) -> None:
    """An unquoted separator in a number or a name pushes numbers past the last column."""
    extra = next(filter(None, row.cells[len(columns.header) :]))
    if numbers.readings(extra) and any(cell.lstrip("-").isdecimal() for cell in cells):
        raise InputError(
            f"{place}: {len(row.cells)} values for {len(columns.header)} columns "
            f"({', '.join(columns.header):.200}); quote any value that holds the separator"
        )
