"""On a map, tours are planned by the ways round the walls."""

import pytest

from dcem_planner import plan
from dcem_planner.options import ALGORITHMS
from planner.cases import assert_true_to_evaluator, brute_force, field
from support import draw_map

# In metres: two long rooms joined at the far end, and a closed cell at the top left.
ROOMS = """
############
#..#########
#..#########
############
#..........#
#..........#
#########..#
#..........#
#..........#
############
"""


def rooms(folder, xs, more=()):
    """Each sensor has its nearest neighbour just behind the wall."""
    places = [(x, y) for x in xs for y in (2.6, 4.4)]
    floor = draw_map(folder, ROOMS, tile_m=1)
    keys = {"preset": "turtlebot3_burger", "sink": {"x": 1.6, "y": 1.6}, "map": floor}
    return field([*places, *more], 2, **keys)


def test_the_optimum_is_that_of_the_ways(tmp_path):
    scenario = rooms(tmp_path, (3, 7))
    result = plan(scenario, objective="distance")
    assert result.optimal
    assert result.total_distance_m == pytest.approx(brute_force(scenario, "distance")[0])


def test_the_search_goes_round_the_wall_once(tmp_path):
    result = plan(
        rooms(tmp_path, [3 + step / 2 for step in range(10)]), objective="distance", iterations=200
    )
    assert_true_to_evaluator(result)
    assert result.feasible
    assert result.lower_bound > 15
    assert result.total_distance_m < 32


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_walled_in_sensor_is_left_out_with_that_reason(tmp_path, algorithm):
    result = plan(rooms(tmp_path, [5], [{"id": "shut", "x": 2, "y": 8}]), algorithm=algorithm)
    assert_true_to_evaluator(result)
    assert result.proven_impossible
    assert [left.sensor for left in result.unserved] == ["shut"]
    assert "the map has no spot" in result.unserved[0].reason
