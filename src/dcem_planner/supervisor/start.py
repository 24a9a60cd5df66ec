"""The plan that a run starts from."""

from dcem_core.model.plan import Plan
from dcem_core.run.folder import RunFolder, write_json
from dcem_core.scenario.schema import Scenario
from dcem_planner import plan

_ITERATIONS = 2000


def first_plan(scenario: Scenario, folder: RunFolder) -> Plan:
    """Plans on a count of iterations, not on the clock, so that every run of a scenario agrees."""
    result = plan(scenario, iterations=_ITERATIONS, remedies=False)
    write_json(folder.plan_file, result.to_dict())
    return result
