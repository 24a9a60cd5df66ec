"""Gives routes their times, one after another, and never moves one that it has placed.

Invariants:

- No collector is on two trips at once, or ever takes its battery below the reserve.
- No two stops in earshot use the channel at once, and no two collectors are in one dead end.
- Every route's first turn is in time for sensors that start with an empty buffer and `initial_j`.
"""

import itertools
from typing import NamedTuple

import numpy as np

from dcem_core.model.timetable import PlannedRoute, PlannedStop, PlannedTrip, Timetable
from dcem_planner.routing.distances import Floats
from dcem_planner.timetable.booking.agenda import Agenda, Turn
from dcem_planner.timetable.booking.claims import Claims, claims_of
from dcem_planner.timetable.booking.clashes import Barred, Spans
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.timing import TimedRoute

_GAPS_KEPT = 100
_STARTS_TRIED = 4
_JOINT_S = 0.01
"""Stands between the two parts of a trip that goes on into its host's stops."""


class Booking(NamedTuple):
    route: TimedRoute
    multiple: int
    start_s: float
    """When its first turn begins."""


class Calendar:
    def __init__(self, field: FieldModel, base_s: float) -> None:
        self.base_s = base_s
        self.agendas = [Agenda(robot, base_s) for robot in field.robots]
        self.bookings: list[Booking] = []
        self._field = field
        self._claims = Claims.none()

    def book(self, route: TimedRoute, multiple: int) -> bool:
        """The fastest routes start as soon as they can. The others start as late, since a first
        trip that is early fetches little and charges sensors that are nearly full."""
        turns = self._turns(route, multiple)
        agendas = [self.agendas[collector] for collector in route.crew]
        pairs = list(zip(agendas, turns, strict=True))
        if any(agenda.share(turn) > agenda.spare_share for agenda, turn in pairs):
            return False
        own = [
            claims_of(self._field, route, member, turn.multiple).delayed(member * route.period_s)
            for member, turn in enumerate(turns)
        ]
        for one, other in itertools.combinations(own, 2):
            if Barred(one.clashes(other), self.base_s).waits_s(np.zeros(1)).any():
                return False
        claims = Claims.joined(*own)

        starts_s = self._free_starts_s(route, pairs, claims)
        for agenda, turn in pairs:
            starts_s = starts_s[agenda.could_power(turn, starts_s)]
        starts_s = starts_s if multiple == 1 else starts_s[::-1]
        stride = max(1, len(starts_s) // _STARTS_TRIED)
        for start_s in starts_s[::stride].tolist():
            fuller = [agenda.with_turn(turn.delayed(start_s)) for agenda, turn in pairs]
            if all(agenda.is_sustainable for agenda in fuller):
                for collector, agenda in zip(route.crew, fuller, strict=True):
                    self.agendas[collector] = agenda
                self._claims = Claims.joined(self._claims, claims.delayed(start_s))
                self.bookings.append(Booking(route, multiple, start_s))
                return True
        return False

    def timetable(self) -> Timetable:
        numbers = {booking.route: number for number, booking in enumerate(self.bookings)}
        routes = tuple(
            PlannedRoute(
                tuple(self._first_trip(number, member) for member in range(len(route.crew))),
                route.period_s,
                route.max_record_age_s,
                binds=f"{route.tightest.name}, {route.tightest.share:.0%}",
                stands_in_for=numbers[route.host] if route.host else None,
            )
            for route, number in numbers.items()
        )
        return Timetable(self._field.robots, routes, self.base_s)

    def _turns(self, route: TimedRoute, multiple: int) -> list[Turn]:
        """One for each of its crew. With a host, it is what comes before the host's own turn."""
        if route.host:
            (walk,), (hosts,) = route.walks, route.host.walks
            pause_s = self.agendas[route.crew[0]].pause_s + _JOINT_S
            home_s = walk.home_s - hosts.home_s - pause_s
            return [Turn(0.0, home_s, walk.energy_j - hosts.energy_j, multiple)]
        every = multiple * len(route.crew)
        return [
            Turn(leave_s, home_s, walk.energy_j, every).delayed(member * route.period_s)
            for member, (leave_s, home_s, walk) in enumerate(
                zip(route.leaves_s.tolist(), route.homes_s.tolist(), route.walks, strict=True)
            )
        ]

    def _free_starts_s(
        self, route: TimedRoute, pairs: list[tuple[Agenda, Turn]], claims: Claims
    ) -> Floats:
        """Worth trying, and in order: next to another trip, or a recharge away from it."""
        latest_s = route.latest_start_s
        by_trips = Spans.joined(*(agenda.clashes(turn) for agenda, turn in pairs))
        barred = Barred(Spans.joined(by_trips, claims.clashes(self._claims)), self.base_s)
        if route.host:
            host = next(booking for booking in self.bookings if booking.route is route.host)
            first_s = host.start_s + route.host.homes_s[0] - route.homes_s[0]
            starts_s = np.arange(first_s, latest_s, route.host.period_s)
            return np.asarray(starts_s[(starts_s >= 0) & (barred.waits_s(starts_s) == 0)])
        busy = Barred(by_trips, self.base_s)
        befores_s, afters_s = (
            _thinned(busy.next_free_s(s, latest_s)) for s in busy.edges_s(latest_s)
        )
        recharge_s = max(agenda.recharge_s(turn.energy_j) for agenda, turn in pairs)
        others_s = (agenda.recharge_s(t.energy_j) for agenda, _ in pairs for t in agenda.turns)
        starts_s = np.r_[
            np.linspace(0, latest_s, 9),
            befores_s,
            befores_s - recharge_s,
            afters_s,
            afters_s + max(others_s, default=0.0),
        ]
        return barred.next_free_s(starts_s, latest_s)

    def _first_trip(self, number: int, member: int) -> PlannedTrip:
        route, _, start_s = self.bookings[number]
        walk, sensors = route.walks[member], self._field.scenario.sensors
        leave_s = start_s + member * route.period_s + float(route.leaves_s[member])
        stands = route.itinerary.stands + (route.host.itinerary.stands if route.host else [])
        stops = []
        for (spot, needs), at_s, stay_s in zip(stands, walk.arrivals_s, walk.stays_s, strict=True):
            pull, charge = (
                [sensors[s].id for s in each] for each in self._field.needs.split(needs)
            )
            times_s = (leave_s + at_s, leave_s + at_s + stay_s)
            stops.append(
                PlannedStop(spot.real, spot.imag, *times_s, tuple(pull), next(iter(charge), None))
            )
        name = self._field.robots[route.crew[member]].id
        home_s = leave_s + walk.home_s
        return PlannedTrip(
            name, number, leave_s, home_s, walk.distance_m, walk.energy_j, tuple(stops)
        )


def _thinned(times_s: Floats) -> Floats:
    """A slow route has thousands of like gaps to choose from: keeps the last, and a sample."""
    return np.append(times_s[:: 1 + len(times_s) // _GAPS_KEPT], times_s[-_GAPS_KEPT:])
