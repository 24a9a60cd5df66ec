"""Columns that disagree about where the sensors are."""

import re
import shlex

import pytest
from pyproj import Transformer

from dcem_core import InputError, parse_scenario
from site_files import DEGREES, SINK, assert_is_the_site, geojson, notes_of, places_in
from support import shared_file

LATS, LONS = [55.1, 55.1004, 55.0997, 55.1012], [1.2, 1.2009, 1.2005, 1.2021]


def grid(crs):
    return Transformer.from_crs(4326, crs, always_xy=True).transform(LONS, LATS)


EASTINGS, NORTHINGS = grid(32631)
XS, YS = grid("+proj=aeqd +lat_0=55.1 +lon_0=1.2 +datum=WGS84")
PAIRS = [f"{lat:.4f} {lon:.4f}" for lat, lon in zip(LATS, LONS, strict=True)]
WKT = [f"POINT ({lon} {lat})" for lat, lon in zip(LATS, LONS, strict=True)]
ZONES = ["31U"] * 4


def table(**columns):
    rows = zip(["ash", "beech", "cedar", "elm"], *columns.values(), strict=True)
    cells = ([str(round(c, 4) if isinstance(c, float) else c) for c in row] for row in rows)
    return "\n".join(map(",".join, [["id", *columns], *cells]))


def scaled(values, factor, offset=0):
    return [value * factor + offset for value in values]


def moved(values, by):
    """Only cedar's."""
    return [value + by * (index == 2) for index, value in enumerate(values)]


def disagreements(scenario):
    return [note for note in scenario.notes if "disagree" in note]


def advised(text):
    words = shlex.split(re.findall("`dcem init (.*?)`", text)[-1])
    return {
        flag[2:].replace("-", "_"): value
        for flag, value in zip(words[::2], words[1::2], strict=True)
    }


def test_swapped_columns_are_noted_and_the_advice_gives_the_other_site(read):
    text = (
        "id,GPS,Lat,Long\nash,55.1000 1.2000,1.2000,55.1000\nbeech,55.1004 1.2009,1.2009,55.1004\n"
        "cedar,55.0997 1.2005,1.2005,55.0997\n"
    )
    (note,) = disagreements(read(text))
    assert note == (
        "site.csv: 'Lat' and 'Long' (used) and 'GPS' (not used) disagree about every sensor, as if "
        "one of them had its two coordinates swapped; to use 'GPS', by which the site is 57.5 m "
        "east to west and 77.9 m north to south, give `dcem init --lat-column GPS --lon-column "
        "GPS` (in a scenario: sensors.format.lat_column and lon_column)."
    )
    assert "57.5 m east to west and 77.9 m north to south" in read(text, **advised(note)).notes[1]


@pytest.mark.parametrize(
    ("text", "found"),
    [
        (table(lat=moved(LATS, 0.001), lon=LONS, GPS=PAIRS), "'GPS' .* 'cedar', by up to 111 m"),
        (table(lat=LONS, lon=LATS, geometry=WKT), "'geometry' .* swapped"),
        (table(lat=LATS, lon=scaled(LONS, -1), WKT=WKT), "'WKT' .* every sensor, by up to 153 km"),
        (table(lat=LATS, lon=LONS, X=LATS, Y=LONS), "'X' and 'Y' .* swapped"),
        (table(lat=LATS, lon=LONS, lat_dd=moved(LATS, 90), lon_dd=LONS), "'cedar'.* no place"),
        (
            table(lat=LATS, lon=LONS, E=moved(EASTINGS, 30), N=NORTHINGS, zone=ZONES),
            "'E' and 'N' .* 'cedar', by up to 30.0 m",
        ),
        (table(lat=LATS, lon=LONS, E=EASTINGS, N=NORTHINGS, zone=["32U"] * 4), "every sensor"),
        (table(lat=LATS, lon=LONS, utm_x=EASTINGS, utm_y=scaled(NORTHINGS, 1, 200)), "to 200 m"),
        (table(lat=LONS, lon=LATS, utm_x=EASTINGS, utm_y=NORTHINGS), "'utm_x' .* swapped"),
        (table(x=XS, y=moved(YS, -90), lat=LATS, lon=LONS), "'lat' and 'lon' .* about 'cedar':"),
        (
            table(x=scaled(XS, 10), y=scaled(YS, 10), lat=LATS, lon=LONS),
            "is 1,9.. m by the former and 19. m by the latter",
        ),
        (table(x=scaled(XS, 3.28), y=scaled(YS, 3.28), lat=LATS, lon=LONS), "by the latter"),
        (table(x=[1, 2, 3, 4], y=[5, 6, 7, 8], xy=["1 5", "2 6", "3 17", "4 8"]), "'cedar'"),
    ],
)
def test_columns_that_disagree_are_named(read, text, found):
    (note,) = disagreements(read(text))
    assert re.search(found, note)


@pytest.mark.parametrize(
    "text",
    [
        table(lat=LATS, lon=LONS, GPS=PAIRS, WKT=WKT, X=LONS, Y=LATS),
        table(lat=LATS, lon=LONS, GPS=[PAIRS[0], "", "0.0 0.0", "lost"]),
        table(lat=LATS, lon=LONS, E=scaled(EASTINGS, 1, 1.5), N=NORTHINGS, zone=ZONES),
        table(lat=LATS, lon=LONS, E=[round(e) for e in EASTINGS], N=[round(n) for n in NORTHINGS]),
        table(lat=LATS, lon=LONS, **dict(zip(("E", "N"), grid(27700), strict=True))),
        table(lat=LATS, lon=LONS, **dict(zip(("X", "Y"), grid(3857), strict=True))),
        table(lat=LATS, lon=LONS, E=scaled(XS, 1 / 0.3048, 2e6), N=scaled(YS, 1 / 0.3048, 4e5)),
        table(x=scaled(YS, -1, 500), y=moved(XS, 4), lat=LATS, lon=LONS),
        table(x=XS, y=YS, lat=[55.1] * 4, lon=[1.2345] * 4),
        table(x=XS, y=YS, Länge=[12, 40, 7, 9], Breite=[4, 5, 30, 2]),
        table(x=XS, y=YS, position=["1/2", "1/3", "2/1", "2/2"]),
        table(
            lat=LATS, lon=LONS, GPS=[f"{a:.3f} {b:.3f}" for a, b in zip(LATS, LONS, strict=True)]
        ),
        table(lat=LATS, lon=LONS, nest_lat=LATS[::-1], nest_lon=LONS),
        table(lat=LATS, lon=LONS, NEAR_X=EASTINGS[::-1], NEAR_Y=NORTHINGS),
        table(
            lat=LATS,
            lon=LONS,
            lat_dms=["55°06'00\"N", "55°06'01\"N", "55°05'59\"N", "55°06'04\"N"],
            lon_dms=["1°12'00\"E", "1°12'03\"E", "1°12'02\"E", "1°12'08\"E"],
        ),
    ],
)
def test_the_same_places_and_other_things_raise_no_alarm(read, text):
    assert disagreements(read(text)) == []


@pytest.mark.parametrize("name", ["guam_radio_nodes.csv", "okanagan_recorders.csv"])
def test_public_sites_raise_no_alarm(name):
    site = {"file": str(shared_file(f"data/sites/{name}"))}
    assert disagreements(parse_scenario({"sensors": site})) == []


def test_properties_are_compared_with_the_geometry(read):
    lons, lats = zip(*DEGREES, strict=True)
    eastings, northings = zip(*places_in(32618), strict=True)
    assert not disagreements(read(geojson(lat=lats, lon=lons, POINT_X=eastings, POINT_Y=northings)))

    text = geojson([DEGREES[0], (-73.2625, 44.3885)], lat=lats, lon=lons)
    (note,) = disagreements(read(text))
    assert (
        "its points (used) and 'lat' and 'lon' (not used) disagree about 'b', by up to 111" in note
    )
    assert_is_the_site(chosen := read(text, SINK, **advised(note)))
    assert "'lat' and 'lon' (used) and its points (not used) disagree" in notes_of(chosen)


def test_named_properties_in_feet_are_not_taken_for_metres_in_silence(read):
    eastings, northings = zip(*places_in(5646), strict=True)
    text = geojson(places_in(5646), a=eastings, b=northings)
    text = text.replace("{", '{"crs": {"properties": {"name": "EPSG:5646"}}, ', 1)
    (note,) = disagreements(read(text, x_column="a", y_column="b"))
    assert re.search("3,742 m by the former and 1,14. m by the latter", note)


def test_an_error_in_the_geometry_points_to_properties_that_would_do(read):
    lons, lats = zip(*DEGREES, strict=True)
    text = geojson([(4300000, 2600000), (4300020, 2600009)], latitude=lats, longitude=lons)
    with pytest.raises(InputError, match="are not degrees") as error:
        read(text)
    assert_is_the_site(read(text, SINK, **advised(str(error.value))))
