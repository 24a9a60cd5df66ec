"""The doctor against a robot that the test's node plays, with the real Nav2 where there is one."""

import json
import math
import os
import subprocess
import sys
import time

import pytest
import yaml

from dcem_bringup.nav2.folder import Nav2Folder, is_nav2_installed
from dcem_bringup.nav2.robot_setup import Names, Setup
from dcem_bringup.nav2.template import Template
from dcem_core import load_scenario
from dcem_core.run.folder import PARENT_VARIABLE
from dcem_core.space.geometry import Pose
from runs import PLAYED_BASE
from support import DCEM, PATIENCE_S, dcem, draw_map, field, field_keys

needs_nav2 = pytest.mark.skipif(not is_nav2_installed(), reason="needs Nav2's servers")

BURGER = {"preset": "turtlebot3_burger", "version": 2}
ZERO = Pose(0.0, 0.0, 0.0)
ROOM = "\n".join(["#" * 16, *["#" + "." * 14 + "#"] * 14, "#" * 16])


class StandingRobot:
    """A base that stands still. By default it has a TurtleBot 3's frames."""

    def __init__(self, node, namespace="/mdc1", prefix="mdc1/"):
        from geometry_msgs.msg import TwistStamped
        from nav_msgs.msg import Odometry
        from sensor_msgs.msg import BatteryState

        from dcem_ros.poses import map_pose

        self.node, self.namespace, self.prefix = node, namespace, prefix
        self.wheels, self.battery = ZERO, BatteryState(percentage=1.0)
        node.create_subscription(TwistStamped, f"{namespace}/cmd_vel", print, 1)

        def odometry():
            message = Odometry(child_frame_id=f"{prefix}base_link")
            message.header.frame_id = f"{prefix}odom"
            message.pose.pose = map_pose(self.wheels).pose
            return message

        self.publish("odom", odometry)
        self.publish("battery_state", lambda: self.battery)

    def publish(self, name, make, qos=10):
        publisher = self.node.create_publisher(type(make()), f"{self.namespace}/{name}", qos)

        def send():
            if hasattr(message := make(), "header"):
                message.header.stamp = self.node.get_clock().now().to_msg()
            publisher.publish(message)

        self.node.create_timer(0.1, send)

    def add_lidar(self):
        from sensor_msgs.msg import LaserScan

        scan = LaserScan(angle_max=6.2, angle_increment=0.2, range_max=3.5, ranges=[math.inf] * 32)
        scan.header.frame_id = f"{self.prefix}base_scan"
        self.publish("scan", lambda: scan)

    def add_transform(self, topic, parent, child):
        from dcem_ros.poses import Transforms

        frames = [name if name == "map" else self.prefix + name for name in (parent, child)]
        sender, clock = Transforms(self.node, topic), self.node.get_clock()
        self.node.create_timer(0.1, lambda: sender.send(clock.now().to_msg(), *frames, ZERO))

    def add_action(self, name):
        from dcem.action import RunTrip
        from rclpy.action import ActionServer

        return ActionServer(self.node, RunTrip, f"{self.namespace}/{name}", print)


@pytest.fixture
def observer(observe):
    return observe(int(os.environ["ROS_DOMAIN_ID"]))


@pytest.fixture
def doctor(observer):
    """Gives, for a scenario, a function that waits for mdc1's findings to be as it is told."""
    import rclpy

    from dcem_bringup.doctor.ros.survey import Survey

    node = rclpy.create_node("doctor", context=observer.context)
    observer.executor.add_node(node)

    def examine(scenario):
        survey = Survey(node, scenario, ["mdc1"])

        def finds(*expected):
            """Each is a check, its status, and words of its detail or remedy."""
            give_up_s = time.monotonic() + PATIENCE_S
            while True:
                found = {f.check.removeprefix("mdc1 "): f for f in survey.of_robots()}
                assert all(f.remedy for f in found.values() if f.status != "ok"), found
                unmet = [
                    (check, status, words)
                    for check, status, words in expected
                    if not (f := found.get(check))
                    or f.status != status
                    or words not in f"{f.detail} {f.remedy}"
                ]
                if not unmet:
                    return found
                assert time.monotonic() < give_up_s, f"{unmet} not among {found}"
                look_s = time.monotonic() + 0.2
                while time.monotonic() < look_s:
                    observer.executor.spin_once(0.05)

        return finds

    yield examine
    node.destroy_node()


def real(*places, collectors=None, preset="turtlebot3_burger", **parts):
    hardware = {"collectors": [{"id": "mdc1", **parts}]}
    return field(*places, preset=preset, version=2, collectors=collectors, hardware=hardware)


def test_odometry_must_be_zero_until_the_robot_has_set_out(observer, doctor):
    from dcem_ros import topics

    robot = StandingRobot(observer.node)
    finds = doctor(real((1, 1), (10, 0)))
    finds(("origin", "ok", "zero"))
    robot.wheels = Pose(3.0, 4.0, 0.0)
    finds(("origin", "fail", "by 5.0 m put it on its berth and restart"))
    robot.wheels = Pose(0.0, 0.0, 0.2)
    finds(("origin", "fail", "yaw 0.20 rad, so from its berth it would miss s2"))
    robot.wheels = Pose(math.nan, 0.0, 0.0)
    finds(("origin", "fail", "out of range"))
    robot.publish("state", lambda: topics.STATE.type(order_id=3), topics.STATE.qos)
    finds(("origin", "skip", "has set out"))


def test_a_lidar_is_required_only_by_what_needs_one(observer, doctor):
    robot = StandingRobot(observer.node)
    plain, by_amcl = doctor(real((1, 1))), doctor(real((1, 1), localisation="amcl"))
    found = plain(("odom", "ok", ""), ("cmd_vel", "ok", ""), ("scan", "warn", "the guard sees no"))
    assert "fail" not in {f.status for f in found.values()}
    by_amcl(("scan", "fail", "nothing publishes /mdc1/scan, so AMCL"))
    robot.add_lidar()
    by_amcl(("scan", "ok", "LaserScan"))


def test_amcls_last_pose_is_held_against_the_berth(observer, doctor):
    from dcem_ros import topics
    from dcem_ros.poses import map_pose

    StandingRobot(observer.node).wheels = Pose(3.0, 4.0, 1.0)
    scenario, topic = real((1, 1), localisation="amcl"), topics.AMCL_POSE.of("mdc1")
    berth = Setup.of(scenario, "mdc1", Names.of(scenario, "mdc1")).berth
    amcl, message = observer.node.create_publisher(topic.type, topic.name, topic.qos), topic.type()
    doctor(scenario)(("origin", "fail", "AMCL has no pose"))
    for pose, status, words in [
        (berth._replace(x=berth.x + 2), "fail", "its berth is at"),
        (berth._replace(x=berth.x + 0.2), "ok", "0.20 m from its berth"),
        (berth._replace(yaw_rad=3.0), "fail", "yaw 3.00"),
    ]:
        message.pose.pose = map_pose(pose).pose
        amcl.publish(message)
        doctor(scenario)(("origin", status, words))


def test_each_break_in_the_chain_of_transforms_is_named(observer, doctor):
    pytest.importorskip("tf2_msgs")
    robot, finds = StandingRobot(observer.node), doctor(real((1, 1), localisation="amcl"))
    robot.add_lidar()
    finds(("tf", "fail", "no transform from mdc1/odom to mdc1/base_link on /tf or /mdc1/tf"))
    robot.add_transform("/tf", "odom", "base_link")
    finds(("tf", "fail", "to mdc1/base_scan on /tf start robot_state_publisher"))
    robot.add_transform("/tf_static", "base_link", "base_scan")
    finds(("tf", "fail", "from map to mdc1/odom on /tf AMCL gives it"))
    robot.add_transform("/mdc1/tf", "map", "odom")
    finds(("tf", "fail", "map > mdc1/odom is on /mdc1/tf, but"))
    robot.add_transform("/tf", "map", "odom")
    finds(("tf", "ok", "map > mdc1/odom > mdc1/base_link > mdc1/base_scan, on /tf"))


def test_nav2s_states_are_told_with_their_likely_cause(observer, doctor, monkeypatch):
    from rclpy.lifecycle import LifecycleNode

    StandingRobot(observer.node, prefix="")
    monkeypatch.setitem(sys.modules, "tf2_msgs", None)
    finds = doctor(real((1, 1), navigation="nav2"))
    finds(
        ("nav2", "fail", "not running in /mdc1 give mdc1 'tf: own'"),
        ("tf", "skip", "tf2_msgs is not installed"),
        ("nav2 keep-out", "skip", "not active"),
    )

    def server(name):
        node = LifecycleNode(name, namespace="mdc1", context=observer.context)
        observer.executor.add_node(node)
        return node

    servers = [server("controller_server"), server("bt_navigator")]
    finds(("nav2", "fail", "planner_server has died or was never started"))
    servers.append(server("planner_server"))
    finds(("nav2", "fail", "start Nav2's lifecycle manager"))
    for each in servers:
        each.trigger_configure()
    servers[1].declare_parameter("robot_base_frame", "mdc1/base_link")
    finds(
        ("nav2 frames", "fail", "but Nav2 has mdc1/base_link in bt_navigator"),
        ("nav2", "fail", "mend 'mdc1 nav2 frames'"),
    )
    for each in servers:
        each.trigger_activate()
    finds(
        ("nav2", "ok", "all 3"),
        ("nav2 topics", "fail", "local_costmap does not listen on /mdc1/scan"),
        ("nav2 cmd_vel", "fail", "publishes neither"),
        ("nav2 keep-out", "fail", "no keep-out filter"),
    )


def test_each_kind_of_dock_needs_its_own(observer, doctor):
    robot, docked = StandingRobot(observer.node), {"recharge": "dock", "dock_w": 10}
    contact, create3, nav2 = (
        doctor(real((1, 1), collectors=docked, dock=kind))
        for kind in ("contact", "create3", "nav2")
    )
    robot.battery.power_supply_status = robot.battery.POWER_SUPPLY_STATUS_DISCHARGING
    contact(("dock", "warn", "discharging"))
    robot.battery.power_supply_status = robot.battery.POWER_SUPPLY_STATUS_CHARGING
    contact(("dock", "ok", "on its contacts"))
    robot.add_action("dock")
    create3(("dock", "fail", "no server for /mdc1/undock; nothing publishes /mdc1/dock_status"))
    robot.add_action("undock_robot")
    nav2(("dock", "fail", "no server for /mdc1/dock_robot run"))
    robot.add_action("dock_robot")
    nav2(("dock", "ok", "ready"))


def test_a_turtlebot4_needs_neither_scans_nor_zero_odometry_on_its_dock(observer, doctor):
    pytest.importorskip("irobot_create_msgs")
    from irobot_create_msgs.msg import DockStatus
    from irobot_create_msgs.srv import ResetPose

    robot, status = StandingRobot(observer.node, prefix=""), DockStatus(is_docked=False)
    robot.wheels = Pose(3.0, 4.0, 1.0)
    robot.publish("dock_status", lambda: status)
    robot.add_action("dock")
    robot.add_action("undock")
    finds = doctor(real((1, 1), preset="turtlebot4", collectors={"recharge": "dock"}))
    finds(("dock", "fail", "no server for /mdc1/reset_pose"))
    observer.node.create_service(ResetPose, "/mdc1/reset_pose", print)
    finds(("dock", "warn", "not docked"), ("origin", "fail", "on its dock"), ("scan", "warn", ""))
    status.is_docked = True
    finds(("dock", "ok", "on its dock"), ("origin", "ok", "zeroes it"), ("scan", "skip", "off"))


def test_a_plain_client_of_a_discovery_server_finds_a_fleet_under_a_namespace(
    discovery_server, scenario_file, start, tmp_path
):
    path = scenario_file(field_keys((1, 1), **BURGER))
    start(*PLAYED_BASE, path, "/north/mdc1")
    done = dcem("doctor", path, "--namespace", "north", "--wait", 60, "--json", cwd=tmp_path)
    checks = {check["check"]: check for check in json.loads(done.stdout)["checks"]}
    for name in ("cmd_vel", "odom", "battery_state", "origin"):
        assert checks[f"mdc1 {name}"]["status"] == "ok", checks
    assert checks["mdc1 cmd_vel"]["detail"].startswith("/north/mdc1/cmd_vel takes")


@pytest.fixture
def with_nav2(tmp_path, observer, scenario_file, start):
    """Starts a TurtleBot 3 and its Nav2, whose parameters `spoil` may change. Gives the file."""

    def with_nav2(names=None, spoil=lambda nodes: None, **collectors):
        keys = field_keys((3, 3), **BURGER, collectors={"navigation": "nav2", **collectors})
        keys |= {"sink": {"x": 2, "y": 2}, "map": str(draw_map(tmp_path, ROOM))}
        if collectors:
            keys["hardware"] = {"collectors": [{"id": "mdc1", "dock": "nav2"}]}
        scenario = load_scenario(path := scenario_file(keys))
        robot = StandingRobot(observer.node)
        robot.add_lidar()
        robot.add_transform("/tf", "odom", "base_link")
        robot.add_transform("/tf_static", "base_link", "base_scan")

        names, folder = names or Names.of(scenario, "mdc1"), Nav2Folder(tmp_path / "nav2")
        folder.write(scenario, Template.read(None), [Setup.of(scenario, "mdc1", names)])
        file = folder.parameter_file("mdc1")
        tree = yaml.safe_load(file.read_text())
        spoil({name.rpartition("/")[2]: keys["ros__parameters"] for name, keys in tree.items()})
        file.write_text(yaml.safe_dump(tree))
        for each in folder.processes("mdc1", names, use_sim_time=False, restarts=False):
            start(*each.command, env=os.environ | {PARENT_VARIABLE: str(os.getpid())})
        return path

    return with_nav2


@needs_nav2
def test_nav2_from_generated_files_passes_until_a_sensor_is_added(
    with_nav2, observer, doctor, start, scenario_file, tmp_path, monkeypatch
):
    path = with_nav2(recharge="dock", dock_w=10)
    command = (*DCEM, "doctor", path, "--wait", 150, "--json")
    process = start(*command, stdout=subprocess.PIPE, cwd=tmp_path)
    observer.until(lambda: process.poll() is not None)
    checks = {check["check"]: check for check in json.load(process.stdout)["checks"]}
    parts = ("", " frames", " topics", " cmd_vel", " keep-out")
    for name in ("scan", "origin", "tf", "dock", *(f"nav2{part}" for part in parts)):
        assert checks[f"mdc1 {name}"]["status"] == "ok", checks[f"mdc1 {name}"]
    assert process.returncode == 0, checks

    keys = json.loads(path.read_text())
    keys["sensors"]["list"].append({"x": 1, "y": 3})
    finds = doctor(load_scenario(scenario_file(keys)))
    finds(("nav2 keep-out", "fail", "leaves out s2, so"))
    monkeypatch.setitem(sys.modules, "nav2_msgs", None)
    finds(("nav2 keep-out", "skip", "nav2_msgs is not installed"), ("nav2 topics", "ok", ""))


@needs_nav2
def test_nav2_with_stock_frames_never_activates(with_nav2, doctor):
    doctor(load_scenario(with_nav2(Names("/mdc1", frame_prefix=""))))(
        ("nav2", "fail", "controller_server waits for a transform from odom to base_link; mend"),
        ("nav2 frames", "fail", "but Nav2 has odom in amcl, local_costmap"),
        ("nav2 frames", "fail", "listens on /mdc1/tf, but the base publishes on /tf"),
        ("tf", "fail", "no transform from map to mdc1/odom"),
    )


@needs_nav2
def test_nav2_with_stock_topics_is_blind_and_unguarded(with_nav2, doctor):
    def spoil(nodes):
        nodes["local_costmap"]["voxel_layer"]["scan"]["topic"] = "/scan"
        nodes["global_costmap"]["obstacle_layer"]["scan"]["topic"] = "/scan"
        nodes["global_costmap"]["plugins"].remove("sensor_keepout")
        nodes["bt_navigator"]["odom_topic"] = "/odom"
        monitor = nodes["collision_monitor"]
        monitor["FootprintApproach"]["footprint_topic"] = "/local_costmap/published_footprint"
        monitor |= {"cmd_vel_out_topic": "cmd_vel", "enable_stamped_cmd_vel": True}

    doctor(load_scenario(with_nav2(spoil=spoil)))(
        ("nav2", "ok", "active"),
        ("nav2 frames", "ok", "mdc1/odom"),
        ("nav2 topics", "fail", "local_costmap listens on /scan, not /mdc1/scan"),
        ("nav2 topics", "fail", "global_costmap listens on /scan, not /mdc1/scan"),
        ("nav2 topics", "fail", "bt_navigator listens on /odom, not /mdc1/odom"),
        ("nav2 topics", "fail", "collision_monitor listens on /local_costmap/published_footprint"),
        ("nav2 cmd_vel", "warn", "collision_monitor commands /mdc1/cmd_vel itself"),
        ("nav2 keep-out", "fail", "no keep-out filter"),
    )
