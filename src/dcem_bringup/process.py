"""One process of a fleet, as both launchers need it described."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dcem_core.run.folder import PARENT_VARIABLE, STOP_WITHIN_S

SUMMARY_WITHIN_S = 120
"""The monitor audits the run as it stops."""

_MODULES = json.loads(Path(__file__).with_name("nodes.json").read_text())
"""Of dcem's nodes, by the names that `ros2 run dcem` knows them by."""


class RosNode(NamedTuple):
    """What `launch_ros` needs to start a node where an including file wants it."""

    package: str
    executable: str
    namespace: str
    """Under the fleet's own, unless it starts with a slash."""
    ros_arguments: tuple[str, ...] = ()
    remaps: tuple[tuple[str, str], ...] = ()

    @property
    def arguments(self) -> list[str]:
        """All of that for a command line."""
        rules = (("__ns", "/" + self.namespace.lstrip("/")), *self.remaps)
        remaps = (word for rule in rules for word in ("-r", ":=".join(rule)))
        return ["--ros-args", *self.ros_arguments, *remaps]


@dataclass(frozen=True)
class Process:
    name: str
    command: tuple[str, ...]
    essential: bool = False
    """The run ends when it does."""
    dispensable: bool = False
    """If it ends, as a window does that the user closes, the run goes on without it."""
    stop_within_s: float = STOP_WITHIN_S + 1.0
    """After that it is killed. A node ends itself a little sooner."""
    secrets: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)
    """Variables for its environment alone. Any user can read a command line."""
    node: RosNode | None = None

    @property
    def respawns(self) -> bool:
        return not (self.essential or self.dispensable)


def node(
    executable: str,
    *,
    name: str = "",
    namespace: str = "dcem",
    remaps: Mapping[str, str] | None = None,
    essential: bool = False,
    **settings: object,
) -> Process:
    """One of dcem's own."""
    rules = tuple((remaps or {}).items())
    described = RosNode("dcem", executable, namespace, parameter_arguments(**settings), rules)
    # -P: a file in the user's folder must not shadow a module.
    command = (sys.executable, "-P", "-m", _MODULES[executable], *described.arguments)
    return Process(name or executable, command, essential, node=described)


def parameter_arguments(**settings: object) -> tuple[str, ...]:
    # ROS reads the value as YAML, so any path has to be quoted.
    rules = (f"{key}:={json.dumps(value, ensure_ascii=False)}" for key, value in settings.items())
    return tuple(word for rule in rules for word in ("-p", rule))


def find_installed(path: str) -> Path | None:
    """A file of another ROS package, such as lib/PACKAGE/PROGRAM."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return next(filter(Path.is_file, (Path(prefix, path) for prefix in prefixes)), None)


def stop_children(children: Mapping[Process, subprocess.Popen[bytes]]) -> None:
    for child in children.values():
        child.terminate()
    began_s = time.monotonic()
    for process, child in children.items():
        try:
            child.wait(max(0.0, began_s + process.stop_within_s - time.monotonic()))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()


def tethered(*command: str) -> tuple[str, ...]:
    """Makes another project's program die with the launcher, as dcem's own nodes do."""
    unless_already_orphaned = f'test "$PPID" = "${PARENT_VARIABLE}" && exec "$@"'
    return ("setpriv", "--pdeathsig", "KILL", "sh", "-c", unless_already_orphaned, "sh", *command)
