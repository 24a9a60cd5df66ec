"""Takes the velocities of one of Nav2's servers, of either type, to pass them through the guard."""

import dataclasses
import math
from typing import Any

from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.ros.wheels import types_among, velocity_of
from dcem_ros.convert import BadMessageError
from dcem_ros.graph import Lookout
from dcem_ros.runtime import FleetNode
from dcem_ros.topics import Topic

_LOOK_EVERY_WALL_S = 0.2
_FRESH_FOR_S = 0.5
_FASTEST = 100.0
"""In m/s and in rad/s. Nav2 keeps its own limits, but no robot's are beyond this."""


class Relay:
    def __init__(self, node: FleetNode, topic: Topic) -> None:
        self.is_connected = False
        """If not, the server is commanding the base itself."""
        self._node = node
        self._topic = topic
        self._velocity, self._heard_s = STILL, -math.inf
        self._lookout = Lookout(node)
        self._search = node.every_wall(_LOOK_EVERY_WALL_S, self._find_server)

    def velocity(self, now_s: float) -> Velocity:
        return self._velocity if now_s - self._heard_s <= _FRESH_FOR_S else STILL

    def _find_server(self) -> None:
        if kinds := types_among(self._lookout.publishers(self._topic.name)):
            self._search.cancel()
            self._lookout.close()
            self.is_connected = True
            self._node.subscribe(dataclasses.replace(self._topic, type=kinds[0]), self._hear)

    def _hear(self, message: Any) -> None:
        velocity = velocity_of(message)
        if not all(abs(speed) <= _FASTEST for speed in velocity):
            raise BadMessageError("its velocity is out of range")
        self._velocity, self._heard_s = velocity, self._node.steady_s() or 0.0
