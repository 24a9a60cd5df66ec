"""A status, for people."""

from collections.abc import Iterable, Iterator, Sequence

from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from dcem_bringup.status.snapshot import CollectorStatus, RunState, Status, TripStatus
from dcem_bringup.terminal_output import energy_text
from dcem_core.durations import duration_text

_ALERTS_SHOWN = 20
_HEADLINES = {
    RunState.STARTING: "is starting: its planner has not been heard yet",
    RunState.LIVE: "is live",
    RunState.NOT_HEARD: "should be going, and is not heard",
    RunState.ENDED: "has ended",
    RunState.ABORTED: "was aborted",
    RunState.CUT_OFF: "was cut off",
}


def print_status(status: Status, name: str, unix_s: float) -> None:
    console = Console(highlight=False, markup=False)
    headline = f"The {'simulated ' * status.simulated}run in {name}/ {_HEADLINES[status.state]}."
    if status.ok and status.mode == "running" and status.state is RunState.LIVE:
        headline += " All is well." * (not (status.want_battery or status.mqtt_problem))
    console.print(headline, style="bold green" if status.ok else "bold red", soft_wrap=True)
    for line in _lines(status, unix_s):
        console.print(line, soft_wrap=True)
    for table in _tables(status):
        console.print()
        console.print(table)


def figures_line(status: Status) -> str:
    delivered = "" if status.delivered is None else f", records delivered: {status.delivered:,}"
    return f"Time run: {duration_text(status.elapsed_s)}, rounds: {status.rounds:,}{delivered}."


def mqtt_line(problem: str) -> str:
    return f"Readings wait at the sink, since {problem}."


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def _lines(status: Status, unix_s: float) -> Iterator[Text]:
    for problem in status.problems:
        yield Text(sentence(problem), "red")
    if status.mqtt_problem:
        yield Text(mqtt_line(status.mqtt_problem), "yellow")
    if status.heard_unix_s is None:
        return
    if status.state is not RunState.LIVE:
        age = duration_text(round(max(0.0, unix_s - status.heard_unix_s)))
        yield Text(f"What follows is not current: it is from {age} ago.", "bold")
    yield Text(f"Mode: {status.mode}. {figures_line(status)}")
    if status.want_battery:
        yield Text(f"Wants a battery: {', '.join(status.want_battery)}.", "yellow")
    if status.failing_notifiers:
        yield Text(f"Notifications fail at: {', '.join(status.failing_notifiers)}.", "yellow")
    if not status.alerts:
        yield Text("Standing alerts: none.")


def _tables(status: Status) -> Iterator[RenderableType]:
    if status.alerts:
        ranked = sorted(status.alerts, key=lambda alert: alert.shortfall <= 0)
        rows = [
            (alert.kind, duration_text(max(0.0, status.elapsed_s - alert.at_s)), alert.message)
            for alert in ranked[:_ALERTS_SHOWN]
        ]
        if len(ranked) > len(rows):
            rows.append(("", "", f"and {len(ranked) - len(rows):,} more; --json has them all"))
        yield _table(("standing alert", "for", ""), rows, style="yellow")
    if status.collectors:
        yield _table(
            ("collector", "doing", "battery", "dock", "records", "deadline", "trouble"),
            map(_collector_row, status.collectors),
        )
    if status.trips:
        yield _table(
            ("trip of", "leaves", "home", "pulls", "charges", "energy"),
            (_trip_row(trip, status.elapsed_s) for trip in status.trips),
        )
    elif status.trips is not None:
        yield "No trip is coming."
    if status.nearest_e_min:
        yield _table(
            ("nearest to e_min", "level", "e_min"),
            ((s.id, energy_text(s.level_j), energy_text(s.e_min_j)) for s in status.nearest_e_min),
        )
    if status.nearest_deadline:
        yield _table(
            ("nearest to deadline", "due"),
            ((sensor.id, _when(sensor.deadline_in_s)) for sensor in status.nearest_deadline),
        )


def _collector_row(robot: CollectorStatus) -> Sequence[str]:
    battery = "" if robot.battery_j is None else energy_text(robot.battery_j)
    if robot.battery_share is not None:
        battery = f"{robot.battery_share:.0%}, {battery}"
    return (
        robot.id,
        robot.doing,
        battery,
        (robot.dock or "").replace("_", " "),
        "" if robot.records is None else f"{robot.records:,}",
        _when(robot.deadline_in_s),
        ", ".join(robot.trouble),
    )


def _trip_row(trip: TripStatus, elapsed_s: float) -> Sequence[str]:
    leaves = "under way" if trip.under_way else _when(trip.leave_s - elapsed_s)
    return (
        trip.collector,
        leaves + ", after a swap" * trip.after_swap,
        _when(trip.home_s - elapsed_s),
        f"{trip.pulls:,}",
        f"{trip.charges:,}",
        energy_text(trip.energy_j),
    )


def _when(in_s: float | None) -> str:
    if in_s is None:
        return ""
    return f"in {duration_text(in_s)}" if in_s >= 0 else f"{duration_text(-in_s)} overdue"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], style: str = "") -> Table:
    table = Table(*headings, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(cell or "-" for cell in row), style=style)
    return table
