"""A real robot in a simulated field. The world follows what its driver says of it."""

import math

from dcem_core.run.messages import CollectorState, Phase
from dcem_core.scenario.schema import Collector, Scenario
from dcem_core.space.geometry import Pose
from dcem_core.space.layout import Mooring
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_sim.world.robot import Robot


class RealRobot(Robot):
    def __init__(self, scenario: Scenario, model: Collector, mooring: Mooring) -> None:
        super().__init__(scenario, model, mooring)
        self.drift = None
        self._told: CollectorState | None = None

    def follow(self, state: CollectorState) -> None:
        self._told = state

    def rest(self, step_s: float) -> bool:
        return False

    def step(self, now_s: float, step_s: float, *, charging: bool, home_m: float) -> None:
        """It is home when its driver says so, however well it has parked."""
        is_home = self._told and self._told.phase in (Phase.PARKED, Phase.DELIVERING)
        super().step(now_s, step_s, charging=charging, home_m=math.inf if is_home else home_m)

    def _move(self, now_s: float, step_s: float) -> float:
        if self._told is None:
            return 0.0
        told, was_at = self._told, self.pose.point
        self.pose, self.battery.level_j = Pose(told.x_m, told.y_m, told.yaw_rad), told.battery_j
        # It speaks once a second, and has not stopped in between.
        standing = told.phase not in (Phase.DRIVING, Phase.RETURNING)
        self.velocity = STILL if standing else Velocity(self.model.speed_mps, 0.0)
        return math.dist(was_at, self.pose.point)
