"""What the user learns when there is no timetable, and what is called proven."""

import re
from dataclasses import replace

import pytest

from dcem_cli.plan_display import headline
from dcem_core import Constraint
from dcem_core.durations import parse_duration
from dcem_planner import plan
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.least_work import least_work
from planner.timetable.draws import breaches, drawn, field, seeds
from support import draw_map

QUIET = {"idle_w": 0, "data_rate_bps": 0}


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ({"x": 1500, "deadline_s": "2 d"}, "no battery lasts more than 2,454.3 m"),
        ({"x": 400, "deadline_s": "10 min"}, "too far for its deadline of 10 min"),
        ({"x": 5, "idle_w": 3}, "more than any robot could bring: a charger gives it 2 W"),
        ({"x": 5, "data_rate_bps": 50_000}, "faster than the radio carries them"),
    ],
)
def test_a_sensor_that_nothing_could_serve_is_named_and_the_rest_are_served(odd, cause):
    result = plan(field([(20, 0), {"id": "odd", "y": 0, **odd}]), iterations=0, remedies=False)
    (left,) = result.unserved
    assert (left.sensor, cause in left.reason) == ("odd", True)
    assert headline(result) == "Proven impossible. This plan serves 1 of 2 sensors."
    assert breaches(result, skip_unserved=True) == []


def test_what_only_the_reserve_forbids_is_not_called_impossible():
    """The drive takes 90% of the battery."""
    scenario = field([(1110, 0)], shared=QUIET, deadline_s="2 d")
    result = plan(scenario, iterations=0)
    assert not result.proven_impossible
    assert "even alone: mdc1's battery allows 70,013 J" in result.unserved[0].reason
    assert result.remedies[0].startswith("Collectors with a battery_j of 100,000 J")


def test_a_door_that_only_the_widest_robot_cannot_pass_proves_nothing(tmp_path):
    rooms = " ".join(
        [
            "#" * 24,
            *["#" + "." * 14 + "#" + "." * 7 + "#"] * 10,
            *["#" + "." * 22 + "#"] * 2,
            "#" * 24,
        ]
    )
    on_map = {"map": draw_map(tmp_path, rooms, tile_m=0.5), "sink": {"x": 3.5, "y": 3.5}}
    wide, mixed = (
        plan(field([(10, 5)], robots={"list": fleet}, **on_map), iterations=0, remedies=False)
        for fleet in ([{"radius_m": 0.55}], [{}, {"radius_m": 0.55}])
    )
    assert (wide.proven_impossible, mixed.proven_impossible) == (True, False)
    assert "the widest robot" in mixed.unserved[0].reason


def test_too_little_storage_has_a_remedy():
    result = plan(field([(20, 0)], robots={"storage_bytes": 30}), iterations=0)
    assert result.remedies[-1].startswith("Collectors with a storage_bytes of ")


def test_a_sensor_that_starts_below_e_min_is_still_charged():
    result = plan(field([{"x": 20, "y": 0, "initial_j": 5}]), iterations=0, remedies=False)
    assert (result.proven_impossible, result.unserved) == (True, ())
    assert [violation.constraint for violation in result.violations] == [Constraint.E_MIN]
    assert "s1" in {stop.charge for trip in result.timetable.trips() for stop in trip.stops}


def test_each_remedy_works_and_names_the_sensor_whose_deadline_is_at_fault():
    sensors = [{"id": "far", "x": 150, "y": 0, "deadline_s": "30 min"}, (0, 20)]
    scenario = field(sensors, shared=QUIET, deadline_s="1 d")
    result = plan(scenario, iterations=0)
    assert result.proven_impossible
    assert "on their docks" in result.notes[-1]
    robots, deadline, dock = result.remedies

    count, (robot,) = int(robots.split()[0]), scenario.collectors
    fleet = tuple(replace(robot, id=f"r{n}") for n in range(count))
    deadline_s = parse_duration(re.match("A deadline of (.*) for far,", deadline)[1])
    relaxed = (replace(scenario.sensors[0], deadline_s=deadline_s), scenario.sensors[1])
    stronger = (replace(robot, dock_w=float(re.match(r".* dock_w of (\S+) W", dock)[1])),)
    for change in ({"collectors": fleet}, {"sensors": relaxed}, {"collectors": stronger}):
        assert plan(replace(scenario, **change), iterations=0).feasible
    assert not plan(replace(scenario, collectors=fleet[:-1]), iterations=0, remedies=False).feasible


@pytest.mark.parametrize(
    ("places", "word"),
    [
        ([(700, 0), (-700, 0)], "'planning: timetable' would work"),
        ([(1500, 0)], "No timetable could do it either"),
    ],
)
def test_tours_name_their_restriction_and_say_whether_a_timetable_would_work(places, word):
    result = plan(field(places, deadline_s="2 d", planning="tours"), iterations=10)
    assert headline(result).startswith("Proven impossible with one tour for each collector.")
    assert word in result.notes[-1]


@pytest.mark.parametrize("seed", seeds(100, always=12, long=30))
def test_no_proof_or_bound_is_beaten_by_tours_or_by_a_timetable_with_no_margins(seed):
    scenario = drawn(seed, most_sensors=4)
    fleet = (replace(robot, reserve=0, position_error_m=0) for robot in scenario.collectors)
    bare = replace(scenario, collectors=tuple(fleet))
    least_j = 86_400 * least_work(FieldModel(scenario), reserve=0, margin_m=0).power_w
    impossible = plan(scenario, iterations=0, remedies=False).proven_impossible
    for planning in ("tours", "timetable"):
        result = plan(replace(bare, planning=planning), iterations=0, remedies=False)
        assert not result.feasible or (least_j <= result.energy_per_day_j and not impossible)


@pytest.mark.parametrize(
    ("places", "length_m"),
    [
        ([(100, 0)], 200),
        ([(100, 0), (100, 100), (0, 100)], 400),
        ([(x, y) for x in range(0, 100, 10) for y in range(0, 100, 10)], 990),
    ],
    ids=["there and back", "the hull", "the spanning tree"],
)
def test_the_bound_on_driving_is_what_geometry_gives(places, length_m):
    """At 1 J a metre, once every 1e7 s, and with no other cost."""
    robots = {"radius_m": 0, "idle_w": 0, "move_j_per_m": 1, "speed_mps": 10}
    scenario = field(places, shared=QUIET, robots=robots, deadline_s=1e7, radio={"range_m": 1e-3})
    power_w = least_work(FieldModel(scenario), reserve=0, margin_m=0).power_w
    assert 0.995 * length_m < 1e7 * power_w < 1.0001 * length_m
