"""What the user learns when there is no feasible plan."""

import re
from dataclasses import replace

import pytest

from dcem_core import Constraint
from dcem_planner import plan
from dcem_planner.options import ALGORITHMS
from planner.cases import assert_true_to_evaluator, field

# A round trip of 100 m takes 22 s with its stay, and no tour can take two of these in 30 s.
COMPASS = [(50, 0), (0, 50), (-50, 0), (0, -50)]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_sensor_out_of_reach_is_named_and_the_rest_are_served(algorithm):
    result = plan(field([*COMPASS, {"id": "far", "x": 3000, "y": 0}], 2), algorithm=algorithm)
    assert_true_to_evaluator(result)
    assert result.proven_impossible
    (left,) = result.unserved
    assert left.sensor == "far"
    assert "even alone" in left.reason
    assert "takes 1202.0 s; the deadline allows 800.0 s" in left.reason


@pytest.mark.parametrize(
    ("collectors", "keys", "limit"),
    [
        ({}, {"deadline_s": 30}, "deadline"),
        ({"battery_j": 1000}, {}, "battery"),
        ({"storage_bytes": 30_000}, {}, "room for 30000"),
    ],
)
def test_the_binding_limit_and_the_fewest_collectors_are_given(collectors, keys, limit):
    result = plan(field(COMPASS, {"count": 2, **collectors}, **keys), iterations=100)
    assert result.proven_impossible
    assert len(result.unserved) == 2
    assert all(
        "no tour has room" in left.reason and limit in left.reason for left in result.unserved
    )
    assert result.remedies[-1].startswith("4 collectors (2 more like mdc1)")


def test_the_shortest_deadline_is_given():
    """Two neighbours on one tour: 100 m + 50 * sqrt(2) m at 5 m/s and two stays, 38.142 s."""
    result = plan(field(COMPASS, 2, deadline_s=30), iterations=100)
    assert result.remedies[0].startswith("A deadline of 38.15 s")


@pytest.mark.parametrize(
    ("deadline_s", "whose"),
    [
        (800, "as the own deadline_s of s1"),
        (None, "as the own deadline_s of s1"),
        (35, "for the scenario and as the own deadline_s of s1"),
    ],
)
def test_sensors_are_named_if_their_own_deadline_has_to_grow(deadline_s, whose):
    own = [{"x": 50, "y": 0, "deadline_s": 30}, {"x": 0, "y": 50, "deadline_s": 40}]
    result = plan(field([*own, *COMPASS[2:]], 2, deadline_s=deadline_s), iterations=100)
    assert result.remedies[0].startswith(f"A deadline of 38.15 s {whose}, the shortest")


def test_the_shortest_deadline_leaves_time_to_recharge():
    """Those tours take 1431.8 J each, which is 14.32 s on the dock."""
    docked = {"count": 2, "recharge": "dock", "dock_w": 100}
    result = plan(field(COMPASS, docked, deadline_s=35), iterations=100)
    assert result.remedies[0].startswith("A deadline of 52.46 s")


@pytest.mark.parametrize(
    "scenario",
    [
        field(30, 2, deadline_s=330, radio={"rate_bps": 30_000}),
        field(30, 1, radius_m=14, preset="turtlebot3_burger", deadline_s=900),
    ],
    ids=["tour", "packet"],
)
def test_the_remedies_work(scenario):
    result = plan(scenario, iterations=800)
    assert not result.feasible
    deadline_s, count = (
        float(re.findall(r"[\d.]+", r.replace(",", ""))[0]) for r in result.remedies
    )
    fleet = tuple(replace(scenario.collectors[0], id=f"r{n}") for n in range(int(count)))
    assert plan(replace(scenario, collectors=fleet), iterations=1600).feasible
    assert plan(replace(scenario, deadline_s=1.02 * deadline_s), iterations=1600).feasible


def test_remedies_can_be_left_out():
    assert plan(field(COMPASS, 2, deadline_s=30), remedies=False).remedies == ()


def test_a_large_field_is_proven_impossible_by_its_bound_and_served_as_far_as_it_can_be():
    """The 30 sensors on the sink fill the tour's 60 s; any other costs a detour."""
    result = plan(
        field([(0, 0)] * 30 + [(20, i) for i in range(10)], 1, deadline_s=60), iterations=200
    )
    assert result.proven_impossible
    assert len(result.unserved) == 10


def test_a_heuristic_that_fails_proves_nothing():
    result = plan(field(COMPASS, 2, deadline_s=30), algorithm="abc-pr+mpd")
    assert_true_to_evaluator(result)
    assert not result.feasible
    assert not result.proven_impossible


@pytest.mark.parametrize(
    ("own", "constraint"),
    [({"initial_j": 0}, Constraint.E_MIN), ({"buffer_bytes": 64}, Constraint.BUFFER)],
)
def test_a_sensor_whose_own_limit_cannot_be_kept_is_still_served(own, constraint):
    result = plan(field([*COMPASS, {"id": "weak", "x": 9, "y": 9, **own}], 2), iterations=50)
    assert result.proven_impossible
    assert not result.unserved
    assert [(v.subject, v.constraint) for v in result.violations] == [("weak", constraint)]


def test_of_two_sensors_that_must_both_come_first_one_is_served_late():
    urgent = [{"x": x, "y": 0, "idle_w": 0.01, "initial_j": 1.11} for x in (50, -50)]
    result = plan(field(urgent, 1), iterations=50)
    assert result.proven_impossible
    assert not result.unserved
    assert [violation.constraint for violation in result.violations] == [Constraint.E_MIN]


def test_a_collector_that_cannot_go_out_does_not_hold_back_the_others():
    result = plan(field(COMPASS, {"list": [{}, {"battery_j": 5}]}), iterations=50)
    assert not result.unserved
    assert [violation.constraint for violation in result.violations] == [Constraint.USE_ALL]
    assert "use_all" in result.remedies[0]
