"""Nav2's files for a scenario's robots."""

from pathlib import Path
from typing import Annotated

import typer

from dcem_cli.commands.options import refuse_to_replace
from dcem_cli.commands.run_commands import ScenarioName
from dcem_cli.scenarios import open_scenario


def nav2(
    scenario: ScenarioName,
    params: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The parameters to start from; by default Nav2's own."),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the files.")
    ] = Path("nav2"),
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write each robot's Nav2 parameters, map and keep-out mask.

    Example: dcem nav2 field.yaml --params my_nav2_params.yaml
    """
    import shlex

    from dcem_bringup.examples import find_scenario
    from dcem_bringup.nav2.folder import Nav2Folder
    from dcem_bringup.nav2.robot_setup import Names, Setup
    from dcem_bringup.nav2.template import Template
    from dcem_site.format import some

    field, template, folder = open_scenario(scenario), Template.read(params), Nav2Folder(out)
    fleet = [robot.id for robot in field.collectors]
    setups = [Setup.of(field, name, Names.of(field, name)) for name in fleet]
    sources = [Path(each) for each in (find_scenario(scenario), params, field.map) if each]
    refuse_to_replace(folder.files(fleet), force=force, sources=sources)
    folder.write(field, template, setups)

    launch = ["ros2", "launch", "dcem", "robot.launch.py", f"scenario:={scenario}"]
    print(f"Wrote Nav2's files for {some(fleet)} in {out}. On each robot, beside its bring-up:")
    print(" ", shlex.join([*launch, f"collector:={fleet[0]}", f"nav2:={out}"]))
    if others := [robot.id for robot in field.collectors if robot.navigation != "nav2"]:
        print(
            f"Give {some(others)} 'navigation: nav2' in the scenario, so that plans allow for it."
        )
