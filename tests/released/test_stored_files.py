"""Files as releases stored them. The archives are never made again.

version-1.zip holds a run that was cut off with records at the sink, on a collector and on the
sensors; and the flash of a board that made five records and had a receipt for two.

d515e35.zip holds three scenarios with their plans, a finished run, and a run that was cut off in
its second round, 15 m past the first of its two sensors.
"""

import csv
import json
import math
import zipfile
from pathlib import Path

import pytest

from boards import Board
from dcem_audit.audit import Audit
from dcem_core import dump_scenario, evaluate, load_scenario
from dcem_core.run.folder import RunFolder
from dcem_core.space.geometry import Pose
from dcem_dashboard.report_data import ReportData
from dcem_mdc_driver.mission.mission import Mission
from dcem_mdc_driver.storage.cargo import Cargo
from dcem_planner import plan
from dcem_planner.supervisor.memory import Duty
from dcem_sensor_node.device import measurement
from dcem_sim.virtual import VirtualFleet
from sensors import FirmwareSensor
from support import dcem, field


@pytest.fixture
def stored(tmp_path):
    for name in ("version-1.zip", "d515e35.zip"):
        with zipfile.ZipFile(Path(__file__).with_name(name)) as archive:
            archive.extractall(tmp_path)
    return tmp_path


def assert_contains(now, then):
    """Later releases may add keys."""
    if isinstance(then, dict):
        for key in then:
            assert_contains(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_contains(*pair)
    else:
        assert now == pytest.approx(then)


@pytest.mark.parametrize("name", ["garden", "paper", "turtlebot4"])
def test_a_scenario_means_what_it_did_and_its_plan_has_the_same_figures(stored, name):
    scenario = load_scenario(stored / f"scenarios/{name}.yaml")
    filled, planned = (stored / f"scenarios/{name}.{kind}.json" for kind in ("filled", "plan"))
    assert dump_scenario(load_scenario(filled)) == dump_scenario(scenario)
    then = json.loads(planned.read_text())
    tours = {tour["collector"]: tour["stops"] for tour in then["tours"]}
    assert_contains(evaluate(scenario, tours).to_dict()["tours"], then["tours"])
    assert plan(scenario).objective_value == pytest.approx(then["objective_value"])


def test_a_finished_run_has_the_summary_that_it_had_and_a_report(stored):
    then = json.loads((stored / "finished/summary.json").read_text())
    now = ReportData(RunFolder.open(stored / "finished")).summary
    assert_contains(now | {"folder": "finished"}, then)
    assert dcem("report", stored / "finished").returncode == 0
    assert "All promises held" in (stored / "finished/report.html").read_text()


def test_a_run_opens_whole(stored):
    folder = RunFolder.open(stored / "run")
    report = ReportData(folder)
    sensors = {sensor.id: sensor for sensor in report.scenario.sensors}
    assert (sensors["s2"].x, report.scenario.radio.packet_bytes) == (-2, 84)
    assert report.summary["records"] == {"made": 36, "delivered": 5, "waiting": 31, "dropped": 0}
    assert sorted(report.plan.tours["mdc1"]) == ["s1", "s2"]
    assert report.trace.poses["mdc1"]

    rows = list(csv.DictReader(dcem("export", folder.path).stdout.splitlines()))
    assert [row["payload"] for row in rows] == [
        measurement(sensors[row["sensor"]], int(row["seq"])).hex() for row in rows
    ]
    collector = Mission(report.scenario, "mdc1", Cargo(folder.state_file("mdc1")))
    assert (len(rows), collector.cargo.records, collector.finished) == (5, 16, False)


def test_new_firmware_finds_a_boards_records(stored):
    scenario = field((0, 0), sensors={"record_bytes": 4, "data_rate_bps": 16})
    board = Board(stored, scenario, "sensor-s1", stepped=True)
    (stored / "flash").replace(board.folder / "flash")
    batch = FirmwareSensor(scenario, board).read()
    board.power_off()
    assert (batch.first_seq, batch.made_s) == (2, (1005.998, 1007.998, 1009.998))
    assert batch.payloads == bytes.fromhex("d80e0000") * 3


def test_a_robot_and_a_supervisor_go_on_from_their_stores(stored):
    folder = RunFolder.open(stored / "cut-off")
    folder.truth_file.unlink()
    fleet = VirtualFleet(folder.scenario(), folder, plan=None)
    fleet.world._steps, fleet.world.now_s = 1128, 225.6
    fleet.world.robots[0].pose = Pose(100, 15, math.pi / 2)
    fleet.step()
    mission, memory = fleet.collectors["mdc1"], fleet.supervisor.fleet.memory
    assert (mission.state().thirst, mission.cargo.records) == (pytest.approx(1.3, 1e-3), 100)
    assert [stop.sensor for stop in mission.visits_left] == ["s2"]
    assert (memory.rounds, memory.collectors[0].duty) == (1, Duty.ON_TRIP)
    fleet.run()
    summary = Audit(folder).summary()
    assert (summary["ok"], summary["rounds"], summary["alerts"]) == (True, 3, [])
