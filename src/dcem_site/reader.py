"""Reads a site file, and says how it was read."""

import itertools
from pathlib import Path
from typing import NamedTuple

from dcem_core.errors import InputError
from dcem_core.scenario.document import Document
from dcem_core.scenario.schema import Sink
from dcem_core.space import geo
from dcem_core.text_file import Text, read_bytes
from dcem_site import survey
from dcem_site.columns import names, numbers
from dcem_site.columns.choice import Columns
from dcem_site.entries import Entry, entries_of, zone_columns
from dcem_site.files.table import Table, open_table
from dcem_site.format import LOCAL, SiteFormat, option, some
from dcem_site.ids import each_once, id_column, ids_of
from dcem_site.positions import decimal_mark, interpret, value


class Site(NamedTuple):
    sensors: list[Document]
    """The keys of each, with x and y in the scenario's frame."""
    sink: Sink | None
    """As given; and with its latitude and longitude, if the file's places are on the earth."""
    crs: str | None
    notes: list[str]


def read_site(path: Path, given: SiteFormat, sink: Sink | None) -> Site:
    source, notes = str(path), list[str]()
    on_earth = sink is not None and sink.lat is not None
    try:
        table = open_table(read_bytes(path), source, given, notes, wants_degrees=on_earth)
        site = _read(table, source, sink, notes)
    except InputError as error:
        raise error if str(error).startswith(source) else InputError(f"{source}: {error}") from None
    return site._replace(notes=[f"{path.name}: {note}." for note in site.notes])


def _read(table: Table, source: str, sink: Sink | None, notes: list[str]) -> Site:
    columns, given = table.columns, table.given
    entries = entries_of(table.rows, columns, source, notes)
    keys, id_at = _key_columns(columns), id_column(entries, columns, given)
    entries = each_once(entries, id_at, keys.values(), notes)
    cells = [cell for r in entries for cell in (*r.position[:2], *map(r.row.at, keys.values()))]
    mark = decimal_mark(cells, table.separator, given)

    positions = interpret(entries, columns, given, mark)
    if given.crs != LOCAL:
        positions = survey.guess_zone(positions, sink)
    points = positions.points
    if positions.systems:
        points, sink = survey.project(positions, sink)

    ids = ids_of(entries, columns, id_at, notes)
    if not all(map(str.isascii, ids)):
        _settle_the_code_page(table.text, notes)
    sensors = [
        Document(entry.source, {"id": name, "x": x, "y": y, **_own_values(entry, keys, mark)})
        for entry, name, (x, y) in zip(entries, ids, points, strict=True)
    ]

    notes = [
        _summary(len(ids), columns, id_at, positions.meaning),
        f"the site is {survey.extent(points)}",
        *notes,
        *survey.oddities(ids, points, sink),
    ]
    zone_at = zone_columns(columns) if positions.systems else ()
    used = {id_at, *itertools.chain(keys.values(), zone_at, *columns.position)}
    if not columns.header and any(
        cell for i, cell in enumerate(entries[0].row.cells) if i not in used
    ):
        surveyed = (
            f"; if it is a surveyor's, with the northing first, give {option('order', 'lat-lon')}"
        )
        notes.append(
            "it has no header, and further columns that are not used"
            + ("" if positions.systems == [geo.DEGREES] * len(ids) else surveyed)
        )
    if unused := [name for index, name in enumerate(columns.header) if name and index not in used]:
        notes.append(f"columns not used: {some(unused)}")
    return Site(sensors, sink, _export_crs(positions.systems), notes)


def _key_columns(columns: Columns) -> dict[str, int]:
    """Those that are named after a sensor's keys."""
    keys: dict[str, int] = {}
    for index, key in enumerate(map(names.key_of, columns.header)):
        if key and keys.setdefault(key, index) != index:
            raise InputError(f"two columns are called {key!r}; keep one")
    return keys


def _own_values(entry: Entry, keys: dict[str, int], mark: str) -> dict[str, float]:
    cells = {key: entry.row.at(index) for key, index in keys.items()}
    return {
        k: value(entry.source, k, cell, mark)
        for k, cell in cells.items()
        if not numbers.is_blank(cell)
    }


def _settle_the_code_page(text: Text, notes: list[str]) -> None:
    if text.doubt:
        raise InputError(f"{text.doubt}; say which with {option('encoding', 'NAME')}")
    if text.guess:
        notes.append(f"{text.guess}; if that is wrong, give {option('encoding', 'NAME')}")


def _summary(count: int, columns: Columns, id_at: int | None, meaning: str) -> str:
    where = " and ".join(columns.label(at[0]) for at in columns.position)
    if columns.header and not any(columns.position_names):
        where = "its points"
    named = "numbered s1, s2, ..." if id_at is None else f"with ids from {columns.label(id_at)}"
    return f"{count:,} sensor{'s' * (count > 1)}, {named}; {where} read as {meaning}"


def _export_crs(systems: list[str]) -> str | None:
    if len(set(systems)) == 1 and not geo.is_in_degrees(systems[0]):
        return systems[0]
    return geo.DEGREES if systems else None
