"""What would give a scenario a timetable. Each remedy is one that a timetable was found for."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from dcem_core import InputError, Scenario
from dcem_core.durations import duration_text
from dcem_core.model.timetable import Timetable
from dcem_core.scenario.schema import MAX_COLLECTORS
from dcem_planner.routing.budget import Budget, run_within
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.proofs import Proofs
from dcem_planner.timetable.recipes import RecipeSearch

T = TypeVar("T")

ROUND_DEADLINES_S = (
    *(60.0 * minutes for minutes in (1, 2, 5, 10, 15, 20, 30, 45, 60, 90)),
    *(3600.0 * hours for hours in (2, 3, 4, 6, 8, 12, 24, 48, 7 * 24)),
)
_FACTORS = (1.25, 1.5, 2, 3, 5, 10, 100)
_MOST_NAMED = 5
_LEAST = "the least that a plan was found for"


def first_timetable(scenario: Scenario, budget: Budget) -> Timetable | None:
    """From only the recipes that every plan tries, so that planning it finds one too."""
    try:
        field = FieldModel(scenario)
    except InputError:  # The map has no room for so many berths.
        return None
    if proofs := Proofs(field):
        return None
    planner = RecipeSearch(field, proofs, seed=0)
    if not planner.set_aside:
        planner.start(Budget(0, stops=budget.stops))
    return planner.timetable if planner.is_complete and not planner.set_aside else None


def first_that_works(
    choices: Sequence[T], works: Callable[[T], object], budget: Budget
) -> T | None:
    """By doubling steps and then halving them. With the budget spent, the best known so far."""
    failed, worked, step = -1, len(choices), 1
    while failed + 1 < worked and not budget.expired:
        index = (failed + worked) // 2 if worked < len(choices) else min(failed + step, worked - 1)
        failed, worked = (failed, index) if works(choices[index]) else (index, worked)
        step *= 2
    return choices[worked] if worked < len(choices) else None


def find_fixes(scenario: Scenario, budget: Budget) -> Iterator[str]:
    searches = (_more_collectors, _longer_deadline, _stronger_docks, _larger_batteries)
    for done, search in enumerate(searches):
        changes = list(search(scenario))
        if found := first_that_works(
            changes,
            lambda change: first_timetable(change[1](), budget),
            budget.share(1.5 / (len(searches) - done)),
        ):
            yield found[0]


def word_on_a_timetable(scenario: Scenario, budget: Budget) -> str:
    """For a scenario that has no feasible tours: whether a timetable would work."""
    words = ["There was no time to try 'planning: timetable', which may work."]

    def look(budget: Budget) -> None:
        if timetable := first_timetable(scenario, budget):
            energy_kj = timetable.energy_per_day_j / 1000
            words.append(f"'planning: timetable' would work, on about {energy_kj:,.1f} kJ a day.")
        elif Proofs(FieldModel(scenario)):
            words.append("No timetable could do it either.")
        elif not budget.is_stopped:
            words.append("A short search found no timetable either.")

    run_within(budget, look)
    return words[-1]


_Changes = Iterator[tuple[str, Callable[[], Scenario]]]
"""Ever larger ones, each as a sentence and the changed scenario."""


def _more_collectors(scenario: Scenario) -> _Changes:
    fleet = scenario.collectors
    model, taken = max(fleet, key=lambda robot: robot.speed_mps), {robot.id for robot in fleet}

    def with_more(count: int) -> Callable[[], Scenario]:
        names = (name for number in itertools.count() if (name := f"extra{number}") not in taken)
        extra = (replace(model, id=name) for name in itertools.islice(names, count))
        return lambda: replace(scenario, collectors=(*fleet, *extra))

    for more in range(1, min(MAX_COLLECTORS - len(fleet), 15 * len(fleet)) + 1):
        text = f"{len(fleet) + more:,} collectors ({more:,} more like {model.id})"
        yield f"{text}, the fewest that a plan was found for.", with_more(more)


def _longer_deadline(scenario: Scenario) -> _Changes:
    """Only the sensors whose deadlines are shorter get it."""

    def at_least(least_s: float) -> Callable[[], Scenario]:
        sensors = (
            replace(sensor, deadline_s=max(least_s, scenario.deadline_of(sensor)))
            for sensor in scenario.sensors
        )
        return lambda: replace(scenario, sensors=tuple(sensors))

    for deadline_s in (s for s in ROUND_DEADLINES_S if s > scenario.strictest_deadline_s):
        names = [s.id for s in scenario.sensors if scenario.deadline_of(s) < deadline_s]
        whose = ", ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            whose += f" and {len(names) - _MOST_NAMED:,} more"
        if len(names) == len(scenario.sensors) > 1:
            whose = "every sensor"
        text = f"A deadline of {duration_text(deadline_s)} for {whose}"
        yield f"{text}, the shortest that a plan was found for.", at_least(deadline_s)


def _stronger_docks(scenario: Scenario) -> _Changes:
    weakest_w = min((r.dock_w for r in scenario.collectors if r.recharge == "dock"), default=0)
    for factor in _FACTORS if weakest_w else ():
        dock_w = _two_figures(factor * weakest_w)
        yield f"A dock_w of {dock_w:,g} W, {_LEAST}.", _raised(scenario, "dock_w", dock_w)


def _larger_batteries(scenario: Scenario) -> _Changes:
    largest_j = max(robot.battery_j for robot in scenario.collectors)
    for factor in _FACTORS if largest_j < math.inf else ():
        battery_j = _two_figures(factor * largest_j)
        text = f"Collectors with a battery_j of {battery_j:,.0f} J, {_LEAST}."
        yield text, _raised(scenario, "battery_j", battery_j)


def _raised(scenario: Scenario, key: str, least: float) -> Callable[[], Scenario]:
    fleet = (replace(r, **{key: max(least, getattr(r, key))}) for r in scenario.collectors)
    return lambda: replace(scenario, collectors=tuple(fleet))


def _two_figures(amount: float) -> float:
    return float(f"{amount:.2g}")
