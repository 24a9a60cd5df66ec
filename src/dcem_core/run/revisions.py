"""Every scenario that a run has had. Revision 0 is the one that it began with.

The planner's store says which revision holds. `revisions.json` and `scenario.json` are written
after it, for the other processes and for people.
"""

import bisect
import json
import math
import os
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder, write_json
from dcem_core.scenario.loading import dump_scenario, parse_checked
from dcem_core.scenario.schema import Collector, Scenario, Sensor
from dcem_core.text_file import read_text

REVISIONS_VERSION = 1


@dataclass(frozen=True)
class Revision:
    number: int
    at_s: float
    """When it took effect, from the start of the run."""
    leaving_sensors: tuple[str, ...] = ()
    leaving_collectors: tuple[str, ...] = ()
    """Removed, but still in its scenario until their records are home."""


FIRST = Revision(0, 0.0)
_REVISIONS = TypeAdapter(list[Revision])


def revision_file(folder: RunFolder, number: int) -> Path:
    return folder.path / "revisions" / f"{number}.json"


def write_revision(folder: RunFolder, number: int, scenario: Scenario) -> None:
    path = revision_file(folder, number)
    path.parent.mkdir(exist_ok=True)
    keys = dump_scenario(scenario) | {"map": scenario.map and "../map.yaml"}
    write_json(path, keys, fsync=True)


def keep_first(folder: RunFolder) -> None:
    """Until the first change, `scenario.json` is the only copy."""
    if not revision_file(folder, 0).exists():
        write_revision(folder, 0, folder.scenario())


def read_revision(folder: RunFolder, number: int) -> Scenario:
    path = revision_file(folder, number)
    if not number and not path.exists():
        return folder.scenario()
    try:
        return in_folder(folder, json.loads(read_text(path)))
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path}: damaged: {error}") from error


def in_folder(folder: RunFolder, keys: dict[str, Any]) -> Scenario:
    """From keys that dcem wrote, with the folder's own copy of the map."""
    return parse_checked(keys, keys["map"] and str(folder.path / "map.yaml"))


def announce(folder: RunFolder, revisions: Sequence[Revision]) -> None:
    """Brings `scenario.json` and `revisions.json` up to the last of `revisions`."""
    if list(revisions) != read_announced(folder):
        scenario = read_revision(folder, revisions[-1].number)
        keys = dump_scenario(scenario) | {"map": scenario.map and "map.yaml"}
        write_json(folder.scenario_file, keys, fsync=True)
        listed = {"version": REVISIONS_VERSION, "revisions": list(map(asdict, revisions))}
        write_json(folder.revisions_file, listed, fsync=True)


def read_announced(folder: RunFolder) -> list[Revision]:
    """From revision 1 on."""
    path = folder.revisions_file
    if not path.exists():
        return []
    try:
        data = json.loads(read_text(path))
        if (version := data["version"]) == REVISIONS_VERSION:
            return _REVISIONS.validate_python(data["revisions"])
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path}: damaged; remove it, and the planner writes it anew") from error
    raise InputError(f"{path}: this dcem reads version {REVISIONS_VERSION}, not {version}")


def without(scenario: Scenario, sensors: Collection[str], collectors: Collection[str]) -> Scenario:
    """Also without their hardware and their faults."""
    hardware, gone = scenario.hardware, {"sensor": sensors, "collector": collectors, "base": ()}
    faults = (f for f in scenario.simulation.faults if f.target not in gone[f.kind.strikes])
    return replace(
        scenario,
        sensors=tuple(s for s in scenario.sensors if s.id not in sensors),
        collectors=tuple(c for c in scenario.collectors if c.id not in collectors),
        simulation=replace(scenario.simulation, faults=tuple(faults)),
        hardware=replace(
            hardware,
            sensors=tuple(s for s in hardware.sensors if s.id not in sensors),
            collectors=tuple(c for c in hardware.collectors if c.id not in collectors),
        ),
    )


@dataclass
class SensorVersions:
    """One sensor, as each revision that changed it has had it."""

    sensors: list[Sensor]
    from_s: list[float]
    """When each took over, from the start of the run. The first holds from any time before."""

    @classmethod
    def of(cls, sensor: Sensor) -> "SensorVersions":
        return cls([sensor], [-math.inf])

    def index_at(self, made_s: float) -> int:
        return bisect.bisect(self.from_s, made_s) - 1


class History:
    def __init__(self, folder: RunFolder, revisions: Sequence[Revision]) -> None:
        """`revisions` are those from 1 on."""
        self.revisions = [FIRST, *revisions]
        self.scenarios = [read_revision(folder, each.number) for each in self.revisions]
        self.present = self.scenarios[-1]
        sensors: dict[str, Sensor] = {}
        collectors: dict[str, Collector] = {}
        for scenario in self.scenarios:
            sensors |= {sensor.id: sensor for sensor in scenario.sensors}
            collectors |= {robot.id: robot for robot in scenario.collectors}
        self.whole = replace(
            self.present, sensors=tuple(sensors.values()), collectors=tuple(collectors.values())
        )
        """With all that the run has ever had, each as it last was, in the order that they came."""

    @property
    def wanted(self) -> Scenario:
        """The present one without those that are leaving."""
        last = self.revisions[-1]
        return without(self.present, last.leaving_sensors, last.leaving_collectors)

    @property
    def has_fields(self) -> bool:
        """Whether any sensor's records have ever had fields."""
        return any(sensor.fields for scenario in self.scenarios for sensor in scenario.sensors)

    def sensor_versions(self) -> dict[str, SensorVersions]:
        found: dict[str, SensorVersions] = {}
        for revision, scenario in zip(self.revisions, self.scenarios, strict=True):
            # Between two milliseconds, so that a stamp is on the same side once it is rounded.
            from_s = round(revision.at_s, 3) + 0.0005
            for sensor in scenario.sensors:
                versions = found.setdefault(sensor.id, SensorVersions.of(sensor))
                if sensor != versions.sensors[-1]:
                    versions.sensors.append(sensor)
                    versions.from_s.append(from_s)
        return found

    def scenario_at(self, at_s: float) -> Scenario:
        """`at_s` counts from the start of the run."""
        return self.scenarios[sum(each.at_s <= at_s for each in self.revisions[1:])]


class RevisionWatch:
    """Tells a process of each new revision. Asking is cheap enough for every step."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder, self._path = folder, str(folder.revisions_file)
        self._seen = self._stamp()
        self.history = History(folder, read_announced(folder))

    def has_changed(self) -> bool:
        """Since it was last asked. If so, `history` is up to date."""
        if (stamp := self._stamp()) == self._seen:
            return False
        self._seen, revisions = stamp, read_announced(self._folder)
        if len(revisions) < len(self.history.revisions):
            return False
        self.history = History(self._folder, revisions)
        return True

    def _stamp(self) -> tuple[int, int] | None:
        try:
            status = os.stat(self._path)
        except FileNotFoundError:
            return None
        return status.st_size, status.st_mtime_ns
