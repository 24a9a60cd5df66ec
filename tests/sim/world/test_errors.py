"""The simulator is no kinder than the field."""

import math
import random

import pytest

from dcem_core.scenario.schema import Simulation
from dcem_link.frames import Frame, Poll, address_of
from dcem_mdc_driver.motion.follower import Velocity
from dcem_mdc_driver.motion.localiser import compose
from dcem_sim.world.battery import Battery
from dcem_sim.world.world import World
from seasons import EXACT, season
from support import fault, field


def drive(world, velocity, seconds):
    for _ in range(5 * seconds):
        world.robots[0].command(world.now_s, velocity)
        world.step()


def test_real_presets_have_errors_from_version_2_on():
    assert all(getattr(season().simulation, key) > 0 for key in EXACT)
    for exact in (field((1, 1), preset="turtlebot4"), season(preset="paper")):
        assert exact.simulation == Simulation()


def test_a_battery_charges_at_full_power_and_then_ever_more_slowly():
    battery, gains_j = Battery(1000, Simulation(battery_taper=0.2)), []
    battery.draw(400)
    for _ in range(7):
        before_j = battery.level_j
        battery.charge(dock_w=10, time_s=10)
        gains_j.append(battery.level_j - before_j)
    assert gains_j[:2] == pytest.approx([100, 100])
    assert 100 > gains_j[2] > gains_j[3] > gains_j[4] > gains_j[5] > gains_j[6] == 0
    assert battery.is_full


def test_a_charge_in_one_step_is_that_of_many():
    whole, pieces = (Battery(1000, Simulation(battery_taper=0.2)) for _ in range(2))
    whole.draw(400), pieces.draw(400), whole.charge(10, 40)
    for _ in range(200):
        pieces.charge(10, 0.2)
    assert whole.level_j == pytest.approx(pieces.level_j)


def test_a_battery_holds_less_with_use_and_its_gauge_hides_that():
    battery = Battery(1000, Simulation(battery_wear=0.001))
    for _ in range(200):
        battery.draw(500)
        battery.charge(10, 100)
    assert (battery.level_j, battery.gauge_j) == pytest.approx((900, 1000))


def test_odometry_drifts_and_a_fix_is_near_the_truth_but_not_on_it():
    world = World(season(simulation={"odometry_drift": 0.05, "fix_error_m": 0.1}))
    robot = world.robots[0]
    start = robot.pose
    drive(world, Velocity(0.3, 0.0), 100)
    assert 0.1 < math.dist(compose(start, robot.odometry).point, robot.pose.point) < 0.071 * 30
    assert 0 < math.dist(robot.take_fix(world.now_s).point, robot.pose.point) <= 0.1
    assert robot.take_fix(world.now_s) is None


@pytest.mark.parametrize(("share", "heard"), [(0.2, 1.0), (0.8, 0.8), (0.99, 0.52), (1.01, 0)])
def test_the_radio_fades_with_distance(share, heard):
    world = World(
        season(
            [(5 * share, 0)], collectors={"count": 1, "radius_m": 0}, simulation={"radio_fade": 0.5}
        )
    )
    poll = Frame(address_of("s1"), random.Random(0).randrange(99), Poll(0, 0, 0)).encode()
    arrived = [world.air.from_collector(0, 0, poll) == poll for _ in range(1000)]
    assert sum(arrived) / 1000 == pytest.approx(heard, abs=0.04)


def test_a_robot_on_a_dead_dock_runs_flat_and_comes_back_with_the_power():
    outage = [fault(0, "dock_dead", "mdc1", for_s=200)]
    world = World(season(collectors={"count": 1, "battery_j": 780}, faults=outage))
    world.step(5 * 99)
    assert world.robots[0].battery.level_j == pytest.approx(7.8, abs=0.1)
    world.step(5 * 101)
    assert (world.truth().rescues, world.truth().stranded) == ([("mdc1", 200)], [])
    world.step(5 * 10)
    assert (world.robots[0].powered, world.truth().rescues) == (True, [])


def test_a_power_cut_takes_the_planner_the_sink_the_links_and_the_docks():
    world = World(season(collectors={"count": 2}, faults=[fault(0, "power_cut", for_s=60)]))
    assert (world.faults.processes_down, world.links_down) == (
        {"planner", "sink"},
        {"mdc1", "mdc2"},
    )
    assert [robot.dock.charges for robot in world.robots] == [False, False]
    world.step(5 * 60)
    assert [robot.dock.charges for robot in world.robots] == [True, True]
