"""Which fields each of a run's records has, and its date."""

import bisect
import functools
import math
import sqlite3
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from dcem_core.run.folder import RunFolder
from dcem_core.run.revisions import History, SensorVersions, read_announced
from dcem_core.scenario.schema import Scenario
from dcem_sink.readings.layout import Layout
from dcem_sink.store import latest_records

_EARLIEST_UNIX_S = -30_000_000_000


class Codebook:
    """A record has the fields that its sensor had when it was made, or else the next it got.

    In a simulation it then has none, since a simulated sensor with no fields measures nothing.
    """

    def __init__(self, folder: RunFolder, history: History | None = None) -> None:
        self.folder = folder
        self.simulated = folder.settings().simulated
        self.started_unix_s = folder.started_unix_s()
        self._layout = functools.cache(Layout)
        history = history or History(folder, read_announced(folder))
        self._eras = {
            name: self._eras_of(versions) for name, versions in history.sensor_versions().items()
        }
        self._unknown = [-math.inf], [self._layout(())]

    @property
    def sensors(self) -> list[str]:
        """All that the run has had."""
        return list(self._eras)

    def take_fields_of(self, scenario: Scenario) -> None:
        """For every record of each sensor that has fields there."""
        for sensor in scenario.sensors:
            if sensor.fields:
                self._eras[sensor.id] = [-math.inf], [self._layout(sensor.fields)]

    def layout(self, sensor: str, made_s: float) -> Layout:
        from_s, layouts = self._eras.get(sensor, self._unknown)
        return layouts[bisect.bisect(from_s, made_s) - 1]

    def eras(self, sensor: str) -> Iterator[tuple[float, float, Layout]]:
        """Each layout that it has had, with the times from which and before which it holds."""
        from_s, layouts = self._eras.get(sensor, self._unknown)
        return zip(from_s, [*from_s[1:], math.inf], layouts, strict=True)

    def layouts(self, sensors: Iterable[str]) -> list[Layout]:
        """Those with fields that any of `sensors` has had, each once."""
        found = (layout for name in sensors for *_, layout in self.eras(name) if layout.fields)
        return list(dict.fromkeys(found))

    def unix_s(self, made_s: float) -> float:
        """To the millisecond. A board's clock can be wrong by more than a calendar holds."""
        return max(round(self.started_unix_s + made_s, 3), _EARLIEST_UNIX_S)

    def now_unix_s(self, database: sqlite3.Connection) -> float:
        """A simulated run's clock is not this computer's, and is known by its last delivery."""
        if not self.simulated:
            return time.time()
        return self.started_unix_s + max((at_s for *_, at_s in latest_records(database)), default=0)

    def _eras_of(self, versions: SensorVersions) -> tuple[list[float], list[Layout]]:
        from_s: list[float] = []
        layouts: list[Layout] = []
        for at_s, sensor in zip(versions.from_s, versions.sensors, strict=True):
            layout = self._layout(sensor.fields)
            if layouts and not layouts[-1].fields and not self.simulated:
                layouts[-1] = layout
            elif layout not in layouts[-1:]:
                from_s.append(at_s)
                layouts.append(layout)
        return from_s, layouts


def local_time(unix_s: float) -> datetime:
    """In this computer's time zone, with the offset that it had then."""
    return datetime.fromtimestamp(unix_s, UTC).astimezone()
