"""What it takes to serve a site: a fleet and a deadline, or else a battery or more sinks."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcem_core import Collector, Plan, Scenario, Sensor
from dcem_core.durations import DAY_S
from dcem_core.model import energy
from dcem_core.model.walk import usable_j
from dcem_core.scenario.schema import MAX_COLLECTORS
from dcem_core.space.geometry import Point
from dcem_planner.api import plan
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.distances import Points, as_points
from dcem_planner.timetable.fixes import ROUND_DEADLINES_S, first_that_works, first_timetable

_LARGE_CREW = 12
"""Even a single sensor may need several collectors that take turns."""
_AT_ONCE_S = 1e-6
"""Leaves only the recipes that a trial has."""
_BATTERY_FACTORS = (1.1, 1.25, 1.5, 2)
_MOST_GROUPS = 100


class Group(NamedTuple):
    middle: Point
    ids: list[str]


def size_fleet(scenario: Scenario, collectors: int | None, deadline_s: float | None) -> Plan:
    """A timetable for the fewest collectors and then the shortest round deadline, or those given.

    The deadline is no shorter than the scenario's own. If nothing works, the plan is for the
    longest deadline and the scenario's own fleet, and says why it is not feasible.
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
        count = collectors or len(scenario.collectors)
        return plan(sized(count, deadlines_s[-1]), time_limit_s=_AT_ONCE_S, remedies=False)
    shortest_s = first_that_works(deadlines_s, functools.partial(trial, count), Budget())
    return plan(sized(count, shortest_s or deadlines_s[-1]), time_limit_s=_AT_ONCE_S)


def range_m(robot: Collector) -> float:
    return usable_j(robot) * robot.speed_mps / energy.driving_w(robot)


def battery_that_works_j(scenario: Scenario, needed_m: float, deadline_s: float | None) -> float:
    """For a site that needs that range, in whole Wh. 0 if a battery alone is not enough."""
    robot = scenario.collectors[0]
    for factor in _BATTERY_FACTORS:
        battery_j = 3600 * math.ceil(factor * robot.battery_j * needed_m / range_m(robot) / 3600)
        larger = replace(scenario, collectors=(replace(robot, battery_j=battery_j),))
        if size_fleet(larger, None, deadline_s).feasible:
            return battery_j
    return 0.0


def groups_within(sensors: Sequence[Sensor], reach_m: float) -> list[Group]:
    """Few groups, each within reach of its middle. The sensor farthest out starts the next."""
    places = as_points((sensor.x, sensor.y) for sensor in sensors)
    group_of = np.zeros(len(places), dtype=int)
    gaps_m = np.abs(places - places[np.abs(places - places.mean()).argmax()])
    for count in range(1, _MOST_GROUPS):
        members = [np.flatnonzero(group_of == number) for number in range(count)]
        middles = np.array([_middle(places[each]) for each in members])
        if np.abs(places - middles[group_of]).max() <= reach_m:
            break
        to_new_m = np.abs(places - places[gaps_m.argmax()])
        group_of[to_new_m < gaps_m], gaps_m = count, np.minimum(gaps_m, to_new_m)
    return [
        Group((middle.real, middle.imag), [sensors[index].id for index in each.tolist()])
        for middle, each in zip(middles.tolist(), members, strict=True)
    ]


def _middle(places: Points) -> complex:
    x, y = ((axis.min() + axis.max()) / 2 for axis in (places.real, places.imag))
    return complex(x, y)
