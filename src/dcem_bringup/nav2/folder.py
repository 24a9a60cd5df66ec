"""A folder of Nav2's files for a fleet, and the processes that run from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import yaml

from dcem_bringup.nav2.parameters import (
    MANAGERS,
    MASK_INFO_SERVER,
    MASK_SERVER,
    STARTED_ONCE,
    parameters_for,
)
from dcem_bringup.nav2.robot_setup import Names, Setup
from dcem_bringup.nav2.template import INSTALL_NAV2, Template
from dcem_bringup.process import Process, RosNode, find_installed, parameter_arguments, tethered
from dcem_core.errors import InputError
from dcem_core.scenario.schema import Scenario
from dcem_core.text_file import read_text

_PROGRAMS = {
    "map_server": ("nav2_map_server", "map_server"),
    "amcl": ("nav2_amcl", "amcl"),
    MASK_SERVER: ("nav2_map_server", "map_server"),
    MASK_INFO_SERVER: ("nav2_map_server", "costmap_filter_info_server"),
    "controller_server": ("nav2_controller", "controller_server"),
    "smoother_server": ("nav2_smoother", "smoother_server"),
    "planner_server": ("nav2_planner", "planner_server"),
    "behavior_server": ("nav2_behaviors", "behavior_server"),
    "velocity_smoother": ("nav2_velocity_smoother", "velocity_smoother"),
    "collision_monitor": ("nav2_collision_monitor", "collision_monitor"),
    "docking_server": ("opennav_docking", "opennav_docking"),
    "bt_navigator": ("nav2_bt_navigator", "bt_navigator"),
    **dict.fromkeys(MANAGERS, ("nav2_lifecycle_manager", "lifecycle_manager")),
}
_VELOCITY_TOPICS = {
    "controller_server": "cmd_vel_nav",
    "behavior_server": "cmd_vel_nav",
    "velocity_smoother": "cmd_vel_nav",
    "docking_server": "dock_cmd_vel",
}
"""In place of `cmd_vel`, on which only the guard is to command the base."""
_GRIDS = {"map_server": "map.yaml", MASK_SERVER: "keepout.yaml"}
_STOP_WITHIN_S = 20.0


def is_nav2_installed() -> bool:
    return find_installed("lib/{}/{}".format(*_PROGRAMS["bt_navigator"])) is not None


@dataclass(frozen=True)
class Nav2Folder:
    path: Path

    def parameter_file(self, collector: str) -> Path:
        return self.path / f"{collector}.params.yaml"

    def files(self, collectors: Iterable[str]) -> list[Path]:
        grids = [self.path / name for name in _GRIDS.values()]
        images = (grid.with_suffix(".pgm") for grid in grids)
        return [*map(self.parameter_file, collectors), *grids, *images]

    def write(self, scenario: Scenario, template: Template, setups: Iterable[Setup]) -> None:
        from dcem_bringup.nav2.grids import Grid  # It loads SciPy.

        floor = Grid.of_floor(scenario)
        map_file, mask_file = (self.path.resolve() / name for name in _GRIDS.values())
        try:
            texts = {
                setup.robot.id: yaml.safe_dump(
                    parameters_for(template, setup, map_file, mask_file),
                    sort_keys=False,
                )
                for setup in setups
            }
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"a value in Nav2's parameters is of the wrong kind: {error}"
            ) from None
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            floor.write(map_file)
            floor.mask(scenario).write(mask_file)
            for collector, text in texts.items():
                self.parameter_file(collector).write_text(text)
        except OSError as error:
            raise InputError(f"{self.path}: cannot hold the files: {error.strerror}") from error

    def servers(self, collector: str, names: Names) -> list[str]:
        """Those that its file has the lifecycle managers start."""
        file = self.parameter_file(collector)
        try:
            nodes = yaml.safe_load(read_text(file))
            lists = (nodes[names.topic(each)]["ros__parameters"]["node_names"] for each in MANAGERS)
            return [name for listed in lists for name in listed if name in _PROGRAMS]
        except (yaml.YAMLError, KeyError, TypeError):
            raise InputError(
                f"{file}: it is not for a robot in {names.topic('')}; write it with `dcem nav2`"
            ) from None

    def processes(
        self, collector: str, names: Names, *, use_sim_time: bool, restarts: bool
    ) -> list[Process]:
        servers, processes = self.servers(collector, names), []
        for server in (*servers, *MANAGERS):
            package, executable = _PROGRAMS[server]
            program = find_installed(f"lib/{package}/{executable}")
            if program is None:
                raise InputError(f"{package} is not installed; {INSTALL_NAV2}")
            remaps = {f"/{tf}": names.tf_topic(tf) for tf in ("tf", "tf_static")}
            if server in _VELOCITY_TOPICS:
                remaps["cmd_vel"] = _VELOCITY_TOPICS[server]
            if server == "velocity_smoother" and "collision_monitor" not in servers:
                remaps["cmd_vel_smoothed"] = "nav2_cmd_vel"
            if server in (MASK_SERVER, MASK_INFO_SERVER, *MANAGERS):
                remaps[f"{executable}:__node"] = server
            settings: dict[str, object] = {"use_sim_time": use_sim_time}
            if server in _GRIDS:  # The folder may have been copied here from another computer.
                settings["yaml_filename"] = str(self.path.resolve() / _GRIDS[server])
            arguments = (
                *("--params-file", str(self.parameter_file(collector).resolve())),
                *parameter_arguments(**settings),
            )
            node = RosNode(
                package, executable, names.namespace or "/", arguments, (*remaps.items(),)
            )
            processes.append(
                Process(
                    f"{collector}-{server}",
                    tethered(str(program), *node.arguments),
                    dispensable=server in (*STARTED_ONCE, *MANAGERS) or not restarts,
                    stop_within_s=_STOP_WITHIN_S,
                    node=node,
                )
            )
        return processes
