"""A robot's own topics: their types, quality of service, rates and clock."""

from collections.abc import Iterator

from rclpy.duration import Infinite
from rclpy.qos import LivelinessPolicy, QoSCompatibility, QoSProfile, qos_check_compatible

from dcem_bringup.doctor.finding import Finding, Status, Unsettled
from dcem_bringup.doctor.ros.probe import type_name
from dcem_bringup.doctor.ros.robot import NOT_FOUND, Robot
from dcem_mdc_driver.mission.base_watch import CLOCK_TOLERANCE_S
from dcem_mdc_driver.ros.wheels import TYPES
from dcem_ros import topics
from dcem_ros.topics import Topic

_LEAST_RATES = {
    topics.ODOM.name: (4.0, "publish odometry at 5 Hz or more"),
    topics.SCAN.name: (1.5, "scan at 2 Hz or more; the guard stops the robot after 1 s with none"),
}
# The driver's own, spelt out: an unset limit counts as a clash with a discovered infinite one.
_COMMANDS_QOS = QoSProfile(
    depth=1,
    deadline=Infinite,
    liveliness=LivelinessPolicy.AUTOMATIC,
    liveliness_lease_duration=Infinite,
)


def check_base(robot: Robot) -> Iterator[Finding]:
    yield _commands(robot)
    yield _published(robot, topics.ODOM, "fail")
    # With no battery level, the driver goes by its model.
    yield _published(robot, topics.BATTERY, "warn")
    yield _scan(robot)
    if robot.localisation == "amcl":
        yield _published(robot, topics.AMCL_POSE, "fail", "start AMCL, or Nav2, in that namespace")
    elif robot.localisation == "gps":
        yield _published(robot, topics.GPS_FIX, "fail")
    if (odometry := robot.heard(topics.ODOM)).count:
        yield check_clock(f"{robot.name} clock", odometry.ahead_s)


def check_clock(check: str, ahead_s: float) -> Finding:
    if abs(ahead_s) <= CLOCK_TOLERANCE_S:
        return Finding(check, "ok", f"within {abs(ahead_s):.2f} s of this computer's")
    detail = f"{abs(ahead_s):,.0f} s {'ahead of' if ahead_s > 0 else 'behind'} this computer's"
    remedy = (
        "run chrony against the base station; dcem allows for the error, but TF and Nav2 do not"
    )
    return Finding(check, "warn", detail, remedy)


def _commands(robot: Robot) -> Finding:
    check, path = f"{robot.name} cmd_vel", robot.names.topic(topics.CMD_VEL.name)
    listeners = robot.probe.subscribers(path)
    if not listeners:
        return Finding(check, "fail", f"nothing listens on {path}", NOT_FOUND)
    usable = [each for each in listeners if each.topic_type in map(type_name, TYPES.values())]
    if not usable:
        detail = f"{path} takes {listeners[0].topic_type}"
        return Finding(check, "fail", detail, "make the base take Twist or TwistStamped")
    verdicts = [qos_check_compatible(_COMMANDS_QOS, each.qos_profile) for each in usable]
    if all(verdict == QoSCompatibility.ERROR for verdict, _ in verdicts):
        reason = verdicts[0][1].removeprefix("ERROR: ").strip(";")
        detail = f"the QoS of {path} does not match: {reason}"
        return Finding(check, "fail", detail, "make the base subscribe volatile, with no deadline")
    return Finding(check, "ok", f"{path} takes {usable[0].topic_type}")


def _scan(robot: Robot) -> Finding:
    needed_by = "Nav2" if robot.has_nav2 else "AMCL" if robot.localisation == "amcl" else ""
    remedy = "start the lidar's driver in that namespace, and check that it has the lidar's port"
    found = _published(robot, topics.SCAN, "fail" if needed_by else "warn", remedy)
    if robot.heard(topics.SCAN).count:
        return found
    if robot.is_on_create3_dock:
        detail = "a TurtleBot 4 turns its lidar off on its dock"
        return Finding(found.check, "skip", detail, "undock it to check the lidar")
    detail = f"{found.detail}, so {needed_by or 'the guard'} sees no obstacle"
    # A robot may have no lidar, so one is waited for only if it has been advertised.
    kind = Unsettled if robot.probe.publishers(robot.names.topic(topics.SCAN.name)) else Finding
    return kind(found.check, found.status, detail, remedy)


def _published(robot: Robot, topic: Topic, severity: Status, if_absent: str = NOT_FOUND) -> Finding:
    check, path = f"{robot.name} {topic.name}", robot.names.topic(topic.name)
    publishers, heard = robot.probe.publishers(path), robot.heard(topic)
    kind, types = type_name(topic.type), {each.topic_type for each in publishers}
    if not types:
        return Unsettled(check, severity, f"nothing publishes {path}", if_absent)
    if kind not in types:
        return Finding(check, severity, f"{path} is {', '.join(types)}", f"publish {kind} there")
    # AMCL speaks only when the robot moves.
    if not heard.count and topic is not topics.AMCL_POSE:
        remedy = "look at the robot's own log; open the firewall to DDS's UDP ports"
        return Unsettled(check, severity, f"{path} is advertised, but nothing arrives", remedy)
    reliability = publishers[0].qos_profile.reliability.name.lower()
    detail = f"{path} is {kind}, {reliability.replace('_', '-')}"
    if topic.name in _LEAST_RATES:
        least_hz, remedy = _LEAST_RATES[topic.name]
        detail += f", at {heard.rate_hz:.0f} Hz"
        if heard.rate_hz < least_hz:
            return Finding(check, "fail", detail, remedy)
    return Finding(check, "ok", detail)
