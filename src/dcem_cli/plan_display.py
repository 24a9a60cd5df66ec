"""A plan, for people."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dcem_core import Plan, Tour

_MOST_TOURS = 20
_MOST_STOPS = 30
_MOST_LINES = 8
_GOALS = {"energy": "Energy", "distance": "Distance", "time": "Longest tour"}


def show_plan(plan: Plan, console: Console) -> None:
    if plan.tours:
        console.print(_table(plan))
    for tour in plan.tours[:_MOST_TOURS]:
        console.print(Text.assemble((f"{tour.collector}: ", "bold"), _stops(tour)))
    if len(plan.tours) > _MOST_TOURS:
        console.print(Text(f"and {len(plan.tours) - _MOST_TOURS:,} more tours; --json has all"))
    console.print()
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
        return (
            f"{verdict}. This plan serves {sensors - len(plan.unserved):,} of {sensors:,} sensors."
        )
    result = f"{_GOALS[plan.objective]} {plan.objective_value:,.1f} {plan.objective_unit}"
    if plan.optimal:
        return f"Feasible. {result}, proven optimal."
    if plan.lower_bound is None:
        return f"Feasible. {result}."
    return f"Feasible. {result}; lower bound {plan.lower_bound:,.1f}, gap {plan.gap:.1%}."


def _table(plan: Plan) -> Table:
    table = Table(box=box.SIMPLE, show_footer=True, pad_edge=False)
    table.add_column("Collector", "All")
    for heading, footer in (
        ("Stops", f"{sum(len(tour.stops) for tour in plan.tours):,}"),
        ("Distance m", f"{plan.total_distance_m:,.1f}"),
        ("Time s", f"max {plan.max_tour_time_s:,.1f}"),
        ("Energy J", f"{plan.total_energy_j:,.1f}"),
        ("Period s", ""),
        ("Data age s", f"max {plan.max_record_age_s:,.0f}"),
    ):
        table.add_column(heading, footer, justify="right")
    for tour in plan.tours[:_MOST_TOURS]:
        table.add_row(
            Text(tour.collector),
            f"{len(tour.stops):,}",
            *(f"{figure:,.1f}" for figure in (tour.distance_m, tour.time_s, tour.energy_j)),
            *(f"{figure:,.0f}" for figure in (tour.period_s, tour.max_record_age_s)),
        )
    return table


def _stops(tour: Tour) -> str:
    more = len(tour.stops) - _MOST_STOPS
    return ", ".join(tour.stops[:_MOST_STOPS]) + (f" and {more:,} more" if more > 0 else "")


def _show_list(console: Console, title: str, lines: Sequence[str]) -> None:
    if lines:
        console.print(Text(f"{title}:", "bold"))
    for line in lines[:_MOST_LINES]:
        console.print(Text(f"  {line}"))
    if len(lines) > _MOST_LINES:
        console.print(Text(f"  and {len(lines) - _MOST_LINES:,} more; --json has all"))
