"""`dcem plan`."""

import contextlib
import json
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dcem_cli.commands.options import duration_option

if TYPE_CHECKING:
    from dcem_core import Plan


def plan(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or the name of an example.")],
    algorithm: Annotated[
        str, typer.Option(help="auto, abc-pr+mpd, abc+mpd, abc-pr+nna, abc+nna, vr, ga or ilp.")
    ] = "auto",
    objective: Annotated[
        str, typer.Option(help="energy, distance, or time (of the longest tour).")
    ] = "energy",
    time_limit: Annotated[
        float | None, duration_option("How long to plan for; by default 2 s for 60 sensors.")
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(help="Search steps. Without a time limit, a seed then repeats.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds the search.")] = 0,
    horizon: Annotated[
        float | None,
        duration_option(
            "How much of the timetable to list in --json and draw in --plot.",
            least_s=1e-3,
        ),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the plan: .png, .svg or .pdf.")] = None,
    export: Annotated[
        list[Path] | None,
        typer.Option(help="Write the routes: .geojson, .kml, .gpx or .csv. May be repeated."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    alpha: Annotated[
        float | None, typer.Option(help="ABC's first rotation in radians. By default 0.45 pi/K.")
    ] = None,
    beta: Annotated[
        float | None, typer.Option(help="What ABC's rotation shrinks by. By default 0.8.")
    ] = None,
    zeta: Annotated[
        float | None, typer.Option(help="The imbalance in metres that ends ABC. By default 1.")
    ] = None,
    epsilon: Annotated[
        float | None, typer.Option(help="The rotation in radians that ends ABC. By default 0.01.")
    ] = None,
    steps: Annotated[
        int | None, typer.Option(help="S, the moves in a round of NNA or MPD. By default 20.")
    ] = None,
) -> None:
    """Plan the trips. Ctrl-C gives the best plan so far; exits 1 if it is not feasible.

    Example: dcem plan field.yaml --time-limit 10 --plot plan.png
    """
    from rich.console import Console

    import dcem_planner
    from dcem_cli.plan_display import show_plan
    from dcem_cli.plots import check_picture_path, draw_plan
    from dcem_cli.scenarios import open_scenario
    from dcem_site.plan_export import check_export, export_plan

    given = {
        "alpha_rad": alpha,
        "beta": beta,
        "zeta_m": zeta,
        "epsilon_rad": epsilon,
        "steps": steps,
    }
    constants: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    paper = dcem_planner.PaperOptions(**constants)
    field = open_scenario(scenario)
    if plot:
        check_picture_path(plot)
    for path in export or ():
        check_export(field, path)
    with _stop_on_ctrl_c() as stop, Console(stderr=True).status("Planning"):
        result = dcem_planner.plan(
            field,
            algorithm=algorithm,
            objective=objective,
            time_limit_s=time_limit,
            seed=seed,
            iterations=iterations,
            paper=paper,
            stop=stop,
        )
    if as_json:
        _print_json(result, horizon)
    else:
        show_plan(result, Console())
    if plot:
        draw_plan(result, plot, horizon)
    for path in export or ():
        export_plan(result, path)
    if not result.feasible:
        raise typer.Exit(1)


def _print_json(result: "Plan", horizon_s: float | None) -> None:
    """A trip at a time, since a season of a large fleet's would not fit in memory."""
    trips = result.timetable.trips(horizon_s)
    print(json.dumps(result.outline(), allow_nan=False)[:-1], end=', "timetable": [')
    for number, trip in enumerate(trips):
        print(", " * bool(number), json.dumps(trip.to_dict(), allow_nan=False), sep="", end="")
    print("]}")


@contextlib.contextmanager
def _stop_on_ctrl_c() -> Iterator[threading.Event]:
    stop = threading.Event()
    previous = signal.signal(signal.SIGINT, lambda *_: stop.set())
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, previous)
