"""A run's progress and summary, for people."""

import json
import math
import shlex
from collections import Counter
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from dcem_audit.audit import ALL_HELD, Audit
from dcem_core.run.folder import RunFolder, RunSettings, write_json
from dcem_core.run.messages import FleetState


def alert_line(elapsed_s: float, kind: str, message: str) -> str:
    return f"{elapsed_s:7.0f} s  alert ({kind}): {message}"


def progress_line(state: FleetState, settings: RunSettings, delivered: int) -> str:
    doing = Counter(state.doing(collector) for collector in state.collectors)
    fleet = ", ".join(f"{count} {phase}" for phase, count in doing.items())
    return f"{_headline(state, settings, delivered)}  ({fleet or 'waiting for collectors'})"


def progress_table(state: FleetState, settings: RunSettings, delivered: int) -> RenderableType:
    table = Table("collector", "doing", box=None, pad_edge=False)
    table.columns[1].min_width = 11
    for heading in ("x m", "y m", "battery kJ", "records aboard"):
        table.add_column(heading, justify="right", min_width=7)
    for robot in state.collectors:
        table.add_row(
            robot.collector,
            state.doing(robot),
            f"{robot.x_m:.1f}",
            f"{robot.y_m:.1f}",
            f"{robot.battery_j / 1000:.1f}" if math.isfinite(robot.battery_j) else "no limit",
            f"{robot.cargo_records:,}",
        )
    return Group(Text(_headline(state, settings, delivered).strip(), style="bold"), table)


def finish_run(folder: RunFolder, *, as_json: bool) -> int:
    """Audits the run, saves and prints its summary, and gives the exit status."""
    audit = Audit(folder)
    summary = audit.summary()
    write_json(folder.summary_file, summary)
    if as_json:
        print(json.dumps(summary))
    else:
        _print_summary(audit, summary)
    return 0 if summary["ok"] else 1


def _print_summary(audit: Audit, summary: dict[str, Any]) -> None:
    records, lowest = summary["records"], summary["lowest_sensor"]
    by_tour = audit.scenario.deadline_applies_to == "tour"
    distance_m, separation_m = summary["distance_m"], summary["least_separation_m"]
    rows = {
        "Rounds": f"{summary['rounds']} in {summary['duration_s']:,.0f} s",
        "Records": ", ".join(f"{count:,} {state}" for state, count in records.items()),
        "Oldest on arrival": f"{summary['max_record_age_s']:,.0f} s",
        "Late tours" if by_tour else "Late records": summary[
            "late_tours" if by_tour else "late_records"
        ],
        "e_min breaches": summary["e_min_breaches"],
        "Lowest sensor": lowest and f"{lowest['level_j']:,.2f} J, at {lowest['id']}",
        "Stranded": summary["stranded"],
        "Collisions": summary["collisions"],
        "Least separation": None if separation_m is None else f"{separation_m:.2f} m",
        "Distance": None if distance_m is None else f"{distance_m:,.0f} m",
        "Energy": _against_plan(summary["energy_j"], "J"),
        "Time on tour": _against_plan(summary["tour_time_s"], "s"),
        "Replans": summary["replans"],
        "Alerts": len(summary["alerts"]),
    }
    if audit.truth and separation_m is None:
        del rows["Least separation"]  # One collector, or point robots.
    table = Table(box=None, show_header=False, pad_edge=False)
    for name, value in rows.items():
        table.add_row(name, "not measured" if value is None else str(value))
    console = Console(highlight=False, markup=False)
    colour = "green" if audit.verdict == ALL_HELD else "yellow" if audit.ok else "red"
    console.print(audit.verdict, style=f"bold {colour}")
    for reason in audit.incomplete:
        console.print(f"{reason[0].upper()}{reason[1:]}.", style="red")
    for judgement in audit.judgements.values():
        if judgement.held is None:
            console.print(f"Not measured: {judgement.promise.lower()}. {judgement.evidence}")
    console.print(table)
    for what, command in (("the records", "export"), ("a report", "report")):
        line = f"To get {what}: dcem {command} {shlex.quote(summary['folder'])}"
        console.print(line, soft_wrap=True)


def _against_plan(amounts: dict[str, float | None], unit: str) -> str:
    planned = f"{amounts['planned']:,.0f} {unit} planned"
    return planned if amounts["spent"] is None else f"{amounts['spent']:,.0f} {unit}; {planned}"


def _headline(state: FleetState, settings: RunSettings, delivered: int) -> str:
    of = f" of {settings.rounds}" if settings.rounds else ""
    number = min(state.rounds + 1, settings.rounds or math.inf)
    paused = ", paused" if state.paused else ""
    return f"{state.elapsed_s:7.0f} s  round {number}{of}{paused}, {delivered:,} records delivered"
