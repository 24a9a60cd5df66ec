"""Pictures of plans. Matplotlib loads only when one is drawn, and needs no display."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from dcem_cli.plan_display import headline
from dcem_core import InputError, Plan
from dcem_core.space.layout import lay_out

_FORMATS = (".png", ".svg", ".pdf")
_MOST_LABELLED_SENSORS = 80
_MOST_LABELLED_TOURS = 10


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


def draw_tours(plan: Plan, path: Path) -> None:
    from matplotlib.figure import Figure

    scenario = plan.scenario
    layout = lay_out(scenario)
    berths = {robot.id: at for robot, at in zip(scenario.collectors, layout.berths, strict=True)}
    stops = {sensor.id: at for sensor, at in zip(scenario.sensors, layout.stops, strict=True)}
    places = {sensor.id: (sensor.x, sensor.y) for sensor in scenario.sensors}
    is_sparse = len(places) <= _MOST_LABELLED_SENSORS
    is_small_fleet = len(plan.tours) <= _MOST_LABELLED_TOURS

    figure = Figure(figsize=(7.5, 7.5), layout="constrained")
    axes = figure.subplots()
    if layout.roadmap:
        floor = layout.roadmap.floor
        axes.imshow(floor.greys(), "gray", vmin=0, vmax=255, origin="lower", extent=floor.extent_m)
    for tour in plan.tours:
        berth = berths[tour.collector]
        points = layout.path([berth, *map(stops.__getitem__, tour.stops), berth])
        label = f"{tour.collector}: {tour.distance_m:,.0f} m, {tour.time_s:,.0f} s"
        (line,) = axes.plot(
            *zip(*points, strict=True),
            linewidth=1.4 if is_sparse else 0.6,
            label=label if is_small_fleet else None,
        )
        colour = line.get_color()
        served = zip(*map(places.__getitem__, tour.stops), strict=True)
        axes.plot(*served, "o", color=colour, markersize=4 if is_sparse else 1)
        if is_small_fleet:
            arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "mutation_scale": 16}
            axes.annotate("", points[1], points[0], arrowprops=arrow)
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
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    with writing(path):
        figure.savefig(path, dpi=100)
