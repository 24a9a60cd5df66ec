"""RViz, with dcem's layout fitted to one run's field and collectors."""

import json
import math
import shutil

import yaml

from dcem_bringup.examples import installed
from dcem_bringup.process import Process, RosNode, parameter_arguments, tethered
from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder
from dcem_core.scenario.schema import Scenario

_LEAST_REACH_M = 3.0


def find_rviz() -> str:
    program = shutil.which("rviz2")
    if program is None:
        raise InputError(
            "rviz2 is not installed. With ROS 2 Jazzy from apt: sudo apt install ros-jazzy-rviz2"
        )
    return program


def rviz_process(
    program: str, folder: RunFolder, scenario: Scenario, *, use_sim_time: bool
) -> Process:
    layout_file = folder.path / "fleet.rviz"
    layout_file.write_text(fitted_layout(scenario))
    node = RosNode("rviz2", "rviz2", "dcem", parameter_arguments(use_sim_time=use_sim_time))
    command = tethered(program, "-d", str(layout_file), *node.arguments)
    return Process("rviz-window", command, dispensable=True)


def fitted_layout(scenario: Scenario) -> str:
    """The layout with its group for mdc1 repeated for each collector, and the field in view."""
    layout = yaml.safe_load(installed("sim/fleet.rviz", "fleet.rviz").read_text())
    manager = layout["Visualization Manager"]
    grid, *shared, group = manager["Displays"]
    groups = [json.loads(json.dumps(group).replace("mdc1", r.id)) for r in scenario.collectors]
    manager["Displays"] = [grid, *shared, *groups]

    x, y = scenario.sink.x, scenario.sink.y
    reach_m = max([_LEAST_REACH_M, *(math.dist((x, y), (s.x, s.y)) for s in scenario.sensors)])
    cell_m = 10 ** math.floor(math.log10(reach_m / 2))
    centre = {"X": x, "Y": y, "Z": 0}
    grid |= {"Offset": centre, "Cell Size": cell_m}
    grid["Plane Cell Count"] = 2 * math.ceil(reach_m / cell_m)
    manager["Views"]["Current"] |= {"Focal Point": dict(centre), "Distance": 3 * reach_m}
    return yaml.safe_dump(layout, sort_keys=False)
