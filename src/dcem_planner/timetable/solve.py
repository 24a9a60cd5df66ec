"""The steps of `auto` under `planning: timetable`.

1. Sensors that no timetable could serve are set aside, with the proof.
2. Several recipes are each built quickly, with first routes and no search.
3. The best is built again with the time that is left, which goes into shorter routes.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dcem_core.model.evaluator import SHORTEST_PERIOD_S
from dcem_core.model.timetable import Timetable
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.close_enough.sketch import Sketch
from dcem_planner.routing.distances import Floats, Indices
from dcem_planner.timetable.attempt import Attempt, Recipe
from dcem_planner.timetable.field import Field
from dcem_planner.timetable.proofs import Proofs
from dcem_planner.timetable.rates import Rates
from dcem_planner.timetable.timing import Itinerary, TimedRoute

_RECIPES_SHARE = 0.25
_RECIPES_ALWAYS_TRIED = 3
_MOST_RECIPES = 24
_SPLITS_TRIED = 3
_KINDS_TRIED = 3
_BERTHS_ASKED = 8
_RIDE_FACTORS = (0.7, 1.5, 0.5)
_LEAST_RIDE_SHARE = 0.04
_PERIOD_FACTORS = (0.7, 0.45, 0.2)


class Planner:
    def __init__(self, field: Field, proofs: Proofs, seed: int) -> None:
        self._field = field
        self._rng = random.Random(seed)
        self.best: Attempt | None = None
        self._most_recipes = _RECIPES_ALWAYS_TRIED if proofs.overload else _MOST_RECIPES
        # A charge that has to be late is better than none.
        field.needs.first_wait_s[proofs.late] = field.needs.wait_s[proofs.late]
        needs = np.setdiff1d(field.needs.all, list(proofs.hopeless)).astype(np.intp)
        self._limits_s: dict[int, Floats] = {}
        """For each kind of collector, the longest period of each need."""
        for collector in sorted({*field.kinds, *range(min(_BERTHS_ASKED, len(field.robots)))}):
            kind, nothing = field.kinds[collector], np.zeros(len(field.needs.wait_s))
            limits_s = self._limits_s.setdefault(kind, nothing)
            limits_s[needs] = np.maximum(limits_s[needs], field.longest_periods_s(needs, collector))
        self._best_limits_s = np.max(list(self._limits_s.values()), axis=0)
        is_possible = self._best_limits_s[needs] > 0
        self._needs: Indices = needs[is_possible]
        self.set_aside = proofs.hopeless | {
            need: f"no collector can serve it, even alone: {_obstacle(field, need)}"
            for need in needs[~is_possible].tolist()
        }
        """The needs that it does not try to meet, and why."""

    @property
    def is_complete(self) -> bool:
        """Apart from what is set aside."""
        return not self._needs.size or (self.best is not None and not self.best.unmet)

    @property
    def unmet(self) -> dict[int, str]:
        return self.set_aside | (self.best.unmet if self.best else {})

    @property
    def timetable(self) -> Timetable:
        return self.best.timetable if self.best else Timetable(self._field.robots, ())

    def start(self, budget: Budget, if_incomplete: Budget | None = None) -> None:
        """Until one works, the first few recipes are built however long that takes."""
        allowance, tried = budget.share(_RECIPES_SHARE), set()
        for recipe in self._recipes() if self._needs.size else ():
            key = (recipe.rates, recipe.bands, recipe.nested, round(50 * math.log(recipe.period_s)))
            if key not in tried:
                tried.add(key)
                self._try(recipe, replace(budget, iterations=0))
            if budget.is_stopped or len(tried) == self._most_recipes:
                return
            if self.is_complete and allowance.expired:
                return
            if len(tried) >= _RECIPES_ALWAYS_TRIED and (if_incomplete or budget).expired:
                return

    def search(self, budget: Budget) -> None:
        if self.best and not budget.expired:
            self._try(self.best.recipe, budget)

    def _try(self, recipe: Recipe, budget: Budget) -> None:
        attempt = Attempt(self._field, recipe, self._rng, budget)
        if self.best is None or attempt.score < self.best.score:
            self.best = attempt

    def _recipes(self) -> Iterator[Recipe]:
        """The most promising first. Later ones follow from the best so far."""
        kinds = self._field.best_kinds
        for cautious in (False, True):
            all_rates = [self._rates(kind, cautious=cautious) for kind in kinds[:_KINDS_TRIED]]
            for rank in range(_SPLITS_TRIED):
                for rates in all_rates:
                    yield from (
                        _first_guess(rates, bands) for bands in rates.splits[rank : rank + 1]
                    )
                yield from self._evened()
                if not rank and self.best:
                    yield self.best.recipe._replace(nested=False)
            assert self.best is not None
            best = self.best.recipe
            rates, period_s = best.rates, best.period_s
            age_s = rates.age_s
            for factor in _RIDE_FACTORS if age_s < 3 * period_s else ():
                wanted_s = max(age_s - factor * (age_s - period_s), period_s / 2)
                yield best._replace(period_s=min(wanted_s, rates.longest_s))
                yield from self._evened()
            if self.is_complete:
                return
            for rates in all_rates:
                for bands in dict.fromkeys([rates.splits[0], rates.band_count]):
                    period_s = _first_guess(rates, bands).period_s
                    for factor in (1, *_PERIOD_FACTORS):
                        yield Recipe(rates, bands, factor * period_s)

    def _evened(self) -> Iterator[Recipe]:
        """The best recipe, for as many routes but of even length, which allow a longer period."""
        assert self.best is not None
        recipe, times_s = self.best.recipe, self.best.times_s
        gain_s = max(times_s) - 1.03 * sum(times_s) / len(times_s)
        if gain_s > 0:
            yield recipe._replace(
                period_s=min(self.best.longest_s + gain_s, recipe.rates.longest_s)
            )

    def _rates(self, kind: int, *, cautious: bool) -> Rates:
        """`cautious` charges every sensor as often as its first charge lasts."""
        field, own_s, count = self._field, self._limits_s[kind], self._field.needs.sensor_count
        limits_s = np.where(own_s > 0, own_s, self._best_limits_s)
        if cautious:
            limits_s = np.minimum(limits_s, field.needs.first_wait_s)
        # A pull can be made during a charge, for nothing.
        charges = self._needs[self._needs >= count]
        limits_s[charges - count] = np.minimum(limits_s[charges - count], limits_s[charges])
        most_urgent = self._needs[limits_s[self._needs] <= 2 * limits_s[self._needs].min()]
        collector = next(c for c in field.nearest_first(most_urgent) if field.kinds[c] == kind)
        return Rates(field, collector, self._needs, limits_s)


def _first_guess(rates: Rates, bands: int) -> Recipe:
    """It leaves some of the deadline for the ride home, whatever the estimate says."""
    period_s = rates.estimate(0, bands).best_period_s
    return Recipe(rates, bands, min(period_s, (1 - _LEAST_RIDE_SHARE) * rates.age_s))


def _obstacle(field: Field, need: int) -> str:
    """What the collector that comes nearest to it would break, however often it went."""
    needs = np.array([need])
    if np.isinf(field.terrain.outward_m(needs, field.berths[0])[0]):
        return "the map has no spot within its reach that a robot can get to"
    limits = []
    for kind in set(field.kinds):
        sketch = Sketch(field.errand(needs, 0, kind, field.vehicles[kind]))
        sketch.add(need, *sketch.course.detour(need)[1:])
        itinerary = Itinerary(field, sketch.stands(kind), frozenset())
        limits.append(TimedRoute(field, itinerary, (kind,), SHORTEST_PERIOD_S).tightest)
    return str(min(limits, key=lambda limit: limit.share))
