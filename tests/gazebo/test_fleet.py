"""Whole fleets in a real Gazebo, through the real bridge."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from dcem_core.run.folder import RunFolder
from dcem_sensor_node.device import measurement
from runs import BEYOND_ONE_CHARGE, BEYOND_ONE_CHARGE_S, assert_it_recharged_itself
from support import DCEM, ROOT, dcem, draw_map, field_keys, shared_file, wait_until

pytestmark = pytest.mark.in_gazebo

RUN_PATIENCE_S = 1200
TWO_ROOMS = """
    ########################
    #......................#
    #......................#
    #......................#
    #......................#
    #....#............#....#
    #....#............#....#
    #....#............#....#
    #....#............#....#
    #....#............#....#
    #....#............#....#
    #....#............#....#
    ########################
"""


def burgers(*places, **keys):
    return field_keys(
        *places,
        preset="turtlebot3_burger",
        deadline_s=180,
        sensors={"data_rate_bps": 128},
        collectors={"count": 2, "use_all": True, "turnaround_s": 5},
        **keys,
    )


def open_ground(_):
    keys = burgers((2, 1), (3, -1), (1, -2), (-2, 1.5), (-2.5, -1), (-1, 2.5))
    # Gazebo's launcher runs its world through Ruby's ERB, and SDF reserves "::".
    keys["sensors"]["list"][0]["id"] = '<%= exit %> a::b & "é" \''
    return keys


def tb3_sandbox(_):
    places = (-1.8, 1.0), (-1.7, -1.1), (0.5, 1.9), (1.8, 0.6), (1.7, -1.0), (-0.5, -1.9)
    return burgers(*places, map=str(shared_file("data/maps/tb3_sandbox.yaml")))


def two_rooms(folder):
    places = (0.7, 0.7), (2.0, 0.7), (5.3, 0.7), (4.0, 0.7)
    return burgers(*places, map=draw_map(folder, TWO_ROOMS), sink={"x": 3, "y": 1.6})


def start_up(folder, keys, *options, form=("--json",)):
    (folder / "scenario.json").write_text(json.dumps(keys))
    options = ["--sim", "gazebo", "--speed", 20, *form, "--out", folder / "run", *options]
    command = [*DCEM, "up", *map(str, [folder / "scenario.json", *options])]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finish(up):
    output, errors = up.communicate(timeout=RUN_PATIENCE_S)
    assert output, errors
    return json.loads(output), errors


def others():
    """The command lines, by id, of this namespace's processes other than pytest and its shell."""
    found = {}
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        try:
            found[pid] = Path(f"/proc/{pid}/cmdline").read_text(errors="replace")
        except OSError:
            continue
    return {pid: words for pid, words in found.items() if words and pid not in (1, os.getpid())}


@pytest.mark.parametrize("site", [open_ground, tb3_sandbox, two_rooms])
def test_two_robots_do_two_rounds_as_planned(tmp_path, site):
    summary, errors = finish(start_up(tmp_path, site(tmp_path), "--rounds", 2))
    assert (summary["ok"], summary["rounds"], summary["collisions"]) == (True, 2, 0), errors
    assert others() == {}

    run = RunFolder.open(tmp_path / "run")
    tours = json.loads(run.plan_file.read_text())["tours"]
    trips = json.loads(run.truth_file.read_text())["trips"]
    records = list(csv.DictReader(dcem("export", run.path).stdout.splitlines()))
    sensors = {sensor.id: sensor for sensor in run.scenario().sensors}
    assert len(tours) == 2
    assert sorted(stop for tour in tours for stop in tour["stops"]) == sorted(sensors)
    for tour in tours:
        done = [trip for trip in trips if trip["collector"] == tour["collector"]][:2]
        times_s = [round(trip["time_s"], 1) for trip in done]
        print(f"{tour['collector']}: planned {tour['time_s']:.1f} s, took {times_s}")
        assert len(done) == 2
        assert times_s == pytest.approx([tour["time_s"]] * len(done), rel=0.15)
        for sensor in map(sensors.get, tour["stops"]):
            own = [row for row in records if row["sensor"] == sensor.id]
            assert [row["payload"] for row in own] == [
                measurement(sensor, seq).hex() for seq in range(len(own))
            ]
            # The first record that is still in the field was made after the last tour began.
            every_s = 8 * sensor.record_bytes / sensor.data_rate_bps
            assert float(own[-1]["made_s"]) + every_s > done[-1]["began_s"]
    print(summary["records"])
    assert (summary["records"]["delivered"], summary["records"]["dropped"]) == (len(records), 0)


def test_a_robot_recharges_between_trips_and_serves_more_than_one_charge_can(tmp_path):
    finish(start_up(tmp_path, BEYOND_ONE_CHARGE, "--duration", BEYOND_ONE_CHARGE_S))
    assert_it_recharged_itself(tmp_path / "run")


def test_a_lost_robot_stops_where_it_is_and_the_other_takes_its_sensors(tmp_path):
    faults = [{"at_s": 6, "kind": "collector_lost", "target": "mdc2"}]
    keys = burgers((3, 1), (-3, 1), simulation={"faults": faults})
    summary, errors = finish(start_up(tmp_path, keys, "--rounds", 1))
    assert (summary["rounds"], summary["collisions"]) == (1, 0), errors
    trips = json.loads((tmp_path / "run/truth.json").read_text())["trips"]
    (cut_short,) = [trip for trip in trips if trip["collector"] == "mdc2"]
    assert 0 < cut_short["distance_m"] < 6.5 * 0.21
    records = csv.DictReader(dcem("export", tmp_path / "run").stdout.splitlines())
    assert {(row["sensor"], row["collector"]) for row in records} == {
        ("s1", "mdc1"),
        ("s2", "mdc1"),
    }


@pytest.mark.parametrize(
    ("victim", "blow", "complaint"),
    [
        ("dcem_cli.main", signal.SIGINT, None),
        ("dcem_cli.main", signal.SIGKILL, None),
        ("world.sdf", signal.SIGKILL, "the gazebo-server process failed"),
        ("parameter_bridge", signal.SIGKILL, "the gazebo-bridge process failed"),
    ],
    ids=["ctrl-c", "launcher killed", "gazebo killed", "bridge killed"],
)
def test_no_process_is_left_however_a_run_ends(tmp_path, victim, blow, complaint):
    up = start_up(tmp_path, open_ground(tmp_path))
    bridge_log = tmp_path / "run/logs/gazebo-bridge.log"
    wait_until(lambda: bridge_log.exists() and "from ROS" in bridge_log.read_text())
    (pid,) = [pid for pid, words in others().items() if victim in words]
    os.kill(pid, blow)
    _, errors = up.communicate(timeout=RUN_PATIENCE_S)
    wait_until(lambda: not others())
    if complaint:
        assert up.returncode == 1
        assert complaint in errors


def test_a_run_whose_gazebo_is_killed_in_mid_tour_is_not_ok(tmp_path):
    up = start_up(tmp_path, open_ground(tmp_path), "--rounds", 50, form=())
    assert any("driving" in line for line in up.stderr)
    (pid,) = [pid for pid, words in others().items() if "world.sdf" in words]
    os.kill(pid, signal.SIGKILL)
    output, errors = up.communicate(timeout=RUN_PATIENCE_S)
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (up.returncode, summary["ok"], "promises held" in output + errors) == (1, False, False)
    assert summary["incomplete"][0] == "it was aborted: the gazebo-server process failed"


def test_a_run_whose_physics_blows_up_ends_and_says_so(tmp_path, observe):
    from dcem_ros import topics

    up = start_up(tmp_path, open_ground(tmp_path), "--rounds", 50)
    assert any("driving" in line for line in up.stderr)
    observer = observe(RunFolder.open(tmp_path / "run").settings().domain_id)
    # Straight to the bridge, since the simulator node would not pass it on.
    wheels = observer.node.create_publisher(topics.CMD_VEL.type, "/dcem/gazebo/mdc1/cmd_vel", 1)
    command = topics.CMD_VEL.type()
    command.twist.linear.x = 1e15
    observer.until(lambda: wheels.publish(command) or up.poll() is not None)
    summary, errors = finish(up)
    assert (up.returncode, summary["ok"]) == (1, False)
    # Fortress aborts before it has reported such a pose.
    assert re.search("gazebo-server process failed|Gazebo's physics has lost mdc1", errors)


def test_the_launch_file_passes_its_checks_in_gazebo():
    pytest.importorskip("launch_testing", reason="needs ROS's own launch, which is not on PyPI")
    checks = ROOT / "tests/launch/fleet_checks.py"
    command = [sys.executable, "-m", "launch_testing.launch_test", checks, "sim:=gazebo"]
    subprocess.run(command, check=True, timeout=RUN_PATIENCE_S)
    assert others() == {}
