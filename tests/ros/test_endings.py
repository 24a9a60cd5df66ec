"""Runs and nodes that end badly."""

import json
import os
import signal
import subprocess
import sys

from runs import Run
from support import DCEM, PATIENCE_S, field_keys

SLOW_TO_STOP = """
import time
from dcem_ros.runtime import FleetNode, run

class Slow(FleetNode):
    def turn(self):
        print("spinning", flush=True)
        self.turn = super().turn

    def wind_down(self):
        time.sleep(5)

run(lambda: Slow("slow"))
"""


def test_a_node_that_takes_seconds_to_wind_down_is_let_finish(start):
    """On a busy computer, Ctrl-C ended every node by force after 4 s."""
    node = start(sys.executable, "-c", SLOW_TO_STOP, stdout=subprocess.PIPE)
    assert node.stdout.readline() == "spinning\n"
    node.send_signal(signal.SIGINT)
    assert node.wait(PATIENCE_S) == 0


def test_a_base_station_that_hears_no_robot_is_not_ok_and_counts_what_is_overdue(
    tmp_path, scenario_file, start
):
    keys = field_keys(
        (1, 0), deadline_s=2, deadline_applies_to="packet", sensors={"data_rate_bps": 512}
    )
    options = ["--sim", "none", "--duration", 5, "--out", tmp_path / "run"]
    up = start(*DCEM, "up", scenario_file(keys), *options, stdout=subprocess.PIPE)
    output, _ = up.communicate(timeout=PATIENCE_S)
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (up.returncode, summary["ok"], "promises held" in output) == (1, False, False)
    assert summary["late_records"] == int(summary["duration_s"] - 2) >= 3


def test_a_run_whose_planner_keeps_dying_is_given_up_and_is_not_ok(
    tmp_path, scenario_file, start, observe, processes_of
):
    from dcem_ros import topics

    options = ["--speed", 10, "--json", "--out", tmp_path / "run"]
    scenario = scenario_file(field_keys((20, 0)))
    run = Run(tmp_path / "run", start(*DCEM, "up", scenario, *options, stdout=subprocess.PIPE))
    observer = observe(run.domain)
    fleet = observer.record(topics.FLEET)
    observer.until(lambda: fleet and fleet[-1].rounds)
    run.folder.trace_file.unlink()
    run.folder.trace_file.mkdir()
    os.kill(*processes_of(run.path)["dcem_planner.ros.node"], signal.SIGKILL)
    summary = run.summary()
    assert not summary["ok"]
    assert summary["incomplete"] == ["it was aborted: the planner process failed"]


HANGS_IN_SHUTDOWN = """
import ctypes
from dcem_ros import runtime

class Stuck(runtime.FleetNode):
    def turn(self):
        self.done, self.exit_status = True, 3

    def destroy_node(self):
        ctypes.PyDLL(None).pause()  # It keeps Python's lock, as a deadlock inside rclpy would.

runtime._SHUT_DOWN_WITHIN_S = 1
runtime.run(lambda: Stuck("stuck"))
"""


def test_a_node_whose_dds_hangs_in_shutdown_still_ends_with_its_own_status(start):
    assert start(sys.executable, "-c", HANGS_IN_SHUTDOWN).wait(PATIENCE_S) == 3
