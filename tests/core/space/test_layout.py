import itertools
import math

from dcem_core import evaluate, parse_scenario
from dcem_core.space.layout import lay_out
from support import field


def test_point_robots_park_on_the_sink_and_stop_on_the_sensor():
    layout = lay_out(field((3, 4), collectors={"count": 2}))
    assert (layout.berths, layout.stops) == (((0, 0), (0, 0)), ((3, 4),))


def test_a_robot_stops_beside_the_sensor_on_the_side_of_the_sink():
    ((x, y),) = lay_out(field((10, 0), preset="turtlebot3_burger")).stops
    assert (round(x, 3), round(y, 3)) == (9.637, 0)


def test_in_a_crowded_field_berths_and_stops_keep_clear_of_each_other():
    scenario = parse_scenario(
        {"sensors": {"random": {"count": 60, "radius_m": 4}}, "collectors": {"count": 9}}
    )
    layout = lay_out(scenario)
    for one, other in itertools.combinations(layout.berths, 2):
        assert math.dist(one, other) > 2 * layout.separation_m
    for sensor, stop in zip(scenario.sensors, layout.stops, strict=True):
        assert 0 < math.dist((sensor.x, sensor.y), stop) < scenario.charging.range_m
        assert min(math.dist(stop, berth) for berth in layout.berths) > layout.separation_m


def test_a_plan_says_where_to_set_every_robot_down_even_a_spare():
    scenario = field((5, 0), preset="turtlebot3_burger", collectors={"count": 2})
    berths = evaluate(scenario, {"mdc1": ["s1"]}).to_dict()["berths"]
    assert [(b["collector"], round(b["x"], 2), round(b["y"], 2)) for b in berths] == [
        ("mdc1", 0.65, 0.65),
        ("mdc2", -0.65, 0.65),
    ]
