"""Between plane poses and ROS's, and onto TF where `tf2_msgs` is installed."""

from typing import Any

from geometry_msgs.msg import PoseStamped, Quaternion, TransformStamped
from transforms3d.euler import euler2quat, quat2euler

from dcem_core.space.geometry import Pose
from dcem_ros import topics
from dcem_ros.convert import BadMessageError
from dcem_ros.runtime import FleetNode

try:
    from tf2_msgs.msg import TFMessage
except ModuleNotFoundError:
    TFMessage = None

_FARTHEST_M = 1e8


def seconds(stamp: Any) -> float:
    return round(float(stamp.sec + stamp.nanosec * 1e-9), 6)


def plane_pose(pose: Any) -> Pose:
    """Raises `BadMessageError` if any of it is no number, or is off the earth."""
    position, turn = pose.position, pose.orientation
    quaternion = (turn.w, turn.x, turn.y, turn.z)
    if not all(abs(value) <= _FARTHEST_M for value in (position.x, position.y, *quaternion)):
        raise BadMessageError("its pose is out of range")
    return Pose(position.x, position.y, quat2euler(quaternion)[2])


def map_pose(pose: Pose) -> Any:
    """With no stamp, which TF takes to mean the latest."""
    message = PoseStamped()
    message.header.frame_id = topics.FRAME
    message.pose.position.x, message.pose.position.y = map(float, pose.point)
    message.pose.orientation = _quaternion(pose.yaw_rad)
    return message


class Transforms:
    """Does nothing without `tf2_msgs`, which pip cannot install."""

    def __init__(self, node: FleetNode, topic: str) -> None:
        qos = topics.latched() if topic.endswith("_static") else 100
        self._publisher = TFMessage and node.create_publisher(TFMessage, topic, qos)

    def send(self, stamp: Any, parent: str, child: str, pose: Pose) -> None:
        if not self._publisher:
            return
        message = TransformStamped(child_frame_id=child)
        message.header.stamp, message.header.frame_id = stamp, parent
        shift = message.transform.translation
        shift.x, shift.y = map(float, pose.point)
        message.transform.rotation = _quaternion(pose.yaw_rad)
        self._publisher.publish(TFMessage(transforms=[message]))


def _quaternion(yaw_rad: float) -> Any:
    w, x, y, z = map(float, euler2quat(0, 0, yaw_rad))
    return Quaternion(w=w, x=x, y=y, z=z)
