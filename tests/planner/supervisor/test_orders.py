"""Whose orders a collector follows, and what the supervisor makes of it."""

import math
import shutil

import pytest

from dcem_core.run.messages import Phase, TripOrder, TripVisit
from dcem_planner.supervisor.memory import Mode
from rig import Rig
from support import fault, field

PACKET = {"deadline_s": 300, "deadline_applies_to": "packet"}
BY_HAND = TripOrder(0, (TripVisit("s1"),), home_by_s=1e9)


def with_a_spare(path, *faults, sensors=None, **ending):
    """mdc1 tours one sensor, 40 s away, and mdc2 has nothing to do."""
    collectors = {"count": 2, "use_all": False, "reserve": 0.15}
    simulation = {"faults": list(faults)}
    scenario = field(
        (200, 0), collectors=collectors, sensors=sensors, simulation=simulation, **PACKET
    )
    return Rig(path, scenario, {"mdc1": ["s1"]}, **ending)


def command(fleet, mode):
    fleet.supervisor.set_mode(fleet.world.now_s, mode)


def distance_out_m(fleet, name):
    robot = next(robot for robot in fleet.world.robots if robot.model.id == name)
    return math.dist(robot.pose.point, robot.berth)


def test_a_robots_store_from_an_earlier_run_counts_for_nothing_in_a_new_one(tmp_path):
    """Its old progress completed the new round, after 0 s and 0 m."""
    first = with_a_spare(tmp_path / "first", rounds=1)
    first.finish()
    second = with_a_spare(tmp_path / "second", fault(0, "collector_restart", "mdc1"), rounds=1)
    shutil.copy(first.folder.state_file("mdc1"), second.folder.state_file("mdc1"))
    summary = second.finish()
    assert (summary["ok"], summary["rounds"], summary["alerts"]) == (True, 1, [])
    assert summary["records"]["delivered"] > 15


def test_a_robot_that_is_heard_but_gets_no_order_is_named_and_replaced(tmp_path):
    """The spare stayed parked while the sensor overflowed."""
    fleet = with_a_spare(tmp_path, sensors={"buffer_bytes": 9600}, duration_s=900)
    fleet.wait(100)
    fleet.collectors["mdc1"].accept = lambda _: None
    summary = fleet.finish()
    assert (summary["ok"], summary["records"]["dropped"]) == (True, 0)
    assert [alert.subject for alert in fleet.alerted("unresponsive")] == ["mdc1"]


@pytest.mark.parametrize("name", ["mdc1", "mdc2"])
def test_pause_stops_a_robot_that_was_sent_out_by_hand(tmp_path, name):
    fleet = with_a_spare(tmp_path)
    fleet.wait(100)
    fleet.collectors[name].accept(BY_HAND)
    fleet.wait(10)
    command(fleet, Mode.PAUSED)
    fleet.wait(30)
    assert 45 < distance_out_m(fleet, name) < 60
    command(fleet, Mode.RUNNING)
    fleet.until(lambda: fleet.collectors[name].phase is Phase.PARKED, within_s=20)


@pytest.mark.parametrize("mode", [Mode.RECALLED, Mode.RUNNING])
@pytest.mark.parametrize("name", ["mdc1", "mdc2"])
def test_recall_and_resume_fetch_a_robot_whose_goal_by_hand_was_cancelled(tmp_path, name, mode):
    fleet = with_a_spare(tmp_path)
    fleet.wait(100)
    fleet.collectors[name].accept(BY_HAND)
    fleet.wait(10)
    fleet.collectors[name].cancel()
    fleet.wait(10)
    command(fleet, mode)
    fleet.until(lambda: fleet.collectors[name].phase is Phase.PARKED, within_s=20)
    assert distance_out_m(fleet, name) < 0.5


@pytest.mark.parametrize("mode", [Mode.PAUSED, Mode.RECALLED])
def test_a_goal_by_hand_does_not_get_round_a_pause_or_a_recall(tmp_path, mode):
    fleet = with_a_spare(tmp_path)
    command(fleet, mode)
    fleet.wait(10)
    fleet.collectors["mdc2"].accept(BY_HAND)
    fleet.wait(20)
    assert distance_out_m(fleet, "mdc2") < 10
