"""The YAML of a first scenario, with comments on what to edit."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

from dcem_cli.init.draft import Draft
from dcem_cli.init.wishes import Wishes
from dcem_core import Scenario
from dcem_core.durations import duration_text, parse_duration
from dcem_core.scenario.presets import PRESETS


def scenario_text(draft: Draft, wishes: Wishes, out: Path) -> str:
    scenario, keys = draft.plan.scenario, draft.keys
    verdict = (
        "The fleet and the deadline were found to work; `dcem plan` checks any change."
        if draft.plan.feasible
        else "INFEASIBLE as written: edit it, and `dcem plan` says what is still missing."
    )
    robot = scenario.collectors[0]
    own = {"speed_mps": robot.speed_mps, "battery_j": robot.battery_j} | keys["collectors"]
    lines = [
        f"# {len(scenario.sensors):,} sensors. {verdict}",
        f"version: {keys['version']}",
        _line(f"preset: {scenario.preset}", "the robots; it fills every key left out"),
        *(f"{key}: {keys[key]}" for key in ("planning", "deadline_applies_to") if key in keys),
        _line(f"deadline_s: {_deadline(scenario)}", "the oldest that a record may be on arrival"),
        *(f"{key}: {_paths(files, out)}" for key, files in wishes.ground.items()),
        _line(f"sink: {{{_sink(scenario)}}}", "where trips start and end"),
        "sensors:",
        *_sensors(scenario, wishes, out),
        "collectors:",
        f"  count: {len(scenario.collectors)}",
        *(f"  {key}: {_value(value)}" for key, value in own.items()),
        "radio:",
        _line(f"  range_m: {_value(scenario.radio.range_m)}", "within which a pull is dependable"),
    ]
    return "\n".join(lines) + "\n"


def _sensors(scenario: Scenario, wishes: Wishes, out: Path) -> Iterator[str]:
    usual = PRESETS[scenario.preset]["sensors"]
    yield _line(f"  data_rate_bps: {usual['data_rate_bps']}", "the preset's guess: give your own")
    yield _line(f"  battery_j: {usual['battery_j']}", "likewise")
    if wishes.site_file is None:
        yield _line("  list:", "examples: put your own here, in the map's frame")
        for sensor in scenario.sensors:
            yield f"    - {{id: {sensor.id}, x: {sensor.x!r}, y: {sensor.y!r}}}"
        return
    yield f"  file: {_paths([wishes.site_file], out)}"
    if wishes.site_format:
        yield f"  format: {_value(wishes.site_format)}"


def _deadline(scenario: Scenario) -> str:
    text = duration_text(scenario.deadline_s)
    is_exact = "," not in text and parse_duration(text) == scenario.deadline_s
    return text if is_exact else _value(scenario.deadline_s)


def _sink(scenario: Scenario) -> str:
    sink = scenario.sink
    place = f"x: {_value(sink.x)}, y: {_value(sink.y)}"
    if sink.lat is None:
        return place
    return (
        f"{place}, " * bool(sink.x or sink.y or scenario.map) + f"lat: {sink.lat}, lon: {sink.lon}"
    )


def _paths(files: list[Path], out: Path) -> str:
    """Relative, unless they have no folder in common with the scenario."""
    folder, names = out.resolve().parent, []
    for file in map(Path.resolve, files):
        is_near = os.path.commonpath([file, folder]) != file.anchor
        names.append(os.path.relpath(file, folder) if is_near else str(file))
    return _value(names[0] if len(names) == 1 else names)


def _value(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _line(text: str, comment: str) -> str:
    return f"{text:<33} # {comment}"
