"""A fleet size and a deadline with which a site can be served."""

import bisect
import functools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from dcem_core import Plan, Scenario
from dcem_core.model.evaluator import Evaluator
from dcem_core.scenario.schema import MAX_COLLECTORS
from dcem_planner.api import default_time_limit_s, plan
from dcem_planner.routing.auto.solve import Solver
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.incumbent import Incumbent
from dcem_planner.routing.pricing import servable_alone
from dcem_planner.routing.problem import Problem

T = TypeVar("T")

_HOUR_S = 3600
_DEADLINES_S = (1800, 2700, *(hours * _HOUR_S for hours in (1, 1.5, 2, 3, 4, 6, 8, 12, 24)))


def size_fleet(scenario: Scenario, collectors: int | None, deadline_s: float | None) -> Plan:
    """A plan for the fewest collectors and then the shortest round deadline, or for those given.

    Neither goes below the scenario's own. If nothing works, the plan is for the largest fleet and
    the longest deadline, and says why it is not feasible.
    """
    usual = len(scenario.collectors)
    most = min(max(usual, len(scenario.sensors)), MAX_COLLECTORS)
    fleets = [collectors] if collectors else list(range(usual, most + 1))
    longer_s = [s for s in _DEADLINES_S if scenario.deadline_s < s <= _longest_period_s(scenario)]
    deadlines_s = [deadline_s] if deadline_s else [scenario.deadline_s, *longer_s]

    def sized(count: int, time_s: float) -> Scenario:
        fleet = tuple(replace(scenario.collectors[0], id=f"mdc{n + 1}") for n in range(count))
        return replace(scenario, collectors=fleet, deadline_s=time_s)

    trial = functools.cache(lambda count, time_s: _first_plan(sized(count, time_s)))
    count = fleets[0]
    if not trial(count, deadlines_s[-1]):
        if not trial(fleets[-1], deadlines_s[-1]):
            return plan(sized(fleets[-1], deadlines_s[-1]), remedies=False)
        count = _first(fleets, lambda count: bool(trial(count, deadlines_s[-1])))
    found = trial(count, _first(deadlines_s, lambda time_s: bool(trial(count, time_s))))
    assert found is not None
    return found


def _first_plan(scenario: Scenario) -> Plan | None:
    """Only `auto`'s first step, in half its usual time, so that any real search finds one too."""
    problem = Problem(scenario, "energy")
    if not servable_alone(problem, sensor_limits=True).all():
        return None
    best, ends_at_s = (
        Incumbent(problem),
        time.monotonic() + default_time_limit_s(problem.sensor_count) / 2,
    )
    Solver(best, np.arange(problem.sensor_count), seed=0).start(Budget(ends_at_s))
    return problem.evaluator.plan(best.routes) if best.complete else None


def _first(choices: list[T], works: Callable[[T], bool]) -> T:
    """The last of `choices` is known to work."""
    return choices[bisect.bisect_left(choices, True, hi=len(choices) - 1, key=works)]


def _longest_period_s(scenario: Scenario) -> float:
    """Under `tour` the deadline is also the period, so a long one can overflow a buffer."""
    if scenario.deadline_applies_to == "packet":
        return math.inf
    patience = Evaluator(scenario).patience
    return min((each.longest_period_s for each in patience), default=math.inf)
