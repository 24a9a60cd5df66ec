"""Pictures of plans. Matplotlib loads only when one is drawn, and needs no display."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dcem_cli.plan_display import headline
from dcem_core import InputError, Plan
from dcem_core.durations import duration_text
from dcem_core.space.layout import lay_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".png", ".svg", ".pdf")
_MOST_LABELLED_SENSORS = 80
_MOST_LABELLED_ROUTES = 10


def check_picture_path(path: Path) -> None:
    """Fails before the planning, not after it."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw {str(path)!r}: end the name in {', '.join(_FORMATS)}")
    if not path.parent.is_dir():
        raise InputError(f"cannot draw {str(path)!r}: there is no folder {str(path.parent)!r}")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {str(path)!r}: {error.strerror}") from error


def draw_plan(plan: Plan, path: Path, horizon_s: float | None = None) -> None:
    """The routes on the field, and below them a timeline of trips and batteries."""
    from matplotlib.figure import Figure

    from dcem_cli.timeline import draw_timeline

    figure = Figure(figsize=(8, 10.5), layout="constrained")
    field, timeline = figure.subplots(2, height_ratios=(3, 1.1))
    _draw_routes(plan, field)
    draw_timeline(plan.timetable, timeline, horizon_s)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    with writing(path):
        figure.savefig(path, dpi=100)


def draw_site(plan: Plan, path: Path) -> None:
    """The field alone."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 8), layout="constrained")
    _draw_routes(plan, figure.subplots())
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    with writing(path):
        figure.savefig(path, dpi=110)


def _draw_routes(plan: Plan, axes: "Axes") -> None:
    from dcem_dashboard.ground import draw_ground

    scenario, routes = plan.scenario, plan.timetable.routes
    layout = lay_out(scenario)
    berths = {robot.id: at for robot, at in zip(scenario.collectors, layout.berths, strict=True)}
    places = {sensor.id: (sensor.x, sensor.y) for sensor in scenario.sensors}
    is_sparse = len(places) <= _MOST_LABELLED_SENSORS
    has_few_routes = len(routes) <= _MOST_LABELLED_ROUTES

    draw_ground(axes, scenario)
    slowest_s = 8 * min((route.period_s for route in routes), default=0)
    for number, route in enumerate(routes):
        trip, colour = route.first_trips[0], f"C{number}"
        spots = [(stop.x, stop.y) for stop in trip.stops]
        points = layout.path([berths[trip.collector], *spots, berths[trip.collector]])
        name = trip.collector if plan.planning == "tours" else f"route {number + 1}"
        label = f"{name}: {trip.distance_m:,.0f} m, every {duration_text(route.period_s)}"
        # The routes that are driven most lie on top, and are the boldest.
        weight = 1 if route.period_s <= slowest_s else 0.5
        style: dict[str, Any] = {"color": colour, "zorder": 2 + weight, "alpha": (1 + weight) / 2}
        axes.plot(
            *zip(*points, strict=True),
            linewidth=weight * (1.8 if is_sparse else 0.9),
            label=label if has_few_routes else None,
            **style,
        )
        axes.plot(
            *zip(*spots, strict=True), "o", markersize=4 * weight if is_sparse else 1, **style
        )
        for spot, stop in zip(spots, trip.stops, strict=True) if is_sparse else ():
            for sensor in stop.pull:
                axes.plot(*zip(spot, places[sensor], strict=True), ":", linewidth=0.6, **style)
        if has_few_routes:
            arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "mutation_scale": 14}
            axes.annotate("", points[1], points[0], arrowprops=arrow)
    if places:
        sensors = zip(*places.values(), strict=True)
        axes.plot(*sensors, ".", color="0.25", markersize=4 if is_sparse else 1, zorder=4)
    if plan.unserved:
        missed = zip(*(places[left.sensor] for left in plan.unserved), strict=True)
        axes.plot(*missed, "x", color="black", label="left out")
    axes.plot(scenario.sink.x, scenario.sink.y, "s", color="black", markersize=8, label="sink")
    for name, place in places.items() if is_sparse else ():
        axes.annotate(
            name[:12], place, (3, 3), textcoords="offset points", fontsize=7, parse_math=False
        )
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(f"{plan.algorithm}\n{headline(plan)}", fontsize=10)
