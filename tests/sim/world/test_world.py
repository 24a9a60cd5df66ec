"""The simulator has to be able to catch a bad driver, so these tests play one."""

import pytest

from dcem_core.run.messages import CollectorState, Phase
from dcem_link.frames import Frame, Poll, Status, Switch, address_of
from dcem_mdc_driver.motion.follower import Velocity
from dcem_sim.world.world import STEP_S, World
from support import draw_map, field

S1 = address_of("s1")


def drive(world, duration_s, *velocities):
    for _ in range(round(duration_s / STEP_S)):
        for robot, velocity in zip(world.robots, velocities, strict=False):
            robot.command(world.now_s, velocity)
        world.step()


def test_a_robot_keeps_to_its_top_speed_and_pays_by_the_metre():
    world = World(field(simulation={"drain_factor": 1.5, "speed_factor": 0.8}))
    drive(world, 10, Velocity(99, 0))
    assert world.robots[0].pose.x == pytest.approx(40)
    assert world.truth().spent_j == pytest.approx(40 * 8.27 * 1.5)


def test_a_robot_stops_when_commands_do():
    world = World(field())
    drive(world, STEP_S, Velocity(5, 0))
    drive(world, 10)
    assert world.robots[0].pose.x == pytest.approx(3)


def test_a_false_start_and_a_last_shuffle_on_the_berth_are_no_trips():
    """A robot that turned and then gave way was once reported as a tour of a second."""
    world = World(field())
    for speed_mps, duration_s in ((0.05, 1), (0, 1), (1, 3), (-1, 3), (0, 1), (-0.05, 1), (0, 1)):
        drive(world, duration_s, Velocity(speed_mps, 0))
    (trip,) = world.truth().trips
    assert (trip.began_s, trip.time_s, trip.distance_m, trip.home) == pytest.approx((2, 6, 6, True))


def test_a_flat_battery_strands_a_robot():
    world = World(field(collectors={"battery_j": 827}))
    drive(world, 60, Velocity(5, 0))
    assert world.robots[0].pose.x == pytest.approx(100, abs=1.1)
    assert world.truth().stranded == ["mdc1"]


def test_one_crash_counts_once():
    world = World(field(preset="turtlebot3_burger", collectors={"count": 2}))
    drive(world, 20, Velocity(0, 0), Velocity(0.2, 0))
    assert world.truth().collisions == 1


@pytest.mark.parametrize(("distance_m", "gain_j"), [(1.99, 4), (2.01, 0)])
def test_the_charger_works_only_in_range_but_always_costs(distance_m, gain_j):
    world = World(field((distance_m, 0), sensors={"data_rate_bps": 0}))
    world.robots[0].charger.receive(0, Frame(S1, 1, Switch(lease_ms=2000)).encode())
    drive(world, 5)
    assert world.sensors[S1].level_j == pytest.approx(10 + gain_j)
    assert world.truth().spent_j == pytest.approx(10)


def hear_each_other(scenario):
    """Whether s1 hears the collector at its berth, and whether the collector hears s1."""
    air = World(scenario).air
    request = Frame(S1, 1, Poll(0, 0, 0))
    asked = bool(air.from_collector(0, 0, request.encode()))
    air.from_sensors(0, request.reply(Status(1, 0, 0)).encode())
    return asked, bool(air.to_collector(0, 0))


@pytest.mark.parametrize(("distance_m", "heard"), [(9.99, True), (10.01, False)])
def test_the_radio_works_only_in_range(distance_m, heard):
    assert hear_each_other(field((distance_m, 0))) == (heard, heard)


@pytest.mark.parametrize(("distance_m", "own_m", "heard"), [(19, 20, True), (5, 4, False)])
def test_a_sensors_own_range_holds_both_ways(distance_m, own_m, heard):
    scenario = field((distance_m, 0), sensors={"radio_range_m": own_m})
    assert hear_each_other(scenario) == (heard, heard)


@pytest.mark.parametrize(
    ("x", "wall_factor", "heard"),
    [(4.2, 0.5, True), (5.7, 0.5, False), (5.7, 1, True), (4.2, 0, False), (2.2, 0, True)],
)
def test_walls_shorten_the_range_beyond_the_chargers_reach(tmp_path, x, wall_factor, heard):
    floor = draw_map(tmp_path, "...#.....#... " * 3, tile_m=0.5)
    keys = {"map": floor, "sink": {"x": 0.7, "y": 0.7}, "radio": {"wall_factor": wall_factor}}
    assert hear_each_other(field((x, 0.7), **keys)) == (heard, heard)


@pytest.mark.parametrize(("own_m", "drowned"), [(31, True), (29, False)])
def test_a_sensor_drowns_others_as_far_as_its_own_range(own_m, drowned):
    sensors = {"list": [{"x": 1, "y": 0}, {"x": 30, "y": 0, "radio_range_m": own_m}]}
    air = World(field(sensors=sensors, radio={"preset": "e32"})).air
    for address in (S1, address_of("s2")):
        air.from_sensors(0, Frame(address, 1, Status(1, 0, 0)).encode())
    assert (air.to_collector(10, 0) == b"") == drowned


def test_loss_and_corruption_strike_their_share_of_frames():
    air = World(field((0, 0), simulation={"radio_loss": 0.25, "radio_corruption": 0.2})).air
    sent = Frame(S1, 1, Poll(0, 0, 0)).encode()
    heard = [air.from_collector(0, 0, sent) for _ in range(4000)]
    assert heard.count(b"") / 4000 == pytest.approx(0.25, abs=0.03)
    assert heard.count(sent) / 4000 == pytest.approx(0.75 * 0.8, abs=0.03)


def test_a_breach_is_timed_from_the_true_drain():
    leak = {"at_s": 10, "kind": "sensor_drain", "target": "s1", "factor": 4}
    world = World(
        field((50, 0), sensors={"idle_w": 0.1, "data_rate_bps": 0}, simulation={"faults": [leak]})
    )
    drive(world, 60)
    assert world.truth().breaches == [("s1", pytest.approx(30))]


@pytest.mark.parametrize(("phase", "is_home"), [(Phase.PARKED, True), (Phase.HOLDING, False)])
def test_a_real_robot_is_home_when_it_says_so_though_it_parks_a_little_off(phase, is_home):
    real = {"collectors": [{"id": "mdc1", "namespace": "tb3"}]}
    world = World(field((3, 0), preset="turtlebot3_burger", hardware=real))
    robot = world.robots[0]
    x, y = robot.berth
    for doing, off_m in ((Phase.DRIVING, 2), (phase, 0.2)):
        robot.follow(
            CollectorState("mdc1", doing, 1, x + off_m, y, 0, False, 0, 0, 1e4, 1, 1, True, 0)
        )
        world.step()
    assert [trip.home for trip in world.truth().trips] == [is_home]
