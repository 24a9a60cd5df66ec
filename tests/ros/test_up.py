"""Whole fleets as processes, over DDS and pseudo-terminals."""

import json
import os
import signal
import subprocess

import pytest

from dcem_core.run.messages import Phase
from runs import BEYOND_ONE_CHARGE, BEYOND_ONE_CHARGE_S, Run, assert_it_recharged_itself
from seasons import season_keys
from support import DCEM, PATIENCE_S, dcem, fault, field_keys, wait_until

PLACES = [(2, 1), (3, -1), (-2, 1.5), (-2.5, -1)]
GARDEN = field_keys(
    *PLACES,
    preset="turtlebot3_burger",
    deadline_s=180,
    sensors={"data_rate_bps": 128},
    collectors={"count": 2, "use_all": True, "turnaround_s": 5},
)
# Each pull takes many seconds and each handover several calls, so a kill can land inside one.
HEAVY = field_keys(
    (150, 0),
    (-150, 0),
    deadline_s=150,
    sensors={"data_rate_bps": 8192, "buffer_bytes": None},
    collectors={"count": 2, "reserve": 0.1},
    radio={"rate_bps": 115_200},
)


@pytest.fixture
def up(tmp_path, start, scenario_file):
    # ROS reads parameters as YAML, which a name like this one would break.
    folder = tmp_path / "run: 'é' #1"

    def up(keys, *options, speed=20):
        command = ["up", scenario_file(keys), "--speed", speed, "--json", "--out", folder, *options]
        return Run(folder, start(*DCEM, *command, stdout=subprocess.PIPE))

    return up


def test_a_fleet_does_two_rounds_as_planned_and_as_in_virtual_time(
    up, observe, processes_of, tmp_path
):
    from dcem_ros import topics

    run = up(GARDEN, "--rounds", 2)
    observer = observe(run.domain)
    heard = [
        observer.record(topic)
        for topic in (
            topics.PLAN,
            topics.SENSORS,
            topics.MARKERS,
            topics.DIAGNOSTICS,
            topics.PATH.of("mdc1"),
        )
    ]
    observer.until(lambda: all(heard))
    assert sorted(stop for tour in heard[0][0].tours for stop in tour.stops) == [
        "s1",
        "s2",
        "s3",
        "s4",
    ]
    assert len(heard[1][0].sensors) == 4

    summary = run.summary()
    assert processes_of(run.path) == {}
    assert (summary["ok"], summary["rounds"]) == (True, 2)
    run.assert_export_is_whole(summary)
    for total in ("energy_j", "tour_time_s"):
        assert summary[total]["spent"] == pytest.approx(summary[total]["planned"], rel=0.1)

    virtual = json.loads(dcem("simulate", run.folder.scenario_file, "--json", cwd=tmp_path).stdout)
    assert summary["duration_s"] == pytest.approx(virtual["duration_s"], rel=0.1)
    assert summary["energy_j"] == pytest.approx(virtual["energy_j"], rel=0.03)
    assert summary["records"]["delivered"] == pytest.approx(
        virtual["records"]["delivered"], rel=0.1
    )


@pytest.mark.parametrize("stalled", ["dcem_planner.ros.node", "dcem_sink.node"])
def test_the_clock_waits_for_a_base_station_that_stalls(up, observe, processes_of, stalled):
    """At speed 20, a second spent on a write to disk once made a tour 20 s late."""
    from dcem_ros import topics
    from dcem_ros.poses import seconds

    run = up(GARDEN)
    observer = observe(run.domain)
    ticks, fleet = observer.record(topics.CLOCK), observer.record(topics.FLEET)
    observer.until(lambda: ticks and fleet and seconds(ticks[-1].clock) > 1)

    def clock_stands():
        """It then repeats itself ten times a second."""
        return ticks.count(ticks[-1]) > 10

    [pid] = processes_of(run.path)[stalled]
    os.kill(pid, signal.SIGSTOP)
    try:
        too_late_s = seconds(ticks[-1].clock) + 2 * GARDEN["deadline_s"]
        observer.until(lambda: clock_stands() or seconds(ticks[-1].clock) > too_late_s)
        assert clock_stands()
    finally:
        os.kill(pid, signal.SIGCONT)

    rounds = fleet[-1].rounds
    observer.until(lambda: fleet[-1].rounds > rounds)
    run.process.send_signal(signal.SIGINT)
    summary = run.summary()
    assert (summary["ok"], summary["alerts"]) == (True, [])


def test_killing_a_driver_the_planner_and_the_sink_in_mid_transfer_loses_nothing(
    up, observe, processes_of
):
    from dcem_ros import topics

    run = up(HEAVY, "--rounds", 3)
    observer = observe(run.domain)
    states, sink = observer.record(topics.STATE.of("mdc1")), observer.record(topics.SINK)
    killed = []

    def kill(module):
        pids = processes_of(run.path)[module]
        killed.extend(pids)
        for pid in pids:
            os.kill(pid, signal.SIGKILL)

    observer.until(
        lambda: states and states[-1].phase == Phase.SERVING and states[-1].cargo_records
    )
    kill("dcem_mdc_driver.ros.node")
    kill("dcem_planner.ros.node")
    observer.until(lambda: sink and sink[-1].delivered)
    # A handover is over in a moment, so the sink is held until one has begun.
    [sink_pid] = processes_of(run.path)["dcem_sink.node"]
    os.kill(sink_pid, signal.SIGSTOP)
    observer.until(lambda: states[-1].phase == Phase.DELIVERING and states[-1].cargo_records > 1000)
    delivered = sink[-1].delivered
    os.kill(sink_pid, signal.SIGCONT)
    observer.until(lambda: sink[-1].delivered > delivered)
    kill("dcem_sink.node")

    summary = run.summary()
    assert (len(killed), summary["rounds"]) == (4, 3)
    run.assert_export_is_whole(summary)


def test_every_kind_of_fault_plays_out_under_ros(up):
    faults = [
        {"at_s": 5, "kind": "sensor_drain", "target": "s1", "factor": 3},
        {"at_s": 8, "kind": "charger_fault", "target": "mdc1", "for_s": 30},
        {"at_s": 10, "kind": "serial_unplug", "target": "mdc2", "for_s": 20},
        {"at_s": 15, "kind": "sensor_dead", "target": "s4", "for_s": 10},
        {"at_s": 40, "kind": "link_down", "target": "mdc1", "for_s": 25},
        {"at_s": 70, "kind": "sensor_restart", "target": "s2"},
        {"at_s": 75, "kind": "sink_restart"},
        {"at_s": 80, "kind": "collector_restart", "target": "mdc1"},
        {"at_s": 85, "kind": "planner_restart"},
        {"at_s": 0, "kind": "gauge_dead", "target": "mdc2"},
        {"at_s": 0, "kind": "sensor_worn", "target": "s3", "factor": 1.1},
        {"at_s": 100, "kind": "orders_lost", "target": "mdc1", "for_s": 130},
        # With no orders it is at its berth by now. Later, its last trip might have begun.
        {"at_s": 228, "kind": "held_on_dock", "target": "mdc1", "for_s": 40},
        {"at_s": 150, "kind": "collector_lost", "target": "mdc2"},
    ]
    simulation = {"radio_loss": 0.1, "radio_corruption": 0.05, "faults": faults}
    run = up(GARDEN | {"simulation": simulation}, "--rounds", 3)
    summary = run.summary()
    assert (summary["rounds"], summary["collisions"], summary["stranded"]) == (3, 0, 0)
    run.assert_export_is_whole(summary)
    alerts = {(alert["kind"], alert["subject"]) for alert in summary["alerts"]}
    assert alerts >= {("serial", "mdc2"), ("silent", "mdc1"), ("silent", "mdc2")}
    assert alerts >= {("unresponsive", "mdc1"), ("halted", "mdc1")}
    assert "waiting for another process" in run.folder.log_file("mdc2").read_text()


def test_operators_command_a_running_fleet_and_ctrl_c_ends_it(up, observe, processes_of):
    from dcem_ros import topics

    run = up(field_keys((2000, 0), (-2000, 0), deadline_s=5000, collectors={"count": 2}), speed=5)
    observer = observe(run.domain)
    fleet, plans = observer.record(topics.FLEET), observer.record(topics.PLAN)

    def until_all(*phases):
        observer.until(
            lambda: fleet and [c.phase in phases for c in fleet[-1].collectors] == [True] * 2
        )

    until_all(Phase.DRIVING)
    assert dcem("pause", run.path).returncode == 0
    until_all(Phase.HOLDING)
    assert "nothing to replan" in dcem("replan", run.path).stderr
    assert dcem("resume", run.path).returncode == 0
    until_all(Phase.DRIVING)
    assert dcem("disable", run.path, "--sensor", "s2").returncode == 0
    observer.until(lambda: plans and plans[-1].unserved == ["s2"])
    assert dcem("enable", run.path, "--sensor", "s2").returncode == 0
    observer.until(lambda: plans[-1].unserved == [])
    assert dcem("recall", run.path).returncode == 0
    until_all(Phase.RETURNING, Phase.PARKED)

    run.process.send_signal(signal.SIGINT)
    assert run.summary()["duration_s"] > 0
    assert processes_of(run.path) == {}
    assert dcem("pause", run.path).returncode == 2


@pytest.mark.parametrize("victim", ["up", "dcem_sim.ros.node"])
def test_no_process_is_left_however_a_run_ends(up, observe, processes_of, victim):
    from dcem_ros import topics

    run = up(GARDEN)
    observer = observe(run.domain)
    fleet = observer.record(topics.FLEET)
    observer.until(lambda: fleet and fleet[-1].elapsed_s > 1)
    processes = processes_of(run.path)
    assert sum(map(len, processes.values())) == 7
    os.kill(run.process.pid if victim == "up" else processes[victim][0], signal.SIGKILL)
    assert run.process.wait(PATIENCE_S) != 0
    wait_until(lambda: not processes_of(run.path))


def test_with_no_simulator_the_base_station_runs_alone_on_the_wall_clock(up):
    run = up(GARDEN, "--sim", "none", "--duration", 1, speed=1)
    summary = run.summary()
    assert summary["collisions"] is None
    assert {(a["kind"], a["subject"]) for a in summary["alerts"]} >= {("silent", "mdc1")}


def test_a_robot_recharges_between_trips_and_serves_more_than_one_charge_can(up):
    run = up(BEYOND_ONE_CHARGE, "--duration", BEYOND_ONE_CHARGE_S, speed=50)
    run.assert_export_is_whole(run.summary())
    assert_it_recharged_itself(run.path)


def test_skipping_idle_time_silences_no_robot_not_even_a_flat_one(up):
    keys = season_keys(
        [(2, 0)],
        deadline_s="20 min",
        collectors={"count": 2, "battery_j": 1000},
        faults=[fault(100, "dock_dead", "mdc1")],
    )
    summary = up(keys, "--duration", "10 min", "--skip-idle", speed=25).summary()
    alerts = {(alert["kind"], alert["subject"]) for alert in summary["alerts"]}
    assert alerts == {("dock", "mdc1"), ("no_odometry", "mdc1")}
    assert (summary["ok"], summary["hands_on"]) == (True, 1)


def test_a_robot_sits_out_a_power_cut_on_its_dock_and_then_goes_on(up):
    """It hears the sensor from there, so it has no other reason to move."""
    keys = season_keys([(2, 0)], deadline_s="10 min", faults=[fault(100, "power_cut", for_s=150)])
    run = up(keys, "--duration", "10 min", "--skip-idle", speed=25)
    summary = run.summary()
    assert (summary["ok"], summary["alerts"], summary["hands_on"]) == (True, [], 0)
    assert summary["rounds"] == 2
    assert json.loads((run.path / "truth.json").read_text())["used"]["mdc1"]["distance_m"] == 0


def test_the_guard_takes_real_scans_and_the_follower_goes_round_a_box(
    start, scenario_file, tmp_path
):
    box = {"obstacles": [{"x": 1.7, "y": 0.65}]}
    path = scenario_file(field_keys((3.2, 0.65), preset="turtlebot3_burger", simulation=box))
    options = ("--rounds", 1, "--speed", 20, "--json", "--out", tmp_path / "run")
    run = Run(tmp_path / "run", start(*DCEM, "up", path, *options, stdout=subprocess.PIPE))
    summary = run.summary()
    assert (summary["ok"], summary["rounds"], summary["collisions"]) == (True, 1, 0)
    assert summary["alerts"] == []
