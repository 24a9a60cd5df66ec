"""A slice of the campaign, and proof that each of its checks can fail."""

import dataclasses
import json

import pytest

from dcem_mdc_driver.docking.docking import Docking
from dcem_mdc_driver.mission.endurance import Endurance
from dcem_mdc_driver.mission.visiting import top_up
from dcem_planner.supervisor import collector_watch
from dcem_planner.supervisor.alerts import AlertBoard
from dcem_sensor_node.device import SensorDevice
from dcem_sim.campaign.trial import run_seed, run_trial
from dcem_sink import store as sink_store
from planner.timetable.draws import seeds
from support import field

TWO_SIDES = [(150, 0), (-150, 0)]


def faults(*entries):
    return {
        "faults": [dict(zip(("at_s", "kind", "target", "for_s"), e, strict=False)) for e in entries]
    }


@pytest.fixture
def kinds_of_failure(tmp_path_factory):
    def run(scenario):
        trial = run_trial(scenario, 600, tmp_path_factory.mktemp("trial"))
        return {failure.split(":")[0] for failure in trial.failures}

    return run


@pytest.mark.parametrize("seed", seeds(0, always=8, long=12))
def test_a_slice_of_the_campaign(seed):
    assert run_seed(seed).failures == []


@pytest.mark.parametrize("seed", range(3))
def test_a_slice_of_the_campaign_of_days(seed):
    trial = run_seed(seed, season_s=2 * 86_400)
    assert (trial.failures, trial.summary["records"]["delivered"] > 100) == ([], True)


def test_a_power_cut_that_outlasts_the_run_leaves_the_base_time_to_speak():
    trial = run_seed(11, season_s=43_200)
    assert (trial.failures, trial.summary["e_min_breaches"] > 0) == ([], True)


def test_a_drain_that_is_raised_a_hundredfold_is_announced_in_time():
    trial = run_seed(2003)
    assert (trial.failures, trial.summary["e_min_breaches"] > 0) == ([], True)


def test_a_seed_repeats_exactly(tmp_path):
    first, second = (run_seed(7, out=tmp_path / name).summary for name in "ab")
    assert first | {"folder": ""} == second | {"folder": ""}
    assert (tmp_path / "a/truth.json").read_text() == (tmp_path / "b/truth.json").read_text()


def test_without_receipts_a_destroyed_robot_loses_records(kinds_of_failure, monkeypatch):
    lost = faults((40, "collector_lost", "mdc1"))
    scenario = field(*TWO_SIDES, deadline_s=200, collectors={"count": 2}, simulation=lost)
    assert kinds_of_failure(scenario) == set()
    poll = SensorDevice._poll
    monkeypatch.setattr(
        SensorDevice,
        "_poll",
        lambda self, sent: poll(self, dataclasses.replace(sent, receipt_seq=sent.stored_seq)),
    )
    assert kinds_of_failure(scenario) == {"lost"}


def test_without_the_sinks_key_a_second_pull_doubles_records(kinds_of_failure, monkeypatch):
    cut_off = faults((5, "link_down", "mdc1", 450))
    scenario = field(*TWO_SIDES, deadline_s=200, collectors={"count": 2}, simulation=cut_off)
    assert kinds_of_failure(scenario) == set()
    keyless = "CREATE TABLE records (sensor, seq, made_s, delivered_s, collector, payload)"
    monkeypatch.setattr(sink_store, "_SCHEMA", keyless)
    assert kinds_of_failure(scenario) == {"doubled"}


def test_without_its_own_battery_check_a_robot_out_of_contact_strands(
    kinds_of_failure, monkeypatch
):
    simulation = {"drain_factor": 1.3, **faults((1, "link_down", "mdc1", 300))}
    scenario = field(*TWO_SIDES, collectors={"battery_j": 5600}, simulation=simulation)
    assert kinds_of_failure(scenario) == set()
    start = Endurance.start
    monkeypatch.setattr(Endurance, "start", lambda *given: start(*given)._replace(battery_j=1e9))
    assert "stranded" in kinds_of_failure(scenario)


@pytest.mark.parametrize(
    ("promise", "keys"),
    [
        (
            "e_min",
            {"sensors": {"idle_w": 0.03}, "simulation": faults((1, "charger_fault", "mdc1"))},
        ),
        ("deadline", {"deadline_s": 100, "deadline_applies_to": "packet"}),
        ("deadline", {"deadline_s": 50}),
    ],
)
def test_without_its_alerts_a_broken_promise_is_unannounced(
    kinds_of_failure, monkeypatch, promise, keys
):
    scenario = field(*TWO_SIDES, **keys)
    assert kinds_of_failure(scenario) == set()
    post = AlertBoard.post
    monkeypatch.setattr(
        AlertBoard,
        "post",
        lambda self, now_s, concerns: post(self, now_s, [c for c in concerns if c.kind != promise]),
    )
    assert kinds_of_failure(scenario) == {"unannounced"}


def test_without_a_limit_to_its_charge_a_robot_stays_at_a_worn_sensor(
    kinds_of_failure, monkeypatch
):
    worn = {"faults": [{"at_s": 0, "kind": "sensor_worn", "target": "s1", "factor": 2}]}
    scenario = field(*TWO_SIDES, sensors={"idle_w": 0.012}, simulation=worn)
    assert kinds_of_failure(scenario) == set()
    monkeypatch.setattr(top_up, "LEAST_SHARE", -1)
    monkeypatch.setattr(top_up, "_GRACE_S", 1e9)
    assert "overstayed" in kinds_of_failure(scenario)


def test_without_a_limit_to_its_wait_nobody_notices_lost_orders(kinds_of_failure, monkeypatch):
    scenario = field(
        *TWO_SIDES, deadline_s=200, simulation=faults((100, "orders_lost", "mdc1", 150))
    )
    assert kinds_of_failure(scenario) == set()
    monkeypatch.setattr(collector_watch, "_ORDER_TAKEN_WITHIN_S", 1e9)
    assert "unnoticed" in kinds_of_failure(scenario)


def test_without_driving_back_to_its_dock_a_robot_runs_flat_beside_it(monkeypatch):
    """Another robot stands on its berth as it comes home."""
    assert run_seed(509, season_s=3 * 86_400).failures == []
    monkeypatch.setattr(Docking, "_is_astray", lambda *_: False)
    assert run_seed(509, season_s=3 * 86_400).failures == ["stranded: mdc2 did not get home"]


def test_without_its_saved_level_a_robot_with_no_gauge_strands(kinds_of_failure, monkeypatch):
    entries = [
        (0, "gauge_dead", "mdc1"),
        (55, "collector_restart", "mdc1", 100),
        (1, "link_down", "mdc1", 300),
    ]
    collectors = {"battery_j": 7200, "idle_w": 12}
    scenario = field(*TWO_SIDES, collectors=collectors, simulation=faults(*entries))
    assert kinds_of_failure(scenario) == set()
    monkeypatch.setattr(Endurance, "allow_for_absence", lambda self, *_: self.swap_battery())
    assert "stranded" in kinds_of_failure(scenario)


def test_a_robot_that_is_held_on_its_dock_leaves_when_it_is_let_go(tmp_path):
    scenario = field((20, 0), deadline_s=100, simulation=faults((5, "held_on_dock", "mdc1", 145)))
    trial = run_trial(scenario, 200, tmp_path)
    trips = json.loads((tmp_path / "truth.json").read_text())["trips"]
    assert (trial.failures, [round(trip["began_s"], -1) for trip in trips]) == ([], [0, 150])
    assert trial.summary["alerts"][0]["kind"] == "halted"
