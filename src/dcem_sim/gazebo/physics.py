"""Gazebo, through the bridge, one control period at a time.

Gazebo stays paused until asked for a step. Left to run, it would not wait for the drivers, and a
busy computer would change what they do.
"""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import TwistStamped
from ros_gz_interfaces.msg import WorldControl
from ros_gz_interfaces.srv import ControlWorld

from dcem_core.space.geometry import Pose
from dcem_ros import topics
from dcem_ros.poses import plane_pose, seconds
from dcem_ros.runtime import FleetNode
from dcem_sim.gazebo import bridge
from dcem_sim.gazebo.gazebo_robot import GazeboRobot
from dcem_sim.gazebo.releases import GazeboError
from dcem_sim.gazebo.world_files import PHYSICS_STEP_S
from dcem_sim.world.world import STEP_S

_REPORTS = (bridge.TRUE_POSE, bridge.WHEEL_ODOMETRY)
_QUEUE_DEPTH = 100
_ASK_AGAIN_WALL_S = 10.0
_GIVE_UP_WALL_S = 90.0
_ONE_STEP = ControlWorld.Request(
    world_control=WorldControl(pause=True, multi_step=round(STEP_S / PHYSICS_STEP_S))
)


class Physics:
    def __init__(self, node: FleetNode, robots: Sequence[GazeboRobot]) -> None:
        self._node = node
        self._control = node.create_client(ControlWorld, bridge.topic_of(bridge.CONTROL))
        self._wheels: dict[GazeboRobot, Any] = {}
        self._reports: dict[float, dict[str, Pose | None]] = {}
        """By time and topic, so that a stray displaces none. None for a pose that was refused."""
        self._gazebo_s = 0.0
        for robot in robots:
            self._wheels[robot] = node.create_publisher(
                TwistStamped, _bridged(robot, bridge.COMMAND), topics.CMD_VEL.qos
            )
            for name in _REPORTS:
                topic = topics.Topic(_bridged(robot, name), topics.ODOM.type, _QUEUE_DEPTH)
                node.subscribe(topic, partial(self._hear, topic.name))

    def step(self, now_s: float) -> float:
        """Drives the robots for a step and tells each where it is. Gives the time that passed.

        That is more than a step if someone pressed play in Gazebo, and 0 if the node is done.
        """
        for robot, publisher in self._wheels.items():
            command = TwistStamped()
            velocity = robot.drive_wheels(now_s, STEP_S)
            command.twist.linear.x, command.twist.angular.z = map(float, velocity)
            publisher.publish(command)
        before_s = self._gazebo_s
        self._gazebo_s = self._await_reports()
        if self._gazebo_s < before_s:
            raise GazeboError(bridge.WAS_RESET)
        if self._gazebo_s > before_s:
            for robot in self._wheels:
                self._place(robot, self._reports[self._gazebo_s])
        return self._gazebo_s - before_s

    def _hear(self, topic: str, message: Any) -> None:
        poses = self._reports.setdefault(seconds(message.header.stamp), {})
        poses.setdefault(topic, None)
        poses[topic] = plane_pose(message.pose.pose)

    def _await_reports(self) -> float:
        """Asks for a step, and gives Gazebo's time once every robot has reported it.

        Reports of another time, or with no pose, may be strays. They are believed to be
        Gazebo's only if nothing better comes.
        """
        self._reports.clear()
        expected = len(_REPORTS) * len(self._wheels)
        began_s = look_s = time.monotonic()
        # Every step asked for is waited for, or commands would lag by the rest from then on.
        due_s = self._gazebo_s
        while not self._node.done:
            now_s, asked = time.monotonic(), due_s > self._gazebo_s
            for at_s, poses in reversed(self._reports.items()):
                as_due = abs(at_s - due_s) < PHYSICS_STEP_S and all(poses.values())
                if asked and len(poses) == expected and (as_due or now_s >= look_s):
                    return at_s
            if now_s - began_s > _GIVE_UP_WALL_S:
                raise GazeboError(
                    f"no word from Gazebo for {_GIVE_UP_WALL_S:.0f} s. If it is running, the "
                    "bridge may be built for another release: name that one in GZ_VERSION"
                )
            # What Gazebo sends before the bridge has connected is lost.
            if now_s >= look_s and self._bridge_listens():
                if asked:
                    self._node.get_logger().warning("Gazebo has not answered; asking again")
                look_s, due_s = now_s + _ASK_AGAIN_WALL_S, due_s + STEP_S
                self._control.call_async(_ONE_STEP)
            self._node.spin_once(0.1)
        return self._gazebo_s

    def _bridge_listens(self) -> bool:
        heard = all(wheels.get_subscription_count() for wheels in self._wheels.values())
        return heard and self._control.service_is_ready()

    def _place(self, robot: GazeboRobot, poses: dict[str, Pose | None]) -> None:
        true_pose, wheels = (poses[_bridged(robot, name)] for name in _REPORTS)
        if not (true_pose and wheels):
            raise GazeboError(
                f"Gazebo's physics has lost {robot.model.id}: its pose is out of range"
            )
        robot.true_pose, robot.wheel_odometry = true_pose, wheels


def _bridged(robot: GazeboRobot, topic: str) -> str:
    return bridge.topic_of(robot.model.id, topic)
