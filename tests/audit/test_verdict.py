"""Attempts to make the verdict lie."""

import json
import sqlite3
from contextlib import closing

import pytest

from dcem_audit import custody
from dcem_audit.audit import Audit
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_core.run.messages import DockState, PowerState
from dcem_planner.supervisor.memory import MemoryStore
from dcem_sensor_node.device import SensorDevice
from rig import Rig
from support import fault, field

PACKET = {"deadline_applies_to": "packet"}


def test_sensors_that_stamp_records_an_hour_ahead_hide_no_late_one(tmp_path, monkeypatch):
    scenario = field((200, 0), deadline_s=70, **PACKET)
    honest = Rig(tmp_path / "honest", scenario, {"mdc1": ["s1"]}, rounds=2).finish()
    append = SensorDevice._append
    monkeypatch.setattr(SensorDevice, "_append", lambda self, made_s: append(self, made_s + 3600))
    fleet = Rig(tmp_path / "ahead", scenario, {"mdc1": ["s1"]}, rounds=2)
    summary = fleet.finish()
    assert (summary["ok"], summary["late_records"] > 30) == (False, True)
    for key in ("late_records", "max_record_age_s", "records"):
        assert summary[key] == honest[key]


def test_each_record_is_judged_by_its_own_sensors_deadline(tmp_path):
    """The one tour takes 84 s: too long for s1, and soon enough for s2."""
    places = [{"x": 200, "y": 0, "deadline_s": 70}, {"x": 200, "y": 0}]
    scenario = field(sensors={"list": places}, deadline_s=400, **PACKET)
    fleet = Rig(tmp_path, scenario, {"mdc1": ["s1", "s2"]}, enforce=False, rounds=2)
    assert fleet.finish()["max_record_age_s"] > 100
    assert {sensor for sensor, _ in fleet.audit.custody.expiries} == {"s1"}
    assert "the strictest is 70 s" in fleet.audit.judgements["deadline"].evidence


def test_a_run_keeps_a_sensors_own_deadline(tmp_path):
    places = [{"x": 50, "y": 0, "deadline_s": 100}, {"x": 0, "y": 50}]
    scenario = field(sensors={"list": places}, deadline_s=None, **PACKET)
    summary = Rig(tmp_path, scenario, duration_s=400).finish()
    assert (summary["ok"], summary["alerts"]) == (True, [])
    assert 80 < summary["max_record_age_s"] <= 100


def test_a_real_run_whose_planner_never_started_is_not_ok(tmp_path):
    folder = RunFolder.create(tmp_path, field((3, 4)), RunSettings(simulated=False))
    summary = Audit(folder).summary()
    assert (summary["ok"], summary["incomplete"]) == (False, ["no collector was ever heard from"])
    assert set(summary["promises"].values()) == {"not measured"}


@pytest.mark.parametrize("keys", [PACKET, {}, {"deadline_s": None}], ids=["packet", "tour", "none"])
@pytest.mark.parametrize("at_s", [0, 50])
def test_a_run_that_collected_nothing_or_stopped_collecting_is_not_ok(tmp_path, keys, at_s):
    lost = {"faults": [fault(at_s, "orders_lost", "mdc1")]}
    scenario = field((20, 0), **{"deadline_s": 100, **keys}, simulation=lost)
    summary = Rig(tmp_path, scenario, duration_s=700).finish()
    assert not summary["ok"]
    assert summary["incomplete"] == ["records were left waiting, at sensors: s1"]


def test_records_that_a_sensor_fails_to_make_are_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(SensorDevice, "_sense", lambda *_: None)
    summary = Rig(tmp_path, field((20, 0)), duration_s=200).finish()
    assert summary["records"] == {"made": 100, "delivered": 0, "waiting": 30, "dropped": 70}
    assert summary["promises"]["buffer"] == "broken"


def test_the_ledger_and_the_sensors_agree_through_outages_and_a_flat_battery(tmp_path):
    faults = [
        fault(33.3, "sensor_dead", "s1", for_s=50.5),
        fault(101, "sensor_restart", "s2", for_s=20),
        fault(150, "sensor_drain", "s3", factor=300, for_s=30),
    ]
    places = [(20, 0), (0, 20), (-20, 0), (0, -20)]
    scenario = field(
        *places, deadline_s=200, sensors={"idle_w": 0.01}, simulation={"faults": faults}
    )
    fleet = Rig(tmp_path, scenario, duration_s=500)
    summary = fleet.finish()
    awake_s = {
        name: sum(b - a for a, b in spans) for name, spans in fleet.audit.truth.awake_s.items()
    }
    assert [awake_s[name] for name in ("s1", "s2", "s4")] == pytest.approx(
        [449.5, 480, 500], abs=0.2
    )
    assert awake_s["s3"] < 490
    assert summary["records"]["made"] == sum(int(each_s / 2) for each_s in awake_s.values())
    assert summary["records"]["dropped"] == 0
    with closing(sqlite3.connect(fleet.folder.state_file("sensors"))) as store:
        assert store.execute("SELECT SUM(next_seq) FROM sensors").fetchone() == (
            summary["records"]["made"],
        )


def test_a_run_that_is_stopped_short_of_its_end_or_aborted_is_not_ok(tmp_path):
    fleet = Rig(tmp_path, field((20, 0)), rounds=2)
    fleet.wait(30)
    fleet.finished = True
    summary = fleet.finish()
    assert (summary["ok"], set(summary["promises"].values())) == (False, {"held"})
    assert summary["incomplete"] == ["it was stopped before the end that it was given"]
    fleet.folder.abort("the gazebo-server process failed")
    audit = Audit(fleet.folder)
    assert audit.incomplete == ["it was aborted: the gazebo-server process failed"]
    assert "incomplete" in audit.verdict


def test_the_summary_has_the_distance_the_least_separation_and_the_lowest_level(tmp_path):
    sensors = {"list": [{"x": 4, "y": 1}, {"x": -4, "y": 1, "initial_j": 5}]}
    collectors = {"count": 2, "use_all": True}
    scenario = field(preset="turtlebot3_burger", sensors=sensors, collectors=collectors)
    fleet = Rig(tmp_path, scenario, rounds=1)
    summary, (first, second) = fleet.finish(), fleet.world.robots
    assert summary["distance_m"] == pytest.approx(fleet.plan.total_distance_m, rel=0.03)
    assert summary["least_separation_m"] == pytest.approx(first.berth[0] - second.berth[0], abs=0.1)
    assert summary["lowest_sensor"] == {"id": "s2", "level_j": pytest.approx(4.98, abs=0.01)}


@pytest.mark.parametrize("with_truth", [True, False])
def test_the_count_is_the_same_however_few_records_are_read_at_once(
    tmp_path, monkeypatch, with_truth
):
    scenario = field((200, 0), (200, 5), deadline_s=70, **PACKET)
    fleet = Rig(tmp_path, scenario, {"mdc1": ["s1", "s2"]}, enforce=False, rounds=2)
    assert fleet.finish()["late_records"] > 30
    with closing(sqlite3.connect(fleet.folder.records_file)) as sink, sink:
        sink.execute("DELETE FROM records WHERE sensor = 's2' AND seq BETWEEN 3 AND 19")
    for file in () if with_truth else (fleet.folder.truth_file, *tmp_path.glob("state/[sm]*")):
        file.unlink()
    at_once = Audit(fleet.folder).summary()
    monkeypatch.setattr(custody, "_WINDOW_RECORDS", 7)
    assert Audit(fleet.folder).summary() == at_once
    assert at_once["records"]["dropped"] == 17


def test_hands_on_counts_swaps_and_rescues_by_the_best_account_that_there_is(tmp_path):
    fleet = Rig(tmp_path, field((20, 0), collectors={"count": 2}), rounds=2)
    fleet.finish()
    truth = json.loads(fleet.folder.truth_file.read_text())

    def by_truth(**keys):
        fleet.folder.truth_file.write_text(json.dumps(truth | keys))
        return Audit(fleet.folder).summary()["hands_on"]

    def by_memory(*swaps):
        with closing(MemoryStore(fleet.folder.state_file("planner"))) as store:
            memory = store.load()
            for track, count in zip(memory.collectors, swaps, strict=True):
                power = PowerState("", DockState.NO_DOCK, False, True, True, False, 0, count)
                track.power = None if count is None else power
            store.save(memory, [], [])
        return Audit(fleet.folder).summary()["hands_on"]

    assert by_truth(swaps=0, rescues=[]) == 0
    assert by_truth(swaps=4, rescues=[["mdc1", 5], ["mdc1", 9]]) == 6
    trips = [{"collector": "mdc1", "began_s": 0, "home": home} for home in (True, True, False)]
    assert by_truth(swaps=None, trips=trips, stranded=["mdc1"], destroyed=["mdc1", "mdc2"]) == 2 + 2
    fleet.folder.truth_file.unlink()
    assert [by_memory(3, 4), by_memory(0, None), by_memory(None, None)] == [7, 0, None]


class TestAsIfReal:
    """A simulated run's folder, less all that a real one would not have."""

    def audit(self, path, *faults, duration_s=500, sensors=None, **keys):
        simulation = {"faults": list(faults)}
        scenario = field((100, 0), (100, 50), sensors=sensors, simulation=simulation, **keys)
        fleet = Rig(path, scenario, {"mdc1": ["s1", "s2"]}, duration_s=duration_s)
        self.true = fleet.finish()
        for file in (fleet.folder.truth_file, *path.glob("state/[sm]*")):
            file.unlink()
        settings = json.loads((path / "run.json").read_text())
        (path / "run.json").write_text(json.dumps(settings | {"simulated": False}))
        return Audit(fleet.folder)

    @pytest.mark.parametrize("rule", ["packet", "tour"])
    def test_a_good_run_is_seen_to_be_good(self, tmp_path, rule):
        audit = self.audit(tmp_path, duration_s=100, deadline_s=300, deadline_applies_to=rule)
        summary = audit.summary()
        assert (summary["ok"], audit.verdict) == (True, "All promises held.")
        assert summary["distance_m"] == pytest.approx(self.true["distance_m"], rel=0.03)
        assert summary["lowest_sensor"]["level_j"] == pytest.approx(10, abs=0.01)

    def test_records_that_wait_on_sensors_past_the_deadline_are_late(self, tmp_path):
        audit = self.audit(tmp_path, fault(80, "collector_lost", "mdc1"), deadline_s=300, **PACKET)
        assert (audit.ok, audit.summary()["promises"]["deadline"]) == (False, "broken")
        assert audit.custody.late == pytest.approx(self.true["late_records"], abs=2)
        assert audit.custody.dropped == 0

    def test_a_tour_that_never_ends_is_late_and_its_robot_is_not_known_to_be_home(self, tmp_path):
        summary = self.audit(
            tmp_path, fault(310, "collector_lost", "mdc1"), duration_s=700, deadline_s=300
        ).summary()
        assert (summary["late_tours"], summary["promises"]["home"]) == (1, "not measured")

    def test_a_sensor_that_was_never_heard_is_not_measured(self, tmp_path):
        audit = self.audit(tmp_path, fault(0, "sensor_dead", "s2"), duration_s=100, deadline_s=300)
        promises = audit.summary()["promises"]
        assert (promises["e_min"], promises["buffer"]) == ("not measured", "not measured")
        assert audit.verdict == "No promise is known to have broken, but not all were measured."

    def test_stamps_from_the_future_leave_the_deadline_not_measured(self, tmp_path, monkeypatch):
        append = SensorDevice._append
        monkeypatch.setattr(SensorDevice, "_append", lambda self, at_s: append(self, at_s + 3600))
        audit = self.audit(tmp_path, duration_s=100, deadline_s=300, **PACKET)
        assert audit.summary()["promises"]["deadline"] == "not measured"

    def test_a_robot_that_takes_its_order_and_falls_silent_is_not_known_to_be_home(self, tmp_path):
        audit = self.audit(
            tmp_path, fault(300.1, "link_down", "mdc1"), duration_s=330, deadline_s=300
        )
        assert audit.summary()["promises"]["home"] == "not measured"

    def test_a_tour_that_may_have_been_late_out_of_contact_is_not_measured(self, tmp_path):
        cut_off = fault(5, "link_down", "mdc1", for_s=100)
        summary = self.audit(tmp_path, cut_off, duration_s=110, deadline_s=80).summary()
        assert (summary["late_tours"], summary["promises"]["deadline"]) == (None, "not measured")

    @pytest.mark.parametrize("duration_s", [15, 70])
    def test_what_a_sensor_says_that_it_dropped_is_lost(self, tmp_path, duration_s):
        audit = self.audit(tmp_path, duration_s=duration_s, sensors={"buffer_bytes": 256})
        assert audit.summary()["promises"]["buffer"] == "broken"
        assert 0 < audit.custody.dropped <= self.true["records"]["dropped"]

    def test_a_forecast_alone_does_not_break_a_promise(self, tmp_path):
        off = fault(30, "sensor_dead", "s2", for_s=300)
        audit = self.audit(tmp_path, off, sensors={"idle_w": 0.04}, deadline_s=100)
        assert self.true["promises"]["e_min"] == "held"
        assert audit.summary()["promises"]["e_min"] == "not measured"

    def test_with_a_damaged_trace_there_is_still_a_summary(self, tmp_path):
        self.audit(tmp_path, duration_s=100, deadline_s=300)
        (tmp_path / "trace.sqlite").write_bytes(b"not a database" * 100)
        summary = Audit(RunFolder(tmp_path)).summary()
        assert (summary["distance_m"], summary["promises"]["deadline"]) == (None, "not measured")
