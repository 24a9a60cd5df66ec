"""Who else is on a topic."""

import os
import time
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Empty

from dcem_ros import topics

_DISCOVERY_SETTINGS = (
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
)
_PATIENCE_WALL_S = 2.0


def publishers_of(node: Any, topic: str) -> list[str]:
    """The names of their nodes."""
    found = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
    return sorted(f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in found)


def rival_clocks(node: Any) -> str:
    """Empty unless there are two publishers of the clock, or more."""
    names = publishers_of(node, topics.CLOCK.name)
    if len(names) < 2 or any("_UNKNOWN_" in name for name in names):  # Its name comes a bit later.
        return ""
    return f"{' and '.join(names)} each publish /clock, so time will jump about; leave only one"


class Lookout:
    """Sees the other end of a topic whose type is not yet known, so that this end can match it.

    A Discovery Server tells a plain client only of topics that it uses itself, and DDS ties a
    participant to the first type that it uses on one. So a second participant uses the topic.
    """

    def __init__(self, node: Any) -> None:
        self._node = node
        self._since_wall_s = time.monotonic()
        self._scout: Any = None
        self._used: set[tuple[str, bool]] = set()

    def subscribers(self, topic: str) -> list[Any]:
        return self._look(self._node.resolve_topic_name(topic), for_publishers=False)

    def publishers(self, topic: str) -> list[Any]:
        return self._look(self._node.resolve_topic_name(topic), for_publishers=True)

    def close(self) -> None:
        if scout := self._scout:
            self._scout, self._used = None, set()
            scout.destroy_node()
            scout.context.try_shutdown()

    def _look(self, name: str, *, for_publishers: bool) -> list[Any]:
        found = self._ends(self._node, name, for_publishers)
        is_early = time.monotonic() - self._since_wall_s < _PATIENCE_WALL_S
        if found or is_early or not any(map(os.environ.get, _DISCOVERY_SETTINGS)):
            return found
        scout = self._scout = self._scout or _new_scout(self._node)
        if (name, for_publishers) not in self._used:
            self._used.add((name, for_publishers))
            if for_publishers:
                scout.create_subscription(Empty, name, lambda _: None, 1)
            else:
                scout.create_publisher(Empty, name, 1)
        return self._ends(scout, name, for_publishers)

    def _ends(self, node: Any, name: str, for_publishers: bool) -> list[Any]:
        """But for the scout's, and this node's own, which would pass for the whole answer."""
        ask = (
            node.get_publishers_info_by_topic
            if for_publishers
            else node.get_subscriptions_info_by_topic
        )
        own = (self._node.get_namespace(), self._node.get_name())
        return [
            each
            for each in ask(name)
            if each.topic_type != "std_msgs/msg/Empty"
            and (each.node_namespace, each.node_name) != own
        ]


def _new_scout(node: Any) -> Any:
    context = rclpy.Context()
    rclpy.init(
        args=[],
        context=context,
        domain_id=node.context.get_domain_id(),
        signal_handler_options=SignalHandlerOptions.NO,
    )
    return rclpy.create_node(
        f"_{node.get_name()}_lookout",
        namespace=node.get_namespace(),
        context=context,
        enable_rosout=False,
        start_parameter_services=False,
    )
