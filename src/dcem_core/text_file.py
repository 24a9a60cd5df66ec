"""The one place where a user's file becomes text."""

import codecs
import contextlib
import itertools
import re
from pathlib import Path
from typing import NamedTuple

from dcem_core.errors import InputError

MAX_FILE_BYTES = 32 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w-]+)")
_WESTERN_PAGES = ("cp1252", "mac_roman", "cp850")
_OTHER_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,30}")
# Without eth and thorn, which are what Turkish letters turn into.
_WESTERN_WORD = re.compile(r"[A-ZÀ-ÏÑ-ÖØ-ÝŠŽŒ]*[a-zß-ïñ-öø-ýšžœ]*")
_WESTERN_MARKS = re.compile(
    "[\N{DEGREE SIGN}\N{MASCULINE ORDINAL INDICATOR}\N{NO-BREAK SPACE}\N{EN DASH}\N{EM DASH}"
    "\N{RIGHT SINGLE QUOTATION MARK}\N{MICRO SIGN}\N{MIDDLE DOT}\N{MULTIPLICATION SIGN}]"
    "|^[\N{LEFT DOUBLE QUOTATION MARK}\N{LEFT SINGLE QUOTATION MARK}]"
    "|[\N{RIGHT DOUBLE QUOTATION MARK}\N{SUPERSCRIPT TWO}]$"
)
_WORDS_SAMPLED = 500
_BYTES_SAMPLED = 4096
_CONTROLS = re.compile("[\0-\x08\x0e-\x1f]")
_CONTROLS_AS_UNKNOWN = dict.fromkeys(range(0x80, 0xA1), "\N{REPLACEMENT CHARACTER}")


class Text(NamedTuple):
    content: str
    """With newline line ends."""
    guess: str = ""
    """Which code page it was read in, if it does not say and is not UTF-8."""
    doubt: str = ""
    """If not even a guess could be made, how it might be read. Only its ASCII is then sure."""
    encoding: str = "utf-8"


def read_bytes(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    if len(data) > limit_bytes:
        raise InputError(f"{path}: larger than the limit of {limit_bytes // 2**20} MiB")
    return data


def read_text(path: Path) -> str:
    """For a file whose meaning is all in ASCII."""
    return decode(read_bytes(path), str(path)).content


def decode(data: bytes, source: str, encoding: str | None = None) -> Text:
    encoding = encoding or _marked_encoding(data)
    try:
        text = Text(data.decode(encoding or "utf-8"), encoding=encoding or "utf-8")
    except LookupError:
        raise InputError(f"{source}: {encoding!r} is no encoding; try cp1252 or utf-8") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{source}: not {encoding} text: {error}") from None
        text = _from_code_page(data)
    if "\0" in text.content:
        raise InputError(f"{source}: holds NUL bytes, so it is not text")
    content = re.sub(r"\r\n?", "\n", text.content.lstrip("\ufeff").rstrip("\x1a"))
    return text._replace(content=content)


def control_share(data: bytes) -> float:
    """How much of its start is codes that no text has. In packed data it is about a tenth."""
    # A logger that loses power leaves zeros after its last line.
    start = (data.rstrip(b"\0") or data)[:_BYTES_SAMPLED].decode(
        _marked_encoding(data) or "latin-1", "ignore"
    )
    return len(_CONTROLS.findall(start)) / max(len(start), 1)


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _ENCODING_BY_MARK.items():
        if data.startswith(mark):
            return name
    # With no mark, UTF-16 still shows in the zero half of each ASCII character.
    start = data[:400]
    for zeros, others, name in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and not others.count(0):
            return name
    return None


def _from_code_page(data: bytes) -> Text:
    if declared := _DECLARED.match(data):
        with contextlib.suppress(LookupError, UnicodeError):
            return Text(data.decode(declared[1].decode()), encoding=declared[1].decode())
    words = [match[0] for match in itertools.islice(_FOREIGN_WORD.finditer(data), _WORDS_SAMPLED)]
    sample, likely = max(words, key=len), []
    for page in _WESTERN_PAGES:
        with contextlib.suppress(UnicodeError):
            if all(_looks_western(word.decode(page)) for word in words):
                guess = f"not UTF-8, so read as {page}, which gives {sample.decode(page)!r}"
                likely.append((page, Text(data.decode(page), guess=guess, encoding=page)))
    # Windows' page is so much the commonest that it needs no second opinion.
    if len(likely) == 1 or (likely and likely[0][0] == "cp1252"):
        return likely[0][1]
    readings = []
    for page in (*_WESTERN_PAGES, *_OTHER_PAGES):
        with contextlib.suppress(UnicodeError):
            readings.append(f"{sample.decode(page)!r} in {page}")
    doubt = f"it is not UTF-8, and does not say its code page: one word is {', '.join(readings)}"
    content = data.decode("latin-1").translate(_CONTROLS_AS_UNKNOWN)
    return Text(content, doubt=doubt, encoding="latin-1")


def _looks_western(word: str) -> bool:
    """Other scripts come out as runs of accents, stray symbols and capitals amid a word."""
    return all(
        part.isascii() or (_WESTERN_WORD.fullmatch(part) and not re.search(r"[^\0-\x7f]{3}", part))
        for part in _WESTERN_MARKS.split(word)
    )
