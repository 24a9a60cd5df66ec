"""Which column names the sensors, and the name of each."""

import itertools
import re
from collections.abc import Collection

from dcem_core.errors import InputError, suggest
from dcem_site.columns import names
from dcem_site.columns.choice import Columns, index_of
from dcem_site.entries import Record, zone_columns
from dcem_site.format import NO_COLUMN, SiteFormat, option, some

_FIRST_WEAK_RANK, _UNNAMED_RANK = 3, 100
# Below these shares of distinct values, a column is a category, such as a project or a species,
# and not ids with a slip or two.
_LEAST_DISTINCT, _LEAST_DISTINCT_UNNAMED = 0.5, 0.9


def id_column(records: list[Record], columns: Columns, given: SiteFormat) -> int | None:
    header = columns.header or [""] * max(len(record.row.cells) for record in records)
    if given.id_column:
        index = index_of(header, given.id_column)
        if index is None and given.id_column != NO_COLUMN:
            hint = suggest(given.id_column, filter(None, header))
            raise InputError(f"no column {given.id_column!r}; {hint:.300}")
        return index

    def cells(index: int) -> list[str]:
        return [cell for record in records if (cell := record.row.at(index))]

    def repeats(index: int) -> bool:
        return len(set(cells(index))) < len(cells(index))

    def distinct(index: int) -> float:
        sensors = {(cell, r.position) for r in records if (cell := r.row.at(index))}
        return len(set(cells(index))) / len(sensors)

    def flaws(index: int) -> tuple[bool, bool, bool, int]:
        # A column that is called "id" is the one, even if it repeats, unless a GIS has filled it
        # with one value. Others have to earn it.
        doubted = repeats(index) and (ranks[index] > 0 or len(set(cells(index))) == 1)
        mostly_blank = 2 * len(cells(index)) < len(records)
        return mostly_blank, doubted, doubted and distinct(index) < 1, ranks[index]

    taken = {*itertools.chain(*columns.position), *zone_columns(columns)}
    free = [
        i for i, name in enumerate(header) if not (i in taken or names.key_of(name)) and cells(i)
    ]
    ranks = {
        i: rank
        for i in free
        if (rank := names.id_rank(header[i])) is not None
        and (rank < _FIRST_WEAK_RANK or distinct(i) >= _LEAST_DISTINCT)
    }
    if free and not any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in cells(free[0])):
        if not columns.header:
            return free[0] if free[0] == 0 or not repeats(free[0]) else None
        if free[0] == 0 and distinct(0) >= _LEAST_DISTINCT_UNNAMED:
            ranks.setdefault(0, _UNNAMED_RANK)
    return min(ranks, key=flaws, default=None)


def each_once(
    records: list[Record], column: int | None, keys: Collection[int], notes: list[str]
) -> list[Record]:
    """A log of visits lists a sensor once for each, with the same id, position and `keys`."""
    if column is None:
        return records
    firsts: dict[object, Record] = {}
    again = []
    for number, record in enumerate(records):
        name = record.row.at(column)
        sensor = (name or number, record.position, *map(record.row.at, keys))
        if firsts.setdefault(sensor, record) is not record:
            again.append(f"{name!r} ({record.row.where})")
    if again:
        notes.append(f"listed again at the same position, and counted once: {some(again)}")
    return list(firsts.values())


def ids_of(
    records: list[Record], columns: Columns, column: int | None, notes: list[str]
) -> list[str]:
    by_id: dict[str, Record] = {}
    unnamed = []
    for number, record in enumerate(records, start=1):
        typed = "" if column is None else " ".join(record.row.at(column).splitlines())
        name = typed or f"s{number}"
        if column is not None and not typed:
            unnamed.append(repr(name))
        if (first := by_id.setdefault(name, record)) is not record:
            raise InputError(
                f"{record.source}: id: {name!r} is used twice, here and at {first.row.where}; give "
                f"each its own, or choose a column with {option('id_column', f'NAME|{NO_COLUMN}')}"
                + _alternatives(records, columns)
            )
    if unnamed:
        notes.append(f"given an id, having none: {some(unnamed)}")
    return list(by_id)


def _alternatives(records: list[Record], columns: Columns) -> str:
    taken = set(itertools.chain(*columns.position))
    unique = [
        columns.label(index)
        for index in range(len(columns.header))
        if index not in taken and len({r.row.at(index) for r in records} - {""}) == len(records)
    ]
    return f". No value repeats in {some(unique)}" if unique else ""
