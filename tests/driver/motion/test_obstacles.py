"""The built-in follower, and things that are not on its map."""

import pytest

from dcem_core import parse_scenario
from dcem_core.run.messages import Outcome
from rig import Rig, Unsupervised
from support import draw_map, field_keys

ROOM = "############ " + "#..........# " * 7 + "############"
CORRIDOR = "############ #...######## #..........# #...######## ############"


def make(tmp_path, ground, obstacle, kind=Unsupervised, preset="turtlebot3_burger", **options):
    keys = field_keys(
        (5, 1.25),
        preset=preset,
        sink={"x": 1.25, "y": 1.25},
        map=ground and draw_map(tmp_path, ground, tile_m=0.5),
        simulation={"obstacles": [{"x": 3, "y": 1.25, **obstacle}]},
    )
    keys["collectors"] = {"list": [{"berth": keys["sink"]}]}
    return kind(tmp_path / "run", parse_scenario(keys), **options)


@pytest.mark.parametrize("ground", [None, ROOM], ids=["open", "room"])
@pytest.mark.parametrize("preset", ["turtlebot3_burger", "turtlebot4"])
@pytest.mark.parametrize(
    "obstacle", [{}, {"y": 1.4, "y_size_m": 1}, {"x_size_m": 0.05, "y_size_m": 0.05}]
)
def test_it_goes_round_without_touching(tmp_path, ground, preset, obstacle):
    fleet = make(tmp_path, ground, obstacle, preset=preset)
    assert [report.outcome for report in fleet.tour("s1")] == [Outcome.SERVED]
    assert fleet.world.truth().collisions == 0


def test_with_no_way_round_it_reports_the_stop_and_comes_home(tmp_path):
    fleet = make(tmp_path, CORRIDOR, {}, Rig)
    fleet.until(lambda: fleet.alerted("unreachable"))
    fleet.until(lambda: fleet.world.robots[0].trip is None)
    assert fleet.alerted("unreachable")[0].subject == "s1"
    assert fleet.world.truth().collisions == 0


def test_skipping_steps_changes_nothing_near_an_obstacle(tmp_path):
    (tmp_path / "stepped").mkdir()
    skipped, stepped = (
        make(path, None, {}, Rig, rounds=1) for path in (tmp_path, tmp_path / "stepped")
    )
    skipped.run()
    stepped.until(lambda: stepped.finished)
    (one,), (other,) = (fleet.world.truth().trips for fleet in (skipped, stepped))
    assert (one.time_s, one.distance_m) == pytest.approx((other.time_s, other.distance_m))
    assert one.distance_m > 2 * 3.5
