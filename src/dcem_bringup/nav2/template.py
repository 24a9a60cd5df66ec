"""The parameter file that a robot's are made from: the user's own, or Nav2's installed one."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from dcem_bringup.process import find_installed
from dcem_core.errors import InputError
from dcem_core.text_file import read_text

Keys = dict[str, Any]

INSTALL_NAV2 = "sudo apt install ros-jazzy-navigation2 ros-jazzy-nav2-bringup, and source ROS"
_STOCK = "share/nav2_bringup/params/nav2_params.yaml"
_REQUIRED = ("bt_navigator", "controller_server", "local_costmap", "global_costmap")
_MAX_DEPTH = 12
_MAX_KEYS = 20_000


@dataclass(frozen=True)
class Template:
    nodes: dict[str, Keys]
    """Each node's parameters, by its name with no namespace."""
    is_stock: bool

    @classmethod
    def read(cls, path: Path | None) -> "Template":
        file = path or find_installed(_STOCK)
        if file is None:
            raise InputError(f"Nav2's own parameters are not installed; {INSTALL_NAV2}")
        try:
            nodes = _nodes(yaml.load(read_text(file), _Loader))
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise InputError(f"{file}:{line}: not YAML: {error.problem}") from None
        except (yaml.YAMLError, RecursionError, ValueError) as error:
            raise InputError(f"{file}: not a parameter file: {error}") from None
        if missing := [name for name in _REQUIRED if name not in nodes]:
            raise InputError(
                f"{file}: it has no ros__parameters for {', '.join(missing)}; "
                "start from a copy of Nav2's nav2_params.yaml"
            )
        shared = nodes.pop("**", {})
        return cls({name: shared | keys for name, keys in nodes.items()}, is_stock=path is None)


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as the number that ROS takes it for."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def _nodes(tree: object) -> dict[str, Keys]:
    found: dict[str, Keys] = {}
    keys_left = _MAX_KEYS

    def unfold(keys: object, depth: int) -> Any:
        """A copy with no aliases, in which `a.b: 1` is `a: {b: 1}`."""
        nonlocal keys_left
        if (keys_left := keys_left - 1) < 0 or depth > _MAX_DEPTH:
            raise ValueError("it is too large, or nested too deeply; check its aliases")
        if isinstance(keys, list):
            return [unfold(item, depth + 1) for item in keys]
        if not isinstance(keys, dict):
            return keys
        plain: Keys = {}
        for name, value in keys.items():
            first, dot, rest = str(name).partition(".")
            value = unfold({rest: value} if dot else value, depth + 1)
            plain[first] = laid_over(plain.get(first), value)
        return plain

    def look_in(branch: object, name: str) -> None:
        for key, value in branch.items() if isinstance(branch, dict) else ():
            if key != "ros__parameters":
                look_in(value, key.rpartition("/")[2])
            elif name in found:
                raise ValueError(f"it has {name} twice; give the file of one robot")
            elif isinstance(value, dict):
                found[name] = value

    look_in(unfold(tree, 0), "")
    return found


def laid_over(below: Any, above: Any) -> Any:
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {name: laid_over(below.get(name), value) for name, value in above.items()}
