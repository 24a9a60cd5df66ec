"""What the simulated lidar sees, and what counts as a collision."""

import math

import pytest

from dcem_core import InputError
from dcem_core.space.geometry import Pose
from dcem_mdc_driver.motion.follower import Velocity
from dcem_sim.world.world import World
from support import draw_map, field

ROOM = "######## " + "#......# " * 4 + "########"
"""From 1 to 7 m in x, and from 1 to 5 m in y."""


def world_in_a_room(tmp_path, preset="turtlebot3_burger"):
    scenario = field(
        (3, 4),
        preset=preset,
        sink={"x": 2, "y": 2},
        collectors={"count": 2},
        map=draw_map(tmp_path, ROOM, tile_m=1),
        simulation={"obstacles": [{"x": 5, "y": 3, "x_size_m": 1}]},
    )
    world = World(scenario)
    world.robots[0].pose, world.robots[1].pose = Pose(3, 3, 0), Pose(3, 2, 0)
    return world


def test_it_sees_walls_obstacles_and_robots_but_no_sensor(tmp_path):
    world = world_in_a_room(tmp_path)
    ahead_m, left_m, behind_m, right_m = world.scan(world.robots[0])[::90]
    assert ahead_m == pytest.approx(1.5 + 0.032)
    assert (left_m, behind_m) == pytest.approx((2, 2 - 0.032), abs=0.03)
    assert right_m == pytest.approx(1 - math.sqrt(0.113**2 - 0.032**2))


def test_a_turtlebot_4s_zero_angle_points_left(tmp_path):
    world = world_in_a_room(tmp_path, "turtlebot4")
    assert world.scan(world.robots[0])[270] == pytest.approx(1.5 + 0.04)


def test_beyond_its_range_and_within_it_are_told_apart():
    boxes = [{"x": 9, "y": 0}, {"x": 0, "y": 0.365}]
    world = World(field((1, 1), preset="turtlebot3_burger", simulation={"obstacles": boxes}))
    world.robots[0].pose = Pose(0, 0, 0)
    assert world.scan(world.robots[0])[[0, 90]].tolist() == [math.inf, -math.inf]


def drive_on(world, steps, *, at_once=1):
    robot = world.robots[0]
    robot.pose = Pose(0, 0, 0)
    for _ in range(steps):
        robot.command(world.now_s, Velocity(0.21, 0))
        world.step(at_once)
    return world.truth().collisions


@pytest.mark.parametrize("at_once", [1, 25])
@pytest.mark.parametrize(("aside_m", "collisions"), [(0.02, 3), (0.11, 3), (0.12, 0)])
def test_driving_over_a_sensor_is_one_collision(aside_m, collisions, at_once):
    row = [(x, aside_m) for x in (1, 2, 2.1)]
    world = World(field(*row, preset="turtlebot3_burger"))
    assert drive_on(world, 100 // at_once, at_once=at_once) == collisions


def test_the_papers_point_robots_stand_on_their_sensors():
    assert drive_on(World(field((1, 0))), 50) == 0


def test_an_obstacle_stops_a_robot_with_no_guard_and_counts_once():
    box = {"obstacles": [{"x": 1, "y": 0}]}
    world = World(field((9, 9), preset="turtlebot3_burger", simulation=box))
    assert drive_on(world, 50) == 1
    assert world.robots[0].pose.x == pytest.approx(0.75 - 0.113, abs=0.05)


def test_obstacles_for_point_robots_are_refused():
    with pytest.raises(
        InputError, match=r"simulation.obstacles: .* give the collectors a radius_m"
    ):
        field((9, 9), simulation={"obstacles": [{"x": 1, "y": 0}]})
