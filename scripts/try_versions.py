"""Runs the tests on versions other than CI's, each in an environment under build/versions.

    python scripts/try_versions.py [VERSIONS ...] [--tests PYTEST_ARGUMENT ...]

Run it with the Python in .venv. It exits with 1 unless every one was run and passed.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from lock import BUILDING, LOCKS, ROOT, RUNNING, TESTING, is_ros, name_of, resolve

VERSIONS = ("lowest", "newest", "kilted", "3.11", "3.13")
FOLDER = ROOT / "build/versions"
LOCKED = (LOCKS / "dev.txt").read_text()
# The ROS wheels' start-up hook has pointed these at this environment's libraries.
_INHERITED = ("LD_LIBRARY_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE", "MAKEFLAGS", "MAKELEVEL")


def run(*command: object, **options) -> subprocess.CompletedProcess:
    environment = {name: value for name, value in os.environ.items() if name not in _INHERITED}
    return subprocess.run(list(map(str, command)), cwd=ROOT, env=environment, check=True, **options)


def write_lock(version: str, pins: str) -> Path:
    lock = FOLDER / f"{version}.txt"
    if not lock.exists() or lock.read_text() != pins:  # Or make would install again.
        lock.write_text(pins)
    return lock


def install_beside_venv(version: str, pins: str) -> None:
    """The Python and the ROS are .venv's, so the messages that it compiled serve here too."""
    wheels, uv = FOLDER / "wheel", (sys.executable, "-m", "uv")
    build = ("--no-build-isolation", "--config-settings", f"build-dir={sys.prefix}/build")
    # As make runs it: under another name for the same Python, CMake would start afresh.
    run(f"{sys.prefix}/bin/pip", "wheel", "--quiet", "--no-deps", *build, "-w", wheels, ".")
    wheel = max(wheels.glob("dcem-*.whl"), key=os.path.getmtime)
    run(*uv, "venv", "--quiet", "--clear", "--python", sys.executable, FOLDER / version)
    into = ("--quiet", "--python", FOLDER / version, "--no-deps")
    run(*uv, "pip", "install", *into, "--requirement", write_lock(version, pins), wheel)


def install(version: str) -> None:
    make = ("make", "--no-print-directory", "install", f"VENV={FOLDER / version}")
    if version == "lowest":
        # Of releases that have no wheel for this Python, most no longer build.
        options = ["--resolution=lowest-direct", *(f"--only-binary={name_of(r)}" for r in RUNNING)]
        # import-linter would raise the least rich, and the tests use only its grimp.
        names = {*map(name_of, TESTING), "grimp"} - {"import-linter"}
        tools = [pin for pin in LOCKED.splitlines()[1:] if name_of(pin) in names]
        install_beside_venv(version, resolve(RUNNING + tools, "", *options))
    elif version == "newest":
        install_beside_venv(version, resolve(RUNNING + TESTING, ""))
    elif version == "kilted":
        wanted = [
            re.sub(r"==[\d.]+", "", requirement) if is_ros(requirement) else requirement
            for requirement in RUNNING + BUILDING + TESTING
        ]
        # Its generators need this, and its wheels do not say so.
        wanted.append("ros-ament-cmake-ros-core")
        pins = resolve([*wanted, "ros-rclpy==9.*"], re.sub(r"(?m)^ros-.*\n", "", LOCKED))
        run(*make, f"PYTHON={sys.executable}", f"LOCK={write_lock(version, pins)}")
    else:
        found = run("sh", "scripts/find_python.sh", version, stdout=subprocess.PIPE, text=True)
        run(*make, f"PYTHON={found.stdout.strip()}", f"LOCK={LOCKS / 'dev.txt'}")


def try_version(version: str, tests: list[str]) -> str:
    try:
        install(version)
    except subprocess.CalledProcessError as error:
        return f"not run: `{' '.join(map(str, error.cmd))}` failed"
    try:
        run(FOLDER / version / "bin/pytest", *(tests or ["--numprocesses=3", "--dist=worksteal"]))
        if version == "newest":  # Types change sooner than behaviour does.
            run(FOLDER / version / "bin/mypy", f"--cache-dir={FOLDER}/mypy")
    except subprocess.CalledProcessError:
        return "failed"
    return "passed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("versions", nargs="*", default=VERSIONS, help=", ".join(VERSIONS))
    parser.add_argument("--tests", nargs=argparse.REMAINDER, default=[], help="by default all")
    given = parser.parse_args()
    if unknown := set(given.versions) - set(VERSIONS):
        parser.error(f"{', '.join(sorted(unknown))}: use some of {', '.join(VERSIONS)}")
    FOLDER.mkdir(parents=True, exist_ok=True)
    outcomes = {version: try_version(version, given.tests) for version in given.versions}
    for version, outcome in outcomes.items():
        print(f"{version}: {outcome}")
    sys.exit(set(outcomes.values()) != {"passed"})


if __name__ == "__main__":
    main()
