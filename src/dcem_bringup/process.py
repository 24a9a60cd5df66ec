"""One process of a fleet, as both launchers need it described."""

import json
import sys
from dataclasses import dataclass

from dcem_core.run_folder import PARENT_VARIABLE


@dataclass(frozen=True)
class Process:
    name: str
    command: tuple[str, ...]
    essential: bool = False
    """The run ends when it does."""
    window: bool = False
    """The user may close it, and the run goes on."""

    @property
    def respawns(self) -> bool:
        return not (self.essential or self.window)


def node(
    name: str, module: str, *, namespace: str = "dcem", essential: bool = False, **settings: object
) -> Process:
    # -P: a file in the user's folder must not shadow a module.
    command = (sys.executable, "-P", "-m", module, *ros_arguments(f"/{namespace}", **settings))
    return Process(name, command, essential)


def ros_arguments(namespace: str, /, **settings: object) -> list[str]:
    arguments = ["--ros-args", "-r", f"__ns:={namespace}"]
    for key, value in settings.items():
        # ROS reads the value as YAML, so any path has to be quoted.
        arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments


def tethered(*command: str) -> tuple[str, ...]:
    """Makes another project's program die with the launcher, as dcem's own nodes do."""
    unless_already_orphaned = f'test "$PPID" = "${PARENT_VARIABLE}" && exec "$@"'
    return ("setpriv", "--pdeathsig", "KILL", "sh", "-c", unless_already_orphaned, "sh", *command)
