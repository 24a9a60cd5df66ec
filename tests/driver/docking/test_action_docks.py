"""What the Create 3's and Nav2's back ends decide. tests/ros/test_docks.py runs them over DDS."""

import math

import pytest

from dcem_core import parse_scenario
from dcem_core.space.geometry import Pose
from dcem_core.space.layout import lay_out
from dcem_mdc_driver.docking.action_dock import SETTLE_S, SILENCE_S, Ending
from dcem_mdc_driver.docking.create3_dock import Create3Dock
from dcem_mdc_driver.docking.nav2_dock import Nav2Dock
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.safety.guard import QUIET_AFTER_S
from support import draw_map, field_keys

BERTH, STAGED, BACK = Pose(2, 1, 0), Pose(1.3, 1, 0), Velocity(-0.1, 0)


def navigator(**keys):
    keys = field_keys((1.5, 2), version=2, preset="turtlebot4", sink={"x": 1.6, "y": 1.5}, **keys)
    robots = {"list": [{"berth": {"x": 2, "y": 1, "yaw_rad": 0}}]}
    scenario = parse_scenario(keys | {"collectors": robots})
    return Navigator(scenario, lay_out(scenario), 0)


def leave(dock, now_s, pose):
    return dock.undock(now_s, pose, to_retry=False)


def end(dock, move, pose, ending, error_code=0):
    """What `move` gives once its goal has ended so."""
    assert (move(dock, 0, pose), dock.wanted_goal) == (STILL, None)
    assert move(dock, SETTLE_S, pose) == STILL
    goal = dock.wanted_goal
    goal.ending, goal.error_code, goal.heard = ending, error_code, True
    return move(dock, SETTLE_S + 1, pose)


def test_the_guards_zeros_have_ended_before_a_server_takes_the_wheels():
    assert SETTLE_S > QUIET_AFTER_S


@pytest.mark.parametrize(
    ("ending", "code", "docked"),
    [
        (Ending.SUCCEEDED, 0, True),
        (Ending.ABORTED, 906, True),
        (Ending.ABORTED, 904, False),
        (Ending.REJECTED, 0, False),
        (Ending.CANCELLED, 0, False),
    ],
)
def test_nav2s_docking_is_judged_by_its_status_and_code(ending, code, docked):
    assert end(Nav2Dock(navigator()), Nav2Dock.dock, STAGED, ending, code) is docked


@pytest.mark.parametrize(
    ("pose", "ending", "code", "answer"),
    [
        (BERTH, Ending.ABORTED, 0, BACK),
        (BERTH, Ending.ABORTED, 905, False),
        (STAGED, Ending.ABORTED, 905, True),
        (BERTH, Ending.REJECTED, 0, False),
    ],
)
def test_nav2s_undocking_is_judged_by_where_it_leaves_the_robot(pose, ending, code, answer):
    assert end(Nav2Dock(navigator()), leave, pose, ending, code) == answer


def test_it_docks_from_nearer_where_a_wall_is_in_the_way(tmp_path):
    room = draw_map(tmp_path, "#####....... " * 12)
    assert Nav2Dock(navigator()).staging == pytest.approx((1.3, 1))
    assert Nav2Dock(navigator(map=room)).staging == pytest.approx((1.6, 1))


def test_a_server_is_silent_only_while_the_robot_also_stands():
    dock = Nav2Dock(navigator())
    dock.dock(0, STAGED), dock.dock(SETTLE_S, STAGED)
    moved = Pose(1.5, 1, 0)
    assert [dock.dock(n * SILENCE_S, moved) for n in (2, 3, 3.1)] == [STILL, STILL, False]


def test_a_create_3_faces_its_dock_before_it_asks():
    dock = Create3Dock(navigator(), resets_pose=True)
    turn = dock.dock(0, Pose(1.6, 1, 3.0))
    assert (turn.linear_mps, turn.angular_radps < 0, dock.wanted_goal) == (0, True, None)


def test_a_create_3_leaves_only_with_a_status_and_odometry_at_zero():
    dock, adrift = Create3Dock(navigator(), resets_pose=True), Pose(2.1, 1, 0)
    for dock.contact, pose in ((None, BERTH), (True, adrift)):
        assert [leave(dock, now_s, pose) for now_s in (0, 10)] == [STILL, STILL]
        assert (dock.wanted_goal, dock.needs_reset(pose)) == (None, pose is adrift)
    assert end(dock, leave, BERTH, Ending.SUCCEEDED) is True
    assert not dock.needs_reset(STAGED), "though no status has yet said that it is off"


def test_a_create_3_that_is_off_its_contacts_backs_up_only_a_little():
    dock = Create3Dock(navigator(), resets_pose=True)
    dock.contact = False
    assert leave(dock, 0, BERTH) == BACK
    assert leave(dock, 1, Pose(1.88, 1, 0)).linear_mps == 0
    assert leave(dock, 2, Pose(1.88, 1, math.pi)).linear_mps > 0
    assert leave(dock, 3, Pose(1.6, 1, math.pi)) is True
