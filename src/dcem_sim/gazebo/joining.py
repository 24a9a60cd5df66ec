"""A Gazebo that someone else runs: followed through their bridge, and never stepped.

The simulator node stands between the drivers and Gazebo's robots, as it does in a world of its own.
It takes a step whenever Gazebo's clock and odometry have gone on by one. So the fleet's time counts
from the start of the run, and only this node hears a clock that ticks 1,000 times a second.

A command is passed on only while the robot's odometry keeps to Gazebo's clock, which a physical
robot's does not.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from dcem_mdc_driver.motion.follower import STILL
from dcem_mdc_driver.motion.localiser import Localiser
from dcem_mdc_driver.ros.wheels import Wheels, velocity_of
from dcem_ros import topics
from dcem_ros.graph import publishers_of, rival_clocks
from dcem_ros.poses import plane_pose, seconds
from dcem_ros.runtime import FleetNode
from dcem_sim.gazebo import bridge
from dcem_sim.gazebo.gazebo_base import GazeboBase
from dcem_sim.gazebo.gazebo_robot import JoinedRobot
from dcem_sim.gazebo.releases import GazeboError
from dcem_sim.world.world import STEP_S, World

_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_GAZEBO_CLOCK = topics.Topic(bridge.topic_of(bridge.CLOCK), topics.CLOCK.type, _LATEST)
_A_DATE_S = 1e9
"""In 2001. No simulation runs for that long."""
_IN_TIME_S = 1.0
"""How far odometry may be from the clock, and the clock go back with two bridges carrying it."""
_MEET_OTHERS_WALL_S = 1.0
_SAY_AFTER_WALL_S = 3.0
_LONGEST_STEP_WALL_S = 0.5
_TURN_WALL_S = 0.02


class JoinedBase(GazeboBase):
    robot: JoinedRobot

    def __init__(self, node: FleetNode, world: World, robot: JoinedRobot) -> None:
        super().__init__(node, world, robot)
        self.is_followed = False
        """Whether its odometry was in time at the last step. Only then is it driven."""
        self.odometry_s = -math.inf
        """On Gazebo's clock."""
        self._node = node
        self._stamp: Any = None
        self._has_true_pose = self._is_physical = False
        self._localiser = Localiser(robot.pose)
        self._wheels = Wheels(node, self._bridged(topics.CMD_VEL), "auto")
        odometry = self._bridged(topics.ODOM)
        self._odometry_name = node.resolve_topic_name(odometry.name)
        node.subscribe(odometry, self._on_odometry)
        node.subscribe(self._bridged(topics.AMCL_POSE), self._on_amcl_pose)
        for name in bridge.TRUE_POSES:
            node.subscribe(self._bridged(topics.ODOM, name), self._on_true_pose)

    @property
    def awaited(self) -> bool:
        """Gazebo waits for nobody."""
        return False

    def is_in_time(self, gazebo_s: float) -> bool:
        return abs(gazebo_s - self.odometry_s) <= _IN_TIME_S

    def lack(self, gazebo_s: float) -> str:
        """Why it cannot be driven yet, if it cannot."""
        if self._stamp is None:
            return (
                f"nothing came on {self._odometry_name}; press play if Gazebo is paused, "
                f"or say where the robot's topics are with namespaces {self.name}=/NAME"
            )
        if not self.is_in_time(gazebo_s):
            return f"the stamps on {self._odometry_name} do not keep to /clock; is it Gazebo's?"
        return self._wheels.trouble

    def check_simulated(self) -> None:
        name = self._odometry_name
        if self._is_physical:
            raise GazeboError(
                f"{name} is stamped with the date, as a physical robot's is; "
                "give Gazebo and this run a ROS_DOMAIN_ID of their own"
            )
        if len(sources := publishers_of(self._node, name)) > 1:
            raise GazeboError(
                f"{' and '.join(sources)} each publish {name}, and one may be a physical robot; "
                "give each robot a namespace of its own"
            )

    def follow(self, gazebo_s: float) -> None:
        was_followed, self.is_followed = self.is_followed, self.is_in_time(gazebo_s)
        if was_followed and not (self.is_followed and self.robot.powered):
            self._wheels.command(STILL, self._stamp)

    def let_go(self) -> None:
        """Gazebo goes on after the run, and its drive keeps the last command."""
        if self.is_followed:
            self.is_followed = False
            self._wheels.stop_for_good(self._stamp)

    def publish_odometry(self, stamp: Any) -> None:
        if self.is_followed or not self._world.now_s:
            super().publish_odometry(stamp)

    def _on_command(self, message: Any) -> None:
        super()._on_command(message)
        if self.is_followed and not self._is_physical:
            self._wheels.command(self.robot.obeyed(self._world.now_s), self._stamp)

    def _on_odometry(self, message: Any) -> None:
        stamp_s, wheels = seconds(message.header.stamp), plane_pose(message.pose.pose)
        if stamp_s > _A_DATE_S:
            self._is_physical = True
            return
        self.odometry_s, self._stamp = stamp_s, message.header.stamp
        pose = self._localiser.locate(stamp_s, wheels)
        self.robot.report(pose, wheels, velocity_of(message.twist))

    def _on_true_pose(self, message: Any) -> None:
        self._correct(message)
        self._has_true_pose = True

    def _on_amcl_pose(self, message: Any) -> None:
        if not self._has_true_pose:
            self._correct(message)

    def _correct(self, message: Any) -> None:
        pose = plane_pose(message.pose.pose)
        if wheels := self._localiser.odometry_at(seconds(message.header.stamp)):
            self._localiser.correct(wheels, pose)


class RunningGazebo:
    def __init__(self, node: FleetNode, bases: Sequence[JoinedBase], patience_s: float) -> None:
        self.is_joined = self._has_started = False
        self._node, self._bases, self._patience_s = node, bases, patience_s
        self._clock_s: float | None = None
        self._said = ""
        self._newest_s = 0.0
        self._zero_s = 0.0
        """Gazebo's time at the start of the run."""
        self._began_wall_s = self._lacked_wall_s = self._heard_wall_s = time.monotonic()
        node.subscribe(_GAZEBO_CLOCK, self._on_clock)

    def try_to_join(self) -> None:
        """Raises `GazeboError` once it has tried for long enough."""
        wall_s = time.monotonic()
        for base in self._bases:
            base.check_simulated()
        if lack := self._lack():
            self._lacked_wall_s = wall_s
            if wall_s - self._began_wall_s > self._patience_s:
                raise GazeboError(f"in {self._patience_s:g} s, {lack}")
            if wall_s - self._began_wall_s > _SAY_AFTER_WALL_S and lack != self._said:
                self._said = lack
                self._node.get_logger().warning(f"so far, {lack}")
        self.is_joined = not lack and wall_s - self._lacked_wall_s > _MEET_OTHERS_WALL_S

    def await_steps(self, now_s: float, meanwhile: Callable[[], object]) -> int:
        """Waits a while for Gazebo to be a step ahead of `now_s`, and gives how many it is."""
        awaited = [base for base in self._bases if base.is_followed]
        if not self._has_started:
            self._has_started, awaited = True, list(self._bases)
            self._zero_s = self._reached_s(awaited)
            for base in awaited:
                base.robot.start_where_it_is()
        give_up_s = time.monotonic() + _LONGEST_STEP_WALL_S
        while time.monotonic() < give_up_s and not self._node.done:
            is_due = self._steps_ahead(awaited, now_s) > 0
            if is_due and all(base.is_in_time(self._gazebo_s) for base in awaited):
                break
            self._node.spin_once(_TURN_WALL_S)
            meanwhile()
        self._check()
        for base in self._bases:
            base.follow(self._gazebo_s)
        return self._steps_ahead([base for base in self._bases if base.is_followed], now_s)

    def let_go(self) -> None:
        for base in self._bases:
            base.let_go()

    @property
    def _gazebo_s(self) -> float:
        return self._clock_s or 0.0

    def _reached_s(self, bases: Sequence[JoinedBase]) -> float:
        return min([self._gazebo_s, *(base.odometry_s for base in bases)])

    def _steps_ahead(self, bases: Sequence[JoinedBase], now_s: float) -> int:
        ahead_s = self._reached_s(bases) - self._zero_s - now_s
        return max(0, math.floor(round(ahead_s / STEP_S, 4)))

    def _on_clock(self, message: Any) -> None:
        self._clock_s, self._heard_wall_s = seconds(message.clock), time.monotonic()

    def _lack(self) -> str:
        if self._clock_s is None:
            return (
                f"nothing came on /clock in ROS_DOMAIN_ID={self._node.context.get_domain_id()}; "
                "start Gazebo, and a bridge that carries its clock, on this computer and in that "
                "domain"
            )
        return next(filter(None, (base.lack(self._gazebo_s) for base in self._bases)), "")

    def _check(self) -> None:
        for base in self._bases:
            base.check_simulated()
        # Gazebo sends its clock even while it is paused.
        if time.monotonic() - self._heard_wall_s > self._patience_s:
            raise GazeboError(
                f"nothing has come on /clock for {self._patience_s:g} s, "
                "so Gazebo or its bridge has ended"
            )
        if self._gazebo_s < self._newest_s - _IN_TIME_S:
            raise GazeboError(rival_clocks(self._node) or bridge.WAS_RESET)
        self._newest_s = max(self._newest_s, self._gazebo_s)
