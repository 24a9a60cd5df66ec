"""Docking by someone else's two actions, which drive the base themselves while they run.

The driver does what they will not: it faces the dock before it asks, and gets clear by itself
when the server takes the robot to be off the dock already.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto

from dcem_core.space.geometry import Pose, bearing_rad, offset, wrapped_rad
from dcem_mdc_driver.docking.contact_dock import CONTACT_WITHIN_S, CREEP_MPS
from dcem_mdc_driver.motion.follower import STILL, Velocity, steer
from dcem_mdc_driver.motion.navigator import Navigator

SILENCE_S = 20.0
"""How long a server may go without a word, while the robot also stands still."""
SETTLE_S = 2.5
"""It stands so long before each goal: the guard's zeros end, and so does a cancelled goal."""

_MOVED = 0.05
"""In metres and in radians."""
_FACING_RAD = 0.05
_TURNS_BEYOND_M = 0.15
"""Nearer than this it may be on the contacts, and the bearing of the dock means little."""
_STAGED_WITHIN_M = 0.05


class Ending(Enum):
    SUCCEEDED = auto()
    ABORTED = auto()
    CANCELLED = auto()
    REJECTED = auto()
    SILENT = auto()


@dataclass(eq=False)
class DockGoal:
    docks: bool
    """Or else it undocks."""
    alive_s: float
    alive_at: Pose
    """When and where it last showed a sign of life."""
    heard: bool = False
    """Set it at any word from the server about this goal, its last included."""
    ending: Ending | None = None
    error_code: int = 0


class ActionDock(ABC):
    """Its owner sees to it that the server pursues `wanted_goal` and no other, and fills it in."""

    clear_m = 0.0
    reverses_m = math.inf
    """How far from the dock it may still be driven backwards."""

    def __init__(self, navigator: Navigator, staging_m: float) -> None:
        self.berth = berth = navigator.mooring.pose
        self.staging = offset(berth.point, berth.yaw_rad, -staging_m)
        if not navigator.is_open(navigator.mooring.staging, self.staging):
            self.staging = navigator.mooring.staging
        self.contact: bool | None = None
        self._navigator = navigator
        self._goal: DockGoal | None = None
        self._still_s = math.inf

    @property
    def wanted_goal(self) -> DockGoal | None:
        return None if self._goal is None or self._goal.ending else self._goal

    def dock(self, now_s: float, pose: Pose) -> Velocity | bool:
        if math.isinf(self._still_s) and (turn := self._turn_to_dock(pose)):
            return turn
        goal = self._pursue(now_s, pose, docks=True)
        if goal is None:
            return STILL
        if not self._has_reached(goal):
            return False
        if self.contact is not False:
            return True
        return STILL if now_s - goal.alive_s < CONTACT_WITHIN_S else False

    def undock(self, now_s: float, pose: Pose, *, to_retry: bool) -> Velocity | bool:
        goal = self._pursue(now_s, pose, docks=False)
        if goal is None:
            return STILL
        if goal.ending is Ending.SUCCEEDED:
            return True
        return self._get_clear(pose) if self._is_off(goal, pose) else False

    def abandon(self) -> None:
        self._goal, self._still_s = None, math.inf

    @abstractmethod
    def _has_reached(self, goal: DockGoal) -> bool:
        """Whether a docking that ended so has left the robot at the contacts."""

    @abstractmethod
    def _is_off(self, goal: DockGoal, pose: Pose) -> bool:
        """Whether an undocking failed only because the robot is not on the dock."""

    def _pursue(self, now_s: float, pose: Pose, *, docks: bool) -> DockGoal | None:
        """The goal, once it has ended."""
        self._still_s, goal = min(self._still_s, now_s), self._goal
        if goal is None:
            if now_s - self._still_s >= SETTLE_S:
                self._goal = DockGoal(docks, now_s, pose)
            return None
        if goal.heard or (not goal.ending and not is_near(pose, goal.alive_at, _MOVED)):
            goal.heard, goal.alive_s, goal.alive_at = False, now_s, pose
        if not goal.ending and now_s - goal.alive_s > SILENCE_S:
            goal.ending = Ending.SILENT
        return goal if goal.ending else None

    def _turn_to_dock(self, pose: Pose) -> Velocity | None:
        dock = self.berth.point
        error_rad = wrapped_rad(bearing_rad(pose.point, dock) - pose.yaw_rad)
        if abs(error_rad) <= _FACING_RAD or math.dist(pose.point, dock) <= _TURNS_BEYOND_M:
            return None
        return Velocity(0.0, steer(self._navigator.robot, pose, dock, 0.0).angular_radps)

    def _left_m(self, pose: Pose) -> float:
        """How much further from the dock it has to be."""
        dock = self.berth.point
        return math.dist(self.staging, dock) - _STAGED_WITHIN_M - math.dist(pose.point, dock)

    def _get_clear(self, pose: Pose) -> Velocity | bool:
        if self._left_m(pose) <= 0:
            return True
        if self._navigator.is_taken(self.staging):
            return False
        robot = self._navigator.robot
        creep_mps = min(CREEP_MPS[1], robot.speed_mps)
        faces_dock = math.cos(pose.yaw_rad - self.berth.yaw_rad) > 0
        if faces_dock and math.dist(pose.point, self.berth.point) < self.reverses_m:
            return Velocity(-creep_mps, 0.0)
        linear_mps, angular_radps = steer(robot, pose, self.staging, math.inf)
        return Velocity(min(linear_mps, creep_mps), angular_radps)


def is_near(pose: Pose, other: Pose, within: float) -> bool:
    """`within` is in metres and in radians."""
    turned_rad = abs(wrapped_rad(pose.yaw_rad - other.yaw_rad))
    return max(math.dist(pose.point, other.point), turned_rad) <= within
