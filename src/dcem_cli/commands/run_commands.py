"""Running a fleet, and reporting on it."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from dcem_cli.commands.options import duration_option
from dcem_cli.scenarios import open_scenario

_DEFAULT_SIMULATED_ROUNDS = 2
_URL_OPTIONS = {"up": ("--notify", "--mqtt"), "publish": ("--mqtt",)}

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or the name of an example.")
]
Rounds = Annotated[int | None, typer.Option(metavar="N", help="End after this many rounds.")]
Duration = Annotated[float | None, duration_option("End after this long on the fleet's clock.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new folder for the run; by default under runs/."),
]
FixedPlan = Annotated[
    bool, typer.Option("--fixed-plan", help="Replay the first plan whatever happens.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Mqtt = Annotated[
    str | None,
    typer.Option(metavar="URL", help="An MQTT broker for the readings; or DCEM_MQTT."),
]


def up(
    scenario: ScenarioName,
    rounds: Rounds = None,
    duration: Duration = None,
    speed: Annotated[
        float, typer.Option(metavar="X", help="Simulated seconds for each real one, at most.")
    ] = 1.0,
    skip_idle: Annotated[
        bool, typer.Option("--skip-idle", help="Hurry the clock while every collector is at rest.")
    ] = False,
    sim: Annotated[
        str,
        typer.Option(
            metavar="builtin|gazebo|join|none",
            help="join follows a running Gazebo; none starts the base station alone.",
        ),
    ] = "builtin",
    namespaces: Annotated[
        str, typer.Option(metavar="ID=NS,...", help="With --sim join: the robots' own; or /ID.")
    ] = "",
    gazebo_lidar: Annotated[
        bool, typer.Option("--gazebo-lidar", help="With --sim gazebo: Gazebo renders the scans.")
    ] = False,
    gui: Annotated[bool, typer.Option("--gui", help="Open Gazebo's window.")] = False,
    rviz: Annotated[bool, typer.Option("--rviz", help="Show the run in RViz.")] = False,
    out: Out = None,
    domain: Annotated[
        int | None,
        typer.Option(
            metavar="ID", help="By default ROS_DOMAIN_ID, or for a simulation a free one."
        ),
    ] = None,
    dashboard: Annotated[
        str,
        typer.Option(metavar="[IP:]PORT|off", help="The live page. Off loopback it gets a token."),
    ] = "8470",
    resume: Annotated[
        bool, typer.Option("--resume", help="With --sim none: go on with the run in --out, if any.")
    ] = False,
    notify: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="An Apprise URL for alerts. Repeatable; or DCEM_NOTIFY."),
    ] = None,
    mqtt: Mqtt = None,
    nav2_params: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What a simulated Nav2 starts from; or Nav2's own."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run the fleet as ROS 2 processes, until its end or Ctrl-C.

    Example: dcem up garden --rounds 2 --speed 10
    """
    from dcem_bringup.processes import prepare
    from dcem_bringup.runner import Runner

    bringup = prepare(
        scenario,
        sim=sim,
        rounds=rounds,
        duration_s=duration,
        speed=speed,
        out=out,
        domain=domain,
        namespaces=namespaces,
        gazebo_lidar=gazebo_lidar,
        gui=gui,
        rviz=rviz,
        dashboard=dashboard,
        resume=resume,
        skip_idle=skip_idle,
        notify=notify or (),
        mqtt=mqtt,
        nav2_params=nav2_params,
        json_summary=as_json,
    )
    raise typer.Exit(Runner(bringup).run())


def refuse_stray_urls(words: list[str]) -> None:
    """The parser's own complaint would quote one, with its secret."""
    for number, (before, word) in enumerate(itertools.pairwise(words), 1):
        options = _URL_OPTIONS.get(words[0], ())
        if options and "://" in word and {before, word.split("=")[0]}.isdisjoint(options):
            from dcem_core.errors import InputError

            raise InputError(
                f"argument {number} of {words[0]} is a URL; put {' or '.join(options)} before each"
            )


def simulate(
    scenario: ScenarioName,
    rounds: Rounds = None,
    duration: Duration = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="In place of simulation.seed.")
    ] = None,
    out: Out = None,
    fixed_plan: FixedPlan = False,
    as_json: Json = False,
) -> None:
    """Run the same decisions in virtual time, with no ROS. Two rounds unless told otherwise.

    Example: dcem simulate mishaps --rounds 4
    """
    import signal
    from dataclasses import replace

    from rich.console import Console

    from dcem_bringup.terminal_output import alert_line, finish_run, progress_line
    from dcem_core.run.folder import RunFolder, RunSettings
    from dcem_core.scenario.schema import RealParts
    from dcem_planner.supervisor.start import first_plan
    from dcem_sim.virtual import VirtualFleet

    field = open_scenario(scenario)
    # Virtual time has no room for a real part, so each is simulated in its place.
    field = replace(field, hardware=RealParts(key_file=field.hardware.key_file))
    if seed is not None:
        field = replace(field, simulation=replace(field.simulation, seed=seed))
    if rounds is None and duration is None:
        rounds = _DEFAULT_SIMULATED_ROUNDS
    settings = RunSettings(simulated=True, rounds=rounds, duration_s=duration)
    folder = RunFolder.create(out, field, settings)
    folder.hold()
    console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True, quiet=as_json)

    for note in field.notes:
        console.print(note)
    with console.status("Planning") as status:
        plan = first_plan(field, folder)
        for note in plan.notes:
            if note not in field.notes:
                console.print(note)
        fleet = VirtualFleet(field, folder, plan, enforce=not fixed_plan)
        signal.signal(signal.SIGINT, lambda *_: setattr(fleet, "finished", True))
        fleet.run(
            on_alert=lambda a: console.print(alert_line(a.at_s, a.kind, a.message), style="yellow"),
            on_progress=lambda state, delivered: status.update(
                progress_line(state, settings, delivered)
            ),
        )
    raise typer.Exit(finish_run(folder, as_json=as_json))


def report(
    run: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="A run's folder; by default the newest under runs/."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="By default report.html in that folder."),
    ] = None,
) -> None:
    """Write one HTML page about a run. It has promises, paths, energy, levels, ages and a replay.

    Example: dcem report runs/first
    """
    from dcem_cli.plots import writing
    from dcem_core import InputError
    from dcem_core.run.folder import RunFolder
    from dcem_dashboard.report import render_report

    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {str(out)!r}: end the name in .html")
    folder = RunFolder.open(run)
    page, out = render_report(folder), out or folder.path / "report.html"
    with writing(out):
        out.write_text(page, encoding="utf-8")
    print(out)
