"""The report's charts. Marks and dashes tell series apart, and colour only helps."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dcem_dashboard.report_data import USES, ReportData
from dcem_dashboard.scene import COLOURS, DASHES, Scene, data_url

_MOST_NAMED = 12
_MOST_LABELLED_SENSORS = 60
_MOST_LINES = 150
_MOST_DEADLINES = 8
_MOST_POINTS = 20_000
_LIMIT: dict[str, Any] = {"color": "#b3261e", "linestyle": "--", "linewidth": 1.5}
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # An id can hold a dollar sign.
    "svg.fonttype": "none",  # The browser has fonts for every script.
    "svg.hashsalt": "dcem",
    "font.family": "sans-serif",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def draw_charts(run: ReportData, scene: Scene) -> dict[str, str]:
    """Each as a data URL."""
    collectors = min(len(run.scenario.collectors), 30)
    return {
        "paths": _chart(6.5, lambda axes: _paths(axes, run, scene)),
        "energy": _chart(1.3 + 0.3 * collectors, lambda axes: _energy(axes, run)),
        "levels": _chart(3.4, lambda axes: _levels(axes, run)),
        "ages": _chart(3.4, lambda axes: _ages(axes, run)),
        "timeline": _chart(1.7, lambda axes: _timeline(axes, run)),
    }


def _chart(height_in: float, draw: Callable[[Axes], None]) -> str:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(9, height_in), layout="constrained")
        axes = figure.subplots()
        draw(axes)
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside lower center", ncols=4, frameon=False)
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return data_url("image/svg+xml", picture.getvalue())


def _columns(points: Sequence[tuple[float, float]]) -> tuple[list[float], list[float]]:
    return [x for x, _ in points], [y for _, y in points]


def _paths(axes: Axes, run: ReportData, scene: Scene) -> None:
    scenario = run.scenario
    if scene.layout.roadmap:
        floor = scene.layout.roadmap.floor
        axes.imshow(floor.greys(), "gray", vmin=0, vmax=255, origin="lower", extent=floor.extent_m)
    for number, line in enumerate(filter(None, scene.tour_lines(run.first_tours))):
        label = None if number else "planned"
        axes.plot(*zip(*line, strict=True), color="#c5ccd6", linewidth=6, label=label)
    for index, robot in enumerate(scenario.collectors):
        track = run.trace.poses.get(robot.id, [])
        if poses := [pose for pose in track if pose.at_s >= run.trace.thinned_until_s]:
            poses = poses[:: math.ceil(len(poses) / _MOST_POINTS)]
            axes.plot(
                [pose.x_m for pose in poses],
                [pose.y_m for pose in poses],
                color=COLOURS[index % len(COLOURS)],
                linestyle=(0, DASHES[index % len(DASHES)] or (1, 0)),
                linewidth=1.2,
                label=f"{robot.id}, driven" if len(scenario.collectors) <= _MOST_NAMED else None,
            )
    places = [(sensor.x, sensor.y) for sensor in scenario.sensors]
    axes.plot(*_columns(places), "o", color="black", markersize=3)
    for sensor in scenario.sensors if len(places) <= _MOST_LABELLED_SENSORS else ():
        axes.annotate(
            sensor.id[:20], (sensor.x, sensor.y), (4, 4), textcoords="offset points", fontsize=8
        )
    axes.plot(scenario.sink.x, scenario.sink.y, "s", color="black", markersize=8, label="sink")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def _energy(axes: Axes, run: ReportData) -> None:
    names, amounts_j = list(run.energy_j)[:30], np.array(list(run.energy_j.values()))[:30]
    for index, (use, hatch) in enumerate(zip(USES.values(), ("", "//", "..", "xx"), strict=True)):
        before_j = amounts_j[:, :index].sum(axis=1)
        style: dict[str, Any] = {"color": COLOURS[index], "hatch": hatch, "edgecolor": "white"}
        axes.barh(names, amounts_j[:, index], left=before_j, label=use, **style)
    axes.invert_yaxis()
    axes.set_xlabel("energy (J)")


def _levels(axes: Axes, run: ReportData) -> None:
    """Of a large field, the sensors that came nearest to `e_min`."""
    samples = run.trace.levels
    index_of = {sensor.id: index for index, sensor in enumerate(run.scenario.sensors)}
    shown = [sensor for sensor, _ in run.audit.lowest[:_MOST_LINES]]
    for rank, sensor in enumerate(shown):
        levels_j = [sample.levels_j[index_of[sensor.id]] for sample in samples]
        axes.plot(
            [sample.at_s for sample in samples],
            levels_j,
            color="#9aa4b2" if rank else COLOURS[0],
            linewidth=0.7 if rank else 2,
            zorder=2 if rank else 3,
            label={0: f"lowest: {sensor.id[:20]}", 1: "others"}.get(rank),
        )
    for number, e_min_j in enumerate(sorted({sensor.e_min_j for sensor in shown})):
        axes.axhline(e_min_j, label=None if number else "e_min", **_LIMIT)
    axes.set(xlabel="time (s)", ylabel="level (J)", ylim=(0, None))


def _ages(axes: Axes, run: ReportData) -> None:
    scenario = run.scenario
    by_tour = scenario.deadline_applies_to == "tour"
    # Thinned from the oldest down, so that the worst is always shown.
    oldest = sorted(run.audit.custody.handovers, key=lambda handover: -handover[1])
    oldest = oldest[:: math.ceil(len(oldest) / (_MOST_POINTS // 4)) or 1]
    axes.plot(*_columns(oldest), "o", color=COLOURS[0], markersize=3.5, label="record age")
    if by_tour:
        axes.plot(*_columns(run.tours_s), "^", color=COLOURS[1], label="tour time")
    deadlines_s = {scenario.strictest_deadline_s}
    if not by_tour:
        deadlines_s.update(map(scenario.deadline_of, scenario.sensors))
    label = "deadline, for tours" if by_tour else "deadline" + "s" * (len(deadlines_s) > 1)
    for number, deadline_s in enumerate(sorted(deadlines_s - {math.inf})[:_MOST_DEADLINES]):
        axes.axhline(deadline_s, label=None if number else label, **_LIMIT)
    axes.update_datalim([(0, 0), (run.summary["duration_s"], 0)])
    axes.autoscale_view()
    axes.set(xlabel="arrival at the sink (s)", ylabel="age (s)", xlim=(0, None), ylim=(0, None))


def _timeline(axes: Axes, run: ReportData) -> None:
    kinds = {"alert": "^", "replan": "D", "fault": "X"}
    for row, (kind, marker) in enumerate(kinds.items()):
        times_s = [event.at_s for event in run.events if event.kind == kind]
        axes.plot(times_s, [row] * len(times_s), marker, color=COLOURS[2 - row], clip_on=False)
    axes.set_yticks(range(len(kinds)), list(kinds))
    axes.set(xlabel="time (s)", xlim=(0, run.summary["duration_s"] or 1), ylim=(-0.5, 2.5))
