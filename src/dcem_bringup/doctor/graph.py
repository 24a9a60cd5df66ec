"""The robots as ROS shows them: their topics, types, quality of service and clocks."""

import os
import time
from collections.abc import Iterator, Sequence
from typing import Any

import rclpy
from rclpy.duration import Infinite
from rclpy.qos import LivelinessPolicy, QoSCompatibility, QoSProfile, qos_check_compatible

from dcem_bringup.doctor.finding import Finding
from dcem_core.run.messages import Beacon
from dcem_core.scenario.offer import Offer
from dcem_core.scenario.schema import Scenario
from dcem_mdc_driver.mission.base_watch import CLOCK_TOLERANCE_S, BaseWatch
from dcem_mdc_driver.ros.wheels import TYPES
from dcem_ros import topics
from dcem_ros.convert import from_ros
from dcem_ros.poses import seconds
from dcem_ros.topics import Topic

_LISTEN_S = 2.0
_LEAST_ODOMETRY_HZ = 4.0
# The driver's own, spelt out: an unset limit counts as a clash with a discovered infinite one.
_COMMANDS_QOS = QoSProfile(
    depth=1,
    deadline=Infinite,
    liveliness=LivelinessPolicy.AUTOMATIC,
    liveliness_lease_duration=Infinite,
)
_NOT_FOUND = (
    "start the robot's bring-up in that namespace; check ROS_DOMAIN_ID and the discovery settings "
    "on both computers"
)


def check_robots(scenario: Scenario, collectors: Sequence[str], wait_s: float) -> Iterator[Finding]:
    rclpy.init(args=[])
    try:
        node = rclpy.create_node(f"doctor_{os.getpid()}", namespace="dcem")
        robots = [_Robot(node, scenario, name) for name in collectors]
        base = BaseWatch(scenario)
        node.create_subscription(
            topics.BEACON.type,
            topics.BEACON.name,
            lambda message: base.hear(time.time(), from_ros(Beacon, message)),
            topics.BEACON.qos,
        )
        offers: list[Any] = []
        topic = topics.SCENARIO
        node.create_subscription(topic.type, topic.name, offers.append, topic.qos)
        give_up_s = time.monotonic() + wait_s
        while time.monotonic() < give_up_s and [robot for robot in robots if not robot.look()]:
            rclpy.spin_once(node, timeout_sec=0.05)
        listen_until_s = time.monotonic() + _LISTEN_S
        while time.monotonic() < listen_until_s:
            rclpy.spin_once(node, timeout_sec=0.05)
        for robot in robots:
            yield from robot.findings()
        if base.fleet_ahead_s is not None:
            yield _clock("base station clock", base.fleet_ahead_s)
            if base.differing and not (offers and _replaces(offers[-1].data, scenario)):
                detail = f"the running base station's differs in: {', '.join(base.differing)}"
                yield Finding("scenario", "fail", detail, "give every computer the same file")
    finally:
        rclpy.try_shutdown()


def _replaces(text: str, scenario: Scenario) -> bool:
    """Whether the base station offers a later scenario, which a robot with this one would take."""
    try:
        Offer.from_json(text).laid_over(scenario)
    except ValueError:
        return False
    return True


class _Robot:
    def __init__(self, node: Any, scenario: Scenario, name: str) -> None:
        parts = scenario.hardware.of(name)
        self._node, self._name = node, name
        self._prefix = (parts.namespace or f"/{name}").rstrip("/")
        self._wanted = [topics.ODOM, topics.BATTERY]
        self._wanted += {"amcl": [topics.AMCL_POSE], "gps": [topics.GPS_FIX]}.get(
            parts.localisation, []
        )
        self._heard: dict[str, list[tuple[float, float]]] = {}
        """By topic, each message's arrival and stamp."""

    def look(self) -> bool:
        """Subscribes to whatever has appeared. Whether all of it has."""
        # Only once its type is known: DDS ties a process to the first that it uses on a topic.
        for topic in self._wanted:
            if topic.name not in self._heard and _type_name(topic.type) in self._types(topic):
                self._subscribe(topic)
        heard = all(self._heard.get(topic.name) for topic in (topics.ODOM, topics.BATTERY))
        return heard and len(self._heard) == len(self._wanted) and bool(self._listeners())

    def findings(self) -> Iterator[Finding]:
        yield self._commands()
        for topic in self._wanted:
            yield self._published(topic)
        if odometry := self._heard.get(topics.ODOM.name):
            yield _clock(f"{self._name} clock", max(stamp_s - at_s for at_s, stamp_s in odometry))

    def _path(self, topic: Topic) -> str:
        return f"{self._prefix}/{topic.name}"

    def _publishers(self, topic: Topic) -> list[Any]:
        return list(self._node.get_publishers_info_by_topic(self._path(topic)))

    def _types(self, topic: Topic) -> set[str]:
        return {publisher.topic_type for publisher in self._publishers(topic)}

    def _listeners(self) -> list[Any]:
        return list(self._node.get_subscriptions_info_by_topic(self._path(topics.CMD_VEL)))

    def _subscribe(self, topic: Topic) -> None:
        heard = self._heard[topic.name] = []

        def hear(message: Any) -> None:
            heard.append((time.time(), seconds(message.header.stamp)))

        self._node.create_subscription(topic.type, self._path(topic), hear, topic.subscriber_qos)

    def _commands(self) -> Finding:
        check, path, listeners = (
            f"{self._name} cmd_vel",
            self._path(topics.CMD_VEL),
            self._listeners(),
        )
        if not listeners:
            return Finding(check, "fail", f"nothing listens on {path}", _NOT_FOUND)
        usable = [each for each in listeners if each.topic_type in map(_type_name, TYPES.values())]
        if not usable:
            detail = f"{path} takes {listeners[0].topic_type}"
            return Finding(check, "fail", detail, "make the base take Twist or TwistStamped")
        verdicts = [qos_check_compatible(_COMMANDS_QOS, each.qos_profile) for each in usable]
        if all(verdict == QoSCompatibility.ERROR for verdict, _ in verdicts):
            reason = verdicts[0][1].removeprefix("ERROR: ").strip(";")
            detail = f"the QoS of {path} does not match: {reason}"
            return Finding(
                check, "fail", detail, "make the base subscribe volatile, with no deadline"
            )
        return Finding(check, "ok", f"{path} takes {usable[0].topic_type}")

    def _published(self, topic: Topic) -> Finding:
        check, path, kind = f"{self._name} {topic.name}", self._path(topic), _type_name(topic.type)
        types, heard = self._types(topic), self._heard.get(topic.name, [])
        # With no battery level, the driver goes by its model.
        severity: Any = "warn" if topic is topics.BATTERY else "fail"
        if not types:
            return Finding(check, severity, f"nothing publishes {path}", _NOT_FOUND)
        if kind not in types:
            return Finding(
                check, severity, f"{path} is {', '.join(types)}", f"publish {kind} there"
            )
        # AMCL speaks only when the robot moves.
        if not heard and topic is not topics.AMCL_POSE:
            remedy = "look at the robot's own log; open the firewall to DDS's UDP ports"
            return Finding(check, severity, f"{path} is advertised, but nothing arrives", remedy)
        reliability = self._publishers(topic)[0].qos_profile.reliability.name.lower()
        detail = f"{path} is {kind}, {reliability.replace('_', '-')}"
        if topic is topics.ODOM:
            rate_hz = (len(heard) - 1) / ((heard[-1][0] - heard[0][0]) or 1)
            detail += f", at {rate_hz:.0f} Hz"
            if rate_hz < _LEAST_ODOMETRY_HZ:
                return Finding(check, "fail", detail, "publish odometry at 5 Hz or more")
        return Finding(check, "ok", detail)


def _clock(check: str, ahead_s: float) -> Finding:
    if abs(ahead_s) <= CLOCK_TOLERANCE_S:
        return Finding(check, "ok", f"within {abs(ahead_s):.2f} s of this computer's")
    detail = f"{abs(ahead_s):,.0f} s {'ahead of' if ahead_s > 0 else 'behind'} this computer's"
    remedy = (
        "run chrony against the base station; dcem allows for the error, but TF and Nav2 do not"
    )
    return Finding(check, "warn", detail, remedy)


def _type_name(kind: Any) -> str:
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
