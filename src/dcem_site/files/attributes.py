"""The values in a GIS layer's table, as the text that a GIS shows for them."""

import codecs
import math
from collections.abc import Iterable, Sequence

from dcem_core.errors import InputError
from dcem_core.text_file import Text, decode

# A shapefile marks a missing number with one below -1e38.
_LARGEST_COORDINATE = 1e38


def code_page(cells: Iterable[bytes], given: str | None, likely: Sequence[str], part: str) -> Text:
    """The given one; or the first of the `likely` ones that fits; or else a guess."""
    foreign = [cell for cell in dict.fromkeys(cells) if not cell.isascii()]
    for page in [given] if given else likely:
        if _fits(foreign, page):
            return Text("", encoding=page)
    text = decode(b"\n".join(foreign).replace(b"\0", b" "), part, given)
    if given:
        raise InputError(f"{part}: not {given} text; leave the encoding out, or name another")
    return text._replace(content="")


def shown(value: object, encoding: str = "utf-8") -> str:
    if isinstance(value, bytes):
        return _decoded(value.partition(b"\0")[0], encoding)
    if isinstance(value, float):
        if value % 1 == 0:  # Many programs store every number as a real one, and 7 is not 7.0.
            return str(int(value))
        return repr(value) if math.isfinite(value) else ""
    return "" if value is None else str(value)


def positions(points: Iterable[Sequence[float]], metres_per_unit: float) -> list[list[str]]:
    """The x and y of those that are not empty."""
    return [
        [repr(float(value) * metres_per_unit) for value in point[:2]]
        for point in points
        if all(abs(value) < _LARGEST_COORDINATE for value in point[:2])
    ]


def _decoded(cell: bytes, encoding: str) -> str:
    """Without any last letter that the width of a column has cut in two."""
    return codecs.getincrementaldecoder(encoding)().decode(cell)


def _fits(foreign: list[bytes], page: str) -> bool:
    try:
        b"a".decode(page)
        texts = [_decoded(cell, page) for cell in foreign]
    except (LookupError, UnicodeError):
        return False
    # If every odd byte is a cut letter, it is more likely another page's last letter, as in café.
    return not texts or not all(map(str.isascii, texts))
