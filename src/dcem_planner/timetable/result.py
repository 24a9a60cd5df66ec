"""Runs the timetable planner within its budget, and turns what it found into a plan."""

from dataclasses import replace

from dcem_core import Constraint, Plan, Scenario, Tour, Unserved, Violation
from dcem_core.durations import DAY_S
from dcem_core.model.timetable import PlannedRoute
from dcem_core.space.layout import SENSOR_CLEARANCE_M, service_range_m
from dcem_planner.routing.budget import Budget
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.fixes import find_fixes
from dcem_planner.timetable.least_work import least_work
from dcem_planner.timetable.proofs import Proofs
from dcem_planner.timetable.recipes import best_start
from dcem_site.format import some

_REPORT_S_PER_SENSOR = 100e-6
_SHARE_BEFORE_REMEDIES = 0.35


def plan_timetable(scenario: Scenario, seed: int, budget: Budget, remedies: Budget | None) -> Plan:
    """`remedies` is for finding what would help, if there is no timetable."""
    field = FieldModel(scenario)
    proofs = Proofs(field)
    lower_bound_j = None
    if not proofs:
        robots = field.robots
        reserve, margin_m = min(r.reserve for r in robots), min(r.position_error_m for r in robots)
        lower_bound_j = DAY_S * least_work(field, reserve, margin_m).power_w

    report_s = _REPORT_S_PER_SENSOR * len(scenario.sensors)
    budget = replace(budget, ends_at_s=budget.ends_at_s - report_s)
    share = _SHARE_BEFORE_REMEDIES if remedies else 1
    search = best_start(field, proofs, seed, budget, if_incomplete=budget.share(share))
    search.search(budget.share(share) if search.unmet or proofs else budget)

    reasons: dict[int, str] = {}
    for need, reason in search.unmet.items():
        reasons.setdefault(field.needs.sensor(need), reason)
    timetable, notes = search.timetable, _cramped_note(search.field)
    if proofs.overload:
        notes.append(f"No timetable can exist: {proofs.overload}.")
    if budget.is_stopped:
        notes.append("Planning was interrupted; this is the best plan so far.")
    result = Plan(
        scenario,
        tuple(map(as_tour, timetable.routes)),
        tuple(Unserved(scenario.sensors[s].id, reasons[s]) for s in sorted(reasons)),
        tuple(_late_charge(field, need) for need in proofs.late),
        algorithm="auto",
        notes=(*scenario.notes, *notes),
        scheduled=timetable,
    )
    if result.feasible:
        return replace(result, lower_bound=lower_bound_j, optimal=not result.objective_value)
    helps = tuple(find_fixes(scenario, remedies)) if remedies else ()
    return replace(result, proven_impossible=bool(proofs), remedies=helps)


def _cramped_note(field: FieldModel) -> list[str]:
    """For ranges so short that a stop beside the sensor has less than the margin."""
    scenario, cramped = field.scenario, []
    radius_m = max(robot.radius_m for robot in field.robots)
    for sensor in scenario.sensors:
        if (
            radius_m
            and service_range_m(scenario, sensor) - field.margin_m < radius_m + SENSOR_CLEARANCE_M
        ):
            cramped.append(sensor.id)
    if not cramped:
        return []
    return [
        f"The range of {some(cramped)} leaves no room for a robot's radius and position_error_m: "
        "stops there are nearer than is safe, or less sure to be in range."
    ]


def as_tour(route: PlannedRoute) -> Tour:
    """Its first trip, with each sensor where that first stops for it."""
    trip = route.first_trips[0]
    visits: dict[str, tuple[float, float]] = {}
    for stop in trip.stops:
        for name in filter(None, (*stop.pull, stop.charge)):
            visits.setdefault(name, (stop.arrive_s - trip.leave_s, stop.leave_s - stop.arrive_s))
    arrivals_s, stays_s = zip(*visits.values(), strict=True)
    return Tour(
        collector=trip.collector,
        stops=tuple(visits),
        distance_m=trip.distance_m,
        time_s=trip.home_s - trip.leave_s,
        energy_j=trip.energy_j,
        period_s=route.period_s,
        max_record_age_s=route.max_record_age_s,
        arrivals_s=arrivals_s,
        stays_s=stays_s,
        violations=(),
    )


def _late_charge(field: FieldModel, need: int) -> Violation:
    sensor = field.scenario.sensors[field.needs.sensor(need)]
    message = f"sensor {sensor.id} is below e_min before any collector can get to it"
    return Violation(Constraint.E_MIN, sensor.id, sensor.e_min_j, sensor.initial_j, message)
