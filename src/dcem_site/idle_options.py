"""Says which of the options that were given had no effect, and why."""

from collections import defaultdict
from dataclasses import fields

from dcem_core.space import geo
from dcem_site.columns import numbers
from dcem_site.entries import Entry
from dcem_site.files.table import POINTS, Table
from dcem_site.format import SiteFormat
from dcem_site.positions import Positions


def idle_options(
    asked: SiteFormat, table: Table, entries: list[Entry], positions: Positions, *, has_values: bool
) -> list[str]:
    """Notes. `has_values` is whether any column sets a sensor's key, and so holds numbers."""
    reasons = {"order": _why_no_order(table, entries, positions)}
    if asked.x_column:
        reasons |= dict.fromkeys(("lat_column", "lon_column"), "x and y are named too, and used")
    if not has_values:
        if table.points_given and table.columns.position == POINTS:
            reasons["decimal"] = "the numbers of points are not typed by hand"
        elif positions.is_in_degrees:
            reasons["decimal"] = "degrees are read with either mark"
    reasons |= table.idle

    options_by_reason = defaultdict(list)
    for key in (field.name for field in fields(asked)):
        if getattr(asked, key) and reasons.get(key):
            options_by_reason[reasons[key]].append(key)
    return [
        f"the option {keys[0]} does not apply: {reason}"
        if len(keys) == 1
        else f"the options {' and '.join(keys)} do not apply: {reason}"
        for reason, keys in options_by_reason.items()
    ]


def _why_no_order(table: Table, entries: list[Entry], positions: Positions) -> str:
    columns = table.columns
    if not table.given.order:
        return ""
    if not positions.is_in_degrees:
        system = geo.name_of(positions.systems[0]) if positions.systems else "metres"
        return (
            "" if columns.order == "pair" else f"{columns.title} are read as {system}, not degrees"
        )
    if len(columns.position) == 2:
        return f"{columns.title} say which is the latitude" if columns.order == "lat-lon" else ""
    lettered = (
        any((angle := numbers.angle(cell)) and angle.hemisphere for cell in entry.position[:2])
        for entry in entries
    )
    return "N, S, E and W say which is the latitude" if all(lettered) else ""
