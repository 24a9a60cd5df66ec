"""Collectors among walls, judged by the simulator's truth."""

import pytest

from dcem_core import parse_scenario
from dcem_core.run.messages import Outcome, Phase, TripVisit
from dcem_mdc_driver.motion.follower import Velocity
from dcem_sim.world.world import World
from rig import Rig, Unsupervised
from support import draw_map, field, shared_file

# Tiles of 0.3 m: each passage takes one Burger at a time.
CORRIDOR = """
    ################################
    #.........##############.......#
    #.........##############.......#
    #.........##############.......#
    #..............................#
    #..............................#
    #.........##############.......#
    #.........##############.......#
    #.........##############.......#
    ################################
"""
DEAD_END = CORRIDOR.replace("#.......#", "#########")
AISLES = """
    ##########################
    #........................#
    #........................#
    #........####..#####..##.#
    #........####..#####..##.#
    #........####..#####..##.#
    #........................#
    #........................#
    #........####..#####..####
    #........####..#####..####
    #........####.........####
    #........####.........####
    ##########################
"""


def fleet_on(tmp_path, drawing, places, count):
    scenario = field(
        *places,
        map=draw_map(tmp_path, drawing, tile_m=0.3),
        preset="turtlebot3_burger",
        sink={"x": 1.2, "y": 1.5},
        collectors={"count": count},
        deadline_s=1e6,
    )
    return Unsupervised(tmp_path / "run", scenario)


def assert_all_get_through(fleet):
    fleet.until(
        lambda: all(mission.finished for mission in fleet.collectors.values()), within_s=600
    )
    reports = [r for mission in fleet.collectors.values() for r in mission.progress().reports]
    assert {report.outcome for report in reports} == {Outcome.SERVED}
    assert fleet.world.truth().collisions == 0


def test_a_wall_stops_a_robot_and_counts_as_one_collision(tmp_path):
    floor = draw_map(tmp_path, CORRIDOR, tile_m=0.3)
    world = World(field(map=floor, preset="turtlebot3_burger", sink={"x": 1.2, "y": 2.3}))
    (robot,) = world.robots
    robot.pose = robot.pose._replace(y=2.3)
    for _ in range(200):
        robot.command(world.now_s, Velocity(0.2, 0))
        world.step()
    assert robot.pose.x == pytest.approx(3 - robot.model.radius_m, abs=0.05)
    assert world.truth().collisions == 1


@pytest.mark.parametrize("drawing", [CORRIDOR, DEAD_END], ids=["corridor", "dead end"])
@pytest.mark.parametrize(("inside", "outside"), [("mdc1", "mdc2"), ("mdc2", "mdc1")])
def test_two_that_meet_where_only_one_fits_neither_touch_nor_lock_up(
    tmp_path, drawing, inside, outside
):
    fleet = fleet_on(tmp_path, drawing, [(9.0, 1.5), (8.0, 1.7)], count=2)
    fleet.send(TripVisit("s1", stay_s=20), to=inside)
    fleet.until(lambda: fleet.collectors[inside].phase is Phase.SERVING)
    fleet.send("s2", to=outside)
    assert_all_get_through(fleet)


@pytest.mark.parametrize("inside", ["mdc1", "mdc2", "mdc3"])
def test_a_queue_backs_out_of_a_dead_end_for_the_one_inside(tmp_path, inside):
    fleet = fleet_on(tmp_path, DEAD_END, [(9.0, 1.5)], count=3)
    fleet.send(TripVisit("s1", stay_s=30), to=inside)
    fleet.until(lambda: fleet.collectors[inside].phase is Phase.SERVING)
    for name in fleet.collectors.keys() - {inside}:
        fleet.send("s1", to=name)
    assert_all_get_through(fleet)


def assert_rounds_go_as_planned(tmp_path, keys, rounds):
    summary = Rig(tmp_path / "run", parse_scenario(keys), rounds=rounds).finish()
    assert (summary["ok"], summary["rounds"], summary["collisions"]) == (True, rounds, 0)
    assert "unreachable" not in {alert["kind"] for alert in summary["alerts"]}
    return summary["tour_time_s"]


def test_three_collectors_share_narrow_aisles_round_after_round(tmp_path):
    keys = {
        "map": draw_map(tmp_path, AISLES, tile_m=0.3),
        "sink": {"x": 1.2, "y": 1.8},
        "deadline_s": 600,
        "sensors": {"random": {"count": 10, "radius_m": 7}},
        "collectors": {"count": 3, "use_all": True},
    }
    assert assert_rounds_go_as_planned(tmp_path, keys, rounds=4)["spent"] > 0


@pytest.mark.long
def test_three_collectors_serve_30_sensors_in_the_depot_for_20_rounds(tmp_path):
    keys = {
        "map": str(shared_file("data/maps/depot.yaml")),
        "sink": {"x": 11, "y": 7.5},
        "deadline_s": 700,
        "sensors": {"random": {"count": 30, "radius_m": 20}},
        "collectors": {"count": 3, "use_all": True},
    }
    time_s = assert_rounds_go_as_planned(tmp_path, keys, rounds=20)
    assert time_s["spent"] == pytest.approx(time_s["planned"], rel=0.1)
