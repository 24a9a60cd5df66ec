"""Robots that share a radio channel or a dead end: in the plan, and in a run of it."""

import time
from dataclasses import replace

import pytest

from dcem_core import evaluate, load_scenario, parse_scenario
from dcem_planner import plan
from dcem_planner.routing.crowding import could_be_crowded, crowding
from rig import Rig
from support import ROOT, draw_map, field

# Tiles of 0.5 m: a room, and two aisles that each take one TurtleBot 4 at a time.
AISLES = """
    #######################
    #.....................#
    #.....................#
    #.......###############
    #.......###############
    #.......###############
    #.......###############
    #.....................#
    #.....................#
    #######################
"""
LOWER = [(5 + 0.8 * n, 0.6 + 0.8 * (n % 2)) for n in range(7)]
UPPER = [(x, y + 3) for x, y in LOWER]


def one_channel(radio, *, use_all=False, **keys):
    """With these radios, pulls take most of a tour."""
    busy = {"data_rate_bps": 200, "buffer_bytes": 200_000} if radio == "xbee" else {}
    return parse_scenario(
        {
            "sink": {"x": 0, "y": 0},
            "radio": {"preset": radio},
            "sensors": {"random": {"count": 18, "radius_m": 4, "seed": 1}, **busy},
            "collectors": {"count": 3, "use_all": use_all},
            **keys,
        }
    )


def in_aisles(tmp_path, *places, **collectors):
    keys = {"preset": "turtlebot4", "sink": {"x": 1.5, "y": 2}, "sensors": {"dwell_s": 60}}
    floor = draw_map(tmp_path, AISLES, tile_m=0.5)
    return field(*places, map=floor, collectors={"count": 3, **collectors}, **keys)


def routes_of(result):
    return {tour.collector: tour.stops for tour in result.tours}


def halves(scenario):
    names = [sensor.id for sensor in scenario.sensors]
    return evaluate(scenario, {"mdc1": names[: len(names) // 2], "mdc2": names[len(names) // 2 :]})


@pytest.mark.parametrize("case", ["e32", pytest.param("xbee", marks=pytest.mark.long), "aisle"])
def test_three_robots_run_on_time_with_no_alert_and_do_no_worse_than_one(tmp_path, case):
    scenario = in_aisles(tmp_path, *LOWER) if case == "aisle" else one_channel(case)
    fleet = Rig(tmp_path / "run", scenario, rounds=2)
    alone = replace(scenario, collectors=scenario.collectors[:1])
    three, one = fleet.plan, plan(alone, iterations=100, remedies=False)
    assert (three.feasible, three.optimal, crowding(three)) == (True, False, [])
    assert "would have crowded each other" in three.notes[-1]
    assert three.lower_bound <= three.objective_value
    assert not one.feasible or three.objective_value <= one.objective_value
    summary = fleet.finish()
    assert (summary["ok"], summary["late_records"], summary["alerts"]) == (True, 0, [])


def test_slow_pulls_crowd_only_within_earshot():
    def two_rows(apart_m, **sensors):
        places = [(x, y) for x in (-apart_m / 2, apart_m / 2) for y in range(9)]
        keys = {"preset": "turtlebot3_burger", "collectors": {"count": 2}, "sensors": sensors}
        return halves(field(*places, radio={"preset": "e32"}, **keys))

    (risk,) = crowding(two_rows(4))
    assert "one radio channel, so records of mdc1, mdc2 may be late" in risk
    assert crowding(two_rows(12)) == []
    assert crowding(two_rows(12, radio_range_m=20))


@pytest.mark.parametrize(
    ("keys", "crowded"),
    [
        ({"deadline_applies_to": "tour", "deadline_s": 1800}, False),
        ({"deadline_applies_to": "tour", "deadline_s": 450}, True),
        ({"deadline_s": None}, False),
    ],
)
def test_a_wait_counts_only_if_the_tour_cannot_spare_it(keys, crowded):
    result = halves(one_channel("e32", **keys))
    assert result.feasible
    assert bool(crowding(result)) == crowded


def test_a_dead_end_is_crowded_by_two_tours_and_not_by_one_each(tmp_path):
    (risk,) = crowding(halves(in_aisles(tmp_path, *LOWER)))
    assert risk.startswith("The tours of mdc1, mdc2 share the one-lane dead end with s1, s2")
    assert crowding(halves(in_aisles(tmp_path, *LOWER, *UPPER))) == []


def test_where_one_robot_is_too_few_each_dead_end_gets_one(tmp_path):
    result = plan(in_aisles(tmp_path, *LOWER[1:], *UPPER[1:]), iterations=100)
    assert "sends out only 2 of them" in result.notes[-1]
    assert sorted(sorted(int(name[1:]) for name in tour.stops) for tour in result.tours) == [
        [1, 2, 3, 4, 5, 6],
        [7, 8, 9, 10, 11, 12],
    ]


@pytest.mark.parametrize(
    ("use_all", "algorithm"), [(True, "auto"), (False, "abc-pr+mpd")], ids=["use_all", "paper's"]
)
def test_a_plan_that_has_to_stand_says_what_is_at_risk(use_all, algorithm):
    scenario = one_channel("e32", use_all=use_all)
    result = plan(scenario, algorithm=algorithm, iterations=50)
    assert len(result.tours) == 3
    assert result.tours == evaluate(scenario, routes_of(result)).tours
    assert "share one radio channel" in result.notes[-1]


def test_so_does_one_that_nothing_mends(tmp_path):
    result = plan(replace(in_aisles(tmp_path, *LOWER), deadline_s=1000), iterations=50)
    assert (result.feasible, result.optimal) == (True, True)
    assert "share the one-lane dead end" in result.notes[-1]


def test_it_repeats_on_a_count_of_iterations_and_keeps_to_a_time_limit():
    scenario = one_channel("e32")
    assert plan(scenario, iterations=50) == plan(scenario, iterations=50)
    started_s = time.monotonic()
    result = plan(scenario, time_limit_s=2)
    assert time.monotonic() - started_s < 3
    assert "would have crowded each other" in result.notes[-1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("sim/examples/*.yaml")), ids=lambda p: p.stem)
def test_the_examples_are_left_alone(path):
    scenario = load_scenario(path)
    assert not could_be_crowded(scenario)
    assert plan(scenario, iterations=0).notes == scenario.notes
