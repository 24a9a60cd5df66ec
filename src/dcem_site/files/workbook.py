"""The sheets of an xlsx workbook, with each cell as it shows."""

import datetime
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any

from dcem_core.errors import InputError, suggest
from dcem_site.files.sheet import Row, Sheet, holds_whole_rows, text_sheets

_MOST_COLUMNS = 500
_ROWS_SAMPLED = 30


def workbook_sheets(data: bytes, source: str, wanted: str | None) -> list[Sheet]:
    import openpyxl  # It parses with defusedxml, which refuses entities.

    try:
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # It lets its parsers' errors through, of whatever kind.
        raise _unreadable(source, error) from None
    pages = {page.title: page for page in workbook.worksheets}
    if wanted is not None and wanted not in pages:
        raise InputError(f"{source}: no sheet {wanted!r}; {suggest(wanted, pages)}")
    shown = [name for name, page in pages.items() if page.sheet_state == "visible"]
    return [
        sheet for name in ([wanted] if wanted else shown) for sheet in _sheets(pages[name], source)
    ]


def _sheets(page: Any, source: str) -> list[Sheet]:
    """A CSV file that was opened with the wrong separator has all of each row in column A."""
    start = list(itertools.islice(_rows(page, source), _ROWS_SAMPLED))
    if start and holds_whole_rows(start[0].at(0)) and not any(any(r.cells[1:]) for r in start):
        lines = {int(row.place[1:]): ",".join(row.cells).rstrip(",") for row in _rows(page, source)}
        text = "\n".join(lines.get(number, "") for number in range(1, max(lines) + 1))
        return text_sheets(text, source, page.title)
    return [Sheet(lambda: _rows(page, source), name=page.title)]


def _rows(page: Any, source: str) -> Iterator[Row]:
    page.reset_dimensions()  # Some programs write wrong ones, which would cut rows off.
    try:
        for number, row in enumerate(page.iter_rows(), start=1):
            cells = [_as_shown(cell) for cell in row[:_MOST_COLUMNS]]
            if any(cells):
                yield Row(f":{number}", cells)
    except Exception as error:
        raise _unreadable(source, error) from None


def _as_shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        # The id 007 is often the number 7 in the format "000".
        padded = re.fullmatch("0+", cell.number_format or "")
        return f"{int(value):0{len(padded[0]) if padded else 1}d}"
    if isinstance(value, float) and cell.number_format == "0.00" and round(value, 2) == value:
        return f"{value:.2f}"  # The id 1.10 is not 1.1.
    return "" if value is None else str(value).strip()


def _unreadable(source: str, error: BaseException) -> InputError:
    cause = error.__cause__ or error
    if "EntitiesForbidden" in repr(cause):
        return InputError(f"{source}: declares XML entities, which are not allowed")
    return InputError(f"{source}: not a readable workbook ({cause!s:.120}); save it again as xlsx")
