"""Getting near somewhere by Nav2's goals: what to ask of it, and what to make of its answers.

A goal is judged by its status and by where the robot then is. Its error code tells nothing: a
preempted goal has code 0.
"""

import math
from dataclasses import dataclass

from dcem_core.run.messages import Outcome
from dcem_core.space.geometry import Point, Pose, bearing_rad
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.motion.way import HANDOVER_M, Destination

NEEDED_SERVERS = ("bt_navigator", "controller_server", "planner_server")
"""While one of these is not active, it is sent no goal."""
SILENCE_S = 10.0
"""How long Nav2 may go without a word, while the robot also stands still."""
RETRY_AFTER_S = 2.0
MAX_TRIES = 3

_MAY_PASS = (Outcome.NAVIGATION_ABORTED, Outcome.NAVIGATION_REJECTED)
_MOVED_M = 0.1


@dataclass(eq=False)
class Goal:
    pose: Pose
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
        self.velocity = STILL
        """Nav2's latest, which its owner keeps fresh."""
        self._destination: Destination | None = None
        self._goal: Goal | None = None
        self._tries = 0
        self._driven = False
        self._retry_s = -math.inf

    @property
    def underway(self) -> bool:
        return self._goal is not None

    def wanted_goal(self) -> Goal | None:
        """To be asked once after each of the collector's steps. A step with no `drive` ends it."""
        if not self._driven:
            self._goal = None
        self._driven = False
        return self._goal

    def drive(
        self, now_s: float, pose: Pose, destination: Destination
    ) -> Velocity | Outcome | None:
        """Nav2's velocity; None once the robot is near the spot; or why it has given up."""
        self._driven = True
        if destination is not self._destination:
            self._destination, self._goal, self._tries = destination, None, 0
        goal, here = self._goal, pose.point
        if goal is None:
            if now_s >= self._retry_s:
                spot = destination.approach or destination.spot
                self._goal = Goal(Pose(*spot, bearing_rad(spot, destination.centre)), now_s, here)
                self._tries += 1
            return STILL
        if goal.heard or math.dist(here, goal.alive_at) > _MOVED_M:
            goal.heard, goal.alive_s, goal.alive_at = False, now_s, here

        # Nav2 aborts close by if the spot itself is too near to an obstacle for its liking.
        is_near = math.dist(here, goal.pose.point) <= HANDOVER_M
        if is_near and (goal.succeeded or goal.failure is Outcome.NAVIGATION_ABORTED):
            self._goal = None
            return None
        if goal.succeeded or goal.failure:
            return self._fail(now_s, goal.failure or Outcome.OUT_OF_RANGE)
        if now_s - goal.alive_s > SILENCE_S:
            return self._fail(now_s, Outcome.NAVIGATION_SILENT)
        return self.velocity

    def _fail(self, now_s: float, outcome: Outcome) -> Velocity | Outcome:
        self._goal, self._retry_s = None, now_s + RETRY_AFTER_S
        return STILL if outcome in _MAY_PASS and self._tries < MAX_TRIES else outcome
