"""The generated world in a real Gazebo, with the test at the wheel."""

import math
import os
import re
import subprocess

import pytest

from dcem_bringup.gazebo import Gazebo
from dcem_core import parse_scenario
from dcem_core.run.folder import PARENT_VARIABLE
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_sim.gazebo import bridge
from dcem_sim.gazebo.gazebo_robot import GazeboRobot
from dcem_sim.gazebo.releases import GazeboError, installed_release
from dcem_sim.world.world import STEP_S, World
from support import PATIENCE_S, draw_map, field_keys, wait_until

pytestmark = pytest.mark.in_gazebo

AHEAD = Velocity(0.2, 0.0)


class Rig:
    def __init__(self, folder, berth=None, **keys):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        from dcem_ros.runtime import FleetNode
        from dcem_sim.gazebo.physics import Physics

        sink = keys.get("sink", {"x": 0, "y": 0})
        keys.setdefault("preset", "turtlebot3_burger")
        keys = field_keys((sink["x"] - 1, sink["y"]), **keys)
        if berth:
            keys["collectors"] = {"list": [{"berth": {"x": berth[0], "y": berth[1]}}]}
        scenario = parse_scenario(keys)
        # They end with the test's namespace.
        for process in Gazebo.find(scenario, speed=20).processes(folder, gui=False):
            subprocess.Popen(process.command, env=os.environ | {PARENT_VARIABLE: str(os.getpid())})
        rclpy.init(args=["--ros-args", "-r", "__ns:=/dcem"])
        self.node, self._executor = FleetNode("rig"), SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self.world = World(scenario, GazeboRobot)
        self.physics = Physics(self.node, self.world.robots)
        self.physics.step(0.0)

    def control(self, **fields):
        """As the buttons in Gazebo's window do."""
        from ros_gz_interfaces.msg import WorldControl
        from ros_gz_interfaces.srv import ControlWorld

        client = self.node.create_client(ControlWorld, bridge.topic_of(bridge.CONTROL))
        client.wait_for_service()
        request = ControlWorld.Request(world_control=WorldControl(**fields))
        self.node.executor.spin_until_future_complete(client.call_async(request))

    def drive(self, robot, velocity, for_s):
        robot.command(self.world.now_s, velocity)
        for _ in range(round(for_s / STEP_S)):
            assert self.physics.step(self.world.now_s) == pytest.approx(STEP_S)
            self.world.step()


@pytest.mark.parametrize(
    ("preset", "x", "y"),
    [("turtlebot3_burger", 0, 0), ("turtlebot3_waffle", 0, 0), ("turtlebot4", 450_000, 5_400_000)],
)
def test_a_robot_drives_as_told_and_its_wheels_know_it(tmp_path, preset, x, y):
    """The last case is in UTM coordinates, far beyond Gazebo's own ground plane."""
    rig = Rig(tmp_path, preset=preset, sink={"x": x, "y": y})
    (robot,) = rig.world.robots
    for velocity, for_s in (AHEAD, 5), (STILL, 1), (Velocity(0.0, 0.5), 3), (STILL, 1), (AHEAD, 5):
        rig.drive(robot, velocity, for_s)
    rig.drive(robot, STILL, 1)

    expected = (1 + math.cos(1.5), math.sin(1.5), 1.5)
    moved = (robot.pose.x - robot.berth[0], robot.pose.y - robot.berth[1], robot.pose.yaw_rad)
    assert moved == pytest.approx(expected, abs=0.05)
    assert robot.odometry == pytest.approx(expected, abs=0.05)
    assert robot.velocity == STILL
    assert robot.trip.distance_m == pytest.approx(2, rel=0.02)


def test_a_wall_stops_a_robot_and_counts_as_a_collision(tmp_path):
    room = draw_map(tmp_path, "\n".join(["........#..."] * 6), tile_m=0.5)
    rig = Rig(tmp_path, map=room, sink={"x": 2.5, "y": 1.5})
    (robot,) = rig.world.robots
    rig.drive(robot, AHEAD, 13)
    assert robot.true_pose.x == pytest.approx(4 - robot.model.radius_m, abs=0.01)
    assert robot.berth[0] + robot.odometry.x > 4.5, "its wheels spin on"
    assert rig.world.truth().collisions == 1


def test_a_robot_drives_over_a_sensor_and_into_an_obstacle_and_both_count(tmp_path):
    rig = Rig(tmp_path, berth=(0, 0), simulation={"obstacles": [{"x": -2, "y": 0}]})
    (robot,) = rig.world.robots
    backwards = Velocity(-0.2, 0.0)
    rig.drive(robot, backwards, 4)
    assert rig.world.truth().collisions == 0
    rig.drive(robot, backwards, 3)
    assert (robot.true_pose.x < -1.2, rig.world.truth().collisions) == (True, 1)
    rig.drive(robot, backwards, 4)
    assert robot.true_pose.x == pytest.approx(-1.75 + robot.model.radius_m, abs=0.01)
    assert rig.world.truth().collisions == 2


def test_a_box_can_be_inserted_and_moved_as_the_window_does_it(tmp_path, capfd):
    release = installed_release()
    tool = [release.tool[0], "service"]
    if subprocess.run([*tool, "--help"], capture_output=True).returncode:
        pytest.skip(f"needs a working `{' '.join(tool)}`")
    rig = Rig(tmp_path, berth=(0, 0))
    if re.search("Failed to load system plugin .*user-commands", "".join(capfd.readouterr())):
        pytest.skip("this Gazebo was built without its UserCommands system")
    (robot,) = rig.world.robots
    solid = "<collision name='c'><geometry><box><size>1 1 1</size></box></geometry></collision>"
    crate = f"<model name='crate'><static>1</static><link name='l'>{solid}</link></model>"
    create = f"sdf: \"<sdf version='1.8'>{crate}</sdf>\""
    for service, kind, request, x_m in (
        ("create", "EntityFactory", create + " pose {position {x: 1}}", 1.0),
        ("set_pose", "Pose", 'name: "crate" position {x: 1.5}', 1.5),
    ):
        call = [*tool, "-s", f"/world/dcem/{service}", "--req", request]
        call += ["--reqtype", f"{release.messages_package}.{kind}"]
        call += ["--reptype", f"{release.messages_package}.Boolean"]
        call += ["--timeout", str(round(1000 * PATIENCE_S))]
        assert "true" in subprocess.run(call, capture_output=True, text=True).stdout
        rig.drive(robot, AHEAD, 4)
        assert robot.true_pose.x == pytest.approx(x_m - 0.5 - robot.model.radius_m, abs=0.01)


def test_robots_that_meet_push_each_other_and_count_as_a_collision(tmp_path):
    rig = Rig(tmp_path, collectors={"count": 2})
    ahead, behind = rig.world.robots
    assert (ahead.berth[1], ahead.berth[0] > behind.berth[0]) == (behind.berth[1], True)
    rig.drive(behind, AHEAD, 7)
    assert behind.pose.x < ahead.pose.x
    assert rig.world.truth().collisions >= 1


def test_a_flat_battery_stops_the_wheels(tmp_path):
    rig = Rig(tmp_path, collectors={"battery_j": 30, "idle_w": 0, "move_j_per_m": 30})
    (robot,) = rig.world.robots
    rig.drive(robot, AHEAD, 10)
    assert robot.true_pose.x - robot.berth[0] == pytest.approx(1, abs=0.07)
    assert rig.world.truth().stranded == ["mdc1"]


def test_after_someone_presses_play_the_run_catches_up_and_is_in_step_again(tmp_path):
    from dcem_ros import topics

    rig, played = Rig(tmp_path), []
    rig.node.create_subscription(topics.ODOM.type, "/dcem/gazebo/mdc1/odom", played.append, 1)
    rig.control(pause=False)
    wait_until(lambda: len(played) > 20, pause=lambda: rig.node.executor.spin_once(0.01))
    assert sum(rig.physics.step(0.0) for _ in range(3)) > 20 * STEP_S
    rig.drive(rig.world.robots[0], STILL, 2)


def test_a_robot_that_gazebo_reports_off_the_earth_is_an_error(tmp_path, monkeypatch):
    from dcem_ros import poses

    rig = Rig(tmp_path)
    monkeypatch.setattr(poses, "_FARTHEST_M", 1.5)
    with pytest.raises(GazeboError, match="has lost mdc1"):
        rig.drive(rig.world.robots[0], AHEAD, 20)


def test_a_reset_of_the_world_is_an_error(tmp_path):
    from ros_gz_interfaces.msg import WorldReset

    rig = Rig(tmp_path)
    rig.drive(rig.world.robots[0], STILL, 2)
    rig.control(pause=True, reset=WorldReset(all=True))
    with pytest.raises(GazeboError, match="was reset"):
        rig.drive(rig.world.robots[0], STILL, 2)
