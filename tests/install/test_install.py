import json
import os
import subprocess
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.install

# The ROS wheels' start-up hook leaves these set, and they would give a child the wrong libraries.
INHERITED = ("LD_LIBRARY_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE", "PYTHONPATH", "AMENT_PREFIX_PATH")


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name not in INHERITED}
    return subprocess.run(
        command, cwd=cwd, env=environment, check=True, stdout=subprocess.PIPE
    ).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_installs_into_an_empty_environment_and_runs_an_example_elsewhere(tmp_path, source):
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    package = f"git+file://{ROOT}"
    if source == "wheel":
        run("env/bin/pip", "wheel", "--no-deps", ROOT, cwd=tmp_path)
        (package,) = tmp_path.glob("dcem-*.whl")
    run("env/bin/pip", "install", package, cwd=tmp_path)
    output = run(
        "env/bin/dcem", "up", "garden", "--rounds", "1", "--speed", "10", "--json", cwd=tmp_path
    )
    summary = json.loads(output)
    assert (summary["ok"], summary["rounds"]) == (True, 1)
    assert summary["records"]["delivered"] > 0
