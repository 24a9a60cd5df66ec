"""GeoPackages."""

import contextlib
import sqlite3
import struct

import pytest
from pyproj import CRS

from dcem_core import InputError
from site_files import (
    DEGREES,
    SINK,
    assert_is_the_site,
    blob,
    geopackage,
    notes_of,
    places_in,
    point_rows,
)

FIELDS = ("MULTIPOLYGON", [(blob("MULTIPOLYGON (((0 0, 0 1, 1 1, 0 0)))"), "field")])
POINTS = ("POINT", point_rows())
OWN_GRID = "+proj=tmerc +lon_0=-73 +units=us-ft +datum=WGS84"


def changed(data, script):
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(data)
        database.executescript(script)
        return database.serialize()


@pytest.mark.parametrize(
    ("form", "envelope", "byte_order"),
    [
        ("POINT ({} {})", 0, 1),
        ("POINT ({} {})", 1, 0),
        ("POINT Z ({} {} 120)", 2, 1),
        ("POINT M ({} {} 7)", 3, 1),
        ("POINT ZM ({} {} 120 7)", 4, 0),
        ("MULTIPOINT (({} {}), EMPTY)", 1, 1),
        ("GEOMETRYCOLLECTION (MULTIPOINT ({} {}), LINESTRING (0 0, 1 1))", 1, 1),
    ],
)
def test_every_form_of_a_point_is_read(read, form, envelope, byte_order):
    first, second = (blob(form.format(*place), envelope, byte_order) for place in DEGREES)
    assert_is_the_site(read(geopackage({"a": ("GEOMETRY", [(first, "007"), (second, "b")])}), SINK))


@pytest.mark.parametrize(
    ("crs", "srs"),
    [
        (32618, (32618, "epsg", 32618, "undefined")),
        (5646, (1, "EPSG", 5646, "")),
        (OWN_GRID, (100000, "NONE", 100000, CRS(OWN_GRID).to_wkt("WKT1_GDAL"))),
        (OWN_GRID, (100000, "Our farm", 1, CRS(OWN_GRID).to_wkt())),
    ],
)
def test_the_system_is_its_code_or_else_its_definition(read, crs, srs):
    assert_is_the_site(read(geopackage({"a": ("POINT", point_rows(places_in(crs)))}, srs), SINK))


@pytest.mark.parametrize(
    "srs",
    [
        (0, "NONE", 0, "undefined"),
        (-1, "NONE", -1, "undefined"),
        (99999, "GDAL", 99999, 'LOCAL_CS["Undefined SRS",LOCAL_DATUM["unknown",1],UNIT["m",1]]'),
    ],
)
def test_an_undefined_system_is_guessed_and_that_is_said(read, srs):
    assert_is_the_site(read(geopackage(srs=srs), SINK))
    scenario = read(geopackage({"a": ("POINT", point_rows([(1.5, 2), (30, 4)]))}, srs))
    assert [(sensor.x, sensor.y) for sensor in scenario.sensors] == [(1.5, 2), (30, 4)]
    assert "system is undefined, so its coordinate system is a guess" in notes_of(scenario)


def test_what_is_no_point_is_left_out_and_named(read):
    header = blob("POINT (0 0)")[:8]
    rows = [
        (None, "null"),
        (blob("POINT EMPTY"), "empty"),
        (header + struct.pack("<BI2d", 1, 1, float("nan"), float("nan")), "nan"),
        (blob("LINESTRING (0 0, 1 1)"), "line"),
        (header + struct.pack("<BII6d", 1, 8, 3, 0, 0, 1, 1, 2, 0), "arc"),
    ]
    scenario = read(geopackage({"a": ("GEOMETRY", rows + point_rows())}), SINK)
    assert_is_the_site(scenario)
    assert "3 left out: 'null' (feature 1, no coordinates)" in notes_of(scenario)
    assert "left out: 1 LineString, 1 curve or surface" in notes_of(scenario)


def test_values_are_as_a_gis_shows_them(read):
    rows = [(point, n + 7.0, b"\xff\xd8", 2.5) for n, (point, _) in enumerate(point_rows())]
    data = geopackage({"a": ("POINT", rows)}, columns="station REAL, photo BLOB, dwell_s REAL")
    assert [(s.id, s.dwell_s) for s in read(data).sensors] == [("7", 2.5), ("8", 2.5)]


def test_one_layer_of_points_needs_no_option(read):
    layers = {"fields": FIELDS, 'the "probes"': POINTS, "spare": ("POINT", [])}
    scenario = read(geopackage(layers), SINK)
    assert_is_the_site(scenario)
    assert """read from the layer 'the "probes"'""" in notes_of(scenario)


def test_several_layers_of_points_are_chosen_among(read):
    data = geopackage({"Gates": ("POINT", point_rows()[:1]), "Probes": POINTS, "fields": FIELDS})
    with pytest.raises(InputError, match=r"'Gates', 'Probes' each hold positions.*--layer"):
        read(data)
    assert_is_the_site(read(data, SINK, layer="Probes"))
    assert_is_the_site(read(data, SINK, layer="probes"))
    with pytest.raises(InputError, match="no layer 'robes'; did you mean 'Probes'"):
        read(data, layer="robes")
    with pytest.raises(InputError, match=r"no points, only 'fields' \(multipolygons\)"):
        read(data, layer="fields")


def test_a_table_with_no_geometry_is_read_by_its_columns(read):
    script = """CREATE TABLE list (id, lat, lon);
        INSERT INTO gpkg_contents VALUES ('list', 'attributes');
        INSERT INTO list VALUES ('007', 44.3925, -73.275), ('b', 44.3875, -73.2625)"""
    assert_is_the_site(read(changed(geopackage({}), script), SINK))


@pytest.mark.parametrize("is_open", [True, False])
def test_a_file_in_wal_mode_is_read_with_its_last_edits_and_left_as_it_is(
    tmp_path, read_file, is_open
):
    path = tmp_path / "probes.gpkg"
    path.write_bytes(changed(geopackage(), "UPDATE probes SET name = 'old' WHERE name = 'b'"))
    with contextlib.closing(sqlite3.connect(path)) as gis:
        gis.executescript("PRAGMA journal_mode = WAL; UPDATE probes SET name = 'b' WHERE fid = 2")
        if not is_open:
            gis.close()
        before = {each.name: each.read_bytes() for each in tmp_path.iterdir()}
        assert ("probes.gpkg-wal" in before) == is_open
        assert_is_the_site(read_file(path.name, SINK))
        assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (geopackage()[:5000], "damaged or incomplete"),
        (geopackage()[:20], "damaged or incomplete"),
        (geopackage({}), "a GeoPackage with no features"),
        (geopackage({"fields": FIELDS, "b": ("POINT", [])}), "no points, only 'fields'"),
        (geopackage({"a": ("POINT", [(blob("POINT (1 2)")[:-3], "a")])}), "feature 1 of 'a' has a"),
        (geopackage({"a": ("POINT", [("POINT (1 2)", "a")])}), "damaged geometry"),
        (geopackage(srs=(5, "NONE", 5, "Mars")), "'Mars' is no coordinate system .*--crs"),
        (
            changed(
                geopackage(),
                "DROP TABLE probes; CREATE VIEW probes AS WITH RECURSIVE endless(geom) AS"
                " (SELECT NULL UNION ALL SELECT NULL FROM endless) SELECT * FROM endless",
            ),
            "the limit of 50,000",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_geopackage_names_the_cause(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)
