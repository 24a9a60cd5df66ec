"""The drive to one destination: when to give it up, and what it shows of the robot's pace."""

import math
from typing import Protocol

from dcem_core.model import energy
from dcem_core.run.messages import Outcome
from dcem_core.space.geometry import Pose, bearing_rad, wrapped_rad
from dcem_mdc_driver.mission.endurance import Endurance
from dcem_mdc_driver.motion import escort
from dcem_mdc_driver.motion.follower import STILL, Velocity, steer
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.motion.way import HANDOVER_M, Destination

_PATIENCE = 3.0
_MOST_GIVEN_WAY_TO = 4
_GRACE_S = 60.0
_FACING_WITHIN_RAD = 0.05
_CLEAR_SENSOR_WITHIN_S = 3.0


class Pilot(Protocol):
    """A navigation back end."""

    @property
    def underway(self) -> bool: ...

    def drive(
        self, now_s: float, pose: Pose, destination: Destination
    ) -> Velocity | Outcome | None:
        """The velocity to command; None on arrival; or why it has given up."""


class Leg:
    """Another pilot brings it near. If that is not near enough, the follower does the rest."""

    def __init__(
        self,
        now_s: float,
        pose: Pose,
        destination: Destination,
        navigator: Navigator,
        pilot: Pilot,
        endurance: Endurance,
        other_collectors: int,
    ) -> None:
        self.destination = destination
        self._navigator = navigator
        self._endurance = endurance
        self._seen_s, self._seen_at = now_s, pose
        self._clear_by_s = now_s + _CLEAR_SENSOR_WITHIN_S
        self._has_arrived = self._gives_way = False
        self._left_m = navigator.way_m(pose.point, destination.spot)
        self.pilot = navigator if self._left_m <= HANDOVER_M else pilot
        """The one that steers now."""
        # It may have to back out of a passage once for each of the others.
        patience = _PATIENCE + min(other_collectors, _MOST_GIVEN_WAY_TO)
        time_s = endurance.pace.value * energy.travel_time_s(navigator.robot, self._left_m)
        self.give_up_s = now_s + patience * time_s + _GRACE_S

    @property
    def underway(self) -> bool:
        return self.pilot.underway and not self._gives_way

    def drive(self, now_s: float, pose: Pose, velocity: Velocity) -> Velocity | Outcome | None:
        """Where it has to face something, it also turns."""
        faces = self.destination.faces
        while not self._has_arrived:
            answer = self._follow(now_s, pose, velocity)
            if answer is not None:
                return answer
            if self.pilot is self._navigator or self._is_near_enough(pose):
                self._has_arrived = faces is not None
                break
            self.pilot = self._navigator
        if faces is None:
            return None
        off_rad = wrapped_rad(bearing_rad(pose.point, faces) - pose.yaw_rad)
        is_facing = abs(off_rad) < _FACING_WITHIN_RAD
        return None if is_facing else steer(self._navigator.robot, pose, faces, stop_in_m=0.0)

    def _is_near_enough(self, pose: Pose) -> bool:
        destination = self.destination
        off_m = math.dist(pose.point, destination.spot)
        return destination.faces is None and off_m <= destination.slack_m

    def _escort(self, now_s: float, pose: Pose) -> Velocity | Outcome | None:
        """The other pilot's answer, as far as sensors and other collectors allow."""
        navigator = self._navigator
        if self.pilot.underway:
            self._clear_by_s = now_s + _CLEAR_SENSOR_WITHIN_S
        elif now_s < self._clear_by_s and (away := escort.way_out(navigator, pose)):
            return away
        answer = self.pilot.drive(now_s, pose, self.destination)
        if not isinstance(answer, Velocity):
            return answer
        self._gives_way = navigator.gives_way(now_s, pose, self.destination)
        return STILL if self._gives_way else escort.kept_off(navigator, pose, answer)

    def _follow(self, now_s: float, pose: Pose, velocity: Velocity) -> Velocity | Outcome | None:
        """The pilot's answer, except that rolling through the destination is no arrival."""
        was_underway, navigator = self.underway, self._navigator
        answer: Velocity | Outcome | None
        if self.pilot is navigator:
            answer, self._gives_way = navigator.drive(now_s, pose, self.destination), False
            if answer is None and navigator.overshoots(pose, velocity, self.destination):
                answer = STILL
        else:
            answer = self._escort(now_s, pose)
        has_ended = answer is None and (self.pilot is navigator or self._is_near_enough(pose))
        left_m = self._navigator.way_m(pose.point, self.destination.spot)
        # Standing, for another robot or for a pilot that has died, says nothing about its pace.
        if was_underway and pose != self._seen_at:
            self._endurance.measure_driving(
                now_s - self._seen_s, self._left_m - left_m, legs_ended=int(has_ended)
            )
        self._seen_s, self._seen_at, self._left_m = now_s, pose, left_m
        return answer
