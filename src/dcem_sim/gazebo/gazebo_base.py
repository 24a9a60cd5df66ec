"""What a driver sees of a robot in Gazebo: a base with a guard in front, and a localiser."""

import dataclasses
from typing import Any

from dcem_core.space.geometry import Pose
from dcem_ros import topics
from dcem_ros.runtime import FleetNode
from dcem_sim.gazebo import bridge
from dcem_sim.gazebo.gazebo_robot import GazeboRobot
from dcem_sim.ros.guarded_base import GuardedBase
from dcem_sim.world.world import World

_FIX_EVERY_S = 1.0


class GazeboBase(GuardedBase):
    robot: GazeboRobot
    _fixed_s = -_FIX_EVERY_S

    def __init__(self, node: FleetNode, world: World, robot: GazeboRobot) -> None:
        super().__init__(node, world, robot)
        node.subscribe(self._bridged(topics.SCAN), self._on_scan)

    @property
    def has_gazebo_lidar(self) -> bool:
        return bool(self._scanner and self._scanner.is_relaying)

    @property
    def _gives_fixes(self) -> bool:
        return not self.has_own_amcl

    def _bridged(self, topic: topics.Topic, name: str = "") -> topics.Topic:
        return dataclasses.replace(topic, name=bridge.topic_of(self.name, name or topic.name))

    def _on_scan(self, scan: Any) -> None:
        if self._scanner and self.robot.powered:
            self._scanner.relay(scan)

    def _take_fix(self) -> Pose | None:
        """Stands in for AMCL with the true pose, now and then."""
        if self._world.now_s - self._fixed_s < _FIX_EVERY_S:
            return None
        self._fixed_s = self._world.now_s
        return self.robot.true_pose
