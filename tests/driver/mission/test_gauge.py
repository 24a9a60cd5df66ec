import math
import random

import pytest

from dcem_core import InputError
from dcem_mdc_driver.mission.endurance import Endurance, Ratio
from dcem_mdc_driver.mission.gauge import FIELD_RESOLUTION, FIELD_WINDOW_S, Gauge
from dcem_mdc_driver.safety.hardware import hardware_of
from support import field


@pytest.mark.parametrize(
    ("preset", "reported", "share"),
    [
        ("paper", 0.8, 0.8),
        ("paper", 80, 0.8),
        ("paper", 1.02, 1.02),
        ("turtlebot3_burger", 100, 1),
        ("turtlebot3_burger", 64, 0.5),
        ("turtlebot3_waffle", 28, 0),
        ("turtlebot3_burger", 10, 0),
        ("turtlebot4", 0.56, 0.5),
        ("turtlebot4", 0.12, 0),
    ],
)
def test_the_share_left_counts_from_where_the_robot_stops(preset, reported, share):
    assert Gauge(hardware_of(preset).battery_cutoff, 0).read(0, reported) == pytest.approx(share)


@pytest.mark.parametrize(
    ("preset", "battery_wh"),
    [("turtlebot3_burger", 19.98), ("turtlebot3_waffle", 19.98), ("turtlebot4", 26)],
)
def test_a_preset_holds_just_the_charge_above_the_gauges_cutoff(preset, battery_wh):
    usable_j = battery_wh * 3600 * (1 - hardware_of(preset).battery_cutoff)
    assert field((1, 0), preset=preset).collectors[0].battery_j == round(usable_j)


@pytest.mark.parametrize("reported", [math.nan, math.inf, -1])
def test_with_no_percentage_it_goes_by_charge_or_gives_nothing(reported):
    assert Gauge(0, 0).read(0, reported, math.nan, math.nan) is None
    assert Gauge(0, 0).read(0, reported, 0, 0) is None
    assert Gauge(0, 0).read(0, reported, 0.45, 1.8) == 0.25


def test_a_battery_that_counts_in_percent_is_not_full_again_at_one():
    gauge = Gauge(0, 0)
    assert [gauge.read(0, reported) for reported in (50, 1)] == [0.5, 0.01]


def test_a_dip_under_load_is_ignored():
    gauge = Gauge(0, window_s=3)
    shares = [gauge.read(at_s, reported) for at_s, reported in enumerate((80, 80, 80, 20))]
    assert shares == [None, None, None, 0.8]


def test_a_base_that_reports_every_ten_seconds_gives_a_level_from_each_report():
    gauge, levels = Gauge(0, window_s=3), []
    for at_s in range(30):
        share = gauge.level_if_due(at_s) if at_s % 10 else gauge.read(at_s, 0.9 - at_s / 100)
        levels += [(at_s, share)] * (share is not None)
    assert levels == [(3, 0.9), (13, 0.8), (23, pytest.approx(0.7))]


def test_a_cutoff_in_percent_is_refused():
    with pytest.raises(InputError, match=r"0\.28"):
        Gauge(28, 0)


@pytest.mark.parametrize("ratio", [1.0, 1.4])
def test_a_turtlebot_3s_coarse_gauge_teaches_the_true_consumption_and_no_wild_one(ratio):
    """From 12.6 V, which it reports as 117, in noisy steps of 0.01 V, twenty times a second."""
    scenario = field((1, 0), preset="turtlebot3_burger")
    robot, noise = scenario.collectors[0], random.Random(1)
    endurance, gauge = Endurance(scenario, robot, Ratio(), Ratio()), Gauge(0.28, FIELD_WINDOW_S)
    volts, learnt = 12.6, []
    for step in range(20 * 1800):
        endurance.spend(robot.speed_mps / 20, 1 / 20, driving=True, charging=False)
        used_j = ratio * (robot.idle_w + robot.move_j_per_m * robot.speed_mps) / 20
        volts -= 1.8 * used_j / (19.98 * 3600)
        share = gauge.read(step / 20, (round(noise.gauss(volts, 0.02), 2) - 10.5) / 1.8 * 100)
        if share is not None:
            endurance.measure_battery(share * robot.battery_j, FIELD_RESOLUTION * robot.battery_j)
        learnt.append(endurance.consumption.value)
        assert endurance.battery_j <= robot.battery_j
    assert 0.7 < min(learnt) <= max(learnt) < 1.3 * ratio
    assert endurance.consumption.value == pytest.approx(ratio, rel=0.15)
