"""Finding a scenario, and the other files that are installed with dcem."""

import os
import sys
from pathlib import Path

from dcem_core.errors import InputError

DEFAULT_EXAMPLE = "garden"


def find_scenario(name: str) -> Path:
    if os.path.exists(name):
        return Path(name)
    files = sorted(installed("sim/examples", "examples").glob("*.yaml"))
    examples = {file.stem: file for file in files}
    if name not in examples:
        raise InputError(f"{name}: no such file, and no such example ({', '.join(examples)})")
    return examples[name]


def installed(in_source: str, in_share: str) -> Path:
    """In the source tree, or under PREFIX/share/dcem, where both pip and colcon put it."""
    root = Path(__file__).parents[2]
    if (root / "package.xml").exists():
        return root / in_source
    places = [prefix / "share/dcem" / in_share for prefix in (*root.parents, Path(sys.prefix))]
    return next(filter(Path.exists, places), places[-1])
