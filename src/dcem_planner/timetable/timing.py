"""A route's exact times and energies, from the walk, and how near it comes to each limit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcem_core import Constraint
from dcem_core.durations import duration_text
from dcem_core.model.evaluator import TOLERANCE, first_zero
from dcem_core.model.walk import Charge, Pull, Stop, Walk, usable_j
from dcem_planner.routing.close_enough.sketch import Sketch
from dcem_planner.routing.close_enough.terrain import Stand
from dcem_planner.routing.distances import Floats, Indices
from dcem_planner.timetable.field_model import FieldModel

_MOST_WALKS = 20


class LimitUse(NamedTuple):
    constraint: Constraint
    subject: str
    needed: float
    allowed: float

    @property
    def share(self) -> float:
        if self.allowed <= 0:
            return math.inf if self.needed > self.allowed else 0.0
        return self.needed / self.allowed

    @property
    def name(self) -> str:
        what = {Constraint.E_MIN: "charge"}.get(self.constraint, self.constraint.value)
        return f"{self.subject}'s {what}"

    def __str__(self) -> str:
        unit = {Constraint.BATTERY: "J", Constraint.STORAGE: "bytes"}.get(self.constraint)
        needed, allowed = (
            f"{amount:,.0f} {unit}" if unit else duration_text(max(amount, 0))
            for amount in (self.needed, self.allowed)
        )
        if needed == allowed:
            needed = "a little more"
        return f"{self.name} allows {allowed}, and it would take {needed}"


class Itinerary:
    """Where a route stops and what it does there, whoever drives it and however often."""

    def __init__(self, field: FieldModel, sketch: Sketch, own: int | None) -> None:
        """It stands clear of every berth but that of collector `own`."""
        count, included = field.needs.sensor_count, sketch.errand.included
        self.stands: list[Stand] = []
        """Each has its pulls, and then at most one charge."""
        for spot, needs in sketch.course.stands(sketch.corners, sketch.passed, own):
            charges: list[tuple[int, ...]] = [
                (included[n], n) if n in included else (n,) for n in needs if n >= count
            ]
            *earlier, last = charges or [()]
            pulls = tuple(need for need in needs if need < count)
            self.stands += [Stand(spot, met) for met in (*earlier, pulls + last)]
        self.needs: Indices = np.array([need for stand in self.stands for need in stand.needs])
        self.ends = (self.stands[0].spot, self.stands[-1].spot)
        self.span_m = float(np.abs(np.diff([stand.spot for stand in self.stands])).sum())
        """From its first stop to its last, in straight lines."""
        self.stand_of: Indices = np.repeat(
            np.arange(len(self.stands)), [len(stand.needs) for stand in self.stands]
        )


class TimedRoute:
    """A route, and the *crew* of collectors that take turns to drive it every `period_s`.

    Each one's times are counted from when its turn begins, and they reach the first stop at the
    same time into it. A route with a `host` ends with that route's stops, at their usual times.
    """

    def __init__(
        self,
        field: FieldModel,
        itinerary: Itinerary,
        crew: tuple[int, ...],
        period_s: float,
        host: "TimedRoute | None" = None,
    ) -> None:
        self.itinerary, self.crew, self.period_s, self.host = itinerary, crew, period_s, host
        self._field = field
        self._walk(period_s)
        # A visit has more to pull after a slower collector's turn, or as the very first.
        for _ in range(_MOST_WALKS):
            if self._pull_wait_s <= self._pulled_s:
                break
            self._walk(1.01 * self._pull_wait_s)
        self.tightest = max(self._limits(), key=lambda limit: limit.share)

    @property
    def is_within_limits(self) -> bool:
        return self.tightest.share <= 1 + TOLERANCE

    @property
    def max_record_age_s(self) -> float:
        pulls = ~self._field.needs.is_charge[self.itinerary.needs]
        return float(self._ages_s[pulls].max(initial=0))

    @property
    def latest_start_s(self) -> float:
        """For its first turn, after which a sensor would have waited too long."""
        table, needs = self._field.needs, self.itinerary.needs
        by_sensor_s = min(
            (table.first_wait_s[needs] - self._first_visits_s).min(),
            table.age_s[needs].min() - self.homes_s[0],
        )
        pulls = table.bits_per_s[needs] > 0
        by_stay_s = self._pulled_s - self._first_visits_s[pulls].max(initial=-math.inf)
        return max(0.0, min(by_sensor_s, by_stay_s, self.period_s))

    def air_s(self) -> Floats:
        """How long each stop uses the radio channel."""
        table, needs = self._field.needs, self.itinerary.needs
        busy_s = np.where(table.is_charge[needs], 0, table.busy_s(needs, self._pulled_s))
        return np.bincount(self.itinerary.stand_of, busy_s).astype(float)

    def _walk(self, pulled_s: float) -> None:
        """With that long's records at each pull."""
        self._pulled_s = pulled_s
        self.stops: list[Stop] = self._stops() + (self.host.stops if self.host else [])
        walkers = [self._field.walkers[collector] for collector in self.crew]
        self.walks: list[Walk] = [w.walk(self.stops, w.full_at_berth) for w in walkers]
        own = len(self.itinerary.stands)
        arrivals_s = np.array([walk.arrivals_s[:own] for walk in self.walks])
        self.leaves_s: Floats = arrivals_s[:, 0].max() - arrivals_s[:, 0]
        self.homes_s: Floats = self.leaves_s + [walk.home_s for walk in self.walks]
        self.arrivals_s: Floats = self.leaves_s[:, np.newaxis] + arrivals_s
        """A row for each of the crew, and a column for each of its own stops."""
        self.stop_leaves_s: Floats = self.arrivals_s + self.walks[0].stays_s[:own]
        self._spread_s: Floats = np.ptp(self.arrivals_s, axis=0)

    def _stops(self) -> list[Stop]:
        table, needs = self._field.needs, self.itinerary.needs
        columns = (
            table.dwell_s[needs],
            table.bits_per_s[needs] * self._pulled_s,
            table.rounding_bits[needs],
            table.busy_s(needs, self.period_s),
        )
        sensors = self._field.scenario.sensors
        amounts, stops = zip(*(column.tolist() for column in columns), strict=True), []
        for spot, met in self.itinerary.stands:
            pulls, charge = [], None
            for need, (dwell_s, bits, rounding_bits, charge_s) in zip(met, amounts, strict=False):
                if need < table.sensor_count:
                    pulls.append(Pull.of(sensors[need], bits, 0.0, rounding_bits))
                else:
                    charge = Charge(dwell_s, charge_s)
            stops.append(Stop((spot.real, spot.imag), tuple(pulls), charge))
        return stops

    @property
    def _pull_wait_s(self) -> float:
        """The longest that records gather for one of its pulls."""
        has_records = self._field.needs.bits_per_s[self.itinerary.needs] > 0
        waits_s = np.maximum(self.period_s + self._spread_s.max(), self._first_visits_s)
        return float(waits_s[has_records].max(initial=0))

    @property
    def _ages_s(self) -> Floats:
        """A record made just after a pull waits for the next, and then rides home."""
        rides_s = self.homes_s.max() - self.arrivals_s.min(axis=0)[self.itinerary.stand_of]
        return np.asarray(np.maximum(self.period_s + rides_s, self.homes_s[0]))

    @property
    def _first_visits_s(self) -> Floats:
        """When a charge has begun, or a pull has ended, at the latest."""
        is_charge, stand_of = self._field.needs.is_charge, self.itinerary.stand_of
        begun_s, ended_s = (s.max(axis=0)[stand_of] for s in (self.arrivals_s, self.stop_leaves_s))
        return np.asarray(np.where(is_charge[self.itinerary.needs], begun_s, ended_s))

    def _limits(self) -> Iterator[LimitUse]:
        """The tightest of each kind."""
        field, needs = self._field, self.itinerary.needs
        table, sensors = field.needs, field.scenario.sensors
        for collector, walk in zip(self.crew, self.walks, strict=True):
            robot = field.robots[collector]
            yield LimitUse(Constraint.BATTERY, robot.id, walk.energy_j, usable_j(robot))
            yield LimitUse(Constraint.STORAGE, robot.id, walk.load_bytes, robot.storage_bytes)
            yield LimitUse(Constraint.DEADLINE, robot.id, walk.home_s, table.trip_s)
        if self._pull_wait_s > self._pulled_s:  # Its pulls outgrow any period.
            name = field.robots[self.crew[0]].id
            yield LimitUse(Constraint.PERIOD, name, self._pull_wait_s, self._pulled_s)
        waits_s = self.period_s + self._spread_s[self.itinerary.stand_of]
        for constraint, needed_s, allowed_s in (
            (Constraint.DEADLINE, self._ages_s, table.age_s[needs]),
            (None, waits_s, table.wait_s[needs]),
            (None, self._first_visits_s, table.first_wait_s[needs]),
        ):
            worst = int((needed_s / np.maximum(allowed_s, 1e-12)).argmax())
            sensor = sensors[table.sensor(needs[worst])]
            if constraint is None:
                constraint = table.waits_for(needs[worst])
            yield LimitUse(constraint, sensor.id, float(needed_s[worst]), float(allowed_s[worst]))


def longest_period_s(
    field: FieldModel, itinerary: Itinerary, crew: tuple[int, ...], most_s: float
) -> float:
    """The longest up to `most_s` that keeps every limit; 0 if none does."""

    def excess(period_s: float) -> float:
        return TimedRoute(field, itinerary, crew, period_s).tightest.share - 1

    if excess(most_s) <= 0:
        return most_s
    return first_zero(excess, most_s, step_s=-1e-3 * most_s) or 0.0
