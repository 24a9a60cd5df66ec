"""The rows of a table as sensors: which count, and each one's id, position and own values."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from dcem_core.errors import InputError, suggest
from dcem_core.scenario import MAX_SENSORS
from dcem_core.site import numbers
from dcem_core.site.columns import Columns, cell_at, index_of, key_of, words
from dcem_core.site.format import NO_COLUMN, SiteFormat, option
from dcem_core.site.positions import Cells
from dcem_core.site.sheet import Row
from dcem_core.site.survey import some

_SUMMARY_ROWS = ("total", "totals", "grand total", "sum", "subtotal", "average", "mean")
_THINGS = ("sensor", "node", "mote", "device", "station", "point", "waypoint", "site", "plot")
_NAMES = ("name", "label", "title", "nom", "nombre", "bezeichnung", "code")
_COUNTERS = ("no", "nr", "num", "number", "fid", "objectid", "index")
_MOST_ROWS = 2 * MAX_SENSORS


class Record(NamedTuple):
    row: Row
    position: Cells


def records_of(
    rows: Iterable[Row], columns: Columns, source: str, notes: list[str]
) -> list[Record]:
    body = list(itertools.islice(rows, columns.skip, columns.skip + _MOST_ROWS + 1))
    zone_at = _zone_column(columns)
    records, left_out, overlong = list[Record](), [], []
    for row in body:
        place = source + row.place
        cells = [cell_at(row, at) for at in columns.position]
        label = next((cell for cell in row.cells if cell), "")
        usable = all(map(numbers.is_coordinate if len(cells) == 2 else numbers.pair, cells))
        if row.cells == columns.header or (
            label.startswith("#") and not (usable and re.fullmatch(r"#\w+", label))
        ):
            continue
        if label.lower().rstrip(":") in _SUMMARY_ROWS:
            left_out.append(f"{label!r} ({_where(row)}, a summary)")
        elif all(map(numbers.is_blank, cells)) or (
            not records and not re.search(r"\d", "".join(cells))
        ):
            left_out.append(f"{label!r:.40} ({_where(row)}, no coordinates)")
        elif len(cells) == 2 and any(map(numbers.is_blank, cells)) and columns.header:
            left_out.append(f"{label!r:.40} ({_where(row)}, only one coordinate)")
        else:
            if columns.header and any(row.cells[len(columns.header) :]):
                _require_unshifted(row, columns, place)
                overlong.append(_where(row))
            zone = cell_at(row, zone_at)
            records.append(Record(row, _position(place, cells, zone)))
    if len(records) > MAX_SENSORS or len(body) > _MOST_ROWS:
        raise InputError(f"{source}: more than the limit of {MAX_SENSORS:,} sensors")
    if left_out:
        notes.append(f"{len(left_out):,} left out: {some(left_out)}")
    if overlong:
        notes.append(f"values beyond the last column are not used: {some(overlong)}")
    return records


def id_column(records: list[Record], columns: Columns, given: SiteFormat) -> int | None:
    header = columns.header or [""] * max(len(record.row.cells) for record in records)
    if given.id_column:
        index = index_of(header, given.id_column)
        if index is None and given.id_column != NO_COLUMN:
            raise InputError(
                f"no column {given.id_column!r}; {suggest(given.id_column, header):.300}"
            )
        return index

    def cells(index: int) -> list[str]:
        return [cell for record in records if (cell := cell_at(record.row, (index,)))]

    def repeats(index: int) -> bool:
        return len(set(cells(index))) < len(cells(index))

    taken = {*itertools.chain(*columns.position), *_zone_column(columns)}
    free = [i for i, name in enumerate(header) if i not in taken and not key_of(name) and cells(i)]
    ranks = {index: rank for index in free if (rank := _rank(header[index])) is not None}
    if ranks:
        # A column that is called "id" is the one, even if it repeats. Others must earn it.
        return min(ranks, key=lambda index: (ranks[index] > 0 and repeats(index), ranks[index]))
    for index in free[:1] if not columns.header else [i for i in free[:1] if i == 0]:
        if not any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in cells(index)) and (
            (index == 0 and not columns.header) or not repeats(index)
        ):
            return index
    return None


def unused_columns(columns: Columns, id_at: int | None) -> list[str]:
    used = {*itertools.chain(*columns.position), id_at}
    if columns.kind == "xy":
        used.update(_zone_column(columns))
    return [n for i, n in enumerate(columns.header) if n and i not in used and not key_of(n)]


def _rank(name: str) -> int | None:
    found = words(name)
    joined = "".join(found)
    tests = (
        found == ["id"],
        joined in [f"{thing}{kind}" for thing in _THINGS[:4] for kind in ("id", "name", "")],
        joined in _NAMES,
        ("id" in found and joined != "featureid") or joined in [f"{t}id" for t in _THINGS],
        joined in _THINGS or (found[:1] + found[-1:] != [] and found[-1] in _NAMES),
        name == "#" or joined == "featureid" or (bool(found) and found[-1] in _COUNTERS),
    )
    return tests.index(True) if any(tests) else None


def _zone_column(columns: Columns) -> tuple[int, ...]:
    """With its band, if that has a column of its own."""
    named = ["".join(words(name)).removeprefix("utm") for name in columns.header]
    if "zone" not in named or columns.kind != "xy":
        return ()
    is_utm = any("utm" in "".join(words(n)) or "easting" in words(n) for n in columns.header)
    bands = [index for index, name in enumerate(named) if name in ("band", "hemisphere")]
    return (named.index("zone"), *bands[:1]) if is_utm else ()


def _position(place: str, cells: list[str], zone: str) -> Cells:
    if len(cells) == 2:
        for axis, cell in zip("xy", cells, strict=True):
            if not cell:
                raise InputError(f"{place}: {axis}: missing")
        return Cells(place, cells[0], cells[1], zone)
    pair = numbers.pair(cells[0])
    if pair is None:
        raise InputError(f"{place}: {cells[0]!r:.60} is not two coordinates, like '44.39, -73.27'")
    return Cells(place, pair.first, pair.second, pair.zone or zone)


def _require_unshifted(row: Row, columns: Columns, place: str) -> None:
    """An unquoted separator in a number or a name pushes numbers past the last column."""
    extra = list(filter(None, row.cells[len(columns.header) :]))
    whole = any(cell_at(row, at).lstrip("-").isdecimal() for at in columns.position)
    if whole and numbers.readings(extra[0]):
        raise InputError(
            f"{place}: {len(row.cells)} values for {len(columns.header)} columns "
            f"({', '.join(columns.header):.200}); quote any value that holds the separator"
        )


def _where(row: Row) -> str:
    return f"line {row.place[1:]}" if row.place[1:].isdecimal() else row.place[2:]


def require_unique(ids: list[str], records: list[Record]) -> None:
    first: dict[str, Row] = {}
    for name, record in zip(ids, records, strict=True):
        if first.setdefault(name, record.row) is not record.row:
            raise InputError(
                f"{record.position.source}: id: {name!r} is used twice, here and at "
                f"{_where(first[name])}; give each its own, or choose another column with "
                f"{option('id_column', f'NAME|{NO_COLUMN}')}"
            )
