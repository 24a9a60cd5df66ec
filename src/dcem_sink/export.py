"""A run's records, or its readings, as text."""

import csv
import functools
import io
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Literal, TextIO

from dcem_core.errors import InputError
from dcem_core.spreadsheet import as_text
from dcem_sink.readings.selection import Selection
from dcem_sink.store import read_records

_HEADER = "sensor,seq,made_s,delivered_s,collector,payload\n"
# The key's own order, so nothing is sorted. SQLite writes numbers faster than Python does.
_QUERY = """
    SELECT sensor, seq, CAST(ROUND(made_s, 3) AS TEXT), CAST(ROUND(delivered_s, 3) AS TEXT),
        collector, payload
    FROM records ORDER BY sensor, seq
"""
_ROWS_AT_ONCE = 1000
_Row = tuple[str, int, str, str, str, bytes]


def export(path: Path, form: Literal["csv", "jsonl"], out: TextIO) -> None:
    """Streams the store at `path` by sensor and number, with payloads in hexadecimal."""
    lines = _csv_lines if form == "csv" else _json_lines
    try:
        with closing(read_records(path)) as database:
            cursor = database.execute(_QUERY)
            out.write(_HEADER if form == "csv" else "")
            while rows := cursor.fetchmany(_ROWS_AT_ONCE):
                out.write("".join(lines(rows)))
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: damaged, so the export is incomplete: {error}") from error


def export_readings(selection: Selection, form: Literal["csv", "jsonl"], out: TextIO) -> None:
    """Streams the rows of `selection`."""
    table, as_json = csv.writer(out, lineterminator="\n"), json.JSONEncoder().encode
    if form == "csv":
        table.writerow(selection.columns)
    for row in selection.rows():
        row["time"] = row["time"].isoformat(timespec="milliseconds")
        row["payload"] = row["payload"] and row["payload"].hex()
        if form == "csv":
            row["sensor"] = as_text(row["sensor"])
            table.writerow(row.values())
        else:
            out.write(f"{as_json(row)}\n")


def _csv_lines(rows: list[_Row]) -> Iterator[str]:
    cell = functools.cache(_csv_cell)
    for sensor, seq, made_s, delivered_s, collector, payload in rows:
        yield f"{cell(sensor)},{seq},{made_s},{delivered_s},{cell(collector)},{payload.hex()}\n"


def _csv_cell(name: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow([as_text(name)])
    return line.getvalue().removesuffix("\r\n")


def _json_lines(rows: list[_Row]) -> Iterator[str]:
    text = functools.cache(json.dumps)
    for sensor, seq, made_s, delivered_s, collector, payload in rows:
        yield (
            f'{{"sensor": {text(sensor)}, "seq": {seq}, "made_s": {made_s}, '
            f'"delivered_s": {delivered_s}, "collector": {text(collector)}, '
            f'"payload": "{payload.hex()}"}}\n'
        )
