"""Real rclpy and DDS, in a domain of the test's own and on this host only."""

import functools
import json
import os
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from boards import Board
from dcem_bringup import domain as domains
from support import wait_until


class Observer:
    """A node of the test's, spun only while the test waits."""

    def __init__(self, domain):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, domain_id=domain)
        self.node = rclpy.create_node("observer", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def record(self, topic):
        """A list that fills with the topic's messages."""
        messages = []
        self.node.create_subscription(topic.type, topic.name, messages.append, topic.qos)
        return messages

    def until(self, condition):
        return wait_until(condition, pause=lambda: self.executor.spin_once(0.01))

    def result(self, future):
        self.until(future.done)
        return future.result()

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()


@pytest.fixture(autouse=True)
def _on_this_host_only(monkeypatch, tmp_path_factory):
    pytest.importorskip("rclpy", reason="the ROS wheels exist for x86-64 Linux only")
    monkeypatch.setenv("ROS_HOME", str(tmp_path_factory.mktemp("ros")))
    for name, value in domains.isolation(domains.claim_domain(None)).items():
        monkeypatch.setenv(name, value)
    yield
    domains._claims.pop().close()  # There are fewer domains than tests.


@pytest.fixture
def observe():
    observers = []

    def observe(domain):
        observers.append(Observer(domain))
        return observers[-1]

    yield observe
    for observer in observers:
        observer.close()


@pytest.fixture
def start():
    """Starts processes, and ends whichever are left when the test is over."""
    children = []

    def start(*command, **options):
        children.append(subprocess.Popen(list(map(str, command)), text=True, **options))
        return children[-1]

    yield start
    for child in children:
        child.kill()
        child.communicate()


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

    def make_board(scenario, name):
        boards.append(Board(tmp_path, scenario, name))
        return boards[-1]

    yield make_board
    for board in boards:
        board.power_off()
