"""A plan's routes, each with the times at which it is driven, and the trips that follow.

A timetable repeats for ever, so any stretch of it can be listed from its routes alone.
"""

import dataclasses
import functools
import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dcem_core.durations import DAY_S, duration_text
from dcem_core.errors import InputError
from dcem_core.model import energy
from dcem_core.scenario.schema import Collector

_MOST_TRIPS = 5_000_000
_MOST_STOPS_UNASKED = 100_000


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

    def delayed(self, delay_s: float) -> "PlannedTrip":
        stops = tuple(
            PlannedStop(s.x, s.y, s.arrive_s + delay_s, s.leave_s + delay_s, s.pull, s.charge)
            for s in self.stops
        )
        leave_s, home_s = self.leave_s + delay_s, self.home_s + delay_s
        return dataclasses.replace(self, leave_s=leave_s, home_s=home_s, stops=stops)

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


@dataclass(frozen=True)
class Timetable:
    collectors: tuple[Collector, ...] = dataclasses.field(repr=False)
    routes: tuple[PlannedRoute, ...]
    base_s: float = 0.0
    """What every period is a multiple of; 0 for tours, which each keep their own."""

    @functools.cached_property
    def first_trips(self) -> dict[str, list[PlannedTrip]]:
        """By collector, for those that have any."""
        by_collector: dict[str, list[PlannedTrip]] = {}
        for trip in (trip for route in self.routes for trip in route.first_trips):
            by_collector.setdefault(trip.collector, []).append(trip)
        return by_collector

    def trips_per_day(self, route: int) -> float:
        """Less those that another route stands in for."""
        replaced = (1 / other.period_s for other in self.routes if other.stands_in_for == route)
        return DAY_S * (1 / self.routes[route].period_s - sum(replaced))

    @property
    def energy_per_day_j(self) -> float:
        """With what collectors draw while parked, unless they have no trip and can be off."""
        parked_w = {robot.id: energy.parked_w(robot) for robot in self.collectors}
        total_j = DAY_S * sum(map(parked_w.__getitem__, self.first_trips))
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
        firsts_s = (trip.home_s for route in self.routes for trip in route.first_trips)
        longest_s = max([*firsts_s, *(route.period_s for route in self.routes)], default=DAY_S)
        shortest_s = min((route.period_s for route in self.routes), default=DAY_S)
        return max(shortest_s, min(longest_s, _MOST_STOPS_UNASKED / (stops_per_s or 1e-9)))

    def workloads(self) -> tuple[Workload, ...]:
        """Of each collector, in the long run."""
        from dcem_core.model.departures import workload  # It loads NumPy.

        return tuple(workload(self, robot) for robot in self.collectors)

    def trips(self, horizon_s: float | None = None) -> Iterator[PlannedTrip]:
        """Each trip that leaves before the horizon, in order."""
        from dcem_core.model.departures import Departures

        horizon_s = self.usual_horizon_s if horizon_s is None else horizon_s
        trips_per_s = sum(1 / route.period_s for route in self.routes)
        if not 0 < horizon_s < math.inf:
            raise InputError(f"the horizon must be a finite time above 0, not {horizon_s!r}")
        if horizon_s * trips_per_s > _MOST_TRIPS:
            longest = duration_text(0.99 * _MOST_TRIPS / trips_per_s)
            raise InputError(f"that horizon has over {_MOST_TRIPS:,} trips; give up to {longest}")
        streams = [
            Departures(self, robot, horizon_s).trips()
            for robot in self.collectors
            if robot.id in self.first_trips
        ]
        return heapq.merge(*streams, key=lambda trip: trip.leave_s)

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


def _finite(level_j: float) -> float | None:
    return level_j if math.isfinite(level_j) else None
