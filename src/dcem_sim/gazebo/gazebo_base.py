"""What a driver sees of a robot in Gazebo: a base with a guard in front, and a localiser."""

from typing import Any

from dcem_core.space.geometry import Pose
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.motion.localiser import compose, invert
from dcem_mdc_driver.ros.wheels import velocity_of
from dcem_ros import topics
from dcem_ros.runtime import FleetNode
from dcem_sim.ros.base import RosBase
from dcem_sim.world.robot import Robot
from dcem_sim.world.world import World

_FIX_EVERY_S = 1.0


class GazeboBase(RosBase):
    def __init__(self, node: FleetNode, world: World, robot: Robot) -> None:
        super().__init__(node, world, robot)
        self._passed_on: Velocity | None = None
        self._fixed_s = 0.0
        node.subscribe(topics.CMD_VEL_UNGUARDED.of(self.name), self._on_unguarded_command)

    def publish_odometry(self, stamp: Any) -> None:
        super().publish_odometry(stamp)
        origin = compose(self.robot.pose, invert(self.robot.odometry))
        self._transforms.send(stamp, topics.FRAME, self._odometry.header.frame_id, origin)

    def _take_fix(self) -> Pose | None:
        """Stands in for AMCL, which needs a lidar, with the true pose now and then."""
        if self._world.now_s - self._fixed_s < _FIX_EVERY_S:
            return None
        self._fixed_s = self._world.now_s
        return self.robot.pose

    def _on_command(self, message: Any) -> None:
        self._passed_on = velocity_of(message)
        self.robot.command(self._world.now_s, self._passed_on)
        # The guard also speaks for a driver that is dead, or not yet started.
        if self.driven:
            self._note_answer(message)

    def _on_unguarded_command(self, message: Any) -> None:
        self.driven |= self._passed_on is not None
        # The guard does not go on repeating zeros, so for a standing robot this is the answer.
        if velocity_of(message) == self._passed_on == STILL:
            self._note_answer(message)
