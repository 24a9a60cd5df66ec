"""Turns `odom`, and `amcl_pose` or `gps/fix` where there is one, into the collector's pose."""

import dataclasses
import math
from typing import Any

from rclpy.qos import DurabilityPolicy
from sensor_msgs.msg import NavSatFix, NavSatStatus

from dcem_core.scenario.schema import Sink
from dcem_core.space.geometry import Point, Pose
from dcem_mdc_driver.motion.localiser import Localiser
from dcem_ros import topics
from dcem_ros.poses import Transforms, plane_pose, seconds
from dcem_ros.runtime import FleetNode

_GPS_LOST_AFTER_S = 10.0
_UNSTATED_VARIANCE_M2 = 3.0**2


class Localisation:
    def __init__(self, node: FleetNode, source: str, sink: Sink, berth: Pose) -> None:
        self._node = node
        self._source = source
        self.odometry: Point | None = None
        self._localiser = Localiser(berth)
        self._transforms: Transforms | None = None
        self._odometry_s = self._fix_s = -math.inf
        self._early_pose: Any = None
        self._refusal = ""
        if self._source == "amcl":
            node.subscribe(topics.AMCL_POSE, self._on_pose)
            self._latch_search = node.every_wall(0.2, self._fetch_latched_pose)
        elif self._source == "gps":
            # Imported here so that no other driver has to load PROJ.
            from dcem_mdc_driver.motion.gps import GpsFilter

            self._gps = GpsFilter(sink, berth)
            node.subscribe(topics.GPS_FIX, self._on_fix)

    @property
    def trouble(self) -> str:
        if self._refusal or self._source == "odometry":
            return self._refusal
        if self._source == "gps" and self._odometry_s - self._fix_s > _GPS_LOST_AFTER_S:
            return f"no fix on {topics.GPS_FIX.name}; going by odometry alone"
        return "" if self._localiser.fixed else "no pose or fix yet; going by odometry alone"

    def locate(self, odometry: Any) -> Pose:
        """The pose in the scenario's frame."""
        wheels = plane_pose(odometry.pose.pose)
        self._odometry_s, self.odometry = seconds(odometry.header.stamp), wheels.point
        pose = self._localiser.locate(self._odometry_s, wheels)
        if self._early_pose:
            early, self._early_pose = self._early_pose, None
            self._on_pose(early)
            return self.locate(odometry)
        # AMCL publishes this transform itself.
        if self._source != "amcl" and odometry.header.frame_id:
            self._publish_origin(odometry.header)
        return pose

    def _publish_origin(self, header: Any) -> None:
        if self._transforms is None:
            # Robots either prefix their frames and share /tf, or each have a tf of their own.
            prefixed = "/" in header.frame_id
            self._transforms = Transforms(self._node, "/tf" if prefixed else "tf")
        self._transforms.send(header.stamp, topics.FRAME, header.frame_id, self._localiser.origin)

    def _fetch_latched_pose(self) -> None:
        """Asking for it from the start would shut out a localiser that does not latch."""
        topic = topics.AMCL_POSE
        offers = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic.name))
        if any(o.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for o in offers):
            self._latch_search.cancel()
            self._node.subscribe(dataclasses.replace(topic, subscriber_qos=None), self._on_pose)

    def _on_pose(self, message: Any) -> None:
        pose = plane_pose(message.pose.pose)
        if self.odometry is None:
            self._early_pose = message
        elif wheels := self._wheels_at(message):
            self._localiser.correct(wheels, pose)

    def _on_fix(self, fix: Any) -> None:
        if fix.status.status < NavSatStatus.STATUS_FIX or self.odometry is None:
            return
        variance_m2 = max(fix.position_covariance[0], fix.position_covariance[4])
        if fix.position_covariance_type == NavSatFix.COVARIANCE_TYPE_UNKNOWN:
            variance_m2 = _UNSTATED_VARIANCE_M2
        wheels = self._wheels_at(fix)
        if wheels and (pose := self._gps.update(wheels, fix.latitude, fix.longitude, variance_m2)):
            self._localiser.correct(wheels, pose)
            self._fix_s = self._odometry_s

    def _wheels_at(self, message: Any) -> Pose | None:
        wheels = self._localiser.odometry_at(seconds(message.header.stamp))
        self._refusal = "" if wheels else f"{self._source} stamps are far from odom's; sync clocks"
        return wheels
