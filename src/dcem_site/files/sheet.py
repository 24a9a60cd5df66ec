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
# A pair that a script has printed, with no quotes to guard its comma.
_BRACKETED = re.compile(r"(^|, ?)(\(-?\d+\.\d+, ?-?\d+\.\d+\))(?=,|$)")
_QUOTED = re.compile(r'"(?:[^"]|"")*+"')
_ROW_IN_A_CELL = re.compile(r"\n.*\d[,;\t|] ?-?\d.*[,;\t|]|\n.*[,;\t|].*\d[,;\t|] ?-?\d")


class Row(NamedTuple):
    place: str
    """Where in the file, to follow its name: ':12', or ': feature 3'."""
    cells: list[str]

    @property
    def where(self) -> str:
        return f"line {self.place[1:]}" if self.place[1:].isdecimal() else self.place[2:]

    @property
    def is_comment(self) -> bool:
        """But an id can be '#12'."""
        first = self.cells[0]
        return first.startswith("#") and not (re.match(r"#\w", first) and _has_numbers(self))

    def at(self, *indices: int) -> str:
        """Those cells, as one."""
        return " ".join(filter(None, (self.cells[i] for i in indices if i < len(self.cells))))


@dataclass(frozen=True)
class Sheet:
    """One way to read a file. A text has one for each separator, and a workbook for each sheet."""

    rows: Callable[[], Iterator[Row]]
    """Those that are not blank."""
    separator: str = ""
    name: str = ""


def text_sheets(text: str, source: str, name: str = "") -> list[Sheet]:
    # A spreadsheet that expects another separator keeps each line as one cell, and saves it quoted.
    lines = text.split("\n")
    if holds_whole_rows(text.lstrip()[:2000].partition("\n")[0]) and all(
        _QUOTED.fullmatch(line) for line in lines if line
    ):
        text = "\n".join(line[1:-1].replace('""', '"') for line in lines)

    def sheet(separator: str) -> Sheet:
        return Sheet(lambda: _split(text, separator, source), separator, name)

    return [sheet(separator) for separator in _SEPARATORS]


def holds_whole_rows(first_cell: str) -> bool:
    """For the only column of a table."""
    return any(first_cell.count(separator) >= 2 for separator in ",;\t")


def _split(text: str, separator: str, source: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (re.sub(r"[^\S\n]", " ", line).lstrip(" ") for line in lines)
    elif separator == ",":
        lines = (line if '"' in line else _BRACKETED.sub(r'\1"\2"', line) for line in lines)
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
        if any(_ROW_IN_A_CELL.search(cell[:2000]) for cell in cells if "\n" in cell):
            raise InputError(
                f"{source}:{began}: a quote opens here and swallows later rows; close it"
            )
        if any(cells):
            yield Row(f":{began}", cells)


def _has_numbers(row: Row) -> bool:
    return any(re.match(r"[-+(]?\d", cell) for cell in row.cells[1:3])
