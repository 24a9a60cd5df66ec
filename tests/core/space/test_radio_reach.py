import pytest

from dcem_core.space.floor import load_floor
from dcem_core.space.radio_reach import RadioReach
from support import draw_map, field

HERE = (0.5, 1.5)


def test_on_open_ground_a_pull_needs_the_sensors_range_less_the_margin():
    scenario = field(sensors={"list": [{"x": 9, "y": 0}, {"x": 19, "y": 0, "radio_range_m": 20}]})
    reach = RadioReach(scenario, None)
    for sensor in scenario.sensors:
        assert reach.pulls((0, 0), sensor, margin_m=1)
        assert not reach.pulls((0, 0), sensor, margin_m=1.01)


@pytest.mark.parametrize(
    ("x", "wall_factor", "needed_m"),
    [
        (1.5, 0.5, 1),
        (2.1, 0.5, 1.6),
        (2.3, 0.5, 3.6),
        (4.5, 0.5, 8),
        (6.5, 0.5, 24),
        (6.5, 1, 6),
    ],
    ids=["in sight", "on a wall", "in a wall", "a thick wall", "and the unknown", "no loss"],
)
def test_each_wall_takes_its_share_of_the_range(tmp_path, x, wall_factor, needed_m):
    floor = draw_map(tmp_path, "..##.?. " * 3, tile_m=1)
    scenario = field(map=floor, sink={"x": 0.5, "y": 1.5}, radio={"wall_factor": wall_factor})
    reach = RadioReach(scenario, load_floor(scenario))
    assert reach.carries(HERE, (x, 1.5), needed_m + 0.01)
    assert not reach.carries(HERE, (x, 1.5), needed_m - 0.01)
