"""Putting a sensor into a route and taking it out, for the planner and the supervisor alike."""

from collections.abc import Sequence

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.distances import Distances, Points

TOURS_TRIED = 8


def inserted(route: Route, position: int, sensor: int) -> Route:
    return (*route[:position], sensor, *route[position:])


def without(route: Route, sensor: int) -> Route:
    position = route.index(sensor)
    return route[:position] + route[position + 1 :]


def cheapest_position(distances: Distances, path: Points, place: complex) -> int:
    """Where among the inner points of `path` a stop at `place` adds the least distance."""
    return int(distances.detours_m(path, place).argmin())


class Legs:
    """Every leg of some paths, to find those that pass near a place."""

    def __init__(self, distances: Distances, paths: Sequence[Points]) -> None:
        self._distances = distances
        self._paths = list(paths)
        self._join()

    def update(self, index: int, path: Points) -> None:
        self._paths[index] = path
        self._join()

    def nearest_tours(self, place: complex, count: int = TOURS_TRIED) -> list[int]:
        """The paths with the shortest detours, then as many of those that have no stop."""
        detours_m = self._distances.detours_m(self._joined, place)
        detours_m[self._starts[1:] - 1] = np.inf
        ranked = np.argsort(np.minimum.reduceat(detours_m, self._starts), kind="stable")
        idle = self._idle[ranked]
        return [*ranked[~idle][:count].tolist(), *ranked[idle][:count].tolist()]

    def _join(self) -> None:
        sizes = np.array(list(map(len, self._paths)))
        self._joined = np.concatenate(self._paths)
        self._starts, self._idle = np.cumsum(sizes) - sizes, sizes == 2
