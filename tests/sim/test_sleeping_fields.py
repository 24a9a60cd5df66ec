"""Fields of sensors that sleep, under chargers that exist."""

import pytest

from dcem_core import load_scenario
from dcem_core.run.messages import Outcome, TripVisit
from dcem_link.requester import Requester
from rig import Rig, Unsupervised
from seasons import DAY_S, season
from support import ROOT, fault, field, keyed

WAYS = ["radio", "window", "charge"]


def one_sleeper(path, wakes_by, **keys):
    sensors = {"wakes_by": wakes_by, "wake_s": 5, "awake_w": 0.2, "idle_w": 0, "dwell_s": 0}
    sensors |= {"battery_j": 100, "initial_j": 50}
    return Unsupervised(path, field((3, 0), preset="turtlebot4", sensors=sensors, **keys))


def pull(fleet):
    fleet.skip(100)
    (report,) = fleet.tour(TripVisit("s1", charge=False, placed=True, x_m=2.5))
    return report


@pytest.mark.parametrize("wakes_by", WAYS)
def test_a_pull_waits_for_the_sensor_to_wake_and_the_sensor_pays(tmp_path, wakes_by):
    fleet = one_sleeper(tmp_path / "run", wakes_by, hardware=keyed(tmp_path))
    report = pull(fleet)
    assert (report.outcome, report.records) == (Outcome.SERVED, 3)
    took_s = report.ended_s - report.began_s
    assert 5 < took_s < 6.5
    (sensor,) = fleet.world.sensors.values()
    fleet.skip(10)
    (state,) = fleet.sensors.states(fleet.world.now_s)
    assert state.level_j == pytest.approx(sensor.level_j, abs=0.01)
    spent_j, linger_s = sensor.supply().leaked_j, 3
    assert 0.2 * linger_s < spent_j < 0.2 * (took_s + linger_s + 0.3)


@pytest.mark.parametrize("wakes_by", WAYS[:2])
def test_a_sensor_that_is_not_called_stays_deaf(tmp_path, monkeypatch, wakes_by):
    monkeypatch.setattr(Requester, "_call_out", lambda _: None)
    assert pull(one_sleeper(tmp_path, wakes_by)).outcome is Outcome.NO_ANSWER


@pytest.mark.parametrize("radio", ["xbee", "e32"])
def test_a_lossy_link_wakes_it_again(tmp_path, radio):
    keys = {"radio": {"preset": radio}, "simulation": {"radio_loss": 0.3}}
    fleet = one_sleeper(tmp_path, "radio", **keys)
    assert [pull(fleet).outcome for _ in range(4)] == [Outcome.SERVED] * 4


@pytest.mark.parametrize("wakes_by", WAYS)
def test_a_field_of_sleepers_keeps_its_promises_within_its_plan(tmp_path, wakes_by):
    sensors = {"wakes_by": wakes_by, "wake_s": 3, "awake_w": 0.15}
    scenario = season([(6, 2), (-5, 3)], sensors=sensors, charging={"preset": "coil"})
    fleet = Rig(tmp_path, scenario, duration_s=2 * DAY_S)
    summary = fleet.finish()
    assert (summary["ok"], summary["alerts"]) == (True, [])
    assert all(sensor.supply().received_j > 20 for sensor in fleet.world.sensors.values())
    assert 0.85 < summary["energy_j"]["spent"] / summary["energy_j"]["planned"] < 1.03


def test_a_charge_that_is_more_than_a_battery_can_give_is_made_in_parts(tmp_path):
    """It was given up as impossible, and so only grew."""
    keys = {
        "charging": {"preset": "coil"},
        "faults": [fault(0, "planner_restart", for_s=DAY_S / 2)],
    }
    sensors = {"battery_j": 400, "initial_j": 400, "idle_w": 0.006}
    scenario = season([(3, 0)], sensors=sensors, collectors={"count": 1, "battery_j": 1500}, **keys)
    fleet = Rig(tmp_path, scenario, duration_s=DAY_S)
    assert fleet.finish()["promises"]["e_min"] == "held"
    assert not fleet.alerted("unassigned")


@pytest.mark.parametrize("telemetry", ["live", "on_contact"])
@pytest.mark.parametrize("factor", [1, 2])
def test_neither_noise_nor_being_woken_is_taken_for_drain(tmp_path, telemetry, factor):
    """A waking between two reports seconds apart was believed at once, as a hundredfold drain."""
    sleeper = {"x": 3, "y": 0, "wakes_by": "radio", "wake_s": 3, "awake_w": 0.15}
    hungry = {"x": -3, "y": 0, "idle_w": 0.02, "battery_j": 150, "initial_j": 150}
    sensors = {"battery_j": 400, "initial_j": 400, "idle_w": 0.002, "deadline_s": "1 h"}
    keys = {"telemetry": telemetry, "faults": [fault(0, "sensor_drain", "s1", factor=factor)]}
    fleet = Rig(tmp_path, season([sleeper, hungry], sensors=sensors, **keys))
    watch, ratios = fleet.supervisor.fleet.sensors[0], []
    while fleet.world.now_s < DAY_S / 3:
        fleet.skip(300)
        ratios.append(watch.track.drain_w / watch.modelled_drain_w)
    assert max(ratios) < 1.15 * factor
    assert ratios[-1] == pytest.approx(factor, rel=0.15)


def test_a_long_pull_by_another_robot_is_not_taken_for_a_dead_charger(tmp_path):
    sensors = {"preset": "esp32_e32", "data_rate_bps": 4, "battery_j": 400, "initial_j": 300}
    keys = {"charging": {"preset": "rf"}, "radio": {"preset": "e32"}, "collectors": {"count": 2}}
    fleet = Unsupervised(tmp_path, season([(3, 0)], sensors=sensors, **keys))
    fleet.skip(1500)
    fleet.send(TripVisit("s1", target_j=310, pull=False))
    fleet.until_serving()
    fleet.skip(60)
    driven_m = fleet.robot.used["distance_m"]
    fleet.send(TripVisit("s1", charge=False, placed=True, x_m=1.0, y_m=1.5), to="mdc2")
    fleet.skip_until(lambda: fleet.mission.progress().reports, 5000)
    assert fleet.collectors["mdc2"].progress().reports[0].records > 20
    assert fleet.mission.progress().reports[0].outcome is Outcome.SERVED
    assert fleet.robot.used["distance_m"] - driven_m < 0.1


def test_what_a_pull_over_a_slow_radio_takes_is_planned_and_not_learnt_twice(tmp_path):
    sensors = {"preset": "esp32_e32", "record_every_s": 600, "record_bytes": 6}
    sensors |= {"battery_j": 2000, "initial_j": 2000, "list": [{"x": 3, "y": 0}]}
    keys = {"version": 2, "preset": "turtlebot4", "deadline_s": "1 d", "telemetry": "on_contact"}
    fleet = Rig(tmp_path, field(**keys, sensors=sensors, radio={"preset": "e32"}))
    fleet.skip(6 * DAY_S)
    (watch,), (sensor,) = fleet.supervisor.fleet.sensors, fleet.world.sensors.values()
    true_w = (2000 - sensor.level_j) / (6 * DAY_S)
    assert 1 < watch.modelled_drain_w / true_w < 1.25
    assert 1 < watch.track.drain_w / true_w < 1.25


def test_a_sleeper_is_due_for_charge_while_it_can_still_afford_one_that_fails(tmp_path):
    sensors = {"wakes_by": "radio", "wake_s": 3, "awake_w": 0.5}
    (watch,) = Rig(tmp_path, season([(3, 0)], sensors=sensors)).supervisor.fleet.sensors
    assert watch.headroom_s * watch.track.drain_w == pytest.approx(40 - 5 - 3 * 0.5 * (3 + 3))


@pytest.mark.long
def test_the_example_of_real_parts_runs_ninety_days(tmp_path):
    scenario = load_scenario(ROOT / "sim/examples/vineyard.yaml")
    summary = Rig(tmp_path, scenario, duration_s=90 * DAY_S).finish()
    assert (summary["ok"], summary["hands_on"], summary["alerts"]) == (True, 0, [])
