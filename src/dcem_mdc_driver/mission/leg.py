"""The drive to one destination: when to give it up, and what it shows of the robot's pace."""

from typing import Protocol

from dcem_core.model import energy
from dcem_core.run.messages import Outcome
from dcem_core.space.geometry import Pose, bearing_rad, wrapped_rad
from dcem_mdc_driver.mission.endurance import Endurance
from dcem_mdc_driver.motion.follower import STILL, Velocity, steer
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.motion.way import Destination

_PATIENCE = 3.0
_MOST_GIVEN_WAY_TO = 4
_GRACE_S = 60.0
_FACING_WITHIN_RAD = 0.05


class Pilot(Protocol):
    """A navigation back end."""

    @property
    def underway(self) -> bool: ...

    def drive(
        self, now_s: float, pose: Pose, destination: Destination
    ) -> Velocity | Outcome | None:
        """The velocity to command; None on arrival; or why it has given up."""


class Leg:
    def __init__(
        self,
        now_s: float,
        pose: Pose,
        destination: Destination,
        navigator: Navigator,
        endurance: Endurance,
        other_collectors: int,
    ) -> None:
        self.destination = destination
        self._navigator = navigator
        self._endurance = endurance
        self._seen_s, self._seen_at = now_s, pose
        self._is_closing_in = self._has_arrived = False
        self._left_m = navigator.way_m(pose.point, destination.spot)
        # It may have to back out of a passage once for each of the others.
        patience = _PATIENCE + min(other_collectors, _MOST_GIVEN_WAY_TO)
        time_s = endurance.pace.value * energy.travel_time_s(navigator.robot, self._left_m)
        self.give_up_s = now_s + patience * time_s + _GRACE_S

    def drive(
        self, now_s: float, pose: Pose, velocity: Velocity, pilot: Pilot
    ) -> Velocity | Outcome | None:
        """Where it has to face something, it goes the last of the way itself, and turns."""
        faces = self.destination.faces
        while not self._has_arrived:
            pilot = self._navigator if self._is_closing_in else pilot
            answer = self._follow(now_s, pose, velocity, pilot)
            if answer is not None or faces is None:
                return answer
            self._has_arrived, self._is_closing_in = pilot is self._navigator, True
        assert faces
        off_rad = wrapped_rad(bearing_rad(pose.point, faces) - pose.yaw_rad)
        is_facing = abs(off_rad) < _FACING_WITHIN_RAD
        return None if is_facing else steer(self._navigator.robot, pose, faces, stop_in_m=0.0)

    def _follow(
        self, now_s: float, pose: Pose, velocity: Velocity, pilot: Pilot
    ) -> Velocity | Outcome | None:
        """The pilot's answer, except that rolling through the destination is no arrival."""
        was_underway = pilot.underway
        answer = pilot.drive(now_s, pose, self.destination)
        # Any other pilot does its own braking.
        arriving = answer is None and pilot is self._navigator
        if arriving and self._navigator.overshoots(pose, velocity, self.destination):
            answer = STILL
        left_m = self._navigator.way_m(pose.point, self.destination.spot)
        # Standing, for another robot or for a pilot that has died, says nothing about its pace.
        if was_underway and pose != self._seen_at:
            self._endurance.measure_driving(
                now_s - self._seen_s, self._left_m - left_m, legs_ended=int(answer is None)
            )
        self._seen_s, self._seen_at, self._left_m = now_s, pose, left_m
        return answer
