"""A plan's routes, each with the times at which it is driven, and the trips that follow.

A timetable repeats for ever, so any stretch of it can be listed from its routes alone.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcem_core.durations import DAY_S, duration_text
from dcem_core.errors import InputError
from dcem_core.model.battery import Floats, usable_j, usage
from dcem_core.scenario.schema import Collector

_MOST_TRIPS = 5_000_000
_MOST_STOPS_UNASKED = 100_000
_TRIPS_SAMPLED = 2_000
"""Enough that the swaps of a robot whose pattern does not repeat come out within a percent."""


@dataclass(frozen=True)
class PlannedStop:
    x: float
    y: float
    arrive_s: float
    leave_s: float
    pull: tuple[str, ...]
    charge: str | None


@dataclass(frozen=True)
class PlannedTrip:
    collector: str
    route: int
    """Its place among the timetable's routes."""
    leave_s: float
    home_s: float
    distance_m: float
    energy_j: float
    stops: tuple[PlannedStop, ...]
    battery_j: float = math.inf
    """The level that it leaves with."""
    swaps: int = 0
    """The batteries that a person has put in since the collector's last trip."""

    def to_dict(self) -> dict[str, Any]:
        stops = [vars(stop) | {"pull": list(stop.pull)} for stop in self.stops]
        return vars(self) | {"stops": stops, "battery_j": _finite(self.battery_j)}


@dataclass(frozen=True)
class PlannedRoute:
    first_trips: tuple[PlannedTrip, ...]
    """One for each of the collectors that take turns on it."""
    period_s: float
    max_record_age_s: float
    binds: str = ""
    """The limit that it comes nearest to."""
    stands_in_for: int | None = None
    """A route that this one ends with, and whose trip it replaces."""


@dataclass(frozen=True)
class Workload:
    collector: str
    trips_per_day: float
    busy_share: float
    """Of its time, what it spends on trips."""
    lowest_battery_j: float
    swaps_per_day: float


class _Departures(NamedTuple):
    """One collector's, in order."""

    first_trips: list[PlannedTrip]
    delays_s: Floats
    """How much later each is than that first trip."""
    leaves_s: Floats
    homes_s: Floats
    energies_j: Floats


@dataclass(frozen=True)
class Timetable:
    collectors: tuple[Collector, ...] = dataclasses.field(repr=False)
    routes: tuple[PlannedRoute, ...]
    base_s: float = 0.0
    """What every period is a multiple of; 0 for tours, which each keep their own."""

    def trips_per_day(self, route: int) -> float:
        replaced = (1 / other.period_s for other in self.routes if other.stands_in_for == route)
        return DAY_S * (1 / self.routes[route].period_s - sum(replaced))

    @property
    def energy_per_day_j(self) -> float:
        """With what collectors draw while parked, unless they have no trip and can be off."""
        robots = {robot.id: robot for robot in self.collectors}
        parked_w = {
            name: robot.parked_w * (robot.recharge == "swap") for name, robot in robots.items()
        }
        total_j = DAY_S * sum(map(parked_w.__getitem__, self._first_trips()))
        for index, route in enumerate(self.routes):
            turns_per_day = self.trips_per_day(index) / len(route.first_trips)
            for trip in route.first_trips:
                away_s = trip.home_s - trip.leave_s
                total_j += turns_per_day * (trip.energy_j - parked_w[trip.collector] * away_s)
        return total_j

    @property
    def usual_horizon_s(self) -> float:
        """Long enough to see every route, unless that would be a flood of stops."""
        stops_per_s = sum(len(r.first_trips[0].stops) / r.period_s for r in self.routes)
        longest_s = max((r.period_s * len(r.first_trips) for r in self.routes), default=DAY_S)
        shortest_s = min((route.period_s for route in self.routes), default=DAY_S)
        return max(shortest_s, min(longest_s, _MOST_STOPS_UNASKED / (stops_per_s or 1e-9)))

    def workloads(self) -> tuple[Workload, ...]:
        """Of each collector, in the long run."""
        by_collector, loads = self._first_trips(), []
        for robot in self.collectors:
            if robot.id not in by_collector:
                loads.append(Workload(robot.id, 0.0, 0.0, robot.battery_j, 0.0))
                continue
            routes = [self.routes[trip.route] for trip in by_collector[robot.id]]
            periods_s = [route.period_s * len(route.first_trips) for route in routes]
            base_s = self.base_s or periods_s[0]
            cycle_s = base_s * math.lcm(*(round(period_s / base_s) for period_s in periods_s))
            span_s = cycle_s * max(2, math.ceil(_TRIPS_SAMPLED * min(periods_s) / cycle_s))
            _, _, *trips = self._departures(by_collector[robot.id], span_s * (1 - 1e-12))
            (leaves_s, homes_s, energies_j), (used_j, swaps) = trips, usage(robot, *trips)
            deepest_j = usable_j(robot) if robot.parked_w and swaps.max() > 1 else 0.0
            loads.append(
                Workload(
                    robot.id,
                    len(leaves_s) * DAY_S / span_s,
                    float((homes_s - leaves_s).sum()) / span_s,
                    robot.battery_j - max(deepest_j, float((used_j + energies_j).max())),
                    int(swaps.sum()) * DAY_S / span_s,
                )
            )
        return tuple(loads)

    def trips(self, horizon_s: float | None = None) -> Iterator[PlannedTrip]:
        """Each trip that leaves before the horizon, in order."""
        horizon_s = self.usual_horizon_s if horizon_s is None else horizon_s
        trips_per_s = sum(1 / route.period_s for route in self.routes)
        if not 0 < horizon_s < math.inf:
            raise InputError(f"the horizon must be a finite time above 0, not {horizon_s!r}")
        if horizon_s * trips_per_s > _MOST_TRIPS:
            longest = duration_text(0.99 * _MOST_TRIPS / trips_per_s)
            raise InputError(f"that horizon has over {_MOST_TRIPS:,} trips; give up to {longest}")
        by_collector = self._first_trips()
        rows: list[tuple[PlannedTrip, float, float, int]] = []
        for robot in (robot for robot in self.collectors if robot.id in by_collector):
            first_trips, delays_s, *trips = self._departures(by_collector[robot.id], horizon_s)
            used_j, swaps = usage(robot, *trips)
            columns: tuple[NDArray[Any], ...] = (delays_s, robot.battery_j - used_j, swaps)
            rows += zip(first_trips, *(column.tolist() for column in columns), strict=True)
        rows.sort(key=lambda row: row[0].leave_s + row[1])
        return (_repeated(*row) for row in rows)

    def outline(self) -> dict[str, Any]:
        """Its `routes` and `workloads`, for JSON."""
        routes = [
            {
                "collectors": [trip.collector for trip in route.first_trips],
                "period_s": route.period_s,
                "first_leave_s": route.first_trips[0].leave_s,
                "trips_per_day": self.trips_per_day(number),
                "max_record_age_s": route.max_record_age_s,
                "binds": route.binds or None,
                "stands_in_for": route.stands_in_for,
            }
            for number, route in enumerate(self.routes)
        ]
        workloads = [
            vars(load) | {"lowest_battery_j": _finite(load.lowest_battery_j)}
            for load in self.workloads()
        ]
        return {"routes": routes, "workloads": workloads}

    def _first_trips(self) -> dict[str, list[PlannedTrip]]:
        by_collector = defaultdict(list)
        for trip in (trip for route in self.routes for trip in route.first_trips):
            by_collector[trip.collector].append(trip)
        return by_collector

    def _departures(self, first_trips: list[PlannedTrip], horizon_s: float) -> _Departures:
        delays_s = []
        for trip in first_trips:
            route = self.routes[trip.route]
            every_s = route.period_s * len(route.first_trips)
            turns = np.arange(max(0, math.ceil((horizon_s - trip.leave_s) / every_s)))
            for other in (other for other in self.routes if other.stands_in_for == trip.route):
                replaced = round((other.first_trips[0].home_s - trip.home_s) / every_s)
                since = turns - replaced
                turns = turns[(since < 0) | (since % round(other.period_s / every_s) != 0)]
            delays_s.append(turns * every_s)
        which = np.repeat(np.arange(len(first_trips)), list(map(len, delays_s)))
        delay_s = np.concatenate(delays_s, dtype=np.float64)
        figures = np.array([(t.leave_s, t.home_s, t.energy_j) for t in first_trips])[which]
        order = np.argsort(figures[:, 0] + delay_s)
        delay_s, (leaves_s, homes_s, energies_j) = delay_s[order], figures[order].T
        trips = [first_trips[index] for index in which[order].tolist()]
        return _Departures(trips, delay_s, leaves_s + delay_s, homes_s + delay_s, energies_j)


def _repeated(trip: PlannedTrip, delay_s: float, battery_j: float, swaps: int) -> PlannedTrip:
    return dataclasses.replace(
        trip,
        leave_s=trip.leave_s + delay_s,
        home_s=trip.home_s + delay_s,
        stops=tuple(
            PlannedStop(s.x, s.y, s.arrive_s + delay_s, s.leave_s + delay_s, s.pull, s.charge)
            for s in trip.stops
        ),
        battery_j=battery_j,
        swaps=swaps,
    )


def _finite(level_j: float) -> float | None:
    return level_j if math.isfinite(level_j) else None
