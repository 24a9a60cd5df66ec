"""The simulator node for Gazebo: Gazebo moves the robots, and the rest of the world follows."""

from typing import cast

from dcem_ros.runtime import run
from dcem_sim.gazebo.gazebo_base import GazeboBase
from dcem_sim.gazebo.gazebo_robot import GazeboRobot
from dcem_sim.gazebo.physics import GazeboError, Physics
from dcem_sim.ros.base import RosBase
from dcem_sim.ros.node import SimulatorNode
from dcem_sim.world.robot import Robot
from dcem_sim.world.world import STEP_S


class GazeboNode(SimulatorNode):
    robot_kind = GazeboRobot

    def __init__(self) -> None:
        super().__init__()
        self._physics = Physics(self, cast(list[GazeboRobot], self._world.robots))

    def _base_kind(self, robot: Robot) -> type[RosBase]:
        return GazeboBase

    def _move_bodies(self) -> int:
        try:
            return round(self._physics.step(self._world.now_s) / STEP_S)
        except GazeboError as error:
            self.get_logger().fatal(str(error))
            self.done, self.exit_status = True, 1
            return 0


if __name__ == "__main__":
    run(GazeboNode)
