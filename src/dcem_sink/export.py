"""A run's records as text."""

import csv
import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Literal, TextIO

from dcem_core.errors import InputError
from dcem_core.spreadsheet import as_text
from dcem_sink.store import read_records

_COLUMNS = ("sensor", "seq", "made_s", "delivered_s", "collector", "payload")
_QUERY = """
    SELECT sensor, seq, ROUND(made_s, 3), ROUND(delivered_s, 3), collector, LOWER(HEX(payload))
    FROM records ORDER BY sensor, seq
"""


def export(path: Path, form: Literal["csv", "jsonl"], out: TextIO) -> None:
    """Streams the store at `path` by sensor and number, with payloads in hexadecimal."""
    try:
        with closing(read_records(path)) as database:
            rows = database.execute(_QUERY)
            if form == "csv":
                writer = csv.writer(out, lineterminator="\n")
                writer.writerow(_COLUMNS)
                writer.writerows((as_text(sensor), *rest) for sensor, *rest in rows)
            else:
                for row in rows:
                    out.write(json.dumps(dict(zip(_COLUMNS, row, strict=True))) + "\n")
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: damaged, so the export is incomplete: {error}") from error
