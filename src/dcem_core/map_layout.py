"""Berths and stops among walls: nodes of a roadmap that can all reach each other."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dcem_core.errors import InputError
from dcem_core.floor import Floor
from dcem_core.geometry import Point, bearing_rad, offset
from dcem_core.roadmap import Mask, Roadmap

_WALL_MARGIN_M = 0.06
_SINK_REACH_M = 2.0
_BERTH_SPACING = 1.3
"""In multiples of the separation."""
_MOST_BERTHS_TRIED = 300
_MOUNTING_DEPTH_M = 0.15
"""How far into a wall a sensor may seem to be and still count as on this side of it."""


class MapLayout(NamedTuple):
    berths: tuple[Point, ...]
    stops: tuple[Point, ...]
    separation_m: float
    roadmap: Roadmap
    unreachable: frozenset[int]


def _clearance_needed_m(floor: Floor, radius_m: float) -> float:
    return radius_m + _WALL_MARGIN_M + floor.resolution_m / 2


def _largest_island(roadmap: Roadmap, among: Mask | None = None) -> Mask:
    """The largest connected area, of those that have a node `among` the given ones."""
    labels = roadmap.islands()
    candidates = np.unique(labels if among is None else labels[among])
    if not len(candidates):
        return np.zeros(len(labels), dtype=bool)
    island: Mask = labels == candidates[np.bincount(labels)[candidates].argmax()]
    return island


@functools.lru_cache(maxsize=2)
def lay_out_on(
    floor: Floor,
    sink: Point,
    sensors: tuple[Point, ...],
    *,
    collectors: int,
    radius_m: float,
    separation_m: float,
    standoff_m: float,
    range_m: float,
) -> MapLayout:
    def attempt(posts: tuple[Point, ...]) -> MapLayout:
        roadmap = Roadmap(floor, _clearance_needed_m(floor, radius_m), posts)
        berths, open_floor = _berths(roadmap, sink, collectors, separation_m)
        stops = [_stop(roadmap, open_floor, berths[0], s, standoff_m, range_m) for s in sensors]
        return MapLayout(
            berths,
            tuple(stop or sensor for stop, sensor in zip(stops, sensors, strict=True)),
            separation_m,
            roadmap,
            unreachable=frozenset(index for index, stop in enumerate(stops) if stop is None),
        )

    # Sensors are driven around, unless they stand so thick that they would shut each other in.
    plain = functools.cache(lambda: attempt(posts=()))
    try:
        careful = attempt(sensors if radius_m else ())
    except InputError:
        return plain()
    return plain() if careful.unreachable and careful.unreachable > plain().unreachable else careful


def _berths(
    roadmap: Roadmap, sink: Point, count: int, separation_m: float
) -> tuple[tuple[Point, ...], Mask]:
    """Places near the sink where parked robots shut off nothing, and the floor that they leave."""
    from_sink_m = roadmap.distances_m(sink)
    nearest_m = from_sink_m.min(initial=math.inf)
    if nearest_m > _SINK_REACH_M:
        raise InputError(
            f"sink: the map has no room for a robot within {_SINK_REACH_M:g} m of "
            f"({sink[0]:g}, {sink[1]:g}); move the sink onto free floor"
        )
    open_floor = _largest_island(roadmap, from_sink_m <= nearest_m + roadmap.needed_m)
    gate = roadmap.point(int(np.where(open_floor, from_sink_m, np.inf).argmin()))
    if not separation_m:
        return (gate,) * count, open_floor

    berths: list[Point] = []
    closed = np.zeros(len(open_floor), dtype=bool)
    costs_m = np.where(open_floor, roadmap.field_m(gate), np.inf)
    costs_m[from_sink_m < separation_m] += separation_m  # The sink itself is best left free.
    for _ in range(_MOST_BERTHS_TRIED + count):
        if not np.isfinite(costs_m).any():
            break
        place = roadmap.point(int(costs_m.argmin()))
        from_place_m = roadmap.distances_m(place)
        costs_m[from_place_m < separation_m / 3] = np.inf
        taken = closed | (from_place_m < 1.1 * separation_m)
        left = _what_stays_open(roadmap, open_floor, taken, separation_m)
        if left is not None and all(
            _has_way_out(roadmap, berth, [*berths, place], left, separation_m)
            for berth in (*berths[-8:], place)
        ):
            berths.append(place)
            closed, open_floor = taken, left
            costs_m[from_place_m < _BERTH_SPACING * separation_m] = np.inf
            if len(berths) == count:
                return tuple(berths), open_floor
    raise InputError(
        f"sink: there is room near it for only {len(berths)} of {count} collectors to park "
        "without blocking the way; move the sink to a wider place"
    )


def _what_stays_open(
    roadmap: Roadmap, open_floor: Mask, closed: Mask, separation_m: float
) -> Mask | None:
    """The floor that is left, unless closing these nodes cuts off more than a corner of it."""
    labels, rest = roadmap.islands(closed), open_floor & ~closed
    if not rest.any():
        return None
    left: Mask = rest & (labels == np.bincount(labels[rest]).argmax())
    cut_off = roadmap.points[rest & ~left]
    return None if len(cut_off) and np.ptp(cut_off, axis=0).max() > separation_m else left


def _has_way_out(
    roadmap: Roadmap, berth: Point, berths: list[Point], open_floor: Mask, separation_m: float
) -> bool:
    closed = np.zeros(len(open_floor), dtype=bool)
    for other in berths:
        if other != berth:
            closed |= roadmap.distances_m(other) < 1.1 * separation_m
    return roadmap.search(berth, closed, limit_m=3 * separation_m).nearest(open_floor) is not None


def _stop(
    roadmap: Roadmap,
    open_floor: Mask,
    home: Point,
    sensor: Point,
    standoff_m: float,
    range_m: float,
) -> Point | None:
    """The best spot in range: beside the sensor, on its side of any wall, and towards home."""
    from_sensor_m = roadmap.distances_m(sensor)
    nodes = np.flatnonzero(open_floor & (from_sensor_m <= 0.9 * range_m))
    costs_m = np.abs(from_sensor_m[nodes] - standoff_m) + 0.3 * roadmap.field_m(home)[nodes]
    spots = [roadmap.point(node) for node in nodes[costs_m.argsort()]]

    def in_sight(spot: Point) -> bool:
        gap_m = max(0.0, math.dist(spot, sensor) - _MOUNTING_DEPTH_M)
        steps = np.linspace(0, gap_m, 2 + int(2 * gap_m / roadmap.floor.resolution_m))
        towards_rad = bearing_rad(spot, sensor)
        return all(roadmap.floor.clearance_m(offset(spot, towards_rad, m)) > 0 for m in steps)

    return next(filter(in_sight, spots), spots[0] if spots else None)


class ReachableFloor:
    """Where a robot can get to from the sink or, with no sink yet, the largest such area."""

    def __init__(self, floor: Floor, radius_m: float, sink: Point | None) -> None:
        self._map = Roadmap(floor, _clearance_needed_m(floor, radius_m))
        if not len(self._map.points):
            raise InputError("map: no free space on it is wide enough for these robots")
        self._nodes = (
            _largest_island(self._map) if sink is None else _berths(self._map, sink, 1, 0)[1]
        )

    def holds(self, point: Point) -> bool:
        fits = self._map.floor.clearance_m(point) >= self._map.needed_m
        return fits and bool(self._nodes[self._map.entry(point)])

    def nearest(self, point: Point | None) -> Point:
        """To `point`, or to the middle of the area."""
        x, y = point or self._map.points[self._nodes].mean(axis=0)
        return self._map.point(
            int(np.where(self._nodes, self._map.distances_m((x, y)), np.inf).argmin())
        )
