"""Chargers that have to be aimed, and levels that are hard to read."""

import math

import pytest

from dcem_core.run.messages import Outcome, TripVisit
from dcem_core.space.geometry import bearing_rad, wrapped_rad
from dcem_mdc_driver.mission.visiting import top_up
from rig import Unsupervised
from support import fault, field

SMALL = {"battery_j": 200, "initial_j": 20}
LITHIUM = {"battery_j": 13_000, "initial_j": 9000, "e_min_j": 1000}
THREE_MV = 0.0034


def fleet_with(path, charging, sensors, *places, **simulation):
    keys = {"charging": charging, "sensors": sensors, "simulation": simulation}
    fleet = Unsupervised(path, field(*places or [(2, 0)], preset="turtlebot4", **keys))
    fleet.sensor = list(fleet.world.sensors.values())[-1]
    return fleet


def charge(fleet, target_j, *names):
    fleet.send(*(TripVisit(name, target_j=target_j) for name in names or ["s1"]))
    fleet.skip_until(lambda: fleet.mission.finished, 20_000)
    report = fleet.mission.progress().reports[-1]
    return report, report.ended_s - report.began_s


def test_a_robot_comes_close_and_faces_the_sensor_whichever_way_it_came(tmp_path):
    fleet = fleet_with(tmp_path, {"preset": "coil"}, SMALL, (2, 2), (2, -1))
    fleet.send("s1", TripVisit("s2", target_j=150))
    fleet.until(lambda: fleet.sensor.level_j > 40)
    pose, sensor = fleet.robot.pose, fleet.sensor.point
    assert math.dist(pose.point, sensor) - 0.171 == pytest.approx(0.15, abs=0.05)
    assert abs(wrapped_rad(bearing_rad(pose.point, sensor) - pose.yaw_rad)) < 0.1


@pytest.mark.parametrize("off_m", [(0, 0.35), (0.25, 0.1)], ids=["aside", "behind"])
def test_it_shifts_to_find_more_and_goes_straight_there_next_time(tmp_path, off_m):
    fleet = fleet_with(tmp_path, {"preset": "coil"}, {"battery_j": 900, "initial_j": 20})
    fleet.sensor.receiver_at = (2 + off_m[0], off_m[1])
    as_planned_w = fleet.plan.scenario.charging.received_w(
        math.hypot(0.321 + off_m[0], off_m[1]) - 0.171, math.atan2(off_m[1], 0.321 + off_m[0])
    )
    first, first_s = charge(fleet, 420)
    assert (first.outcome, first.level_before_j) == (Outcome.SERVED, pytest.approx(20, abs=1))
    assert first.level_after_j > 405
    assert 400 / first_s > 1.2 * as_planned_w
    second, second_s = charge(fleet, first.level_after_j + 400)
    assert second.outcome is Outcome.SERVED
    assert second_s < first_s


def test_a_charger_that_gives_less_everywhere_is_not_searched_for_twice(tmp_path):
    sensors = {"battery_j": 900, "initial_j": 20}
    fleet = fleet_with(tmp_path, {"preset": "coil"}, sensors, charge_factor=0.35)
    first, _ = charge(fleet, 420)
    driven_m = fleet.robot.used["distance_m"]
    second, _ = charge(fleet, 820)
    assert (first.outcome, second.outcome) == (Outcome.SERVED, Outcome.SERVED)
    assert fleet.robot.used["distance_m"] - driven_m < driven_m - 1


def test_a_dead_charger_is_given_up_after_every_stance(tmp_path):
    faults = [fault(0, "charger_fault", "mdc1")]
    report, stay_s = charge(fleet_with(tmp_path, {"preset": "coil"}, SMALL, faults=faults), 150)
    assert report.outcome is Outcome.NOT_CHARGED
    assert 6 * 3 < stay_s < 70


def test_the_search_with_a_dead_charger_leaves_a_sleeper_above_e_min(tmp_path):
    sensors = {"wakes_by": "radio", "wake_s": 3, "awake_w": 0.15, "initial_j": 10, "e_min_j": 5}
    faults = [fault(0, "charger_fault", "mdc1")]
    fleet = fleet_with(tmp_path, {"preset": "coil"}, sensors, faults=faults)
    assert charge(fleet, 19)[0].outcome is Outcome.NOT_CHARGED
    assert fleet.sensor.breaches_s == []


def short_stops_on_lithium(path):
    places = [(1 + n, 0.5 * (n % 2)) for n in range(12)]
    fleet = fleet_with(path, {}, LITHIUM, *places, level_noise=THREE_MV)
    charge(fleet, 9040, *(f"s{n + 1}" for n in range(12)))
    return [report.outcome for report in fleet.mission.progress().reports]


def test_short_stops_on_a_noisy_lithium_cell_are_not_failures(tmp_path, monkeypatch):
    """A rise over 3 s was asked for, which on such a cell is a seventh of the noise."""
    assert set(short_stops_on_lithium(tmp_path / "now")) == {Outcome.SERVED}
    monkeypatch.setattr(top_up, "level_noise_j", lambda _: 0.0)
    assert Outcome.NOT_CHARGED in short_stops_on_lithium(tmp_path / "with no allowance")


@pytest.mark.parametrize("works", [True, False])
def test_a_long_charge_of_a_lithium_cell_is_still_judged(tmp_path, works):
    faults = [] if works else [fault(0, "charger_fault", "mdc1")]
    fleet = fleet_with(tmp_path, {}, LITHIUM, level_noise=THREE_MV, faults=faults)
    report, stay_s = charge(fleet, 10_000)
    assert report.outcome is (Outcome.SERVED if works else Outcome.NOT_CHARGED)
    assert 400 < stay_s < 650 if works else 180 < stay_s < 260


def test_a_sleeping_sensor_is_seldom_asked_while_little_power_arrives(tmp_path):
    sensors = SMALL | {"wakes_by": "radio", "wake_s": 4, "awake_w": 0.15, "idle_w": 0}
    fleet = fleet_with(tmp_path, {"preset": "rf"}, sensors)
    report, stay_s = charge(fleet, 50)
    assert report.outcome is Outcome.SERVED
    assert fleet.sensor.level_j > 46
    assert stay_s < (30 + 4 * 0.15 * 7) / 0.022


def test_a_flat_sleeping_sensor_is_charged_until_it_can_answer(tmp_path):
    sensors = SMALL | {"wakes_by": "radio", "wake_s": 4, "awake_w": 0.15, "initial_j": 0}
    fleet = fleet_with(tmp_path, {"preset": "rf"}, sensors)
    assert charge(fleet, 10)[0].outcome is Outcome.SERVED
