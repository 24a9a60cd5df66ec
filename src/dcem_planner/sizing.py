"""A fleet size and a deadline with which a site can be served."""

import functools
import time
from dataclasses import replace

import numpy as np

from dcem_core import Plan, Scenario
from dcem_core.durations import DAY_S
from dcem_core.scenario.schema import MAX_COLLECTORS
from dcem_planner.api import default_time_limit_s, plan
from dcem_planner.routing.auto.solve import Solver
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.incumbent import Incumbent
from dcem_planner.routing.pricing import servable_alone
from dcem_planner.routing.problem import Problem
from dcem_planner.timetable.fixes import ROUND_DEADLINES_S, first_that_works, first_timetable

_LARGE_CREW = 12
"""Even a single sensor may need several collectors that take turns."""
_AT_ONCE_S = 1e-6
"""Leaves only the recipes that a trial has."""


def size_fleet(scenario: Scenario, collectors: int | None, deadline_s: float | None) -> Plan:
    """A timetable for the fewest collectors and then the shortest round deadline, or those given.

    The deadline is no shorter than the scenario's own, and if it can be, it is one that tours keep
    too, since those are what a run drives. If nothing works, the plan is for the largest fleet and
    the longest deadline, and says why it is not feasible.
    """
    most = min(max(_LARGE_CREW, len(scenario.sensors)), MAX_COLLECTORS)
    fleets = [collectors] if collectors else range(1, most + 1)
    longer_s = [s for s in ROUND_DEADLINES_S if scenario.deadline_s < s <= DAY_S]
    deadlines_s = [deadline_s] if deadline_s else [scenario.deadline_s, *longer_s]

    def sized(count: int, time_s: float) -> Scenario:
        fleet = tuple(replace(scenario.collectors[0], id=f"mdc{n + 1}") for n in range(count))
        return replace(scenario, collectors=fleet, deadline_s=time_s)

    trial = functools.cache(lambda count, time_s: first_timetable(sized(count, time_s), Budget()))
    count = first_that_works(fleets, lambda count: trial(count, deadlines_s[-1]), Budget())
    if count is None:
        return plan(sized(fleets[-1], deadlines_s[-1]), remedies=False)
    shortest_s = first_that_works(deadlines_s, functools.partial(trial, count), Budget())
    longer_s = [s for s in deadlines_s if s >= (shortest_s or deadlines_s[-1])]
    by_tours_s = first_that_works(longer_s, lambda s: has_tours(sized(count, s)), Budget())
    chosen_s = by_tours_s if by_tours_s and trial(count, by_tours_s) else longer_s[0]
    return plan(sized(count, chosen_s), time_limit_s=_AT_ONCE_S)


def has_tours(scenario: Scenario) -> bool:
    """By only `auto`'s first step, in half its usual time, so that any real search agrees."""
    problem = Problem(scenario, "energy")
    if not servable_alone(problem, sensor_limits=True).all():
        return False
    best = Incumbent(problem)
    ends_at_s = time.monotonic() + default_time_limit_s(problem.sensor_count) / 2
    Solver(best, np.arange(problem.sensor_count), seed=0).start(Budget(ends_at_s))
    return best.complete
