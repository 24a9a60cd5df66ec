"""From a site file to the text of a scenario that is feasible as written."""

import json
import math
import os
import shlex
from pathlib import Path
from typing import Any, NamedTuple

from dcem_core import InputError, Plan, Scenario, parse_scenario
from dcem_core.durations import duration_text, parse_duration
from dcem_core.model import energy
from dcem_core.model.walk import usable_j
from dcem_core.scenario.loading import SCENARIO_VERSION
from dcem_core.scenario.presets import PRESETS
from dcem_planner.sizing import size_fleet
from dcem_site.columns import numbers
from dcem_site.format import some

_PRESETS_TO_TRY = ("turtlebot3_burger", "turtlebot3_waffle", "turtlebot4", "paper")
_ROBOTS = {"paper": "the paper's robots, at 5 m/s"}
# The paper bounds a tour, not a record's age, and sends every robot out with nothing in reserve.
_RULES_FOR_REAL_USE = {"paper": {"planning": "timetable", "deadline_applies_to": "packet"}}
_FOR_REAL_USE = {"paper": {"use_all": False, "reserve": 0.15}}
_MOST_REASONS = 3


class Wishes(NamedTuple):
    preset: str | None
    sink: str | None
    collectors: int | None
    deadline_s: float | None
    site_format: dict[str, str]


class Draft(NamedTuple):
    text: str
    """Empty if nothing works."""
    notes: list[str]


def draft_scenario(site_file: Path, out: Path, wishes: Wishes) -> Draft:
    if not site_file.is_file():
        raise InputError(f"{site_file}: no such file")
    sensors = {"file": str(site_file), "format": wishes.site_format}
    keys: dict[str, Any] = {"version": SCENARIO_VERSION, "sensors": sensors}
    if wishes.sink:
        keys["sink"] = _sink(wishes.sink, keys)
    failures: list[str] = []
    for preset in [wishes.preset] if wishes.preset else _PRESETS_TO_TRY:
        fleet, rules = _FOR_REAL_USE.get(preset, {}), _RULES_FOR_REAL_USE.get(preset, {})
        scenario = parse_scenario(keys | rules | {"preset": preset, "collectors": fleet})
        plan = size_fleet(scenario, wishes.collectors, wishes.deadline_s)
        if plan.feasible:
            text = _text(site_file, out, plan.scenario, wishes)
            return Draft(text, [*scenario.notes, *failures[:1], *_success(out, plan)])
        failures.append(_failure(plan))
    advice = "Try another --preset, a --sink nearer the sensors, or a part of the site."
    if wishes.collectors or wishes.deadline_s:
        advice = "Leave out --collectors or --deadline to see what would work. " + advice
    return Draft("", [*scenario.notes, *dict.fromkeys([failures[0], failures[-1]]), advice])


def _sink(text: str, keys: dict[str, Any]) -> dict[str, float]:
    pair = numbers.pair(text)
    angles = [angle.degrees for part in (pair or ())[:2] if (angle := numbers.angle(part))]
    if len(angles) != 2:
        raise InputError(f"--sink {text!r} is no place; give LAT,LON or X,Y, like 44.39,-73.27")
    on_earth = {"lat": angles[0], "lon": angles[1]}
    can_be_degrees = abs(angles[0]) <= 90 and abs(angles[1]) <= 180
    # They are degrees if, taken so, they put the file's places on the earth too.
    if can_be_degrees and parse_scenario(keys | {"sink": on_earth}).export_crs:
        return on_earth
    return {"x": angles[0], "y": angles[1]}


def _failure(plan: Plan) -> str:
    scenario, robot = plan.scenario, plan.scenario.collectors[0]
    sink = (scenario.sink.x, scenario.sink.y)
    away_m = {sensor.id: math.dist(sink, (sensor.x, sensor.y)) for sensor in scenario.sensors}
    range_m = usable_j(robot) * robot.speed_mps / energy.driving_w(robot)
    reach = (
        f"Its battery lasts {range_m:,.0f} m, and the farthest sensor is "
        f"{max(away_m.values()):,.0f} m from the sink"
    )
    # No fleet or deadline helps these, so the ones that were tried last would only mislead.
    if beyond := [left.sensor for left in plan.unserved if 2 * away_m[left.sensor] > range_m]:
        beyond.sort(key=away_m.__getitem__, reverse=True)
        return (
            f"{scenario.preset} cannot cover this site. {reach}. Too far to go and come back: "
            f"{some(list(map(repr, beyond)))}."
        )
    reasons = [f"{left.sensor}: {left.reason}" for left in plan.unserved]
    reasons += [violation.message for violation in plan.violations]
    opening = f"{scenario.preset} cannot cover this site, with {_size(scenario)}. {reach}:"
    return "\n  ".join([opening, *reasons[:_MOST_REASONS]])


def _size(scenario: Scenario) -> str:
    count = len(scenario.collectors)
    deadline = duration_text(scenario.deadline_s)
    if scenario.strictest_deadline_s < scenario.deadline_s:
        deadline += f" (some sensors' own is {duration_text(scenario.strictest_deadline_s)})"
    return f"{count:,} collector{'s' * (count > 1)} and a deadline of {deadline}"


def _success(out: Path, plan: Plan) -> list[str]:
    scenario, name = plan.scenario, shlex.quote(str(out))
    return [
        f"Wrote {out}: preset {scenario.preset}, {_size(scenario)}. A timetable for it is "
        f"feasible, with trips of up to {duration_text(plan.max_tour_time_s)}.",
        f"Next: dcem plan {name} --plot plan.png",
        f"      dcem up {name} --speed 10 --skip-idle",
    ]


def _text(site_file: Path, out: Path, scenario: Scenario, wishes: Wishes) -> str:
    def quoted(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    def line(text: str, comment: str) -> str:
        return f"{text:<33} # {comment}"

    sink, preset = scenario.sink, scenario.preset
    place = f"x: {sink.x:.12g}, y: {sink.y:.12g}"
    if sink.lat is not None:
        place = f"{place}, " * bool(sink.x or sink.y) + f"lat: {sink.lat}, lon: {sink.lon}"
    site, folder = site_file.resolve(), out.resolve().parent
    near = os.path.commonpath([site, folder]) != site.anchor
    deadline = duration_text(scenario.deadline_s)
    if parse_duration(deadline.replace(",", "")) != scenario.deadline_s or "," in deadline:
        deadline = f"{scenario.deadline_s:.12g}"
    sensor = PRESETS[preset]["sensors"]
    lines = [
        f"# {len(scenario.sensors):,} sensors. The fleet and the deadline were found to work; "
        "`dcem plan` checks any change.",
        f"version: {SCENARIO_VERSION}",
        line(
            f"preset: {preset}", _ROBOTS.get(preset, "the robots") + "; it fills every key left out"
        ),
        *(f"{key}: {value}" for key, value in _RULES_FOR_REAL_USE.get(preset, {}).items()),
        line(f"deadline_s: {deadline}", "the oldest that a record may be on arrival"),
        line(f"sink: {{{place}}}", "where trips start and end"),
        "sensors:",
        f"  file: {quoted(os.path.relpath(site, folder) if near else str(site))}",
        *([f"  format: {quoted(wishes.site_format)}"] if wishes.site_format else []),
        line(f"  data_rate_bps: {sensor['data_rate_bps']}", "the preset's guess: give your own"),
        line(f"  battery_j: {sensor['battery_j']}", "likewise"),
        "collectors:",
        f"  count: {len(scenario.collectors)}",
        *(f"  {key}: {quoted(value)}" for key, value in _FOR_REAL_USE.get(preset, {}).items()),
    ]
    return "\n".join(lines) + "\n"
