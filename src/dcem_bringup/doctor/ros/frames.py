"""The chain of transforms that AMCL and Nav2 need: map, odometry, base, lidar."""

from collections.abc import Iterator
from dataclasses import dataclass

from dcem_bringup.doctor.finding import Finding
from dcem_bringup.doctor.ros.probe import is_installed
from dcem_bringup.doctor.ros.robot import Robot
from dcem_ros import topics


@dataclass(frozen=True)
class Frames:
    """As the robot itself has them, whatever the scenario says."""

    odom: str
    base: str
    topic: str | None
    """Where the transform between those two is. None if it has not been seen."""
    parents: dict[str, str]
    """Of every frame on that topic."""

    @classmethod
    def of(cls, robot: Robot) -> "Frames | None":
        """None until its odometry has been heard."""
        places = tf_topics(robot) if is_installed("tf2_msgs") else []
        trees = {topic: robot.probe.parents(topic) for topic in places}
        if (odometry := robot.heard(topics.ODOM).latest) is None:
            return None
        odom, base = odometry.header.frame_id.lstrip("/"), odometry.child_frame_id.lstrip("/")
        for topic, parents in trees.items():
            if _is_below(parents, base, odom):
                return cls(odom, base, topic, parents)
        return cls(odom, base, None, {})

    def is_on_robot(self, frame: str) -> bool:
        """With no transforms to go by, whether it has the prefix that the base has."""
        if self.topic is None:
            return frame.rpartition("/")[0] == self.base.rpartition("/")[0]
        return _is_below(self.parents, frame, self.odom)

    def scenario_change(self, robot: Robot) -> str:
        """What must change before `dcem nav2` writes these frames, as the start of a remedy."""
        names = robot.names
        if self.odom == names.odom_frame and self.topic in (None, names.tf_topic()):
            return ""
        shared = f"{names.namespace}/odom".lstrip("/")
        for tf, odom, topic in (("own", "odom", names.topic("tf")), ("shared", shared, "/tf")):
            if self.odom == odom and self.topic in (None, topic):
                return f"give {robot.name} 'tf: {tf}' under hardware.collectors; then "
        return f"make the base publish {names.odom_frame} on {names.tf_topic()}; then "


def tf_topics(robot: Robot) -> list[str]:
    """Both places for its transforms, with the scenario's first."""
    return list(dict.fromkeys((robot.names.tf_topic(), "/tf", robot.names.topic("tf"))))


def check_tf(robot: Robot) -> Iterator[Finding]:
    """Nothing for a robot that can do without TF, or whose odometry has failed its own check."""
    check = f"{robot.name} tf"
    if not (robot.has_nav2 or robot.localisation == "amcl" or robot.dock == "nav2"):
        return
    if not is_installed("tf2_msgs"):
        remedy = "source a ROS that has it, or run this on the robot"
        yield Finding(check, "skip", "tf2_msgs is not installed here", remedy)
    elif frames := Frames.of(robot):
        yield _chain(check, robot, frames)


def _chain(check: str, robot: Robot, frames: Frames) -> Finding:
    odom, base, topic = frames.odom, frames.base, frames.topic
    if not (odom and base):
        detail = f"{robot.names.topic(topics.ODOM.name)} does not name both of its frames"
        return Finding(check, "fail", detail, "make the base set frame_id and child_frame_id")
    if topic is None:
        detail = f"no transform from {odom} to {base} on {' or '.join(tf_topics(robot))}"
        return Finding(check, "fail", detail, "make the base publish its odometry on TF too")

    def broken(parent: str, child: str, remedy: str) -> Finding:
        for other in tf_topics(robot):
            if other != topic and _is_below(robot.probe.parents(other), child, parent):
                detail = f"{parent} > {child} is on {other}, but {odom} > {base} is on {topic}"
                remedy = f"remap /tf and /tf_static of what publishes the first, to {topic}"
                return Finding(check, "fail", detail, f"{remedy} and {topic}_static")
        return Finding(check, "fail", f"no transform from {parent} to {child} on {topic}", remedy)

    chain = [topics.FRAME, odom, base]
    if scan := robot.heard(topics.SCAN).latest:
        chain.append(lidar := scan.header.frame_id.lstrip("/"))
        if not frames.is_on_robot(lidar):
            remedy = "start robot_state_publisher, and give the lidar's driver one of its frames"
            return broken(base, lidar or "a scan that names no frame", remedy)
    if not _is_below(frames.parents, odom, topics.FRAME):
        if robot.localisation == "amcl":
            remedy = "AMCL gives it once it has an initial pose, scans and these frames"
        else:
            remedy = "the driver gives it, so start dcem on the robot"
        return broken(topics.FRAME, odom, remedy)
    return Finding(check, "ok", f"{' > '.join(chain)}, on {topic}")


def _is_below(parents: dict[str, str], frame: str, ancestor: str) -> bool:
    for _ in parents:  # Not for ever, since two publishers can make a loop.
        if frame not in parents:
            break
        if (frame := parents[frame]) == ancestor:
            return True
    return False
