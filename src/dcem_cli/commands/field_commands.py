"""Getting real hardware ready, and running one robot."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from dcem_cli.commands.options import duration_option
from dcem_cli.commands.run_commands import Json, ScenarioName
from dcem_cli.scenarios import open_scenario

_MARKS = {
    "ok": ("ok  ", "green"),
    "warn": ("WARN", "yellow"),
    "fail": ("FAIL", "bold red"),
    "skip": ("skip", "dim"),
}
PortName = Annotated[str | None, typer.Option(metavar="PORT", help="In place of the scenario's.")]


class Cell(StrEnum):
    CAPACITOR = "capacitor"
    LITHIUM = "lithium"


def doctor(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Without one, only the install.")
    ] = None,
    collector: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="On a robot: check its ports, and run its charger briefly."
        ),
    ] = None,
    sensor: Annotated[
        str | None,
        typer.Option(metavar="ID", help="One in radio range; by default those nearest the sink."),
    ] = None,
    radio_port: PortName = None,
    charger_port: PortName = None,
    wait: Annotated[float, duration_option("How long to look for the robots.", least_s=0)] = 10.0,
    namespace: Annotated[
        str, typer.Option(metavar="NAME", help="The one that the whole fleet is under.")
    ] = "/",
    as_json: Json = False,
) -> None:
    """Check a field before the robots leave. Exits 1 on a failure.

    It tries ports, radio, charger, robots' topics, TF, Nav2, docks, clocks and disk.

    Example: dcem doctor field.yaml --collector mdc1
    """
    import dataclasses

    from rich.console import Console
    from rich.text import Text

    from dcem_bringup.doctor.examine import Checkup, examine
    from dcem_core.standard_output import divert_native_output

    divert_native_output()
    field = open_scenario(scenario) if scenario else None
    console, findings = Console(soft_wrap=True, quiet=as_json), []
    checkup = Checkup(collector, sensor, radio_port, charger_port, wait, namespace)
    for finding in examine(field, checkup):
        findings.append(finding)
        console.print(Text.assemble(_MARKS[finding.status], f"  {finding.check}: {finding.detail}"))
        if finding.remedy:
            console.print(Text(f"      To do: {finding.remedy}"))
    ok = all(finding.status != "fail" for finding in findings)
    if as_json:
        print(
            json.dumps({"version": 1, "ok": ok, "checks": list(map(dataclasses.asdict, findings))})
        )
    raise typer.Exit(0 if ok else 1)


def firmware(
    scenario: ScenarioName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the folders go.")] = Path(
        "boards"
    ),
    empty_v: Annotated[
        float, typer.Option(metavar="V", help="A sensor's battery voltage at 0 J.")
    ] = 3.3,
    full_v: Annotated[float, typer.Option(metavar="V", help="Its voltage at battery_j.")] = 4.2,
    cell: Annotated[
        Cell, typer.Option(help="How its level follows that voltage.")
    ] = Cell.CAPACITOR,
    flash: Annotated[
        str | None,
        typer.Option(metavar="PORT", help="Also copy a board's files to it, and check it."),
    ] = None,
    board: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="The sensor to flash, or the collector whose charger it is; "
            "by default whichever the board already is.",
        ),
    ] = None,
) -> None:
    """Write the MicroPython files for each sensor and charger. Each board gets a folder.

    Example: dcem firmware field.yaml --flash /dev/ttyUSB0 --board pond
    """
    import shlex

    from dcem_bringup import boards, flashing
    from dcem_core.errors import InputError

    if board and not flash:
        raise InputError("--board says which board to flash; give its port with --flash")
    if flash:
        flashing.require_mpremote()
    field = open_scenario(scenario)
    folders = boards.write_boards(
        field, out, empty_v=empty_v, full_v=full_v, is_lithium=cell is Cell.LITHIUM
    )
    for warning in boards.warnings(field):
        typer.echo(f"Warning: {warning}.", err=True)
    if flash:
        chosen = flashing.choose_board(folders, board) if board else None
        flashing.flash(flash, folders, chosen, typer.echo)
        return
    print(f"Wrote {len(folders):,} folders in {out}. To copy one to its board, add:")
    for name in list(folders)[:1]:
        print(f"  --flash PORT --board {shlex.quote(name)}")


def robot(
    scenario: ScenarioName,
    collector: Annotated[
        str, typer.Argument(metavar="ID", help="This robot's id in the scenario.")
    ],
    settings: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME:=VALUE]...", help="Any other argument of robot.launch.py."),
    ] = None,
) -> None:
    """Run one collector's driver and guard on its own computer. So does robot.launch.py.

    Example: dcem robot field.yaml mdc1 radio_port:=/dev/ttyUSB1 charger_port:=/dev/ttyUSB2
    """
    from dcem_bringup.robot.arguments import parse_settings, processes_from
    from dcem_bringup.robot.keeper import run_robot

    given = parse_settings(settings or []) | {"scenario": scenario, "collector": collector}
    raise typer.Exit(run_robot(processes_from(given)))
