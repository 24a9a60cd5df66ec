"""One collector's part of a timetable, unrolled: when it leaves, and with what in its battery."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from dcem_core.durations import DAY_S
from dcem_core.model.battery import Floats, usage
from dcem_core.model.timetable import PlannedTrip, Timetable, Workload
from dcem_core.model.walk import usable_j
from dcem_core.scenario.schema import Collector

_TRIPS_SAMPLED = 2_000
"""Swaps need not repeat with the trips. Over this many, their rate is within a percent or so."""


class Departures:
    """Arrays with an entry for each of its trips before the horizon, in order."""

    def __init__(self, timetable: Timetable, robot: Collector, horizon_s: float) -> None:
        self._first_trips = firsts = timetable.first_trips[robot.id]
        delays_s = [_delays_s(timetable, trip, horizon_s) for trip in firsts]
        repeats = np.repeat(np.arange(len(firsts)), list(map(len, delays_s)))
        figures = np.array([(trip.leave_s, trip.home_s, trip.energy_j) for trip in firsts])[repeats]
        order = np.argsort(figures[:, 0] + np.concatenate(delays_s))
        self._repeats, self._delays_s = repeats[order], np.concatenate(delays_s)[order]
        leaves_s, homes_s, self.energies_j = figures[order].T
        self.times_s = homes_s - leaves_s
        self.used_j, self.swaps = usage(
            robot, leaves_s + self._delays_s, homes_s + self._delays_s, self.energies_j
        )
        self._levels_j = robot.battery_j - self.used_j

    def trips(self) -> Iterator[PlannedTrip]:
        columns = (self._repeats, self._delays_s, self._levels_j, self.swaps)
        for first, delay_s, level_j, swaps in zip(*(c.tolist() for c in columns), strict=True):
            trip = self._first_trips[first].delayed(delay_s)
            yield dataclasses.replace(trip, battery_j=level_j, swaps=swaps)


def workload(timetable: Timetable, robot: Collector) -> Workload:
    if robot.id not in timetable.first_trips:
        return Workload(robot.id, 0.0, 0.0, robot.battery_j, 0.0)
    periods_s = [_own_period_s(timetable, trip) for trip in timetable.first_trips[robot.id]]
    base_s = timetable.base_s or periods_s[0]
    cycle_s = base_s * math.lcm(*(round(period_s / base_s) for period_s in periods_s))
    span_s = cycle_s * max(2, math.ceil(_TRIPS_SAMPLED * min(periods_s) / cycle_s))
    sample = Departures(timetable, robot, span_s * (1 - 1e-12))
    deepest_j = float((sample.used_j + sample.energies_j).max())
    if robot.parked_w and sample.swaps.max() > 1:  # A battery ran down while it was parked.
        deepest_j = usable_j(robot)
    return Workload(
        robot.id,
        trips_per_day=len(sample.times_s) * DAY_S / span_s,
        busy_share=float(sample.times_s.sum()) / span_s,
        lowest_battery_j=robot.battery_j - deepest_j,
        swaps_per_day=int(sample.swaps.sum()) * DAY_S / span_s,
    )


def _own_period_s(timetable: Timetable, trip: PlannedTrip) -> float:
    """From one of this collector's turns on the route to its next."""
    route = timetable.routes[trip.route]
    return route.period_s * len(route.first_trips)


def _delays_s(timetable: Timetable, trip: PlannedTrip, horizon_s: float) -> Floats:
    """How much later than `trip` each of its repeats is, but for those that are stood in for."""
    period_s = _own_period_s(timetable, trip)
    turns = np.arange(max(0, math.ceil((horizon_s - trip.leave_s) / period_s)))
    for other in (other for other in timetable.routes if other.stands_in_for == trip.route):
        since = turns - round((other.first_trips[0].home_s - trip.home_s) / period_s)
        turns = turns[(since < 0) | (since % round(other.period_s / period_s) != 0)]
    return np.asarray(period_s * turns, dtype=float)
