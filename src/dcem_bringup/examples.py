"""Finding a scenario: a file, or one of the examples that are installed with dcem."""

import os
import sys
from pathlib import Path

from dcem_core.errors import InputError

DEFAULT_EXAMPLE = "garden"


def find_scenario(name: str) -> Path:
    if os.path.exists(name):
        return Path(name)
    examples = _examples()
    if name not in examples:
        raise InputError(f"{name}: no such file, and no such example ({', '.join(examples)})")
    return examples[name]


def _examples() -> dict[str, Path]:
    # Both pip and colcon put packages under PREFIX/lib and examples under PREFIX/share.
    for prefix in (*Path(__file__).parents, Path(sys.prefix)):
        if files := sorted(prefix.glob("share/dcem/examples/*.yaml")):
            return {file.stem: file for file in files}
    return {}
