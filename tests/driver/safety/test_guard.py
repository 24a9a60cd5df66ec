import math

import pytest

from dcem_core.run.messages import DockState, Phase
from dcem_mdc_driver.motion.follower import STILL, Velocity, ramp
from dcem_mdc_driver.safety.guard import (
    BLIND_M,
    CLEARANCE_M,
    COMMAND_TIMEOUT_S,
    ONTO_DOCK_M,
    QUIET_AFTER_S,
    SCAN_TIMEOUT_S,
    Guard,
)
from dcem_mdc_driver.safety.hardware import Hardware, hardware_of
from support import field

ROBOT = field((1, 0), preset="turtlebot4").collectors[0]
AHEAD = Velocity(0.3, 0.5)


@pytest.fixture
def guard():
    return Guard(ROBOT, Hardware())


def see(guard, range_m, angle_rad=0.0, now_s=0.0, least_m=0.15):
    guard.see(now_s, [range_m], first_rad=angle_rad, step_rad=0.01, least_m=least_m, most_m=12)


def allowed(guard, velocity=AHEAD, now_s=0.0):
    guard.command(now_s, velocity)
    return guard.decide(now_s)[0]


def test_a_command_lasts_only_so_long(guard):
    guard.command(0, AHEAD)
    assert guard.decide(COMMAND_TIMEOUT_S) == (AHEAD, "")
    assert guard.decide(COMMAND_TIMEOUT_S + 0.01) == (STILL, "the driver's commands have stopped")


def test_a_command_that_is_no_number_stops_the_robot(guard):
    assert allowed(guard, Velocity(math.nan, 0)) == STILL


def test_a_lidar_is_optional_until_it_has_been_heard(guard):
    assert allowed(guard, now_s=100) == AHEAD
    see(guard, 5, now_s=100)
    assert allowed(guard, now_s=100 + SCAN_TIMEOUT_S) == AHEAD
    assert allowed(guard, now_s=100.01 + SCAN_TIMEOUT_S) == STILL


def test_at_an_obstacle_it_may_still_turn_and_back_away(guard):
    see(guard, 0.2)
    assert allowed(guard) == (0, AHEAD.angular_radps)
    assert allowed(guard, Velocity(-0.1, 0)) == (-0.1, 0)
    see(guard, 0.2, math.pi)
    assert allowed(guard, Velocity(-0.1, 0)) == STILL


@pytest.mark.parametrize(
    ("range_m", "angle_rad"),
    [(0.2, 1.4), (0.16, 0), (0, 0), (math.nan, 0), (math.inf, 0)],
    ids=["beside", "its own post", "no echo", "invalid", "too far"],
)
def test_what_is_not_in_its_way_does_not_slow_it(guard, range_m, angle_rad):
    see(guard, range_m, angle_rad)
    assert allowed(guard) == AHEAD


def test_too_near_to_measure_is_an_obstacle(guard):
    see(guard, -math.inf, least_m=0.2)
    assert allowed(guard).linear_mps == 0


@pytest.mark.parametrize(("angle_rad", "stops"), [(-math.pi / 2, True), (0, False)])
def test_a_turtlebot_4s_lidar_is_mounted_a_quarter_turn_round(angle_rad, stops):
    guard = Guard(ROBOT, hardware_of("turtlebot4"))
    see(guard, 0.25, angle_rad)
    assert (allowed(guard).linear_mps == 0) is stops


@pytest.mark.parametrize("preset", ["turtlebot3_burger", "turtlebot3_waffle", "turtlebot4"])
def test_driven_flat_out_at_a_wall_it_stops_clear_even_on_old_scans(preset):
    robot = field((1, 0), preset=preset).collectors[0]
    guard, velocity, wall_m = Guard(robot, Hardware()), STILL, [2.0] * 4
    for step in range(400):
        now_s = step * 0.05
        if step % 4 == 0:
            see(guard, wall_m[-4], now_s=now_s, least_m=0.12)
        velocity = ramp(robot, velocity, allowed(guard, Velocity(robot.speed_mps), now_s), 0.05)
        wall_m.append(wall_m[-1] - velocity.linear_mps * 0.05)
    assert velocity == STILL
    assert wall_m[-1] - robot.radius_m == pytest.approx(CLEARANCE_M, abs=0.015)


def test_a_guard_that_was_held_up_for_seconds_still_sends_its_stop(guard):
    assert guard.is_worth_sending(0, Velocity(0.2))
    assert guard.is_worth_sending(10 * QUIET_AFTER_S, STILL)


def test_a_standing_robot_is_left_to_the_joystick_except_in_an_emergency(guard):
    assert guard.is_worth_sending(0, STILL)
    assert not guard.is_worth_sending(QUIET_AFTER_S, STILL)
    guard.emergency = True
    assert allowed(guard, now_s=50) == STILL
    assert guard.is_worth_sending(50, STILL)


def rolled_m(guard, state, speed_mps, from_s, scan_m=None):
    """How far it lets the robot go in half a minute, which is never faster than a creep."""
    speeds_mps = []
    for step in range(600):
        now_s = from_s + step * 0.05
        guard.hear_dock(state)  # The driver says it again every second.
        if scan_m:
            see(guard, scan_m, now_s=now_s)
        speeds_mps.append(abs(allowed(guard, Velocity(speed_mps), now_s).linear_mps))
    assert max(speeds_mps) <= 0.1
    return sum(speeds_mps) * 0.05


def test_at_its_dock_it_may_creep_so_far_with_a_silent_lidar(guard):
    see(guard, 0.2, math.pi)  # Whoever stood there when the lidar stopped is long gone.
    for day_s in (10, 86_400):
        assert (rolled_m(guard, DockState.ON_DOCK, 0, day_s), guard.ban(day_s + 30)) == (0, "")
        backed_m = rolled_m(guard, DockState.UNDOCKING, -0.3, day_s + 30)
        assert backed_m == pytest.approx(BLIND_M, abs=0.011)
        assert guard.ban(day_s + 60) == "the lidar has fallen silent"


@pytest.mark.parametrize("state", DockState)
def test_a_silent_lidar_is_a_ban_away_from_the_dock_and_the_emergency_stop_anywhere(guard, state):
    see(guard, 5)
    guard.hear_dock(state)
    assert bool(guard.ban(10)) is (state in (DockState.NO_DOCK, DockState.OFF_DOCK))
    guard.emergency = True
    assert (allowed(guard, now_s=10), guard.ban(10)) == (STILL, "the emergency stop is on")


def test_only_while_docking_may_it_creep_on_at_what_is_ahead_and_only_so_far(guard):
    for from_s in (0, 100):
        assert rolled_m(guard, DockState.BACKING_OFF, 0.3, from_s, scan_m=0.2) == 0
        pushed_m = rolled_m(guard, DockState.DOCKING, 0.3, from_s + 30, scan_m=0.2)
        assert pushed_m == pytest.approx(ONTO_DOCK_M, abs=0.011)


@pytest.mark.parametrize("phase", [Phase.SERVING, Phase.NO_ODOMETRY])
def test_zeros_go_on_for_a_base_that_gives_odometry_only_while_it_is_commanded(guard, phase):
    assert [guard.is_worth_sending(at_s, STILL) for at_s in (0, 10)] == [True, False]
    guard.phase = phase
    assert all(guard.is_worth_sending(at_s, STILL) for at_s in (20, 30))
