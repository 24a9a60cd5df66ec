import itertools
import math
import shutil

import numpy as np
import pytest
from PIL import Image

from dcem_core import InputError, evaluate, parse_scenario
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_core.space.floor import read_floor
from dcem_core.space.geometry import distance_to_segment_m
from dcem_core.space.layout import lay_out
from rig import Rig
from support import draw_map, field

# Tiles of 1 m. The cell on the right is sealed, and the one at the top left is unknown.
ROOMS = """
    ###########
    #?......#.#
    #...#...#.#
    #...#...#.#
    #...#...#.#
    ###########
"""
BURGER = {"preset": "turtlebot3_burger", "sink": {"x": 2.5, "y": 1.5}}


@pytest.fixture
def rooms(tmp_path):
    return draw_map(tmp_path, ROOMS, tile_m=1)


def kinds(tmp_path, pixels, **keys):
    """What each pixel of a one-row image reads as."""
    Image.fromarray(pixels).save(tmp_path / "row.png")
    keys = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196, "note": "mine", **keys}
    text = "".join(f"{key}: {value}\n" for key, value in keys.items())
    (tmp_path / "row.yaml").write_text(f"image: row.png\nresolution: 1\norigin: [0, 0, 0]\n{text}")
    floor = read_floor(tmp_path / "row.yaml")
    return "".join(np.where(floor.walls, "#", np.where(floor.blocked, "?", "."))[0])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "##???.."),
        ({"mode": "Scale"}, "##???.."),
        ({"free_thresh": 0.25}, "##??..."),
        ({"negate": "true"}, ".???###"),
        ({"mode": "raw"}, ".??#???"),
    ],
)
def test_pixels_are_read_as_the_map_server_reads_them(tmp_path, keys, expected):
    greys = np.array([[0, 89, 90, 100, 205, 206, 255]], dtype=np.uint8)
    assert kinds(tmp_path, greys, **keys) == expected


def test_transparent_pixels_are_unknown_and_deep_images_are_scaled(tmp_path):
    colours = np.array([[[255] * 4, [255, 255, 255, 254], [0, 0, 0, 255]]], dtype=np.uint8)
    assert kinds(tmp_path, colours) == ".?#"
    assert kinds(tmp_path, np.array([[65535, 30000, 300]], dtype=np.uint16)) == ".?#"


def test_the_images_top_row_is_the_maps_far_edge(rooms):
    floor = lay_out(field(map=rooms, **BURGER)).roadmap.floor
    assert floor.clearance_m((1.5, 4.5)) == 0 < floor.clearance_m((1.5, 1.5))
    assert not floor.touches((3.5, 2), 0.49)
    assert floor.touches((3.5, 2), 0.51)


def test_a_tour_is_as_long_as_the_way_round_the_wall(rooms):
    scenario = field((6.5, 1.5), map=rooms, **BURGER)
    layout = lay_out(scenario)
    (berth,), (stop,) = layout.berths, layout.stops
    # Taut around both corners of the wall's end, at the robot's clearance from it.
    gap_m = layout.roadmap.needed_m
    corners = [berth, (4 - 0.4 * gap_m, 4 + gap_m), (5 + 0.4 * gap_m, 4 + gap_m), stop]
    shortest_m = sum(map(math.dist, corners, corners[1:]))
    assert shortest_m > 1.5 * math.dist(berth, stop)
    plan = evaluate(scenario, {"mdc1": ["s1"]})
    assert plan.total_distance_m == pytest.approx(2 * shortest_m, rel=0.05)
    assert min(map(layout.roadmap.floor.clearance_m, layout.path([berth, stop]))) >= gap_m


def test_a_sensor_on_a_wall_is_served_from_its_own_side_and_a_sealed_one_is_named(rooms):
    scenario = field((5.0, 2), (9.5, 2), map=rooms, charging={"range_m": 1.5}, **BURGER)
    layout = lay_out(scenario)
    assert layout.stops[0][0] > 5 + scenario.collectors[0].radius_m
    assert layout.unreachable == {1}
    (unserved,) = evaluate(scenario, {"mdc1": ["s1"]}).unserved
    assert (unserved.sensor, "no spot within 1.5 m" in unserved.reason) == ("s2", True)
    with pytest.raises(InputError, match="no spot within"):
        evaluate(scenario, {"mdc1": ["s2"]})


@pytest.mark.parametrize(
    ("preset", "fits"), [("turtlebot3_burger", True), ("turtlebot3_waffle", False)]
)
def test_a_door_lets_through_only_what_fits(tmp_path, preset, fits):
    wall = "........#........"
    floor = draw_map(tmp_path, " ".join([wall] * 4 + ["." * 17] * 2 + [wall] * 4))
    scenario = field((3.8, 0.5), map=floor, preset=preset, sink={"x": 1, "y": 1})
    assert (not lay_out(scenario).unreachable) == fits


def test_random_sensors_and_a_missing_sink_land_on_reachable_floor(rooms):
    scenario = parse_scenario({"map": rooms, "sensors": {"random": {"count": 20, "radius_m": 9}}})
    layout = lay_out(scenario)
    assert (len(scenario.sensors), layout.unreachable) == (20, frozenset())
    assert layout.roadmap.floor.clearance_m((scenario.sink.x, scenario.sink.y)) > 0


def test_a_run_keeps_its_own_copy_of_the_map(tmp_path, rooms):
    scenario = field((6.5, 1.5), map=rooms, **BURGER)
    stops = lay_out(scenario).stops
    RunFolder.create(tmp_path / "run", scenario, RunSettings(simulated=True))
    (tmp_path / "floor.pgm").unlink()
    shutil.move(tmp_path / "run", tmp_path / "moved")
    assert lay_out(RunFolder.open(tmp_path / "moved").scenario()).stops == stops


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("floor.pgm", "lost.pgm", "image: no file"),
        ("floor.pgm", "floor.yaml", "not a readable image"),
        ("resolution: 0.05, ", "", "resolution: missing"),
        ("[0, 0, 0]", "[0, 0, 1.57]", "its yaw must be 0"),
        ("[0, 0, 0]", "[50, 0, 0]", "sink: the map has no room for a robot within 2 m"),
        ("0.196", "0", "no cell is free"),
        ("0.05", "0.002", "no free space on it is wide enough"),
    ],
)
def test_a_bad_map_names_the_cause(tmp_path, rooms, old, new, message):
    file = tmp_path / "floor.yaml"
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        field(map=rooms, **BURGER)


@pytest.fixture
def yard(tmp_path):
    """220 m square, so that its nodes are a metre apart."""
    Image.fromarray(np.full((2200, 2200), 254, np.uint8)).save(tmp_path / "yard.pgm")
    keys = "origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.196"
    (tmp_path / "yard.yaml").write_text(f"{{image: yard.pgm, resolution: 0.1, {keys}}}")
    return {"version": 2, "map": str(tmp_path / "yard.yaml")}


def test_on_a_large_map_a_robot_still_finds_its_dock(tmp_path, yard):
    keys = {"preset": "turtlebot4", "sensors": {"random": {"count": 2, "radius_m": 30}}}
    fleet = Rig(tmp_path / "run", parse_scenario(yard | keys), duration_s=2400)
    assert (fleet.finish()["ok"], fleet.alerts) == (True, [])


def test_on_a_large_map_a_coil_gets_near_and_no_way_crosses_a_sensor(yard):
    scenario = parse_scenario(yard | {"sensors": {"random": {"count": 12, "radius_m": 90}}})
    layout = lay_out(scenario)
    places = [(sensor.x, sensor.y) for sensor in scenario.sensors]
    assert layout.unreachable == frozenset()
    assert max(map(math.dist, places, layout.stops)) < scenario.collectors[0].radius_m + 0.25
    for stop, place in itertools.product(layout.stops, places):
        legs = itertools.pairwise(layout.path([stop, layout.berths[0]]))
        gap_m = min(distance_to_segment_m(place, *leg) for leg in legs)
        assert gap_m > scenario.collectors[0].radius_m
