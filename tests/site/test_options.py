"""Each option is used, or said not to apply, whatever the kind of file."""

import pytest

from dcem_core import InputError
from dcem_core.scenario.document import field_names
from dcem_site.format import SiteFormat
from site_files import (
    CSV,
    DEGREES,
    SINK,
    assert_is_the_site,
    geojson,
    geopackage,
    gpx,
    kml,
    named,
    notes_of,
    places_in,
    shapefile_parts,
    xlsx,
    zipped,
)

KINDS = {
    "csv": CSV,
    "metres": "id,x,y\n007,1.5,2\nb,3,4\n",
    "utm": "id,position\n007,18T 637385 4916915\nb,18T 638393 4916381\n",
    "pairs": "id,GPS\n007,44.3925N 73.275W\nb,44.3875N 73.2625W\n",
    "xlsx": xlsx(),
    "geojson": geojson(),
    "kml": kml(),
    "kmz": zipped({"doc.kml": kml()}),
    "gpx": gpx(),
    "gpkg": geopackage(),
    "shp": shapefile_parts()[".shp"],
    "zipped shp": zipped(named("probes", shapefile_parts())),
    "zipped csv": zipped({"site.csv": CSV}),
}
# Each of these changes the sensors or is refused, if it is used at all.
OPTIONS = [
    {"encoding": "nonsense"},
    {"sheet": "Nowhere"},
    {"layer": "Nowhere"},
    {"crs": "EPSG:27700"},
    {"order": "lat-lon"},
    {"order": "lon-lat"},
    {"decimal": "comma"},
    {"id_column": "Nowhere"},
    {"x_column": "a", "y_column": "b"},
    {"lat_column": "a", "lon_column": "b"},
    {"lat_column": "a"},
]
LONS, LATS = zip(*DEGREES, strict=True)


def test_every_option_is_tried():
    assert {key for options in OPTIONS for key in options} == set(field_names(SiteFormat))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_no_option_is_ignored(read, kind, options):
    usual = read(KINDS[kind], SINK)
    try:
        scenario = read(KINDS[kind], SINK, **options)
    except InputError:
        return
    notes = [note for note in scenario.notes if "not apply" in note]
    if scenario.sensors != usual.sensors:
        assert not notes
    elif options != {"order": "lon-lat"} and (kind, *options) not in (
        ("metres", "decimal"),
        ("utm", "decimal"),
    ):  # Those are used, and agree with the file.
        assert all(key in " ".join(notes) for key in options)


@pytest.mark.parametrize(
    ("kind", "options", "note"),
    [
        ("csv", {"sheet": "A"}, "the option sheet does not apply: only a workbook has sheets."),
        ("csv", {"order": "lon-lat"}, "'lat' and 'lon' say which is the latitude"),
        ("csv", {"decimal": "comma"}, "degrees are read with either mark"),
        ("pairs", {"order": "lon-lat"}, "N, S, E and W say which is the latitude"),
        ("xlsx", {"encoding": "cp1250"}, "a workbook states its own"),
        ("kmz", {"layer": "A"}, "the option layer does not apply"),
        ("gpx", {"lat_column": "a"}, "name both x and y, or both lat and lon; its points are used"),
        (
            "geojson",
            {"x_column": "a", "y_column": "b"},
            "the options x_column and y_column do not apply: it has no properties 'a' and 'b'",
        ),
    ],
)
def test_an_option_that_does_not_apply_leaves_the_sensors_as_they_were(read, kind, options, note):
    assert_is_the_site(scenario := read(KINDS[kind], SINK, **options))
    assert note in notes_of(scenario)


def test_of_two_named_pairs_the_unused_one_is_pointed_out(read):
    options = {"x_column": "x", "y_column": "y", "lat_column": "a", "lon_column": "b"}
    assert "lat_column and lon_column do not apply" in notes_of(read(KINDS["metres"], **options))


def test_a_zone_that_the_given_system_overrules_is_not_counted_as_used(read):
    scenario = read("id,E,N,zone\na,637385,4916915,18T\n", crs="EPSG:32617")
    assert "columns not used: zone" in notes_of(scenario)


def test_column_options_use_the_properties_of_any_kind_of_feature(read):
    wrong, rows = (
        [(4300000, 2600000), (4300020, 2600009)],
        [["007", *DEGREES[0]], ["b", *DEGREES[1]]],
    )
    fields = [("id", "C"), ("a", "N", 12, 6), ("b", "N", 12, 6)]
    for content in (
        geojson(wrong, a=LONS, b=LATS),
        geojson([None, None], a=LONS, b=LATS),
        zipped(named("probes", shapefile_parts(wrong, rows, fields, crs=3035))),
        geopackage({"probes": ("POINT", [(None, *row) for row in rows])}, columns="id, a, b"),
    ):
        assert_is_the_site(read(content, SINK, lat_column="b", lon_column="A"))


def test_a_given_grid_is_for_the_named_properties_unless_they_are_degrees(read):
    eastings, northings = zip(*places_in(5646), strict=True)
    text = geojson(places_in(5646), a=eastings, b=northings, lat=LATS, lon=LONS)
    assert_is_the_site(read(text, SINK, crs="EPSG:5646", x_column="a", y_column="b"))
    scenario = read(text, SINK, crs="EPSG:5646", lat_column="lat", lon_column="lon")
    assert_is_the_site(scenario)
    assert "crs does not apply: 'lat' and 'lon' are in degrees" in notes_of(scenario)


@pytest.mark.parametrize("gap", ["\n", "\r\n", " \n ", "\x0b", "\x85", "\u2028"])
def test_notes_and_errors_are_one_line_whatever_a_header_holds(read, gap):
    text = f'"Tree{gap}name","x{gap}(m)","y{gap}(m)","Depth{gap}(cm)"\nash,1,2,10\n'
    notes = read(text, id_column="Tree name").notes
    assert "with ids from 'Tree name'; 'x (m)' and 'y (m)' read as" in notes[0]
    assert "site.csv: columns not used: Depth (cm)." in notes
    with pytest.raises(InputError, match=r"Depth \(cm\)") as error:
        read(text, id_column="?")
    assert len(str(error.value).splitlines()) == 1
