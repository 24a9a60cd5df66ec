"""What the docking state machine asks of a kind of dock."""

from typing import Protocol

from dcem_core.space.geometry import Point, Pose
from dcem_mdc_driver.motion.follower import Velocity


class DockBackEnd(Protocol):
    """A move is asked for at every step until it ends, and `abandon` is called after each move."""

    staging: Point
    """Where the robot has to be before it docks."""
    clear_m: float
    """How far the velocity that it last gave would stay right."""

    @property
    def contact(self) -> bool | None:
        """Whether the base says that it is on its dock; None if it does not say."""

    def dock(self, now_s: float, pose: Pose) -> Velocity | bool:
        """The velocity to command, or whether it has docked."""

    def undock(self, now_s: float, pose: Pose, *, to_retry: bool) -> Velocity | bool:
        """The velocity to command, or whether it is clear: to drive off, or to dock afresh."""

    def abandon(self) -> None:
        """Forgets the move in hand, and stops it if it is still going."""
