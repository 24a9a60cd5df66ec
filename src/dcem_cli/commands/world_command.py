"""Gazebo's files for a scenario, for use by hand."""

from pathlib import Path
from typing import Annotated

import typer

from dcem_cli.commands.options import refuse_to_replace
from dcem_cli.commands.run_commands import ScenarioName
from dcem_cli.scenarios import open_scenario


def world(
    scenario: ScenarioName,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the files.")
    ] = Path("world"),
    gazebo: Annotated[
        str | None,
        typer.Option(metavar="harmonic|fortress", help="By default whichever is installed."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a scenario's Gazebo world and its bridge configuration. Needs neither ROS nor Gazebo.

    Example: dcem world garden --out garden-world
    """
    import shlex

    from dcem_core import InputError
    from dcem_sim.gazebo.releases import installed_release, release_named, wanted_releases
    from dcem_sim.gazebo.world_files import BRIDGE_FILE, WORLD_FILE, WorldFiles

    release = release_named(gazebo) if gazebo else installed_release() or wanted_releases()[0]
    files = WorldFiles.of(open_scenario(scenario), release)
    world_file, bridge_file = out / WORLD_FILE, out / BRIDGE_FILE
    refuse_to_replace((world_file, bridge_file), force=force)
    try:
        files.write(out)
    except OSError as error:
        raise InputError(f"{out}: cannot hold the files: {error.strerror}") from error

    bridge = ["ros2", "run", "ros_gz_bridge", "parameter_bridge", "--ros-args", "-p"]
    print(f"Wrote a world for Gazebo {release.name.title()}. To run it, in two terminals:")
    print(" ", shlex.join([*release.tool, "-r", str(world_file)]))
    print(" ", shlex.join([*bridge, f"config_file:={bridge_file}"]))
