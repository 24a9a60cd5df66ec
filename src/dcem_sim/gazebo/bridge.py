"""What crosses `ros_gz_bridge`. Each topic has the same name on both sides."""

from collections.abc import Iterable

import yaml

from dcem_sim.gazebo.releases import Release

WORLD = "dcem"
CONTROL_SERVICE = f"/world/{WORLD}/control"

# In each collector's namespace.
COMMAND = "cmd_vel"
WHEEL_ODOMETRY = "odom"
TRUE_POSE = "true_pose"

FLEET_NAMESPACE = "/dcem/gazebo"
"""Where a fleet's run puts the bridge's topics, since the simulator node stands in front of it."""


def bridge_config(release: Release, collectors: Iterable[str]) -> str:
    def topic(name: str, ros_package: str, kind: str, direction: str) -> dict[str, object]:
        return {
            "ros_topic_name": name,  # Relative, so that it follows the bridge's namespace.
            "gz_topic_name": f"/{name}",
            "ros_type_name": f"{ros_package}/msg/{kind}",
            "gz_type_name": f"{release.messages_package}.{kind.removesuffix('Stamped')}",
            "direction": direction,
        }

    # Gazebo sends its clock on every turn of its loop, even while paused.
    topics = [topic("clock", "rosgraph_msgs", "Clock", "GZ_TO_ROS") | {"lazy": True}]
    for name in collectors:
        topics += [
            topic(f"{name}/{COMMAND}", "geometry_msgs", "TwistStamped", "ROS_TO_GZ"),
            topic(f"{name}/{WHEEL_ODOMETRY}", "nav_msgs", "Odometry", "GZ_TO_ROS"),
            topic(f"{name}/{TRUE_POSE}", "nav_msgs", "Odometry", "GZ_TO_ROS"),
        ]
    return yaml.safe_dump(topics, sort_keys=False)
