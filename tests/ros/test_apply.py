"""`dcem apply` on fleets of processes, over DDS."""

import json
import math
import os
import signal
import subprocess
import urllib.request
from dataclasses import replace

import pytest

from dcem_core import load_scenario
from dcem_core.run.revisions import read_announced
from dcem_core.scenario.digest import fingerprint
from dcem_core.scenario.offer import Offer
from dcem_mdc_driver.safety.guard import CLEARANCE_M
from dcem_planner.change.proposal import with_berths
from dcem_sensor_node.device import measurement
from runs import Run
from support import DCEM, dcem, field, field_keys, wait_until


def garden(places, collectors=1, **figures):
    sensors = [{"id": name, "x": x, "y": y} for name, (x, y) in places.items()]
    return field_keys(
        preset="turtlebot3_burger",
        deadline_s=180,
        sensors={"data_rate_bps": 128, "list": sensors},
        collectors={"count": collectors, "use_all": True, "turnaround_s": 5, **figures},
    )


FIRST = garden({"stays": (2, 1), "moves": (2, -1), "goes": (-2, 1)})
PLACES = {"stays": (2, 1), "moves": (-2, -1), "comes": (-1, 2)}


def apply(path, folder):
    done = dcem("apply", path, folder, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_simulated_fleet_gains_moves_and_loses_sensors_and_gains_a_collector(
    tmp_path, start, scenario_file, observe, processes_of
):
    from dcem_ros import topics

    options = ["--speed", 30, "--json", "--out", tmp_path / "run", "--dashboard", "0"]
    command = [*DCEM, "up", scenario_file(FIRST), *options]
    run = Run(tmp_path / "run", start(*command, stdout=subprocess.PIPE))
    observer = observe(run.domain)
    fleet, sink = observer.record(topics.FLEET), observer.record(topics.SINK)
    observer.until(lambda: fleet and fleet[-1].elapsed_s > 10)

    answer = apply(scenario_file(garden(PLACES, 2), "second.json"), run.path)
    assert (answer["result"], answer["revision"], answer["collectors_behind"]) == ("applied", 1, [])
    observer.until(lambda: len(read_announced(run.folder)) == 2 and "comes" in sink[-1].sensors)
    rounds = fleet[-1].rounds
    observer.until(lambda: fleet[-1].rounds > rounds)
    url = run.folder.address_file.read_text().strip()
    with urllib.request.urlopen(f"{url}api/scene") as page:
        assert [sensor["id"] for sensor in json.load(page)["sensors"]] == list(PLACES)
    run.process.send_signal(signal.SIGINT)

    summary = run.summary()
    assert processes_of(run.path) == {}
    assert summary["ok"]
    # A sensor that moves under a running tour makes it longer, which may truly leave little margin.
    assert {alert["kind"] for alert in summary["alerts"]} <= {"deadline"}
    rows = run.assert_export_is_whole(summary)
    assert {row["collector"] for row in rows} == {"mdc1", "mdc2"}
    changed_s = read_announced(run.folder)[0].at_s
    gone = load_scenario(scenario_file(FIRST)).sensors[2]
    own = [row for row in rows if row["sensor"] == "goes"]
    assert [row["payload"] for row in own] == [measurement(gone, n).hex() for n in range(len(own))]
    assert float(own[-1]["made_s"]) > changed_s - 2
    assert max(float(row["made_s"]) for row in rows if row["sensor"] == "moves") > changed_s


def test_a_stopped_fleet_takes_a_change_on_resuming_and_its_robot_keeps_it(
    tmp_path, start, scenario_file, observe
):
    from dcem_ros import topics

    first = scenario_file(FIRST)
    second = scenario_file(garden(PLACES, speed_mps=0.2), "second.json")
    observer = observe(int(os.environ["ROS_DOMAIN_ID"]))
    offers, has = observer.record(topics.SCENARIO), observer.record(topics.FINGERPRINT.of("mdc1"))

    def base_station():
        offers.clear()
        options = ["--sim", "none", "--resume", "--out", tmp_path / "run", "--dashboard", "off"]
        with (tmp_path / "base.log").open("w") as log:
            process = start(*DCEM, "up", first, *options, stdout=log, stderr=log)
        observer.until(lambda: offers)
        return Run(tmp_path / "run", process)

    def robot():
        has.clear()
        settings = [
            f"{name}:={tmp_path / name}" for name in ("store", "radio_port", "charger_port")
        ]
        process = start(*DCEM, "robot", first, "mdc1", *settings, "guard:=false")
        observer.until(lambda: has)
        return process

    def stop(process):
        process.terminate()
        process.wait()

    def until_it_has(scenario):
        observer.until(lambda: has[-1].data == fingerprint(scenario))

    run, driver = base_station(), robot()
    stop(run.process)
    assert apply(second, run.path)["result"] == "stored"
    assert read_announced(run.folder) == []

    run = base_station()  # As a unit would that still names the first file.
    assert "goes on with the one that was last applied" in (tmp_path / "base.log").read_text()
    wait_until(lambda: read_announced(run.folder))
    changed = run.folder.scenario()
    assert changed.collectors[0].speed_mps == 0.2
    until_it_has(changed)
    assert driver.poll() is None

    stop(run.process), stop(driver)
    robot()
    assert has[0].data == fingerprint(changed)
    topic, another_runs = topics.SCENARIO, Offer.of(load_scenario(first), 0)
    publisher = observer.node.create_publisher(topic.type, topic.name, topic.qos)
    publisher.publish(topic.type(data=another_runs.to_json()))
    until_it_has(load_scenario(first))


def test_a_robot_takes_new_figures_in_mid_trip_and_its_guard_goes_by_them(make_bench):
    from sensor_msgs.msg import LaserScan

    from dcem_ros import topics

    first = field((300, 0.9), preset="turtlebot4", sensors={"data_rate_bps": 0})
    bench = make_bench(first, guard=True)
    robot, lidar = bench.robot, bench.publisher(topics.SCAN)
    wall_x = robot.berth[0] + 0.7

    def scan():
        ranges = [wall_x - robot.pose.x + 0.04]
        lidar.publish(LaserScan(angle_min=-math.pi / 2, range_max=12.0, ranges=ranges))

    def stands_clear_by(radius_m):
        wanted_m = pytest.approx(radius_m + CLEARANCE_M, abs=0.03)
        return wall_x - robot.pose.x == wanted_m and not robot.velocity.linear_mps

    bench.each_tick.append(scan)
    bench.drive_until(lambda: bench.diagnosis("guard: lidar") == "ok")
    bench.send("s1")
    bench.drive_until(lambda: stands_clear_by(robot.model.radius_m))

    slimmer = replace(with_berths(first).collectors[0], radius_m=0.05)
    second, topic = replace(first, collectors=(slimmer,)), topics.SCENARIO
    has = bench.record(topics.FINGERPRINT)
    offers = bench.observer.node.create_publisher(topic.type, topic.name, topic.qos)
    offers.publish(topic.type(data=Offer.of(second, 1).to_json()))
    bench.observer.until(lambda: has and has[-1].data == fingerprint(second))
    bench.drive_until(lambda: stands_clear_by(slimmer.radius_m))
    assert (bench.driver.poll(), bench.guard.poll()) == (None, None)
