"""A dock that Nav2's docking server drives onto.

A goal is judged by its status and its error code. Its `success` tells nothing: that is also true
when the server has done nothing at all.
"""

from dcem_core.space.geometry import Pose
from dcem_mdc_driver.docking.action_dock import ActionDock, DockGoal, Ending
from dcem_mdc_driver.motion.navigator import Navigator

_STAGING_M = 0.7
"""Nav2's usual distance, from which its detectors are set up to see the dock."""
_FAILED_TO_CHARGE = 906

ERRORS = {
    902: "it needs exactly one plugin in dock_plugins",
    904: "it does not see the dock; check detected_dock_pose",
    905: "its way is blocked, or it ran out of time",
    _FAILED_TO_CHARGE: "it saw no charging current; set use_battery_status to false",
    999: "see its log; it may lack the transform from map",
}


def was_declined(goal: DockGoal) -> bool:
    """Whether Nav2 would not undock since it knows of no docking, as after its own start."""
    return not goal.docks and goal.ending is Ending.ABORTED and not goal.error_code


class Nav2Dock(ActionDock):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__(navigator, _STAGING_M)

    def _has_reached(self, goal: DockGoal) -> bool:
        # Nav2 waits 5 s for a current that many bases report later or never. The level will tell.
        return goal.ending is Ending.SUCCEEDED or goal.error_code == _FAILED_TO_CHARGE

    def _is_off(self, goal: DockGoal, pose: Pose) -> bool:
        # It fails at the very end if the battery's last word is still that it charges.
        return was_declined(goal) or self._left_m(pose) <= 0
