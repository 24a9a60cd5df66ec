"""The shortest way past a few discs: A* over points on a ring around each."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from dcem_core.geometry import Point, distance_to_segment_m, offset

_SEARCH_EVERY_S = 1.0
_MOST_SENSORS_AVOIDED = 16
_POCKET_M = 0.3
_MOST_SEARCHES_IN_A_POCKET = 20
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


class Way:
    """One leg's path. It is kept until it is blocked: choosing afresh at each step can dither."""

    def __init__(self, sensors_near: Callable[[Point], list[Disc]], corner_m: float) -> None:
        self._sensors_near = sensors_near
        self._corner_m = corner_m
        self._sensors: dict[Disc, None] = {}
        self._path: list[Point] = []
        self._avoids_sensors = True
        self._search_again_s = -math.inf
        self._searches_here: tuple[Point, int] = ((math.inf, math.inf), 0)

    def next_corner(
        self, now_s: float, here: Point, goal: Point, robots: list[Disc]
    ) -> Point | None:
        """Where to head for: past `robots` always, and past sensors where there is room."""
        room = _MOST_SENSORS_AVOIDED - len(self._sensors)
        self._sensors |= dict.fromkeys(
            [d for d in self._sensors_near(here) if d not in self._sensors][:room]
        )
        discs, path = robots + [disc for disc in self._sensors if not disc.covers(goal)], self._path
        if not any(_in_the_way([here, goal], discs)):
            self._path = []
            return goal

        while len(path) > 1 and (
            math.dist(here, path[0]) < self._corner_m
            or not any(_in_the_way([here, path[1]], discs))
        ):
            path.pop(0)
        avoided = discs if self._avoids_sensors else robots
        if not path or path[-1] != goal or any(_in_the_way([here, *path], avoided)):
            if now_s < self._search_again_s:
                return None
            around_all = None if self._hemmed_in(here) else _find_path(here, goal, discs)
            self._avoids_sensors = around_all is not None
            self._path = around_all or _find_path(here, goal, robots) or []
            self._search_again_s = now_s + (0 if self._path else _SEARCH_EVERY_S)
        return self._path[0] if self._path else None

    def _hemmed_in(self, here: Point) -> bool:
        """Counts a search, and says whether too many have been needed from about this place."""
        place, count = self._searches_here
        self._searches_here = (
            (place, count + 1) if math.dist(place, here) < _POCKET_M else (here, 1)
        )
        return self._searches_here[1] > _MOST_SEARCHES_IN_A_POCKET


def _find_path(start: Point, goal: Point, discs: Sequence[Disc]) -> list[Point] | None:
    """The corners of the shortest path, ending with `goal`; None if there is no path."""
    in_the_way: list[Disc] = []
    path: list[Point] | None = [start, goal]
    # Most discs are nowhere near the path, so each joins the search only once it blocks it.
    while path:
        blocking = list(_in_the_way(path, discs))
        if not blocking:
            return path[1:]
        in_the_way += blocking
        path = _shortest_path(start, goal, in_the_way)
    return None


def _in_the_way(path: Sequence[Point], discs: Sequence[Disc]) -> Iterator[Disc]:
    legs = list(itertools.pairwise(path))
    return (disc for disc in discs if any(disc.blocks(*leg) for leg in legs))


def _shortest_path(start: Point, goal: Point, discs: list[Disc]) -> list[Point] | None:
    corners = [p for disc in discs for p in disc.ring() if not any(d.covers(p) for d in discs)]
    unreached = {goal, *corners}
    frontier = [(0.0, 0.0, [start])]
    while frontier:
        _, length_m, path = heapq.heappop(frontier)
        here = path[-1]
        if len(path) > 1:
            if here not in unreached or any(disc.blocks(path[-2], here) for disc in discs):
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
