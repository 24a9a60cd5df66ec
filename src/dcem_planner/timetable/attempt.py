"""One timetable, built rate by rate from the fastest.

The fastest rate's routes set the base period. Each slower rate's are then sketched to fit the
gaps that are left, and what finds no place is sketched again, shorter or for other collectors.
"""

import itertools
import math
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcem_planner.routing.budget import Budget
from dcem_planner.routing.close_enough.search import sketch_routes
from dcem_planner.routing.close_enough.sketch import Sketch
from dcem_planner.routing.distances import Indices
from dcem_planner.timetable.agenda import Agenda, Turn
from dcem_planner.timetable.calendar import Booking, Calendar
from dcem_planner.timetable.crews import NO_ROOM, book
from dcem_planner.timetable.field import LONGEST_PERIOD_S, Field
from dcem_planner.timetable.rates import Rate, Rates
from dcem_planner.timetable.timing import Itinerary, TimedRoute, longest_period_s

_MOST_FAILURES = 3
_MOST_HALVINGS = 3
_SHORTER_AFTER_FAILURE, _SHORTER_AFTER_PROGRESS = 0.55, 0.95
_MOST_LEAD_INS = 3
_LEAST_LEAD_IN_GAIN = 0.02
"""Of the route's own length."""
_ONE_ROBOTS_WORK = 0.9
_NOT_REACHED = "planning ended before it was placed"


class Recipe(NamedTuple):
    rates: Rates
    bands: int
    """How many are in the fastest rate."""
    period_s: float
    """What its routes are sketched for. The longer, the more routes and the shorter each."""
    nested: bool = True


class Attempt:
    def __init__(self, field: Field, recipe: Recipe, rng: random.Random, budget: Budget) -> None:
        self.recipe = recipe
        needs = recipe.rates.needs(0, recipe.rates.band_count).tolist()
        self.unmet = dict.fromkeys(needs, _NOT_REACHED)
        """Each need that has no place, and why."""
        self._field = field
        self._rng = rng
        self._build(budget)
        self.timetable = self._calendar.timetable()
        self.score = (
            len(set(map(field.needs.sensor, self.unmet))),
            self.timetable.energy_per_day_j,
        )

    def _build(self, budget: Budget) -> None:
        field, (rates, bands, period_s, nested) = self._field, self.recipe
        fastest = Rate(rates.needs(0, bands), 1, rates.estimate(0, bands).power_w(period_s))
        foreseen = rates.slower(bands, period_s, fastest.power_w, nested)[2]
        share = budget.share(_effort([fastest, *foreseen]))
        sketches = self._sketches(fastest.needs, period_s, rates.collector, math.inf, share)
        self.longest_s, sketches = self._stretched(sketches, self._pulls(fastest.needs))
        """The longest period that the fastest rate's routes allow."""
        self.times_s = [sketch.time_s for sketch in sketches]
        round_j = sum(s.cost_m for s in sketches) * field.vehicles[rates.collector].j_per_m
        power_w = max(round_j / self.longest_s, fastest.power_w * period_s / self.longest_s)
        _, base_s, slower = rates.slower(bands, self.longest_s, power_w, nested)

        self._calendar = Calendar(field, float(base_s))
        self._serve(self._book(sketches, self._pulls(fastest.needs), 1), 1, _hasty(budget))
        for done, rate in enumerate(slower):
            self._serve(rate.needs, rate.multiple, budget.share(_effort(slower[done:])))

    def _stretched(
        self, sketches: list[Sketch], pulls: frozenset[int]
    ) -> tuple[float, list[Sketch]]:
        """The longest period for all of them, and each turned the way round that allows most."""
        field, table = self._field, self._field.needs
        collector, period_s = self.recipe.rates.collector, self.recipe.period_s
        agenda = Agenda(field.robots[collector], period_s)
        turns = (Turn(0, sketch.time_s, sketch.energy_j, 1) for sketch in sketches)
        own = collector if sum(map(agenda.share, turns)) <= _ONE_ROBOTS_WORK else None
        needs = [*pulls, *(need for sketch in sketches for need in sketch.needs)]
        longest_s = float(
            min(LONGEST_PERIOD_S, table.wait_s[needs].min(), table.age_s[needs].min())
        )

        def allowed_s(sketch: Sketch, kind: int) -> float:
            is_own = own is not None and kind == field.kinds[collector]
            itinerary = Itinerary(field, sketch.stands(own if is_own else None), pulls)
            crew = (collector,) if is_own else field.farthest(kind, itinerary.ends)
            return longest_period_s(field, itinerary, crew, longest_s)

        turned = []
        for sketch in sorted(sketches, key=lambda sketch: -sketch.time_s):
            best_s, best = 0.0, sketch
            for kind, way in itertools.product(self._kinds(), (sketch, sketch.reversed())):
                is_enough = way is sketch and best_s >= _SHORTER_AFTER_PROGRESS * period_s
                if is_enough or best_s == longest_s:
                    break
                if (way_s := allowed_s(way, kind)) > best_s:
                    best_s, best = way_s, way
            longest_s = best_s or min(longest_s, period_s)
            turned.append(best)
        return longest_s, turned

    def _serve(self, needs: Indices, multiple: int, budget: Budget) -> None:
        """What no gap is long enough for may fit if it is done more often, and so more briefly."""
        for each in itertools.islice(_halves(multiple), _MOST_HALVINGS + 1):
            for kind in self._kinds():
                needs = self._serve_by(kind, needs, each, budget)
                budget = _hasty(budget)

    def _serve_by(self, kind: int, needs: Indices, multiple: int, budget: Budget) -> Indices:
        """Gives the needs that are left."""
        failures, longest_s, period_s = 0, math.inf, multiple * self._calendar.base_s
        while needs.size and failures < _MOST_FAILURES and not budget.is_stopped:
            collector, room_s = self._roomiest(kind, needs, multiple, first=math.isinf(longest_s))
            if room_s <= 0 or (budget.expired and len(needs) > 100 and math.isfinite(longest_s)):
                untried = (need for need in needs.tolist() if self.unmet[need] == _NOT_REACHED)
                self.unmet |= dict.fromkeys(untried, NO_ROOM)
                break
            pulls, share = self._pulls(needs), budget.share(0.6 if len(needs) < 200 else 1)
            sketches = self._sketches(needs, period_s, collector, min(room_s, longest_s), share)
            if len(sketches) <= _MOST_LEAD_INS:
                share = budget.share(1 / len(sketches))
                sketches = [s for s in sketches if not self._led_in(s, pulls, multiple, share)]
            left, budget = self._book(sketches, pulls, multiple), _hasty(budget)
            failed = [s for s in sketches if s.needs[0] in self.unmet]
            if all(len(sketch.needs) == 1 for sketch in failed):
                return left
            failures += len(left) == len(needs)
            shorter = _SHORTER_AFTER_FAILURE if len(left) == len(needs) else _SHORTER_AFTER_PROGRESS
            needs, longest_s = left, shorter * max(sketch.time_s for sketch in failed)
        return needs

    def _book(self, sketches: list[Sketch], pulls: frozenset[int], multiple: int) -> Indices:
        """The most urgent first. Gives the needs of those that found no place."""
        first_wait_s, left = self._field.needs.first_wait_s, []
        for sketch in sorted(sketches, key=lambda s: (first_wait_s[s.needs].min(), -s.time_s)):
            obstacle = book(self._field, self._calendar, sketch, pulls, multiple)
            left += self._note(sketch, pulls, obstacle)
        return np.array(left, dtype=np.intp)

    def _note(self, sketch: Sketch, pulls: frozenset[int], obstacle: str | None) -> list[int]:
        """Gives its needs if they are unmet."""
        needs = {*sketch.needs, *pulls.intersection(map(self._field.needs.sensor, sketch.needs))}
        for need in needs:
            self.unmet.pop(need, None)
        self.unmet |= dict.fromkeys(needs, obstacle) if obstacle else {}
        return sorted(needs) if obstacle else []

    def _led_in(self, sketch: Sketch, pulls: frozenset[int], multiple: int, budget: Budget) -> bool:
        """Books it as a longer way to a faster route's first stop, if that saves energy."""
        field, calendar = self._field, self._calendar

        def gain_m(host: Booking) -> float:
            first, (collector,) = host.route.itinerary.stands[0].spot, host.route.crew
            way_out_m = field.terrain.way_m(field.berths[collector], first)
            aside_m = min(abs(first - corner) for corner in sketch.path)
            return way_out_m - aside_m + field.vehicles[collector].trip_m

        hosts = [
            each
            for each in calendar.bookings
            if len(each.route.crew) == 1 and not each.route.host
            if each.multiple < multiple and not multiple % each.multiple
            if gain_m(each) > _LEAST_LEAD_IN_GAIN * sketch.cost_m
            if sketch.time_s + each.route.homes_s[0] < each.route.period_s
        ]
        if not hosts:
            return False
        host = max(hosts, key=gain_m).route
        (collector,), period_s = host.crew, multiple * calendar.base_s
        vehicle = field.vehicles[collector]._replace(end=host.itinerary.stands[0].spot)
        needs = np.array(
            sorted({*sketch.needs, *pulls.intersection(map(field.needs.sensor, sketch.needs))})
        )
        way, *others = sketch_routes(
            field.errand(needs, period_s, collector, vehicle), self._rng, budget
        )
        if others:
            return False
        route = TimedRoute(
            field, Itinerary(field, way.stands(collector), pulls), host.crew, period_s, host
        )
        own = field.berths.index(sketch.path[0])
        apart = TimedRoute(field, Itinerary(field, sketch.stands(own), pulls), (own,), period_s)
        saves = route.walks[0].energy_j < host.walks[0].energy_j + apart.walks[0].energy_j
        if not (saves and route.is_within_limits and calendar.book(route, multiple)):
            return False
        self._note(sketch, pulls, None)
        return True

    def _sketches(
        self, needs: Indices, period_s: float, collector: int, longest_s: float, budget: Budget
    ) -> list[Sketch]:
        field = self._field
        vehicle = field.vehicles[collector]
        # Whoever drives it may be parked farther off.
        aside_m = 2 * max(abs(berth - vehicle.start) for berth in field.berths)
        vehicle = vehicle._replace(
            time_s=min(vehicle.time_s, longest_s) - aside_m * vehicle.s_per_m,
            energy_j=vehicle.energy_j - aside_m * vehicle.j_per_m,
        )
        return sketch_routes(field.errand(needs, period_s, collector, vehicle), self._rng, budget)

    def _roomiest(
        self, kind: int, needs: Indices, multiple: int, *, first: bool
    ) -> tuple[int, float]:
        """A collector of that kind, and the longest trip that it has room for.

        Those with no trips yet can take turns, so at `first` they are given no limit.
        """
        field, agendas = self._field, self._calendar.agendas
        fleet = [c for c in field.nearest_first(needs) if field.kinds[c] == kind]
        if first and (idle := [c for c in fleet if not agendas[c].turns]):
            return idle[0], math.inf
        fleet = sorted(fleet, key=lambda c: -agendas[c].spare_share)[:_MOST_LEAD_INS]
        rooms_s = {c: agendas[c].room_s(multiple) for c in fleet}
        collector = max(fleet, key=rooms_s.__getitem__)
        return collector, rooms_s[collector] - field.setting_out_s(collector)

    def _kinds(self) -> list[int]:
        """The recipe's own, and then the best."""
        own = self._field.kinds[self.recipe.rates.collector]
        return sorted(self._field.best_kinds, key=lambda kind: kind != own)

    def _pulls(self, needs: Indices) -> frozenset[int]:
        return frozenset(needs[needs < self._field.needs.sensor_count].tolist())


def _effort(rates: list[Rate]) -> float:
    """The first one's share of the time: by what there is to gain, and how hard that is."""
    weights = [math.sqrt(min(rate.power_w, 1e12)) * len(rate.needs) ** 0.75 for rate in rates]
    return float(weights[0] / sum(weights))


def _halves(multiple: int) -> Iterator[int]:
    """It, and ever smaller ones that hardly lengthen the timetable's cycle."""
    cycle = 6 * multiple
    while multiple:
        yield multiple
        multiple = next((m for m in range(multiple // 2, 0, -1) if not cycle % m), 0)


def _hasty(budget: Budget) -> Budget:
    """For first routes and no search."""
    return Budget(budget.ends_at_s, 0, budget.stops)
