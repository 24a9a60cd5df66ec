"""Opens a site file of any kind as one table. Its content says which kind, not its name."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from dcem_core.errors import InputError
from dcem_core.text_file import Text, decode
from dcem_site.columns.choice import Columns
from dcem_site.files import archives, shapes
from dcem_site.files.header import find_columns, why_none
from dcem_site.files.sheet import Row, Sheet, text_sheets
from dcem_site.format import SiteFormat, option

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"


class Table(NamedTuple):
    rows: Iterable[Row]
    columns: Columns
    given: SiteFormat
    """With whatever the kind of file settles."""
    separator: str = ""
    text: Text = Text("")


def open_table(
    data: bytes, source: str, given: SiteFormat, notes: list[str], *, wants_degrees: bool
) -> Table:
    if data.startswith(_OLD_OFFICE):
        raise InputError("an xls or password-protected workbook; save it as plain xlsx or as CSV")
    if data.startswith(_ZIP):
        kml = archives.zipped_kml(data, source)
        if kml is None:
            sheets = archives.workbook_sheets(data, source, given.sheet)
            return _of_sheets(sheets, given, notes, wants_degrees)
        data = kml
    text = decode(data, source, given.encoding)
    start = "".join(text.content[:2000].split())
    if start.startswith("<"):
        table = _of_shapes(shapes.read_xml(text.content, source), given, notes)
    elif start.startswith(("{", "[{")):
        table = _of_shapes(shapes.read_geojson(text.content, source), given, notes)
    else:
        sheets = text_sheets(text.content, source)
        table = _of_sheets(sheets, given, notes, wants_degrees, text.doubt)
    return table._replace(text=text)


def _of_shapes(found: shapes.Shapes, given: SiteFormat, notes: list[str]) -> Table:
    others = ", ".join(f"{count:,} {kind}" for kind, count in found.others.items())
    if not found.points:
        raise InputError("it holds no points" + (f", only {others}" if others else ""))
    if others:
        notes.append(f"shapes that are not points are left out: {others}")
    properties, rows = found.table()
    columns = Columns("x-y", ((0,), (1,)), ["", "", *properties])
    return Table(rows, columns, replace(given, crs=given.crs or found.crs))


def _of_sheets(
    sheets: list[Sheet], given: SiteFormat, notes: list[str], wants_degrees: bool, doubt: str = ""
) -> Table:
    pairs = ((given.x_column, given.y_column), (given.lat_column, given.lon_column))
    if any(bool(first) != bool(second) for first, second in pairs):
        raise InputError("name both columns: x and y, or lat and lon")
    found = find_columns(sheets, given, wants_degrees=wants_degrees)
    if not found:
        remedy = f". Also, {doubt}; say which with {option('encoding', 'NAME')}" if doubt else ""
        raise InputError(why_none(sheets, given) + remedy)
    sheet, columns = found[0]
    holding = dict.fromkeys(each.name for each, _ in found)
    if len(holding) > 1:
        titles = " and ".join(map(repr, holding))
        raise InputError(
            f"sheets {titles} each hold positions; choose with {option('sheet', 'NAME')}"
        )
    if any(each.name != sheet.name for each in sheets):
        notes.append(f"read from the sheet {sheet.name!r}")
    return Table(sheet.rows(), columns, given, sheet.separator)
