"""fleet.launch.py under ROS's own launch."""

import json
import os
import re
import subprocess
import sys

import pytest

from dcem_core import load_scenario
from dcem_core.run.folder import RunFolder, RunSettings
from runs import BEYOND_ONE_CHARGE, BEYOND_ONE_CHARGE_S, assert_it_recharged_itself
from support import PATIENCE_S, ROOT, field_keys

pytest.importorskip("launch_testing", reason="needs ROS's own launch, which is not on PyPI")


@pytest.fixture
def run(tmp_path):
    def run(*command):
        return subprocess.run(
            list(map(str, command)),
            cwd=tmp_path,
            env=os.environ | {"ROS_HOME": str(tmp_path)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=3 * PATIENCE_S,
        )

    return run


@pytest.fixture
def launch(run):
    return lambda *arguments: run("ros2", "launch", ROOT / "launch/fleet.launch.py", *arguments)


def test_the_launch_testing_checks_pass(run):
    checks = ROOT / "tests/launch/fleet_checks.py"
    result = run(sys.executable, "-m", "launch_testing.launch_test", checks)
    assert result.returncode == 0, result.stdout
    assert "Ran 3 tests" in result.stdout
    assert "Ran 2 tests" in result.stdout


@pytest.mark.parametrize(("initial_j", "status"), [(10, 0), (0.5, 1)])
def test_a_run_ends_by_itself_and_its_status_says_whether_the_promises_held(
    launch, tmp_path, initial_j, status
):
    keys = field_keys((20, 0), sensors={"initial_j": initial_j, "e_min_j": 1})
    (tmp_path / "scenario.json").write_text(json.dumps(keys))
    result = launch("scenario:=scenario.json", "rounds:=1", "speed:=20", "out:=run")
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (summary["rounds"], summary["ok"]) == (1, not status)
    assert result.returncode == status, result.stdout


def test_a_robot_recharges_between_trips_and_serves_more_than_one_charge_can(launch, tmp_path):
    (tmp_path / "scenario.json").write_text(json.dumps(BEYOND_ONE_CHARGE))
    duration = f"duration:={BEYOND_ONE_CHARGE_S}"
    result = launch("scenario:=scenario.json", duration, "speed:=20", "out:=run")
    assert result.returncode == 0, result.stdout
    assert_it_recharged_itself(tmp_path / "run")


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("sim:=gazeebo", "did you mean 'gazebo'?"),
        ("rounds:=two", "rounds must be a whole number"),
        ("duration:=6m", "duration: '6m' is not allowed: a time is a number of seconds"),
        ("rviz:=please", "rviz must be true or false"),
        ("gui:=true", "gui opens Gazebo's window"),
    ],
)
def test_a_bad_argument_is_named_and_nothing_starts(launch, tmp_path, argument, cause):
    result = launch(argument)
    assert result.returncode != 0
    assert cause in result.stdout
    assert not (tmp_path / "runs").exists()


def test_a_planner_that_dies_at_its_start_is_given_up_after_three_tries(launch, tmp_path):
    """It was started again for ever. Here a damaged store is what it dies of."""
    (tmp_path / "scenario.json").write_text(json.dumps(field_keys((20, 0))))
    folder = RunFolder.create(
        tmp_path / "run", load_scenario(tmp_path / "scenario.json"), RunSettings(simulated=False)
    )
    folder.trace_file.mkdir()
    result = launch("scenario:=scenario.json", "sim:=none", "out:=run", "resume:=true")
    assert result.returncode == 1, result.stdout
    assert len(re.findall(r"planner-\d+\]: process has died .*exit code 1,", result.stdout)) == 3
    summary = json.loads(folder.summary_file.read_text())
    assert summary["incomplete"][0] == "it was aborted: the planner process failed"
