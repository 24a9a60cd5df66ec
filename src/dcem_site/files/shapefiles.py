"""A shapefile: points in the .shp, their values in the .dbf, and their system in the .prj."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from dcem_core.errors import InputError
from dcem_core.scenario.document import field_names
from dcem_core.scenario.schema import MAX_SENSORS, SensorModel
from dcem_core.text_file import Text, decode
from dcem_site.entries import MOST_ROWS
from dcem_site.files import archives, attributes, systems
from dcem_site.files.archives import Files
from dcem_site.files.layers import Layer
from dcem_site.files.shapes import Shapes
from dcem_site.format import SiteFormat

START = b"\0\0\x27\x0a"
"""Of the .shp, and of its index, the .shx."""
PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qpj", ".qix", ".qmd", ".sbn", ".sbx")
_HEADER_BYTES = 100
_LONGEST_NAME = 10
# By the last digit of a shape's type. The tens add heights and measures.
_OTHER_SHAPES = {3: "lines", 5: "polygons"}
_MULTIPATCH = 31
_DBF_START = re.compile(rb"[\x03\x83\x8b\x30\x31\xf5].[\0-\x0c][\0-\x1f]...\0.{4}\0\0", re.DOTALL)
_LANGUAGE_ID_AT = 29
# Without 0x57, which stands for whichever page the writer's Windows had.
_LANGUAGE_IDS_BY_PAGE = {
    "cp437": b"\x01\x09\x0b\x0d\x0f\x11\x15\x18\x19\x1b",
    "cp850": b"\x02\x0a\x0e\x10\x12\x14\x16\x1a\x1d\x25\x37",
    "cp852": b"\x1f\x22\x23\x40\x64\x87",
    "cp857": b"\x6b\x88",
    "cp860": b"\x24",
    "cp861": b"\x67",
    "cp863": b"\x1c\x6c",
    "cp865": b"\x08\x17\x66",
    "cp866": b"\x26\x65",
    "cp737": b"\x6a\x86",
    "cp874": b"\x50\x7c",
    "cp932": b"\x13\x7b",
    "cp936": b"\x4d\x7a",
    "cp949": b"\x4e\x79",
    "cp950": b"\x4f\x78",
    "cp1250": b"\xc8",
    "cp1251": b"\xc9",
    "cp1252": b"\x03\x58\x59",
    "cp1253": b"\xcb",
    "cp1254": b"\xca",
    "cp1255": b"\x7d",
    "cp1256": b"\x7e",
    "cp1257": b"\xcc",
    "mac_roman": b"\x04",
}

_Record = dict[str, str] | None
"""None if it is deleted."""


def layer(files: Files, name: str, given: SiteFormat) -> Layer:
    """`name` is that of the .shp."""
    data = files[name]()
    kind = int.from_bytes(data[32:36], "little") if data.startswith(START) else 0
    other = "surfaces" if kind == _MULTIPATCH else _OTHER_SHAPES.get(kind % 10, "")
    return Layer(name, lambda: _read(files, name, given), other)


def is_dbf(data: bytes) -> bool:
    return bool(_DBF_START.match(data))


def lone_table(files: Files, name: str, given: SiteFormat) -> Shapes:
    """A .dbf with no .shp, whose columns may still hold positions."""
    records, text = _records(files, name, given)
    shapes = Shapes(None, text=text)
    for number, values in enumerate(records, start=1):
        if values is not None:
            shapes.add(f"record {number}", values, [])
    return shapes


def _read(files: Files, name: str, given: SiteFormat) -> Shapes:
    stem = archives.stem(name)
    dbf, prj = (archives.find(files, stem, end) for end in (".dbf", ".prj"))
    wkt = files[prj]().strip(b"\0") if prj else b""
    wkt_text = decode(wkt, prj).content.strip() if prj else ""
    system = systems.stated([wkt_text] if wkt_text else [], prj or "", given.crs)
    shapes, points = Shapes(system.crs), _points(files, name)
    if system.crs is None and not given.crs:
        reason = f"{prj} names no system" if prj else f"there is no {stem}.prj beside it"
        shapes.notes.append(systems.unstated(reason))

    records: list[_Record] = [{}] * len(points)
    if dbf:
        records, shapes.text = _records(files, dbf, given)
    else:
        shapes.notes.append(f"there is no {stem}.dbf beside it, which would hold the ids")
        shapes.idle["encoding"] = "with no .dbf it has no text"
    if len(records) != len(points):
        raise InputError(
            f"{name} has {len(points):,} shapes, but {dbf} has {len(records):,} records; they are "
            "not of one layer, so export it again"
        )
    for number, (values, own) in enumerate(zip(records, points, strict=True), start=1):
        if values is not None:
            places = attributes.positions(own, system.metres_per_unit)
            shapes.add(f"record {number}", values, places)
    if deleted := records.count(None):
        shapes.notes.append(f"records that are marked as deleted are left out: {deleted:,}")
    return shapes


def _points(files: Files, name: str) -> list[Any]:
    """Those of each shape."""
    import shapefile

    data = files[name]()
    if not data.startswith(START) or len(data) < max(_HEADER_BYTES, _stated_bytes(data)):
        raise _damaged(name, "it is cut short" if data.startswith(START) else "it has no header")
    # An editor can leave old shapes in the file, which only the index passes over.
    shx = archives.find(files, archives.stem(name), ".shx")
    index = files[shx]() if shx else b""
    is_whole = index.startswith(START) and len(index) == _stated_bytes(index) > _HEADER_BYTES
    points: list[Any] = []
    with _reading(name):
        reader = shapefile.ShpReader(io.BytesIO(data[: _stated_bytes(data)]))
        shapes = reader.iterShapes()
        if is_whole:
            starts = (index[at : at + 8] for at in range(_HEADER_BYTES, len(index), 8))
            shapes = (
                reader.shape(number, _bytes_in(start[:4]), _bytes_in(start[4:]))
                for number, start in enumerate(starts)
            )
        count = 0
        for shape in shapes:
            points.append(shape.points)
            _require_few(count := count + max(len(shape.points), 1))
    return points


def _records(files: Files, name: str, given: SiteFormat) -> tuple[list[_Record], Text]:
    import shapefile

    data = files[name]()
    with _reading(name):
        # Latin-1 keeps the bytes, until all of them have shown which code page they are in.
        reader = shapefile.DbfReader(io.BytesIO(data), encoding="latin-1")
        _require_few(len(reader))
        header = [_raw(field.name) for field in reader.data_fields]
        decimals = [field.decimal for field in reader.data_fields]
        rows = [
            None if row is None else list(map(_raw, row, decimals))
            for row in reader.iterRecords(deleted_as_None=True)
        ]
    cells = (cell for row in (header, *rows) for cell in row or () if isinstance(cell, bytes))
    text = attributes.code_page(cells, given.encoding, _likely_pages(files, name, data), name)

    def shown(row: list[object]) -> list[str]:
        return [attributes.shown(cell, text.encoding) for cell in row]

    titles = list(map(_in_full, shown(header)))
    return [None if r is None else dict(zip(titles, shown(r), strict=True)) for r in rows], text


def _raw(value: object, decimals: int = 0) -> object:
    if isinstance(value, float) and decimals == 2 and value % 1 > 0:
        return f"{value:.2f}"  # The id 1.10 is not 1.1.
    return value.encode("latin-1").partition(b"\0")[0] if isinstance(value, str) else value


def _likely_pages(files: Files, name: str, data: bytes) -> list[str]:
    """UTF-8 comes before the language id, which many programs set without regard to the text."""
    pages = ["utf-8"]
    pages += [page for page, ids in _LANGUAGE_IDS_BY_PAGE.items() if data[_LANGUAGE_ID_AT] in ids]
    if cpg := archives.find(files, archives.stem(name), ".cpg"):
        page = files[cpg]().decode("ascii", "ignore").replace("\0", "").strip()
        page = re.sub(r"^8859[-_]?(\d+)$", r"iso8859-\1", page)
        pages.insert(0, re.sub(r"(?i)^(?:ansi|oem)? *(\d+)$", r"cp\1", page))
    return pages


def _in_full(title: str) -> str:
    """A .dbf cuts the name of a sensor's key short, as it does any other."""
    keys = [key for key in field_names(SensorModel) if key[:_LONGEST_NAME] == title.lower()]
    return keys[0] if len(keys) == 1 and len(keys[0]) > _LONGEST_NAME else title


def _stated_bytes(data: bytes) -> int:
    return _bytes_in(data[24:28])


def _bytes_in(words: bytes) -> int:
    return 2 * int.from_bytes(words, "big")


def _require_few(count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(f"more than the limit of {MAX_SENSORS:,} sensors")


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # It lets the errors of unpacking through, of whatever kind.
        raise _damaged(name, f"{error!s:.120}") from None


def _damaged(name: str, cause: str) -> InputError:
    return InputError(f"{name} is damaged or incomplete ({cause}); copy or export it again")
