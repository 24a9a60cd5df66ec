"""Makes shapefiles, GeoPackages and archives of one small site."""

import contextlib
import io
import json
import sqlite3
import struct
import zipfile

import openpyxl
import pytest
import shapefile
import shapely
from pyproj import CRS, Transformer

SINK = {"lat": 44.39, "lon": -73.27}
IDS = ["007", "b"]
DEGREES = [(-73.275, 44.3925), (-73.2625, 44.3875)]
CSV = "id,lat,lon\n007,44.3925,-73.275\nb,44.3875,-73.2625\n"
RING = [(0, 0), (0, 1), (1, 1), (0, 0)]


def assert_is_the_site(scenario):
    assert [sensor.id for sensor in scenario.sensors] == IDS
    places = [value for sensor in scenario.sensors for value in (sensor.x, sensor.y)]
    assert places == pytest.approx([-398.35, 277.81, 597.57, -277.77], abs=0.05)


def notes_of(scenario):
    return "\n".join(scenario.notes)


def places_in(crs):
    to_crs = Transformer.from_crs(4326, crs, always_xy=True)
    return [to_crs.transform(*place) for place in DEGREES]


def shapefile_parts(
    shapes=DEGREES, records=None, fields=(("id", "C"),), kind="point", crs=4326, encoding="utf-8"
):
    """Each file's content, by its ending. `kind` is the writer's method, and None a null shape."""
    parts = {end: io.BytesIO() for end in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts, encoding=encoding) as writer:
        for field in fields:
            writer.field(*field)
        for shape, record in zip(shapes, records or [[name] for name in IDS], strict=False):
            if shape is None:
                writer.null()
            else:
                getattr(writer, kind)(*(shape if kind.startswith("point") else [shape]))
            writer.record(*record)
    prj = {".prj": CRS(crs).to_wkt("WKT1_ESRI").encode()} if crs else {}
    return {f".{end}": part.getvalue() for end, part in parts.items()} | prj


def named(stem, parts):
    return {stem + end: data for end, data in parts.items()}


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def blob(wkt, envelope=0, byte_order=1):
    geometry = shapely.from_wkt(wkt)
    flags = geometry.is_empty << 4 | envelope << 1 | 1
    header = b"GP\0" + struct.pack("<Bi", flags, 0) + bytes((0, 32, 48, 48, 64)[envelope])
    return header + shapely.to_wkb(geometry, flavor="iso", byte_order=byte_order)


def point_rows(places=DEGREES):
    return [(blob(f"POINT ({x} {y})"), name) for (x, y), name in zip(places, IDS, strict=True)]


def geopackage(layers=None, srs=(4326, "EPSG", 4326, "undefined"), columns="name TEXT"):
    """`layers` has the kind of geometry and the rows of each, by its name."""
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.executescript(
            "CREATE TABLE gpkg_contents (table_name, data_type);"
            "CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name,"
            " srs_id);"
            "CREATE TABLE gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id,"
            " definition);"
        )
        database.execute("INSERT INTO gpkg_spatial_ref_sys VALUES (?, ?, ?, ?)", srs)
        layers = {"probes": ("POINT", point_rows())} if layers is None else layers
        for name, (kind, rows) in layers.items():
            database.execute("INSERT INTO gpkg_contents VALUES (?, 'features')", [name])
            entry = [name, "geom", kind, srs[0]]
            database.execute("INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?)", entry)
            table = '"' + name.replace('"', '""') + '"'
            database.execute(f"CREATE TABLE {table} (fid INTEGER PRIMARY KEY, Geom, {columns})")
            marks = ", ?" * (columns.count(",") + 2)
            database.executemany(f"INSERT INTO {table} VALUES (NULL{marks})", rows)
        database.commit()
        return database.serialize()


def geojson(places=DEGREES, **properties):
    """Each property has a value for each place."""
    features = [
        {
            "type": "Feature",
            "properties": {"id": IDS[n]} | {key: values[n] for key, values in properties.items()},
            "geometry": place and {"type": "Point", "coordinates": place},
        }
        for n, place in enumerate(places)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def kml():
    marks = "".join(
        f"<Placemark><name>{name}</name><Point><coordinates>{x},{y}</coordinates></Point></Placemark>"
        for name, (x, y) in zip(IDS, DEGREES, strict=True)
    )
    return f"<kml>{marks}</kml>"


def gpx():
    points = "".join(
        f'<wpt lon="{x}" lat="{y}"><name>{name}</name></wpt>'
        for name, (x, y) in zip(IDS, DEGREES, strict=True)
    )
    return f"<gpx>{points}</gpx>"


def xlsx():
    book = openpyxl.Workbook()
    for line in CSV.splitlines():
        book.active.append(line.split(","))
    book.save(data := io.BytesIO())
    return data.getvalue()
