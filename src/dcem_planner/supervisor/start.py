"""The plan that a run starts from."""

from dataclasses import replace

from dcem_core.model.plan import Plan
from dcem_core.run.folder import RunFolder, write_json
from dcem_core.scenario.schema import Scenario
from dcem_planner import plan

_ITERATIONS = 2000
_TOURS_ONLY = (
    "A run drives one tour for each robot and swaps batteries: it follows no timetable, and does "
    "not recharge on a dock."
)


def opening_notes(scenario: Scenario) -> tuple[str, ...]:
    """What to tell the user as a run starts."""
    has_docks = any(robot.recharge == "dock" for robot in scenario.collectors)
    return (
        (*scenario.notes, _TOURS_ONLY)
        if has_docks or scenario.planning != "tours"
        else scenario.notes
    )


def first_plan(scenario: Scenario, folder: RunFolder) -> Plan:
    """Plans on a count of iterations, not on the clock, so that every run of a scenario agrees."""
    result = plan(replace(scenario, planning="tours"), iterations=_ITERATIONS, remedies=False)
    write_json(folder.plan_file, result.to_dict())
    return result
