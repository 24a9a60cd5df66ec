"""A timetable as a picture: a row for each collector, with its trips and its battery's level."""

import itertools
import math

from matplotlib.axes import Axes

from dcem_core import Collector, PlannedTrip, Timetable
from dcem_core.durations import DAY_S

_MOST_TRIPS = 3000
_MOST_PERIODS_UNASKED = 60
_MOST_NAMED_ROWS = 12
_ROW_HEIGHT = 0.8


def draw_timeline(timetable: Timetable, axes: Axes, horizon_s: float | None) -> None:
    if horizon_s is None:
        fastest_s = min((route.period_s for route in timetable.routes), default=DAY_S)
        horizon_s = max(timetable.usual_horizon_s, 3 * fastest_s)
        horizon_s = min(horizon_s, _MOST_PERIODS_UNASKED * fastest_s)
    trips = list(itertools.islice(timetable.trips(horizon_s), _MOST_TRIPS))
    horizon_s = trips[-1].leave_s if len(trips) == _MOST_TRIPS else horizon_s
    unit, unit_s = next(
        each
        for each in (("days", DAY_S), ("hours", 3600), ("minutes", 60), ("seconds", 1e-9))
        if horizon_s >= 3 * each[1]
    )
    unit_s = max(unit_s, 1)

    robots = timetable.collectors
    for row, robot in enumerate(reversed(robots)):
        own = [trip for trip in trips if trip.collector == robot.id]
        axes.broken_barh(
            [(trip.leave_s / unit_s, (trip.home_s - trip.leave_s) / unit_s) for trip in own],
            (row, _ROW_HEIGHT),
            color=[f"C{trip.route}" for trip in own],
            linewidth=0.3,
        )
        if math.isfinite(robot.battery_j):
            times_s, levels_j = zip(*_levels(robot, own, horizon_s), strict=True)
            axes.plot(
                [time_s / unit_s for time_s in times_s],
                [row + _ROW_HEIGHT * level_j / robot.battery_j for level_j in levels_j],
                color="black",
                linewidth=0.8,
                label=None if row else "battery, from empty to full",
            )
    if swapped := [trip for trip in trips if trip.swaps]:
        rows = {robot.id: row for row, robot in enumerate(reversed(robots))}
        marks = ((trip.leave_s / unit_s, rows[trip.collector] + _ROW_HEIGHT) for trip in swapped)
        axes.plot(*zip(*marks, strict=True), "v", color="black", markersize=4, label="swap")
    named = range(0, len(robots), math.ceil(len(robots) / _MOST_NAMED_ROWS))
    axes.set_yticks(
        [row + _ROW_HEIGHT / 2 for row in named], [robots[-1 - row].id for row in named]
    )
    axes.set(xlim=(0, horizon_s / unit_s), ylim=(-0.1, len(robots)), xlabel=unit)


def _levels(
    robot: Collector, trips: list[PlannedTrip], until_s: float
) -> list[tuple[float, float]]:
    """The corners of its battery's level over time."""
    corners = [(0.0, robot.battery_j)]

    def park(leave_s: float) -> None:
        home_s, level_j = corners[-1]
        if robot.recharge == "swap":
            drawn_j = robot.parked_w * (leave_s - home_s) if trips else 0.0
            corners.append((leave_s, max(0.0, level_j - drawn_j)))
        else:
            full_s = min(leave_s, home_s + (robot.battery_j - level_j) / robot.dock_w)
            level_j += robot.dock_w * (full_s - home_s)
            corners.extend([(full_s, level_j), (leave_s, level_j)])

    for trip in trips:
        park(trip.leave_s)
        corners += [(trip.leave_s, trip.battery_j), (trip.home_s, trip.battery_j - trip.energy_j)]
    park(max(until_s, corners[-1][0]))
    return corners
