"""Numbers, angles and pairs of them, as people write them in a cell."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

_BLANKS = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "tbd"}
_BLANKS |= {"unknown", "missing", "#value!", "#ref!", "#div/0!", "#num!", "#name?"}
_LOOKALIKES = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MASCULINE ORDINAL INDICATOR}": "°",
        "\N{RING ABOVE}": "°",
        "\N{PRIME}": "'",
        "\N{ACUTE ACCENT}": "'",
        "\N{LEFT SINGLE QUOTATION MARK}": "'",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{DOUBLE PRIME}": '"',
        "\N{LEFT DOUBLE QUOTATION MARK}": '"',
        "\N{RIGHT DOUBLE QUOTATION MARK}": '"',
    }
)
_DIGITS = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\s*(?P<sign>[-+])?\s*(?P<degrees>{_DIGITS})\s*(?:°|deg|d)?
    (?:(?:(?<=[°gd\s])|:)\s*(?P<minutes>{_DIGITS})\s*(?:'|min|m)?
        (?:(?:(?<=['nm\s])|:)\s*(?P<seconds>{_DIGITS})\s*(?:"|''|sec|(?<=\d)(?-i:s))?)?
    )?\s*(?P<after>[NSEWO])?""",
    re.VERBOSE | re.IGNORECASE,
)
# What a keyboard with no degree sign makes of one, and hemispheres in full.
_STAND_INS = re.compile(r"(?<=\d)[o*](?=\s*\d)|(?<=\d)-(?=\d.*[NSEW]$)")
_IN_FULL = re.compile(r"\b(north|south|east|west)\b", re.IGNORECASE)
_WKT = re.compile(
    r"(?:SRID=4326;)?\s*(?:MULTI)?POINT\s*Z?M?\s*\(+\s*(\S+)\s+([^\s),]+)[^),]*\)+", re.IGNORECASE
)
_OTHER_WKT = re.compile(r"((?:MULTI)?(?:LINESTRING|POLYGON))[ ZM]*\(", re.IGNORECASE)
_R_POINT = re.compile(r"c\((\S+), ([^\s,]+)(?:, \S+)?\)")
_GRID = re.compile(
    r"(\d{1,2} ?[C-X])[ ,]+(0?\d{6}(?:\.\d+)?) ?(?:m ?)?E?[ ,]+(\d{6,8}(?:\.\d+)?) ?(?:m ?)?N?"
)
_AMOUNT = re.compile(r"([.,]?\d[\d.,' ]*?) *([a-z]+)\.? *", re.IGNORECASE)


class Angle(NamedTuple):
    degrees: float
    hemisphere: str
    """N, S, E or W, if it names one."""


class Pair(NamedTuple):
    first: str
    second: str
    x_first: bool = False
    """Whether its notation fixes that."""
    zone: str = ""


def tidy(cell: str) -> str:
    """Without typographic forms. A leading quote is how a spreadsheet marks text."""
    return unicodedata.normalize("NFKC", cell.translate(_LOOKALIKES)).lstrip("'").strip()


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def number(cell: str, mark: str) -> float | None:
    """With `mark` as the decimal mark. The other one, or a space, may only group thousands."""
    group = "[.' ]" if mark == "," else "[,' ]"
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*)"
    text = re.sub(r"\s*m$|^(\d{6,8}(?:[.,]\d+)?) ?m? ?[EN]$", r"\1", tidy(cell))
    if not re.fullmatch(rf"[-+]?(?=[.,]?\d){whole}(?:[{mark}]\d*)?(?:[eE][-+]?\d{{1,3}})?", text):
        return None
    return float(re.sub(group, "", text).replace(",", "."))


def readings(cell: str) -> dict[str, float]:
    """Its value under each decimal mark that gives it one."""
    return {mark: value for mark in ".," if (value := number(cell, mark)) is not None}


def amounts(cell: str) -> list[tuple[str, str]]:
    """Its numbers with their units, as in '1 h 30 min'; none if it holds anything else."""
    text = tidy(cell)
    return [] if len(text) > 60 or _AMOUNT.sub("", text) else _AMOUNT.findall(text)


def evident_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}


def angle(cell: str) -> Angle | None:
    text = tidy(cell)
    if re.fullmatch(r"[-+]?\d*[.,]?\d+[eE][-+]?\d{1,2}|[-+]?[.,]\d+", text):
        return Angle(float(text.replace(",", ".")), "")
    if len(text) >= 60:
        return None
    match = _ANGLE.fullmatch(_STAND_INS.sub(" ", _IN_FULL.sub(lambda side: side[0][0], text)))
    if not match or (match["before"] and match["after"]):
        return None
    given = [part for part in match.group("degrees", "minutes", "seconds") if part]
    parts = [float(part.replace(",", ".")) for part in given]
    hemisphere = (match["before"] or match["after"] or "").upper()
    packed = re.match(r"\d{4,7}\b", given[0]) if hemisphere and len(parts) == 1 else None
    for _ in range(len(packed[0]) // 2 - 1 if packed else 0):  # NMEA's ddmm.mmm, or ddmmss
        parts[:1] = divmod(parts[0], 100)
    # Rounding leaves 60 seconds in many a list.
    if any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return None
    if match["sign"] == "-" and hemisphere in ("N", "E"):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return Angle(
        -degrees if match["sign"] == "-" or hemisphere in ("S", "W") else degrees, hemisphere
    )


def is_coordinate(cell: str) -> bool:
    return bool(readings(cell) or angle(cell))


def is_marked_as_angle(cell: str) -> bool:
    return not readings(cell) and angle(cell) is not None


def other_shape(cell: str) -> str:
    """Its kind, if it is the WKT of a line or an area."""
    return match[1] if (match := _OTHER_WKT.match(cell)) else ""


def pair(cell: str) -> Pair | None:
    """Both coordinates in one cell. A height may follow them."""
    text = tidy(cell)
    if len(text) > 120:
        return None
    if match := _WKT.fullmatch(text) or _R_POINT.fullmatch(text):
        return Pair(match[1], match[2], x_first=True)
    if match := _GRID.fullmatch(text):
        return Pair(match[2], match[3], x_first=True, zone=match[1])
    text = text.strip("()[] ")
    # A hemisphere's letter belongs to the number before it if the last one has its letter behind.
    at_letter = r"(?<=[NSEW])\s*(?=\d)" if text.endswith(tuple("NSEW")) else r"(?!^)\s*(?=[NSEW])"
    for gap in (r"\s*[;/|]\s*", r",\s+", ",", at_letter, r"\s+"):
        parts = list(filter(None, re.split(gap, text)))
        if len(parts) in (2, 3) and all(map(is_coordinate, parts)):
            return Pair(parts[0], parts[1])
    return None


def is_plainly_a_pair(cell: str) -> bool:
    """Unlike '1,5', which could be one number."""
    found = pair(cell)
    return bool(found and (found.x_first or all(re.search("[.°]", p) for p in found[:2])))
