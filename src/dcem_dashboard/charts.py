"""The report's charts. Marks and dashes tell series apart, and colour only helps."""

import functools
import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from dcem_core.space.geometry import Point
from dcem_dashboard import time_charts
from dcem_dashboard.ground import draw_ground
from dcem_dashboard.readings.chart import draw_readings
from dcem_dashboard.report_data import ReportData
from dcem_dashboard.scene import COLOURS, DASHES, Scene, data_url

_MOST_NAMED = 12
_MOST_BARS = 30
_MOST_LABELLED_SENSORS = 60
_MOST_POINTS = 20_000
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # An id can hold a dollar sign.
    "svg.fonttype": "none",  # The browser has fonts for every script.
    "svg.hashsalt": "dcem",
    "font.family": "sans-serif",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def draw_charts(run: ReportData, scene: Scene) -> dict[str, str]:
    """Each that the run has something for, as a data URL."""
    charts: dict[str, tuple[float, Callable[[Figure, ReportData], None]]] = {
        "paths": (6.5, functools.partial(_paths, scene=scene)),
        "energy": (1.3 + 0.3 * min(len(run.energy_j), _MOST_BARS), _energy),
        "levels": (3.4, time_charts.levels),
        "ages": (3.4, time_charts.ages),
    }
    if run.days:
        charts["days"] = (4.2, time_charts.days)
    if robots := run.with_batteries[: time_charts.MOST_COLLECTORS]:
        height_in = 0.9 + 1.4 * len(robots)
        charts["batteries"] = (height_in, time_charts.batteries)
        busiest = max((run.trips_s[robot.id] for robot in robots), key=len)
        if len(busiest) > time_charts.MOST_TRIPS:
            since_s = busiest[-time_charts.LATEST_TRIPS][0]
            latest = functools.partial(time_charts.batteries, since_s=since_s)
            charts["latest_trips"] = (height_in, latest)
    if run.events:
        charts["timeline"] = (0.8 + 0.25 * len(run.event_groups), time_charts.timeline)
    for index, plot in enumerate(run.readings.plots):
        charts[f"readings_{index}"] = (2.9, functools.partial(draw_readings, plot=plot))
    return {name: _chart(run, *chart) for name, chart in charts.items()}


def _chart(run: ReportData, height_in: float, draw: Callable[[Figure, ReportData], None]) -> str:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(9, height_in), layout="constrained")
        draw(figure, run)
        entries = {
            label: handle
            for axes in figure.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if entries:
            place: dict[str, Any] = {"loc": "outside lower center", "ncols": 5, "frameon": False}
            figure.legend(entries.values(), entries.keys(), **place)
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return data_url("image/svg+xml", picture.getvalue())


def _columns(points: Sequence[Point]) -> tuple[list[float], list[float]]:
    return [x for x, _ in points], [y for _, y in points]


def _paths(figure: Figure, run: ReportData, scene: Scene) -> None:
    axes, scenario = figure.subplots(), run.scenario
    draw_ground(axes, scenario)
    routes = [scene.trip_line(*route) for route in run.plan.routes]
    for line in filter(None, routes or scene.tour_lines(run.plan.tours)):
        axes.plot(*_columns(line), color="#c5ccd6", linewidth=4 if routes else 6, label="planned")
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
    if stops := sorted({stop for route in run.plan.routes for stop in route.stops}):
        style: dict[str, Any] = {"color": "#566274", "fillstyle": "none", "markeredgewidth": 0.7}
        axes.plot(*_columns(stops), "o", markersize=6, label="stop", **style)
    places = [(sensor.x, sensor.y) for sensor in scenario.sensors]
    axes.plot(*_columns(places), "o", color="black", markersize=3)
    for sensor in scenario.sensors if len(places) <= _MOST_LABELLED_SENSORS else ():
        axes.annotate(
            sensor.id[:20], (sensor.x, sensor.y), (4, 4), textcoords="offset points", fontsize=8
        )
    axes.plot(scenario.sink.x, scenario.sink.y, "s", color="black", markersize=8, label="sink")
    if docks := list(filter(None, scene.docks)):
        axes.plot(*_columns(docks), "D", color="black", markerfacecolor="white", label="dock")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def _energy(figure: Figure, run: ReportData) -> None:
    axes, (unit, unit_j) = figure.subplots(), run.energy_unit
    names = list(run.energy_j)[:_MOST_BARS]
    amounts = np.array([run.energy_j[name] for name in names]) / unit_j
    for index, use in enumerate(run.uses):
        style: dict[str, Any] = {"color": COLOURS[index], "hatch": time_charts.HATCHES[index]}
        before = amounts[:, :index].sum(axis=1)
        axes.barh(names, amounts[:, index], left=before, label=use, edgecolor="white", **style)
    axes.invert_yaxis()
    axes.set_xlabel(f"energy ({unit})")
