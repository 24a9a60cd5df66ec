"""A plan, for people."""

import math
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dcem_core import Plan, PlannedRoute, Timetable
from dcem_core.durations import duration_text
from dcem_site.format import some

_MOST_ROWS = 20
_MOST_STOPS = 30
_MOST_IN_ERRANDS = 10
_MOST_LINES = 8
_GOALS = {"energy": "Energy", "distance": "Distance", "time": "Longest tour"}


def show_plan(plan: Plan, console: Console) -> None:
    if plan.tours and plan.planning == "timetable":
        console.print(_routes_table(plan.timetable))
        console.print(_workloads_table(plan.timetable))
        names = [f"Route {number + 1}" for number in range(len(plan.tours))]
        lines = [_errands(route) for route in plan.timetable.routes[:_MOST_ROWS]]
    else:
        names, lines = [tour.collector for tour in plan.tours], []
        if plan.tours:
            console.print(_tours_table(plan))
            lines = [some(tour.stops, _MOST_STOPS) for tour in plan.tours[:_MOST_ROWS]]
    for name, line in zip(names, lines, strict=False):
        console.print(Text.assemble((f"{name}: ", "bold"), line))
    if len(names) > _MOST_ROWS:
        console.print(Text(f"and {len(names) - _MOST_ROWS:,} more; --json has all"))
    console.print()
    show_verdict(plan, console)


def show_verdict(plan: Plan, console: Console) -> None:
    console.print(Text(headline(plan), "bold green" if plan.feasible else "bold red"))
    _show_list(console, "Left out", [f"{left.sensor}: {left.reason}" for left in plan.unserved])
    _show_list(console, "Broken limits", [violation.message for violation in plan.violations])
    _show_list(console, "What would help", plan.remedies)
    for note in plan.notes:
        console.print(Text(note, "yellow"))


def headline(plan: Plan) -> str:
    if not plan.feasible:
        sensors = len(plan.scenario.sensors)
        verdict = "Proven impossible" if plan.proven_impossible else "No feasible plan was found"
        if plan.planning == "tours":
            verdict += " with one tour for each collector"
        return (
            f"{verdict}. This plan serves {sensors - len(plan.unserved):,} of {sensors:,} sensors."
        )
    if plan.planning == "timetable":
        result = f"Feasible. Energy {_energy(plan.objective_value)} a day"
        if plan.optimal or plan.lower_bound is None:
            return f"{result}."
        return f"{result}; lower bound {_energy(plan.lower_bound)}, gap {plan.gap:.1%}."
    result = f"{_GOALS[plan.objective]} {plan.objective_value:,.1f} {plan.objective_unit}"
    if plan.optimal:
        return f"Feasible. {result}, proven optimal."
    if plan.lower_bound is None:
        return f"Feasible. {result}."
    return f"Feasible. {result}; lower bound {plan.lower_bound:,.1f}, gap {plan.gap:.1%}."


def _tours_table(plan: Plan) -> Table:
    table = Table(box=box.SIMPLE, show_footer=True, pad_edge=False)
    table.add_column("Collector", "All")
    for heading, footer in (
        ("Stops", f"{sum(len(tour.stops) for tour in plan.tours):,}"),
        ("Distance m", f"{plan.total_distance_m:,.1f}"),
        ("Time", f"max {duration_text(plan.max_tour_time_s)}"),
        ("Energy J", f"{plan.total_energy_j:,.1f}"),
        ("Period", ""),
        ("Data age", f"max {duration_text(plan.max_record_age_s)}"),
    ):
        table.add_column(heading, footer, justify="right")
    for tour in plan.tours[:_MOST_ROWS]:
        table.add_row(
            Text(tour.collector),
            f"{len(tour.stops):,}",
            f"{tour.distance_m:,.1f}",
            duration_text(tour.time_s),
            f"{tour.energy_j:,.1f}",
            *map(duration_text, (tour.period_s, tour.max_record_age_s)),
        )
    return table


def _routes_table(timetable: Timetable) -> Table:
    table = Table(box=box.SIMPLE, pad_edge=False, collapse_padding=True)
    for heading in ("Route", "Every", "Stops", "Length", "Time", "Energy"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("By")
    table.add_column("What binds")
    for number, route in enumerate(timetable.routes[:_MOST_ROWS], start=1):
        trip = route.first_trips[0]
        table.add_row(
            str(number),
            duration_text(route.period_s),
            f"{len(trip.stops):,}",
            f"{trip.distance_m:,.0f} m",
            duration_text(trip.home_s - trip.leave_s),
            _energy(trip.energy_j),
            Text(some([each.collector for each in route.first_trips], 2)),
            Text(route.binds),
        )
    return table


def _workloads_table(timetable: Timetable) -> Table:
    table = Table("Collector", box=box.SIMPLE, pad_edge=False)
    for heading in ("Trips a day", "Busy", "Lowest battery", "Swaps a day"):
        table.add_column(heading, justify="right")
    rows = zip(timetable.collectors, timetable.workloads(), strict=True)
    for robot, load in sorted(rows, key=lambda row: not row[1].trips_per_day)[:_MOST_ROWS]:
        is_limited = math.isfinite(robot.battery_j)
        table.add_row(
            Text(robot.id),
            _per_day(load.trips_per_day),
            f"{load.busy_share:.1%}",
            f"{load.lowest_battery_j / robot.battery_j:.0%}" if is_limited else "no limit",
            _per_day(load.swaps_per_day) if robot.recharge == "swap" else "docks",
        )
    return table


def _errands(route: PlannedRoute) -> str:
    stops = route.first_trips[0].stops
    pulled = [name for stop in stops for name in stop.pull]
    charged = [stop.charge for stop in stops if stop.charge is not None]
    parts = [
        f"{verb} {some(names, _MOST_IN_ERRANDS)}"
        for verb, names in (("pulls", pulled), ("charges", charged))
        if names
    ]
    if route.stands_in_for is not None:
        parts.append(f"stands in for route {route.stands_in_for + 1}")
    return "; ".join(parts)


def _energy(energy_j: float) -> str:
    return f"{energy_j / 1000:,.1f} kJ" if energy_j >= 1000 else f"{energy_j:.3g} J"


def _per_day(count: float) -> str:
    return f"{count:,.0f}" if count >= 100 else f"{count:.3g}"


def _show_list(console: Console, title: str, lines: Sequence[str]) -> None:
    if lines:
        console.print(Text(f"{title}:", "bold"))
    for line in lines[:_MOST_LINES]:
        console.print(Text(f"  {line}"))
    if len(lines) > _MOST_LINES:
        console.print(Text(f"  and {len(lines) - _MOST_LINES:,} more; --json has all"))
