"""Scenarios, plans and the evaluator. The names in `__all__` are the API; modules are internal."""

import dcem_platform  # noqa: F401 (before any library)
from dcem_core.errors import InputError
from dcem_core.model.evaluator import evaluate
from dcem_core.model.plan import Constraint, Plan, Tour, Unserved, Violation
from dcem_core.model.timetable import PlannedRoute, PlannedStop, PlannedTrip, Timetable, Workload
from dcem_core.scenario.loading import dump_scenario, load_scenario, parse_scenario
from dcem_core.scenario.schema import Collector, Scenario, Sensor
from dcem_site.plan_export import export_plan

__all__ = [
    "Collector",
    "Constraint",
    "InputError",
    "Plan",
    "PlannedRoute",
    "PlannedStop",
    "PlannedTrip",
    "Scenario",
    "Sensor",
    "Timetable",
    "Tour",
    "Unserved",
    "Violation",
    "Workload",
    "dump_scenario",
    "evaluate",
    "export_plan",
    "load_scenario",
    "parse_scenario",
]
