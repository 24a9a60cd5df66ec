"""Parts of a plan that can be solved again on their own: neighbouring tours, or pieces of them."""

import random
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.distances import Indices, Points
from dcem_planner.routing.problem import Mask, Problem

_REGION_SENSORS = 200
_FEWEST_TOURS = 3
_MOST_TOURS = 30
_LONGEST_STRETCH = 150
_MOST_LOOSE = 40
_SPARE_KINDS = 4


class Stretch(NamedTuple):
    """A collector's route, of which `stops` may change."""

    collector: int
    before: Route
    stops: Route
    after: Route

    def route_with(self, stops: Route) -> Route:
        return self.before + stops + self.after

    def path(self, problem: Problem, stops: Route) -> Points:
        """The places of `stops`, between the fixed places on either side."""
        path = problem.path(self.collector, self.before[-1:] + stops + self.after[:1])
        return path[bool(self.before) : len(path) - bool(self.after)]


class Region(NamedTuple):
    stretches: list[Stretch]
    loose: list[int]
    """Sensors that no tour serves."""

    @property
    def sensors(self) -> Indices:
        served = [sensor for stretch in self.stretches for sensor in stretch.stops]
        return np.array(served + self.loose, dtype=np.intp)


def whole(
    problem: Problem, plans: Sequence[Sequence[Route]], sensors: Indices, rng: random.Random
) -> Region:
    """All of the first plan, with every collector that any of `plans` uses and a few more."""
    routes = plans[0]
    loose = np.intersect1d(problem.unserved(routes), sensors).tolist()
    is_used = [any(options) for options in zip(*plans, strict=True)]
    fleet = [collector for collector, used in enumerate(is_used) if used]
    idle = [collector for collector, used in enumerate(is_used) if not used]
    fleet += _spares(
        problem, idle, len(sensors) if problem.scenario.use_all else 2 + len(loose), rng
    )
    return Region(
        [Stretch(collector, (), routes[collector], ()) for collector in sorted(fleet)], loose
    )


class RegionPicker:
    """Picks regions that share no collector, around the sensors that have waited longest."""

    def __init__(self, problem: Problem, sensors: Indices, rng: random.Random) -> None:
        self._problem = problem
        self._rng = rng
        self._turns = np.full(problem.sensor_count, np.inf)
        self._turns[sensors] = [rng.random() for _ in sensors]

    def pick(self, routes: Sequence[Route], count: int) -> list[Region]:
        problem = self._problem
        owners = np.full(problem.sensor_count, -1)
        for collector, route in enumerate(routes):
            owners[list(route)] = collector
        idle = [collector for collector, route in enumerate(routes) if not route]
        free = np.isfinite(self._turns)
        regions: list[Region] = []
        while len(regions) < count and free.any():
            centre = self._centre(routes, free, urgent=not regions)
            region = self._around(centre, routes, owners, np.flatnonzero(free))
            for collector in _spares(problem, idle, 1, self._rng):
                region.stretches.append(Stretch(collector, (), (), ()))
                idle.remove(collector)
            if not region.stretches:
                break
            free[region.loose] = False
            free[np.isin(owners, [stretch.collector for stretch in region.stretches])] = False
            self._turns[region.sensors] += 1
            regions.append(region)
        return regions

    def _centre(self, routes: Sequence[Route], free: Mask, *, urgent: bool) -> int:
        problem = self._problem
        if urgent and problem.objective == "time" and any(routes):
            longest = max(range(len(routes)), key=lambda k: problem.judge(k, routes[k]).cost)
            return self._rng.choice(routes[longest])
        return int(np.where(free, self._turns, np.inf).argmin())

    def _around(
        self, centre: int, routes: Sequence[Route], owners: Indices, free: Indices
    ) -> Region:
        stops = self._problem.stops
        nearest = free[np.argsort(np.abs(stops[free] - stops[centre]), kind="stable")]
        _, firsts = np.unique(owners[nearest], return_index=True)
        stretches: list[Stretch] = []
        size = reach = 0
        for reach in np.sort(firsts).tolist():
            if len(stretches) >= (_FEWEST_TOURS if size >= _REGION_SENSORS else _MOST_TOURS):
                break
            sensor = int(nearest[reach])
            if (collector := int(owners[sensor])) >= 0:
                stretches.append(_stretch(collector, routes[collector], sensor))
                size += len(stretches[-1].stops)
        near = nearest[: max(reach, _REGION_SENSORS)]
        return Region(stretches, near[owners[near] < 0][:_MOST_LOOSE].tolist())


def _stretch(collector: int, route: Route, sensor: int) -> Stretch:
    start = max(0, min(route.index(sensor) - _LONGEST_STRETCH // 2, len(route) - _LONGEST_STRETCH))
    end = start + _LONGEST_STRETCH
    return Stretch(collector, route[:start], route[start:end], route[end:])


def _spares(problem: Problem, idle: list[int], most: int, rng: random.Random) -> list[int]:
    """Up to `most` of a kind, of a few kinds: every kind slows the search."""
    kinds = sorted({problem.kinds[collector] for collector in idle})
    room = Counter(dict.fromkeys(rng.sample(kinds, min(len(kinds), most, _SPARE_KINDS)), most))
    spares = []
    for collector in idle:
        room[problem.kinds[collector]] -= 1
        if room[problem.kinds[collector]] >= 0:
            spares.append(collector)
    return spares
