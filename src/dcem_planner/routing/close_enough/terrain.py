"""What the search asks of the ground, whether that is open or a map.

A *need* is one sensor's pull or its charge, by its number. Each can be met from anywhere in a
region round the sensor. Places are x + iy.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from dcem_planner.routing.distances import Floats, Indices, Points


class Detour(NamedTuple):
    added_m: float
    leg: int
    spot: complex | None
    """None if the path already passes close enough."""


class Stand(NamedTuple):
    """A place to stop, and the needs that are met from there."""

    spot: complex
    needs: tuple[int, ...]


class Course(Protocol):
    """A path, measured once for many questions."""

    length_m: float

    def detour(self, need: int) -> Detour:
        """The shortest that meets `need`."""

    def misses(self, needs: Sequence[int]) -> list[int]:
        """Those of `needs` that cannot be met without a detour."""

    def stands(self, corners: Sequence[int], others: Sequence[int], own: int | None) -> list[Stand]:
        """Few stops that meet the needs of the path's corners, and the `others` on the way.

        None is on a sensor, or in the way of a parked robot other than collector `own`.
        """


class Terrain(Protocol):
    centres: Points
    reaches_m: Floats
    """No place farther than this from its centre meets a need."""

    def course(self, path: Sequence[complex]) -> Course: ...

    def way_m(self, start: complex, end: complex) -> float:
        """As the walk measures it."""

    def between_m(self, places: Points) -> Floats: ...

    def outward_m(self, needs: Indices, start: complex) -> Floats:
        """To the nearest place that meets each need; infinite if there is none."""

    def slid(self, need: int, before: complex, spot: complex, after: complex) -> complex | None:
        """A better `spot` between its neighbours; None if they make it needless."""
