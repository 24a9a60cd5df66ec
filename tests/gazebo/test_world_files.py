"""The files for Gazebo, checked with no Gazebo."""

import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis.extra.numpy import array_shapes, arrays
from typer.testing import CliRunner

from dcem_cli.main import app
from dcem_core import InputError, parse_scenario
from dcem_core.space.floor import Floor, read_floor
from dcem_core.space.layout import lay_out
from dcem_sim.gazebo.field_model import field_files
from dcem_sim.gazebo.releases import FORTRESS, HARMONIC
from dcem_sim.gazebo.walls import walls_of
from dcem_sim.gazebo.world_files import WorldFiles, write_files
from support import draw_map, field, field_keys, require, shared_file

AWKWARD_IDS = ["a::b", "a__b", "__world__", '"/><include>', "<%= exit %>", "é & ü", "--> ]]>"]


@pytest.fixture
def scenario(tmp_path):
    room = draw_map(tmp_path, "?.......... " * 5 + "?....##.... " + "?.......... " * 2, tile_m=1)
    places = [(2 + index, 7) for index in range(len(AWKWARD_IDS))]
    keys = field_keys(*places, preset="turtlebot3_burger", map=room, sink={"x": 5, "y": 5})
    for sensor, name in zip(keys["sensors"]["list"], AWKWARD_IDS, strict=True):
        sensor["id"] = name
    # Two are names that SDF, or the world itself, has a use for.
    robots = [{"id": "world"}, {"id": "ground", "radius_m": 0.2}]
    return parse_scenario(keys | {"collectors": {"list": robots}})


def world_of(scenario, release=HARMONIC):
    return ElementTree.fromstring(WorldFiles.of(scenario, release).world).find("world")


def numbers(element, path):
    return tuple(map(float, element.findtext(path).split()))


def sdformat_verdict(path):
    for tool in ("gz", "ign"):
        listing = subprocess.run(["env", tool, "--commands"], capture_output=True, text=True)
        if "sdf" in listing.stdout.split():
            check = subprocess.run([tool, "sdf", "--check", path], capture_output=True, text=True)
            return check.returncode, check.stdout + check.stderr
    return require(False, "needs sdformat: apt install libsdformat-dev ignition-tools")


@pytest.mark.parametrize("release", [HARMONIC, FORTRESS], ids=lambda release: release.name)
@pytest.mark.parametrize("lidar", [False, True], ids=["plain", "lidar"])
def test_sdformat_accepts_the_world_without_a_warning(scenario, tmp_path, release, lidar):
    WorldFiles.of(scenario, release, lidar=lidar).write(tmp_path)
    status, output = sdformat_verdict(tmp_path / "world.sdf")
    assert (status, "Valid." in output, "Warning" in output) == (0, True, False), output


def test_sdformat_would_notice_a_broken_world(scenario, tmp_path):
    broken = WorldFiles.of(scenario, FORTRESS).world.replace("<child>left_", "<child>no_")
    (tmp_path / "world.sdf").write_text(broken)
    status, output = sdformat_verdict(tmp_path / "world.sdf")
    assert (status != 0, "no_wheel" in output) == (True, True), output


def test_everything_stands_where_the_scenario_puts_it(scenario):
    world = world_of(scenario)
    for robot, berth in zip(scenario.collectors, lay_out(scenario).berths, strict=True):
        model = world.find(f"model[@name='collector_{robot.id}']")
        assert numbers(model, "pose")[:2] == pytest.approx(berth)
        (drum_m,) = numbers(model, ".//collision/geometry/cylinder/radius")
        assert 0.9 * robot.radius_m < drum_m < robot.radius_m
    stakes = world.findall("model[@name='sensors']//visual")
    assert [numbers(s, "pose")[:2] for s in stakes] == [(s.x, s.y) for s in scenario.sensors]
    assert numbers(world, "model[@name='sink']//pose")[:2] == (5, 5)
    walls = world.findall("model[@name='walls']//collision")
    assert ((6, 2.5), (2, 1)) in [
        (numbers(w, "pose")[:2], numbers(w, ".//size")[:2]) for w in walls
    ]


def test_a_robot_with_a_dock_starts_on_it_facing_its_post(tmp_path):
    robots = [{"berth": {"x": 2, "y": 1, "yaw_rad": np.pi / 2}}, {"recharge": "swap"}]
    keys = field_keys((5, 5), version=2, preset="turtlebot4") | {"collectors": {"list": robots}}
    scenario = parse_scenario(keys)
    world = world_of(scenario)
    on_dock = (2, 1, 0, 0, 0, np.pi / 2)
    assert numbers(world, "model[@name='collector_mdc1']/pose") == pytest.approx(on_dock)
    plate, post = world.findall("model[@name='docks']//visual")
    assert numbers(plate, "pose") == pytest.approx(on_dock)
    assert numbers(post, "pose")[:2] == pytest.approx((2, 1.21), abs=0.01)
    WorldFiles.of(scenario, FORTRESS).write(tmp_path)
    status, output = sdformat_verdict(tmp_path / "world.sdf")
    assert (status, "Warning" in output) == (0, False), output


def test_the_world_has_all_of_the_systems_that_gazebo_would_otherwise_give_it(scenario):
    files = [plugin.get("filename") for plugin in world_of(scenario).findall("plugin")]
    assert files == [
        f"gz-sim-{n}-system" for n in ("physics", "user-commands", "scene-broadcaster")
    ]


def test_a_lidar_is_where_the_guard_takes_it_to_be_and_sees_walls_but_no_markers():
    boxes = {"obstacles": [{"x": 2, "y": 2}]}
    scenario = field((5, 5), version=2, preset="turtlebot4", simulation=boxes)
    files = WorldFiles.of(scenario, HARMONIC, lidar=True)
    world = ElementTree.fromstring(files.world).find("world")
    (lidar,) = world.iter("sensor")
    x_m, _, z_m, _, _, yaw_rad = numbers(lidar, "pose")
    assert (x_m, yaw_rad) == pytest.approx((-0.04, np.pi / 2))

    def tops_m(model):
        return [2 * numbers(v, "pose")[2] for v in world.findall(f"model[@name='{model}']//visual")]

    assert max(tops_m("sensors") + tops_m("docks")) < 0.1 < z_m < min(tops_m("obstacles"))
    assert world.find("plugin[@name='gz::sim::systems::Sensors']") is not None
    scan = yaml.safe_load(files.bridge)[-1]
    assert (scan["gz_topic_name"], scan["gz_type_name"]) == (
        lidar.findtext("topic"),
        "gz.msgs.LaserScan",
    )
    assert "Sensors" not in WorldFiles.of(scenario, HARMONIC).world


def test_the_field_alone_is_a_model_that_a_world_can_include(scenario, tmp_path):
    write_files(tmp_path / "field", field_files(scenario))
    model = ElementTree.parse(tmp_path / "field/model.sdf").find("model")
    stakes = model.findall("link[@name='sensors']/visual")
    assert [numbers(s, "pose")[:2] for s in stakes] == [(s.x, s.y) for s in scenario.sensors]
    assert [link.get("name") for link in model.iter("link")] == ["sink", "sensors", "docks"]
    assert model.find(".//collision") is None
    include = f"<include><uri>{tmp_path / 'field'}</uri></include>"
    (tmp_path / "own.sdf").write_text(f'<sdf version="1.8"><world name="w">{include}</world></sdf>')
    status, output = sdformat_verdict(tmp_path / "own.sdf")
    assert (status, "Valid." in output, "Warning" in output) == (0, True, False), output


def test_sensor_ids_stay_text_and_nothing_is_downloaded(scenario):
    text = WorldFiles.of(scenario, HARMONIC).world
    names = [s.get("name") for s in world_of(scenario).findall("model[@name='sensors']//visual")]
    assert [name.partition(" ")[2] for name in names] == ["a__b", *AWKWARD_IDS[1:]]
    assert len(set(names)) == len(names)
    assert text.isascii()
    assert [word for word in ("<%", "<include", "<uri", "<mesh") if word in text] == []


@pytest.mark.parametrize(
    ("release", "drive", "twist"),
    [
        (HARMONIC, ("gz-sim-diff-drive-system", "gz::sim::systems::DiffDrive"), "gz.msgs.Twist"),
        (
            FORTRESS,
            ("ignition-gazebo-diff-drive-system", "ignition::gazebo::systems::DiffDrive"),
            "ignition.msgs.Twist",
        ),
    ],
)
def test_the_bridge_carries_the_worlds_topics_in_the_releases_names(
    scenario, release, drive, twist
):
    world = world_of(scenario, release)
    entries = yaml.safe_load(WorldFiles.of(scenario, release).bridge)
    assert drive in [(p.get("filename"), p.get("name")) for p in world.iter("plugin")]
    heard = [(topic.text, twist) for topic in world.iter("topic")]
    said = ["/clock", *(topic.text for topic in world.iter("odom_topic"))]
    assert len(set(said)) == 5
    assert heard == [
        (e["gz_topic_name"], e["gz_type_name"]) for e in entries if e["direction"] == "ROS_TO_GZ"
    ]
    assert said == [e["gz_topic_name"] for e in entries if e["direction"] == "GZ_TO_ROS"]


@settings(deadline=None)
@given(arrays(np.int8, array_shapes(min_dims=2, max_dims=2, max_side=9)))
def test_walls_cover_every_occupied_cell_once_and_shut_free_space_in(numbers):
    occupied, free = numbers % 3 == 1, numbers % 3 == 0
    covered = np.zeros(np.add(numbers.shape, 2), dtype=int)
    for wall in walls_of(Floor(occupied, ~free, ~free, 0.5, (10.5, -19.5))):
        left = round((wall.x - wall.x_size_m / 2 - 10) * 2)
        bottom = round((wall.y - wall.y_size_m / 2 + 20) * 2)
        rows, columns = round(wall.y_size_m * 2), round(wall.x_size_m * 2)
        covered[bottom : bottom + rows, left : left + columns] += 1
    free, occupied = np.pad(free, 1), np.pad(occupied, 1)
    assert (covered[occupied] == 1).all()
    assert not covered[free].any()
    for shift, axis in (1, 0), (-1, 0), (1, 1), (-1, 1):
        assert (covered + free)[np.roll(free, shift, axis)].all()


def test_a_rooms_cells_merge_into_four_walls(tmp_path):
    floor = read_floor(tmp_path / draw_map(tmp_path, "###### #....# #....# ######"))
    assert len(list(walls_of(floor))) == 4


def test_a_real_maps_cells_merge_into_far_fewer_boxes():
    floor = read_floor(shared_file("data/maps/tb3_sandbox.yaml"))
    assert len(list(walls_of(floor))) < floor.walls.sum() / 3


@pytest.mark.parametrize(
    ("keys", "missing"),
    [
        ({}, "radius_m"),
        ({"preset": "turtlebot4", "collectors": {"turn_radps": None}}, "turn_radps"),
    ],
)
def test_robots_with_no_body_are_refused(keys, missing):
    with pytest.raises(InputError, match=f"mdc1 has no {missing}.*TurtleBot preset"):
        WorldFiles.of(field((5, 5), **keys), HARMONIC)


def test_dcem_world_writes_the_files_and_spares_edited_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["world", "garden", "--gazebo", "fortress", "--out", "my world"]
    assert "ign gazebo -r 'my world/world.sdf'" in CliRunner().invoke(app, command).stdout
    world = tmp_path / "my world/world.sdf"
    assert "apple tree" in world.read_text()
    assert "mdc2/cmd_vel" in (tmp_path / "my world/bridge.yaml").read_text()

    world.write_text("edited")
    with pytest.raises(InputError, match=r"exists.*--force"):
        CliRunner().invoke(app, command, catch_exceptions=False)
    assert world.read_text() == "edited"
    assert CliRunner().invoke(app, [*command, "--force"]).exit_code == 0
    assert "apple tree" in world.read_text()
