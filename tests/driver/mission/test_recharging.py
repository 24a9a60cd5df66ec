"""A mission with a contact dock, in the simulator's world."""

import itertools
import math

import pytest

from dcem_core.run.messages import DockState, Outcome, Phase, TripVisit
from dcem_mdc_driver.mission.states import Activity
from dcem_mdc_driver.motion.follower import STILL
from rig import Unsupervised
from seasons import EXACT, season
from support import fault

SMALL = {"count": 1, "battery_j": 2000}


@pytest.fixture
def rig(tmp_path):
    def rig(collectors=SMALL, places=((5, 0),), simulation=EXACT, **keys):
        scenario = season(places, collectors=collectors, simulation=simulation, **keys)
        return Unsupervised(tmp_path, scenario)

    return rig


def dock_states(fleet, until, within_s=2000):
    seen = []
    fleet.skip_until(lambda: seen.append(fleet.mission.docking.state) or until(), within_s)
    return [state.name for state, _ in itertools.groupby(seen)]


def test_it_backs_off_drives_docks_and_is_charged_again(rig):
    fleet = rig()
    fleet.send("s1")
    states = dock_states(fleet, lambda: fleet.mission.finished)
    assert states == ["ON_DOCK", "UNDOCKING", "OFF_DOCK", "DOCKING", "ON_DOCK"]
    assert fleet.robot.battery.level_j < 1700
    fleet.skip_until(lambda: fleet.mission.power().full, 300)
    assert fleet.robot.battery.is_full


@pytest.mark.parametrize("docking_s", [0, 20, 40])
def test_docking_takes_about_what_the_plan_allows_for_it(rig, docking_s):
    fleet = rig(SMALL | {"docking_s": docking_s})
    fleet.tour("s1")
    (trip,) = fleet.world.truth().trips
    assert trip.time_s - docking_s == pytest.approx(27, abs=3.5)


def test_a_dock_can_be_anywhere_and_face_any_way(rig):
    fleet = rig({"battery_j": 2000, "list": [{"berth": {"x": -3, "y": 2, "yaw_rad": 2.5}}]})
    assert [report.outcome for report in fleet.tour("s1")] == [Outcome.SERVED]
    assert fleet.robot.pose == pytest.approx((-3, 2, 2.5), abs=0.1)
    assert fleet.robot.dock.charges


def test_it_waits_on_its_dock_until_it_has_enough_and_no_longer(rig):
    fleet = rig()
    fleet.robot.battery.level_j = 100
    fleet.skip(11)
    fleet.send("s1")
    fleet.skip_until(lambda: fleet.mission.activity is Activity.UNDOCKING, 200)
    assert 580 < fleet.robot.battery.level_j < 800
    fleet.skip_until(lambda: fleet.mission.finished, 200)
    assert fleet.mission.progress().reports[0].outcome is Outcome.SERVED


def test_it_does_not_leave_until_it_has_read_its_battery(rig):
    fleet = rig(faults=[fault(0, "gauge_dead", "mdc1", for_s=495)])
    fleet.send("s1")
    fleet.skip(490)
    power = fleet.mission.power()
    assert (power.waiting, power.level_known, fleet.robot.trip) == (True, False, None)
    fleet.skip_until(lambda: fleet.mission.phase is Phase.DRIVING, 15)


def test_a_missed_docking_is_tried_again(rig):
    fleet = rig(faults=[fault(0, "dock_misses", "mdc1", for_s=55)])
    fleet.send("s1")
    states = dock_states(fleet, lambda: fleet.mission.finished)
    assert states[3:] == ["DOCKING", "BACKING_OFF", "DOCKING", "ON_DOCK"]
    assert (fleet.robot.dock.charges, fleet.mission.power().dock_failed) == (True, False)


def test_after_three_misses_it_says_so_with_battery_left_and_tries_again_later(rig):
    fleet = rig({"count": 1}, faults=[fault(1300, "dock_misses", "mdc1", for_s=300)])
    fleet.skip(1300)
    fleet.send("s1")
    fleet.skip_until(lambda: fleet.mission.docking.state is DockState.DOCKING, 100)
    fleet.wait(1)
    assert fleet.sink.state().delivered == 1, "its records do not wait for the dock"
    states = dock_states(fleet, lambda: fleet.mission.power().dock_failed)
    assert states == ["DOCKING", "BACKING_OFF"] * 2 + ["DOCKING", "GAVE_UP"]
    assert fleet.robot.battery.level_j > 0.95 * fleet.robot.model.battery_j
    fleet.skip_until(lambda: not fleet.mission.power().dock_failed, 1200)
    assert fleet.robot.dock.charges


def test_a_robot_that_leaves_with_the_least_it_may_still_has_enough_for_three_tries(rig):
    fleet = rig({"count": 1}, faults=[fault(0, "dock_misses", "mdc1")])
    fleet.robot.battery.level_j = 100
    fleet.skip(11)
    fleet.send("s1")
    states = dock_states(fleet, lambda: fleet.mission.docking.state is DockState.GAVE_UP)
    assert (states.count("DOCKING"), fleet.robot.powered) == (3, True)


def test_a_battery_too_low_for_three_tries_has_the_first_miss_announced(rig):
    fleet = rig({"count": 1, "battery_j": 1000}, faults=[fault(0, "dock_misses", "mdc1")])
    fleet.send("s1")
    states = dock_states(fleet, lambda: fleet.mission.power().dock_failed)
    assert (states[3:], fleet.robot.powered) == (["DOCKING", "BACKING_OFF"], True)


@pytest.mark.parametrize("for_s", [100, 2000], ids=["its battery lasts", "it runs flat"])
def test_it_keeps_its_seat_through_a_power_cut(rig, for_s):
    """It would never get back on, and so be left for a person to find."""
    faults = [fault(100, "power_cut", for_s=for_s), fault(100, "dock_misses", "mdc1")]
    fleet = rig(faults=faults)
    states = dock_states(fleet, lambda: fleet.world.now_s >= 99 + for_s, within_s=99 + for_s)
    assert not fleet.mission.power().full
    states += dock_states(fleet, lambda: fleet.mission.power().full)
    assert (set(states), fleet.mission.power().dock_failed) == ({"ON_DOCK"}, False)


def test_a_dock_that_dies_out_of_contact_is_tried_and_announced_once_the_link_is_back(rig):
    faults = [fault(100, "link_down", "mdc1", for_s=500), fault(200, "dock_dead", "mdc1")]
    fleet = rig({"count": 1}, faults=faults)
    fleet.skip_until(lambda: fleet.mission.docking.state is DockState.BACKING_OFF, 700)
    assert 600 < fleet.world.now_s < 603
    fleet.skip_until(lambda: fleet.mission.power().dock_failed, 200)


def test_it_does_not_back_off_a_dock_that_has_just_come_back(rig):
    fleet = rig({"count": 1}, faults=[fault(100, "dock_dead", "mdc1", for_s=650)])
    fleet.skip_until(lambda: fleet.mission.power().dock_failed, 200)
    states = dock_states(fleet, lambda: not fleet.mission.power().dock_failed)
    assert states == ["GAVE_UP", "ON_DOCK"]


def test_charge_that_it_takes_while_it_waits_for_its_way_is_not_taken_for_thrift(rig):
    fleet = rig({"count": 1, "docking_s": 0})
    fleet.robot.battery.level_j /= 2
    navigator = fleet.mission.navigator
    navigator.drive = lambda *_: STILL
    fleet.send("s1")
    fleet.wait(17)
    assert (fleet.mission.activity, fleet.robot.dock.charges) == (Activity.DRIVING, True)
    del navigator.drive
    fleet.wait(4)
    assert fleet.mission.endurance.consumption.value == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("docking_s", [0, 16])
@pytest.mark.parametrize("for_s", [40, 700], ids=["briefly", "until it has given up"])
@pytest.mark.parametrize("sensor", [(5, 0), (-5, 3), (0, 7)])
def test_it_docks_once_another_robot_has_left_its_berth(rig, docking_s, for_s, sensor):
    fleet = rig({"count": 2, "docking_s": docking_s}, places=[sensor, (3, 3)])
    x, y = fleet.robot.berth
    fleet.send(TripVisit("s1", stay_s=10))
    fleet.until_serving()
    squat = TripVisit("s2", stay_s=for_s, charge=False, placed=True, x_m=x, y_m=y)
    fleet.send(squat, to="mdc2")
    fleet.skip_until(lambda: fleet.collectors["mdc2"].finished, for_s + 100)
    fleet.skip_until(lambda: fleet.robot.dock.charges, 30 if for_s < 100 else 700)
    assert fleet.world.truth().collisions == 0


def test_a_dock_that_claims_contact_and_gives_nothing_is_found_out_by_the_level(rig):
    fleet = rig({"count": 1})
    fleet.robot.battery.charge = lambda *_: None
    fleet.robot.battery.level_j /= 2
    fleet.skip_until(lambda: fleet.mission.power().dock_failed, 1500)
    assert fleet.robot.dock.charges


def test_it_measures_what_its_dock_gives_and_remembers_that(rig):
    fleet = rig({"count": 1, "dock_w": 10})
    charge = fleet.robot.battery.charge
    fleet.robot.battery.charge = lambda dock_w, time_s: charge(dock_w / 2, time_s)
    fleet.robot.battery.level_j = 1000
    fleet.skip(5000)
    fleet.tour("s1")
    fleet.restart("mdc1")
    assert fleet.mission.power().dock_w == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("activity", [Activity.UNDOCKING, Activity.DRIVING, Activity.DOCKING])
def test_a_restart_at_any_point_ends_on_the_dock(rig, activity):
    fleet = rig()
    fleet.send("s1")
    fleet.until(lambda: fleet.mission.activity is activity)
    fleet.wait(2)
    fleet.restart("mdc1")
    fleet.skip_until(lambda: fleet.mission.finished, 200)
    assert [report.outcome for report in fleet.mission.progress().reports] == [Outcome.SERVED]
    assert fleet.robot.dock.charges


def test_what_it_can_hear_from_its_dock_it_pulls_without_leaving(rig):
    fleet = rig(places=[(3, 0)])
    fleet.skip(1300)
    x, y = fleet.robot.berth
    (report,) = fleet.tour(TripVisit("s1", charge=False, placed=True, x_m=x, y_m=y))
    assert (report.records, math.dist(fleet.robot.pose.point, (x, y))) == (1, 0)
