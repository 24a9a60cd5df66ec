"""Real rclpy and DDS, in a domain of the test's own and on this host only."""

import functools
import json
import os
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from boards import Board
from dcem_bringup import domain as domains


@pytest.fixture(autouse=True)
def _on_this_host_only(monkeypatch, tmp_path_factory):
    pytest.importorskip("rclpy", reason="the ROS wheels exist for x86-64 Linux only")
    monkeypatch.setenv("ROS_HOME", str(tmp_path_factory.mktemp("ros")))
    for name, value in domains.isolation(domains.claim_unused_domain()).items():
        monkeypatch.setenv(name, value)
    yield
    domains._claims.pop().close()  # There are fewer domains than tests.


@pytest.fixture
def make_bench(tmp_path, observe, start):
    from bench import Bench

    observer = observe(int(os.environ["ROS_DOMAIN_ID"]))
    return functools.partial(Bench, tmp_path / "run", observer, start)


@pytest.fixture
def processes_of():
    """The living processes of a run: their ids by the module that each runs."""

    def processes_of(folder):
        found = {}
        for pid in filter(str.isdigit, os.listdir("/proc")):
            try:
                words = (
                    Path("/proc", pid, "cmdline").read_bytes().decode(errors="replace").split("\0")
                )
            except OSError:
                continue
            if "--ros-args" in words and any(str(folder) in word for word in words):
                found.setdefault(words[words.index("-m") + 1], []).append(int(pid))
        return found

    return processes_of


@pytest.fixture
def scenario_file(tmp_path):
    def write(keys, name="scenario.json"):
        (tmp_path / name).write_text(json.dumps(keys))
        return tmp_path / name

    return write


@pytest.fixture
def in_background():
    """Calls each function given to it over and over, in one thread, as wires and the air would."""
    chores, ending = [], threading.Event()

    def work():
        while not ending.wait(0.01):
            for chore in chores:
                chore()

    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        yield chores.append
        ending.set()
        working.result()


@pytest.fixture
def make_board(tmp_path):
    """A board that runs on the wall clock."""
    boards = []

    def make_board(scenario, name, **options):
        boards.append(Board(tmp_path, scenario, name, **options))
        return boards[-1]

    yield make_board
    for board in boards:
        board.power_off()


PROFILE = """\
<dds xmlns="http://www.eprosima.com"><profiles>
<transport_descriptors><transport_descriptor>
  <transport_id>loopback</transport_id><type>UDPv4</type>
  <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
</transport_descriptor></transport_descriptors>
<participant profile_name="test" is_default_profile="true"><rtps>
  <userTransports><transport_id>loopback</transport_id></userTransports>
  <useBuiltinTransports>false</useBuiltinTransports>
  {}
</rtps></participant>
</profiles></dds>
"""
AS_SERVER = """\
<prefix>44.53.00.5f.45.50.52.4f.53.49.4d.41</prefix>
<builtin>
  <discovery_config><discoveryProtocol>SERVER</discoveryProtocol></discovery_config>
  <metatrafficUnicastLocatorList>
    <locator><udpv4><address>127.0.0.1</address><port>{}</port></udpv4></locator>
  </metatrafficUnicastLocatorList>
</builtin>
"""


@pytest.fixture
def discovery_server(tmp_path, start, monkeypatch):
    """Every process that the test then starts is its plain client."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    profiles = {"server": AS_SERVER.format(port), "client": ""}
    for name, settings in profiles.items():
        (tmp_path / f"{name}.xml").write_text(PROFILE.format(settings))
    monkeypatch.delenv("ROS_SUPER_CLIENT", raising=False)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SYSTEM_DEFAULT")
    monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", str(tmp_path / "server.xml"))
    serve = "import rclpy; rclpy.init(); rclpy.spin(rclpy.create_node('server'))"
    start(sys.executable, "-c", serve)
    monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", str(tmp_path / "client.xml"))
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", f"127.0.0.1:{port}")
