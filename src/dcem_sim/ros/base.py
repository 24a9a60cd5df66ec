"""What a driver sees of a simulated robot: `cmd_vel`, `odom`, `scan`, a battery and fixes."""

import math
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool

from dcem_core.space.geometry import Pose
from dcem_mdc_driver.motion.localiser import compose, invert
from dcem_mdc_driver.ros.wheels import velocity_of
from dcem_ros import topics
from dcem_ros.poses import Transforms, map_pose
from dcem_ros.runtime import FleetNode
from dcem_sim.ros.scanner import Scanner
from dcem_sim.world.robot import Robot
from dcem_sim.world.world import World

_LONGEST_UNHEARD_S = 2.0


class RosBase:
    def __init__(self, node: FleetNode, world: World, robot: Robot) -> None:
        self.name = robot.model.id
        self.robot = robot
        self.driven = False
        """Whether a driver is answering, and so is worth waiting for."""
        self.has_own_amcl = False
        """Whether a real one runs for it, so that none is to be played."""
        self._world = world
        self._scanner = Scanner(node, world, robot) if robot.model.radius_m else None
        self._origin = robot.pose
        self._odometry = Odometry(child_frame_id=f"{self.name}/base_link")
        self._odometry.header.frame_id = f"{self.name}/odom"
        self._answered = False
        self._heard_s = world.now_s
        self._odometry_publisher = node.publisher(topics.ODOM.of(self.name))
        self._battery_publisher = node.publisher(topics.BATTERY.of(self.name))
        self._stop_publisher = node.publisher(topics.EMERGENCY_STOP.of(self.name))
        self._fix_publisher = node.publisher(topics.AMCL_POSE.of(self.name))
        self._fix: Any = None
        self._status_told: int | None = None
        self._held = False
        self._transforms = Transforms(node, "/tf")
        node.subscribe(topics.CMD_VEL.of(self.name), self._on_command)

    @property
    def awaited(self) -> bool:
        if self.robot.powered:
            return self.driven and not self._answered
        # With no odometry its driver goes by a wall timer, which a fast clock would outrun.
        unheard_s = self._world.now_s - self._heard_s
        return self.driven and not self.robot.lost and unheard_s > _LONGEST_UNHEARD_S

    def publish_odometry(self, stamp: Any) -> None:
        if not self.robot.powered:
            return
        # A step late, so that it cannot overtake the odometry of its own moment.
        if self._fix and self._fix.header.stamp != stamp:
            self._fix_publisher.publish(self._fix)
            self._fix = None
        message, pose = self._odometry, self.robot.odometry
        if (fix := self._take_fix()) and self._gives_fixes:
            self._fix, self._origin = _fix_message(fix, stamp), compose(fix, invert(pose))
        self._transforms.send(stamp, message.header.frame_id, message.child_frame_id, pose)
        if self._gives_fixes:
            self._transforms.send(stamp, topics.FRAME, message.header.frame_id, self._origin)
        if self._scanner:
            self._scanner.publish(stamp)
        self._answered &= message.header.stamp == stamp
        message.header.stamp = stamp
        message.pose.pose, twist = map_pose(pose).pose, message.twist.twist
        twist.linear.x, twist.angular.z = self.robot.velocity
        self._odometry_publisher.publish(message)

    def publish_place(self) -> None:
        """Replaces the latched pose of a robot that has been carried, as its person would."""
        if self.robot.drift:
            self._fix, self._origin = None, self.robot.pose
            self._fix_publisher.publish(_fix_message(self.robot.pose, self._odometry.header.stamp))

    def publish_hold(self) -> None:
        """Plays `held_on_dock` as an emergency stop, once there is a driver to hear it."""
        if self.driven and self._held != self._world.is_held(self.robot):
            self._held = not self._held
            self._stop_publisher.publish(Bool(data=self._held))

    def publish_battery(self, stamp: Any, *, is_due: bool) -> None:
        """Also whenever the dock's contacts make or break."""
        dock, status = self.robot.dock, BatteryState.POWER_SUPPLY_STATUS_UNKNOWN
        if dock and dock.charges:
            status = BatteryState.POWER_SUPPLY_STATUS_CHARGING
        elif dock:
            status = BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
        has_gauge = self.robot.powered and self.name not in self._world.dead_gauges
        if not has_gauge or (status == self._status_told and not is_due):
            return
        self._status_told = status
        unmeasured = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")
        message = BatteryState(
            percentage=self.robot.battery.gauge_j / self.robot.model.battery_j,
            power_supply_status=status,
            present=True,
            **dict.fromkeys(unmeasured, math.nan),
        )
        message.header.stamp = stamp
        self._battery_publisher.publish(message)

    @property
    def _gives_fixes(self) -> bool:
        return self.robot.drift is not None and not self.has_own_amcl

    def _take_fix(self) -> Pose | None:
        return self.robot.take_fix(self._world.now_s)

    def _on_command(self, message: Any) -> None:
        self.robot.command(self._world.now_s, velocity_of(message))
        self._note_answer(message)

    def _note_answer(self, message: Any) -> None:
        self.driven, self._heard_s = True, self._world.now_s
        self._answered |= message.header.stamp == self._odometry.header.stamp


def _fix_message(pose: Pose, stamp: Any) -> Any:
    placed = map_pose(pose)
    fix = PoseWithCovarianceStamped(header=placed.header)
    fix.header.stamp, fix.pose.pose = stamp, placed.pose
    return fix
