"""The report's charts against time. Each has a bounded number of marks, however long the run."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from dcem_audit.audit import span_text
from dcem_core.run.tally import TracedPose
from dcem_core.scenario.schema import Collector
from dcem_dashboard.events import KINDS
from dcem_dashboard.report_data import ReportData
from dcem_dashboard.scene import COLOURS
from dcem_dashboard.timescale import Timescale

MOST_COLLECTORS = 6
MOST_TRIPS = 60
"""More than this, side by side, are a blur."""
LATEST_TRIPS = 12
HATCHES = ("", "//", "..", "xx", "\\\\", "++")

_SLOTS = 400
_MOST_LINES = 60
_MOST_LINE_POINTS = 20_000
_MOST_DEADLINES = 4
_LIMIT: dict[str, Any] = {"color": "#b3261e", "linestyle": "--", "linewidth": 1.5}
_GREY = "#9aa4b2"

Floats = NDArray[np.float64]


def levels(figure: Figure, run: ReportData) -> None:
    """A line for each sensor, or bands where lines would be a tangle."""
    axes, sensors, samples = figure.subplots(), run.scenario.sensors, run.trace.levels
    _time_axis(axes, run)
    if samples and sensors:
        times = np.array([sample.at_s for sample in samples]) / run.timescale.unit_s
        levels_j = np.array([sample.levels_j for sample in samples])
        levels_j[np.isinf(levels_j)] = np.nan  # The sensor was not in the field.
        if len(sensors) <= _MOST_LINES and levels_j.size <= _MOST_LINE_POINTS:
            axes.plot(times, levels_j, color=_GREY, linewidth=0.7)[0].set_label("each sensor")
        else:
            _level_bands(axes, times, levels_j)
        for sensor, _ in run.audit.lowest[:1]:
            own_j = levels_j[:, sensors.index(sensor)]
            shown = _extremes(times, np.nan_to_num(-own_j, nan=-np.inf))
            axes.plot(times[shown], own_j[shown], COLOURS[0], label=f"lowest: {sensor.id[:20]}")
    limits_j = dict.fromkeys(sensor.e_min_j for sensor, _ in run.audit.lowest)
    for number, e_min_j in enumerate(list(limits_j)[:_MOST_DEADLINES]):
        axes.axhline(e_min_j, label=None if number else "e_min", **_LIMIT)
    axes.set(ylabel="level (J)", ylim=(0, None))


def batteries(figure: Figure, run: ReportData, since_s: float = 0.0) -> None:
    robots, unit_s = run.with_batteries[:MOST_COLLECTORS], run.timescale.unit_s
    rows = figure.subplots(len(robots), sharex=True, squeeze=False)[:, 0]
    _time_axis(rows[-1], run, since_s)
    for axes, robot in zip(rows, robots, strict=True):
        trips_s = [span for span in run.trips_s[robot.id] if span[1] > since_s]
        _battery(axes, robot, run.trace.poses[robot.id], trips_s, since_s, unit_s)
        axes.set_title(robot.id, loc="left", fontsize=10, pad=2)
        axes.set(ylabel="battery (%)", ylim=(0, 105))


def days(figure: Figure, run: ReportData) -> None:
    trips, energy = figure.subplots(2, sharex=True)
    _time_axis(energy, run)
    series = run.days
    if len(series) > MOST_COLLECTORS:
        series = {"all collectors": np.sum(list(series.values()), axis=0)}
    below = np.zeros_like(next(iter(series.values())))
    for index, (name, totals) in enumerate(series.items()):
        style: dict[str, Any] = {"facecolor": COLOURS[index], "hatch": HATCHES[index], "fill": True}
        style |= {"edgecolor": "white", "linewidth": 0, "label": name}
        above = below + totals
        trips.stairs(above[:, 0], baseline=below[:, 0], **style)
        energy.stairs(above[:, 3] / 1000, baseline=below[:, 3] / 1000, **style)
        below = above
    if planned_j := run.plan.energy_per_day_j:
        energy.axhline(planned_j / 1000, color="black", linestyle=":", label="planned")
    trips.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    trips.set(ylabel="trips a day", ylim=(0, None))
    energy.set(ylabel="energy (kJ a day)", ylim=(0, None))


def ages(figure: Figure, run: ReportData) -> None:
    axes, scenario = figure.subplots(), run.scenario
    _time_axis(axes, run)
    by_tour = scenario.deadline_applies_to == "tour"
    oldest = run.audit.custody.oldest
    if by_tour:
        deadlines_s = {scenario.strictest_deadline_s} - {math.inf}
    else:
        deadlines_s = set(map(scenario.deadline_of, scenario.sensors)) - {math.inf}
    scale = Timescale(max([run.audit.custody.max_age_s, *deadlines_s]))

    def mark(points: Sequence[tuple[float, float]], index: int, label: str) -> None:
        times_s, ages_s = np.array(points).reshape(-1, 2).T
        shown = _extremes(times_s, ages_s)
        place = (times_s[shown] / run.timescale.unit_s, ages_s[shown] / scale.unit_s)
        axes.plot(*place, "o^sD"[index], color=COLOURS[index], markersize=3.5, label=label)

    series = {
        limit_s: [(at_s, age_s) for age_s, at_s in oldest[limit_s].values()]
        for limit_s in sorted(oldest)
    }
    if 1 < len(series) <= _MOST_DEADLINES:
        for index, (limit_s, points) in enumerate(series.items()):
            due = f"due in {span_text(limit_s)}" if limit_s < math.inf else "with no deadline"
            mark(points, index, f"records {due}")
    else:
        mark([point for points in series.values() for point in points], 0, "record age")
    if by_tour:
        mark(run.tours_s, 1, "tour time")
    label = "deadline, for tours" if by_tour else "deadline" + "s" * (len(deadlines_s) > 1)
    for number, deadline_s in enumerate(sorted(deadlines_s)[:_MOST_DEADLINES]):
        axes.axhline(deadline_s / scale.unit_s, label=None if number else label, **_LIMIT)
    if deadlines_s and max(deadlines_s) > 8 * min(deadlines_s):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.set_ylim(0, None)
    axes.set(xlabel=f"arrival at the sink ({run.timescale.unit})", ylabel=f"age ({scale.unit})")


def timeline(figure: Figure, run: ReportData) -> None:
    axes, groups = figure.subplots(), run.event_groups
    _time_axis(axes, run)
    slot_s = (run.audit.duration_s or 1) / _SLOTS
    for row, group in enumerate(groups):
        slots = {int(event.at_s / slot_s): event.at_s for event in group.events}
        times = np.array(list(slots.values())) / run.timescale.unit_s
        index = KINDS.index(group.kind)
        marker = "|" if len(slots) > _SLOTS / 10 else "XPsD^"[index]
        axes.plot(times, [row] * len(times), marker, color=COLOURS[index], clip_on=False)
    axes.set_yticks(range(len(groups)), [group.name[:30] for group in groups])
    axes.set_ylim(len(groups) - 0.5, -0.5)


def _time_axis(axes: Axes, run: ReportData, since_s: float = 0.0) -> None:
    scale = run.timescale
    limits = (since_s / scale.unit_s, max(scale.duration_s, since_s + 1) / scale.unit_s)
    axes.set(xlabel=f"time ({scale.unit})", xlim=limits)
    axes.ticklabel_format(axis="x", useOffset=False)


def _slots(times: Floats, count: int = _SLOTS) -> list[NDArray[np.intp]]:
    """The indices of `times`, in groups that each cover an equal stretch. None is empty."""
    if not len(times):
        return []
    order = np.argsort(times, kind="stable")
    edges = np.linspace(times.min(), times.max(), count + 1)[1:-1]
    return [slot for slot in np.split(order, np.searchsorted(times[order], edges)) if len(slot)]


def _extremes(times: Floats, values: ArrayLike) -> list[int]:
    """The index of the greatest value in each slot, so that thinning hides no worst case."""
    values = np.asarray(values)
    return [int(slot[values[slot].argmax()]) for slot in _slots(times)]


def _level_bands(axes: Axes, times: Floats, levels_j: Floats) -> None:
    slots = _slots(times)
    middles = [times[slot].mean() for slot in slots]
    least, low, high, most = np.transpose(
        [np.nanpercentile(levels_j[slot], (0, 25, 75, 100)) for slot in slots]
    )
    axes.fill_between(middles, least, most, color="#dde2e9", linewidth=0, label="all sensors")
    axes.fill_between(middles, low, high, color=_GREY, linewidth=0, label="the middle half")


def _battery(
    axes: Axes,
    robot: Collector,
    poses: Sequence[TracedPose],
    trips_s: Sequence[tuple[float, float]],
    since_s: float,
    unit_s: float,
) -> None:
    times_s = np.array([pose.at_s for pose in poses])
    first = max(0, int(np.searchsorted(times_s, since_s)) - 1)
    times = times_s[first:] / unit_s
    percents = np.array([pose.battery_j for pose in poses[first:]]) * (100 / robot.battery_j)
    if len(trips_s) > MOST_TRIPS:
        slots = _slots(times, _SLOTS // 4)
        edges = [*(times[slot[0]] for slot in slots), times[-1]]
        low, high = np.transpose([(percents[slot].min(), percents[slot].max()) for slot in slots])
        axes.stairs(
            high, edges, baseline=low, fill=True, color="#8fbddb", label="lowest to highest"
        )
    else:
        spans = [(from_s / unit_s, (until_s - from_s) / unit_s) for from_s, until_s in trips_s]
        axes.broken_barh(spans, (0, 105), color="#dde2e9", linewidth=0.5, label="on a trip")
        shown = sorted({*_extremes(times, percents), *_extremes(times, -percents), len(times) - 1})
        times, percents = times[shown], percents[shown]
        axes.plot(times, percents, COLOURS[0], linewidth=1, label="battery")
        rises = np.flatnonzero(np.diff(percents) > 0)
        # Each rise is two points and a break.
        ends = np.column_stack([rises, rises + 1, rises]).ravel()
        rising = np.where(np.arange(len(ends)) % 3 == 2, np.nan, percents[ends])
        label = "recharging" if robot.recharge == "dock" else "battery swapped"
        axes.plot(times[ends], rising, COLOURS[2], linewidth=2.5, label=label)
    if robot.reserve:
        axes.axhline(100 * robot.reserve, label="reserve", **_LIMIT)
