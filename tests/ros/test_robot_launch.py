"""`robot.launch.py` under ROS's own launch, on the wall clock. The test's node plays the base."""

import json
import os
import shutil
import signal

import pytest

from dcem_core.run.messages import Phase
from support import PATIENCE_S, ROOT, field_keys


def test_a_killed_driver_is_stopped_for_and_started_again_and_ctrl_c_stops_the_robot(
    tmp_path, observe, start, processes_of
):
    pytest.importorskip("ros2launch", reason="needs ROS's own `ros2 launch`, which is not on PyPI")
    from dcem.action import RunTour
    from dcem.msg import TourOrder, TourStop
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry
    from rclpy.action import ActionClient
    from sensor_msgs.msg import BatteryState

    from dcem_ros import topics

    (tmp_path / "field.json").write_text(
        json.dumps(field_keys((30, 1), preset="turtlebot3_burger"))
    )
    observer, commands = observe(int(os.environ["ROS_DOMAIN_ID"])), []
    node, states = observer.node, observer.record(topics.STATE.of("mdc1"))
    node.create_subscription(Twist, "/mdc1/cmd_vel", commands.append, 10)
    odometry = node.create_publisher(Odometry, "/mdc1/odom", 10)
    battery = node.create_publisher(BatteryState, "/mdc1/battery_state", 10)
    node.create_timer(0.05, lambda: odometry.publish(Odometry()))
    node.create_timer(0.05, lambda: battery.publish(BatteryState(percentage=64.0)))
    client = ActionClient(node, RunTour, "/mdc1/run_tour")
    launch = start(
        shutil.which("ros2"),
        "launch",
        ROOT / "launch" / "robot.launch.py",
        f"scenario:={tmp_path / 'field.json'}",
        f"store:={tmp_path / 'mdc1.sqlite'}",
        "collector:=mdc1",
        "radio_port:=loop://",
        "charger_port:=loop://",
    )

    def moving():
        return commands and commands[-1].linear.x > 0

    observer.until(lambda: states and states[-1].phase == Phase.PARKED and client.server_is_ready())
    observer.until(lambda: states[-1].battery_j == pytest.approx(51788 / 2, rel=0.01))
    client.send_goal_async(RunTour.Goal(order=TourOrder(stops=[TourStop(sensor="s1")])))
    observer.until(moving)
    os.kill(*processes_of(tmp_path)["dcem_mdc_driver.ros.node"], signal.SIGKILL)
    observer.until(lambda: not moving())
    observer.until(moving)
    launch.send_signal(signal.SIGINT)
    observer.until(lambda: launch.poll() is not None and not moving())
    assert launch.wait(PATIENCE_S) == 0
    assert processes_of(tmp_path) == {}
