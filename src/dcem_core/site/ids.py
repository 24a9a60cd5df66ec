"""Which column names the sensors, and the name of each."""

import itertools
import re

from dcem_core.errors import InputError, suggest
from dcem_core.site import names
from dcem_core.site.columns import Columns, index_of
from dcem_core.site.format import NO_COLUMN, SiteFormat, option, some
from dcem_core.site.records import Record, zone_columns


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

    taken = {*itertools.chain(*columns.position), *zone_columns(columns)}
    free = [
        i for i, name in enumerate(header) if not (i in taken or names.key_of(name)) and cells(i)
    ]
    if ranks := {i: rank for i in free if (rank := names.id_rank(header[i])) is not None}:
        # A column that is called "id" is the one, even if it repeats. Others have to earn it.
        return min(ranks, key=lambda index: (ranks[index] > 0 and repeats(index), ranks[index]))
    if not free or any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in cells(free[0])):
        return None
    if columns.header:
        return 0 if free[0] == 0 and not repeats(0) else None
    return free[0] if free[0] == 0 or not repeats(free[0]) else None


def ids_of(records: list[Record], column: int | None, notes: list[str]) -> list[str]:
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
            )
    if unnamed:
        notes.append(f"given an id, having none: {some(unnamed)}")
    return list(by_id)
