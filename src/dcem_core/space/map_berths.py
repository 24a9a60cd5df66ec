"""Berths on a map: places near the sink where parked robots shut off no passage and no sensor."""

import math

import numpy as np
from numpy.typing import NDArray

from dcem_core.errors import InputError
from dcem_core.space.geometry import Point
from dcem_core.space.roadmap import NodeMask, Roadmap

_SINK_REACH_M = 2.0
_BERTH_REACH_M = 0.3
_MOST_TRIED = 300
# In multiples of the separation.
_SPACING = 1.3
_PARKED_REACH = 1.2


def floor_around(roadmap: Roadmap, sink: Point | None) -> NodeMask:
    """The nodes that can be reached from the sink or, with no sink yet, the largest such area."""
    if not len(roadmap.points):
        raise InputError("map: no free space on it is wide enough for these robots")
    candidates = labels = roadmap.islands()
    if sink is not None:
        from_sink_m = roadmap.distances_m(sink)
        if from_sink_m.min() > _SINK_REACH_M:
            raise InputError(
                f"sink: the map has no room for a robot within {_SINK_REACH_M:g} m of "
                f"({sink[0]:g}, {sink[1]:g}); move the sink onto free floor"
            )
        candidates = labels[from_sink_m <= from_sink_m.min() + roadmap.needed_m]
    island: NodeMask = labels == candidates[np.bincount(labels)[candidates].argmax()]
    return island


class Parking:
    def __init__(
        self,
        roadmap: Roadmap,
        separation_m: float,
        sensors: tuple[Point, ...],
        reaches_m: tuple[float, ...],
    ) -> None:
        self._map = roadmap
        self._separation_m = separation_m
        self._sensors = sensors
        self._reaches_m = reaches_m

    def place(
        self, sink: Point, wanted: tuple[Point | None, ...]
    ) -> tuple[tuple[Point, ...], NodeMask]:
        """The berths, chosen where none is wanted, and the floor that then stays open."""
        roadmap = self._map
        floor = floor_around(roadmap, sink)
        entrance = roadmap.nearest(sink, floor)
        given = [place and self._nearest_open(place, floor) for place in wanted]
        if not self._separation_m:
            return tuple(place or entrance for place in given), floor
        costs_m = roadmap.field_m(entrance) + self._separation_m * self._near(sink, 1.0)
        for place in filter(None, given):
            costs_m[self._near(place, _SPACING)] = np.inf
            floor = floor & ~self._near(place, _PARKED_REACH)
        count = given.count(None)
        # In a small room the nearest places waste it, and only those along the walls will do.
        for wall_weight in (0, 10):
            berths, left = self._fill(floor, costs_m + wall_weight * roadmap.clearances_m, count)
            if len(berths) == count:
                return tuple(place or berths.pop(0) for place in given), left
        raise InputError(
            f"sink: there is room near it for only {len(berths)} of {count} collectors to park "
            "without blocking the way; move the sink to a wider place"
        )

    def _nearest_open(self, place: Point, floor: NodeMask) -> Point:
        nearest = self._map.nearest(place, floor)
        if math.dist(nearest, place) > _BERTH_REACH_M:
            raise InputError(
                f"collectors: no robot can get from the sink to ({place[0]:.2f}, {place[1]:.2f}), "
                "at or in front of a berth; move the berth onto free floor, or turn it"
            )
        return nearest

    def _fill(
        self, floor: NodeMask, costs_m: NDArray[np.floating], count: int
    ) -> tuple[list[Point], NodeMask]:
        berths: list[Point] = []
        for _ in range(_MOST_TRIED + count):
            if len(berths) == count or not np.isfinite(costs_m).any():
                break
            place = self._map.point(int(costs_m.argmin()))
            left = self._left_open(floor, [*berths, place])
            costs_m[self._near(place, 1 / 3 if left is None else _SPACING)] = np.inf
            if left is not None:
                berths, floor = [*berths, place], left
        return berths, floor

    def _left_open(self, floor: NodeMask, berths: list[Point]) -> NodeMask | None:
        """What the last of `berths` leaves of `floor`; None if it is in the way."""
        rest = floor & ~self._near(berths[-1], _PARKED_REACH)
        if not rest.any():
            return None
        labels = self._map.islands(~rest)
        left: NodeMask = rest & (labels == np.bincount(labels[rest]).argmax())
        cut_off = self._map.points[rest & ~left]
        if len(cut_off) and np.ptp(cut_off, axis=0).max() > self._separation_m:
            return None

        for sensor, reach_m in zip(self._sensors, self._reaches_m, strict=True):
            if math.dist(sensor, berths[-1]) < reach_m + 3 * self._separation_m:
                spots = self._map.distances_m(sensor) <= reach_m
                if floor[spots].any() and not left[spots].any():
                    return None
        neighbours = [b for b in berths if math.dist(b, berths[-1]) < 5 * self._separation_m]
        for berth in neighbours:
            closed = np.zeros(len(floor), dtype=bool)
            for other in set(neighbours) - {berth}:
                closed |= self._near(other, _PARKED_REACH)
            if self._map.search(berth, closed, 3 * self._separation_m).nearest(left) is None:
                return None
        return left

    def _near(self, place: Point, separations: float) -> NodeMask:
        return self._map.distances_m(place) < separations * self._separation_m
