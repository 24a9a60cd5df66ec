"""Chooses the robots, the fleet and the deadline for a site."""

import math
from typing import NamedTuple

from dcem_cli.init import advice
from dcem_cli.init.wishes import Keys, Wishes
from dcem_core import InputError, Plan, Scenario, parse_scenario
from dcem_core.scenario.presets import ROVERS, TURTLEBOTS
from dcem_planner.sizing import size_fleet

# From the sink. A site that was surveyed by GPS is outdoors at a smaller size.
_INDOORS_WITHIN_M = 40.0
_SURVEYED_INDOORS_WITHIN_M = 10.0


class Draft(NamedTuple):
    plan: Plan
    """Of the scenario to write, feasible or not."""
    keys: Keys
    notes: list[str]


def draft_scenario(wishes: Wishes) -> Draft:
    field, failed = wishes.field_keys(), list[Draft]()
    for preset in [wishes.preset] if wishes.preset else _presets_for(parse_scenario(field)):
        keys = field | wishes.robot_keys(preset)
        try:
            scenario = parse_scenario(keys)
        except InputError:
            if not failed:
                raise
            continue  # The map has no room for a larger robot.
        plan = size_fleet(scenario, wishes.collectors, wishes.deadline_s)
        draft = Draft(plan, keys, [*scenario.notes, *advice.off_the_map(scenario)])
        if plan.feasible:
            draft.notes.extend(advice.why_not(each.plan) for each in failed[:1])
            return draft
        failed.append(draft)
    draft = min(failed, key=lambda each: len(each.plan.unserved))
    draft.notes.extend([advice.why_not(draft.plan), *advice.what_would_help(draft.plan, wishes)])
    return draft


def _presets_for(scenario: Scenario) -> tuple[str, ...]:
    """Those to try, in turn. No TurtleBot is offered for a field."""
    sink = scenario.sink
    within_m = _INDOORS_WITHIN_M if sink.lat is None else _SURVEYED_INDOORS_WITHIN_M
    is_small = all(math.hypot(s.x - sink.x, s.y - sink.y) < within_m for s in scenario.sensors)
    return (*TURTLEBOTS, *ROVERS) if scenario.map or is_small else tuple(ROVERS)
