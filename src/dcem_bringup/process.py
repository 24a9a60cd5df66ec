"""One process of a fleet, as both launchers need it described."""

import json
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from dcem_core.run.folder import PARENT_VARIABLE, STOP_WITHIN_S

SUMMARY_WITHIN_S = 120
"""The monitor audits the run as it stops."""


@dataclass(frozen=True)
class Process:
    name: str
    command: tuple[str, ...]
    essential: bool = False
    """The run ends when it does."""
    window: bool = False
    """The user may close it, and the run goes on."""
    stop_within_s: float = STOP_WITHIN_S + 1.0
    """After that it is killed. A node ends itself a little sooner."""
    secrets: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)
    """Variables for its environment alone. Any user can read a command line."""

    @property
    def respawns(self) -> bool:
        return not (self.essential or self.window)


def node(
    name: str,
    module: str,
    *,
    namespace: str = "dcem",
    remaps: Mapping[str, str] | None = None,
    essential: bool = False,
    **settings: object,
) -> Process:
    # -P: a file in the user's folder must not shadow a module.
    command = (sys.executable, "-P", "-m", module, *ros_arguments(f"/{namespace}", **settings))
    rules = (word for pair in (remaps or {}).items() for word in ("-r", ":=".join(pair)))
    return Process(name, (*command, *rules), essential)


def ros_arguments(namespace: str, /, **settings: object) -> list[str]:
    arguments = ["--ros-args", "-r", f"__ns:={namespace}"]
    for key, value in settings.items():
        # ROS reads the value as YAML, so any path has to be quoted.
        arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments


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
