"""Open ground with a boundary or no-go areas, and the shortest ways over it.

A way is a straight line, or bends only at corners that stand just clear of the areas. Unlike a
map's cells, that costs the same for a field of any size.
"""

import functools
import math
from collections.abc import Iterable

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import shortest_path
from shapely.geometry.base import BaseGeometry

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Areas
from dcem_core.space.areas import land_of, polygons
from dcem_core.space.geometry import Point

Floats = NDArray[np.float64]

_LEAST_SLACK_M = 0.05
_MOST_CORNERS = 400
_SINK_REACH_M = 2.0
_PLACES_KEPT = 8192
_ROUNDING_M = 1e-6


class Fence:
    def __init__(self, boundary: Areas, no_go: Areas, needed_m: float, sink: Point | None) -> None:
        """A robot's centre keeps `needed_m` inside: in the sink's piece, or else the largest."""
        self.needed_m = needed_m
        self._land = land_of(boundary, no_go)
        self._edges = self._land.boundary
        self._room = _piece(self._land.buffer(-needed_m - _LEAST_SLACK_M), needed_m, sink)
        shapely.prepare([self._land, self._edges, self._room])
        self.corners = _corners(self._room)
        sights_m = np.array([self._sights_m(self.corners, corner) for corner in self.corners])
        self._between_m, self._previous = shortest_path(
            sights_m.reshape(len(self.corners), len(self.corners)), return_predecessors=True
        )
        self._sight_m = functools.lru_cache(_PLACES_KEPT)(
            lambda place: self._sights_m(self.corners, place)
        )
        self._field_m = functools.lru_cache(_PLACES_KEPT)(
            lambda end: (self._between_m + self._sight_m(end)).min(axis=1, initial=np.inf)
        )
        # A driver asks about the same few ways at every step.
        self._measure_m = functools.lru_cache(16)(self._measure_afresh_m)
        self._known_ways_m: dict[tuple[Point, Point], float] = {}

    def holds(self, point: Point) -> bool:
        """Whether a robot can get there."""
        return bool(shapely.dwithin(self._room, shapely.Point(point), _LEAST_SLACK_M / 2))

    def nearest(self, point: Point | None) -> Point:
        """That it holds: to `point`, or to the middle."""
        place = shapely.Point(point) if point else self._room.centroid
        x, y = shapely.shortest_line(self._room, place).coords[0]
        return (x, y)

    def farthest_m(self, point: Point) -> float:
        return float(np.hypot(*(shapely.get_coordinates(self._room) - point).T).max())

    def clearance_m(self, point: Point) -> float:
        """0 where no robot may be."""
        if not shapely.contains_xy(self._land, *point):
            return 0.0
        return float(self._edges.distance(shapely.Point(point)))

    def touches(self, point: Point, radius_m: float) -> bool:
        is_off = not shapely.contains_xy(self._land, *point)
        return is_off or bool(shapely.dwithin(self._edges, shapely.Point(point), radius_m))

    def is_clear(self, start: Point, end: Point, needed_m: float | None = None) -> bool:
        """Whether a straight drive keeps its distance, or what it has at the start."""
        return math.isfinite(self._sights_m([end], start, needed_m)[0])

    def corners_between(self, start: Point, end: Point) -> list[Point]:
        if self.is_clear(start, end):
            return []
        first, _ = self._first_corner(start, end)
        if first is None:
            return []
        numbers = [int((self._between_m[first] + self._sight_m(end)).argmin())]
        while numbers[-1] != first:
            numbers.append(int(self._previous[first, numbers[-1]]))
        return [(x, y) for x, y in self.corners[numbers[::-1]].tolist()]

    def way_m(self, start: Point, end: Point) -> float:
        """The length of the way between two points; inf if there is none."""
        known_m = self._known_ways_m.get((start, end))
        return self._measure_m(start, end) if known_m is None else known_m

    def ways_m(self, starts: list[Point], end: Point) -> Floats:
        """For places that are asked about again and again."""
        ways_m = self._sights_m(starts, end)
        for index in np.flatnonzero(np.isinf(ways_m)):
            ways_m[index] = (self._sight_m(starts[index]) + self._field_m(end)).min(initial=np.inf)
        return ways_m

    def remember(self, places: Iterable[Point]) -> None:
        """Works out the ways between all of `places` at once, for those who will ask often."""
        starts = list(places)
        for end in (place for place in starts if (place, place) not in self._known_ways_m):
            for start, way_m in zip(starts, self.ways_m(starts, end).tolist(), strict=True):
                self._known_ways_m[start, end] = self._known_ways_m[end, start] = way_m

    def _measure_afresh_m(self, start: Point, end: Point) -> float:
        if self.is_clear(start, end):
            return math.dist(start, end)
        way_m = self._first_corner(start, end)[1]
        if math.isinf(way_m) and not self.holds(start):  # A poor fix has put it off the land.
            back = self.nearest(start)
            return math.dist(start, back) + self._measure_afresh_m(back, end)
        return way_m

    def _first_corner(self, start: Point, end: Point) -> tuple[int | None, float]:
        """And the length of the way. The best is usually among the first few that are tried."""
        ways_m = np.hypot(*(self.corners - start).T) + self._field_m(end)
        for numbers in np.split(ways_m.argsort(), (8, 64)):
            sights_m = self._sights_m(self.corners[numbers], start)
            if len(open_ := numbers[np.isfinite(sights_m + ways_m[numbers])]):
                return int(open_[0]), float(ways_m[open_[0]])
        return None, math.inf

    def _sights_m(self, ends: ArrayLike, start: Point, needed_m: float | None = None) -> Floats:
        """The straight line to each of `ends`; inf where that is not clear."""
        points = np.reshape(ends, (-1, 2))
        allowed_m = self.needed_m if needed_m is None else needed_m
        if self.touches(start, allowed_m):
            allowed_m = self.clearance_m(start)
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(start, points), axis=1))
        is_barred = shapely.dwithin(self._edges, lines, max(allowed_m - _ROUNDING_M, 0))
        return np.where(is_barred, np.inf, np.hypot(*(points - start).T))


def _piece(room: BaseGeometry, needed_m: float, sink: Point | None) -> shapely.Polygon:
    pieces = list(polygons(room))
    if not pieces:
        raise InputError("boundary: no ground inside it is wide enough for these robots")
    if sink is None:
        return max(pieces, key=lambda piece: piece.area)
    place = shapely.Point(sink)
    piece = min(pieces, key=place.distance)
    if (away_m := place.distance(piece)) > _SINK_REACH_M + needed_m:
        raise InputError(
            f"sink: it is {away_m:,.1f} m from any ground that robots may use, outside the "
            "boundary or in a no-go area; move the sink, or check the areas' coordinates"
        )
    return piece


def _corners(room: shapely.Polygon) -> Floats:
    """Those that jut into the room. A finely drawn shore is rounded off, away from the water."""
    slack_m = _LEAST_SLACK_M
    while True:
        outline = room.buffer(-slack_m, join_style="mitre", mitre_limit=2).simplify(slack_m)
        found = [np.empty((0, 2))]
        for polygon in map(shapely.geometry.polygon.orient, polygons(outline)):
            for ring in (polygon.exterior, *polygon.interiors):
                points = np.array(ring.coords[:-1])
                before, after = points - np.roll(points, 1, 0), np.roll(points, -1, 0) - points
                found.append(points[before[:, 0] * after[:, 1] < before[:, 1] * after[:, 0]])
        if len(corners := np.concatenate(found)) <= _MOST_CORNERS:
            return corners
        slack_m *= 2
