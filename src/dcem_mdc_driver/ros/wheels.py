"""Velocity commands, as Twist or TwistStamped: bases differ, and ignore the other kind."""

import dataclasses
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration

from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_ros import topics
from dcem_ros.graph import Lookout
from dcem_ros.runtime import FleetNode
from dcem_ros.topics import Topic

TYPES = {"twist_stamped": TwistStamped, "twist": Twist}

_LOOK_EVERY_WALL_S = 0.1
_STOP_HEARD_WITHIN = Duration(seconds=0.5)


def velocity_of(message: Any) -> Velocity:
    twist = getattr(message, "twist", message)
    return Velocity(twist.linear.x, twist.angular.z)


def types_among(endpoints: list[Any]) -> list[Any]:
    """Which of `TYPES` these publishers or subscribers use."""
    names = {endpoint.topic_type for endpoint in endpoints}
    return [kind for kind in TYPES.values() if f"geometry_msgs/msg/{kind.__name__}" in names]


class Wheels:
    def __init__(self, node: FleetNode, topic: Topic, wanted_type: str) -> None:
        self._node = node
        self._topic = topic
        self._name = node.resolve_topic_name(topic.name)
        # DDS ties a process to the first type that it uses on a topic, so auto has to wait.
        self._publisher: Any = None
        self._lookout = Lookout(node)
        if wanted_type == "auto":
            self._search = node.every_wall(_LOOK_EVERY_WALL_S, self._find_the_base)
        else:
            self._advertise(TYPES[wanted_type])

    @property
    def ready(self) -> bool:
        return bool(self._publisher and self._publisher.get_subscription_count())

    @property
    def trouble(self) -> str:
        if self.ready:
            return ""
        for name, kind in TYPES.items():
            if (
                self._publisher
                and kind is not self._topic.type
                and kind in self._subscribed_types()
            ):
                return f"the base takes {kind.__name__} on {self._name}; set cmd_vel_type to {name}"
        return f"nothing listens on {self._name}; is it running, in this namespace and domain?"

    def command(self, velocity: Velocity, stamp: Any = None) -> None:
        if not self._publisher:
            return
        message = TwistStamped()
        message.header.stamp = stamp or self._node.get_clock().now().to_msg()
        message.twist.linear.x, message.twist.angular.z = map(float, velocity)
        self._publisher.publish(message if self._topic.type is TwistStamped else message.twist)

    def stop_for_good(self, stamp: Any = None) -> None:
        """Waits for the base to have heard, since this process is about to end."""
        if self._publisher:
            self.command(STILL, stamp)
            self._publisher.wait_for_all_acked(_STOP_HEARD_WITHIN)

    def _subscribed_types(self) -> list[Any]:
        return types_among(self._node.get_subscriptions_info_by_topic(self._name))

    def _find_the_base(self) -> None:
        if kinds := types_among(self._lookout.subscribers(self._topic.name)):
            self._search.cancel()
            self._lookout.close()
            self._advertise(kinds[0])

    def _advertise(self, kind: Any) -> None:
        self._topic = dataclasses.replace(self._topic, type=kind)
        self._publisher = self._node.publisher(self._topic)
        self._node.get_logger().info(f"sending {kind.__name__} on {self._name}")


class GuardedWheels(Wheels):
    """The driver's end of the line to the guard."""

    def __init__(self, node: FleetNode) -> None:
        super().__init__(node, topics.CMD_VEL_UNGUARDED, "twist_stamped")
        self._ban = "the guard has not been heard from"
        node.subscribe(topics.MOTION_BAN, self._on_ban)

    @property
    def ready(self) -> bool:
        return super().ready and not self._ban

    @property
    def trouble(self) -> str:
        return self._ban if super().ready else "the guard is not running"

    def _on_ban(self, message: Any) -> None:
        self._ban = message.data
