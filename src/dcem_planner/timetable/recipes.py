"""The steps of `auto` under `planning: timetable`.

1. Sensors that no timetable could serve are set aside, with the proof.
2. Several recipes are each built quickly, with first routes and no search.
3. The best is built again with the time that is left, which goes into shorter routes.
"""

import math
import random
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dcem_core.model.evaluator import SHORTEST_PERIOD_S
from dcem_core.model.timetable import Timetable
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.close_enough.sketch import Sketch
from dcem_planner.routing.distances import Floats, Indices
from dcem_planner.timetable.attempt import Attempt, Recipe, build
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.proofs import Proofs
from dcem_planner.timetable.rates import Rates
from dcem_planner.timetable.timing import Itinerary, TimedRoute

_RECIPES_SHARE = 0.25
_RECIPES_ALWAYS_TRIED = 3
_FEW_SENSORS, _MOST_SENSORS_RETRIED = 60, 500
_MOST_RECIPES = 20
_GUESSES_TRIED = 7
_SPLITS_TRIED = 3
_KINDS_TRIED = 3
_BERTHS_ASKED = 8
_ROUTE_FACTORS = (1, 1.5, 0.6, 0.3, 1e-9)
_PERIOD_FACTORS = (0.5, 0.2)
_LEAST_RIDE_SHARE = 0.04
"""Of the deadline, what is left for the ride home, whatever the estimate says."""
_ESTIMATE_ERROR = 1.25
_UNEVENNESS = 1.03
_SAME_PERIOD = 0.005
_LEAST_GAIN = 0.002


class RecipeSearch:
    def __init__(self, field: FieldModel, proofs: Proofs, seed: int) -> None:
        self.field = field
        self._seed = seed
        self.best: Attempt | None = None
        self._build_s = 0.0
        """How long the last recipe took, with no search."""
        self._is_overloaded = bool(proofs.overload)
        needs = np.setdiff1d(field.needs.all, list(proofs.hopeless)).astype(np.intp)
        self._limits_s: dict[int, Floats] = {}
        """For each kind of collector, the longest period of each need."""
        for collector in sorted({*field.best_kinds, *field.fleet[:_BERTHS_ASKED]}):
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
        return self.best.timetable if self.best else Timetable(self.field.robots, ())

    def start(self, budget: Budget, if_incomplete: Budget) -> None:
        """Until one works, the first few recipes are built however long that takes."""
        allowance, tried = budget.share(_RECIPES_SHARE), set()
        for recipe in self._recipes() if self._needs.size else ():
            key = recipe._replace(period_s=round(math.log(recipe.period_s) / _SAME_PERIOD))
            if key not in tried:
                tried.add(key)
                began_s = time.monotonic()
                self._try(recipe, replace(budget, iterations=0))
                self._build_s = time.monotonic() - began_s
            most = self._least_recipes if self._is_overloaded else _MOST_RECIPES
            if budget.is_stopped or len(tried) >= most:
                return
            if self.is_complete and allowance.remaining_s <= self._build_s:
                return
            if if_incomplete.expired and len(tried) >= self._least_recipes:
                return

    def search(self, budget: Budget) -> None:
        """Booking comes after the search for routes, and cannot be cut short."""
        if self.best and budget.remaining_s > 1.25 * self._build_s:
            self._try(
                self.best.recipe, replace(budget, ends_at_s=budget.ends_at_s - self._build_s / 2)
            )

    @property
    def _least_recipes(self) -> int:
        """One is enough on a large field, and on a middling one that is far from being served."""
        count = self.field.needs.sensor_count
        is_far_off = self.best and self.best.unserved_count > max(count / 3, _FEW_SENSORS)
        return 1 if is_far_off or count > _MOST_SENSORS_RETRIED else _RECIPES_ALWAYS_TRIED

    def _try(self, recipe: Recipe, budget: Budget) -> None:
        attempt = build(self.field, recipe, random.Random(self._seed), budget)
        if self.best is None or attempt.score < self.best.score:
            self.best = attempt

    def _recipes(self) -> Iterator[Recipe]:
        """By their estimates, the best first. Each that proves the best so far is also varied."""
        starts_low = (self.field.needs.first_wait_s < self._best_limits_s).any()
        for cautious in (False, True) if starts_low else (False,):
            kinds = self.field.best_kinds[:_KINDS_TRIED]
            guesses = [g for kind in kinds for g in _guesses(self._rates(kind, cautious=cautious))]
            worth_trying_w = math.inf
            for power_w, recipe in sorted(guesses, key=lambda guess: guess[0])[:_GUESSES_TRIED]:
                if power_w > worth_trying_w:
                    return
                yield recipe
                if self.best and self.best.recipe == recipe and self.is_complete:
                    worth_trying_w = min(worth_trying_w, _ESTIMATE_ERROR * power_w)
                    yield from self._variations(self.best)
            if self.is_complete:
                return

    def _variations(self, attempt: Attempt) -> Iterator[Recipe]:
        """Other periods for it, and then other ways to build whichever is the best by then."""
        rates, bands, times_s = attempt.recipe.rates, attempt.recipe.bands, attempt.times_s
        # As many routes but of even length allow a longer period, and one route fewer less driving.
        for count in range(len(times_s), max(0, len(times_s) - 2), -1):
            period_s = attempt.longest_s + max(times_s) - _UNEVENNESS * sum(times_s) / count
            if period_s > (attempt.longest_s if count == len(times_s) else attempt.longest_s / 2):
                yield Recipe(rates, bands, min(period_s, rates.longest_s))
        assert self.best is not None
        power_w = rates.estimate(0, bands).best_power_w
        nested, free = (rates.slower(bands, self.best.longest_s, power_w, n) for n in (True, False))
        if free.power_w < (1 - _LEAST_GAIN) * nested.power_w:
            yield self.best.recipe._replace(nested=False)
        if len(self.best.timetable.first_trips) > 1:
            yield self.best.recipe._replace(keeps_spares=True)

    def _rates(self, kind: int, *, cautious: bool) -> Rates:
        """`cautious` charges every sensor as often as its first charge lasts."""
        field, own_s, count = self.field, self._limits_s[kind], self.field.needs.sensor_count
        limits_s = np.where(own_s > 0, own_s, self._best_limits_s)
        if cautious:
            limits_s = np.minimum(limits_s, field.needs.first_wait_s)
        # A pull can be made during a charge, for nothing.
        charges = self._needs[self._needs >= count]
        limits_s[charges - count] = np.minimum(limits_s[charges - count], limits_s[charges])
        most_urgent = self._needs[limits_s[self._needs] <= 2 * limits_s[self._needs].min()]
        collector = field.nearest_first(most_urgent, kind)[0]
        return Rates(field, collector, self._needs, limits_s)


def best_start(
    field: FieldModel, proofs: Proofs, seed: int, budget: Budget, if_incomplete: Budget
) -> RecipeSearch:
    """With the whole fleet, and without those whose large reserve or margin all would keep."""
    robots, searches = field.robots, []
    demands = [(robot.reserve, robot.position_error_m) for robot in robots]
    modest = [c for c, demand in enumerate(demands) if demand < max(demands)]
    for model in (field, FieldModel(field.scenario, modest)) if modest else (field,):
        # A charge that has to be late is better than none.
        model.needs.first_wait_s[proofs.late] = model.needs.wait_s[proofs.late]
        searches.append(RecipeSearch(model, proofs, seed))
        searches[-1].start(budget, if_incomplete)
    return min(searches, key=lambda each: (len(each.unmet), each.timetable.energy_per_day_j))


def _guesses(rates: Rates) -> Iterator[tuple[float, Recipe]]:
    """Recipes with their estimated power. Fewer and longer routes are easier to fit in."""
    most_s = (1 - _LEAST_RIDE_SHARE) * rates.age_s
    for total_w, bands in rates.splits()[:_SPLITS_TRIED]:
        estimate = rates.estimate(0, bands)
        periods_s, routes = estimate.periods_s, 1 + estimate.best
        counts = (min(len(periods_s), math.ceil(share * routes)) for share in _ROUTE_FACTORS)
        wanted_s = [periods_s[count - 1] for count in counts]
        for period_s in {*wanted_s, *(share * periods_s[routes - 1] for share in _PERIOD_FACTORS)}:
            power_w = total_w + estimate.power_w(period_s) - estimate.best_power_w
            yield power_w, Recipe(rates, bands, float(min(period_s, most_s)))


def _obstacle(field: FieldModel, need: int) -> str:
    """What the collector that comes nearest to it would break, however often it went."""
    needs = np.array([need])
    if np.isinf(field.terrain.outward_m(needs, field.berths[0])[0]):
        return "the map has no spot within its reach that the widest robot can get to"
    limits = []
    for kind in field.best_kinds:
        sketch = Sketch(field.errand(needs, 0, kind, field.vehicles[kind]))
        sketch.add(need, *sketch.course.detour(need)[1:])
        itinerary = Itinerary(field, sketch, kind)
        limits.append(TimedRoute(field, itinerary, (kind,), SHORTEST_PERIOD_S).tightest)
    return str(min(limits, key=lambda limit: limit.share))
