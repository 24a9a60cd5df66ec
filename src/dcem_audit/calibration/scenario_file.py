"""A scenario as YAML for a person to go on with: only what differs from its preset, said once."""

import collections
import dataclasses
import itertools
import math
import os
from pathlib import Path
from typing import Any

import yaml

from dcem_core.errors import InputError
from dcem_core.scenario.loading import SCENARIO_VERSION, dump_scenario, parse_scenario
from dcem_core.scenario.schema import Berth, Fault, RealCollector, RealSensor, Scenario, Sink

_NEVER_SHARED = ("id", "x", "y", "berth")
_SECTIONS = ("sensors", "collectors", "charging", "radio", "simulation", "hardware")
_LISTS = (
    ("hardware", "sensors", RealSensor),
    ("hardware", "collectors", RealCollector),
    ("simulation", "faults", Fault),
)
_DEFAULT_NAME = "calibrated"


def write_scenario(
    scenario: Scenario, was: Scenario, run: Path, out: Path | None, *, force: bool
) -> Path:
    """To `out`, or else to a file in `run` that is new or already says the same."""
    if out and out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"cannot write {str(out)!r}: end the name in .yaml")
    text = scenario_text(scenario, was, out.parent if out else run)
    names = (f"{_DEFAULT_NAME}{f'-{n}' * (n > 1)}.yaml" for n in itertools.count(1))
    path = out or next(
        each
        for each in (run / name for name in names)
        if not os.path.lexists(each) or (each.is_file() and each.read_bytes() == text.encode())
    )
    try:
        if out or not path.exists():
            with path.open("w" if force else "x", encoding="utf-8") as file:
                file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists; name another file, or add --force") from None
    except OSError as error:
        problem = f"cannot write {str(path)!r}: {error.strerror}; name another file with --out"
        raise InputError(problem) from error
    return path


def scenario_text(scenario: Scenario, was: Scenario, folder: Path) -> str:
    """For a file in `folder`. Comments give the values of `was` that have changed."""
    # A run does not say which version its file had, but that one needs the fewest keys.
    versions = (_short_keys(scenario, version) for version in range(SCENARIO_VERSION, 0, -1))
    keys = min(
        versions, key=lambda each: len(each) + sum(len(each.get(name, ())) for name in _SECTIONS)
    )
    before = _with_shared(dump_scenario(was))
    if scenario.map:
        keys["map"] = os.path.relpath(scenario.map, folder.resolve())
    lines = ["# Corrected by `dcem calibrate`, from what a run measured."]
    for name, section in keys.items():
        if not isinstance(section, dict) or name == "sink":
            lines.append(f"{name}: {_flow(section)}")
            continue
        lines.append(f"{name}:")
        for key, value in section.items():
            if isinstance(value, list | tuple) and value:
                lines += [f"  {key}:", *(f"    - {_flow(item)}" for item in value)]
            else:
                old = before[name].get(key, value)
                lines.append(f"  {key}: {_flow(value)}" + f"  # was {_flow(old)}" * (old != value))
    return "\n".join(lines) + "\n"


def _short_keys(scenario: Scenario, version: int) -> dict[str, Any]:
    """Without those that the preset gives under that version."""
    keys = _with_shared(dump_scenario(scenario))
    keys["version"] = version
    # The radio's defaults depend on the smallest record.
    record_bytes = min((sensor.record_bytes for sensor in scenario.sensors), default=1)
    bare = {key: keys[key] for key in ("version", "preset")}
    usual = _with_shared(dump_scenario(parse_scenario(bare)))
    for name in _SECTIONS:
        own = {k: v for k, v in keys[name].items() if k == "list" or v != usual[name].get(k)}
        if name in ("charging", "radio"):  # Their keys set each other's defaults.
            tried = bare | {"sensors": {"record_bytes": record_bytes}, name: own}
            own = own if _gives(tried, name, scenario) else keys[name]
        keys[name] = own
    keys["sink"] = _given(keys["sink"], Sink, always=("x", "y"))
    for robot in keys["collectors"]["list"]:
        if berth := robot.pop("berth"):
            robot["berth"] = _given(berth, Berth)
    for name, key, kind in _LISTS:
        if key in keys[name]:
            keys[name][key] = [_given(item, kind) for item in keys[name][key]]
    always = ("version", "preset", "deadline_s", "sink")
    return {
        key: value
        for key, value in keys.items()
        if key in always or value != ({} if key in _SECTIONS else usual[key])
    }


def _gives(keys: dict[str, Any], section: str, scenario: Scenario) -> bool:
    try:
        return bool(getattr(parse_scenario(keys), section) == getattr(scenario, section))
    except InputError:
        return False


def _with_shared(keys: dict[str, Any]) -> dict[str, Any]:
    """With what most sensors or collectors have in common moved up to their section."""
    for name in ("sensors", "collectors"):
        items, shared = keys[name].pop("list"), {}
        for key in items[0] if items else ():
            # A sensor that leaves out a limit takes the scenario's, and not its section's.
            if key not in _NEVER_SHARED and all(key in item for item in items):
                counts = collections.Counter(repr(item[key]) for item in items)
                ((commonest, count),) = counts.most_common(1)
                if count > len(items) / 2:
                    shared[key] = next(item[key] for item in items if repr(item[key]) == commonest)
        own = [
            {key: item[key] for key in _NEVER_SHARED if key in item}
            | {key: value for key, value in item.items() if shared.get(key, ...) != value}
            for item in items
        ]
        keys[name] |= shared | {"list": own}
    return keys


def _given(keys: dict[str, Any], kind: Any, always: tuple[str, ...] = ()) -> dict[str, Any]:
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    return {
        key: value
        for key, value in keys.items()
        if key in always or value not in (None, defaults[key])
    }


def _flow(value: Any) -> str:
    text = yaml.safe_dump(
        [_plain(value)],
        default_flow_style=True,
        sort_keys=False,
        allow_unicode=True,
        width=math.inf,
    )
    return text.strip()[1:-1]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return str(value) if isinstance(value, str) else value
