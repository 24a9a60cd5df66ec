"""The libraries that a colcon install keeps for dcem alone.

Ubuntu's pydantic and typer are too old for dcem, and other programs need them as they are. So newer
ones go in a folder that no environment variable names, and each of dcem's processes adds it to its
own path. That works in `ros2 launch` too, which always runs on the system's Python.
"""

import sys
from pathlib import Path

FOLDER = Path(__file__).parent / "site-packages"
"""Filled by cmake/install_libraries.py. An install by pip has none."""

_TOO_OLD = ("pydantic", "typing_extensions")
"""`ros2 launch` or a parent launch file may have loaded the system's already. What has imported
those keeps them, and later imports get ours."""


def use_libraries(folder: Path) -> None:
    if not folder.is_dir():
        return
    sys.path.insert(0, str(folder))
    for name in list(sys.modules):
        if name.partition(".")[0] in _TOO_OLD:
            del sys.modules[name]


def is_robot_install() -> bool:
    return (FOLDER / "robot.txt").exists()
