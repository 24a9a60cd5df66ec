"""Writes requirements/*.txt from pyproject.toml, with uv.

    python scripts/lock.py [--upgrade | --upgrade-package NAME]

A pin stays as it is while pyproject.toml allows it, unless an upgrade is asked for.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
LOCKS = ROOT / "requirements"
_PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
_PROJECT, _GROUPS = _PYPROJECT["project"], _PYPROJECT["dependency-groups"]
_EXTRAS = _PROJECT["optional-dependencies"]


def name_of(requirement: str) -> str:
    return re.sub(r"[_.]", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def is_ros(requirement: str) -> bool:
    return name_of(requirement).startswith("ros-")


RUNNING = [*_PROJECT["dependencies"], *_EXTRAS["flash"], *_EXTRAS["mqtt"]]
BUILDING = [*_PYPROJECT["build-system"]["requires"], *_GROUPS["build"]]
TESTING = [requirement for requirement in _EXTRAS["dev"] if name_of(requirement) != "dcem"]
SYSTEM = _GROUPS["system"]
ROLES = {
    "base": [requirement for requirement in RUNNING if not is_ros(requirement)],
    "robot": [requirement for requirement in RUNNING if name_of(requirement) in _GROUPS["robot"]],
}


def resolve(requirements: list[str], preferred: str, *options: str) -> str:
    """Pins everything that `requirements` need, keeping the pins in `preferred` where it can."""
    with tempfile.TemporaryDirectory() as scratch:
        pins = Path(scratch, "pins.txt")
        pins.write_text(preferred)
        command = ["pip", "compile", "-", "--quiet", "--no-header", "--no-annotate", "-o", pins]
        subprocess.run(
            [sys.executable, "-m", "uv", *command, *options],
            input="\n".join(requirements),
            text=True,
            check=True,
        )
        return pins.read_text()


def _bare(pins: str) -> str:
    return re.sub(r"(?m)^(#.*)?\n", "", pins)


def main() -> None:
    heading = "# Written by `make lock` from pyproject.toml. Complete: install it with --no-deps.\n"
    everywhere = ("--universal", "--python-version", _PROJECT["requires-python"].lstrip(">="))
    earlier = (LOCKS / "dev.txt").read_text()
    pins = resolve(RUNNING + BUILDING + TESTING, earlier, *everywhere, *sys.argv[1:])
    (LOCKS / "dev.txt").write_text(heading + pins)
    (LOCKS / "run.txt").write_text(heading + _bare(resolve(RUNNING + BUILDING, pins, *everywhere)))
    left_out = [f"--no-emit-package={name_of(requirement)}" for requirement in SYSTEM]
    for role, requirements in ROLES.items():
        # The versions that the tests ran with, as far as the system's numpy allows.
        role_pins = resolve(requirements + SYSTEM, pins, *everywhere, *left_out)
        (LOCKS / f"{role}.txt").write_text(heading + _bare(role_pins))


if __name__ == "__main__":
    main()
