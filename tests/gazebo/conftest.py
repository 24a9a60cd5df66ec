"""Runs each test marked `in_gazebo` in a second pytest, with a network and processes of its own.

Gazebo finds its peers by multicast, so only a network namespace keeps it wholly to itself.
"""

import os
import subprocess
import sys

import pytest

from dcem_bringup.gazebo import find_bridge
from dcem_sim.gazebo.releases import installed_release

_INSIDE = "DCEM_TEST_IS_ISOLATED"
_ISOLATED = [
    *("unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child"),
    # DDS also talks through shared memory. The shell stays, to reap orphans.
    *("sh", "-ec", 'ip link set lo up; mount -t tmpfs shm /dev/shm; "$@"; exit', "sh"),
]
_SKIPPED_INSIDE = "1 skipped"


@pytest.fixture(autouse=True)
def _always_a_folder(tmp_path):
    """The second pytest keeps its files in it."""


def pytest_runtest_setup(item):
    if item.get_closest_marker("in_gazebo") and _INSIDE not in os.environ:
        if not (find_bridge() and installed_release()):
            pytest.skip("needs Gazebo and ros_gz_bridge, which are not on PyPI")
        trial = subprocess.run(["env", *_ISOLATED, "true"], capture_output=True, text=True)
        if trial.returncode:
            pytest.skip(f"cannot give Gazebo a network namespace: {trial.stderr.strip()}")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if _INSIDE in os.environ or not pyfuncitem.get_closest_marker("in_gazebo"):
        return None
    home = pyfuncitem.funcargs["tmp_path"]
    options = ["-qs", "--disable-warnings", "-p", "no:cacheprovider", f"--basetemp={home / 'tmp'}"]
    loopback = {"GZ_IP": "127.0.0.1", "IGN_IP": "127.0.0.1"}
    loopback["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    inner = subprocess.run(
        [*_ISOLATED, sys.executable, "-m", "pytest", *options, pyfuncitem.nodeid],
        cwd=pyfuncitem.config.rootpath,
        env=os.environ | loopback | {_INSIDE: "1", "HOME": str(home), "ROS_HOME": str(home)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    print(inner.stdout)
    if inner.returncode:
        pytest.fail("it failed in its namespace; see the captured output", pytrace=False)
    if _SKIPPED_INSIDE in inner.stdout:
        pytest.skip(inner.stdout.splitlines()[-2].partition(": ")[2])
    return True
