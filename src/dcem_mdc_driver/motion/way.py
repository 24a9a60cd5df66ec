"""What the navigator asks of a way, on open ground or on a map."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from dcem_core.space.geometry import Point
from dcem_mdc_driver.motion.detour import Disc

HANDOVER_M = 0.6
"""The last of the way, which the built-in follower can drive for any other pilot."""


@dataclass(frozen=True)
class Destination:
    spot: Point
    """Where to stand."""
    centre: Point
    reach_m: float
    """Anywhere this near to `centre` will do if `spot` is taken."""
    tolerance_m: float
    faces: Point | None = None
    """What to turn to once it is there."""
    slack_m: float = 0.0
    """How far from `spot` another pilot may leave it."""
    approach: Point | None = None
    """Where another pilot is to go, if `spot` is too near to a sensor for it."""


class Other(NamedTuple):
    """Another collector as last seen, or a blockage."""

    name: str
    point: Point
    goal: Point | None
    earlier: bool
    """In the scenario's order, which settles who gives way."""
    moving: bool
    settled: bool
    """It has stood with nowhere to go for so long that it counts as a wall."""
    keep_off_m: float
    """From `point`."""

    @property
    def disc(self) -> Disc:
        return Disc(self.point, self.keep_off_m)


class Way(Protocol):
    """One leg."""

    goal: Point
    """Where it is making for."""
    waiting: bool
    """`goal` is only a place to wait."""

    def next_corner(self, now_s: float, here: Point, others: list[Other]) -> Point | None:
        """Where to head for now; None to stand still."""
