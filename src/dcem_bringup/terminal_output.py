"""A run's progress and summary, for people."""

import json
import math
import shlex
from collections import Counter
from collections.abc import Callable
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from dcem_audit.audit import ALL_HELD, Audit
from dcem_core.durations import DAY_S, duration_text
from dcem_core.run.folder import RunFolder, RunSettings, write_json
from dcem_core.run.messages import FleetState


def clock_text(elapsed_s: float) -> str:
    """Like 3 d 04:05:06. Three figures would show a long run standing still."""
    days, rest_s = divmod(max(0, round(elapsed_s)), DAY_S)
    return (
        f"{days} d " * bool(days) + f"{rest_s // 3600:02}:{rest_s // 60 % 60:02}:{rest_s % 60:02}"
    )


def energy_text(energy_j: float) -> str:
    """To three figures."""
    if math.isinf(energy_j):
        return "no limit"
    for unit, size_j in (("MJ", 1e6), ("kJ", 1e3)):
        if abs(energy_j) >= 0.9995 * size_j:
            return f"{float(f'{energy_j / size_j:.3g}'):,g} {unit}"
    return f"{energy_j:.3g} J"


def alert_line(elapsed_s: float, kind: str, message: str) -> str:
    return f"{clock_text(elapsed_s)}  alert ({kind}): {message}"


def progress_line(state: FleetState, settings: RunSettings, delivered: int) -> str:
    doing = Counter(state.doing(collector) for collector in state.collectors)
    fleet = ", ".join(f"{count} {phase}" for phase, count in doing.items())
    return f"{_headline(state, settings, delivered)}  ({fleet or 'waiting for collectors'})"


def progress_table(state: FleetState, settings: RunSettings, delivered: int) -> RenderableType:
    table = Table("collector", "doing", box=None, pad_edge=False)
    table.columns[1].min_width = 11
    for heading in ("x m", "y m", "battery", "records aboard"):
        table.add_column(heading, justify="right", min_width=7)
    for robot in state.collectors:
        table.add_row(
            robot.collector,
            state.doing(robot),
            f"{robot.x_m:.1f}",
            f"{robot.y_m:.1f}",
            energy_text(robot.battery_j),
            f"{robot.cargo_records:,}",
        )
    return Group(Text(_headline(state, settings, delivered), style="bold"), table)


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
        "Rounds": f"{summary['rounds']:,} in {duration_text(summary['duration_s'])}",
        "Records": ", ".join(f"{count:,} {state}" for state, count in records.items()),
        "Oldest on arrival": duration_text(summary["max_record_age_s"]),
        "Late tours" if by_tour else "Late records": summary[
            "late_tours" if by_tour else "late_records"
        ],
        "e_min breaches": summary["e_min_breaches"],
        "Lowest sensor": lowest and f"{energy_text(lowest['level_j'])}, at {lowest['id']}",
        "Stranded": summary["stranded"],
        "Hands on": summary.get("hands_on"),
        "Collisions": summary["collisions"],
        "Least separation": None if separation_m is None else f"{separation_m:.2f} m",
        "Distance": None if distance_m is None else _distance_text(distance_m),
        "Energy": _against_plan(summary["energy_j"], energy_text),
        "Time on tour": _against_plan(summary["tour_time_s"], duration_text),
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


def _distance_text(distance_m: float) -> str:
    return f"{distance_m:,.0f} m" if distance_m < 10_000 else f"{distance_m / 1000:,.1f} km"


def _against_plan(amounts: dict[str, Any], text: Callable[[float], str]) -> str:
    planned = f"{text(amounts['planned'])} planned"
    return planned if amounts["spent"] is None else f"{text(amounts['spent'])}; {planned}"


def _headline(state: FleetState, settings: RunSettings, delivered: int) -> str:
    of = f" of {settings.rounds}" if settings.rounds else ""
    number = min(state.rounds + 1, settings.rounds or math.inf)
    paused = ", paused" if state.paused else ""
    progress = f"round {number:,}{of}{paused}, {delivered:,} records delivered"
    return f"{clock_text(state.elapsed_s)}  {progress}"
