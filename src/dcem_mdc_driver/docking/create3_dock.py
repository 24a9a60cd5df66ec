"""The dock of a Create 3, which is a TurtleBot 4's base.

Each action is refused if the robot is already in that state, so `dock_status` decides what to ask
for. `Undock` leaves the robot facing away, and `Dock` needs the dock in sight.
"""

from dcem_core.space.geometry import Pose
from dcem_core.space.layout import STAGING_M
from dcem_mdc_driver.docking.action_dock import ActionDock, DockGoal, Ending, is_near
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.motion.navigator import Navigator

_ZERO_WITHIN = 0.02
"""In metres and in radians."""


class Create3Dock(ActionDock):
    reverses_m = 0.1
    """It has no cliff sensor behind, so its firmware soon stops it from backing up."""

    def __init__(self, navigator: Navigator, *, resets_pose: bool) -> None:
        """A localiser would take a reset for motion, so `resets_pose` is for odometry alone."""
        super().__init__(navigator, STAGING_M)
        self._resets_pose = resets_pose

    def needs_reset(self, pose: Pose) -> bool:
        """Whether odometry should be zeroed now.

        The driver takes odometry's zero to be the berth. Zeroing the base, rather than moving
        that origin, keeps it true for a driver that restarts in the field.
        """
        is_docked = bool(self.contact) and self.wanted_goal is None
        return self._resets_pose and is_docked and not is_near(pose, self.berth, _ZERO_WITHIN)

    def dock(self, now_s: float, pose: Pose) -> Velocity | bool:
        if self.contact and self.wanted_goal is None:
            return True
        return super().dock(now_s, pose)

    def undock(self, now_s: float, pose: Pose, *, to_retry: bool) -> Velocity | bool:
        if self._goal is None:
            if self.contact is None or self.needs_reset(pose):
                return STILL
            if not self.contact:
                return self._get_clear(pose)
        answer = super().undock(now_s, pose, to_retry=to_retry)
        if answer is True:
            self.contact = False  # The status may lag behind the result.
        return answer

    def _has_reached(self, goal: DockGoal) -> bool:
        return goal.ending is Ending.SUCCEEDED

    def _is_off(self, goal: DockGoal, pose: Pose) -> bool:
        return self.contact is False
