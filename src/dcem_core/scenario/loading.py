"""Scenario files: laying the user's keys over a preset, and writing the result back."""

import dataclasses
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic.dataclasses import dataclass

from dcem_core.errors import InputError, suggest
from dcem_core.quantities import Limit
from dcem_core.scenario.document import Document, field_names, take
from dcem_core.scenario.field_sections import read_sensors, read_sink
from dcem_core.scenario.fleet_sections import (
    read_charging,
    read_collectors,
    read_hardware,
    read_radio,
    read_simulation,
    with_navigation,
)
from dcem_core.scenario.ground_sections import GROUND_KEYS, GroundReader
from dcem_core.scenario.presets import DEFAULT_PRESET, PRESETS, preset_of
from dcem_core.scenario.schema import (
    OWN_LIMITS,
    Ground,
    Scenario,
)
from dcem_core.space.layout import lay_out

SCENARIO_VERSION = 2

_SECTIONS = ("sink", "sensors", "collectors", "charging", "radio", "simulation", "hardware")


@dataclass(frozen=True)
class _Rules:
    planning: Literal["tours", "timetable"]
    deadline_s: Limit
    deadline_applies_to: Literal["tour", "packet"]
    telemetry: Literal["live", "on_contact"]


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Reads a YAML or JSON scenario. Raises `InputError` if it is wrong."""
    return _resolve(Document.read(Path(path)), Path(path).parent)


def parse_scenario(data: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Scenario:
    """A scenario from the keys that a file would hold, with paths relative to `folder`."""
    return _resolve(Document.of(data), Path(folder))


def parse_checked(keys: Mapping[str, Any], map_path: str | None) -> Scenario:
    """For keys that dcem has checked on that map and dumped. Checking again takes seconds."""
    others = {**keys, "map": map_path}
    ground = Ground(**take(others, field_names(Ground)))
    return dataclasses.replace(parse_scenario(others), **vars(ground))


def dump_scenario(scenario: Scenario) -> dict[str, Any]:
    """JSON-ready keys that parse back to the same scenario. They name no file but map and key."""

    def as_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        given = ((key, val) for key, val in pairs if val is not None or key not in OWN_LIMITS)
        return {key: None if value == math.inf else value for key, value in given}

    data = dataclasses.asdict(scenario, dict_factory=as_keys)
    del data["notes"], data["site_file"]
    data["sensors"] = {"list": data["sensors"]}
    data["collectors"] = {"use_all": data.pop("use_all"), "list": data["collectors"]}
    return {"version": SCENARIO_VERSION, **data}


def _resolve(document: Document, folder: Path) -> Scenario:
    version = _version(document)
    rule_keys = field_names(_Rules)
    top = document.mapping(
        (), document.data, ["version", "preset", *rule_keys, *GROUND_KEYS, "export_crs", *_SECTIONS]
    )
    name = str(top.get("preset") or DEFAULT_PRESET)
    if name not in PRESETS:
        raise document.error(("preset",), f"{name!r} is unknown; {suggest(name, PRESETS)}")
    preset = preset_of(name, version)

    notes = list(document.notes)
    rules = document.build(_Rules, (), take(top, rule_keys), take(dict(preset), rule_keys))
    given_sink = read_sink(document, top.get("sink"))
    collectors, use_all = read_collectors(document, top.get("collectors"), preset)
    reader = GroundReader(document, top, folder, version, collectors, notes)
    sensors, sink, crs = read_sensors(
        document, top.get("sensors"), preset, version, folder, given_sink, reader, notes
    )
    if given_sink is None:
        place = (
            f"({sink.x:.10g}, {sink.y:.10g})"
            if sink.lat is None
            else f"lat {sink.lat}, lon {sink.lon}"
        )
        notes.append(f"No sink was given: it is amid the sensors, at {place}.")
    hardware = read_hardware(document, top.get("hardware"), folder, sensors, collectors)
    site_file = (top.get("sensors") or {}).get("file")
    scenario = Scenario(
        preset=name,
        **dataclasses.asdict(rules),
        sink=sink,
        **vars(reader.ground),
        sensors=sensors,
        collectors=with_navigation(collectors, hardware),
        use_all=use_all,
        charging=read_charging(document, top.get("charging"), preset),
        radio=read_radio(document, top.get("radio"), preset, version, sensors),
        simulation=read_simulation(document, top.get("simulation"), preset, sensors, collectors),
        hardware=hardware,
        export_crs=_export_crs(document, top.get("export_crs")) or crs,
        site_file=os.path.realpath(folder / site_file) if site_file else None,
        notes=tuple(notes),
    )
    if not scenario.is_open:
        with reader.blaming():
            lay_out(scenario)
    return scenario


def _version(document: Document) -> int:
    if document.data is None or document.data == "":
        raise document.error((), f"empty; a scenario starts with 'version: {SCENARIO_VERSION}'")
    given = document.data.get("version", "1") if isinstance(document.data, dict) else "1"
    for version in range(1, SCENARIO_VERSION + 1):
        if given in (f"{version}", f"{version}.0"):
            return version
    raise document.error(
        ("version",), f"this dcem reads versions up to {SCENARIO_VERSION}, not {given!r}"
    )


def _export_crs(document: Document, value: object) -> str | None:
    if value is not None:
        from dcem_core.space.geo import name_of

        try:
            name_of(str(value))
        except InputError as error:
            raise document.error(("export_crs",), str(error)) from None
    return None if value is None else str(value)
