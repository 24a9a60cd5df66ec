"""What crosses `ros_gz_bridge`, and where the simulator node, in front of it, has each topic."""

from collections.abc import Iterable

import yaml

from dcem_sim.gazebo.releases import Release

WORLD = "dcem"
CONTROL_SERVICE = f"/world/{WORLD}/control"
CLOCK = "clock"
WAS_RESET = "Gazebo's world was reset, and a run cannot go back in time"

# In each collector's namespace.
COMMAND = "cmd_vel"
WHEEL_ODOMETRY = "odom"
TRUE_POSE = "true_pose"
SCAN = "scan"
TRUE_POSES = (TRUE_POSE, "sim_ground_truth_pose")
"""The second is a simulated TurtleBot 4's."""
BASE_TOPICS = (COMMAND, WHEEL_ODOMETRY, SCAN, "amcl_pose", "battery_state")
"""Those that the simulator node plays for a driver."""

NAMESPACE = "gazebo"
"""Of the bridge's topics, beside the simulator node."""
CONTROL = "control"


def topic_of(*names: str) -> str:
    """One of the bridge's, relative to the simulator node."""
    return "/".join((NAMESPACE, *names))


def stand_in(*names: str) -> str:
    """Where the fleet has a topic whose usual name is taken by a Gazebo that it has joined."""
    return "/".join(("/dcem/sim", *names))


def bridge_config(release: Release, collectors: Iterable[str], *, lidar: bool) -> str:
    def topic(name: str, ros_package: str, kind: str, direction: str) -> dict[str, object]:
        return {
            "ros_topic_name": name,  # Relative, so that it follows the bridge's namespace.
            "gz_topic_name": f"/{name}",
            "ros_type_name": f"{ros_package}/msg/{kind}",
            "gz_type_name": f"{release.messages_package}.{kind.removesuffix('Stamped')}",
            "direction": direction,
        }

    # Gazebo sends its clock on every turn of its loop, even while paused.
    topics = [topic(CLOCK, "rosgraph_msgs", "Clock", "GZ_TO_ROS") | {"lazy": True}]
    for name in collectors:
        topics += [
            topic(f"{name}/{COMMAND}", "geometry_msgs", "TwistStamped", "ROS_TO_GZ"),
            topic(f"{name}/{WHEEL_ODOMETRY}", "nav_msgs", "Odometry", "GZ_TO_ROS"),
            topic(f"{name}/{TRUE_POSE}", "nav_msgs", "Odometry", "GZ_TO_ROS"),
        ]
        if lidar:
            topics.append(topic(f"{name}/{SCAN}", "sensor_msgs", "LaserScan", "GZ_TO_ROS"))
    return yaml.safe_dump(topics, sort_keys=False)
