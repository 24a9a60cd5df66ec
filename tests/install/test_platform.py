"""What is said of an unsupported ROS or Python, and whose libraries a process gets."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

from dcem_bringup.processes import prepare
from dcem_bringup.robot.arguments import processes_from
from dcem_core import InputError
from dcem_platform.versions import ros_problem
from support import PATIENCE_S, ROOT

SUPPORTED = "Jazzy with rclpy 7.1.4 or newer, and Python 3.11 or newer"


def run(*command, **variables):
    return subprocess.run(
        list(map(str, command)),
        env=os.environ | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )


@pytest.fixture
def sourced(tmp_path, monkeypatch):
    """Puts a ROS prefix first on the path. The check reads its manifest, and loads nothing."""

    def sourced(version, packages="lib/python3.12/site-packages"):
        for name, text in {
            f"{packages}/rclpy/__init__.py": "raise ImportError",
            "share/rclpy/package.xml": f'<?xml version="1.0"?><version>{version}</version>',
        }.items():
            (tmp_path / name).parent.mkdir(parents=True)
            (tmp_path / name).write_text(text)
        monkeypatch.syspath_prepend(tmp_path / packages)
        monkeypatch.delitem(sys.modules, "rclpy", raising=False)
        return tmp_path / packages

    return sourced


def test_humble_is_named_before_a_fleet_or_a_robot_starts(sourced, tmp_path):
    sourced("3.3.16", "local/lib/python3.10/dist-packages")
    named = f"ROS 2 Humble with rclpy 3.3.16 is not supported.*{SUPPORTED}"
    with pytest.raises(InputError, match=named):
        prepare("garden", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    ports = {"radio_port": "loop://", "charger_port": "loop://"}
    with pytest.raises(InputError, match=named):
        processes_from({"scenario": "garden", "collector": "mdc1", **ports})


def test_an_early_jazzy_is_named_with_the_way_to_upgrade_it(sourced):
    sourced("7.1.3")
    problem = ros_problem()
    assert problem.startswith("ROS 2 Jazzy with rclpy 7.1.3 is not supported")
    assert SUPPORTED in problem
    assert "apt upgrade" in problem


@pytest.mark.parametrize("version", ["7.1.4", "7.1.11", "9.1.2"])
def test_a_later_jazzy_and_kilted_pass(sourced, version):
    sourced(version)
    assert ros_problem() is None


def test_the_check_parses_on_python_3_10():
    for source in ROOT.glob("src/dcem_platform/*.py"):
        assert ast.parse(source.read_text(), feature_version=(3, 10)).body


@pytest.mark.parametrize("module", ["dcem_cli.main", "dcem_bringup.robot.arguments", "dcem_core"])
def test_python_3_10_is_named_before_any_import_fails(module):
    pythons = [*Path("/usr").glob("bin/python3.10"), *Path.home().glob(".pyenv/*/3.10*/bin/python")]
    if not pythons:
        pytest.skip("needs a Python 3.10")
    done = run(pythons[0], "-Bc", f"import {module}", PYTHONPATH=ROOT / "src")
    assert done.returncode == 2
    assert done.stderr.startswith("dcem: Python 3.10 is not supported")
    assert SUPPORTED in done.stderr


def test_the_installer_names_humble_before_it_installs_anything(sourced):
    done = run(
        *(ROOT / "scripts/install.sh", "robot", "--list"),
        ROS_DISTRO="humble",
        PYTHON=sys.executable,
        PYTHONPATH=sourced("3.3.16"),
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert "ROS 2 Humble" in done.stderr


def test_the_installer_asks_apt_for_no_simulator_window_or_solver():
    command = (ROOT / "scripts/install.sh", "robot", "--list")
    packages = run(*command, ROS_DISTRO="jazzy", PYTHON=sys.executable).stdout.split()
    assert {"ros-jazzy-rclpy", "ros-jazzy-action-msgs", "ros-jazzy-ros2launch"} <= set(packages)
    assert [name for name in packages if "gz" in name or "rviz" in name] == []
    assert {name.removeprefix("python3-") for name in packages if name.startswith("python3-")} == {
        *("colcon-common-extensions", "dev", "numpy", "pip", "yaml")
    }


def test_dcem_gets_its_own_pydantic_even_after_the_systems_was_loaded_and_children_do_not(tmp_path):
    for folder in ("system", "own"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "pydantic.py").write_text(f"WHOSE = {folder!r}")
    program = f"""
import pathlib, subprocess, sys
import pydantic as earlier
from dcem_platform.libraries import use_libraries
use_libraries(pathlib.Path({str(tmp_path / "own")!r}))
import pydantic
print(earlier.WHOSE, pydantic.WHOSE, flush=True)
subprocess.run([sys.executable, "-c", "import pydantic; print(pydantic.WHOSE)"])
"""
    done = run(sys.executable, "-c", program, PYTHONPATH=f"{tmp_path / 'system'}:{ROOT / 'src'}")
    assert done.stdout.split() == ["system", "own", "system"], done.stderr
