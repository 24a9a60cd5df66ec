"""One sensor's readings, as the live page asks for them."""

import functools
import math
from typing import Any

from dcem_core.run.folder import RunFolder
from dcem_core.run.revisions import RevisionWatch
from dcem_sink.readings.codebook import Codebook
from dcem_sink.readings.selection import opened_records
from dcem_sink.readings.series import Series, Slots, made_between, sensor_series

_MOST_RECORDS = 100_000
"""Of more, it takes an even sample, so that an open page costs the base station little."""
_COUNT = "SELECT COUNT(*) FROM records WHERE sensor = ? AND made_s >= ?"


class LiveReadings:
    """For one thread at a time."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder

    @functools.cached_property
    def _revisions(self) -> RevisionWatch:
        """Not before a plot is asked for, since a large scenario takes seconds to load."""
        return RevisionWatch(self._folder)

    @functools.cached_property
    def _codebook(self) -> Codebook:
        return Codebook(self._folder, self._revisions.history)

    def plot_json(self, sensor: str, last_s: float) -> dict[str, Any]:
        """Over `last_s` up to its latest record. Times are dates, in seconds since 1970."""
        if self._revisions.has_changed():
            self._codebook = Codebook(self._folder, self._revisions.history)
        with opened_records(self._folder) as database:
            if not (made_s := made_between(database, sensor)):
                return {"plots": [], "flagged": 0, "every": 1}
            slots = Slots(max(made_s[0], made_s[1] - last_s), made_s[1])
            (count,) = database.execute(_COUNT, (sensor, slots.from_s)).fetchone()
            every = math.ceil(count / _MOST_RECORDS) or 1
            found = sensor_series(database, self._codebook, sensor, slots, every)
            query = "SELECT made_s, payload FROM records WHERE sensor = ? ORDER BY seq DESC LIMIT 1"
            latest_s, payload = database.execute(query, (sensor,)).fetchone()
        layout = self._codebook.layout(sensor, latest_s)
        values, flag = layout.read(payload)
        latest = {(f.name, f.unit): value for f, value in zip(layout.fields, values, strict=True)}
        return {
            "from_unix_s": self._codebook.unix_s(slots.from_s),
            "until_unix_s": self._codebook.unix_s(slots.until_s),
            "slot_s": slots.each_s if count > slots.size else None,
            "flagged": found.flagged,
            "every": every,
            "plots": [
                {
                    "name": name,
                    "unit": unit,
                    "latest": None if flag else latest.get((name, unit)),
                    "stretches": self._stretches(series),
                }
                for (name, unit), series in found.series.items()
            ],
        }

    def _stretches(self, series: Series) -> list[list[list[float]]]:
        """Points of date, lowest, mean and highest, in stretches that have no gap."""
        stretches: list[list[list[float]]] = [[]]
        for made_s, *values in series.points().tolist():
            if math.isnan(made_s):
                stretches.append([])
            else:
                rounded = (float(f"{value:.10g}") for value in values)
                stretches[-1].append([self._codebook.unix_s(made_s), *rounded])
        return list(filter(None, stretches))
