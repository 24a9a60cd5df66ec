"""A change of scenario, for people and as JSON."""

import dataclasses
import math
import shlex
from collections.abc import Iterator
from typing import Any

from rich.console import Console

from dcem_bringup.applying import Application, Result
from dcem_core.scenario.difference import PartsDifference, Values
from dcem_planner.change.refusals import set_down_anew

_JSON_VERSION = 1
_MOST_LINES = 20
"""Of each kind."""
_PLAN_KEYS = ("energy_per_day_j", "unserved", "violations", "proven_impossible", "remedies")
_ENDINGS = {
    Result.UNCHANGED: "Nothing to change: the run has this scenario.",
    Result.DRY_RUN: "Nothing is applied, since this was a dry run.",
    Result.NOT_FEASIBLE: "Nothing is applied. With --force the fleet would do what it can.",
    Result.APPLIED: "Applied: the planner has it, as revision {revision}.",
    Result.STORED: "Stored. The run is stopped, and takes it when `dcem up --resume` goes on.",
    Result.NOT_TAKEN: "Stored, but the planner has not taken it yet; see `dcem status {run}`.",
}


def show_difference(application: Application, console: Console) -> None:
    change = application.proposal.difference
    last_pulls = {
        name: f"after a last pull of about {count:,} records"
        if in_service
        else f"it is out of service, so about {count:,} records stay on it"
        for name, (count, in_service) in application.to_fetch.items()
    }
    handovers = dict.fromkeys(change.collectors.removed, "once it is home and has handed over")
    for lines in (
        *_lines("sensor", change.sensors, last_pulls),
        *_lines("collector", change.collectors, handovers),
        [f"~ {_values({key: pair})}" for key, pair in change.settings.items()],
    ):
        for line in lines[:_MOST_LINES]:
            console.print(line, style={"+": "green", "-": "red"}.get(line[0]))
        if len(lines) > _MOST_LINES:
            console.print(f"  and {len(lines) - _MOST_LINES:,} more; --json has all")
    console.print()


def show_result(application: Application, result: Result, console: Console) -> None:
    run = shlex.quote(str(application.folder.path))
    console.print(_ENDINGS[result].format(revision=application.revision, run=run), style="bold")
    if result not in (Result.APPLIED, Result.STORED):
        return
    if application.behind:
        console.print(f"These get it when they are heard: {', '.join(application.behind)}.")
    change = application.proposal.difference
    placed = [*change.collectors.added, *set_down_anew(change)]
    if placed and not application.folder.settings().simulated:
        console.print(
            f"Set each of these down on its berth, and only then start its base and its "
            f"localisation: {', '.join(placed)}."
        )


def as_json(application: Application, result: Result) -> dict[str, Any]:
    proposal = application.proposal
    outline = proposal.plan.outline() if proposal.difference else None
    return {
        "version": _JSON_VERSION,
        "result": result.value,
        "revision": application.revision,
        "feasible": outline and outline["feasible"],
        "difference": _plain(proposal.difference),
        "records_to_fetch": {name: count for name, (count, _) in application.to_fetch.items()},
        "plan": outline and {key: outline[key] for key in _PLAN_KEYS},
        "collectors_behind": application.behind,
        "folder": str(application.folder.path),
    }


def _lines(kind: str, parts: PartsDifference, farewells: dict[str, str]) -> Iterator[list[str]]:
    yield [f"+ {kind} {name} at {_text(place)}" for name, place in parts.added.items()]
    yield [f"- {kind} {name}: {farewells.get(name, 'at once')}" for name in parts.removed]
    yield [
        f"> {kind} {name} from {_text(was)} to {_text(now)}"
        for name, (was, now) in parts.moved.items()
    ]
    yield [f"~ {kind} {name}: {_values(values)}" for name, values in parts.retuned.items()]


def _values(values: Values) -> str:
    return ", ".join(
        f"{key} changes" if isinstance(was, tuple) else f"{key} {_text(was)} to {_text(now)}"
        for key, (was, now) in values.items()
    )


def _text(value: object) -> str:
    if isinstance(value, dict):
        return f"({', '.join(f'{round(each, 3):.10g}' for each in value.values())})"
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else "unlimited"
    return "unset" if value is None else str(value)


def _plain(value: Any) -> Any:
    """No limit is null, as in a scenario file."""
    if dataclasses.is_dataclass(value):
        return _plain(vars(value))
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if value == math.inf else value
