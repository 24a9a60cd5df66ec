"""Reads a site file, and says how it was read."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dcem_core import geo
from dcem_core.document import Document
from dcem_core.errors import InputError
from dcem_core.scenario import Sink
from dcem_core.site import archives, numbers, records, shapes, survey
from dcem_core.site.columns import Columns, cell_at, find_columns, key_of
from dcem_core.site.format import LOCAL, SiteFormat, option
from dcem_core.site.positions import decimal_mark, interpret, value
from dcem_core.site.sheet import Row, Sheet, text_sheets
from dcem_core.text_file import Text, decode, read_bytes

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


class Site(NamedTuple):
    sensors: list[Document]
    """The keys of each, with x and y in the scenario's frame."""
    sink: Sink | None
    """With its latitude and longitude, if the file's places are on the earth."""
    crs: str | None
    notes: list[str]


class _Table(NamedTuple):
    rows: Iterable[Row]
    columns: Columns
    given: SiteFormat
    separator: str = ""


def read_site(path: Path, given: SiteFormat, sink: Sink | None) -> Site:
    source, notes = str(path), list[str]()
    try:
        table, text = _open(read_bytes(path), source, given, sink, notes)
        site = _read(table, text, source, sink, notes)
    except InputError as error:
        raise error if str(error).startswith(source) else InputError(f"{source}: {error}") from None
    return site._replace(notes=[f"{path.name}: {note}." for note in site.notes])


def _open(
    data: bytes, source: str, given: SiteFormat, sink: Sink | None, notes: list[str]
) -> tuple[_Table, Text]:
    """The content says what kind of file it is, whatever it is called."""
    if data.startswith(_OLD_OFFICE):
        raise InputError("an xls or password-protected workbook; save it as plain xlsx or as CSV")
    if data.startswith(b"PK\x03\x04"):
        kml = archives.zipped_kml(data, source)
        if kml is None:
            sheets = archives.workbook_sheets(data, source, given.sheet)
            return _find_table(sheets, given, sink, notes), Text("")
        data = kml
    text = decode(data, source, given.encoding)
    start = text.content.lstrip()[:200]
    if start.startswith("<"):
        found = shapes.read_xml(text.content, source)
    elif start.startswith("{") or "".join(start.split()).startswith("[{"):
        found = shapes.read_geojson(text.content, source)
    else:
        return _find_table(text_sheets(text.content, source), given, sink, notes), text

    others = ", ".join(f"{count:,} {kind}" for kind, count in found.others.items())
    if not found.points:
        raise InputError("it holds no points" + (f", only {others}" if others else ""))
    if others:
        notes.append(f"shapes that are not points are left out: {others}")
    rows = found.table()
    columns = Columns("xy", ((0,), (1,)), ["", "", *rows[0].cells[2:]], skip=1)
    return _Table(
        rows, columns, replace(given, crs=given.crs or found.crs, order=given.order or "lon-lat")
    ), text


def _find_table(
    sheets: list[Sheet], given: SiteFormat, sink: Sink | None, notes: list[str]
) -> _Table:
    if bool(given.x_column) != bool(given.y_column) or bool(given.lat_column) != bool(
        given.lon_column
    ):
        raise InputError("name both columns: x and y, or lat and lon")
    found = find_columns(sheets, given, wants_degrees=sink is not None and sink.lat is not None)
    if not found:
        raise _nothing_found(sheets, given)
    sheet, columns = found[0]
    if sheet.name and len(found) > 1:
        names = " and ".join(repr(each.name) for each, _ in found)
        raise InputError(
            f"sheets {names} each hold positions; choose with {option('sheet', 'NAME')}"
        )
    if sheet.name and len(sheets) > 1:
        notes.append(f"read from the sheet {sheet.name!r}")
    return _Table(sheet.rows(), columns, given, sheet.separator)


def _nothing_found(sheets: list[Sheet], given: SiteFormat) -> InputError:
    rows = [row for row, _ in zip(sheets[0].rows(), range(2), strict=False)] if sheets else []
    if (
        len(rows) == 1
        and not any(map(numbers.is_coordinate, rows[0].cells))
        and len(rows[0].cells) > 1
    ):
        return InputError("a header, but no sensors under it")
    begins = f" It begins {', '.join(rows[0].cells)!r:.200}." if rows else ""
    if named := list(
        filter(None, (given.x_column, given.y_column, given.lat_column, given.lon_column))
    ):
        return InputError(
            f"no columns {' and '.join(map(repr, named))} with numbers under them.{begins}"
        )
    return InputError(
        f"no sensor positions found.{begins} Give a header with 'x' and 'y' in metres, or 'lat' "
        f"and 'lon'; or name the columns with {option('x_column', 'NAME')}, and likewise for y, "
        "lat or lon"
    )


def _read(table: _Table, text: Text, source: str, sink: Sink | None, notes: list[str]) -> Site:
    columns, given = table.columns, table.given
    found = records.records_of(table.rows, columns, source, notes)
    if not found:
        raise InputError("no sensor in it has coordinates")
    cells = [record.position for record in found]
    if (
        len(columns.position) == 1
        and (pair := numbers.pair(cell_at(found[0].row, columns.position[0])))
        and pair.x_first
    ):
        columns, given = replace(columns, kind="xy"), replace(given, order=given.order or "lon-lat")
    mark = decimal_mark([text for each in cells for text in each[1:3]], table.separator, given)
    positions = interpret(cells, columns, given, mark)
    if given.crs != LOCAL:
        positions = survey.guess_zone(positions, sink)
    points, placed = (
        survey.project(positions, sink, source) if positions.systems else (positions.points, None)
    )

    id_at = records.id_column(found, columns, given)
    typed = [cell_at(record.row, () if id_at is None else (id_at,)) for record in found]
    ids = [
        " ".join(name.splitlines()) or f"s{number}" for number, name in enumerate(typed, start=1)
    ]
    records.require_unique(ids, found)
    if not all(map(str.isascii, ids)):
        if text.doubt:
            raise InputError(f"{text.doubt}; say which with {option('encoding', 'NAME')}")
        if text.guess:
            notes.append(f"{text.guess}; if that is wrong, give {option('encoding', 'NAME')}")

    own = _own_values(found, table)
    sensors = [
        Document(cell.source, {"id": name, "x": x, "y": y, **values})
        for cell, name, (x, y), values in zip(cells, ids, points, own, strict=True)
    ]
    if id_at is not None and (
        unnamed := [repr(n) for n, t in zip(ids, typed, strict=True) if not t]
    ):
        notes.append(f"given an id, having none: {survey.some(unnamed)}")
    notes += survey.oddities(ids, points, placed or sink)
    if unused := records.unused_columns(columns, id_at):
        notes.append(f"columns not used: {survey.some(unused)}")

    where = " and ".join(columns.label(at[0]) for at in columns.position)
    where = (
        "its points" if columns.header[:2] == ["", ""] and columns.position[0] == (0,) else where
    )
    named = "numbered s1, s2, ..." if id_at is None else f"with ids from {columns.label(id_at)}"
    summary = [
        f"{len(ids):,} sensors, {named}; {where} read as {positions.meaning}",
        f"the site is {survey.extent(points)}",
    ]
    return Site(sensors, placed, _export_crs(positions.systems), summary + notes)


def _own_values(found: list[records.Record], table: _Table) -> list[dict[str, object]]:
    """From columns that are named after a sensor's keys."""
    own: list[dict[str, object]] = [{} for _ in found]
    keys = [key_of(name) for name in table.columns.header]
    for index, key in enumerate(keys):
        if key and keys.count(key) > 1:
            raise InputError(f"two columns are called {key!r}; keep one")
    cells = [
        cell for r in found for i, k in enumerate(keys) if k and (cell := cell_at(r.row, (i,)))
    ]
    mark = (
        decimal_mark(
            cells + [text for r in found for text in r.position[1:3]], table.separator, table.given
        )
        if cells
        else ""
    )
    for index, key in enumerate(keys):
        for record, values in zip(found, own, strict=True) if key else ():
            if not numbers.is_blank(cell := cell_at(record.row, (index,))):
                values[str(key)] = value(record.position.source, str(key), cell, mark)
    return own


def _export_crs(systems: list[str]) -> str | None:
    if not systems:
        return None
    return (
        systems[0] if len(set(systems)) == 1 and not geo.is_in_degrees(systems[0]) else geo.DEGREES
    )
