"""What the navigator asks of a way, on open ground or on a map."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from dcem_core.space.geometry import Point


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


class Other(NamedTuple):
    """Another collector, as last seen."""

    name: str
    point: Point
    goal: Point | None
    earlier: bool
    """In the scenario's order, which settles who gives way."""
    moving: bool
    settled: bool
    """It has stood with nowhere to go for so long that it counts as a wall."""


class Way(Protocol):
    """One leg."""

    goal: Point
    """Where it is making for."""
    waiting: bool
    """`goal` is only a place to wait."""

    def next_corner(self, now_s: float, here: Point, others: list[Other]) -> Point | None:
        """Where to head for now; None to stand still."""
