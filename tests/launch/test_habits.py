"""What a ROS user expects of a launch file that they include in their own."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from support import PATIENCE_S, ROOT, dcem, field_keys, wait_until

pytest.importorskip("launch_ros", reason="needs ROS's own launch, which is not on PyPI")

PARENT = """
from launch import LaunchDescription
from launch.actions import ExecuteProcess, GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace, SetParametersFromFile, SetRemap

def generate_launch_description():
    fleet = IncludeLaunchDescription({fleet!r}, launch_arguments={arguments!r}.items())
    habits = [
        PushRosNamespace("north"),
        SetRemap("/north/dcem/fleet", "/overview"),
        SetParametersFromFile("parents.yaml"),
    ]
    neighbour = ExecuteProcess(cmd=["sleep", "1000"], name="neighbour")
    return LaunchDescription([GroupAction([*habits, fleet]), neighbour])
"""


@pytest.fixture
def include(ros2_launch, tmp_path):
    def include(**arguments):
        (tmp_path / "field.json").write_text(json.dumps(field_keys((20, 0))))
        for name, parameter in (("parents", "radio_baud: 19200"), ("own", "charger_baud: 4800")):
            text = f"/**/driver: {{ros__parameters: {{{parameter}}}}}"
            (tmp_path / f"{name}.yaml").write_text(text)
        given = {"scenario": "field.json", "out": "run", "params_file": "own.yaml", "speed": "20"}
        fleet = str(ROOT / "launch/fleet.launch.py")
        parent = tmp_path / "parent.launch.py"
        parent.write_text(PARENT.format(fleet=fleet, arguments=given | arguments))
        return ros2_launch(parent)

    return include


def test_it_takes_its_parents_domain_namespace_remappings_and_parameters(
    include, tmp_path, observe, domain
):
    from dataclasses import replace

    from rclpy.parameter_client import AsyncParameterClient

    from dcem_ros import topics

    def baud_rates():
        client = AsyncParameterClient(observer.node, "/north/mdc1/driver")
        observer.until(client.services_are_ready)
        answer = observer.result(client.get_parameters(["radio_baud", "charger_baud"]))
        return [value.integer_value for value in answer.values]

    launch, observer = include(), observe(domain)
    fleet = observer.record(replace(topics.FLEET, name="/overview"))
    observer.until(lambda: fleet and fleet[-1].rounds)
    assert baud_rates() == [19200, 4800]
    assert {space for _, space in observer.node.get_node_names_and_namespaces()} == {
        "/",
        "/north/dcem",
        "/north/mdc1",
    }

    # One that is started again is in the same scope.
    os.kill(int((tmp_path / "run/state/mdc1.lock").read_text()), signal.SIGKILL)
    rounds = fleet[-1].rounds
    observer.until(lambda: fleet[-1].rounds > rounds + 1)
    assert dcem("pause", tmp_path / "run").returncode == 0
    observer.until(lambda: fleet[-1].paused)
    assert (tmp_path / "run/logs/mdc1.log").read_text().count("the berth is at") == 2
    assert launch.poll() is None


@pytest.mark.parametrize("asked", [False, True])
def test_its_end_shuts_the_parent_down_only_if_asked(include, tmp_path, asked):
    launch = include(rounds="1", shutdown=str(asked))
    wait_until(lambda: launch.log.read_text().count("process has finished cleanly") >= 6)
    assert json.loads((tmp_path / "run/summary.json").read_text())["ok"]
    if asked:
        assert launch.wait(PATIENCE_S) == 0
    else:
        assert "[neighbour" not in launch.log.read_text().partition("Starting the fleet")[2]
        assert launch.poll() is None


def test_with_nothing_set_a_second_terminal_sees_the_topics(tmp_path):
    """In a network of its own, since with nothing set ROS discovers by multicast."""
    script = f"""
        ip link set lo up; mount -t tmpfs shm /dev/shm
        ros2 launch {ROOT}/launch/fleet.launch.py scenario:=garden out:=run >launch.log 2>&1 &
        until ros2 topic list --no-daemon | grep -x /mdc1/odom; do :; done
    """
    namespaces = ["unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child"]
    if subprocess.run([*namespaces, "true"]).returncode:
        pytest.skip("cannot make a network namespace")
    environment = {name: value for name, value in os.environ.items() if name[:4] != "ROS_"}
    environment["ROS_HOME"] = str(tmp_path)
    command = [*namespaces, "sh", "-ec", script]
    subprocess.run(command, cwd=tmp_path, env=environment, timeout=PATIENCE_S, check=True)
    assert json.loads((tmp_path / "run/run.json").read_text())["domain_id"] == 0


def test_every_node_runs_with_ros2_run(domain):
    from dcem_bringup.process import _MODULES

    environment = os.environ | {"AMENT_PREFIX_PATH": sys.prefix}

    def ros2(*words):
        command = [shutil.which("ros2"), *words]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    assert set(ros2("pkg", "executables", "dcem").stdout.split()) >= set(_MODULES)
    for name in _MODULES.keys() - {"gazebo_simulator"}:
        # Each gets as far as naming the run or the scenario that it lacks.
        assert "dcem: " in ros2("run", "dcem", name).stderr, name
