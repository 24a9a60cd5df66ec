"""A robot whose body is in Gazebo. Its battery, charger and trips are as in the built-in world."""

import math

from dcem_core.scenario.schema import Collector, Scenario
from dcem_core.space.geometry import Pose, wrapped_rad
from dcem_core.space.layout import Mooring
from dcem_mdc_driver.motion.follower import STILL, Velocity, ramp
from dcem_sim.world.robot import Robot

_TREMOR = 1e-4
"""What the contact solver may move a standing robot by in a step, in metres or radians."""
_STANDING = 1e-3
"""In m/s or rad/s. Odometry's velocity is a mean, and seldom exactly zero."""


class GazeboRobot(Robot):
    command_timeout_s = math.inf
    """As on a TurtleBot 3, and as Gazebo's own drive does: stopping it is the guard's job."""

    def __init__(self, scenario: Scenario, model: Collector, mooring: Mooring) -> None:
        super().__init__(scenario, model, mooring)
        self.drift = None
        self.true_pose = self._stepped_pose = self.pose
        self.wheel_odometry = Pose(0.0, 0.0, 0.0)
        self._wheel_velocity = STILL

    @property
    def odometry(self) -> Pose:
        return self.wheel_odometry

    def rest(self, step_s: float) -> bool:
        """Another robot can push it."""
        return self._motion() == (0, 0) and super().rest(step_s)

    def drive_wheels(self, now_s: float, step_s: float) -> Velocity:
        """What the motors do next. The limits are here since Fortress has one for both axes."""
        self._wheel_velocity = ramp(self.model, self._wheel_velocity, self._wanted(now_s), step_s)
        return self._wheel_velocity

    def _move(self, now_s: float, step_s: float) -> float:
        distance_m, turn_rad = self._motion()
        self.velocity = Velocity(distance_m / step_s, turn_rad / step_s)
        self.pose = self._stepped_pose = self.true_pose
        return abs(distance_m)

    def _motion(self) -> tuple[float, float]:
        """How far it has driven, forwards, and turned since the last step."""
        before, after = self._stepped_pose, self.true_pose
        distance_m = math.dist(before.point, after.point)
        turn_rad = wrapped_rad(after.yaw_rad - before.yaw_rad)
        if max(distance_m, abs(turn_rad)) < _TREMOR:
            return 0.0, 0.0
        return math.copysign(distance_m, self._wheel_velocity.linear_mps), turn_rad


class JoinedRobot(GazeboRobot):
    """Its odometry comes at its own times, so a step with no news is no sign that it stands."""

    _reported = STILL

    def report(self, pose: Pose, wheels: Pose, velocity: Velocity) -> None:
        self.true_pose, self.wheel_odometry = pose, wheels
        self._reported = velocity if any(abs(speed) > _STANDING for speed in velocity) else STILL

    def start_where_it_is(self) -> None:
        """It has not driven there in this run."""
        self.pose = self._stepped_pose = self.true_pose

    def obeyed(self, now_s: float) -> Velocity:
        """With no ramp: the base in Gazebo has limits of its own."""
        return self._wanted(now_s)

    def _move(self, now_s: float, step_s: float) -> float:
        distance_m = super()._move(now_s, step_s)
        self.velocity = self._reported
        return distance_m
