"""One process of a fleet, as both launchers need it described."""

import json
import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class Process:
    name: str
    command: tuple[str, ...]
    essential: bool = False
    """The run ends when it does. Any other process is started again."""


def node(
    name: str, module: str, *, namespace: str = "dcem", essential: bool = False, **settings: object
) -> Process:
    # -P: a file in the user's folder must not shadow a module.
    command = [sys.executable, "-P", "-m", module, "--ros-args", "-r", f"__ns:=/{namespace}"]
    for key, value in settings.items():
        # ROS reads the value as YAML, so any path has to be quoted.
        command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    return Process(name, tuple(command), essential)
