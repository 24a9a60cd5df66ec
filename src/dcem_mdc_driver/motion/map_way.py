"""One leg on a map, among other collectors.

A collector takes the shortest way, with a short detour around any other that is near. Where there
is no room for that, it looks at where the other is going:

- Away, or nowhere yet: it follows, or waits, at a distance.
- Towards it: one of the two backs off to a *refuge*, the nearest place off the other's way. That
  is the later one in the scenario's order, unless it has no refuge, as in a dead end.

Both work that out from the same map and the same two states, so they need not negotiate. One that
backs off gives its refuge as its goal, which makes a third collector behind it give way in turn.
Three or more can still wait for each other in a ring; after a while the latest clears out.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dcem_core.space.geometry import Point, distance_to_segment_m
from dcem_core.space.roadmap import NodeMask, Roadmap
from dcem_mdc_driver.motion.detour import Disc
from dcem_mdc_driver.motion.way import Destination, Other

_SEARCH_EVERY_S = 1.0
_DEADLOCK_S = 8.0
_NEAR_ENOUGH_M = 0.15
# In multiples of the separation.
_LOOK_AHEAD = 5.0
_WAIT_AT = 2.2
_LONGEST_DETOUR = 4.0
_KEEP_OFF = 1.05
_REFUGE_GAP = 1.15


class MapWay:
    def __init__(
        self,
        destination: Destination,
        separation_m: float,
        other_berths: list[Point],
        roadmap: Roadmap,
    ) -> None:
        self._destination = destination
        self._separation_m = separation_m
        self._other_berths = [Disc(berth, separation_m) for berth in other_berths]
        self._map = roadmap
        self._spot = destination.spot
        self._path: list[Point] = []
        self._search_at_s = -math.inf
        self._yielding_to: str | None = None
        self._held_up = False
        self._stuck_at: tuple[Point, float] = ((math.inf, math.inf), 0.0)
        self.goal = destination.spot
        self.waiting = False

    def next_corner(self, now_s: float, here: Point, others: list[Other]) -> Point | None:
        near = [o for o in others if math.dist(here, o.point) < _LOOK_AHEAD * self._separation_m]
        if now_s >= self._search_at_s:
            self._search_at_s = now_s + _SEARCH_EVERY_S
            if self._is_deadlocked(now_s, here, near):
                self._clear_out(now_s, here, others)
            elif self._held_up or not self._path_holds(here, near):
                self._choose_path(here, near, others)
        path = self._path
        discs = [other.disc for other in others if other.settled or other in near]
        while len(path) > 1 and (
            math.dist(here, path[0]) < self._destination.tolerance_m
            or self._is_clear(here, path[1], discs)
        ):
            path.pop(0)
        if not path or any(
            math.dist(here, disc.centre) < _WAIT_AT * self._separation_m
            and disc.blocks(here, path[0])
            for disc in (discs if self._held_up else ())
        ):
            return None
        return path[0]

    def _is_deadlocked(self, now_s: float, here: Point, near: list[Other]) -> bool:
        """Whether it has stood too long among others that cannot move.

        The later a collector is in the scenario's order, the shorter it waits, so one goes first.
        """
        stuck = [other for other in near if other.goal and not other.moving]
        place, since_s = self._stuck_at
        if not stuck or math.dist(here, place) > self._separation_m / 2:
            self._stuck_at = (here, now_s)
            return False
        return now_s - since_s > _DEADLOCK_S * (1 + sum(not other.earlier for other in stuck))

    def _clear_out(self, now_s: float, here: Point, others: list[Other]) -> None:
        """Backs off everyone's way at once, and stays there for a while."""
        self._stuck_at = (here, now_s)
        ways = [self._way_of(other) for other in others if other.goal]
        crowd = [here, *itertools.chain.from_iterable(ways)]
        if refuge := self._refuge(here, crowd, [other.disc for other in others]):
            self._follow(here, refuge, others)
            self._held_up = self.waiting = True
            self._search_at_s = now_s + 2 * _DEADLOCK_S

    def _way_of(self, other: Other) -> list[Point]:
        nodes = self._map.descend(other.point, other.goal or other.point)
        return [self._map.point(node) for node in nodes]

    def _path_holds(self, here: Point, near: list[Other]) -> bool:
        path = [here, *self._path]
        tight_m = self._map.needed_m - self._map.floor.resolution_m
        return (
            len(path) > 1
            and self._map.is_clear(here, path[1], tight_m)
            and not any(self._is_on(path, other, 0.95) for other in near)
        )

    def _choose_path(self, here: Point, near: list[Other], others: Sequence[Other]) -> None:
        settled = [other for other in others if other.settled]
        nodes = self._route(here, settled) or self._map.descend(here, self._spot)
        way = [self._map.point(node) for node in nodes]
        watched = [o for o in others if o in near or o.name == self._yielding_to]
        in_the_way = [other for other in watched if self._is_on(way, other, 1.0)]
        if not in_the_way:
            self._follow(here, nodes, settled)
            return
        limit_m = sum(map(math.dist, way, way[1:])) + _LONGEST_DETOUR * self._separation_m
        if detour := self._route(here, settled + watched, limit_m):
            self._follow(here, detour, settled + watched)
            return

        blocker = min(in_the_way, key=lambda other: math.dist(here, other.point))
        refuge = self._refuge_if_mine(here, way, blocker, others)
        if refuge:
            self._follow(here, refuge, others)
            self._yielding_to, self.waiting = blocker.name, True
        else:
            self._follow(here, nodes, settled)
        self._held_up = True

    def _refuge_if_mine(
        self, here: Point, way: list[Point], blocker: Other, others: Sequence[Other]
    ) -> list[int] | None:
        """The way to a refuge, if it falls to this collector to let `blocker` by."""
        if blocker.goal is None:
            return None
        its_way = self._way_of(blocker)
        if not self._comes_towards(way, its_way):
            return None
        # First with every other collector in the way. If both are then hemmed in, as if none were:
        # those behind the one that starts back will give way to it.
        for third in ([other.disc for other in others if other is not blocker], []):
            mine = self._refuge(here, its_way, [blocker.disc, *third])
            if mine and (len(mine) == 1 or blocker.earlier or blocker.name == self._yielding_to):
                return mine
            if self._refuge(blocker.point, way, [Disc(here, self._separation_m), *third]):
                return None
            if mine:
                return mine
        return None

    def _comes_towards(self, way: list[Point], its_way: list[Point]) -> bool:
        """Whether `its_way` runs back along `way`, or needs the place where this collector is."""
        mine, theirs = np.array(way), np.array(its_way)
        gaps_m = np.hypot(*(mine[:, np.newaxis] - theirs[np.newaxis]).transpose(2, 0, 1))
        shared = gaps_m.min(axis=0) < self._separation_m
        met_at = gaps_m.argmin(axis=0)
        return bool((met_at[shared] < met_at[0]).any())

    def _refuge(self, start: Point, way: list[Point], robots: list[Disc]) -> list[int] | None:
        search = self._map.search(start, self._closed(start, robots))
        reached = np.flatnonzero(np.isfinite(search.lengths_m))
        gap_m = _REFUGE_GAP * self._separation_m
        for nodes in np.array_split(
            reached[search.lengths_m[reached].argsort()], 1 + len(reached) // 500
        ):
            offsets_m = self._map.points[nodes, np.newaxis] - np.array(way)
            if len(aside := nodes[np.hypot(*offsets_m.transpose(2, 0, 1)).min(axis=1) >= gap_m]):
                return search.nearest(aside.tolist())
        return None

    def _route(
        self, here: Point, avoided: Sequence[Other], limit_m: float = math.inf
    ) -> list[int] | None:
        if not avoided:
            return self._map.descend(here, self._spot)
        search = self._map.search(here, self._closed(here, [o.disc for o in avoided]), limit_m)
        taken = any(
            o.goal is None and math.dist(o.point, self._spot) < _KEEP_OFF * o.keep_off_m
            for o in avoided
        )
        if not taken:
            return search.nearest([self._map.entry(self._spot)])
        in_reach = self._map.distances_m(self._destination.centre) <= self._destination.reach_m
        return search.nearest(in_reach & ~self._closed(here, self._other_berths))

    def _closed(self, start: Point, robots: Sequence[Disc]) -> NodeMask:
        """The nodes too near to `robots`. From too near already, only going nearer is barred."""
        closed = np.zeros(len(self._map.points), dtype=bool)
        entry = self._map.point(self._map.entry(start))
        for robot, keep_off_m in robots:
            radius_m = min(_KEEP_OFF * keep_off_m, math.dist(entry, robot) - 1e-6)
            closed |= self._map.distances_m(robot) < radius_m
        return closed

    def _follow(self, here: Point, nodes: list[int], avoided: Sequence[Other]) -> None:
        """Takes `nodes` as the path, pulled taut."""
        points, discs = [self._map.point(node) for node in nodes], [o.disc for o in avoided]
        # On a large map the nearest node can be too far off to dock from.
        falls_short = nodes[-1] == self._map.entry(self._spot) and (
            math.dist(points[-1], self._spot) > _NEAR_ENOUGH_M
        )
        if falls_short and self._is_clear(points[-1], self._spot, discs):
            points.append(self._spot)
        self._path, self.goal = [], points[-1]
        self._yielding_to, self._held_up, self.waiting = None, False, False
        reached = -1
        while reached < len(points) - 1:
            reached, stride = reached + 1, len(points)
            while stride := stride // 2:
                farther = min(reached + stride, len(points) - 1)
                if farther > reached and self._is_clear(here, points[farther], discs):
                    reached = farther
            here = points[reached]
            self._path.append(here)

    def _is_clear(self, start: Point, end: Point, discs: list[Disc]) -> bool:
        return not any(disc.blocks(start, end) for disc in discs) and self._map.is_clear(start, end)

    def _is_on(self, path: list[Point], other: Other, share: float) -> bool:
        """Whether `path` goes nearer to `other` than that share of the separation, and than now."""
        allowed_m = min(share * other.keep_off_m, math.dist(path[0], other.point) - 0.02)
        legs = itertools.pairwise(path)
        return any(distance_to_segment_m(other.point, *leg) < allowed_m for leg in legs)
