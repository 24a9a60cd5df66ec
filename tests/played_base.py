"""A TurtleBot 3's base, on the wall clock: python played_base.py SCENARIO NAMESPACE [HZ]

It starts at zero, takes TwistStamped, and keeps to its last command.
"""

import math
import sys
import time

import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import BatteryState

from dcem_core import load_scenario
from dcem_core.space.geometry import Pose
from dcem_core.space.layout import Mooring
from dcem_mdc_driver.ros.wheels import velocity_of
from dcem_ros.poses import map_pose
from dcem_sim.world.robot import Robot


def main(path, namespace, rate_hz="10"):
    scenario = load_scenario(path)
    robot = Robot(scenario, scenario.collectors[0], Mooring(Pose(0.0, 0.0, 0.0), (0.0, 0.0)))
    robot.command_timeout_s = math.inf
    rclpy.init(args=[])
    node = rclpy.create_node("base", namespace=namespace)
    odometry = node.create_publisher(Odometry, "odom", 10)
    battery = node.create_publisher(BatteryState, "battery_state", 10)
    node.create_subscription(
        TwistStamped, "cmd_vel", lambda m: robot.command(0, velocity_of(m)), 10
    )
    stepped_s = time.monotonic()

    def step():
        nonlocal stepped_s
        step_s, stepped_s = time.monotonic() - stepped_s, time.monotonic()
        # A computer that stalls does not make a real robot jump.
        robot.step(0, min(step_s, 0.2), charging=False, home_m=0.1)
        message = Odometry()
        message.header.stamp = node.get_clock().now().to_msg()
        message.pose.pose = map_pose(robot.pose).pose
        odometry.publish(message)
        battery.publish(BatteryState(header=message.header, percentage=100.0))

    node.create_timer(1 / float(rate_hz), step)
    try:
        rclpy.spin(node)
    except (KeyboardInterrupt, ExternalShutdownException):
        rclpy.try_shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
