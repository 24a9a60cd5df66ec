"""Getting somewhere by Nav2's goals: what to ask of it, and what to make of its answers.

A goal is judged by its status and by where the robot then is. Its error code tells nothing: a
preempted goal has code 0, and so has every goal on Humble.
"""

import math
from dataclasses import dataclass

from dcem_core.run.messages import Outcome
from dcem_core.space.geometry import Point, Pose, bearing_rad
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.motion.way import Destination

SILENCE_S = 10.0
"""How long Nav2 may go without a word, while the robot also stands still."""
RETRY_AFTER_S = 2.0
ARRIVED_WITHIN_M = 0.35
"""Nav2's usual goal tolerance, and a little for the two disagreeing about the pose."""

_COMMAND_TIMEOUT_S = 0.5
_MOVED_M = 0.1


@dataclass(eq=False)
class Goal:
    pose: Pose
    destination: Destination
    alive_s: float
    alive_at: Point
    """When and where it last showed a sign of life."""
    heard: bool = False
    """Set it at any word from Nav2 about this goal."""
    succeeded: bool = False
    failure: Outcome | None = None


class Nav2Pilot:
    """Its owner sees to it that Nav2 pursues `wanted_goal` and no other, and fills that in."""

    def __init__(self) -> None:
        self._goal: Goal | None = None
        self._driven = False
        self._retry_s = -math.inf
        self._command, self._commanded_s = STILL, -math.inf

    @property
    def underway(self) -> bool:
        return self._goal is not None

    def wanted_goal(self) -> Goal | None:
        """To be asked once after each of the collector's steps. A step with no `drive` ends it."""
        if not self._driven:
            self._goal = None
        self._driven = False
        return self._goal

    def take_command(self, now_s: float, velocity: Velocity) -> None:
        self._command, self._commanded_s = velocity, now_s

    def drive(
        self, now_s: float, pose: Pose, destination: Destination
    ) -> Velocity | Outcome | None:
        """Nav2's velocity; None on arrival; or why it has given up."""
        self._driven = True
        goal, here = self._goal, pose.point
        if goal is None or goal.destination != destination:
            return self._set_out(now_s, here, destination)
        if goal.heard or math.dist(here, goal.alive_at) > _MOVED_M:
            goal.heard, goal.alive_s, goal.alive_at = False, now_s, here

        # Nav2 aborts within reach if the spot itself is too near to an obstacle for its liking.
        if goal.succeeded or goal.failure is Outcome.NAVIGATION_ABORTED:
            self._goal = None
            if _has_arrived(here, destination):
                return None
            return self._give_up(now_s, goal.failure or Outcome.OUT_OF_RANGE)
        if goal.failure:
            return self._give_up(now_s, goal.failure)
        if now_s - goal.alive_s > SILENCE_S:
            return self._give_up(now_s, Outcome.NAVIGATION_SILENT)
        return self._command if now_s - self._commanded_s <= _COMMAND_TIMEOUT_S else STILL

    def _set_out(self, now_s: float, here: Point, destination: Destination) -> Velocity | None:
        self._goal, self._command = None, STILL
        # So that a collector that could not leave its berth needs no Nav2 to be home.
        if math.dist(here, destination.spot) <= ARRIVED_WITHIN_M and _has_arrived(
            here, destination
        ):
            return None
        if now_s >= self._retry_s:
            facing_rad = bearing_rad(destination.spot, destination.centre)
            self._goal = Goal(Pose(*destination.spot, facing_rad), destination, now_s, here)
        return STILL

    def _give_up(self, now_s: float, outcome: Outcome) -> Outcome:
        self._goal, self._retry_s = None, now_s + RETRY_AFTER_S
        return outcome


def _has_arrived(here: Point, destination: Destination) -> bool:
    return math.dist(here, destination.centre) <= (destination.reach_m or ARRIVED_WITHIN_M)
