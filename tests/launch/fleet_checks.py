"""launch_testing's checks of fleet.launch.py.

launch_test tests/launch/fleet_checks.py [sim:=gazebo]
"""

import json
import os
import signal
import sys
import tempfile
import unittest
from pathlib import Path

import launch_testing
import rclpy
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest

from dcem_bringup.domain import isolation
from dcem_core.run.folder import RunFolder
from dcem_ros import topics

sys.path.append(str(Path(__file__).parents[1]))
from support import PATIENCE_S, ROOT, field_keys, wait_until


def generate_test_description():
    scratch = tempfile.TemporaryDirectory()
    scenario, out = Path(scratch.name, "two sensors.json"), Path(scratch.name, "run")
    collectors = {"count": 2, "use_all": True}
    keys = field_keys((2, 1), (-2, 1), preset="turtlebot3_burger", collectors=collectors)
    keys["sensors"]["data_rate_bps"] = 128
    scenario.write_text(json.dumps(keys))
    fleet = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(ROOT / "launch/fleet.launch.py")),
        launch_arguments={"scenario": str(scenario), "speed": "10", "out": str(out)}.items(),
    )
    return LaunchDescription([fleet, ReadyToTest()]), {"out": out, "scratch": scratch}


def exits_of(proc_info):
    return {
        event.process_name.rpartition("-")[0]: event.returncode
        for event in proc_info
        if hasattr(event, "returncode")
    }


class TestRunningFleet(unittest.TestCase):
    def setUp(self, out):
        wait_until((out / "run.json").exists)
        os.environ.update(isolation(RunFolder.open(out).settings().domain_id))
        rclpy.init(args=[])
        self.addCleanup(rclpy.shutdown)
        self.node = rclpy.create_node("checks")

    def until(self, condition):
        return wait_until(condition, pause=lambda: rclpy.spin_once(self.node, timeout_sec=0.05))

    def record(self, topic):
        messages = []
        self.node.create_subscription(topic.type, topic.name, messages.append, topic.qos)
        return messages

    def test_every_node_comes_up_in_its_namespace(self):
        base_station = ("monitor", "planner", "sink", "simulator", "sensors")
        wanted = {(name, "/dcem") for name in base_station}
        wanted |= {("driver", "/mdc1"), ("driver", "/mdc2")}
        self.until(lambda: wanted <= set(self.node.get_node_names_and_namespaces()))

    def test_the_monitor_talks_to_the_user(self, proc_output):
        proc_output.assertWaitFor("Starting the fleet on ROS_DOMAIN_ID=", timeout=PATIENCE_S)

    def test_a_killed_driver_is_started_again_and_the_round_ends(self, proc_info):
        def driver_pid():
            return [e.pid for e in proc_info if e.process_name.rpartition("-")[0] == "mdc1"][-1]

        fleet = self.record(topics.FLEET)
        self.until(lambda: fleet and fleet[-1].elapsed_s > 1)
        killed = driver_pid()
        os.kill(killed, signal.SIGKILL)
        self.until(lambda: driver_pid() != killed)
        self.until(lambda: fleet[-1].rounds >= 1)


@launch_testing.post_shutdown_test()
class TestAfterCtrlC(unittest.TestCase):
    def test_every_process_ended_cleanly(self, proc_info):
        exits = exits_of(proc_info)
        assert exits.keys() >= {"monitor", "planner", "sink", "simulator", "mdc1"}, exits
        assert not any(exits.values()), exits

    def test_the_run_was_audited_and_lost_nothing(self, out):
        summary = json.loads((out / "summary.json").read_text())
        assert (summary["ok"], summary["collisions"]) == (True, 0), summary
        assert summary["records"]["delivered"] > 0
