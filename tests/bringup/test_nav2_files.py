"""`dcem nav2`, from a user's own file. tests/launch runs the real Nav2 on what it writes."""

import json

import pytest
import yaml

from dcem_bringup.nav2.folder import Nav2Folder
from dcem_bringup.nav2.robot_setup import Names, Setup
from dcem_bringup.nav2.template import Template
from dcem_core import InputError
from dcem_core.space.floor import read_floor
from support import dcem, draw_map, field, field_keys

OWN = """
/**:
  ros__parameters: {use_sim_time: true}
robot:
  amcl:
    ros__parameters: {max_particles: 900, pf_err: 1e-2, base_frame_id: base_footprint}
  bt_navigator:
    ros__parameters: {odom_topic: /odom}
  controller_server:
    ros__parameters:
      controller_plugins: [Drive]
      goal_checker_plugins: [arrived]
      arrived: {xy_goal_tolerance: 0.25}
      Drive.plugin: nav2_mppi_controller::MPPIController
      Drive.vx_max: 0.5
  collision_monitor:
    ros__parameters:
      cmd_vel_out_topic: cmd_vel
      polygons: [ahead]
      ahead: {footprint_topic: /local_costmap/published_footprint}
  local_costmap: &costmap
    local_costmap:
      ros__parameters: &keys
        footprint: "[[1, 1], [1, -1], [-1, 0]]"
        plugins: [seen, padding]
        padding: {plugin: "nav2_costmap_2d::InflationLayer"}
        seen: {observation_sources: lidar camera, lidar: {topic: /scan}, camera: {topic: /points}}
  global_costmap:
    global_costmap:
      ros__parameters: *keys
"""
ROOM = "?####### ?#.....# ?#.....# ?#.....# ?#######"


def write(tmp_path, scenario, text=OWN):
    (tmp_path / "own.yaml").write_text(text)
    folder, names = Nav2Folder(tmp_path / "nav2"), Names.of(scenario, "mdc1")
    folder.write(
        scenario, Template.read(tmp_path / "own.yaml"), [Setup.of(scenario, "mdc1", names)]
    )
    tree = yaml.safe_load(folder.parameter_file("mdc1").read_text())
    assert all(name.startswith(names.topic("")) for name in tree)
    return {name.rpartition("/")[2]: keys["ros__parameters"] for name, keys in tree.items()}


def room(tmp_path, preset="turtlebot3_burger", **keys):
    place = {"sink": {"x": 3, "y": 2}, "map": draw_map(tmp_path, ROOM, tile_m=1)}
    return field((5, 3), (6.52, 1.98), preset=preset, **place, **keys)


def test_the_robots_frames_topics_size_speed_and_berth_are_set_and_the_rest_is_kept(tmp_path):
    nodes = write(tmp_path, room(tmp_path))
    amcl, controller = nodes["amcl"], nodes["controller_server"]
    assert (amcl["odom_frame_id"], amcl["base_frame_id"]) == ("mdc1/odom", "mdc1/base_link")
    assert (amcl["max_particles"], amcl["pf_err"], amcl["set_initial_pose"]) == (900, 0.01, True)
    assert (amcl["initial_pose"]["x"], amcl["initial_pose"]["y"]) == pytest.approx((3, 2), abs=1)
    assert (controller["Drive"]["vx_max"], controller["arrived"]["xy_goal_tolerance"]) == (
        0.21,
        0.1,
    )
    assert nodes["bt_navigator"]["odom_topic"] == "odom"
    monitor = nodes["collision_monitor"]
    assert monitor["cmd_vel_out_topic"] == "nav2_cmd_vel"
    assert monitor["ahead"]["footprint_topic"] == "/mdc1/local_costmap/published_footprint"
    for name, frame in (("local_costmap", "mdc1/odom"), ("global_costmap", "map")):
        costmap = nodes[name]
        assert (costmap["global_frame"], costmap["robot_radius"]) == (frame, 0.113)
        assert "footprint" not in costmap
        assert costmap["plugins"] == ["seen", "sensor_keepout", "padding"]
        topics = [costmap["seen"][source]["topic"] for source in ("lidar", "camera")]
        assert topics == ["/mdc1/scan", "/mdc1/points"]
    assert not any("use_sim_time" in keys for keys in nodes.values())


def test_a_turtlebot_4_keeps_plain_frames_and_may_dock_by_nav2(tmp_path):
    real = {"collectors": [{"id": "mdc1", "namespace": "tb4", "dock": "nav2"}]}
    nodes = write(tmp_path, room(tmp_path, "turtlebot4", version=2, hardware=real))
    assert nodes["docking_server"]["fixed_frame"] == nodes["amcl"]["odom_frame_id"] == "odom"
    assert nodes["local_costmap"]["seen"]["lidar"]["topic"] == "/tb4/scan"


def test_what_it_wrote_can_be_started_from_again(tmp_path):
    scenario = room(tmp_path)
    first = write(tmp_path, scenario)
    assert write(tmp_path, scenario, (tmp_path / "nav2/mdc1.params.yaml").read_text()) == first


@pytest.mark.parametrize("ground", ["map", "open"])
def test_the_mask_covers_each_sensor_and_frees_nothing(tmp_path, ground):
    scenario = room(tmp_path) if ground == "map" else field((5, -3), preset="turtlebot4")
    nodes = write(tmp_path, scenario)
    floor, mask = (read_floor(tmp_path / f"nav2/{name}.yaml") for name in ("map", "keepout"))
    assert all(mask.walls[mask.cell((s.x, s.y))] for s in scenario.sensors)
    assert mask.walls.sum() <= 5 * len(scenario.sensors)
    assert mask.blocked[floor.blocked].all()
    assert ("amcl" in nodes) == (ground == "map")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no ros__parameters for bt_navigator"),
        ("amcl: [", "own.yaml:1: not YAML"),
        (OWN + "twin:\n  amcl:\n    ros__parameters: {}", "it has amcl twice"),
        (OWN.replace("[seen, padding]", "7"), "of the wrong kind"),
        ("a: &a [*a]", "check its aliases"),
    ],
)
def test_a_bad_file_is_named_and_nothing_is_written(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        write(tmp_path, room(tmp_path), text)
    assert not (tmp_path / "nav2").exists()


def test_the_command_replaces_files_only_when_told_and_never_its_inputs(tmp_path):
    (tmp_path / "map.yaml").write_text(OWN)
    (tmp_path / "field.json").write_text(json.dumps(field_keys((2, 0), preset="turtlebot4")))

    def nav2(*options):
        return dcem("nav2", "field.json", "--params", "map.yaml", *options, cwd=tmp_path)

    assert "nav2:=nav2" in nav2().stdout
    assert "--force" in nav2().stderr
    assert "one of the inputs" in nav2("--force", "--out", ".").stderr
    assert (tmp_path / "map.yaml").read_text() == OWN
