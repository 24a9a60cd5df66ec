"""ROS's own launch, in a domain of the test's own and on this host only."""

import os
import shutil
import signal
import subprocess

import pytest

from dcem_bringup import domain as domains
from support import PATIENCE_S, ROOT


@pytest.fixture
def domain(monkeypatch, tmp_path):
    """Exported, and then let go of, so that a run can take it."""
    number = domains.claim_unused_domain()
    domains._claims.pop().close()
    for name, value in {**domains.isolation(number), "ROS_HOME": str(tmp_path)}.items():
        monkeypatch.setenv(name, value)
    return number


@pytest.fixture
def ros2_launch(domain, tmp_path):
    """Starts a launch file, whose output goes to `.log`. It is interrupted after the test."""
    launches = []

    def ros2_launch(file, *arguments):
        log = tmp_path / f"launch{len(launches)}.log"
        command = [shutil.which("ros2"), "launch", ROOT / "launch" / file, *arguments]
        with log.open("w") as output:
            launch = subprocess.Popen(
                command, cwd=tmp_path, env=os.environ, stdout=output, stderr=output
            )
        launch.log = log
        launches.append(launch)
        return launch

    yield ros2_launch
    for launch in launches:
        launch.send_signal(signal.SIGINT)
        launch.wait(PATIENCE_S)
