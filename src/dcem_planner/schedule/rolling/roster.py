"""One collector's coming trips in order, each leaving when it is wanted and the battery allows."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dcem_core.model.walk import Walk, needed_j
from dcem_core.scenario.schema import Collector
from dcem_planner.schedule.promises import MARGIN_SHARE, WEIGHTS, Promise
from dcem_planner.schedule.rolling.tasks import Task

FULL_ENOUGH = 0.95
"""The share of a battery that counts as a fresh one: gauges seldom show all."""
GOOD_ENOUGH = 0.5
"""A place that costs less is taken without looking further."""

_PLACES_EACH_WAY = 12
_SETTLED_AFTER = 3
"""Once that many trips in a row keep their times, the rest are taken to."""
_WASTE_COST = 0.1
"""For each second of driving that leaving early or late adds, in the long run."""
_TWICE_AS_BAD_AFTER_S = 600.0
"""So that a task which is already late is not put off for ever."""
_MOST_CUSHIONED = 0.9


def lateness_cost(promise: Promise, late_s: float) -> float:
    return WEIGHTS[promise] * late_s * (1 + late_s / _TWICE_AS_BAD_AFTER_S) if late_s > 0 else 0.0


class Limit(NamedTuple):
    promise: Promise
    sensor: int | None
    latest_s: float
    """To leave."""


@dataclass(slots=True, eq=False)
class Booking:
    collector: int
    stops: list[list[Task]]
    walk: Walk
    """From `wanted_s`."""
    wanted_s: float
    aim_s: float
    after_s: float
    period_s: float
    latests_s: dict[Promise, float]
    limits: list[Limit]
    """Of the tasks for which this is the next trip."""
    not_before_s: float = 0.0
    leave_s: float = math.inf
    after_swap: bool = False

    @property
    def time_s(self) -> float:
        return self.walk.home_s - self.wanted_s

    def broken_cost(self, leave_s: float) -> float:
        cost = 0.0
        for promise, latest_s in self.latests_s.items():
            if leave_s > latest_s:
                cost += lateness_cost(promise, leave_s - latest_s)
        return cost

    def cost(self, leave_s: float) -> float:
        cost = _WASTE_COST * abs(leave_s - self.wanted_s) * self.time_s / self.period_s
        return cost + MARGIN_SHARE * max(0.0, leave_s - self.aim_s) + self.broken_cost(leave_s)


class Rest(NamedTuple):
    """A collector at its berth."""

    home_s: float
    at_s: float
    level_j: float


class Place(NamedTuple):
    cost: float
    position: int
    not_before_s: float


class Roster:
    def __init__(self, robot: Collector, rest: Rest, dock_w: float) -> None:
        """`dock_w` is negative on a dock that has failed."""
        self.robot = robot
        self.bookings: list[Booking] = []
        self._dock_w = dock_w
        self._reserve_j = robot.reserve * robot.battery_j if math.isfinite(robot.battery_j) else 0.0
        self._rests = [rest]
        """Before each trip, and after the last."""

    def best_place(self, new: Booking) -> Place:
        best = Place(math.inf, 0, 0.0)
        for position, not_before_s in self._places(new):
            cost = self._cost_of(new, position, not_before_s, best.cost)
            if cost < best.cost:
                best = Place(cost, position, not_before_s)
                if cost < GOOD_ENOUGH:
                    break
        return best

    def add(self, new: Booking, place: Place) -> None:
        new.not_before_s = place.not_before_s
        self.bookings.insert(place.position, new)
        self._retime(place.position)

    def remove(self, booking: Booking) -> Place:
        """Gives the place that it had."""
        position = self.bookings.index(booking)
        del self.bookings[position]
        self._retime(position)
        return Place(0.0, position, booking.not_before_s)

    def _places(self, new: Booking) -> Iterator[tuple[int, float]]:
        """The nearest gaps first. In each, when it is wanted, or as late as fits, or at once."""
        bookings = self.bookings
        usual = bisect.bisect_right(bookings, new.wanted_s, key=lambda each: each.leave_s)
        first = bisect.bisect_right(bookings, new.after_s, key=lambda b: b.leave_s - b.time_s / 2)
        first = max(first, usual - _PLACES_EACH_WAY)
        usual = max(usual, first)
        last = min(len(bookings), usual + _PLACES_EACH_WAY)
        for position in sorted(range(first, last + 1), key=lambda p: (abs(p - usual), p)):
            if position >= usual:
                yield position, new.wanted_s
            if position <= usual and position < len(bookings):
                yield position, min(new.wanted_s, bookings[position].leave_s - new.time_s)
                yield position, -math.inf
        if last < len(bookings):
            yield len(bookings), new.wanted_s

    def _cost_of(self, new: Booking, position: int, not_before_s: float, most: float) -> float:
        leave_s, _, rest = self._drive(self._rests[position], new, not_before_s)
        if math.isinf(leave_s):
            return math.inf
        cost, unmoved = new.cost(leave_s), 0
        for booking in self.bookings[position:]:
            leave_s, _, rest = self._drive(rest, booking, booking.not_before_s)
            if cost >= most or math.isinf(leave_s):
                return math.inf
            if leave_s != booking.leave_s:
                cost, unmoved = cost + booking.cost(leave_s) - booking.cost(booking.leave_s), 0
            elif (unmoved := unmoved + 1) >= _SETTLED_AFTER and self._dock_w >= 0:
                break
        return cost

    def _retime(self, first: int) -> None:
        del self._rests[first + 1 :]
        for booking in self.bookings[first:]:
            booking.leave_s, booking.after_swap, rest = self._drive(
                self._rests[-1], booking, booking.not_before_s
            )
            self._rests.append(rest)

    def _drive(self, rest: Rest, trip: Booking, not_before_s: float) -> tuple[float, bool, Rest]:
        """When it leaves (inf: never), whether after a swap, and how it comes home."""
        robot, energy_j, (home_s, at_s, level_j) = self.robot, trip.walk.energy_j, rest
        leave_s, swaps, needs_j = max(at_s, not_before_s), False, needed_j(robot, energy_j)
        if robot.recharge == "swap":
            level_j -= robot.parked_w * (leave_s - at_s)
            # A little under the reserve, or a plan's last trip on each battery would ask for one.
            is_low = level_j < max(needs_j, energy_j + 0.9 * self._reserve_j)
            if swaps := is_low and level_j < FULL_ENOUGH * robot.battery_j:
                leave_s, level_j = max(leave_s, home_s + robot.turnaround_s), robot.battery_j
        elif self._dock_w > 0:
            # It waits for half its reserve as well, while that costs no margin.
            cushioned_j = min(energy_j + self._reserve_j / 2, _MOST_CUSHIONED * robot.battery_j)
            leave_s = max(
                leave_s,
                at_s + (needs_j - level_j) / self._dock_w,
                min(trip.aim_s, at_s + (cushioned_j - level_j) / self._dock_w),
            )
            level_j = min(robot.battery_j, level_j + self._dock_w * (leave_s - at_s))
        elif (level_j := level_j + self._dock_w * (leave_s - at_s)) < needs_j:
            return math.inf, False, rest
        home_s = leave_s + trip.time_s
        return leave_s, swaps, Rest(home_s, home_s, level_j - energy_j)
