import subprocess
import sys

import pytest

from dcem_core.space.dead_ends import DeadEnds
from dcem_core.space.layout import lay_out
from support import draw_map, field

# Tiles of 0.3 m, and a passage two tiles wide takes one Burger at a time. From the top, the
# room leads to: a dead end with a bend; a corridor to another room, which has a dead end of its
# own; a wide bay; a loop.
FLOOR = """
    ##############################
    #.......................######
    #.......................######
    #.........############..######
    #.........############..######
    #.........####################
    #.........############.......#
    #............................#
    #............................#
    #.........############.......#
    #.........############.......#
    #.........#################..#
    #....................######..#
    #....................######..#
    #....................######..#
    #....................######..#
    #....................######..#
    #.........####################
    #..................###########
    #..................###########
    #.........#######..###########
    #..................###########
    #..................###########
    ##############################
"""


def laid_out(tmp_path, *places, sink=(1.2, 3.0), **collectors):
    floor, sink = draw_map(tmp_path, FLOOR, tile_m=0.3), dict(zip("xy", sink, strict=True))
    keys = {"preset": "turtlebot3_burger", "sink": sink, "collectors": collectors}
    return lay_out(field(*places, map=floor, **keys))


def test_a_dead_end_is_one_place_and_deeper_the_farther_in(tmp_path):
    layout = laid_out(tmp_path)
    near, far, round_the_bend, other = map(
        DeadEnds(layout).at, [(4.0, 6.6), (6.0, 6.6), (6.9, 6.0), (8.4, 2.5)]
    )
    assert near.dead_end == far.dead_end == round_the_bend.dead_end != other.dead_end
    assert near.depth_m == pytest.approx(1 + layout.separation_m, abs=0.3)
    assert far.depth_m - near.depth_m == pytest.approx(2, abs=0.2)
    assert round_the_bend.depth_m > far.depth_m + 0.9


@pytest.mark.parametrize(
    "point",
    [(1.5, 3.0), (0.55, 0.55), (5.0, 4.8), (6.0, 2.9), (5.4, 1.0)],
    ids=["room", "corner", "corridor", "wide bay", "loop"],
)
def test_other_floor_is_no_dead_end(tmp_path, point):
    assert DeadEnds(laid_out(tmp_path)).at(point) is None


def test_sensors_neither_make_nor_hide_a_dead_end(tmp_path):
    in_the_bay, at_the_mouth = [(x, 2.85) for x in (3.5, 4.2, 4.9, 5.6)], (2.5, 6.4)
    dead_ends = DeadEnds(laid_out(tmp_path, *in_the_bay, at_the_mouth))
    assert dead_ends.at((5.2, 2.4)) is None
    assert dead_ends.at((6.0, 6.6))


def test_one_that_holds_a_berth_does_not_count(tmp_path):
    layout = laid_out(tmp_path, sink=(6.9, 6.0))
    assert layout.berths[0][0] > 6
    assert DeadEnds(layout).at((5.0, 6.6)) is None
    assert DeadEnds(layout).at((8.4, 2.5))


def test_point_robots_pass_anywhere(tmp_path):
    assert DeadEnds(laid_out(tmp_path, radius_m=0)).at((6.0, 6.6)) is None


def test_open_ground_has_none_and_loads_no_scipy():
    program = (
        "import sys; from dcem_core import parse_scenario;"
        "from dcem_core.space.dead_ends import DeadEnds;"
        "from dcem_core.space.layout import lay_out;"
        "dead_ends = DeadEnds(lay_out(parse_scenario({'version': 1})));"
        "print(dead_ends.at((1, 1)), 'scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "None False\n"
