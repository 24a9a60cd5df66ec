"""A fleet size and a deadline with which a site can be served."""

import functools
from dataclasses import replace

from dcem_core import Plan, Scenario
from dcem_core.durations import DAY_S
from dcem_core.scenario.schema import MAX_COLLECTORS
from dcem_planner.api import plan
from dcem_planner.routing.budget import Budget
from dcem_planner.timetable.fixes import ROUND_DEADLINES_S, first_that_works, first_timetable

_LARGE_CREW = 12
"""Even a single sensor may need several collectors that take turns."""
_AT_ONCE_S = 1e-6
"""Leaves only the recipes that a trial has."""


def size_fleet(scenario: Scenario, collectors: int | None, deadline_s: float | None) -> Plan:
    """A timetable for the fewest collectors and then the shortest round deadline, or those given.

    The deadline is no shorter than the scenario's own. If nothing works, the plan is for the
    largest fleet and the longest deadline, and says why it is not feasible.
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
    return plan(sized(count, shortest_s or deadlines_s[-1]), time_limit_s=_AT_ONCE_S)
