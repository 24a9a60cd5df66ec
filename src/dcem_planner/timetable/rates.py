"""Which needs share routes, and how often those are driven.

Needs are sorted into *bands* by the period that they allow, and neighbouring bands into *rates*.
Each rate's period is a whole multiple of the next faster one's, so trips that fit together once
do so for ever. Asghar, Smith and Sundaram (2019) use powers of two; any multiple serves as well,
and wastes less. A fleet with time to spare can do without *nesting*: slow rates then only share a
factor, which still lets them keep out of each other's way. The choice is made on estimates, by
dynamic programming.
"""

import bisect
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcem_core.model import energy
from dcem_planner.routing.close_enough.sketch import Call, Errand
from dcem_planner.routing.distances import Floats, Indices
from dcem_planner.timetable.field_model import FieldModel

_MOST_BANDS = 10
_NARROWEST_BAND = 1.25
_MOST_MULTIPLE = 4096
"""Of the fastest period. A need that could wait longer costs next to nothing at that rate."""
_MULTIPLES_TRIED = 7
_COMMON_FACTOR = 4
_NEAR_ENOUGH = 0.005
"""A smaller gain is far within the error of the estimates."""
_MOST_IN_TREE = 1000
_RIDE_ALLOWANCE = 1.3
"""A route that is longer than its estimate would be split, which costs more than a short period."""
_RETURN_SHARE = 1.6
"""What one more route adds to the driving, as a multiple of the mean way out."""


class Estimate:
    """For one set of needs, with an entry for each number of routes that it could be split into."""

    def __init__(self, periods_s: Floats, rounds_j: Floats) -> None:
        self.periods_s: list[float] = periods_s.tolist()
        """The longest; it never falls as the routes grow in number."""
        self._rounds_j: list[float] = rounds_j.tolist()
        """What one trip on each takes, apart from what grows with the period."""
        self.best = int((rounds_j / periods_s).argmin())
        self.best_period_s = self.periods_s[self.best]
        self.best_power_w = self.power_w(self.best_period_s)

    def power_w(self, period_s: float) -> float:
        routes = bisect.bisect_left(self.periods_s, period_s * (1 - 1e-9))
        return self._rounds_j[routes] / period_s if routes < len(self._rounds_j) else math.inf


class Rate(NamedTuple):
    needs: Indices
    multiple: int
    """Its period, in those of the fastest rate."""
    power_w: float


class Nesting(NamedTuple):
    power_w: float
    base_s: float
    """The fastest rate's period."""
    rates: list[Rate]
    """The slower ones."""


class Rates:
    def __init__(self, field: FieldModel, collector: int, needs: Indices, limits_s: Floats) -> None:
        """`limits_s` has the longest period of every need, by its number."""
        self._field = field
        self.collector = collector
        self._limits_s = limits_s
        needs = needs[np.argsort(limits_s[needs], kind="stable")]
        sorted_s = limits_s[needs].clip(max=_MOST_MULTIPLE * limits_s[needs[0]])
        width = max(_NARROWEST_BAND, (sorted_s[-1] / sorted_s[0]) ** (1 / (_MOST_BANDS - 1)))
        self._needs, self._edges = needs, [0]
        while self._edges[-1] < len(needs):
            self._edges.append(int(sorted_s.searchsorted(width * sorted_s[self._edges[-1]])))
        self.longest_s = float(sorted_s[0])
        """The most that the fastest period can be."""
        self.age_s = float(field.needs.age_s[needs].min())
        """The strictest deadline."""
        self.band_count = len(self._edges) - 1
        self.estimate = functools.cache(self._estimate)
        self._least_w = functools.cache(self._unnested_w)

    def needs(self, first: int, end: int) -> Indices:
        return self._needs[self._edges[first] : self._edges[end]]

    def splits(self) -> list[tuple[float, int]]:
        """The power with each number of bands in the fastest rate, and that number; least first."""
        fastest = {bands: self.estimate(0, bands) for bands in range(1, self.band_count + 1)}
        parked_w = energy.parked_w(self._field.robots[self.collector])
        nestings = {
            bands: self.slower(bands, each.best_period_s, each.best_power_w, nested=True)
            for bands, each in fastest.items()
        }
        return sorted((parked_w + each.power_w, bands) for bands, each in nestings.items())

    def slower(self, bands: int, longest_s: float, power_w: float, nested: bool) -> Nesting:
        """The periods that take the least power.

        The fastest rate has the first `bands`, and takes `power_w` at its longest period.
        """
        # A fastest period that divides a slower rate's own may be worth being short.
        slower_s = (
            self.estimate(first, end).best_period_s
            for first in range(bands, min(bands + 2, self.band_count))
            for end in range(first + 1, self.band_count + 1)
        )
        shorter_s = {period_s / math.ceil(period_s / longest_s) for period_s in slower_s}
        best = Nesting(math.inf, longest_s, [])
        for base_s in sorted({longest_s, *shorter_s}, reverse=True):
            fastest_w = power_w * longest_s / base_s
            if best.rates and fastest_w + self._least_w(bands) >= best.power_w:
                break
            slower_w, rates = self._cheapest(bands, base_s, nested)
            if not best.rates or fastest_w + slower_w < best.power_w:
                best = Nesting(fastest_w + slower_w, base_s, rates)
        return best

    def _cheapest(self, bands: int, base_s: float, nested: bool) -> tuple[float, list[Rate]]:
        @functools.cache
        def cheapest(first: int, faster: int) -> tuple[float, list[Rate]]:
            if first == self.band_count:
                return 0.0, []
            options = []
            for end in range(first + 1, self.band_count + 1):
                estimate = self.estimate(first, end)
                wanted = estimate.best_period_s / base_s
                step = faster if nested or wanted < 4 * _COMMON_FACTOR else _COMMON_FACTOR
                for multiple in _multiples(wanted, step):
                    own_w = estimate.power_w(multiple * base_s)
                    options.append((own_w + self._least_w(end), own_w, end, multiple))
            best_w, best = math.inf, list[Rate]()
            for least_w, own_w, end, multiple in sorted(options):
                if best and least_w >= (1 - _NEAR_ENOUGH) * best_w:
                    break
                rest_w, rest = cheapest(end, multiple)
                if not best or own_w + rest_w < best_w:
                    best_w = own_w + rest_w
                    best = [Rate(self.needs(first, end), multiple, own_w), *rest]
            return best_w, best

        return cheapest(bands, 1)

    def _unnested_w(self, first: int) -> float:
        """For the bands from `first` on, if each rate had its own best period: a lower bound."""
        ends = range(first + 1, self.band_count + 1)
        powers_w = (self.estimate(first, end).best_power_w + self._least_w(end) for end in ends)
        return min(powers_w, default=0.0)

    def _estimate(self, first: int, end: int) -> Estimate:
        field, needs = self._field, self.needs(first, end)
        vehicle, longest_s = field.vehicles[self.collector], float(self._limits_s[needs].min())
        idle, full = (field.errand(needs, s, self.collector, vehicle) for s in (0.0, longest_s))
        fixed, at_longest = (
            Call(*np.sum(list(each.calls.values()), axis=0)) for each in (idle, full)
        )
        s_per_s = (at_longest.time_s - fixed.time_s) / longest_s
        power_w = (at_longest.energy_j - fixed.energy_j) / longest_s
        bytes_per_s = (at_longest.load_bytes - fixed.load_bytes) / longest_s

        away_m = field.terrain.outward_m(np.array(list(idle.calls)), vehicle.start)
        counts = np.arange(1, len(away_m) + 1)
        tour_m = max(_tree_m(idle) + away_m.max(), 2 * away_m.max())
        lengths_m = tour_m + (counts - 1) * _RETURN_SHARE * away_m.mean()
        rounds_s = lengths_m * vehicle.s_per_m + fixed.time_s
        rounds_j = (lengths_m + counts * vehicle.trip_m) * vehicle.j_per_m + fixed.energy_j
        age_s = float((field.needs.age_s[needs]).min()) + away_m.min() * vehicle.s_per_m
        age_s -= field.setting_out_s(self.collector)
        trip_s = min(vehicle.time_s, *(call.longest_trip_s for call in idle.calls.values()))
        with np.errstate(divide="ignore", invalid="ignore"):
            limits_s = [
                (counts * age_s - _RIDE_ALLOWANCE * rounds_s) / (counts + s_per_s),
                (counts * trip_s - rounds_s) / s_per_s,
                (counts * vehicle.energy_j - rounds_j) / power_w,
                (counts * vehicle.load_bytes - fixed.load_bytes) / bytes_per_s,
            ]
        periods_s = np.fmin.reduce(limits_s).clip(1e-3 * longest_s, longest_s)
        periods_s[-1] = longest_s
        return Estimate(np.maximum.accumulate(periods_s), rounds_j + 1e-9)


def _multiples(wanted: float, step: int) -> Iterator[int]:
    """Of `step`: the one above `wanted`, and a few below, which may nest better."""
    above = min(math.floor(wanted / step * (1 + 1e-9)) + 1, max(1, _MOST_MULTIPLE // step))
    return (step * times for times in range(above, max(0, above - _MULTIPLES_TRIED), -1))


def _tree_m(errand: Errand) -> float:
    """A spanning tree from the berth, by Prim's rule, without what it is close enough to."""
    needs = np.array(list(errand.calls))
    every = math.ceil(len(needs) / _MOST_IN_TREE)
    sample = needs[::every]
    centres, reaches_m = errand.terrain.centres[sample], errand.terrain.reaches_m[sample]
    gaps_m, total_m, joined, corners = np.abs(centres - errand.vehicle.start), 0.0, 0, 0
    while (waiting := gaps_m > reaches_m).any():
        centres, reaches_m, gaps_m = centres[waiting], reaches_m[waiting], gaps_m[waiting]
        joined, corners = int(gaps_m.argmin()), corners + 1
        total_m += gaps_m[joined] - reaches_m[joined] / 2
        gaps_m = np.minimum(gaps_m, np.abs(centres - centres[joined]))
    # A tree's length grows with the square root of its points, as far as they are corners.
    return total_m * math.sqrt(1 + (every - 1) * (corners / len(sample)) ** 2)
