"""Mends a schedule by local search, giving up promises only in reverse order of rank.

The work is bounded by a count and not by a clock, so the same situation gives the same answer.
"""

import itertools
import math
from collections.abc import Callable, Iterator

from dcem_core.space.geometry import Point
from dcem_planner.schedule.costing import CostedSchedule, Move
from dcem_planner.schedule.forecast import Promise, Route, Schedule, Situation

_WORK_LIMIT = 90_000
"""Stops walked: about half a second."""
_SUSPECTS = 6
_HOSTS = 4


def repair(situation: Situation, schedule: Schedule, effort: float = 1.0) -> CostedSchedule:
    """The best schedule found from `schedule`, with that share of the usual work."""
    search = _Search(situation, schedule, effort * _WORK_LIMIT)
    search.assign_orphans()
    search.improve()
    return search


class _Search(CostedSchedule):
    def __init__(self, situation: Situation, schedule: Schedule, work_limit: float) -> None:
        super().__init__(situation, schedule)
        self._work_limit = work_limit

    def assign_orphans(self) -> None:
        """Far sensors first, so that near ones fall into place along the way."""
        sink = (self._situation.scenario.sink.x, self._situation.scenario.sink.y)
        stops = self._situation.layout.stops
        for sensor in sorted(
            self.unassigned(self.schedule), key=lambda s: -math.dist(sink, stops[s])
        ):
            self.take_best(self._standing_moves(sensor), thrifty=self.work > self._work_limit / 2)
        self._untangle()

    def improve(self) -> None:
        improved = True
        while improved and self.work < self._work_limit:
            improved = False
            for collector in self.available:
                if self.risks[collector]:
                    improved |= self.take_best(self._reversals(collector))
                for sensor in self._suspects(collector):
                    if self.risks[collector] and self.work < self._work_limit:
                        moves = (*self._standing_moves(sensor), *self._current_moves(sensor))
                        improved |= self.take_best(moves)
            for sensor in self.unassigned(self.schedule):
                if self.work < self._work_limit:
                    improved |= self.take_best(self._exchanges(sensor))
            if improved:
                self._untangle()

    def _suspects(self, collector: int) -> list[int]:
        """The sensors at most risk, and the stops that lengthen this collector's tours most."""
        risks = sorted(self.risks[collector], key=self.cost_of_risk, reverse=True)
        if not risks:
            return []
        suspects = [risk.sensor for risk in risks if risk.sensor is not None][:_SUSPECTS]
        for start, route in self._routes(collector):
            points = self._points(collector, start, route)
            savings_m = map(self._detour_m, points, points[1:], points[2:])
            ranked = sorted(zip(savings_m, route, strict=True), reverse=True)
            suspects += [sensor for _, sensor in ranked[:_SUSPECTS]] + list(route[-1:])
        return [s for s in dict.fromkeys(suspects) if s in self._situation.in_service]

    def _standing_moves(self, sensor: int) -> Iterator[Move]:
        """To another place in any next tour, or to none."""
        removal = _without(self.schedule.standing, sensor)
        routes = {c: removal.get(c, self.schedule.standing[c]) for c in self.available}
        berths = self._situation.layout.berths
        for collector, route in self._insertions(sensor, routes, lambda c: berths[c], lambda _: 0):
            yield Move({}, {**removal, collector: route})
        if removal:
            yield Move({}, removal)

    def _current_moves(self, sensor: int) -> Iterator[Move]:
        """To another place in any running tour, or out of it, to wait for the next."""
        starts, current = self._situation.starts, self.schedule.current
        removal = _without(current, sensor)
        removal = {c: route for c, route in removal.items() if starts[c].available}
        if any(starts[c].serving and current[c][0] == sensor for c in removal):
            return
        routes = {c: removal.get(c, current[c]) for c in self.available if starts[c].out}
        for collector, route in self._insertions(
            sensor, routes, lambda c: starts[c].point, lambda c: int(starts[c].serving)
        ):
            yield Move({**removal, collector: route}, {})
        # A sensor is put off once; after that, only a collector's battery keeps it waiting.
        stranding = any(risk.promise is Promise.HOME for c in removal for risk in self.risks[c])
        if removal and (stranding or not self._situation.needs[sensor].owed):
            yield Move(removal, {})

    def _exchanges(self, sensor: int) -> Iterator[Move]:
        """Into a next tour, if need be in place of sensors that can wait longer."""
        needs = self._situation.needs
        for move in self._standing_moves(sensor):
            yield move
            for collector, route in move.standing.items():
                patient = sorted(
                    (other for other in route if other != sensor),
                    key=lambda other: (not needs[other].had_its_turn, -needs[other].wait_until_s),
                )
                for count in {
                    min(len(patient), size) for size in (1, len(patient) // 2 + 1, len(patient))
                }:
                    kept = tuple(s for s in route if s not in patient[:count])
                    yield Move({}, {collector: kept})

    def _reversals(self, collector: int) -> Iterator[Move]:
        current = self.schedule.current[collector]
        fixed = int(self._situation.starts[collector].serving)
        yield Move({collector: current[:fixed] + current[fixed:][::-1]}, {})
        yield Move({}, {collector: self.schedule.standing[collector][::-1]})

    def _insertions(
        self,
        sensor: int,
        routes: dict[int, Route],
        start_of: Callable[[int], Point],
        fixed_of: Callable[[int], int],
    ) -> Iterator[tuple[int, Route]]:
        """Into the few routes that pass nearest: by the least detour, and if urgent, early."""
        spot = self._situation.layout.stops[sensor]
        options = []
        for collector, route in routes.items():
            points = self._points(collector, start_of(collector), route)
            first = min(fixed_of(collector), len(route))
            detours_m = [self._detour_m(a, spot, b) for a, b in itertools.pairwise(points[first:])]
            best_m = min(detours_m)
            options.append((best_m, collector, first + detours_m.index(best_m), first))
            self.work += len(route) // 4
        options.sort()
        # The least busy collector is always worth asking, however far its route.
        idlest = min(options[_HOSTS:], key=lambda option: len(routes[option[1]]), default=None)
        hosts = options[:_HOSTS] + ([idlest] if idlest else [])
        for _, collector, best, _ in hosts:
            yield collector, _inserted(routes[collector], best, sensor)
        if self._is_urgent(sensor):
            for _, collector, best, first in hosts:
                route = routes[collector]
                for place in sorted({first, (first + best) // 2, len(route)} - {best}):
                    yield collector, _inserted(route, place, sensor)

    def _is_urgent(self, sensor: int) -> bool:
        return any(risk.sensor == sensor for risks in self.risks for risk in risks)

    def _untangle(self) -> None:
        for collector in self.available:
            route = self.schedule.standing[collector]
            shorter = self._two_opt(collector, route) if self.work < self._work_limit else route
            if shorter != route:
                self.take_best(Move({}, {collector: way}) for way in (shorter, shorter[::-1]))

    def _two_opt(self, collector: int, route: Route) -> Route:
        order, way_m = list(route), self._situation.layout.way_m
        points = self._points(collector, self._situation.layout.berths[collector], route)
        for first, last in itertools.combinations(range(1, len(order) + 1), 2):
            a, b, c, d = points[first - 1], points[first], points[last], points[last + 1]
            if way_m(a, c) + way_m(b, d) < way_m(a, b) + way_m(c, d) - 1e-9:
                points[first : last + 1] = points[first : last + 1][::-1]
                order[first - 1 : last] = order[first - 1 : last][::-1]
        self.work += len(order) ** 2 // 8
        return tuple(order)

    def _detour_m(self, before: Point, spot: Point, after: Point) -> float:
        way_m = self._situation.layout.way_m
        return way_m(before, spot) + way_m(spot, after) - way_m(before, after)

    def _routes(self, collector: int) -> list[tuple[Point, Route]]:
        return [
            (self._situation.starts[collector].point, self.schedule.current[collector]),
            (self._situation.layout.berths[collector], self.schedule.standing[collector]),
        ]

    def _points(self, collector: int, start: Point, route: Route) -> list[Point]:
        layout = self._situation.layout
        return [start, *(layout.stops[sensor] for sensor in route), layout.berths[collector]]


def _inserted(route: Route, place: int, sensor: int) -> Route:
    return (*route[:place], sensor, *route[place:])


def _without(routes: tuple[Route, ...], sensor: int) -> dict[int, Route]:
    return {
        collector: tuple(other for other in route if other != sensor)
        for collector, route in enumerate(routes)
        if sensor in route
    }
