"""Ground with things in the way, where a robot pulls from spots that are picked from a list.

Walls and areas make a need's region ragged and a way's length a search. The ways from a spot are
worked out when a route first uses it. A charge is made where a tour would stop.
"""

import abc
import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from dcem_core import Scenario
from dcem_core.space.geometry import Point
from dcem_core.space.layout import Layout, PointGrid
from dcem_core.space.radio_reach import RadioReach
from dcem_planner.routing.close_enough.terrain import Detour, Stand
from dcem_planner.routing.distances import Floats, Indices, Points, as_points

SPREAD_SPOTS = 400
PARKED_SEPARATIONS = 1.2


class ListedTerrain(abc.ABC):
    def __init__(
        self, scenario: Scenario, layout: Layout, spread: Iterable[Point], margin_m: float
    ) -> None:
        assert layout.ways
        sensors = scenario.sensors
        beside = {s: stop for s, stop in enumerate(layout.stops) if s not in layout.unreachable}
        occupied = PointGrid(((sensor.x, sensor.y) for sensor in sensors), layout.ways.needed_m)
        clear = filter(occupied.is_clear, spread)
        self.points = points = list(dict.fromkeys([*layout.berths, *beside.values(), *clear]))
        self.spots: list[complex] = as_points(points).tolist()
        self.number = {spot: number for number, spot in enumerate(self.spots)}
        self.berths = [self.number[complex(*berth)] for berth in layout.berths]
        self.row_m = functools.cache(self._row_m)
        """The ways from one spot to every other, by their numbers."""
        self._way_m = functools.cache(self._measure_m)

        reach = RadioReach(scenario, layout.roadmap.floor if layout.roadmap else None)
        self.meets = np.zeros((2 * len(sensors), len(points)), dtype=bool)
        """A row for each need, and a column for each spot."""
        for index, sensor in enumerate(sensors):
            self.meets[index] = reach.pulls_from(np.array(points), sensor, margin_m)
        for index, stop in beside.items():
            self.meets[len(sensors) + index, self.number[complex(*stop)]] = True
            if not self.meets[index].any() and reach.pulls(stop, sensors[index]):
                self.meets[index, self.number[complex(*stop)]] = True
        # A robot may pull from its own berth as it passes, but is never sent to one.
        free = np.ones(len(points), dtype=bool)
        free[self.berths] = not layout.separation_m
        self.options = [np.flatnonzero(row & free) for row in self.meets]

        self.centres = np.tile(as_points((sensor.x, sensor.y) for sensor in sensors), 2)
        gaps_m = np.abs(self.centres[:, np.newaxis] - np.array(self.spots))
        self.reaches_m = np.where(self.meets, gaps_m, 0).max(axis=1)

    def course(self, path: Sequence[complex]) -> "ListedCourse":
        return ListedCourse(self, path)

    def way_m(self, start: complex, end: complex) -> float:
        return self._way_m(start, end)

    def between_m(self, places: Points) -> Floats:
        numbers = [self.number[place] for place in places.tolist()]
        return np.array([self.row_m(number)[numbers] for number in numbers])

    def outward_m(self, needs: Indices, start: complex) -> Floats:
        row_m = self.row_m(self.number[start])
        return np.array([row_m[self.options[need]].min(initial=math.inf) for need in needs])

    def slid(self, need: int, before: complex, spot: complex, after: complex) -> complex | None:
        first, last, options = self.number[before], self.number[after], self.options[need]
        if self.meets[need, first] or self.meets[need, last]:
            return None
        ways_m = self.row_m(first)[options] + self.row_m(last)[options]
        return self.spots[int(options[ways_m.argmin()])]

    @abc.abstractmethod
    def _row_m(self, number: int) -> Floats: ...

    def _measure_m(self, start: complex, end: complex) -> float:
        return float(self.row_m(self.number[end])[self.number[start]])


class ListedCourse:
    def __init__(self, terrain: ListedTerrain, path: Sequence[complex]) -> None:
        self._terrain = terrain
        self._numbers = [terrain.number[spot] for spot in path]
        self._rows_m = np.array([terrain.row_m(number) for number in self._numbers])
        self._lengths_m = self._rows_m[np.arange(len(path) - 1), self._numbers[1:]]
        self.length_m = float(self._lengths_m.sum())

    def detour(self, need: int) -> Detour:
        if self._terrain.meets[need, self._numbers].any():
            return Detour(0.0, 0, None)
        return self._to_a_free_spot(need)

    def misses(self, needs: Sequence[int]) -> list[int]:
        met = self._terrain.meets[np.ix_(list(needs), self._numbers)]
        return [needs[place] for place in np.flatnonzero(~met.any(axis=1)).tolist()]

    def stands(self, corners: Sequence[int], others: Sequence[int], own: int | None) -> list[Stand]:
        terrain, needs = self._terrain, [*corners, *others]
        taken = set(terrain.berths) - {None if own is None else terrain.berths[own]}
        chosen = [(float(place), n) for place, n in enumerate(self._numbers) if n not in taken]
        for need in needs:
            if not any(terrain.meets[need, number] for _, number in chosen):
                _, leg, spot = self._to_a_free_spot(need)
                chosen.append((leg + 0.5, terrain.number[spot or 0j]))
        numbers = [number for _, number in sorted(chosen)]
        last = len(numbers) - 1 - terrain.meets[np.ix_(needs, numbers)][:, ::-1].argmax(axis=1)
        return [
            Stand(terrain.spots[numbers[place]], tuple(np.array(needs)[last == place].tolist()))
            for place in np.unique(last)
        ]

    def _to_a_free_spot(self, need: int) -> Detour:
        options = self._terrain.options[need]
        ways_m = self._rows_m[:, options]
        added_m = ways_m[:-1] + ways_m[1:] - self._lengths_m[:, np.newaxis]
        leg, option = divmod(int(added_m.argmin()), len(options))
        return Detour(float(added_m[leg, option]), leg, self._terrain.spots[options[option]])
