"""The simulator node for Gazebo: Gazebo moves the robots, and the rest of the world follows."""

import math
import time
from typing import cast

from dcem_ros import topics
from dcem_ros.runtime import run
from dcem_sim.gazebo import bridge
from dcem_sim.gazebo.gazebo_base import GazeboBase
from dcem_sim.gazebo.gazebo_robot import GazeboRobot, JoinedRobot
from dcem_sim.gazebo.joining import JoinedBase, RunningGazebo
from dcem_sim.gazebo.releases import GazeboError
from dcem_sim.ros.base import RosBase
from dcem_sim.ros.node import SimulatorNode
from dcem_sim.world.robot import Robot
from dcem_sim.world.world import STEP_S

_LOOK_EVERY_WALL_S = 0.1
_FIRST_SCAN_WITHIN_S = 2.0


class GazeboNode(SimulatorNode):
    def __init__(self) -> None:
        super().__init__()
        self._patience_s = self.setting("patience_s", 30.0, "How long to wait for Gazebo's topics.")
        self._first_step_wall_s = math.inf
        self._running: RunningGazebo | None = None
        if self._settings.joins_gazebo:
            self._has_hardware = True  # Like real time, Gazebo's does not wait for a node.
            bases = cast(list[JoinedBase], self._bases)
            self._running = RunningGazebo(self, bases, self._patience_s)
        else:
            # Imported here since only stepping needs ros_gz_interfaces.
            from dcem_sim.gazebo.physics import Physics

            self._physics = Physics(self, cast(list[GazeboRobot], self._world.robots))

    def in_fleet(self, name: str) -> str:
        """A Gazebo that is joined has the usual names for its clock and its robots' topics."""
        collector, _, topic = name[1:].partition("/")
        if self._settings.joins_gazebo and name == topics.CLOCK.name:
            name = bridge.stand_in(bridge.CLOCK)
        elif self._settings.joins_gazebo and name.startswith("/") and topic in bridge.BASE_TOPICS:
            name = bridge.stand_in(collector, topic)
        return super().in_fleet(name)

    def turn(self) -> None:
        try:
            if self._running and not self._running.is_joined:
                self.spin_once(_LOOK_EVERY_WALL_S)
                self._running.try_to_join()
            else:
                super().turn()
        except GazeboError as error:
            self.get_logger().fatal(str(error))
            self._folder.abort(str(error))
            self.done, self.exit_status = True, 1

    def _robot_kind(self) -> type[Robot]:
        return JoinedRobot if self._settings.joins_gazebo else GazeboRobot

    def _base_kind(self, robot: Robot) -> type[RosBase]:
        return JoinedBase if self._settings.joins_gazebo else GazeboBase

    def _finish(self) -> None:
        if self._running:
            self._running.let_go()
        super()._finish()

    def _move_bodies(self) -> int:
        now_s = self._world.now_s
        if self._running:
            self._step_due_s = 0.0  # Gazebo sets the pace.
            return self._running.await_steps(now_s, self._serve_real_parts)
        if self._settings.gazebo_lidar:
            self._check_lidars()
        return round(self._physics.step(now_s) / STEP_S)

    def _serve_real_parts(self) -> None:
        if self._scenario.hardware.in_the_loop:
            self._exchange_bytes()

    def _check_lidars(self) -> None:
        """Gazebo steps on while its renderer starts, and also if that never does."""
        self._first_step_wall_s = min(self._first_step_wall_s, time.monotonic())
        is_late = time.monotonic() - self._first_step_wall_s > self._patience_s
        renders = any(base.has_gazebo_lidar for base in cast(list[GazeboBase], self._bases))
        if is_late and self._world.now_s > _FIRST_SCAN_WITHIN_S and not renders:
            raise GazeboError(
                f"no scan came from Gazebo in {self._patience_s:g} s; if it cannot render here, "
                "leave Gazebo's lidar out, and the robots get a cast one"
            )


if __name__ == "__main__":
    run(GazeboNode)
