"""The processes of Gazebo itself and of its bridge, kept to this host and to one run."""

import importlib.util
from dataclasses import dataclass
from pathlib import Path

from dcem_bringup.process import Process, RosNode, find_installed, parameter_arguments, tethered
from dcem_core.errors import InputError
from dcem_core.scenario.schema import Scenario
from dcem_sim.gazebo.bridge import CONTROL_SERVICE, FLEET_NAMESPACE
from dcem_sim.gazebo.releases import installed_release, wanted_releases
from dcem_sim.gazebo.world_files import BRIDGE_FILE, WORLD_FILE, WorldFiles

GAZEBO_DRIVER = {"guard": True, "localisation": "amcl"}
"""How a driver is set up for a base that keeps its last command and whose wheels slip."""

_PACE_MARGIN = 1.25
"""Gazebo runs this much faster than the fleet, to make up for its pause after each step."""
_WHAT_TO_INSTALL = (
    "With ROS 2 Jazzy from apt, `sudo apt install ros-jazzy-ros-gz` brings Gazebo Harmonic and "
    "the bridge; source that ROS, and build ros2_ws/ with colcon"
)


@dataclass(frozen=True)
class Gazebo:
    files: WorldFiles
    bridge_program: Path

    @classmethod
    def find(cls, scenario: Scenario, speed: float) -> "Gazebo":
        """Raises if Gazebo is not here, or cannot run `scenario`."""
        release = installed_release()
        if release is None:
            tried = " or ".join(
                f"{each.name.title()} (`{' '.join(each.tool)}`)" for each in wanted_releases()
            )
            raise InputError(f"Gazebo {tried} is not installed. {_WHAT_TO_INSTALL}")
        bridge_program = find_bridge()
        if bridge_program is None:
            raise InputError(f"Gazebo is here, but ros_gz_bridge is not. {_WHAT_TO_INSTALL}")
        return cls(WorldFiles.of(scenario, release, _PACE_MARGIN * max(speed, 0.1)), bridge_program)

    def processes(self, folder: Path, *, gui: bool) -> list[Process]:
        """Writes their files into `folder`."""
        self.files.write(folder)
        gazebo = self.files.release.command
        settings = parameter_arguments(config_file=str(folder / BRIDGE_FILE))
        bridge = tethered(
            str(self.bridge_program),
            f"{CONTROL_SERVICE}@ros_gz_interfaces/srv/ControlWorld",
            *RosNode("ros_gz_bridge", "parameter_bridge", FLEET_NAMESPACE, settings).arguments,
        )
        # Server and window start apart: one command for both forks them beyond the tether's reach.
        server = tethered(*gazebo, "-s", "-v", "2", str(folder / WORLD_FILE))
        window = (
            [Process("gazebo-window", tethered(*gazebo, "-g"), dispensable=True)] if gui else []
        )
        return [
            Process("gazebo-server", server, essential=True),
            Process("gazebo-bridge", bridge, essential=True),
            *window,
        ]


def find_bridge() -> Path | None:
    """The program itself, since `ros2 run` would leave it behind when killed."""
    if importlib.util.find_spec("ros_gz_interfaces") is None:
        return None
    return find_installed("lib/ros_gz_bridge/parameter_bridge")


def partition(domain: str) -> dict[str, str]:
    """Gazebo's transport is not DDS, so it is confined apart, under both releases' names."""
    settings = {"PARTITION": f"dcem{domain}", "IP": "127.0.0.1", "RELAY": ""}
    return {f"{tool}_{key}": value for tool in ("GZ", "IGN") for key, value in settings.items()}
