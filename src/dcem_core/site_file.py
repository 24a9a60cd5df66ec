"""Sensor positions from a table: CSV with `x` and `y` columns, or headerless `id x y` lines."""

import csv
import io
import re
import unicodedata
from pathlib import Path

from dcem_core.document import Document, field_names
from dcem_core.errors import InputError
from dcem_core.scenario import Sensor
from dcem_core.text_file import read_text

_Row = tuple[int, list[str]]

_SEPARATORS = (",", ";", "\t", "|", " ")
_COLUMN_BY_SYNONYM = {"x_m": "x", "y_m": "y"}
_ID_COLUMNS = ("id", "sensor_id", "sensor", "name")
_SUMMARY_ROWS = ("total", "totals", "grand total", "sum", "average", "mean")
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def read_site(path: Path) -> tuple[list[Document], list[str]]:
    """A document for each sensor in the file, and notes on whatever was not read."""
    text = read_text(path)
    columns, rows, separator, notes = _find_table(path, text)
    known = field_names(Sensor)
    if ignored := [name for name in columns if name and name not in known]:
        notes.append(f"{path.name}: columns not used: {', '.join(ignored)}.")
    for name in known:
        if columns.count(name) > 1:
            raise InputError(f"{path}: two columns are called {name!r}; keep one")

    if not rows:
        raise InputError(f"{path}: a header, but no sensors under it")

    sensors = []
    for line, cells in rows:
        if any(cells[len(columns) :]):
            raise InputError(
                f"{path}:{line}: {len(cells)} values for {len(columns)} columns "
                f"({', '.join(columns)}); quote any value that holds {separator!r}"
            )
        values = {
            name: cell if name == "id" else _plain_number(cell, separator)
            for name, cell in zip(columns, cells, strict=False)
            if name in known and cell
        }
        if values.get("id", "").lower().rstrip(":") in _SUMMARY_ROWS:
            raise InputError(
                f"{path}:{line}: {values['id']!r} looks like a spreadsheet's summary row; "
                "remove it, or give that sensor another id"
            )
        sensors.append(Document(f"{path}:{line}", values))
    return sensors, notes


def _find_table(path: Path, text: str) -> tuple[list[str], list[_Row], str, list[str]]:
    """The column names, the rows under them, the separator, and notes."""
    tables = {separator: _split(text, separator) for separator in _SEPARATORS}
    for separator, rows in tables.items():
        for index, (line, cells) in enumerate(rows):
            columns = _column_names(cells)
            if {"x", "y"} <= set(columns):
                notes = [f"{path.name}: read from the header on line {line}."] if index else []
                return columns, _without_comments(rows[index + 1 :], columns), separator, notes
    for separator, rows in tables.items():
        columns = ["id", "x", "y"]
        rows = _without_comments(rows, columns)
        if rows and _has_position(rows[0][1], columns):
            return columns, rows, separator, []
    raise InputError(
        f"{path}: no sensor positions found; give a header with the columns 'x' and 'y' "
        "(in metres), or lines of 'id x y'"
    )


def _split(text: str, separator: str) -> list[_Row]:
    if separator == " ":
        text = re.sub(r"[^\S\n]", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def _column_names(cells: list[str]) -> list[str]:
    names = [re.sub(r"\W+", "_", cell.lower()).strip("_") for cell in cells]
    if cells[0] == "#" and not set(_ID_COLUMNS).isdisjoint(names):
        names = names[1:]  # A header written as a comment: "# id x y".
    id_column = next((name for name in _ID_COLUMNS if name in names), "id")
    return ["id" if name == id_column else _COLUMN_BY_SYNONYM.get(name, name) for name in names]


def _has_position(cells: list[str], columns: list[str]) -> bool:
    values = dict(zip(columns, cells, strict=False))
    return all(_NUMBER.fullmatch(values.get(axis, "")) for axis in "xy")


def _without_comments(rows: list[_Row], columns: list[str]) -> list[_Row]:
    """Drops lines that start with '#', except for a sensor with an id like '#12'."""
    return [
        (line, cells)
        for line, cells in rows
        if not cells[0].startswith("#")
        or (re.fullmatch(r"#\w+", cells[0]) and _has_position(cells, columns))
    ]


def _plain_number(cell: str, separator: str) -> str:
    number = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    # Spreadsheets separate with semicolons where the comma is the decimal mark.
    return number.replace(",", ".") if separator == ";" and _NUMBER.fullmatch(number) else number
