"""Fields that break geometric assumptions, and fields too large to search whole."""

import math

import pytest

from dcem_core import load_scenario
from dcem_planner import PaperOptions, plan
from dcem_planner.options import ALGORITHMS
from planner.cases import SHARED, assert_true_to_evaluator, field

NO_MPD = PaperOptions(steps=0)

# Each with two collectors out, and the least distance for n sensors.
SHAPES = {
    "one spot": (lambda n: [(30, 40)] * n, lambda n: 200),
    "on the sink": (lambda n: [(0, 0)] * n, lambda n: 0),
    "on a line": (lambda n: [(10 * (i + 1), 0) for i in range(n)], lambda n: 20 * n + 20),
    "both ways": (lambda n: [((-1) ** i * (i // 2 + 1), 0) for i in range(n)], lambda n: 2 * n),
    "millimetres": (lambda n: [(0, 0.001 * (i + 1)) for i in range(n)], lambda n: 0.002 * (n + 1)),
}


@pytest.mark.parametrize("count", [6, 24])
@pytest.mark.parametrize(("places", "least_m"), SHAPES.values(), ids=SHAPES)
def test_auto_finds_the_shortest_tours_of_a_degenerate_field(places, least_m, count):
    result = plan(field(places(count), 2), iterations=200)
    assert result.feasible
    assert result.total_distance_m == pytest.approx(least_m(count))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_algorithm_serves_a_degenerate_field(shape, algorithm):
    result = plan(field(SHAPES[shape][0](5), 3), algorithm=algorithm)
    assert result.feasible
    assert len(result.tours) == 3


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("count", [0, 1, 2])
def test_with_fewer_sensors_than_collectors_each_gets_its_own(count, algorithm):
    result = plan(field([(30, 40), (31, 40)][:count], 4), algorithm=algorithm)
    assert result.feasible
    assert [len(tour.stops) for tour in result.tours] == [1] * count


def test_spare_collectors_stay_home_unless_use_all_is_set():
    out = plan(field(30, 4), iterations=200)
    home = plan(field(30, {"count": 4, "use_all": False}), iterations=200)
    assert len(home.tours) < len(out.tours) == 4
    assert home.total_energy_j < out.total_energy_j


def test_a_sensor_that_is_nearly_flat_is_reached_in_time():
    ring = [{"x": 100 * math.cos(i / 4), "y": 100 * math.sin(i / 4)} for i in range(24)]
    ring[12] |= {"id": "flat", "idle_w": 0.01, "initial_j": 1.21}
    result = plan(field(ring, 1), iterations=200)
    assert result.feasible
    assert result.tours[0].stops[0] == "flat"


@pytest.mark.parametrize(
    ("collectors", "keys", "objective"),
    [
        (14, {"deadline_s": 500}, "time"),
        ({"count": 2, "use_all": False}, {"radius_m": 300, "deadline_s": 1800}, "distance"),
        (8, {"preset": "turtlebot3_burger", "radius_m": 20, "deadline_s": 3000}, "energy"),
    ],
    ids=["short tours", "long tours", "robots"],
)
def test_searching_by_regions_improves_a_large_plan(collectors, keys, objective):
    scenario = field(400, collectors, **keys)
    start, result = (
        plan(scenario, objective=objective, iterations=n, paper=NO_MPD) for n in (0, 800)
    )
    assert_true_to_evaluator(result)
    assert result.feasible
    assert result.objective_value < start.objective_value


@pytest.mark.parametrize("site", ["own", "intel_lab"])
def test_a_days_energy_is_well_below_the_papers_under_a_packet_deadline(site):
    if site == "own":
        scenario = field(54, {"count": 3, "use_all": True}, radius_m=17, preset="turtlebot3_burger")
    elif (path := SHARED / "scenarios" / "intel_lab.yaml").exists():
        scenario = load_scenario(path)
    else:
        pytest.skip("the Intel lab's sensor positions are not beside the repository")
    result = plan(scenario, iterations=1000)
    assert result.feasible
    assert result.energy_per_day_j < 0.85 * plan(scenario, algorithm="abc-pr+mpd").energy_per_day_j
