"""What would give a scenario a timetable. Each remedy is one that a timetable was found for."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from dcem_core import Collector, InputError, Scenario
from dcem_core.durations import duration_text
from dcem_core.model.timetable import Timetable
from dcem_core.scenario.schema import MAX_COLLECTORS
from dcem_planner.routing.budget import Budget, run_within
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.proofs import Proofs
from dcem_planner.timetable.recipes import best_start
from dcem_site.format import some

T = TypeVar("T")

ROUND_DEADLINES_S = (
    *(60.0 * minutes for minutes in (1, 2, 5, 10, 15, 20, 30, 45, 60, 90)),
    *(3600.0 * hours for hours in (2, 3, 4, 6, 8, 12, 24, 48, 7 * 24)),
)
_FACTORS = (1.25, 1.5, 2, 3, 5, 10, 100)
_MOST_GROWTH = 16


class _Change(NamedTuple):
    text: str
    scenario: Callable[[], Scenario]


def first_timetable(scenario: Scenario, budget: Budget) -> Timetable | None:
    """From only the recipes that every plan tries, so that planning it finds one too."""
    try:
        field = FieldModel(scenario)
    except InputError:  # The map has no room for so many berths.
        return None
    proofs, at_once = Proofs(field), Budget(0, stops=budget.stops)
    if proofs:
        return None
    search = best_start(field, proofs, 0, at_once, at_once)
    return None if search.unmet else search.timetable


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
    fleet = scenario.collectors
    docked = [robot for robot in fleet if robot.recharge == "dock"]
    ladders = [
        list(changes)
        for changes in (
            _more_collectors(scenario),
            _longer_deadlines(scenario),
            _more_of(scenario, "dock_w", "W", docked),
            _more_of(scenario, "battery_j", "J", fleet),
            _more_of(scenario, "storage_bytes", "bytes", fleet),
        )
    ]
    ladders = [changes for changes in ladders if changes]
    for done, changes in enumerate(ladders):
        share = budget.share(1.5 / (len(ladders) - done))
        found = first_that_works(changes, lambda c: first_timetable(c.scenario(), budget), share)
        if found:
            yield found.text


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


def _more_collectors(scenario: Scenario) -> Iterator[_Change]:
    fleet = scenario.collectors
    model, taken = max(fleet, key=lambda robot: robot.speed_mps), {robot.id for robot in fleet}

    def with_more(count: int) -> Scenario:
        names = (name for number in itertools.count() if (name := f"extra{number}") not in taken)
        extra = (replace(model, id=name, berth=None) for name in itertools.islice(names, count))
        return replace(scenario, collectors=(*fleet, *extra))

    for more in range(1, min(MAX_COLLECTORS, _MOST_GROWTH * len(fleet)) - len(fleet) + 1):
        text = f"{len(fleet) + more:,} collectors ({more:,} more like {model.id})"
        yield _Change(f"{text}, the fewest that a plan was found for.", partial(with_more, more))


def _longer_deadlines(scenario: Scenario) -> Iterator[_Change]:
    """Only the sensors whose deadlines are shorter get one."""

    def at_least(least_s: float) -> Scenario:
        sensors = (
            replace(sensor, deadline_s=max(least_s, scenario.deadline_of(sensor)))
            for sensor in scenario.sensors
        )
        return replace(scenario, sensors=tuple(sensors))

    for deadline_s in (s for s in ROUND_DEADLINES_S if s > scenario.strictest_deadline_s):
        names = [s.id for s in scenario.sensors if scenario.deadline_of(s) < deadline_s]
        whose = "every sensor" if len(names) == len(scenario.sensors) > 1 else some(names)
        text = f"A deadline of {duration_text(deadline_s)} for {whose}"
        yield _Change(
            f"{text}, the shortest that a plan was found for.", partial(at_least, deadline_s)
        )


def _more_of(
    scenario: Scenario, key: str, unit: str, robots: Sequence[Collector]
) -> Iterator[_Change]:
    """Multiples of the most that any of `robots` has, for all of them."""

    def at_least(least: float) -> Scenario:
        fleet = (replace(r, **{key: max(least, getattr(r, key))}) for r in scenario.collectors)
        return replace(scenario, collectors=tuple(fleet))

    most = max((getattr(robot, key) for robot in robots), default=math.inf)
    for factor in _FACTORS if most < math.inf else ():
        amount = float(f"{factor * most:.2g}")
        text = f"Collectors with a {key} of {amount:,.12g} {unit}"
        yield _Change(f"{text}, the least that a plan was found for.", partial(at_least, amount))
