"""How far it is between stops and berths, for whole arrays of them."""

import copy
import functools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from dcem_core.space.geometry import Point
from dcem_core.space.layout import Layout

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
"""x + iy, so that `abs(a - b)` is the distance in a straight line."""
Indices = NDArray[np.intp]

LEAST_GAIN = 1e-9
"""A change by a smaller share is rounding."""


class Distances:
    def __init__(self, layout: Layout) -> None:
        self._way_m = layout.way_m
        self.berths = as_points(layout.berths)
        self.stops = as_points(layout.stops)
        # No tour goes to these; any place that the table knows keeps the arithmetic finite.
        self.stops[list(layout.unreachable)] = self.berths[0]
        self._table_m: Floats | None = None
        if layout.ways:
            self._places = np.unique(np.concatenate([self.berths, self.stops]))
            self._table_m = np.array([self._row_m(start) for start in self._places.tolist()])

    def including(self, starts: Iterable[Point]) -> "Distances":
        """The same, with the ways from these other places to every stop and berth."""
        if self._table_m is None:
            return self
        wider = copy.copy(self)
        wider._places = np.union1d(self._places, as_points(starts))
        known = wider._places.searchsorted(self._places)
        wider._table_m = np.zeros((len(wider._places),) * 2)
        wider._table_m[np.ix_(known, known)] = self._table_m
        for start in np.setdiff1d(np.arange(len(wider._places)), known):
            row_m = self._row_m(wider._places[start].item())
            wider._table_m[start, known] = wider._table_m[known, start] = row_m
        return wider

    def path(self, collector: int, start: complex, route: Sequence[int]) -> Points:
        """From `start`, through the stops of `route`, to the collector's berth."""
        return np.concatenate([[start], self.stops[list(route)], [self.berths[collector]]])

    def ways_m(self, starts: Points | complex, ends: Points | complex) -> Floats:
        """Straight lines on open ground, and otherwise the ways round what is in them."""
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

    def untangled(self, path: Points) -> Indices:
        """The order of the inner points of `path` once no reversal shortens it (2-opt)."""
        return untangled(self.between_m(path))

    @functools.cached_property
    def berth_range_m(self) -> tuple[Floats, Floats]:
        """From each stop to its nearest berth, and to its farthest."""
        least_m, most_m = np.full(len(self.stops), np.inf), np.zeros(len(self.stops))
        for berth in set(self.berths.tolist()):
            ways_m = self.ways_m(self.stops, berth)
            least_m, most_m = np.minimum(least_m, ways_m), np.maximum(most_m, ways_m)
        return least_m, most_m

    def _row_m(self, start: complex) -> list[float]:
        point = (start.real, start.imag)
        return [self._way_m(point, (end.real, end.imag)) for end in self._places.tolist()]


def untangled(between_m: Floats) -> Indices:
    """2-opt, on the ways between the places of a path. It reorders `between_m` too."""
    order = np.arange(len(between_m))
    while len(order) > 3:
        legs_m = between_m.diagonal(1)
        gains_m = legs_m[:, np.newaxis] + legs_m - between_m[:-1, :-1] - between_m[1:, 1:]
        np.fill_diagonal(gains_m, 0)
        first, last = sorted(divmod(int(gains_m.argmax()), len(legs_m)))
        if gains_m[first, last] <= LEAST_GAIN * legs_m.sum():
            break
        for reordered in (order, between_m, between_m.T):
            reordered[first + 1 : last + 1] = reordered[last:first:-1].copy()
    return order[1:-1] - 1


def as_points(places: Iterable[Point]) -> Points:
    return np.array([complex(*place) for place in places], dtype=complex)
