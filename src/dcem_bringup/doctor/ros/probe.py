"""Questions about the ROS graph, none of which blocks.

The first time that something is asked, the probe starts to find it out. So the checks are run over
and over while the node spins, and their answers fill in. It publishes nothing and sets nothing.
"""

import importlib.util
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, qos_profile_sensor_data

from dcem_ros import topics
from dcem_ros.graph import Lookout
from dcem_ros.lifecycle import LifecycleWatch
from dcem_ros.poses import seconds

_ASK_AGAIN_AFTER_S = 2.0
_TRANSFORMS_QUEUED = 100


@dataclass
class Heard:
    """What has come on one topic. The times are this computer's dates."""

    latest: Any = None
    count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0
    ahead_s: float = -math.inf
    """The most by which a stamp was ahead of its arrival."""

    @property
    def rate_hz(self) -> float:
        return (self.count - 1) / ((self.last_s - self.first_s) or 1)

    def add(self, message: Any) -> None:
        self.latest, self.count, self.last_s = message, self.count + 1, time.time()
        self.first_s = self.first_s or self.last_s
        if hasattr(message, "header"):
            self.ahead_s = max(self.ahead_s, seconds(message.header.stamp) - self.last_s)


@dataclass
class _Question:
    value: Any = None
    call: Any = None
    asked_s: float = -math.inf
    is_answered: bool = False


class Probe:
    """All names are absolute."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._lookout = Lookout(node)
        self._heard: dict[str, Heard] = {}
        self._parents: dict[str, dict[str, str]] = {}
        self._clients: dict[str, Any] = {}
        self._watches: dict[str, LifecycleWatch] = {}
        self._watched_s: dict[str, float] = {}
        self._questions: dict[tuple[str, str], _Question] = {}

    def close(self) -> None:
        self._lookout.close()

    def publishers(self, topic: str) -> list[Any]:
        return self._lookout.publishers(topic)

    def subscribers(self, topic: str) -> list[Any]:
        return self._lookout.subscribers(topic)

    def heard(self, topic: str, kind: Any, *, latched: bool = False) -> Heard:
        """With `latched`, a message from before the doctor started counts too."""
        if topic not in self._heard:
            # Only once its type is known: DDS ties a process to the first that it uses on a topic.
            offers = [each for each in self.publishers(topic) if each.topic_type == type_name(kind)]
            if not offers:
                return Heard()
            qos = topics.latched() if latched and are_latched(offers) else qos_profile_sensor_data
            self._heard[topic] = Heard()
            self._node.create_subscription(kind, topic, self._heard[topic].add, qos)
        return self._heard[topic]

    def parents(self, tf_topic: str) -> dict[str, str]:
        """Each frame's parent, by this topic and its static twin. It needs `tf2_msgs`."""
        from tf2_msgs.msg import TFMessage

        if tf_topic not in self._parents:
            parents = self._parents[tf_topic] = {}

            def hear(message: Any) -> None:
                for each in message.transforms:
                    parents[each.child_frame_id.lstrip("/")] = each.header.frame_id.lstrip("/")

            static_qos = topics.latched(_TRANSFORMS_QUEUED)
            self._node.create_subscription(TFMessage, tf_topic, hear, _TRANSFORMS_QUEUED)
            self._node.create_subscription(TFMessage, f"{tf_topic}_static", hear, static_qos)
        return self._parents[tf_topic]

    def has_service(self, name: str, kind: Any) -> bool:
        return bool(self._client(name, kind).service_is_ready())

    def has_action(self, name: str) -> bool:
        """By its status topic, whose type is the same for all, so that its own is not needed."""
        return bool(self.publishers(f"{name}/_action/status"))

    def state(self, node: str) -> str:
        """As `LifecycleWatch` has it."""
        if node not in self._watches:
            self._watches[node] = LifecycleWatch(self._node, node)
        watch, now_s = self._watches[node], time.monotonic()
        if not watch.has_answered or now_s - self._watched_s[node] > _ASK_AGAIN_AFTER_S:
            self._watched_s[node] = now_s
            watch.ask()
        return watch.state

    def parameter(self, node: str, name: str) -> Any:
        """None until the node has told it.

        Each is asked for alone, since a node answers none if one is undeclared; and again, since
        Nav2 declares many only as it is configured.
        """
        question = self._questions.setdefault((node, name), _Question())
        if question.call and question.call.done():
            values, question.call = question.call.result().values, None
            question.value = parameter_value_to_python(values[0]) if values else None
            question.is_answered = True
        if question.value is None and time.monotonic() - question.asked_s > _ASK_AGAIN_AFTER_S:
            client = self._client(f"{node}/get_parameters", GetParameters)
            if client.service_is_ready():
                if question.call:
                    client.remove_pending_request(question.call)
                question.call = client.call_async(GetParameters.Request(names=[name]))
                question.asked_s = time.monotonic()
        return question.value

    def awaits_parameters(self, namespace: str) -> bool:
        """Whether a node in it has yet to give its first answer to some question."""
        return any(
            node.startswith(f"{namespace}/") and question.call and not question.is_answered
            for (node, _), question in self._questions.items()
        )

    def _client(self, name: str, kind: Any) -> Any:
        if name not in self._clients:
            self._clients[name] = self._node.create_client(kind, name)
        return self._clients[name]


def is_installed(package: str) -> bool:
    return importlib.util.find_spec(package) is not None


def type_name(kind: Any) -> str:
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def are_latched(publishers: Iterable[Any]) -> bool:
    return any(p.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in publishers)


def node_of(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
