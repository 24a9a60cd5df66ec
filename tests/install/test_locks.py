"""requirements/*.txt, held against pyproject.toml and against what a robot imports."""

import ast
import importlib.metadata
import json
import re
import subprocess
import sys
import tomllib

import grimp
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support import PATIENCE_S, ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
GROUPS = PYPROJECT["dependency-groups"]
EXTRAS = PYPROJECT["project"]["optional-dependencies"]
RUNNING = PYPROJECT["project"]["dependencies"] + EXTRAS["flash"] + EXTRAS["mqtt"]
NODES = json.loads((ROOT / "src/dcem_bringup/nodes.json").read_text())

WITHOUT = """
import importlib, sys

class Missing:
    def find_spec(self, name, *_):
        if name in sys.argv[1].split():
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Missing())
for module in sys.argv[2:]:
    importlib.import_module(module)
"""
LOADED_BEFORE_THE_PLATFORM = """
import importlib, sys

class Reached(BaseException):
    def find_spec(self, name, *_):
        if name == "dcem_platform":
            raise self

sys.meta_path.insert(0, Reached())
at_start = set(sys.modules)
for module in sys.argv[1:]:
    try:
        importlib.import_module(module)
    except Reached:
        continue
    sys.exit(f"{module} does not import dcem_platform")
print(*set(sys.modules) - at_start)
"""


def applying(requirements, python="3.12", machine="x86_64"):
    computer = {
        "python_version": python,
        "python_full_version": f"{python}.0",
        "platform_machine": machine,
        "sys_platform": "linux",
    }
    return {
        canonicalize_name(requirement.name): requirement.specifier
        for requirement in map(Requirement, requirements)
        if not requirement.marker or requirement.marker.evaluate(computer)
    }


def lines_of(lock):
    return (ROOT / f"requirements/{lock}.txt").read_text().splitlines()[1:]


def pins(lines, *computer):
    return {name: str(pin).removeprefix("==") for name, pin in applying(lines, *computer).items()}


def unmet(wanted, pinned):
    return [name for name in wanted if name not in pinned or pinned[name] not in wanted[name]]


def python(program, *arguments):
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def libraries():
    """The locked library that gives each top-level module, ROS's own apart."""
    locked = pins(lines_of("base") + GROUPS["system"])
    return {
        module: name
        for module, names in importlib.metadata.packages_distributions().items()
        for name in map(canonicalize_name, names)
        if name in locked
    }


@pytest.mark.parametrize("lock", ["dev", "run", "base", "robot"])
def test_a_lock_holds_exact_versions_and_no_address(lock):
    exact = re.compile(r"[a-z0-9-]+==[\w.]+( ; [^/@]+)?")
    assert lines_of(lock)
    assert [line for line in lines_of(lock) if not exact.fullmatch(line)] == []


@pytest.mark.parametrize("version", ["3.11", "3.12", "3.13"])
def test_the_lock_meets_what_pyproject_asks_for_running_building_and_testing(version):
    asked = RUNNING + PYPROJECT["build-system"]["requires"] + GROUPS["build"] + EXTRAS["dev"]
    pinned = pins(lines_of("dev"), version)
    for requirement in asked:
        assert unmet(applying([requirement], version), pinned) in ([], ["dcem"]), "run `make lock`"


def test_make_install_gets_the_versions_that_are_tested_and_no_test_tool():
    assert set(lines_of("run")) < set(lines_of("dev"))
    pinned = pins(lines_of("run"))
    assert unmet(applying(RUNNING + GROUPS["build"]), pinned) == [], "run `make lock`"
    assert pinned.keys().isdisjoint(["playwright", "mypy", "ruff", "hypothesis"])


def test_a_base_station_and_a_robot_get_what_pyproject_asks_for_and_keep_the_systems_numpy():
    wanted = applying(RUNNING, machine="aarch64")
    for lock, names in (("base", wanted), ("robot", GROUPS["robot"])):
        pinned = pins(lines_of(lock) + GROUPS["system"])
        assert unmet({name: wanted[name] for name in names}, pinned) == [], "run `make lock`"
        assert not re.search(r"(?m)^(numpy=|pyyaml=|ros-)", "\n".join(lines_of(lock)))


def test_a_robot_gets_just_the_libraries_that_its_code_can_import(libraries):
    packages = PYPROJECT["tool"]["importlinter"]["root_packages"]
    graph = grimp.build_graph(
        *packages,
        include_external_packages=True,
        exclude_type_checking_imports=True,
        cache_dir=None,
    )
    launch_file = ast.walk(ast.parse((ROOT / "launch/robot.launch.py").read_text()))
    waiting = {node.module for node in launch_file if isinstance(node, ast.ImportFrom)}
    waiting |= {NODES["driver"], NODES["guard"], "dcem_bringup.doctor.examine"}
    reached = set()
    while waiting := (waiting & graph.modules) - reached:
        reached |= waiting
        waiting = {
            other
            for module in waiting
            for other in (
                *graph.find_modules_directly_imported_by(module),
                module.rsplit(".", 1)[0],
            )
        }
    imported = {libraries[module] for module in reached & libraries.keys()}
    assert imported | {"rich", "typer"} == set(GROUPS["robot"])  # The command adds those two.


def test_a_robots_programs_load_without_the_base_stations_libraries(libraries):
    has = pins(lines_of("robot") + GROUPS["system"])
    lacks = [module for module, library in libraries.items() if library not in has]
    assert {"pyvrp", "matplotlib", "aiohttp"} <= set(lacks)
    programs = ("dcem_cli.main", "dcem_bringup.robot.keeper", NODES["driver"], NODES["guard"])
    python(WITHOUT, " ".join(lacks), *programs)


def test_every_program_reaches_dcems_own_libraries_before_it_imports_one(libraries):
    """Or in a colcon install it would get the system's version, or none."""
    programs = (*NODES.values(), "dcem_cli.main", "dcem_core", "dcem_planner", "dcem_sink")
    loaded = python(LOADED_BEFORE_THE_PLATFORM, *programs).split()
    early = {libraries[module] for module in loaded if module in libraries}
    # Kilted's rclpy loads typing_extensions, which dcem_platform then replaces.
    assert early <= {*pins(GROUPS["system"]), "typing-extensions"}
