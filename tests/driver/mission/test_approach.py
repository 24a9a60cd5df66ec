"""Stops that pull several sensors from afar."""

import math

import pytest

from dcem_core.run.messages import Outcome, TripVisit
from rig import Unsupervised
from seasons import EXACT, season
from support import fault

SPOT = {"placed": True, "x_m": 6.0, "y_m": 0.0}


@pytest.fixture
def rig(tmp_path):
    def rig(*faults, **sensors):
        places, sensors = [(10.5, 0), (6, 4), (6, -0.5)], {"initial_j": 20, **sensors}
        fleet = Unsupervised(
            tmp_path, season(places, faults=faults, simulation=EXACT, sensors=sensors)
        )
        fleet.skip(1300)
        return fleet

    return rig


def pull(sensor, **keys):
    return TripVisit(sensor, charge=False, **SPOT, **keys)


def test_one_stop_pulls_several_sensors_with_the_charger_off(rig):
    fleet = rig()
    reports = fleet.tour(pull("s1"), pull("s2"))
    assert [(report.outcome, report.records) for report in reports] == [(Outcome.SERVED, 1)] * 2
    assert reports[1].began_s == reports[0].ended_s
    assert (fleet.robot.used["charging_s"], fleet.mission.reaches()) == (0, None)


def test_a_stop_charges_one_sensor_all_the_while_and_need_not_pull_it(rig):
    fleet = rig()
    *_, charged = fleet.tour(
        pull("s1"), pull("s2"), TripVisit("s3", target_j=30, pull=False, **SPOT)
    )
    assert (charged.outcome, charged.records) == (Outcome.SERVED, 0)
    assert charged.level_before_j > 23
    assert fleet.robot.used["charging_s"] == pytest.approx(5.2, abs=0.7)


@pytest.mark.parametrize(("factor", "reach_m"), [(1.5, 3.15), (2.5, 1.5), (5, 0.42)])
def test_it_goes_closer_until_the_sensor_answers_and_says_from_how_far(rig, factor, reach_m):
    fleet = rig(fault(0, "sensor_muffled", "s1", factor=factor))
    reports = fleet.tour(pull("s1"), pull("s2"))
    assert [(report.outcome, report.records) for report in reports] == [(Outcome.SERVED, 1)] * 2
    reaches = fleet.mission.reaches()
    assert (reaches.sensors, *reaches.reaches_m) == (("s1",), pytest.approx(reach_m, abs=0.25))
    assert reaches.reaches_m[0] <= 5 / factor


def test_a_sensor_that_has_run_flat_is_woken_and_its_reach_is_not_blamed(rig):
    fleet = rig(fault(0, "sensor_drain", "s1", factor=1000, for_s=200))
    (report,) = fleet.tour(pull("s1"))
    assert (report.outcome, fleet.mission.reaches()) == (Outcome.SERVED, None)


@pytest.mark.parametrize(("go_closer", "nearest_m"), [(True, 0.42), (False, 4.5)])
def test_a_dead_sensor_is_given_up_beside_it_or_if_so_ordered_from_afar(rig, go_closer, nearest_m):
    fleet, gaps_m = rig(fault(0, "sensor_dead", "s1")), []
    fleet.send(pull("s1", go_closer=go_closer), pull("s2"))
    fleet.until(
        lambda: (
            gaps_m.append(math.dist(fleet.robot.pose.point, (10.5, 0))) or fleet.mission.finished
        )
    )
    outcomes = [report.outcome for report in fleet.mission.progress().reports]
    assert outcomes == [Outcome.NO_ANSWER, Outcome.SERVED]
    assert min(gaps_m) == pytest.approx(nearest_m, abs=0.1)
