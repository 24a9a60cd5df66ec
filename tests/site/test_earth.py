"""Sites in degrees and UTM, and plans exported back into them."""

import csv
import io
import json
import math
import zipfile

import pytest
from pyproj import Geod

from dcem_core import InputError, evaluate, export_plan, parse_scenario
from support import field, shared_file

SINK = {"lat": 44.39, "lon": -73.27}
PLACES = {"007": (44.3925, -73.275), "b": (44.3875, -73.2625)}
UTM = "007,637385.828,4916915.480,{0}\nb,638393.169,4916381.148,{0}\n"
KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>
<Placemark><name>007</name>
<Point><coordinates> -73.275,44.3925,12 </coordinates></Point></Placemark>
<Placemark><name>fence</name><LineString><coordinates>0,0 1,1</coordinates></LineString></Placemark>
<Placemark><ExtendedData><Data name="name"><value>b</value></Data></ExtendedData>
<MultiGeometry><Point><coordinates>-73.2625,44.3875</coordinates></Point></MultiGeometry></Placemark>
</Folder></Document></kml>"""
GPX = """<gpx xmlns="http://www.topografix.com/GPX/1/0">
<wpt lat="44.3925" lon="-73.275"><name>007</name></wpt>
<wpt lon="-73.2625" lat="44.3875"><name><![CDATA[b]]></name></wpt>
<trk><trkseg><trkpt lat="1" lon="1"/></trkseg></trk></gpx>"""


def geojson(*geometries, **members):
    features = [
        {"type": "Feature", "properties": {"ID2": name, "x": 1}, "geometry": geometry}
        for name, geometry in zip([*PLACES, "c"], geometries, strict=False)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def point(*coordinates):
    return {"type": "Point", "coordinates": coordinates}


def zipped(text):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", text)
    return data.getvalue()


def east_and_north(lat, lon):
    bearing, _, distance_m = Geod(ellps="WGS84").inv(SINK["lon"], SINK["lat"], lon, lat)
    return distance_m * math.sin(math.radians(bearing)), distance_m * math.cos(
        math.radians(bearing)
    )


def assert_is_the_site(scenario):
    assert {
        sensor.id: (sensor.x, sensor.y) for sensor in scenario.sensors if sensor.id != "sink"
    } == {name: pytest.approx(east_and_north(*place), abs=0.01) for name, place in PLACES.items()}


@pytest.mark.parametrize(
    "content",
    [
        "id,lat,lon\n007,44.3925,-73.275\nb,44.3875,-73.2625\n",
        "LONGITUDE;Name;Latitude (°N)\n-73,275;007;44,3925\n-73,2625;b;44,3875\n",
        "siteID,decimalLatitude,decimalLongitude\n007,44.3925,286.725\nb,44.3875,286.7375\n",
        "id\tlat\tlong\n007\t44°23'33\"N\t73°16'30\"W\nb\t44º 23′ 15″ N\t73° 15’ 45” W\n",  # noqa: RUF001
        "id,lat,lng\n007,N 44 23.55,W 73 16.5\nb,44d23m15s,-73:15:45\n",
        "id,lat,N/S,lon,E/W\n007,44.3925,N,73.275,W\nb,4423.25,N,07315.75,W\n",
        "id,lat_deg,lat_min,lon_deg,lon_min\n007,44,23.55,-73,16.5\nb,44,23.25,-73,15.75\n",
        'id,GPS\n007,"44.3925, -73.275"\nb,44.3875 -73.2625\n',
        "id;where\n007;44°23'33\"N 73°16'30\"W\nb;W73°15.75' N44°23.25'\n",
        'id,lon/lat\n007,"-73.275,44.3925"\nb,"-73.2625,44.3875,30"\n',
        "WKT,name\nPOINT (-73.275 44.3925),007\nPOINT Z (-73.2625 44.3875 3),b\n",
        "id,Latitude (°N),Longitude (°W)\n007,44.3925,73.275\nb,44.3875,73.2625\n",
        "id,GPSLatitude,GPSLongitude,min,max\n007,44.3925,-73.275,3,9\nb,44.3875,-73.2625,3,9\n",
        "id,x,y,zone\n" + UTM.format("18T"),
        "X,Y,Name\n-73.275,44.3925,007\n-73.2625,44.3875,b\n",
        "007 44.3925N 73.275W\nb 44.3875N 73.2625W\n",
        "id,x,y,lat,lon\n007,1,2,44.3925,-73.275\nb,3,4,44.3875,-73.2625\n",
        "id,easting,northing,zone\n" + UTM.format("18T"),
        "id,UTM_E,UTM_N,UTM zone\n" + UTM.format("18 North"),
        "id,UTMx,UTMy,note\n" + UTM.format("no zone: the sink's"),
        "id,position\n007,18T 637385.828 4916915.480\nb,18T 638393.169 4916381.148\n",
        geojson(
            point(-73.275, 44.3925, 5),
            point(-73.2625, 44.3875),
            {"type": "Polygon", "coordinates": []},
        ),
        geojson(
            point(637385.828, 4916915.480),
            {"type": "MultiPoint", "coordinates": [[638393.169, 4916381.148]]},
            None,
            crs={"properties": {"name": "urn:ogc:def:crs:EPSG::32618"}},
        ),
        geojson(
            point(-73.275, 44.3925), point(-73.2625, 44.3875), crs={"properties": {"name": ""}}
        ),
        "站名,经度,纬度\n007,-73.275,44.3925\nb,-73.2625,44.3875\n",
        "№;Широта;Долгота\n007;44,3925;-73,275\nb;44,3875;-73,2625\n",
        "id,DECLAT,DECLONG\n007,44.3925,-73.275\nb,44.3875,-73.2625\n",
        "id,Latitud Norte,Longitud Oeste\n007,44.3925,73.275\nb,44.3875,73.2625\n",
        "id;Latitud;Longitud\n007;44°23'33N;73°16'30O\nb;44o23'15 North;73*15'45 West\n",
        "id,lat,lon\n007,44-23-33N,073-16-30W\nb,442315N,0731545W\n",
        "id,LatD,LatM,LatS,LonD,LonM,LonS\n007,44,23,33,-73,16,30\nb,44,23,15,-73,15,45\n",
        "id,Lat,,,Lon,,\n,d,m,s,d,m,s\n007,44,23,33,-73,16,30\nb,44,23,15,-73,15,45\n",
        "id,NS,lat,EW,lon\n007,N,44.3925,W,73.275\nb,N,44.3875,W,73.2625\n",
        "id,lat,lon,camera dir\n007,44.3925,-73.275,N\nb,44.3875,-73.2625,E\n",
        "007 44 23.55 N 73 16.5 W\nb 44 23.25 N 73 15.75 W\n",
        'id,"lat (degrees north of the equator, by GPS)",lon\n007,44.3925,-73.275\n'
        "b,44.3875,-73.2625\n",
        "id,lat,lon\n007,44.3925,-73.275\nc,0,0\nd,-9999,-9999\ne,#REF!,#REF!\nb,44.3875,-73.2625\n"
        "By GPS, in May, on foot\n",
        '"id,lat,lon"\n"007,44.3925,-73.275"\n"b,44.3875,-73.2625"\n',
        'name,WKT\n007,POINT (-73.275 44.3925)\nc,"LINESTRING (0 0, 1 1)"\n'
        "b,MULTIPOINT ((-73.2625 44.3875))\n",
        'id,geometry\n007,"c(-73.275, 44.3925)"\nb,"c(-73.2625, 44.3875)"\n',
        "id,UTM\n007,18T 0637385.828 4916915.480\nb,18T 0638393.169 4916381.148\n",
        "id,E,N,zone\n007,637385.828E,4916915.480N,18T\nb,638393.169 mE,4916381.148 mN,18T\n",
        "id,x,y,zone\n" + UTM.format("North"),
        geojson(
            point(637385.828, 4916915.480),
            point(638393.169, 4916381.148),
            crs={"type": "EPSG", "properties": {"code": 32618}},
        ),
        KML.replace("<Document>", '<Document xsi:schemaLocation="a b">'),
        KML.replace("-73.275,44.3925,12", "-73.275 44.3925 12"),
        KML,
        pytest.param(KML.encode("utf-16"), id="KML in UTF-16"),
        pytest.param(zipped(KML), id="KMZ"),
        GPX,
    ],
)
def test_every_form_gives_metres_east_and_north_of_the_sink(read, content):
    assert_is_the_site(read(content, SINK))


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        ("007 -73.275 44.3925\nb -73.2625 44.3875\n", "--order", {"order": "lon-lat"}),
        (
            "id,lat,lon,z\n" + UTM.format(""),
            "--crs",
            {"crs": "EPSG:32618", "x_column": "lat", "y_column": "lon"},
        ),
        (
            "id,lat,lon\n007,73.275W,44.3925N\nb,73.2625W,44.3875N\n",
            "seem to be swapped",
            {"lat_column": "lon", "lon_column": "lat"},
        ),
        (
            geojson(point(637385.828, 4916915.480), point(638393.169, 4916381.148)),
            "--crs",
            {"crs": "EPSG:32618"},
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, message, options):
    with pytest.raises(InputError, match=message):
        read(content, SINK)
    assert_is_the_site(read(content, SINK, **options))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,easting,northing,zone\na,500000,4000000,33S\n", "could be band S"),
        ("id,easting,northing,zone\na,500000,4000000,99T\n", "is no UTM zone"),
        ("id,lat,lon\na,44,-73\nb,44°61',-73\n", 'site.csv:3: "44°61\'" is not an angle'),
        ("id,lat,lon\na,40°25'N,3°42'O\n", "O is east in German and west in Spanish"),
        ("id,lat,lon\na,144.9,13.5\n", "seem to be swapped"),
        (geojson({"type": "LineString", "coordinates": []}), "holds no points, only 1 LineString"),
        ('{"a": 1}', "not GeoJSON"),
        ('{"type": ', "site.csv:1: not JSON"),
        ("<kml><Placemark>", "not XML"),
        (KML.replace("-73.275,44.3925", "-73,275,44,3925"), "seems to have decimal commas"),
        ("id,lat,lon\na,44.39,(73.27)\n", "'lon' holds '(73.27)' at line 2"),
        ("Имя;Широта;Долгота\na;44,39;73,27\n".encode("cp1251"), "--encoding"),
        ("<html></html>", "neither KML nor GPX"),
        (
            '<!DOCTYPE k [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>',
            "declares XML entities",
        ),
    ],
)
def test_a_bad_file_names_the_cause(read, content, message):
    with pytest.raises(InputError) as error:
        read(content)
    assert message in str(error.value)


def test_other_shapes_assumptions_and_a_distant_sink_are_noted(read):
    assert "left out: 1 LineString" in " ".join(read(KML).notes)
    assert "(assumed: `dcem init --order" in read('id,GPS\na,"44.3925, -73.275"\n').notes[0]
    assert "km from the sink" in " ".join(read(GPX, {"lat": -73.27, "lon": 44.39}).notes)


def test_degrees_under_x_and_y_are_not_taken_for_a_site_of_a_few_metres(read):
    scenario = read("X,Y\n-73.27501,44.39251\n-72.27501,44.39251\n")
    assert scenario.sensors[1].x - scenario.sensors[0].x == pytest.approx(79_680, rel=0.001)


def test_numbers_that_could_be_either_are_metres_with_a_note_and_an_option(read):
    text = "a 28.864 51.295\nb 34.548 50.025\nc 37.701 57.408\n"
    assert "they could be degrees, which `dcem init --order" in read(text).notes[0]
    assert read(text, {"lat": 28.864, "lon": 51.295}, order="lat-lon").sensors[0].x == 0
    assert "degrees" not in read("x,y\n1.234567,80.12345\n55.12345,3.12345\n").notes[0]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("id,lat,lon\na,42°32.38',70°51.52'\n", "north and east (assumed"),
        ("id,lat,lon\na,44.39,-73.27\nb,0,0\n", "'b' (line 3, 0 stands for no coordinates)"),
        ("id,lat,lon\na,0,0.0001\nb,0,0\n", "2 sensors"),
        (KML.replace("<Folder>", "<Folder><NetworkLink/>"), "1 link to another file"),
    ],
)
def test_what_a_file_leaves_unsaid_is_noted(read, content, note):
    assert note in " ".join(read(content).notes)


def test_a_name_that_explains_the_sign_does_not_change_it(read):
    assert read("lat,lon (negative west)\n48.1,11.5\n").sink.lon == 11.5


def test_with_no_sink_it_goes_amid_the_sensors_even_across_the_date_line_or_beside_a_stray(read):
    scenario = read("lat,lon\n-16,179.999\n-16,-179.999\n-16.001,179.999\n-16.001,-179.999\n1,1\n")
    assert (scenario.sink.lat, abs(scenario.sink.lon)) == pytest.approx((-16.0005, 180), abs=1e-6)
    assert scenario.sensors[1].x - scenario.sensors[0].x == pytest.approx(214, abs=1)
    assert "far from the rest, so perhaps mistyped: 's5'" in " ".join(scenario.notes)


def test_nmea_near_the_meridian_and_an_empty_placemark(read):
    assert read("id,lat,lon\na,5130.000N,00007.500W\n").sink.lon == pytest.approx(-0.125)
    notes = read(KML.replace("<Folder>", "<Folder><Placemark/>")).notes
    assert "(placemark 1, no coordinates)" in " ".join(notes)


def test_a_southern_zone_and_a_sink_in_the_files_own_numbers(read):
    scenario = read("id,easting,northing,zone\na,500000,6000100,56S\n", {"x": 500000, "y": 6000000})
    assert (scenario.sink.lat, scenario.sink.lon) == pytest.approx((-36.1447, 153), abs=1e-4)
    assert (scenario.sensors[0].x, scenario.sensors[0].y) == pytest.approx((0, 100.04), abs=0.01)


@pytest.mark.parametrize("kind", ["csv", "geojson", "kml", "gpx"])
def test_an_exported_plan_reads_back_as_the_same_places(read, tmp_path, kind):
    export_plan(evaluate(read(GPX, SINK), {"mdc1": ["b"]}), tmp_path / f"plan.{kind}")
    again = read((tmp_path / f"plan.{kind}").read_bytes(), SINK)
    assert [s.id for s in again.sensors] == ["sink", "b", "007"][kind == "csv" :]
    assert_is_the_site(again)
    assert kind == "csv" or "left out: 1 " in " ".join(again.notes)


def test_csv_is_in_the_users_own_coordinates_and_never_over_their_file(read, tmp_path):
    plan = evaluate(read("id,easting,northing,zone\n" + UTM.format("18T")), {"mdc1": ["b", "007"]})
    export_plan(plan, tmp_path / "plan.csv")
    first, _ = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert (first["id"], first["collector"], first["stop"]) == ("b", "mdc1", "1")
    assert (first["x"], first["y"]) == ("638393.169", "4916381.148")
    with pytest.raises(InputError, match="that is the site file"):
        export_plan(plan, tmp_path / "site.csv")


def test_degrees_are_exported_as_they_were_typed(read, tmp_path):
    typed = [(f"44.3974{n}3", f"-73.2742{n}7") for n in range(10)]
    site = read("lat,lon\n" + "\n".join(map(",".join, typed)))
    export_plan(evaluate(site, {}), tmp_path / "plan.csv")
    rows = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert [(row["lat"], row["lon"]) for row in rows] == typed


def test_users_text_stays_text(read, tmp_path):
    ids = ["=1+1", "<b>]]>&amp;", "@é"]
    sensors = [{"id": name, "x": n, "y": 0} for n, name in enumerate(ids)]
    plan = evaluate(parse_scenario({"sink": SINK, "sensors": {"list": sensors}}), {"mdc1": ids})
    for kind in ("kml", "gpx", "geojson", "csv"):
        export_plan(plan, tmp_path / f"plan.{kind}")
        read_back = [s.id for s in read((tmp_path / f"plan.{kind}").read_bytes()).sensors[-3:]]
        assert read_back == (["'=1+1", ids[1], "'@é"] if kind == "csv" else ids)


def test_plain_metres_cannot_go_on_the_earth(tmp_path):
    plan = evaluate(field((3, 4)), {"mdc1": ["s1"]})
    with pytest.raises(InputError, match="give the sink's lat and lon"):
        export_plan(plan, tmp_path / "plan.kml")
    export_plan(plan, tmp_path / "plan.geojson")
    tour = json.loads((tmp_path / "plan.geojson").read_text())["features"][-1]
    assert tour["geometry"]["coordinates"] == [[0, 0], [3, 4], [0, 0]]


@pytest.mark.parametrize(
    ("name", "count", "first", "width_m"),
    [
        ("intel_lab.txt", 54, "1", 40),
        ("guam_radio_nodes.csv", 79, "326017", 2288),
        ("okanagan_recorders.csv", 50, "A1", 211),
        ("vermont_recorders.csv", 26, "1", 351),
        ("cook_farm.geojson", 369, "400", 934),
    ],
)
def test_public_sites_need_no_options(name, count, first, width_m):
    sensors = parse_scenario({"sensors": {"file": str(shared_file(f"data/sites/{name}"))}}).sensors
    assert (len(sensors), sensors[0].id) == (count, first)
    assert max(s.x for s in sensors) - min(s.x for s in sensors) == pytest.approx(width_m, rel=0.04)
