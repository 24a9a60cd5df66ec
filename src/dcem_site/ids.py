"""Which column names the sensors, and the name of each."""

import itertools
import re
from collections.abc import Collection

from dcem_core.errors import InputError, suggest
from dcem_site.columns import names
from dcem_site.columns.choice import Columns, index_of
from dcem_site.entries import Entry, zone_columns
from dcem_site.format import NO_COLUMN, SiteFormat, option, some

_FIRST_WEAK_RANK, _UNNAMED_RANK = 3, 100
# Below these shares of distinct values, a column is a category, such as a project or a species,
# and not ids with a slip or two.
_LEAST_DISTINCT, _LEAST_DISTINCT_UNNAMED = 0.5, 0.9


def id_column(entries: list[Entry], columns: Columns, given: SiteFormat) -> int | None:
    header = columns.header or [""] * max(len(entry.row.cells) for entry in entries)
    if given.id_column:
        index = index_of(header, given.id_column)
        if index is None and given.id_column != NO_COLUMN:
            hint = suggest(given.id_column, filter(None, header))
            raise InputError(f"no column {given.id_column!r}; {hint:.300}")
        return index

    def cells(index: int) -> list[str]:
        return [cell for entry in entries if (cell := entry.row.at(index))]

    def repeats(index: int) -> bool:
        return len(set(cells(index))) < len(cells(index))

    def distinct(index: int) -> float:
        sensors = {(cell, r.position) for r in entries if (cell := r.row.at(index))}
        return len(set(cells(index))) / len(sensors)

    def flaws(index: int) -> tuple[bool, bool, bool, int]:
        # A column that is called "id" is the one, even if it repeats, unless a GIS has filled it
        # with one value. Others have to earn it.
        doubted = repeats(index) and (ranks[index] > 0 or len(set(cells(index))) == 1)
        mostly_blank = 2 * len(cells(index)) < len(entries)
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
    entries: list[Entry], column: int | None, keys: Collection[int], notes: list[str]
) -> list[Entry]:
    """A log of visits lists a sensor once for each, with the same id, position and `keys`."""
    if column is None:
        return entries
    firsts: dict[object, Entry] = {}
    again = []
    for number, entry in enumerate(entries):
        name = entry.row.at(column)
        sensor = (name or number, entry.position, *map(entry.row.at, keys))
        if firsts.setdefault(sensor, entry) is not entry:
            again.append(f"{name!r} ({entry.row.where})")
    if again:
        notes.append(f"listed again at the same position, and counted once: {some(again)}")
    return list(firsts.values())


def ids_of(
    entries: list[Entry], columns: Columns, column: int | None, notes: list[str]
) -> list[str]:
    by_id: dict[str, Entry] = {}
    unnamed = []
    for number, entry in enumerate(entries, start=1):
        typed = "" if column is None else " ".join(entry.row.at(column).splitlines())
        name = typed or f"s{number}"
        if column is not None and not typed:
            unnamed.append(repr(name))
        if (first := by_id.setdefault(name, entry)) is not entry:
            raise InputError(
                f"{entry.source}: id: {name!r} is used twice, here and at {first.row.where}; give "
                f"each its own, or choose a column with {option('id_column', f'NAME|{NO_COLUMN}')}"
                + _alternatives(entries, columns)
            )
    if unnamed:
        notes.append(f"given an id, having none: {some(unnamed)}")
    return list(by_id)


def _alternatives(entries: list[Entry], columns: Columns) -> str:
    taken = set(itertools.chain(*columns.position))
    unique = [
        columns.label(index)
        for index in range(len(columns.header))
        if index not in taken and len({r.row.at(index) for r in entries} - {""}) == len(entries)
    ]
    return f". No value repeats in {some(unique)}" if unique else ""
