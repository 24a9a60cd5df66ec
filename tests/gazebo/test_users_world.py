"""Fleets beside a real Gazebo that the test runs, as a user would."""

import json
import math
import re
import signal
import subprocess
import sys

import pytest

from dcem_core.run.folder import RunFolder
from gazebo.users_gazebo import Yard, run_by_hand
from support import DCEM, PATIENCE_S, ROOT, dcem, field_keys

pytestmark = pytest.mark.in_gazebo

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
UNDER_NORTH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace

given = [word.split(":=") for word in sys.argv[2:]]
fleet = IncludeLaunchDescription(sys.argv[1], launch_arguments=given)
service = LaunchService()
service.include_launch_description(
    LaunchDescription([GroupAction([PushRosNamespace("north"), fleet])])
)
sys.exit(service.run())
"""


def write_scenario(folder, *places, count=1, **keys):
    robots = {"count": count, "use_all": True}
    keys = field_keys(*places, preset="turtlebot3_burger", collectors=robots, **keys)
    keys["sensors"]["data_rate_bps"] = 128
    (folder / "field.json").write_text(json.dumps(keys))
    return folder / "field.json"


def launch_under_north(start, **given):
    pytest.importorskip("launch_ros", reason="needs ROS's own launch, which is not on PyPI")
    words = [f"{name}:={value}" for name, value in given.items()]
    return start(sys.executable, "-c", UNDER_NORTH, ROOT / "launch/fleet.launch.py", *words)


def track(observer, topic):
    """A list that fills with Gazebo's time and the robot's place."""
    from dcem_ros import topics
    from dcem_ros.poses import plane_pose, seconds

    def note(message):
        places.append((seconds(message.header.stamp), plane_pose(message.pose.pose).point))

    places = []
    observer.node.create_subscription(topics.ODOM.type, topic, note, 100)
    return places


def test_a_fleet_does_a_round_in_the_users_world_on_its_clock(tmp_path, start, observe):
    from dcem_ros.graph import publishers_of

    sensors = (1.5, 0.5), (-1.7, -0.5)
    scenario, yard = write_scenario(tmp_path, *sensors, count=2), Yard()
    told = dcem("world", scenario, "--field-only", "--out", tmp_path / "field").stdout
    yard.content += re.search("<include>.*</include>", told)[0]
    # Gazebo loads no world with a frame on a link that is not there.
    yard.content += '<frame name="proof" attached_to="dcem_field::sensors"/>'
    first, second = (
        tuple(map(float, berth)) for berth in re.findall(r"x (\S+) m, y (\S+) m, yaw (\S+)", told)
    )
    # One as a stock TurtleBot 3. The other tells its true pose, so it may stand askew.
    truths = (
        yard.add_cart("plain", "", first),
        yard.add_cart(
            "named",
            "/tb4",
            (*second[:2], 2.0),
            command="Twist",
            true_pose="/tb4/sim_ground_truth_pose",
        ),
    )
    yard.run(start, tmp_path)
    observer = observe(0)
    tracks = [track(observer, topic) for topic in truths]
    observer.until(lambda: all(places and places[-1][0] > 3 for places in tracks))

    began_s = tracks[0][-1][0]
    options = ["--sim", "join", "--namespaces", "mdc1=/,mdc2=tb4", "--rounds", 1, "--json"]
    up = start(*DCEM, "up", scenario, *options, "--out", tmp_path / "run", **PIPES)
    observer.until(lambda: up.poll() is not None or math.dist(tracks[0][-1][1], first[:2]) > 0.3)
    assert publishers_of(observer.node, "/clock") == ["/ros_gz_bridge"]
    assert publishers_of(observer.node, "/tf") == []
    observer.until(lambda: up.poll() is not None)
    output, errors = up.communicate()
    summary, run = json.loads(output), RunFolder.open(tmp_path / "run")
    assert (summary["ok"], summary["rounds"], summary["collisions"]) == (True, 1, 0), errors

    truth, range_m = json.loads(run.truth_file.read_text()), run.scenario().charging.range_m
    assert truth["duration_s"] < tracks[0][-1][0] - began_s
    for sensor in sensors:
        assert min(math.dist(sensor, at) for places in tracks for _, at in places) < range_m
    tours = json.loads(run.plan_file.read_text())["tours"]
    for name, places, berth in zip(("mdc1", "mdc2"), tracks, (first, second), strict=True):
        (tour,) = [each for each in tours if each["collector"] == name]
        trip = next(each for each in truth["trips"] if each["collector"] == name)
        away_s = [at_s for at_s, at in places if math.dist(at, berth[:2]) > 0.15]
        print(f"{name}: planned {tour['time_s']:.1f} s, took {trip['time_s']:.1f} s")
        assert math.dist(places[-1][1], berth[:2]) < 0.15
        assert 0 < trip["time_s"] - (away_s[-1] - away_s[0]) < 8, "it went by Gazebo's clock"
        assert trip["energy_j"] > 0


def test_a_launched_fleet_stops_the_users_robot_and_leaves_gazebo_running(tmp_path, start, observe):
    scenario, yard = write_scenario(tmp_path, (6, 0)), Yard()
    truth = yard.add_cart("cart", "/tb3_0", (0, 0, 0))
    yard.run(start, tmp_path)
    observer = observe(0)
    places = track(observer, truth)
    observer.until(lambda: places)
    launcher = launch_under_north(
        start,
        scenario=scenario,
        sim="join",
        namespaces="mdc1=/tb3_0",
        duration=6,
        out=tmp_path / "run",
    )
    observer.until(lambda: launcher.poll() is not None)
    ended_s, ended_at = places[-1]
    observer.until(lambda: places[-1][0] > ended_s + 3)
    assert (launcher.returncode, 0.5 < ended_at[0] < 3) == (0, True)
    assert places[-1][1] == pytest.approx(ended_at, abs=0.01)


def test_a_fleet_under_a_namespace_has_its_own_gazebo_there_too(tmp_path, start, observe):
    scenario, observer = write_scenario(tmp_path, (6, 0)), observe(0)
    places = track(observer, "/north/dcem/gazebo/mdc1/true_pose")
    launcher = launch_under_north(
        start, scenario=scenario, sim="gazebo", speed=10, duration=8, out=tmp_path / "run"
    )
    observer.until(lambda: launcher.poll() is not None)
    assert (launcher.returncode, places[-1][1][0] > 0.5) == (0, True)


def test_a_second_clock_is_named_and_the_same_world_can_be_joined(tmp_path, start, observe):
    scenario, world = write_scenario(tmp_path, (1.2, 0)), tmp_path / "world"
    assert dcem("world", scenario, "--out", world).returncode == 0
    run_by_hand(start, world / "world.sdf", world / "bridge.yaml")
    observer = observe(0)
    places = track(observer, "/mdc1/true_pose")
    observer.until(lambda: places)

    up = start(
        *DCEM, "up", scenario, "--sim", "join", "--rounds", 1, "--json", cwd=tmp_path, **PIPES
    )
    output, errors = up.communicate(timeout=PATIENCE_S)
    summary = json.loads(output)
    assert (summary["ok"], summary["rounds"], "/clock" in errors) == (True, 1, False), errors

    write_scenario(
        tmp_path, (1.2, 0), hardware={"collectors": [{"id": "mdc1", "namespace": "mdc1"}]}
    )
    up = start(*DCEM, "up", scenario, "--duration", 60, cwd=tmp_path, **PIPES)
    named = "/dcem/simulator and /ros_gz_bridge each publish /clock"
    assert any(named in line for line in up.stderr)
    up.send_signal(signal.SIGINT)
    up.communicate(timeout=PATIENCE_S)
