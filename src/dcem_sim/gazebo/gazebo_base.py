"""What a driver sees of a robot in Gazebo: a base with a guard in front, and a localiser."""

from dcem_core.space.geometry import Pose
from dcem_sim.ros.guarded_base import GuardedBase

_FIX_EVERY_S = 1.0


class GazeboBase(GuardedBase):
    _fixed_s = 0.0

    @property
    def _gives_fixes(self) -> bool:
        return not self.has_own_amcl

    def _take_fix(self) -> Pose | None:
        """Stands in for AMCL with the true pose, now and then."""
        if self._world.now_s - self._fixed_s < _FIX_EVERY_S:
            return None
        self._fixed_s = self._world.now_s
        return self.robot.pose
