"""Any kind of site file, as rows of text."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dcem_core.errors import InputError

_SEPARATORS = (",", ";", "\t", "|", " ", "  ")


class Row(NamedTuple):
    place: str
    """Where in the file, to follow its name: ':12', or ': feature 3'."""
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """One way to read a file. A text has one for each separator, and a workbook for each sheet."""

    rows: Callable[[], Iterator[Row]]
    """Those that are not blank."""
    separator: str = ""
    name: str = ""


def text_sheets(text: str, source: str) -> list[Sheet]:
    def sheet(separator: str) -> Sheet:
        return Sheet(lambda: _split(text, separator, source), separator)

    return [sheet(separator) for separator in _SEPARATORS]


def _split(text: str, separator: str, source: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (re.sub(r"[^\S\n]", " ", line).lstrip(" ") for line in lines)
    elif separator == "  ":  # Columns lined up with spaces, in which a name can hold one.
        lines, separator = (re.sub(r"\s{2,}|\t", "\t", line.strip()) for line in lines), "\t"
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for began in (reader.line_num + 1 for _ in itertools.count()):
        try:
            cells = [cell.strip().strip("\ufeff\u200b") for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            raise InputError(
                f"{source}:{began}: not a table ({error}); look for a stray quote"
            ) from None
        # A note can run over lines. A quote left open would swallow the rows after it.
        if any(
            cell.count("\n") and cell.count(separator) > cell.count("\n") and _has_rows(cell)
            for cell in cells
        ):
            raise InputError(
                f"{source}:{began}: a quote opens here and swallows later rows; close it"
            )
        if any(cells):
            yield Row(f":{began}", cells)


def _has_rows(cell: str) -> bool:
    return bool(re.search(r"\n.*\d[,;\t| ]+-?\d", cell))
