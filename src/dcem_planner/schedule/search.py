"""Mends a schedule by local search, giving up promises only in reverse order of rank.

The work is bounded by a count and not by a clock, so the same situation gives the same answer.
"""

from collections.abc import Iterator

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.insertion import Legs, cheapest_position, inserted, without
from dcem_planner.schedule.costing import CostedSchedule, Move
from dcem_planner.schedule.forecast import Schedule, Situation
from dcem_planner.schedule.promises import Promise

_WORK_LIMIT = 90_000
"""Stops walked: about half a second."""
_SUSPECTS = 6
_HOSTS = 4


def improve(situation: Situation, schedule: Schedule, effort: float = 1.0) -> CostedSchedule:
    """The best schedule found from `schedule`, with that share of the usual work."""
    search = _Search(situation, schedule, effort * _WORK_LIMIT)
    search.assign_orphans()
    search.mend_risks()
    return search


class _Search(CostedSchedule):
    def __init__(self, situation: Situation, schedule: Schedule, work_limit: float) -> None:
        super().__init__(situation, schedule)
        self._work_limit = work_limit
        points = [ready.start.point for ready in situation.collectors]
        self._distances = situation.distances.including(points)
        self._positions = [complex(*point) for point in points]

    def assign_orphans(self) -> None:
        """Far sensors first, so that near ones fall into place along the way."""
        sink = self._situation.scenario.sink
        away_m = np.abs(self._distances.stops - complex(sink.x, sink.y))
        for sensor in sorted(self.unassigned(self.schedule), key=lambda sensor: -away_m[sensor]):
            self.take_best(self._standing_moves(sensor), thrifty=self.work > self._work_limit / 2)
        self._untangle()

    def mend_risks(self) -> None:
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
        for start, route in (
            (self._positions[collector], self.schedule.current[collector]),
            (self._distances.berths[collector], self.schedule.standing[collector]),
        ):
            path = self._distances.path(collector, start, route)
            savings_m = self._distances.shortcuts_m(path).tolist()
            ranked = sorted(zip(savings_m, route, strict=True), reverse=True)
            suspects += [sensor for _, sensor in ranked[:_SUSPECTS]] + list(route[-1:])
        return [s for s in dict.fromkeys(suspects) if s in self._situation.in_service]

    def _standing_moves(self, sensor: int) -> Iterator[Move]:
        """To another place in any next tour, or to none."""
        removal = _removal(self.schedule.standing, sensor)
        routes = {c: removal.get(c, self.schedule.standing[c]) for c in self.available}
        for collector, route in self._insertions(sensor, routes, running=False):
            yield Move({}, {**removal, collector: route})
        if removal:
            yield Move({}, removal)

    def _current_moves(self, sensor: int) -> Iterator[Move]:
        """To another place in any running tour, or out of it, to wait for the next."""
        collectors, current = self._situation.collectors, self.schedule.current
        removal = _removal(current, sensor)
        removal = {c: route for c, route in removal.items() if collectors[c].available}
        if any(collectors[c].serving and current[c][0] == sensor for c in removal):
            return
        routes = {c: removal.get(c, current[c]) for c in self.available if collectors[c].out}
        for collector, route in self._insertions(sensor, routes, running=True):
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
        fixed = int(self._situation.collectors[collector].serving)
        yield Move({collector: current[:fixed] + current[fixed:][::-1]}, {})
        yield Move({}, {collector: self.schedule.standing[collector][::-1]})

    def _insertions(
        self, sensor: int, routes: dict[int, Route], *, running: bool
    ) -> Iterator[tuple[int, Route]]:
        """Into the few routes that pass nearest: by the least detour, and if urgent, early."""
        if not routes:
            return
        distances, place = self._distances, self._distances.stops[sensor]
        starts = self._positions if running else distances.berths
        # A stop that is being served stays first.
        collectors = self._situation.collectors
        firsts = {c: int(running and collectors[c].serving and bool(routes[c])) for c in routes}
        paths = {c: distances.path(c, starts[c], route)[firsts[c] :] for c, route in routes.items()}
        self.work += sum(len(route) // 4 for route in routes.values())
        fleet = list(routes)
        nearest = Legs(distances, list(paths.values())).nearest_tours(place, _HOSTS)
        hosts = [fleet[index] for index in nearest[:_HOSTS]]
        # The least busy collector is always worth asking, however far its route.
        hosts += sorted((c for c in fleet if c not in hosts), key=lambda c: len(routes[c]))[:1]
        best = {c: firsts[c] + cheapest_position(distances, paths[c], place) for c in hosts}
        for collector in hosts:
            yield collector, inserted(routes[collector], best[collector], sensor)
        for collector in hosts if self._is_urgent(sensor) else ():
            route, first = routes[collector], firsts[collector]
            early = {first, (first + best[collector]) // 2, len(route)} - {best[collector]}
            yield from ((collector, inserted(route, each, sensor)) for each in sorted(early))

    def _is_urgent(self, sensor: int) -> bool:
        return any(risk.sensor == sensor for risks in self.risks for risk in risks)

    def _untangle(self) -> None:
        for collector in self.available:
            route = self.schedule.standing[collector]
            if self.work >= self._work_limit:
                return
            self.work += len(route) ** 2 // 8
            path = self._distances.path(collector, self._distances.berths[collector], route)
            shorter = tuple(route[position] for position in self._distances.untangled(path))
            if shorter != route:
                self.take_best(Move({}, {collector: way}) for way in (shorter, shorter[::-1]))


def _removal(routes: tuple[Route, ...], sensor: int) -> dict[int, Route]:
    return {c: without(route, sensor) for c, route in enumerate(routes) if sensor in route}
