"""The follower among robots that will not move, with a pose that is a little off."""

import math
import random

from dcem_core.run.messages import CollectorState, Phase
from dcem_core.space.geometry import Pose, offset
from dcem_core.space.layout import SENSOR_CLEARANCE_M, lay_out
from dcem_mdc_driver.motion.follower import STILL, ramp
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_sim.world.drift import moved
from dcem_sim.world.world import STEP_S
from seasons import season

SENSOR = (10, 0)
SCENARIO = season([SENSOR], collectors={"count": 3})
LAYOUT = lay_out(SCENARIO)


def among(*parked):
    navigator = Navigator(SCENARIO, LAYOUT, 2)
    for name, place in zip(("mdc1", "mdc2"), parked, strict=False):
        standing = (*place, 0, False, math.nan, math.nan)
        navigator.see(0, CollectorState(name, Phase.PARKED, 0, *standing, 1, 1, 1, True, 0))
    return navigator


def drive(navigator, pose, destination, chance):
    """Its true poses until it arrives, or for two minutes. A fix comes every 10 s."""
    velocity, poses = STILL, []
    for step in range(600):
        if step % 50 == 0:
            off_x, off_y = chance.gauss(0, 0.015), chance.gauss(0, 0.015)
        believed = Pose(pose.x + off_x, pose.y + off_y, pose.yaw_rad)
        if (wanted := navigator.drive(step * STEP_S, believed, destination)) is None:
            break
        velocity = ramp(navigator.robot, velocity, wanted, STEP_S)
        pose = moved(pose, velocity.linear_mps * STEP_S, velocity.angular_radps * STEP_S)
        poses.append(pose)
    return poses


def test_it_does_not_dither_at_a_gap_between_two_that_is_only_just_open():
    """8 m take 27 s."""
    for seed in range(40):
        chance = random.Random(seed)
        half_gap_m, across_rad = LAYOUT.separation_m * chance.uniform(0.99, 1.02), chance.random()
        navigator = among(*(offset((0, 10), across_rad, side * half_gap_m) for side in (1, -1)))
        poses = drive(navigator, Pose(0, 14, 0), navigator.stop_near((0, 6)), chance)
        assert len(poses) * STEP_S < 40, seed


def test_the_spot_that_it_takes_in_place_of_a_taken_one_is_clear_of_the_sensor():
    goals = []
    for step in range(200):
        navigator = among(offset(LAYOUT.stops[0], step, 0.4 + step / 500))
        navigator.drive(0, Pose(14, 0, 0), navigator.stop_at(0))
        goals.append(math.dist(navigator.goal, SENSOR) - navigator.robot.radius_m)
    assert SENSOR_CLEARANCE_M <= min(goals) < 2 * SENSOR_CLEARANCE_M
