"""Berths and stops among walls: nodes of a roadmap that can all reach each other."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dcem_core.errors import InputError
from dcem_core.space.floor import Floor
from dcem_core.space.geometry import Point, offset
from dcem_core.space.map_berths import Parking, floor_around
from dcem_core.space.roadmap import NodeMask, Roadmap

_WALL_MARGIN_M = 0.06
_DIRECTIONS = 12
_POCKET_M = 0.6
"""Where a robot can drive no further than this, it is shut in."""
_RANGE_SHARE = 0.9
"""The rest of the range allows for stopping a little off the spot."""


class MapLayout(NamedTuple):
    berths: tuple[Point, ...]
    stops: tuple[Point, ...]
    separation_m: float
    roadmap: Roadmap
    unreachable: frozenset[int]


def _clearance_needed_m(floor: Floor, radius_m: float) -> float:
    return radius_m + _WALL_MARGIN_M + floor.resolution_m / 2


@functools.lru_cache(maxsize=2)
def lay_out_on(
    floor: Floor,
    sink: Point,
    sensors: tuple[Point, ...],
    *,
    wanted_berths: tuple[Point | None, ...],
    radius_m: float,
    separation_m: float,
    standoffs_m: tuple[float, ...],
    ranges_m: tuple[float, ...],
    must_be_near: bool,
) -> MapLayout:
    """`must_be_near` is for a charger whose power falls with distance."""
    needed_m = _clearance_needed_m(floor, radius_m)
    reaches_m = tuple(_RANGE_SHARE * range_m for range_m in ranges_m)

    def attempt(posts: tuple[Point, ...]) -> MapLayout:
        pairs = zip(sensors, standoffs_m, strict=True) if must_be_near else ()
        landings = (spot for pair in pairs for spot in _landing(floor, needed_m, *pair))
        roadmap = Roadmap(floor, needed_m, posts, landings)
        berths, open_floor = Parking(roadmap, separation_m, sensors, reaches_m).place(
            sink, wanted_berths
        )
        roadmap.keep_to(berths[0])
        stop_for = functools.partial(_stop, roadmap, open_floor, berths[0])
        stops = list(map(stop_for, sensors, standoffs_m, reaches_m))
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
    if careful.unreachable and len(plain().unreachable) < len(careful.unreachable):
        return plain()
    return careful


def _landing(floor: Floor, needed_m: float, sensor: Point, standoff_m: float) -> list[Point]:
    """The roomiest spot beside the sensor, if there is one on its side of any wall."""
    away_m = max(standoff_m, needed_m + floor.resolution_m * math.sqrt(0.5))
    spots = (offset(sensor, turn * math.tau / _DIRECTIONS, away_m) for turn in range(_DIRECTIONS))
    roomy = (spot for spot in spots if floor.clearance_m(spot) >= needed_m)
    in_sight = [spot for spot in roomy if not floor.walls_between(spot, sensor)[0]]
    return sorted(in_sight, key=floor.clearance_m)[-1:]


def _stop(
    roadmap: Roadmap,
    open_floor: NodeMask,
    home: Point,
    sensor: Point,
    standoff_m: float,
    reach_m: float,
) -> Point | None:
    """The best spot in range: beside the sensor, on its side of any wall, and towards home."""
    from_sensor_m = roadmap.distances_m(sensor)
    nodes = np.flatnonzero(open_floor & (from_sensor_m <= reach_m))
    costs_m = np.abs(from_sensor_m[nodes] - standoff_m) + 0.3 * roadmap.field_m(home)[nodes]
    spots = [roadmap.point(node) for node in nodes[costs_m.argsort()]]
    in_sight = (spot for spot in spots if not roadmap.floor.walls_between(spot, sensor)[0])
    return next(in_sight, spots[0] if spots else None)


class ReachableFloor:
    """Where a robot can get to from the sink or, with no sink yet, the largest such area."""

    def __init__(self, floor: Floor, radius_m: float, sink: Point | None) -> None:
        self._map = Roadmap(floor, _clearance_needed_m(floor, radius_m))
        self._nodes = floor_around(self._map, sink)
        if sink and np.ptp(self._map.points[self._nodes], axis=0).max() < _POCKET_M:
            largest = floor_around(self._map, None)
            if (largest != self._nodes).any():
                x, y = self._map.nearest(sink, largest)
                raise InputError(
                    f"sink: ({sink[0]:g}, {sink[1]:g}) is shut in, with no way to the rest of the "
                    f"map; move it onto open floor, such as ({x:.2f}, {y:.2f})"
                )

    def holds(self, point: Point) -> bool:
        fits = self._map.floor.clearance_m(point) >= self._map.needed_m
        return fits and bool(self._nodes[self._map.entry(point)])

    def nearest(self, point: Point | None) -> Point:
        """To `point`, or to the middle of the area."""
        x, y = point or self._map.points[self._nodes].mean(axis=0)
        return self._map.nearest((x, y), self._nodes)

    def farthest_m(self, point: Point) -> float:
        return float(self._map.distances_m(point)[self._nodes].max())
