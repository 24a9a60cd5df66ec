"""The layers of a GeoPackage, which is an SQLite database."""

import contextlib
import functools
import itertools
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dcem_core.errors import InputError
from dcem_core.scenario.schema import MAX_SENSORS
from dcem_site.entries import MOST_ROWS
from dcem_site.files import archives, attributes, systems, unread
from dcem_site.files.archives import Files
from dcem_site.files.layers import Layer
from dcem_site.files.shapes import Shapes
from dcem_site.format import SiteFormat

START = b"SQLite format 3\0"
_MAY_BE_POINTS = ("POINT", "MULTIPOINT", "GEOMETRY", "GEOMETRYCOLLECTION", "GEOMCOLLECTION", "")
_UNDEFINED_IDS = (0, -1)
_HEADER_BYTES = 8
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_IS_EMPTY = 0b10000
# The kinds of WKB up to this one have only straight edges, and are all that shapely reads.
_LAST_STRAIGHT_KIND = 7
# A layer can be a view, and a view need not end.
_STEPS_PER_CHECK, _MOST_CHECKS = 100_000, 1000


def layers(files: Files, name: str, given: SiteFormat) -> list[Layer]:
    """Those of features; or, if there are none, its plain tables."""
    database = _Database(files, name)
    tables = {_text(row[0]).lower() for row in database.rows("SELECT name FROM sqlite_master")}
    if "gpkg_contents" not in tables:
        raise InputError(unread.binary(files[name](), name))
    columns = []
    if "gpkg_geometry_columns" in tables:
        columns = database.rows(
            "SELECT table_name, column_name, geometry_type_name, srs_id FROM gpkg_geometry_columns"
        )
    # Some programs leave a dropped layer's entry behind.
    columns = [row for row in columns if _text(row[0]).lower() in tables] or database.rows(
        "SELECT table_name, '', '', NULL FROM gpkg_contents"
        " WHERE data_type IN ('attributes', 'aspatial') AND table_name != 'layer_styles'"
    )
    if not columns:
        raise InputError(f"a GeoPackage with no features, at most images; {unread.EXPORT}")
    return [
        Layer(
            _text(table),
            functools.partial(_read, database, _text(table), _text(column), srs_id, given),
            "" if _text(kind).upper() in _MAY_BE_POINTS else f"{_text(kind).lower()}s",
        )
        for table, column, kind, srs_id in columns
    ]


class _Database:
    """A copy in memory. Even to read a file in WAL mode, SQLite would write beside it."""

    def __init__(self, files: Files, name: str) -> None:
        self._name = name
        with self._errors_named(), tempfile.TemporaryDirectory() as folder:
            # While a GIS has the file open, its latest edits are in the log.
            for end in ("", "-wal", "-journal"):
                if part := archives.find(files, name, end):
                    Path(folder, f"copy{end}").write_bytes(files[part]())
            with contextlib.closing(sqlite3.connect(Path(folder, "copy"))) as copy:
                copy.execute("PRAGMA journal_mode = DELETE")  # Takes the log in.
            self._image = Path(folder, "copy").read_bytes()

    def rows(self, query: str, *values: object) -> list[Any]:
        return self.table(query, *values)[1]

    def table(self, query: str, *values: object) -> tuple[list[str], list[Any]]:
        """Text comes as a bytearray, and a blob as bytes."""
        checks = itertools.count()
        with self._errors_named(), contextlib.closing(sqlite3.connect(":memory:")) as connection:
            connection.deserialize(self._image)
            connection.text_factory = bytearray
            connection.set_progress_handler(lambda: next(checks) > _MOST_CHECKS, _STEPS_PER_CHECK)
            cursor = connection.execute(query, values)
            return [column[0] for column in cursor.description], cursor.fetchmany(MOST_ROWS + 1)

    @contextlib.contextmanager
    def _errors_named(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeError) as error:
            raise InputError(
                f"{self._name} is damaged or incomplete ({error}); copy or export it again"
            ) from None
        except OSError as error:
            raise InputError(f"cannot make a temporary copy to read: {error}") from None


def _read(database: _Database, table: str, column: str, srs_id: Any, given: SiteFormat) -> Shapes:
    header, rows = database.table('SELECT * FROM "{}"'.format(table.replace('"', '""')))
    system = systems.stated(_definitions(database, srs_id), f"layer {table!r}", given.crs)
    cells = (bytes(cell) for row in rows for cell in row if isinstance(cell, bytearray))
    text = attributes.code_page(cells, given.encoding, ["utf-8"], f"layer {table!r}")
    shapes = Shapes(system.crs, text=text)
    if column and system.crs is None and not given.crs:
        shapes.notes.append(systems.unstated("the layer's system is undefined"))
    for number, row in enumerate(rows, start=1):
        own = dict(zip(header, row, strict=True))
        blob = next((own.pop(title) for title in header if title.lower() == column.lower()), None)
        points, others = _parts(blob, f"feature {number} of {table!r}")
        values = {
            title: attributes.shown(bytes(v) if isinstance(v, bytearray) else v, text.encoding)
            for title, v in own.items()
            if not isinstance(v, bytes)
        }
        if "fid" in values:  # Last, since a feature that is left out is called by its first value.
            values["fid"] = values.pop("fid")
        shapes.others.update(others)
        if points or not others:
            places = attributes.positions(points[: MOST_ROWS + 1], system.metres_per_unit)
            shapes.add(f"feature {number}", values, places)
        if len(shapes.points) > MOST_ROWS:
            return shapes  # Enough to be refused for, if this is the layer that is chosen.
    if len(rows) > MOST_ROWS:
        raise InputError(f"layer {table!r} has more features than the limit of {MAX_SENSORS:,}")
    return shapes


def _definitions(database: _Database, srs_id: Any) -> list[str]:
    """Its authority's code, and its WKT; none if it is undefined."""
    if srs_id is None or srs_id in _UNDEFINED_IDS:
        return []
    header, rows = database.table("SELECT * FROM gpkg_spatial_ref_sys WHERE srs_id = ?", srs_id)
    if not rows:
        return [f"EPSG:{srs_id}"]
    entry = dict(zip(map(str.lower, header), map(_text, rows[0]), strict=True))
    found = [entry.get(key, "").strip() for key in ("definition_12_063", "definition")]
    if (authority := entry.get("organization", "").upper()) not in ("", "NONE"):
        found.insert(0, f"{authority}:{entry.get('organization_coordsys_id')}")
    return [definition for definition in found if definition.lower() not in ("", "undefined")]


def _parts(blob: object, place: str) -> tuple[list[Any], list[str]]:
    """A geometry's points, and the kinds of its other parts."""
    import shapely

    if not blob:
        return [], []
    damaged = InputError(f"{place} has a damaged geometry; export the layer again")
    if not isinstance(blob, bytes) or not blob.startswith(b"GP") or len(blob) < _HEADER_BYTES:
        raise damaged
    if blob[3] & _IS_EMPTY:
        return [], []
    try:
        wkb = blob[_HEADER_BYTES + _ENVELOPE_BYTES[blob[3] >> 1 & 0b111] :]
        kind = int.from_bytes(wkb[1:5], "little" if wkb[0] else "big")
        if (kind & 0xFFFF) % 1000 > _LAST_STRAIGHT_KIND:
            return [], ["curve or surface"]
        with warnings.catch_warnings(action="ignore"):
            parts = list(_flattened(shapely.from_wkb(wkb)))
    except NotImplementedError:
        return [], ["curve or surface"]
    except (IndexError, RecursionError, shapely.errors.ShapelyError):
        raise damaged from None
    points = [(part.x, part.y) for part in parts if part.geom_type == "Point"]
    return points, [part.geom_type for part in parts if part.geom_type != "Point"]


def _flattened(geometry: Any) -> Iterator[Any]:
    if geometry.geom_type in ("MultiPoint", "GeometryCollection"):
        for part in geometry.geoms:
            yield from _flattened(part)
    elif not geometry.is_empty:
        yield geometry


def _text(value: object) -> str:
    if isinstance(value, bytes | bytearray):
        return value.decode(errors="replace")
    return attributes.shown(value)
