"""A simulated robot's `scan`, and the frames that say where its lidar sits."""

from typing import Any

from sensor_msgs.msg import LaserScan

from dcem_core.space.geometry import Pose
from dcem_ros import topics
from dcem_ros.poses import Transforms
from dcem_ros.runtime import FleetNode
from dcem_sim.world import lidar
from dcem_sim.world.robot import Robot
from dcem_sim.world.world import STEP_S, World


class Scanner:
    def __init__(self, node: FleetNode, world: World, robot: Robot) -> None:
        self._world, self._robot = world, robot
        name = robot.model.id
        self.is_relaying = False
        self._publisher = node.publisher(topics.SCAN.of(name))
        self._scan = LaserScan(
            angle_max=lidar.STEP_RAD * (lidar.BEAMS - 1),
            angle_increment=lidar.STEP_RAD,
            scan_time=STEP_S,
            range_min=lidar.LEAST_M,
            range_max=lidar.MOST_M,
        )
        self._scan.header.frame_id = f"{name}/base_scan"
        self._seen_from: object = None
        mount = Pose(world.hardware.scan_x_m, 0.0, world.hardware.scan_yaw_rad)
        self._mount = Transforms(node, "/tf_static")
        self._mount.send(
            node.get_clock().now().to_msg(), f"{name}/base_link", f"{name}/base_scan", mount
        )

    def relay(self, scan: Any) -> None:
        """Passes on a scan from Gazebo's lidar. From then on none is cast."""
        self.is_relaying, scan.header.frame_id = True, self._scan.header.frame_id
        self._publisher.publish(scan)

    def publish(self, stamp: Any) -> None:
        """Only for a listener, since casting is most of what a step costs."""
        if self.is_relaying or not self._publisher.get_subscription_count():
            return
        poses = [robot.pose for robot in self._world.robots]
        if poses != self._seen_from:
            self._seen_from, self._scan.ranges = poses, self._world.scan(self._robot).tolist()
        self._scan.header.stamp = stamp
        self._publisher.publish(self._scan)
