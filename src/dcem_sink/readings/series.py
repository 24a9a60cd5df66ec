"""Readings gathered into slots of time, for plots. The memory does not grow with the records."""

import math
import sqlite3
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcem_core.durations import DAY_S
from dcem_sink.readings.codebook import Codebook
from dcem_sink.readings.selection import record_pages

Floats = NDArray[np.float64]
Quantity = tuple[str, str]
"""A field's name and unit."""

_MOST_SLOTS = 400
# None between two hours and a day, where the daily cycle would only fill a plot with zigzags.
_SLOTS_S = (0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, DAY_S)
_GAP_AFTER_STEPS = 4


class Slots(NamedTuple):
    """Its times count from the start of the run."""

    from_s: float
    until_s: float

    @property
    def each_s(self) -> float:
        least_s = (self.until_s - self.from_s) / _MOST_SLOTS
        return next((s for s in _SLOTS_S if s >= least_s), DAY_S * math.ceil(least_s / DAY_S))

    @property
    def size(self) -> int:
        return math.floor((self.until_s - self.from_s) / self.each_s) + 1


class Series:
    """One quantity, of one sensor or of many."""

    def __init__(self, slots: Slots) -> None:
        self._slots = slots
        size = slots.size
        self._counts, self._sums, self._times_s = np.zeros((3, size))
        self._lows, self._highs = np.full(size, np.inf), np.full(size, -np.inf)

    @property
    def count(self) -> int:
        return int(self._counts.sum())

    @property
    def summary(self) -> tuple[float, float, float]:
        """The lowest, the mean and the highest of all."""
        return float(self._lows.min()), self._sums.sum() / self.count, float(self._highs.max())

    def add(self, made_s: Floats, values: Floats) -> None:
        """Leaves out what is NaN."""
        made_s, values = made_s[~np.isnan(values)], values[~np.isnan(values)]
        slots, size = ((made_s - self._slots.from_s) // self._slots.each_s), len(self._counts)
        index = slots.astype(int).clip(0, size - 1)
        self._counts += np.bincount(index, minlength=size)
        self._sums += np.bincount(index, values, size)
        self._times_s += np.bincount(index, made_s, size)
        np.minimum.at(self._lows, index, values)
        np.maximum.at(self._highs, index, values)

    def merge(self, other: "Series") -> None:
        self._counts += other._counts
        self._sums += other._sums
        self._times_s += other._times_s
        self._lows = np.minimum(self._lows, other._lows)
        self._highs = np.maximum(self._highs, other._highs)

    def points(self) -> Floats:
        """Rows of time, lowest, mean and highest. A row of NaN stands where readings stop."""
        used = np.flatnonzero(self._counts)
        times_s, means = (each[used] / self._counts[used] for each in (self._times_s, self._sums))
        rows = np.column_stack([times_s, self._lows[used], means, self._highs[used]])
        if len(steps := np.diff(used)):
            gaps = np.flatnonzero(steps > _GAP_AFTER_STEPS * np.median(steps))
            rows = np.insert(rows, gaps + 1, np.nan, axis=0)
        return rows


@dataclass
class SensorSeries:
    series: dict[Quantity, Series]
    flagged: int = 0
    """Records that do not fit their fields. They are in no series."""


def sensor_series(
    database: sqlite3.Connection, codebook: Codebook, sensor: str, slots: Slots, every: int = 1
) -> SensorSeries:
    """Of one record in `every`."""
    found = SensorSeries({})
    for from_s, until_s, layout in codebook.eras(sensor):
        from_s, until_s = max(from_s, slots.from_s), min(until_s, slots.until_s + 0.001)
        if from_s >= until_s or not layout.fields:
            continue
        series = [found.series.setdefault((f.name, f.unit), Series(slots)) for f in layout.fields]
        for page in record_pages(database, sensor, from_s, until_s, every):
            _, made_s, payloads = zip(*page, strict=True)
            values, flagged = layout.read_many(payloads)
            found.flagged += int(flagged.sum())
            fitting_s = np.array(made_s)[~flagged]
            for each, column in zip(series, values[~flagged].T, strict=True):
                each.add(fitting_s, column)
    return found


def made_between(database: sqlite3.Connection, sensor: str) -> tuple[float, float] | None:
    """When its first and its last record were made."""
    query = "SELECT made_s FROM records WHERE sensor = ? ORDER BY seq {} LIMIT 1"
    first, last = (database.execute(query.format(o), (sensor,)).fetchone() for o in ("", "DESC"))
    return first and (min(first[0], last[0]), max(first[0], last[0]))
