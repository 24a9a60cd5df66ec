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
    lidar: Annotated[
        bool, typer.Option("--lidar", help="Give each robot a lidar, which Gazebo has to render.")
    ] = False,
    field_only: Annotated[
        bool,
        typer.Option("--field-only", help="Just the sensors, sink and docks, for your own world."),
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a scenario's Gazebo world and its bridge configuration. Needs neither ROS nor Gazebo.

    Example: dcem world garden --out garden-world
    """
    import shlex
    from xml.sax.saxutils import escape

    from dcem_core import InputError
    from dcem_sim.gazebo.field_model import berths_of, field_files
    from dcem_sim.gazebo.releases import installed_release, release_named, wanted_releases
    from dcem_sim.gazebo.world_files import BRIDGE_FILE, WORLD_FILE, WorldFiles

    if field_only and lidar:
        raise InputError("--field-only writes no robot to carry a lidar; leave --lidar out")
    release = release_named(gazebo) if gazebo else installed_release() or wanted_releases()[0]
    field = open_scenario(scenario)
    if field_only:
        _write(out, field_files(field), force=force)
        print("Wrote the sensors, the sink and the docks as a model. Put this in your <world>:")
        print(f"  <include><uri>{escape(str(out.resolve()))}</uri></include>")
        print("Spawn each robot on its berth:")
        for robot, berth in berths_of(field).items():
            print(
                f"  {robot.id}: x {berth.x:.3f} m, y {berth.y:.3f} m, yaw {berth.yaw_rad:.3f} rad"
            )
        return

    _write(out, WorldFiles.of(field, release, lidar=lidar).by_name, force=force)
    bridge = ["ros2", "run", "ros_gz_bridge", "parameter_bridge", "--ros-args", "-p"]
    print(f"Wrote a world for Gazebo {release.name.title()}. To run it, a terminal for each:")
    print(" ", shlex.join([*release.tool, "-r", str(out / WORLD_FILE)]))
    print(" ", shlex.join([*bridge, f"config_file:={out / BRIDGE_FILE}"]))
    print(" ", shlex.join(["dcem", "up", scenario, "--sim", "join"]))


def _write(out: Path, texts: dict[str, str], *, force: bool) -> None:
    from dcem_core import InputError
    from dcem_sim.gazebo.world_files import write_files

    refuse_to_replace((out / name for name in texts), force=force)
    try:
        write_files(out, texts)
    except OSError as error:
        raise InputError(f"{out}: cannot hold the files: {error.strerror}") from error
