"""One timetable, built rate by rate. The fastest rate's routes set the base period."""

import math
import random
from dataclasses import replace
from typing import NamedTuple

from dcem_core import Timetable
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.close_enough.ruin_recreate import sketch_routes
from dcem_planner.routing.close_enough.sketch import Sketch
from dcem_planner.timetable.booking.agenda import Agenda, Turn
from dcem_planner.timetable.booking.calendar import Calendar
from dcem_planner.timetable.booking.filling import Filler
from dcem_planner.timetable.field_model import LONGEST_PERIOD_S, FieldModel
from dcem_planner.timetable.rates import Rate, Rates
from dcem_planner.timetable.timing import Itinerary, longest_period_s

_ONE_ROBOTS_WORK = 0.9
_NEAR_ENOUGH = 0.95
"""Of the recipe's period. A route that allows less is tried with other kinds of collector."""


class Recipe(NamedTuple):
    rates: Rates
    bands: int
    """How many are in the fastest rate."""
    period_s: float
    """What its routes are sketched for. The longer, the more routes and the shorter each."""
    nested: bool = True
    keeps_spares: bool = False
    """Whether slower routes are first cut to fit the collectors that already have trips."""


class Attempt(NamedTuple):
    recipe: Recipe
    timetable: Timetable
    unmet: dict[int, str]
    """Each need that has no place, and why."""
    unserved_count: int
    longest_s: float
    """The longest period that the fastest rate's routes allow."""
    times_s: list[float]
    """What each of those routes takes."""

    @property
    def score(self) -> tuple[int, float]:
        return self.unserved_count, self.timetable.energy_per_day_j


def build(field: FieldModel, recipe: Recipe, rng: random.Random, budget: Budget) -> Attempt:
    rates, bands, period_s, nested, keeps_spares = recipe
    collector = rates.collector
    kinds = sorted(field.best_kinds, key=lambda kind: kind != field.kinds[collector])
    fastest = Rate(rates.needs(0, bands), 1, rates.estimate(0, bands).power_w(period_s))
    foreseen = rates.slower(bands, period_s, fastest.power_w, nested).rates
    errand = field.errand(fastest.needs, period_s, collector, field.for_any_berth(collector))
    sketches = sketch_routes(errand, rng, budget.share(_effort([fastest, *foreseen])))
    longest_s, sketches = _stretched(field, recipe, kinds, sketches)

    driving_j = sum(sketch.cost_m for sketch in sketches) * errand.vehicle.j_per_m
    round_j = max(driving_j, fastest.power_w * period_s)
    _, base_s, slower = rates.slower(bands, longest_s, round_j / longest_s, nested)
    calendar = Calendar(field, base_s)
    filler = Filler(field, calendar, kinds, rng, keeps_spares=keeps_spares)
    filler.place(sketches, 1)
    filler.serve(fastest.needs, 1, replace(budget, iterations=0))
    for done, rate in enumerate(slower):
        filler.serve(rate.needs, rate.multiple, budget.share(_effort(slower[done:])))

    unmet = {
        need: filler.obstacles.get(need, "planning ended before it was placed")
        for need in rates.needs(0, rates.band_count).tolist()
        if need not in filler.met
    }
    unserved = set(map(field.needs.sensor, unmet))
    times_s = [sketch.time_s for sketch in sketches]
    return Attempt(recipe, calendar.timetable(), unmet, len(unserved), longest_s, times_s)


def _stretched(
    field: FieldModel, recipe: Recipe, kinds: list[int], sketches: list[Sketch]
) -> tuple[float, list[Sketch]]:
    """The longest period for all of them, and each turned the way round that allows most."""
    table, collector = field.needs, recipe.rates.collector
    needs = [need for sketch in sketches for need in sketch.all_needs]
    longest_s = float(min(LONGEST_PERIOD_S, table.wait_s[needs].min(), table.age_s[needs].min()))
    agenda = Agenda(field.robots[collector], recipe.period_s)
    work = sum(agenda.share(Turn(0, sketch.time_s, sketch.energy_j, 1)) for sketch in sketches)

    def allowed_s(sketch: Sketch, kind: int) -> float:
        """If one collector cannot drive them all, the period has to suit any berth."""
        alone = work <= _ONE_ROBOTS_WORK and kind == field.kinds[collector]
        itinerary = Itinerary(field, sketch, collector if alone else None)
        crew = (collector,) if alone else field.farthest(kind, itinerary.ends)
        return longest_period_s(field, itinerary, crew, longest_s)

    turned = []
    for sketch in sorted(sketches, key=lambda sketch: -sketch.time_s):
        best_s, best = 0.0, sketch
        for kind in kinds:
            for way in (sketch, sketch.reversed()):
                if best_s < longest_s and (way_s := allowed_s(way, kind)) > best_s:
                    best_s, best = way_s, way
            if best_s >= min(longest_s, _NEAR_ENOUGH * recipe.period_s):
                break
        longest_s = best_s or min(longest_s, recipe.period_s)
        turned.append(best)
    return longest_s, turned


def _effort(rates: list[Rate]) -> float:
    """The first one's share of the time: by what there is to gain, and how hard that is."""
    weights = [math.sqrt(min(rate.power_w, 1e12)) * len(rate.needs) ** 0.75 for rate in rates]
    return float(weights[0] / sum(weights))
