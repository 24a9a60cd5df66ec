"""A fleet size and a deadline with which a site can be served."""

import bisect
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

from dcem_core import Plan, Scenario
from dcem_core.evaluator import Evaluator
from dcem_core.scenario import MAX_COLLECTORS
from dcem_planner.api import plan

T = TypeVar("T")

_HOUR_S = 3600
_DEADLINES_S = (1800, 2700, *(hours * _HOUR_S for hours in (1, 1.5, 2, 3, 4, 6, 8, 12, 24)))
_SMALL_FLEETS = (3, 4, 5, 6, 8, 10, 12, 16, 20, 24)
_LARGE_FLEETS = (32, 48, 64, 100, 150, 250, 500, MAX_COLLECTORS)


class Sizing(NamedTuple):
    collectors: int
    deadline_s: float
    plan: Plan
    """Not feasible if nothing worked: it is then for the largest fleet and the longest deadline."""


def size_fleet(scenario: Scenario, collectors: int | None, deadline_s: float | None) -> Sizing:
    """The fewest collectors, and for them the shortest round deadline; or those that are given.

    Neither goes below the scenario's own. Each trial takes only the first plan of `auto`, so any
    real search of the result is feasible too.
    """
    usual, sensors = len(scenario.collectors), len(scenario.sensors)
    larger = [count for count in (*_SMALL_FLEETS, *_LARGE_FLEETS) if usual < count < sensors]
    fleets = (
        [collectors] if collectors else [usual, *larger, min(max(usual, sensors), MAX_COLLECTORS)]
    )
    longer = [time_s for time_s in _DEADLINES_S if time_s > scenario.deadline_s]
    deadlines_s = [deadline_s] if deadline_s else [scenario.deadline_s, *longer]
    trials: dict[tuple[int, float], Sizing] = {}

    def trial(count: int, time_s: float) -> Sizing:
        if (count, time_s) not in trials:
            fleet = tuple(replace(scenario.collectors[0], id=f"mdc{n + 1}") for n in range(count))
            sized = replace(scenario, collectors=fleet, deadline_s=time_s)
            trials[count, time_s] = Sizing(count, time_s, plan(sized, iterations=0, remedies=False))
        return trials[count, time_s]

    def shortest(count: int) -> Sizing:
        # Under `tour` the deadline is also the period, so a long one can overflow a buffer.
        fitting = [s for s in deadlines_s if s <= _longest_period_s(scenario)] or deadlines_s[:1]
        if not (longest := trial(count, fitting[-1])).plan.feasible:
            return longest
        return trial(count, _first(fitting, lambda time_s: trial(count, time_s).plan.feasible))

    smallest = shortest(fleets[0])
    if smallest.plan.feasible or not (largest := shortest(fleets[-1])).plan.feasible:
        return smallest if smallest.plan.feasible else largest
    longest_s = max(time_s for count, time_s in trials if count == fleets[0])
    return shortest(_first(fleets, lambda count: trial(count, longest_s).plan.feasible))


def _first(choices: list[T], works: Callable[[T], bool]) -> T:
    """The last of `choices` is known to work."""
    return choices[bisect.bisect_left(choices, True, hi=len(choices) - 1, key=works)]


def _longest_period_s(scenario: Scenario) -> float:
    if scenario.deadline_applies_to == "packet":
        return math.inf
    demands = Evaluator(scenario).demands
    return min((min(d.buffer_lasts_s, d.battery_lasts_s) for d in demands), default=math.inf)
