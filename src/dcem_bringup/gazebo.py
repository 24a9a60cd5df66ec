"""Gazebo and its bridge: a run's own, kept to this host and that run, or the user's."""

import importlib.util
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dcem_bringup.process import Process, RosNode, find_installed, parameter_arguments, tethered
from dcem_core.errors import InputError, suggest
from dcem_core.scenario.schema import Collector, Scenario, check_namespace
from dcem_mdc_driver.choices import check_nav2
from dcem_sim.gazebo import bridge
from dcem_sim.gazebo.field_model import field_files
from dcem_sim.gazebo.releases import installed_release, wanted_releases
from dcem_sim.gazebo.world_files import BRIDGE_FILE, WORLD_FILE, WorldFiles, write_files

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
    lidar: bool = False

    @classmethod
    def find(cls, scenario: Scenario, speed: float, *, lidar: bool = False) -> "Gazebo":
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
        files = WorldFiles.of(scenario, release, _PACE_MARGIN * max(speed, 0.1), lidar=lidar)
        return cls(files, bridge_program, lidar)

    def processes(self, folder: Path, *, gui: bool, namespace: str = "") -> list[Process]:
        """Writes their files into `folder`. `namespace` is the fleet's."""
        self.files.write(folder)
        gazebo = self.files.release.command
        settings = parameter_arguments(config_file=str(folder / BRIDGE_FILE))
        node = RosNode(
            "ros_gz_bridge",
            "parameter_bridge",
            f"{namespace}/dcem/{bridge.NAMESPACE}",
            settings,
            remaps=((bridge.CONTROL_SERVICE, bridge.CONTROL),),
        )
        control = f"{bridge.CONTROL_SERVICE}@ros_gz_interfaces/srv/ControlWorld"
        rendering = ["--headless-rendering"] * (self.lidar and not os.environ.get("DISPLAY"))
        # Server and window start apart: one command for both forks them beyond the tether's reach.
        server = tethered(*gazebo, "-s", "-v", "2", *rendering, str(folder / WORLD_FILE))
        window = (
            [Process("gazebo-window", tethered(*gazebo, "-g"), dispensable=True)] if gui else []
        )
        return [
            Process("gazebo-server", server, essential=True),
            Process(
                "gazebo-bridge",
                tethered(str(self.bridge_program), control, *node.arguments),
                essential=True,
            ),
            *window,
        ]


@dataclass(frozen=True)
class UsersGazebo:
    """How a fleet's nodes are wired to a Gazebo and a bridge that are already running."""

    namespaces: dict[str, str]
    """Of each collector's topics there: with a slash before it, or empty for none."""
    fleet_namespace: str

    @classmethod
    def of(cls, scenario: Scenario, namespaces: str, fleet_namespace: str) -> "UsersGazebo":
        """`namespaces` is as the user gave it, like mdc1=/tb3_0,mdc2=/tb3_1."""
        found = {robot.id: f"{fleet_namespace}/{robot.id}" for robot in scenario.collectors}
        for pair in namespaces.replace(",", " ").split():
            name, is_pair, namespace = pair.partition("=")
            if not is_pair:
                raise InputError(f"namespaces: write {pair!r} as ID=NAMESPACE, like mdc1=/tb3_0")
            if name not in found:
                raise InputError(f"namespaces: {name!r} is no collector; {suggest(name, found)}")
            try:
                found[name] = check_namespace(namespace).rstrip("/")
            except ValueError as error:
                raise InputError(f"namespaces: for {name}, {error}") from None
        for name, namespace in found.items():
            if twins := [other for other in found if other != name and found[other] == namespace]:
                raise InputError(
                    f"namespaces: {name} and {twins[0]} are both in {namespace or '/'}; "
                    "each needs its own"
                )
        if any(robot.navigation == "nav2" for robot in scenario.collectors):
            check_nav2()
        return cls(found, fleet_namespace)

    @property
    def clock_remap(self) -> dict[str, str]:
        """For each node that keeps the fleet's time."""
        return {"/clock": self.fleet_namespace + bridge.stand_in(bridge.CLOCK)}

    @property
    def simulator_remaps(self) -> dict[str, str]:
        # Its transforms are in the fleet's time, and would confuse those of Gazebo's robots.
        remaps = {
            f"/{tf}": self.fleet_namespace + bridge.stand_in(tf) for tf in ("tf", "tf_static")
        }
        remaps[bridge.topic_of(bridge.CLOCK)] = "/clock"
        return remaps | {
            bridge.topic_of(name, topic): f"{namespace}/{topic}"
            for name, namespace in self.namespaces.items()
            for topic in (*bridge.BASE_TOPICS, *bridge.TRUE_POSES)
        }

    def driver_parameters(self, robot: Collector) -> dict[str, Any]:
        """Its base is the simulator node, and its Nav2, if any, is the user's."""
        base = {
            topic: self.fleet_namespace + bridge.stand_in(robot.id, topic)
            for topic in bridge.BASE_TOPICS
        }
        return GAZEBO_DRIVER | {
            "navigation": robot.navigation,
            "base_namespace": self.namespaces[robot.id],
            "remaps": base | self.clock_remap,
        }

    @staticmethod
    def write_field(folder: Path, scenario: Scenario) -> None:
        write_files(folder, field_files(scenario))


def check_gazebo_options(sim: str, speed: float, namespaces: str, lidar: bool) -> None:
    if sim == "join" and speed != 1:
        raise InputError("a Gazebo that is joined sets its own pace; leave speed out")
    if namespaces and sim != "join":
        raise InputError(f"namespaces is for the robots of sim join, and sim is {sim}")
    if lidar and sim != "gazebo":
        raise InputError(f"Gazebo's lidar is for the robots of sim gazebo, and sim is {sim}")


def find_bridge() -> Path | None:
    """The program itself, since `ros2 run` would leave it behind when killed."""
    if importlib.util.find_spec("ros_gz_interfaces") is None:
        return None
    return find_installed("lib/ros_gz_bridge/parameter_bridge")


def partition(domain: str) -> dict[str, str]:
    """Gazebo's transport is not DDS, so it is confined apart, under both releases' names."""
    settings = {"PARTITION": f"dcem{domain}", "IP": "127.0.0.1", "RELAY": ""}
    return {f"{tool}_{key}": value for tool in ("GZ", "IGN") for key, value in settings.items()}
