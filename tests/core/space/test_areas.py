"""A boundary and no-go areas: from files, in plans, and under a robot that drives."""

import json
import math
import zipfile

import pytest
import shapely
from pyproj import Transformer

from dcem_audit.calibration.scenario_file import scenario_text
from dcem_bringup.nav2.grids import Grid
from dcem_core import InputError, dump_scenario, evaluate, load_scenario, parse_scenario
from dcem_core.run.messages import Outcome
from dcem_core.scenario.digest import digests
from dcem_core.space import geo
from dcem_core.space.fence import Fence
from dcem_core.space.geometry import Pose
from dcem_core.space.layout import lay_out
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_planner import plan
from rig import Rig, Unsupervised
from support import draw_map

POND = [[40, -30], [60, -30], [60, 30], [40, 30]]
SINK = {"lat": 46.5, "lon": 9.8}


def meadow(folder=".", **keys):
    usual = {"version": 2, "preset": "jackal", "sink": {"x": 0, "y": 0}, "radio": {"range_m": 5}}
    return parse_scenario(usual | {"sensors": {"list": [{"x": 100, "y": 0}]}} | keys, folder)


def on_earth(ring, crs="EPSG:4326"):
    frame = geo.frame_of(meadow(sink=SINK).sink)
    return list(Transformer.from_crs(frame, crs, always_xy=True).itransform([*ring, ring[0]]))


def geojson(kind, coordinates, **more):
    features = [{"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}}]
    features.append({"type": "Feature", "geometry": None})
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def kml(shape):
    corners = "<coordinates>" + " ".join(f"{x},{y},0" for x, y in on_earth(POND)) + "</coordinates>"
    return (
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Folder><Placemark>'
        f"{shape.format(corners)}</Placemark></Folder></kml>"
    )


KML_POLYGON = "<Polygon><outerBoundaryIs><LinearRing>{}</LinearRing></outerBoundaryIs></Polygon>"
UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}


@pytest.mark.parametrize(
    "text",
    [
        lambda: geojson("Polygon", [on_earth(POND)]),
        lambda: geojson("MultiPolygon", [[on_earth(POND, "EPSG:32632")]], crs=UTM),
        lambda: geojson("LineString", on_earth(POND)),
        lambda: geojson("Polygon", [POND]),
        lambda: kml(KML_POLYGON),
        lambda: kml("<MultiGeometry><LineString>{}</LineString></MultiGeometry>"),
    ],
    ids=["degrees", "stated system", "closed line", "own metres", "KML", "KML path"],
)
def test_an_area_lands_where_it_is_however_it_was_saved(tmp_path, text):
    (tmp_path / "pond").write_text(text())
    ((outline,),) = meadow(tmp_path, sink=SINK, no_go="pond").no_go
    assert shapely.Polygon(outline).hausdorff_distance(shapely.Polygon(POND)) < 0.01


def test_a_kmz_is_read_and_a_run_needs_the_file_no_more(tmp_path):
    with zipfile.ZipFile(tmp_path / "pond.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(KML_POLYGON))
    scenario = meadow(tmp_path, sink=SINK, no_go=["pond.kmz", [[0, 50], [9, 50], [9, 59]]])
    assert len(scenario.no_go) == 2
    assert parse_scenario(json.loads(json.dumps(dump_scenario(scenario)))) == scenario
    assert digests(scenario)["map"] != digests(meadow(sink=SINK))["map"]


def test_a_calibrated_scenario_keeps_its_areas_and_its_rule_for_grey(tmp_path):
    scenario = meadow(no_go=POND, trust_free_thresh=True)
    (tmp_path / "new.yaml").write_text(scenario_text(scenario, scenario, tmp_path))
    assert load_scenario(tmp_path / "new.yaml") == scenario


def test_a_road_that_is_drawn_as_a_line_is_not_crossed(tmp_path):
    (tmp_path / "road").write_text(geojson("LineString", on_earth([[50, -200], [50, 200]])[:2]))
    scenario = meadow(tmp_path, sink=SINK, no_go="road")
    assert "do not cross its lines" in scenario.notes[0]
    assert evaluate(scenario, {"mdc1": ["s1"]}).total_distance_m > 800


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (lambda: kml(KML_POLYGON), {}, "give the sink's lat and lon"),
        (lambda: geojson("Point", [9.8, 46.5]), {"sink": SINK}, "holds no polygon"),
        (lambda: geojson("Polygon", [[p[::-1] for p in on_earth(POND)]]), {"sink": SINK}, "first"),
        (lambda: geojson("Polygon", [[[1, "x"]] * 3]), {}, "not made of pairs of numbers"),
        (lambda: geojson("Polygon", [[[0, 0], [5, 5], [9, 9]]]), {}, "enclose nothing"),
        (lambda: "id,x,y", {}, "read from GeoJSON, KML and KMZ"),
        (lambda: geojson("Polygon", [POND]), {}, r"sink: it is 4\d\.\d m from any ground"),
    ],
)
def test_a_bad_boundary_names_the_cause(tmp_path, text, keys, message):
    (tmp_path / "edge").write_text(text())
    with pytest.raises(InputError, match=message):
        meadow(tmp_path, boundary="edge", **keys)


def test_a_tour_is_as_long_as_the_way_round_the_pond():
    scenario = meadow(no_go=POND)
    layout = lay_out(scenario)
    berth, stop = layout.berths[0], layout.stops[0]
    taut_m = shapely.LineString([berth, (40, 30), (60, 30), stop]).length
    assert 2 * taut_m < evaluate(scenario, {"mdc1": ["s1"]}).total_distance_m < 2.04 * taut_m
    gap_m = shapely.LineString(layout.path([berth, stop])).distance(shapely.Polygon(POND))
    assert gap_m >= scenario.collectors[0].radius_m + scenario.collectors[0].position_error_m


def test_a_field_kilometres_wide_is_charged_from_as_near_as_a_small_one():
    far = {"list": [{"x": 3000, "y": 0}]}
    edge = [[-50, -2000], [4000, -2000], [4000, 2000], [-50, 2000]]
    layout = lay_out(meadow(no_go=POND, boundary=edge, sensors=far))
    assert layout.stops == lay_out(meadow(sensors=far)).stops


def test_a_sensor_in_a_crop_is_pulled_from_its_edge_but_cannot_be_charged():
    def in_the_crop(**keys):
        sensors = {"list": [{"x": 45, "y": 0}], "sense_j_per_bit": 0, **keys}
        radio = {"range_m": 8, "tx_j_per_bit": 0, "rx_j_per_bit": 0}
        return plan(meadow(no_go=POND, sensors=sensors, radio=radio), iterations=5, remedies=False)

    ((stop,),) = {trip.stops for trip in in_the_crop(idle_w=0).timetable.routes[0].first_trips}
    assert 37 < stop.x < 40 - 0.33
    assert "no spot near enough to charge it" in in_the_crop().unserved[0].reason


def test_a_sink_that_was_not_given_keeps_out_of_the_pond_and_stays_true_on_the_earth(tmp_path):
    (west, east, _) = on_earth([[0, 0], [100, 0]])
    (tmp_path / "s.csv").write_text("id,lon,lat\na,{},{}\nb,{},{}\n".format(*west, *east))
    (tmp_path / "pond").write_text(geojson("Polygon", [on_earth(POND)]))
    scenario = meadow(tmp_path, sink=None, sensors={"file": "s.csv"}, no_go="pond")
    assert 10 < abs(scenario.sink.x) < 12
    to_degrees = geo.transformer(geo.frame_of(scenario.sink), geo.DEGREES).transform
    assert to_degrees(scenario.sensors[0].x, scenario.sensors[0].y) == pytest.approx(west, abs=1e-7)


def test_an_outline_that_crosses_itself_and_a_hole_mean_what_they_show():
    bow = meadow(no_go=[[40, -30], [60, 30], [40, 30], [60, -30]])
    assert not any(map(lay_out(bow).fence.holds, [(50, 20), (50, -20)]))
    field = [[-50, -90], [150, -90], [150, 90], [-50, 90]]
    fence = lay_out(meadow(boundary=[[field, POND]])).fence
    assert [fence.holds(p) for p in [(50, 0), (50, 60), (50, 100)]] == [False, True, False]


@pytest.mark.parametrize(
    ("preset", "planning"), [("jackal", "timetable"), ("husky", "tours"), ("paper", "tours")]
)
def test_a_fleet_serves_the_far_side_of_a_winding_shore_and_never_touches_it(
    tmp_path, preset, planning
):
    turns = [math.tau * step / 200 for step in range(200)]
    shore = [
        [30 + r * math.cos(a), r * math.sin(a)] for a in turns for r in [14 + 4 * math.sin(5 * a)]
    ]
    sensors = {"list": [{"x": 52, "y": 2}, {"x": 33, "y": -21}], "initial_j": 2, "e_min_j": 1}
    scenario = meadow(
        preset=preset, planning=planning, no_go=shore, sensors=sensors | {"battery_j": 20}
    )
    fleet, pond = Rig(tmp_path, scenario, rounds=1), shapely.Polygon(shore)
    gaps_m = []
    while not fleet.finished:
        fleet.step()
        gaps_m += [pond.distance(shapely.Point(robot.pose.point)) for robot in fleet.world.robots]
    summary = fleet.finish()
    assert (summary["ok"], summary["collisions"], summary["rounds"]) == (True, 0, 1)
    assert scenario.collectors[0].radius_m < min(gaps_m) < 2


def test_the_simulator_stops_a_robot_that_ignores_the_pond_and_counts_it(tmp_path, monkeypatch):
    monkeypatch.setattr(Fence, "is_clear", lambda *_: True)
    fleet = Unsupervised(tmp_path, meadow(no_go=POND))
    fleet.send("s1")
    fleet.until(lambda: fleet.world.truth().collisions, within_s=200)
    assert 38 < fleet.robot.pose.x < 40


def test_a_robot_that_finds_itself_in_an_area_is_steered_out_of_it():
    scenario = meadow(no_go=POND)
    navigator = Navigator(scenario, lay_out(scenario), 0)
    assert math.isfinite(navigator.way_m((41, 0), navigator.stop_at(0).spot))
    assert navigator.drive(0, Pose(41, 0, math.pi), navigator.stop_at(0)).linear_mps > 0


def test_two_robots_that_meet_on_the_way_round_pass_each_other(tmp_path):
    sensors = {"list": [{"x": 70, "y": 20}, {"x": 30, "y": 20}]}
    fleet = Unsupervised(tmp_path, meadow(no_go=POND, sensors=sensors, deadline_s=1e6))
    fleet.send("s1", "s2", to="mdc1")
    fleet.send("s2", "s1", to="mdc2")
    fleet.until(lambda: all(mission.finished for mission in fleet.collectors.values()))
    reports = [r for mission in fleet.collectors.values() for r in mission.progress().reports]
    assert (fleet.world.truth().collisions, {r.outcome for r in reports}) == (0, {Outcome.SERVED})


@pytest.mark.parametrize("on_a_map", [False, True])
def test_nav2s_mask_has_the_areas_and_its_map_does_not(tmp_path, on_a_map):
    floor = {"map": draw_map(tmp_path, "........ " * 6, tile_m=1)} if on_a_map else {}
    bed = [[3, 1], [4, 1], [4, 4], [3, 4]]
    keys = {"sink": {"x": 1, "y": 2}, "sensors": {"list": [{"x": 6, "y": 2}]}, "no_go": bed}
    scenario = parse_scenario(keys | floor)
    grid = Grid.of_floor(scenario)
    closed_m2 = (grid.mask(scenario).greys == 0).sum() * grid.resolution_m**2
    assert (grid.greys.min(), closed_m2) == (254, pytest.approx(3, abs=0.45))
    assert evaluate(scenario, {"mdc1": ["s1"]}).total_distance_m > 10
