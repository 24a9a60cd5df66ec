"""Sheets or shapes as one table, with the columns that hold its positions."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from dcem_core.errors import InputError
from dcem_core.space import geo
from dcem_core.text_file import Text
from dcem_site.columns import numbers
from dcem_site.columns.by_name import one_for_both, one_named_twice, two_named
from dcem_site.columns.choice import Columns, mostly
from dcem_site.files.header import find_columns, why_none
from dcem_site.files.shapes import Shapes
from dcem_site.files.sheet import Row, Sheet
from dcem_site.format import COLUMN_OPTIONS, LOCAL, SiteFormat, option, some

POINTS = ((0,), (1,))
"""Where a table of shapes has each point's x and y."""
_ROWS_SAMPLED = 200


class Table(NamedTuple):
    rows: Iterable[Row]
    columns: Columns
    given: SiteFormat
    """With whatever the kind of file settles."""
    idle: dict[str, str]
    """The options that do not apply to it, and why."""
    separator: str = ""
    text: Text = Text("")
    points_given: SiteFormat | None = None
    """How to read its points, if it is a table of shapes that have any."""

    def without(self, **idle: str) -> "Table":
        return self._replace(idle=self.idle | idle)


def of_shapes(found: Shapes, given: SiteFormat, notes: list[str], wants_degrees: bool) -> Table:
    others = ", ".join(f"{count:,} {kind}" for kind, count in found.others.items())
    if not found.points:
        raise InputError("it holds no points" + (f", only {others}" if others else ""))
    if others:
        notes.append(f"shapes that are not points are left out: {others}")
    properties, rows = found.table()
    header = ["", "", *properties]
    of_points = replace(given, crs=given.crs or found.crs)
    table = Table(rows, Columns("x-y", POINTS, header), of_points, found.idle, text=found.text)
    table = table._replace(points_given=of_points if found.has_positions else None)

    if columns := _properties(found, header, rows, given, wants_degrees):
        table = table._replace(columns=replace(columns, header=header), given=given)
        if found.has_positions and _is_only_for_points(given.crs, columns, rows):
            table = table._replace(given=replace(given, crs=None))
            table = table.without(crs=f"{table.columns.title} are in degrees")
        return table
    if any(given.named_columns):
        reason = "name both x and y, or both lat and lon"
        if not given.names_half_a_pair:
            named = " and ".join(map(repr, given.named_columns))
            reason = f"it has no properties {named} with numbers in them"
            reason += f", among {some(properties, 10)}" if properties else ""
        if not found.has_positions:
            raise InputError(reason)
        table = table.without(**dict.fromkeys(COLUMN_OPTIONS, f"{reason}; its points are used"))
    notes += found.notes
    return table


def _properties(
    found: Shapes, header: list[str], rows: list[Row], given: SiteFormat, wants_degrees: bool
) -> Columns | None:
    """Those that are named; or, where no feature has a point, any that hold positions."""
    rows = rows[:: len(rows) // _ROWS_SAMPLED + 1]
    if given.names_half_a_pair:
        return None
    if any(given.named_columns):
        columns = two_named(given, wants_degrees, header, rows)
        columns = columns or one_named_twice(given, header, rows)
        # The points' own cells have numbers in the header, but are no properties.
        return columns if columns and all(header[at[0]] for at in columns.position) else None
    if found.has_positions:
        return None
    return two_named(given, wants_degrees, header, rows) or one_for_both(header, rows)


def _is_only_for_points(crs: str | None, columns: Columns, rows: list[Row]) -> bool:
    """Whether it is a grid, while the columns are degrees."""

    def is_degrees(cell: str) -> bool:
        return bool((angle := numbers.angle(cell)) and abs(angle.degrees) <= 360)

    if crs is None or columns.order != "lat-lon" or (crs != LOCAL and geo.is_in_degrees(crs)):
        return False
    return all(mostly(is_degrees, rows[:_ROWS_SAMPLED], at[0]) for at in columns.position)


def of_sheets(
    sheets: list[Sheet], given: SiteFormat, notes: list[str], wants_degrees: bool, doubt: str = ""
) -> Table:
    if given.names_half_a_pair:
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
    return Table(sheet.rows(), columns, given, {}, sheet.separator)
