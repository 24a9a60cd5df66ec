"""A simulated robot with the guard in front of it, so that its driver answers by way of that."""

from typing import Any

from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.ros.wheels import velocity_of
from dcem_ros import topics
from dcem_ros.runtime import FleetNode
from dcem_sim.ros.base import RosBase
from dcem_sim.world.robot import Robot
from dcem_sim.world.world import World


class GuardedBase(RosBase):
    def __init__(self, node: FleetNode, world: World, robot: Robot) -> None:
        super().__init__(node, world, robot)
        self._passed_on: Velocity | None = None
        node.subscribe(topics.CMD_VEL_UNGUARDED.of(self.name), self._on_unguarded_command)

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
