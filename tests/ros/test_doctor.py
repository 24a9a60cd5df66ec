"""Robots and computers that are set up wrongly. test_field.py has the serial devices."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from dcem_bringup.doctor.computer import check_disk
from dcem_bringup.doctor.devices import check_charger, check_radio
from dcem_bringup.doctor.examine import Checkup, examine
from dcem_bringup.doctor.ports import Ports
from dcem_core.scenario.schema import RealCollector
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore
from dcem_sim.ros.terminal import Terminal
from support import DCEM, field, field_keys


def test_wrong_types_qos_rates_and_clocks_are_each_named(scenario_file, observe, start, tmp_path):
    from geometry_msgs.msg import Pose, Twist
    from nav_msgs.msg import Odometry
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from rclpy.time import Time
    from sensor_msgs.msg import BatteryState

    observer = observe(int(os.environ["ROS_DOMAIN_ID"]))
    node, latched = observer.node, QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(Twist, "/mdc1/cmd_vel", print, latched)
    node.create_publisher(Pose, "/mdc1/odom", 1)
    node.create_publisher(BatteryState, "/mdc1/battery_state", 1)
    node.create_subscription(Pose, "/mdc2/cmd_vel", print, 1)
    odometry, late = node.create_publisher(Odometry, "/mdc2/odom", 1), Odometry()

    def publish_slowly():
        late.header.stamp = Time(seconds=time.time() - 300).to_msg()
        odometry.publish(late)

    node.create_timer(0.5, publish_slowly)
    path = scenario_file(field_keys((1, 0), collectors={"count": 2}))
    doctor = start(
        *DCEM, "doctor", path, "--wait", 10, "--json", stdout=subprocess.PIPE, cwd=tmp_path
    )
    observer.until(lambda: doctor.poll() is not None)
    checks = {check["check"]: check for check in json.load(doctor.stdout)["checks"]}
    assert doctor.returncode == 1
    for name, status, words in [
        ("solvers", "ok", "PyVRP"),
        ("key", "warn", "anyone in radio range"),
        ("mdc1 cmd_vel", "fail", "QoS of /mdc1/cmd_vel does not match"),
        ("mdc1 odom", "fail", "is geometry_msgs/msg/Pose"),
        ("mdc1 battery_state", "warn", "nothing arrives"),
        ("mdc2 cmd_vel", "fail", "takes geometry_msgs/msg/Pose"),
        ("mdc2 odom", "fail", " Hz"),
        ("mdc2 clock", "warn", "300 s behind"),
    ]:
        assert (checks[name]["status"], words in checks[name]["detail"]) == (status, True), checks[
            name
        ]
        assert status == "ok" or checks[name]["remedy"]


def test_a_disk_is_judged_by_the_days_of_records_that_it_holds(tmp_path):
    day_bytes_per_s = shutil.disk_usage(tmp_path).free / 86_400
    assert check_disk(tmp_path / "runs", day_bytes_per_s / 30).status == "ok"
    assert check_disk(tmp_path / "runs", day_bytes_per_s).status == "warn"
    (tmp_path / "file").touch()
    assert check_disk(tmp_path / "file" / "runs", 0).status == "fail"


@pytest.mark.parametrize(("baud", "status"), [(4_000_000, "fail"), (300, "ok")])
def test_a_radios_throughput_is_held_against_the_plans(tmp_path, in_background, baud, status):
    scenario, line = field((0, 0), radio={"baud": baud}), Terminal(tmp_path / "radio")
    host = SensorHost(scenario, SensorStore(tmp_path / "sensors.sqlite", fsync=False), 0)
    # The thread's own pause is the modem: 2 kB get through in each.
    in_background(lambda: line.write(host.receive(60, line.read())))
    *_, found = check_radio(scenario, None, "radio", str(tmp_path / "radio"), scenario.sensors)
    assert (found.check, found.status) == ("radio throughput", status)
    assert f"plans count on {0.8 * baud:,.0f}" in found.detail


def test_devices_that_stay_silent_fail():
    scenario = field((0, 0))
    *_, radio = check_radio(scenario, None, "radio", "loop://", scenario.sensors)
    *_, charger = check_charger(RealCollector(id="mdc1"), "loop://")
    assert [(f.status, f.detail) for f in (radio, charger)] == [
        ("fail", "no answer from s1"),
        ("fail", "it does not answer"),
    ]


@pytest.fixture
def devices(tmp_path, monkeypatch):
    """A /dev of the test's own."""
    monkeypatch.setattr("dcem_bringup.doctor.ports.DEVICES", tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


def port_findings(preset, radio, charger):
    """Up to the last of them, so that nothing after is tried."""
    request = Checkup("mdc1", radio_port=str(radio), charger_port=str(charger))
    found = {}
    for finding in examine(field((1, 0), preset=preset), request):
        found[finding.check] = finding
        if finding.check == "charger port":
            break
    return found


@pytest.mark.parametrize(
    ("preset", "name", "owner"),
    [
        ("turtlebot4", "RPLIDAR", "lidar"),
        ("turtlebot3_burger", "ttyUSB0", "lidar"),
        ("turtlebot3_burger", "ttyACM0", "base"),
    ],
)
def test_the_robots_own_ports_are_sent_nothing(devices, preset, name, owner):
    line = Terminal(devices / name)
    (devices / "radio").symlink_to(devices / name)
    found = port_findings(preset, devices / "radio", devices / name)
    assert [
        (found[f"{n} port"].status, found[f"{n} port"].detail) for n in ("radio", "charger")
    ] == [
        ("fail", f"{devices / 'radio'} is {devices / name}, the {owner}'s port"),
        ("fail", f"{devices / name} is the {owner}'s port"),
    ]
    assert "lidar port" not in found
    assert line.read() == b""


def test_whatever_holds_a_port_is_named_and_the_port_is_sent_nothing(devices, start):
    lines = [Terminal(devices / name) for name in ("radio", "charger", "RPLIDAR")]

    def hold(name, *command):
        descriptor = os.open(devices / name, os.O_RDONLY | os.O_NOCTTY)
        process = start(*command, stdin=descriptor)
        os.close(descriptor)
        return process.pid

    other, lidar = hold("radio", "sleep", 600), hold("RPLIDAR", "sleep", 600)
    pause = "import signal; signal.pause()"
    driver = hold("charger", sys.executable, "-c", pause, "dcem_mdc_driver.ros.node")
    found = port_findings("turtlebot4", devices / "radio", devices / "charger")
    for check, status, holder in [
        ("radio port", "fail", f"held open by sleep (process {other})"),
        ("charger port", "skip", f"held open by dcem's driver (process {driver})"),
        ("lidar port", "ok", f"held by sleep (process {lidar})"),
    ]:
        assert (found[check].status, found[check].detail.endswith(holder)) == (status, True), found
    assert [line.read() for line in lines] == [b""] * 3


def test_a_free_port_is_for_one_device_only(devices):
    Terminal(devices / "ttyUSB0")
    ports, url = Ports("turtlebot4"), str(devices / "ttyUSB0")
    assert ports.objection("radio", url) is None
    assert ports.objection("charger", url).detail == f"{url} is the radio's port too"
