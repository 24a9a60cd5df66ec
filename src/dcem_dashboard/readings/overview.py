"""What the report shows of a run's readings. It reads them a page at a time, sensor by sensor."""

import math
from dataclasses import dataclass, field

from dcem_core.durations import DAY_S, duration_text
from dcem_core.run.folder import RunFolder
from dcem_core.run.revisions import History
from dcem_sink.readings.codebook import Codebook, local_time
from dcem_sink.readings.selection import opened_records
from dcem_sink.readings.series import Quantity, Series, Slots, made_between, sensor_series

MOST_LINES = 5
LATEST_DAYS = 3
_MOST_PLOTS = 12
_MOST_NAMED = 5


@dataclass
class Span:
    """One quantity over some time: of all sensors, and of each of the first few."""

    slots: Slots
    of_all: Series
    of_each: dict[str, Series] = field(default_factory=dict)

    def add(self, sensor: str, series: Series) -> None:
        self.of_all.merge(series)
        if len(self.of_each) < MOST_LINES:
            self.of_each[sensor] = series


@dataclass
class Plot:
    title: str
    spans: list[Span]
    """The whole run; and if that is long, its latest days."""
    sensors: int = 0
    lowest: tuple[float, str] = (math.inf, "")
    highest: tuple[float, str] = (-math.inf, "")

    @property
    def whole(self) -> Series:
        return self.spans[0].of_all


class Overview:
    def __init__(self, folder: RunFolder, history: History, duration_s: float) -> None:
        self.is_wanted = history.has_fields
        self._plots: dict[Quantity, Plot] = {}
        self._flagged: dict[str, int] = {}
        self._has_more = False
        if not self.is_wanted:
            return
        self.codebook = codebook = Codebook(folder, history)
        sensors = [name for name in codebook.sensors if codebook.layouts([name])]
        with opened_records(folder) as database:
            made_s = list(filter(None, (made_between(database, name) for name in sensors)))
            # A board's records can be older than the run, but one with no clock would flatten all.
            from_s = max(min([0.0, *(first_s for first_s, _ in made_s)]), -max(duration_s, DAY_S))
            until_s = max([1.0, *(last_s for _, last_s in made_s)])
            self._has_older = any(first_s < from_s for first_s, _ in made_s)
            self._slots = [Slots(from_s, until_s)]
            if until_s - from_s > 3 * LATEST_DAYS * DAY_S:
                self._slots.append(Slots(until_s - LATEST_DAYS * DAY_S, until_s))
            for name in sensors:
                found = [sensor_series(database, codebook, name, slots) for slots in self._slots]
                if found[0].flagged:
                    self._flagged[name] = found[0].flagged
                for quantity, whole in found[0].series.items():
                    if whole.count:
                        self._add(name, quantity, [each.series.get(quantity) for each in found])

    @property
    def plots(self) -> list[Plot]:
        return list(self._plots.values())

    @property
    def note(self) -> str:
        words = ["No reading has reached the sink."]
        if self._plots:
            slots = self._slots[0]
            first, last = (local_time(self.codebook.unix_s(at_s)) for at_s in slots)
            words = [
                f"From {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M %Z}.",
                f"Each point is the mean of up to {duration_text(slots.each_s)}.",
            ]
        if self.codebook.simulated:
            words.append("The values are simulated, and dated from when the run was started.")
        if self._has_more:
            words.append(f"These are the first {_MOST_PLOTS} fields.")
        if self._has_older:
            words.append("Records from long before the run are left out.")
        if flagged := self._flagged:
            names = ", ".join(sorted(flagged, key=lambda name: -flagged[name])[:_MOST_NAMED])
            words.append(
                f"Records that do not fit their fields are left out: {sum(flagged.values()):,}, "
                f"{'most ' * (len(flagged) > _MOST_NAMED)}from {names}. The export flags them."
            )
        return " ".join(words)

    def _add(self, sensor: str, quantity: Quantity, found: list[Series | None]) -> None:
        if quantity not in self._plots:
            if len(self._plots) == _MOST_PLOTS:
                self._has_more = True
                return
            name, unit = quantity
            spans = [Span(slots, Series(slots)) for slots in self._slots]
            self._plots[quantity] = Plot(f"{name} ({unit})" if unit else name, spans)
        plot = self._plots[quantity]
        plot.sensors += 1
        for span, series in zip(plot.spans, found, strict=True):
            span.add(sensor, series or Series(span.slots))
        lowest, _, highest = plot.whole.summary
        if lowest < plot.lowest[0]:
            plot.lowest = lowest, sensor
        if highest > plot.highest[0]:
            plot.highest = highest, sensor
