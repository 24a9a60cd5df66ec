"""The shortest way past a few discs: A* over points on a ring around each."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dcem_core.space.geometry import Point, distance_to_segment_m, offset

if TYPE_CHECKING:
    from dcem_core.space.fence import Fence

_RING_POINTS = 12
# Far enough out that the chords between ring points clear the disc, with some room to wander.
_RING_SCALE = 1.1 / math.cos(math.pi / _RING_POINTS)


class Disc(NamedTuple):
    centre: Point
    radius_m: float

    def covers(self, point: Point) -> bool:
        return math.dist(self.centre, point) < self.radius_m

    def blocks(self, start: Point, end: Point) -> bool:
        """From inside the disc, only going deeper is blocked."""
        allowed_m = min(self.radius_m, math.dist(self.centre, start))
        return distance_to_segment_m(self.centre, start, end) < allowed_m - 1e-9

    def ring(self) -> list[Point]:
        radius_m = self.radius_m * _RING_SCALE
        turns = range(_RING_POINTS)
        return [offset(self.centre, turn * math.tau / _RING_POINTS, radius_m) for turn in turns]


def find_path(
    start: Point, goal: Point, discs: Sequence[Disc], fence: "Fence | None" = None
) -> list[Point] | None:
    """The corners of the shortest path, ending with `goal`; None if there is no path."""
    bends = fence.corners_between(start, goal) if fence else []
    if fence and not bends and not fence.is_clear(start, goal):
        return None
    in_the_way: list[Disc] = []
    path: list[Point] | None = [start, *bends, goal]
    # Most discs are nowhere near the path, so each joins the search only once it blocks it.
    while path:
        blocking = list(discs_in_the_way(path, discs))
        if not blocking:
            return path[1:]
        in_the_way += blocking
        path = _shortest_path(start, goal, in_the_way, bends, fence)
    return None


def discs_in_the_way(path: Sequence[Point], discs: Sequence[Disc]) -> Iterator[Disc]:
    legs = list(itertools.pairwise(path))
    return (disc for disc in discs if any(disc.blocks(*leg) for leg in legs))


def _shortest_path(
    start: Point, goal: Point, discs: list[Disc], bends: list[Point], fence: "Fence | None"
) -> list[Point] | None:
    candidates = itertools.chain(bends, *(disc.ring() for disc in discs))
    corners = [point for point in candidates if not any(disc.covers(point) for disc in discs)]
    unreached = {goal, *corners}
    frontier = [(0.0, 0.0, [start])]
    while frontier:
        _, length_m, path = heapq.heappop(frontier)
        here = path[-1]
        if len(path) > 1:
            if here not in unreached or any(disc.blocks(path[-2], here) for disc in discs):
                continue
            if fence and not fence.is_clear(path[-2], here):
                continue
            if here == goal:
                return path
            unreached.remove(here)
        for point in unreached:
            reached_m = length_m + math.dist(here, point)
            heapq.heappush(
                frontier, (reached_m + math.dist(point, goal), reached_m, [*path, point])
            )
    return None
