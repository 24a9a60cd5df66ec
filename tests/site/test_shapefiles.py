"""Shapefiles, loose in a folder."""

import struct
import subprocess
import sys

import pytest

from dcem_core import InputError
from site_files import (
    CSV,
    DEGREES,
    RING,
    SINK,
    assert_is_the_site,
    notes_of,
    places_in,
    shapefile_parts,
)


@pytest.fixture
def load(tmp_path, read_file):
    def load(parts, end=".shp", sink=SINK, **options):
        for own_end, data in parts.items():
            (tmp_path / f"probes{own_end}").write_bytes(data)
        return read_file(f"probes{end}", sink, **options)

    return load


def without(parts, *ends):
    return {end: data for end, data in parts.items() if end not in ends}


def with_byte(data, index, value):
    return data[:index] + bytes([value]) + data[index + 1 :]


@pytest.mark.parametrize("end", [".shp", ".dbf", ".shx", ".prj", ".cpg"])
@pytest.mark.parametrize("case", [str.lower, str.upper, str.title])
def test_any_part_stands_for_the_whole_in_any_letter_case(load, end, case):
    parts = shapefile_parts() | {".cpg": b"UTF-8"}
    assert_is_the_site(load({case(own): data for own, data in parts.items()}, case(end)))


@pytest.mark.parametrize(
    ("kind", "shapes"),
    [
        ("pointz", [(*place, 120, 7) for place in DEGREES]),
        ("pointm", [(*place, 7) for place in DEGREES]),
        ("multipoint", [[place] for place in DEGREES]),
        ("multipointz", [[(*place, 120)] for place in DEGREES]),
    ],
)
def test_heights_and_measures_are_passed_over(load, kind, shapes):
    assert_is_the_site(load(shapefile_parts(shapes, kind=kind)))


def test_each_point_of_a_multipoint_is_a_sensor(load):
    sensors = load(shapefile_parts([DEGREES], kind="multipoint")).sensors
    assert [sensor.id for sensor in sensors] == ["007 1", "007 2"]


@pytest.mark.parametrize("crs", [32618, 3857, 32145, 5646, "+proj=tmerc +lon_0=-73 +units=ft"])
def test_the_prj_gives_the_system_and_its_unit(load, crs):
    scenario = load(shapefile_parts(places_in(crs), crs=crs))
    assert_is_the_site(scenario)
    assert isinstance(crs, str) or scenario.export_crs == f"EPSG:{crs}"


def test_a_local_system_in_feet_is_turned_into_metres(load):
    prj = b'LOCAL_CS["Yard",LOCAL_DATUM["Yard",0],UNIT["Foot",0.3048]]'
    (sensor,) = load(shapefile_parts([(10, 100)]) | {".prj": prj}, sink=None).sensors
    assert (sensor.x, sensor.y) == pytest.approx((3.048, 30.48))


@pytest.mark.parametrize("places", [DEGREES, places_in(32618)])
def test_with_no_prj_the_system_is_guessed_and_that_is_said(load, places):
    scenario = load(shapefile_parts(places, crs=None))
    assert_is_the_site(scenario)
    assert "no probes.prj beside it, so its coordinate system is a guess" in notes_of(scenario)


def test_a_given_system_replaces_a_prj_that_is_not_understood(load):
    parts = shapefile_parts(places_in(5646)) | {".prj": b"Projection STATEPLANE\nZone 5526"}
    with pytest.raises(InputError, match=r"probes\.prj: .* no coordinate system .*--crs"):
        load(parts)
    assert_is_the_site(load(parts, crs="EPSG:5646"))


def test_with_no_dbf_the_sensors_are_numbered(load):
    scenario = load(without(shapefile_parts(), ".dbf"), encoding="cp1250")
    assert [sensor.id for sensor in scenario.sensors] == ["s1", "s2"]
    assert "no probes.dbf beside it" in notes_of(scenario)
    assert "encoding does not apply" in notes_of(scenario)


@pytest.mark.parametrize("shx", [{}, {".shx": b""}, {".shx": shapefile_parts()[".shx"][:-5]}])
def test_the_index_is_not_needed(load, shx):
    assert_is_the_site(load(without(shapefile_parts(), ".shx") | shx))


def test_the_index_passes_over_a_shape_that_an_editor_has_replaced(load):
    parts = shapefile_parts()
    parts[".shp"] = shapefile_parts([(1, 1), DEGREES[1], DEGREES[0]], [[""]] * 3)[".shp"]
    parts[".shx"] = parts[".shx"][:100] + struct.pack(">4i", 78, 10, 64, 10)
    assert_is_the_site(load(parts))


@pytest.mark.parametrize("end", [".dbf", ".shx", ".prj"])
def test_a_part_with_no_shp_names_what_is_missing(load, end):
    with pytest.raises(InputError, match=r"probes\.shp, which is missing"):
        load(without(shapefile_parts(), ".shp"), end)


def test_a_lone_dbf_with_positions_is_a_table(load):
    fields = [("id", "C"), ("LON", "N", 12, 6), ("LAT", "N", 12, 6)]
    parts = shapefile_parts(DEGREES, [["007", *DEGREES[0]], ["b", *DEGREES[1]]], fields)
    assert_is_the_site(load({".dbf": parts[".dbf"]}, ".dbf"))


def test_null_shapes_and_deleted_records_are_left_out_and_ids_keep_their_places(load):
    parts = shapefile_parts([(1, 1), DEGREES[0], None, DEGREES[1]], [["x"], ["007"], ["n"], ["b"]])
    parts[".dbf"] = with_byte(parts[".dbf"], 65, ord("*"))
    scenario = load(parts)
    assert_is_the_site(scenario)
    assert "'n' (record 3, no coordinates)" in notes_of(scenario)
    assert "marked as deleted are left out: 1" in notes_of(scenario)


@pytest.mark.parametrize(
    ("field", "values", "ids"),
    [
        (("N", 10, 0), [7, 1234567890], ["7", "1234567890"]),
        (("N", 24, 15), [7, 8], ["7", "8"]),
        (("F", 19, 11), [1.1, 326017], ["1.1", "326017"]),
        (("N", 8, 2), [1.1, 1.11], ["1.10", "1.11"]),
        (("N", 20, 0), [2**60 + 1, None], [str(2**60 + 1), "s2"]),
    ],
)
def test_numeric_ids_are_as_a_person_sees_them(load, field, values, ids):
    parts = shapefile_parts(DEGREES, [[value] for value in values], [("id", *field)])
    assert [sensor.id for sensor in load(parts).sensors] == ids


def test_a_key_whose_name_is_cut_short_still_sets_it(load):
    parts = shapefile_parts(DEGREES, [[12.5], [None]], [("RADIO_RANG", "N", 8, 1)])
    assert [sensor.radio_range_m for sensor in load(parts, version=2).sensors] == [12.5, None]


@pytest.mark.parametrize(
    ("name", "page", "cpg", "language_id"),
    [
        ("Пруд", "utf-8", None, 0x57),
        ("Пруд", "utf-8", None, 0x03),
        ("Пруд", "utf-8", b"65001", 0),
        ("Пруд", "utf-8", b"System", 0),
        ("Пруд", "cp1251", b"ANSI 1251\r\n", 0x03),
        ("Пруд", "cp866", None, 0x65),
        ("Łąka", "iso8859-2", b"88592", 0),
        ("Łąka", "cp1250", b"\xef\xbb\xbfwindows-1250", 0),
        ("池の北", "cp932", None, 0x13),
        ("café", "cp1252", None, 0x57),
        ("café", "cp1252", b"UTF-8", 0),
    ],
)
def test_the_code_page_is_the_cpgs_or_the_language_ids(load, name, page, cpg, language_id):
    parts = shapefile_parts(records=[[name]], encoding=page) | ({".cpg": cpg} if cpg else {})
    parts[".dbf"] = with_byte(parts[".dbf"], 29, language_id)
    scenario = load(parts)
    assert scenario.sensors[0].id == name
    assert ("read as cp1252" in notes_of(scenario)) == (page == "cp1252")


def test_an_unknown_code_page_is_asked_for(load):
    parts = shapefile_parts(records=[["Пруд"]], encoding="cp1251")
    with pytest.raises(InputError, match=r"'Пруд' in cp1251.*--encoding"):
        load(parts)
    with pytest.raises(InputError, match="not utf-8 text"):
        load(parts, encoding="utf-8")
    assert load(parts, encoding="cp1251").sensors[0].id == "Пруд"


def test_a_letter_that_a_columns_width_cuts_in_two_does_not_spoil_the_rest(load):
    parts = shapefile_parts(records=[["Пруд"], ["Луг.."]], fields=[("id", "C", 8)])
    parts[".dbf"] = parts[".dbf"].replace(b"..", b"-\xd0")
    assert [sensor.id for sensor in load(parts).sensors] == ["Пруд", "Луг-"]


@pytest.mark.parametrize("end", [".shp", ".dbf"])
def test_a_file_that_is_cut_short_anywhere_is_refused(load, end):
    parts = shapefile_parts()
    for length in range(0, len(parts[end]) - 1, 4):
        with pytest.raises(InputError, match=rf"probes\{end} is damaged or incomplete"):
            load(parts | {end: parts[end][:length]})


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (shapefile_parts([[RING]], kind="poly"), r"no points, only 'probes.shp' \(polygons\)"),
        (shapefile_parts([]), "holds no points"),
        (
            shapefile_parts() | {".dbf": shapefile_parts(DEGREES[:1])[".dbf"]},
            "has 2 shapes, but probes.dbf has 1 record",
        ),
        (shapefile_parts([[(1, 1)] * 70_000], kind="multipoint"), "limit of 50,000 sensors"),
        (shapefile_parts() | {".dbf": bytes(32 * 2**20 + 1)}, "larger than the limit of 32 MiB"),
    ],
)
def test_a_bad_shapefile_names_the_cause(load, parts, message):
    with pytest.raises(InputError, match=message):
        load(parts)


def test_the_gis_libraries_are_not_loaded_for_other_files(tmp_path):
    (tmp_path / "site.csv").write_text(CSV)
    script = (
        "import sys, dcem_core; dcem_core.parse_scenario({'sensors': {'file': 'site.csv'}});"
        "assert not {'shapefile', 'shapely'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
