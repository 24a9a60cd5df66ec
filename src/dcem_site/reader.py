"""Reads a site file, and says how it was read."""

import itertools
from pathlib import Path
from typing import NamedTuple

from dcem_core.errors import InputError
from dcem_core.scenario.document import Document
from dcem_core.scenario.schema import OWN_LIMITS, SINCE_VERSION_2, Sink
from dcem_core.space import geo
from dcem_core.text_file import Text
from dcem_site import contradictions, survey
from dcem_site.columns import names, numbers
from dcem_site.columns.choice import Columns
from dcem_site.entries import Entry, entries_of, zone_columns
from dcem_site.files.opening import open_table
from dcem_site.files.table import Table
from dcem_site.format import LOCAL, SiteFormat, one_line, option, some
from dcem_site.idle_options import idle_options
from dcem_site.ids import each_once, id_column, ids_of
from dcem_site.positions import decimal_mark, interpret, value

_LONGEST_NAME = 80


class Site(NamedTuple):
    sensors: list[Document]
    """The keys of each, with x and y in the scenario's frame."""
    sink: Sink | None
    """As given; and with its latitude and longitude, if the file's places are on the earth."""
    crs: str | None
    notes: list[str]


def read_site(path: Path, given: SiteFormat, sink: Sink | None, version: int) -> Site:
    """`version` is the scenario's."""
    source, notes = str(path), list[str]()
    on_earth = sink is not None and sink.lat is not None
    try:
        table = open_table(path, given, notes, wants_degrees=on_earth)
        site = _read(table, given, source, sink, version, notes)
    except InputError as error:
        message = str(error) if str(error).startswith(source) else f"{source}: {error}"
        raise InputError(one_line(message)) from None
    return site._replace(notes=[one_line(f"{path.name}: {note}.") for note in site.notes])


def _read(
    table: Table, asked: SiteFormat, source: str, sink: Sink | None, version: int, notes: list[str]
) -> Site:
    columns, given = table.columns, table.given
    entries = entries_of(table.rows, columns, source, notes)
    keys, id_at = _key_columns(columns, version, notes), id_column(entries, columns, given)
    entries = each_once(entries, id_at, keys.values(), notes)
    cells = [cell for entry in entries for cell in entry.position[:2]]
    for key, cell in ((key, r.row.at(index)) for r in entries for key, index in keys.items()):
        cells += [number for number, _ in _time_amounts(key, cell)] or [cell]
    mark = decimal_mark(cells, table.separator, given)

    try:
        positions = interpret(entries, columns, given, mark)
    except InputError as error:
        raise InputError(f"{error}{contradictions.alternative(table, entries)}") from None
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
        *contradictions.between_columns(table, entries, ids, positions, mark),
        *idle_options(asked, table, entries, positions, has_values=bool(keys)),
        *notes,
        *survey.oddities(ids, points, sink),
    ]
    zone_at = zone_columns(columns) if positions.systems and not given.crs else ()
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
    if unused := [
        name[:_LONGEST_NAME]
        for index, name in enumerate(columns.header)
        if name and index not in used
    ]:
        notes.append(f"columns not used: {some(unused)}")
    return Site(sensors, sink, _export_crs(positions.systems), notes)


def _key_columns(columns: Columns, version: int, notes: list[str]) -> dict[str, int]:
    """Those that are named after a sensor's keys."""
    keys: dict[str, int] = {}
    for index, key in enumerate(map(names.key_of, columns.header)):
        if version == 1 and key in SINCE_VERSION_2:
            notes.append(f"a scenario with 'version: 2' would read the column {key}")
        elif key and keys.setdefault(key, index) != index:
            raise InputError(f"two columns are called {key!r}; keep one")
    return keys


def _own_values(entry: Entry, keys: dict[str, int], mark: str) -> dict[str, float | str]:
    def read(key: str, cell: str) -> float | str:
        if amounts := _time_amounts(key, cell):  # The scenario's loader knows the units.
            return " ".join(f"{value(entry.source, key, n, mark):.15g} {u}" for n, u in amounts)
        return cell.strip() if key == "wakes_by" else value(entry.source, key, cell, mark)

    cells = {key: entry.row.at(index) for key, index in keys.items()}
    return {key: read(key, cell) for key, cell in cells.items() if not numbers.is_blank(cell)}


def _time_amounts(key: str, cell: str) -> list[tuple[str, str]]:
    """Version 1's columns take '30 m' for 30. A deadline of that is refused, not made seconds."""
    is_time = key.endswith("_s") and (key in OWN_LIMITS or not numbers.readings(cell))
    return numbers.amounts(cell) if is_time else []


def _settle_the_code_page(text: Text, notes: list[str]) -> None:
    if text.doubt:
        raise InputError(f"{text.doubt}; say which with {option('encoding', 'NAME')}")
    if text.guess:
        notes.append(f"{text.guess}; if that is wrong, give {option('encoding', 'NAME')}")


def _summary(count: int, columns: Columns, id_at: int | None, meaning: str) -> str:
    named = "numbered s1, s2, ..." if id_at is None else f"with ids from {columns.label(id_at)}"
    return f"{count:,} sensor{'s' * (count > 1)}, {named}; {columns.title} read as {meaning}"


def _export_crs(systems: list[str]) -> str | None:
    if len(set(systems)) == 1 and not geo.is_in_degrees(systems[0]):
        return systems[0]
    return geo.DEGREES if systems else None
