"""Which Python and which ROS dcem runs on. A colcon build runs this file as its first check."""

import importlib.util
import re
import sys
from pathlib import Path

LEAST_PYTHON = (3, 11)
LEAST_RCLPY = (7, 1, 4)
"""The first with the events executor."""

_SUPPORTED = (
    "dcem supports ROS 2 Jazzy with rclpy {}.{}.{} or newer, and Python {}.{} or newer, as on "
    "Ubuntu 24.04".format(*LEAST_RCLPY, *LEAST_PYTHON)
)
_DISTRIBUTIONS = {1: "Foxy or Galactic", 3: "Humble", 4: "Iron", 7: "Jazzy"}
"""By rclpy's major version."""


def python_problem() -> str | None:
    if sys.version_info[:2] >= LEAST_PYTHON:
        return None
    python = "Python {}.{}".format(*sys.version_info[:2])
    if ros := _old_ros():
        return f"{ros} and {python} are not supported. {_SUPPORTED}"
    return f"{python} is not supported. {_SUPPORTED}"


def ros_problem(needed: tuple[str, ...] = ("rclpy", "dcem")) -> str | None:
    if ros := _old_ros():
        upgrade = ". Run `sudo apt update && sudo apt upgrade`" if "Jazzy" in ros else ""
        return f"{ros} is not supported. {_SUPPORTED}{upgrade}"
    for module in needed:
        if importlib.util.find_spec(module) is None:
            return (
                f"this needs ROS 2 Jazzy, and {module} is not installed. pip brings it on x86-64 "
                "Linux; beside a ROS from apt, run scripts/install.sh and source the workspace. "
                "`dcem simulate` needs no ROS"
            )
    return None


def _old_ros() -> str | None:
    version = _rclpy_version()
    if version is None or version >= LEAST_RCLPY:
        return None
    distribution = _DISTRIBUTIONS.get(version[0], "Rolling")
    return "ROS 2 {} with rclpy {}.{}.{}".format(distribution, *version)


def _rclpy_version() -> tuple[int, ...] | None:
    """From the manifest in its prefix, since an rclpy that is too old may not even load."""
    spec = importlib.util.find_spec("rclpy")
    for prefix in Path(spec.origin).parents if spec and spec.origin else ():
        manifest = prefix / "share/rclpy/package.xml"
        if manifest.exists():
            found = re.search(rb"<version[^>]*>(\d+)\.(\d+)\.(\d+)<", manifest.read_bytes())
            return tuple(map(int, found.groups())) if found else None
    return None


if __name__ == "__main__":
    sys.exit(python_problem() or ros_problem(needed=("rclpy",)))
