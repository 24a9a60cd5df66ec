"""Site files in zip archives."""

import pytest

from dcem_core import InputError
from site_files import (
    CSV,
    DEGREES,
    RING,
    SINK,
    assert_is_the_site,
    geojson,
    geopackage,
    gpx,
    kml,
    named,
    notes_of,
    shapefile_parts,
    xlsx,
    zipped,
)

PROBES = named("probes", shapefile_parts())
FIELDS = named("fields", shapefile_parts([[RING]], kind="poly"))
ONE_POINT = shapefile_parts(DEGREES[:1])
JUNK = {
    "__MACOSX/gis/._probes.shp": b"\0\5\x16\7",
    "__MACOSX/._doc.kml": b"\0\5\x16\7",
    "._site.csv": b"\0\5\x16\7",
    "gis/": b"",
    "README.txt": "Version 2\n1 2 3\n",
}


@pytest.mark.parametrize(
    "files",
    [
        PROBES,
        named("gis/May 2026/v1.2", shapefile_parts()),
        named("gis\\probes", shapefile_parts()),
        {name.upper(): data for name, data in PROBES.items()},
        FIELDS | PROBES,
        FIELDS | {"site.csv": CSV},
        {"gis/probes.gpkg": geopackage()},
        {"site.csv": CSV, "readings.csv": "time,level\nnoon,high\n"},
        {"site.geojson": geojson()},
        {"site.GPX": gpx()},
        {"site.xlsx": xlsx()},
        {"doc.kml": kml()},
        {"site.kmz": zipped({"doc.kml": kml()})},
    ],
    ids=lambda files: list(files)[-1],
)
def test_the_one_site_in_an_archive_is_found(read, files):
    assert_is_the_site(read(zipped(JUNK | files), SINK))


def test_a_text_file_is_read_if_there_is_nothing_likelier(read):
    assert_is_the_site(read(zipped({"site.txt": CSV}), SINK))


@pytest.mark.parametrize(
    ("files", "layer"),
    [
        (named("gates", ONE_POINT) | PROBES, "probes"),
        (named("a/gates", ONE_POINT) | named("a/Probes", shapefile_parts()), "probes.shp"),
        (named("old/probes", ONE_POINT) | named("new/probes", shapefile_parts()), "new/probes"),
        (named("gates", ONE_POINT) | {"all.gpkg": geopackage()}, "probes"),
        ({"a.gpkg": geopackage(), "b.gpkg": geopackage()}, "b.gpkg/probes"),
        ({"old.csv": "x,y\n1,2\n", "new.csv": CSV}, "new"),
    ],
)
def test_several_are_chosen_among_by_layer(read, files, layer):
    with pytest.raises(InputError, match=r"each hold positions; choose with `dcem init --layer"):
        read(zipped(files))
    scenario = read(zipped(files), SINK, layer=layer)
    assert_is_the_site(scenario)
    assert "not apply" not in notes_of(scenario)


def test_kml_comes_first_and_the_rest_is_pointed_out(read):
    data = zipped(named("gates", ONE_POINT) | {"doc.kml": kml()})
    assert_is_the_site(scenario := read(data, SINK))
    assert "also in the archive, and not read: 'gates.shp'" in notes_of(scenario)
    assert len(read(data, layer="gates").sensors) == 1


def flagged(data, offset, value):
    """With a byte of its one member's entry in the directory changed."""
    at = data.index(b"PK\1\2") + offset
    return data[:at] + bytes([value]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped({}), "no site file in it \\(it is empty\\)"),
        (zipped({"notes.md": "Hello"}), "no site file in it \\(only notes.md\\)"),
        (zipped(FIELDS | JUNK), "no points, only 'fields.shp' \\(polygons\\)"),
        (zipped({"probes.dbf": PROBES["probes.dbf"]}), "probes.shp, which is missing"),
        (zipped({"inner.zip": zipped(PROBES)}), "inner.zip: an archive within an archive"),
        (zipped({"plan.pdf": "%PDF-1.7"}), "plan.pdf: a PDF document"),
        (zipped({"a.csv": "id,alpha\nb,c\n"}), "a.csv: no sensor positions"),
        (zipped(PROBES)[:-30], "a damaged archive"),
        (flagged(zipped({"a.csv": CSV}), 8, 1), "with a password; unpack it"),
        (flagged(zipped({"a.csv": CSV}), 10, 9), "packed in a way that is not read; unpack it"),
        (zipped(PROBES | {"probes.dbf": bytes(65 * 2**20)}), "past the limit of 64 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_archive_names_the_cause(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)
