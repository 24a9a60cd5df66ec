"""How far it is between stops and berths, for whole arrays of them."""

import functools
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dcem_core.space.layout import Layout

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
"""x + iy, so that `abs(a - b)` is the distance in a straight line."""


class Distances:
    def __init__(self, layout: Layout) -> None:
        self.berths = _points(layout.berths)
        self.stops = _points(layout.stops)
        # No tour goes to these; any place that the table knows keeps the arithmetic finite.
        self.stops[list(layout.unreachable)] = self.berths[0]
        self._table_m: Floats | None = None
        if layout.roadmap:
            self._places = np.unique(np.concatenate([self.berths, self.stops]))
            pairs = [(place.real, place.imag) for place in self._places.tolist()]
            way_m = layout.way_m
            self._table_m = np.array([[way_m(start, end) for end in pairs] for start in pairs])

    def ways_m(self, starts: Points | complex, ends: Points | complex) -> Floats:
        """Straight lines on open ground, and the ways round the walls on a map."""
        if self._table_m is None:
            return np.asarray(np.abs(starts - ends))
        return self._table_m[self._places.searchsorted(starts), self._places.searchsorted(ends)]

    def between_m(self, places: Points) -> Floats:
        return self.ways_m(places[:, np.newaxis], places)

    def legs_m(self, path: Points) -> Floats:
        return self.ways_m(path[:-1], path[1:])

    def detours_m(self, path: Points, place: complex) -> Floats:
        """What a stop at `place` adds to each leg of `path`."""
        reach_m = self.ways_m(path, place)
        return reach_m[:-1] + reach_m[1:] - self.legs_m(path)

    def shortcuts_m(self, path: Points) -> Floats:
        """What leaving out each inner place of `path` saves."""
        legs_m = self.legs_m(path)
        return legs_m[:-1] + legs_m[1:] - self.ways_m(path[:-2], path[2:])

    @functools.cached_property
    def berth_range_m(self) -> tuple[Floats, Floats]:
        """From each stop to its nearest berth, and to its farthest."""
        least_m, most_m = np.full(len(self.stops), np.inf), np.zeros(len(self.stops))
        for berth in set(self.berths.tolist()):
            ways_m = self.ways_m(self.stops, berth)
            least_m, most_m = np.minimum(least_m, ways_m), np.maximum(most_m, ways_m)
        return least_m, most_m


def _points(places: Iterable[tuple[float, float]]) -> Points:
    return np.array([complex(*place) for place in places], dtype=complex)
