"""The evaluator against a tour that can be checked by hand.

It runs 30 m to sensor a, 40 m to b and 50 m home, at 5 m/s with two stays of 2 s: 28 s. Driving
takes 120 * 8.27 = 992.4 J and charging 4 * 5 = 20 J. Each sensor makes 256 bit/s, and spends
50 nJ on making a bit and 50.04 nJ on sending it.
"""

import json
import math

import pytest

from dcem_core import Constraint, InputError, evaluate, parse_scenario

DRAIN_W = 256 * 100.04e-9
PACKET = {"deadline_applies_to": "packet"}


def triangle(sensors=None, collectors=None, **keys):
    places = [{"id": "a", "x": 30, "y": 0}, {"id": "b", "x": 30, "y": 40}]
    return parse_scenario(
        {
            "preset": "paper",
            "deadline_s": 100,
            "sink": {"x": 0, "y": 0},
            "sensors": {"list": places, **(sensors or {})},
            "collectors": {"count": 1, **(collectors or {})},
            **keys,
        }
    )


def plan_of(**keys):
    return evaluate(triangle(**keys), {"mdc1": ["a", "b"]})


def broken(plan):
    return {violation.constraint for violation in plan.violations}


def test_the_papers_figures_for_a_tour():
    (tour,) = plan_of().tours
    assert (tour.distance_m, tour.time_s, tour.period_s) == (120, 28, 100)
    assert (tour.arrivals_s, tour.stays_s) == ((6, 16), (2, 2))
    assert tour.energy_j == pytest.approx(992.4 + 20 + 2 * 256 * 100 * 50e-9, rel=1e-12)
    assert tour.max_record_age_s == 100 + 28 - 6


def test_a_packet_deadline_leaves_the_period_what_the_ride_home_does_not_take():
    forward = evaluate(triangle(**PACKET), {"mdc1": ["a", "b"]})
    backward = evaluate(triangle(**PACKET), {"mdc1": ["b", "a"]})
    assert forward.tours[0].period_s == pytest.approx(100 - 22)
    assert backward.tours[0].period_s == pytest.approx(100 - 18)
    assert forward.max_record_age_s == pytest.approx(100)
    assert forward.objective_unit == "J/day"
    assert forward.objective_value == pytest.approx(forward.total_energy_j * 86_400 / 78)


@pytest.mark.parametrize("meaning", ["tour", "packet"])
def test_with_no_deadline_tours_follow_each_other(meaning):
    plan = plan_of(deadline_s=None, deadline_applies_to=meaning, collectors={"turnaround_s": 7})
    assert plan.feasible
    assert plan.tours[0].period_s == pytest.approx(35)
    assert plan.objective_unit == "J"


@pytest.mark.parametrize(
    ("keys", "stay_s"),
    [
        ({"radio": {"rate_bps": 2560}}, 10),
        ({"radio": {"rate_bps": 2560, "payload_share": 0.5}}, 20),
        ({"sensors": {"idle_w": 0.09}}, (1 + 9 + 100 * DRAIN_W) / 2),
        ({"sensors": {"dwell_s": 0}}, (1 + 100 * DRAIN_W) / 2),
    ],
)
def test_a_stay_lasts_as_long_as_the_pull_or_the_charge(keys, stay_s):
    """The charge restores a period's drain and gains e_min (constraint 15), at 2 W."""
    assert plan_of(**keys).tours[0].stays_s == pytest.approx((stay_s, stay_s))


def test_stays_that_grow_with_the_period_shorten_it():
    """Each pull takes a tenth of the period, so period + 18 s + period / 5 = 100 s.

    That is before each pull's 0.2 s for one record more.
    """
    (tour,) = plan_of(radio={"rate_bps": 2560}, **PACKET).tours
    assert tour.period_s == pytest.approx((82 - 0.4) / 1.2)


def test_turning_accelerating_and_idling_count():
    """Each of the three legs loses 1 s to speeding up and 2 s to an eighth of a turn."""
    robot = {"accel_mps2": 2.5, "turn_radps": math.pi / 8, "idle_w": 10}
    (tour,) = plan_of(collectors=robot).tours
    assert tour.time_s == pytest.approx(28 + 3 * (2 + 1))
    assert tour.energy_j == pytest.approx(plan_of().total_energy_j + 370)


LIMITS = {
    "tour deadline": (Constraint.DEADLINE, lambda f: {"deadline_s": 28 * f}),
    "packet deadline": (Constraint.DEADLINE, lambda f: {"deadline_s": 50 * f, **PACKET}),
    "reserve": (
        Constraint.DEADLINE,
        lambda f: {"deadline_s": 56 * f, "collectors": {"reserve": 0.5}},
    ),
    "turnaround": (Constraint.PERIOD, lambda f: {"collectors": {"turnaround_s": 72 / f}}),
    "battery": (
        Constraint.BATTERY,
        lambda f: {"collectors": {"battery_j": (1.03 * 1012.40256 / 0.98 + 2 * 5 * 8.27) * f}},
    ),
    "battery reserve": (
        Constraint.BATTERY,
        lambda f: {"collectors": {"battery_j": 2024.80512 * f, "reserve": 0.5}},
    ),
    "storage": (Constraint.STORAGE, lambda f: {"collectors": {"storage_bytes": 6400 * f}}),
    "packet storage": (
        Constraint.STORAGE,
        lambda f: {"collectors": {"storage_bytes": (64 * 28 + 2 * 64) * f}, **PACKET},
    ),
    "buffer": (Constraint.BUFFER, lambda f: {"sensors": {"buffer_bytes": 3200 * f}}),
    "packet buffer": (
        Constraint.BUFFER,
        lambda f: {"sensors": {"buffer_bytes": 32 * 28 * f}, **PACKET},
    ),
    "sensor battery": (
        Constraint.E_MIN,
        lambda f: {"sensors": {"battery_j": 1 + 100 * DRAIN_W * f}},
    ),
    "first charge": (Constraint.E_MIN, lambda f: {"sensors": {"initial_j": 1 + 16 * DRAIN_W * f}}),
}


@pytest.mark.parametrize(("constraint", "keys"), LIMITS.values(), ids=LIMITS)
def test_each_limit_can_be_met_but_not_passed(constraint, keys):
    assert plan_of(**keys(1)).feasible
    assert broken(plan_of(**keys(0.9999))) == {constraint}


def test_a_small_buffer_shortens_a_packet_period():
    assert plan_of(sensors={"buffer_bytes": 32 * 40}, **PACKET).tours[0].period_s == 40


def test_a_radio_slower_than_the_data_fits_no_period():
    assert Constraint.PERIOD in broken(plan_of(radio={"rate_bps": 256}, **PACKET))


def test_use_all_wants_every_collector_out_that_has_a_sensor_to_go_to():
    assert broken(plan_of(collectors={"count": 2})) == {Constraint.USE_ALL}
    assert plan_of(collectors={"count": 2, "use_all": False}).feasible
    assert evaluate(triangle(collectors={"count": 3}), {"mdc1": ["a"], "mdc3": ["b"]}).feasible


def test_a_sensor_on_no_tour_is_unserved():
    plan = evaluate(triangle(), {"mdc1": ["a"]})
    assert not plan.feasible
    assert [left.sensor for left in plan.unserved] == ["b"]


@pytest.mark.parametrize(
    ("tours", "cause"),
    [({"mdc1": ["a", "a"]}, "twice"), ({"mdc1": ["c"]}, "no sensor"), ({"mdc": []}, "'mdc1'")],
)
def test_wrong_tours_are_refused(tours, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(triangle(), tours)


def test_a_plan_with_no_limits_is_strict_json():
    plan = plan_of(deadline_s=None, collectors={"battery_j": None}, sensors={"initial_j": 0})
    assert json.loads(json.dumps(plan.to_dict(), allow_nan=False))["violations"]


def test_a_small_battery_shortens_a_packet_period_until_the_stays_fit_it():
    """Each stay is a tenth of the period and 0.2 s, at 5 W; the reserve leaves 1,050 J."""
    radio = {"rate_bps": 2560, "rx_j_per_bit": 0}
    (tour,) = plan_of(
        radio=radio, collectors={"battery_j": 2100, "reserve": 0.5}, deadline_s=400, **PACKET
    ).tours
    assert (tour.energy_j, tour.period_s) == pytest.approx((1050, 1050 - 992.4 - 2))


def test_a_first_charge_that_runs_out_shortens_a_packet_period():
    """Sensor b lasts 19.2 s, so a's pull may take 5.2 s."""
    keys = {"radio": {"rate_bps": 2560}, "sensors": {"initial_j": 1 + 19.2 * DRAIN_W}}
    (tour,) = plan_of(**keys, **PACKET).tours
    assert (tour.period_s, tour.violations) == (pytest.approx(50), ())


def test_small_storage_shortens_a_packet_period():
    (tour,) = plan_of(collectors={"storage_bytes": 64 * 42}, **PACKET).tours
    assert tour.period_s == pytest.approx(40)


def test_back_to_back_the_period_holds_the_stays_that_it_causes():
    (tour,) = plan_of(deadline_s=None, radio={"rate_bps": 2560}).tours
    assert (tour.period_s, tour.time_s) == pytest.approx((24.4 / 0.8,) * 2)


def test_a_tour_of_no_length_still_has_a_period():
    scenario = triangle(
        {"list": [{"id": "a", "x": 0, "y": 0}], "dwell_s": 0, "e_min_j": 0}, deadline_s=None
    )
    assert evaluate(scenario, {"mdc1": ["a"]}).tours[0].period_s == 1


@pytest.mark.parametrize(
    ("keys", "subject", "needed", "allowed", "message"),
    [
        (
            {"deadline_s": 20},
            "mdc1",
            28,
            20,
            "mdc1's tour takes 28.0 s; the deadline allows 20.0 s",
        ),
        ({"deadline_s": 40, **PACKET}, "mdc1", 50, 40, "oldest record arrives 50.0 s old"),
        ({"collectors": {"battery_j": 50}, **PACKET}, "mdc1", 1012.4, 0, "battery allows 0.0 J"),
        ({"collectors": {"turnaround_s": 80}}, "mdc1", 108, 100, "must leave again after 100.0 s"),
        ({"collectors": {"count": 2}}, "mdc2", 1, 0, "mdc2 stays home"),
        ({"sensors": {"initial_j": 0.9}}, "a", 6, -1, "sensor a starts below e_min"),
        ({"sensors": {"initial_j": 1}}, "a", 6, 0, "its first charge lasts 0.0 s"),
        ({"charging": {"power_w": 0}}, "a", 100, 0, "its charge above e_min lasts 0.0 s"),
        ({"sensors": {"buffer_bytes": 700}}, "a", 100, 20, "waits 100.0 s for a visit; its buffer"),
    ],
)
def test_a_violation_says_what_is_needed_and_allowed(keys, subject, needed, allowed, message):
    first = plan_of(**keys).violations[0]
    assert (first.subject, first.allowed) == (subject, allowed)
    assert (first.needed, message in first.message) == (pytest.approx(needed, abs=0.01), True)


@pytest.mark.parametrize(("e_min_j", "feasible"), [(0, True), (1, False)])
def test_with_no_charger_only_a_sensor_that_needs_nothing_can_be_kept_up(e_min_j, feasible):
    sensors = {"data_rate_bps": 0, "e_min_j": e_min_j}
    assert plan_of(sensors=sensors, charging={"power_w": 0}).feasible == feasible


@pytest.mark.parametrize(("buffer_bytes", "feasible"), [(None, True), (10**6, False)])
def test_under_the_tour_deadline_an_endless_buffer_lets_a_part_record_wait(buffer_bytes, feasible):
    sensors = {"record_bytes": 1000, "buffer_bytes": buffer_bytes}
    assert plan_of(sensors=sensors, collectors={"storage_bytes": 6400}).feasible == feasible


DOCK = {"recharge": "dock", "docking_s": 10, "turnaround_s": 500}


@pytest.mark.parametrize(("dock_w", "broken"), [(16.4, []), (16.3, [Constraint.PERIOD])])
def test_a_dock_has_the_rest_of_the_period_to_give_back_what_the_tour_took(dock_w, broken):
    """With docking the tour takes 38 s, which leaves 62 s for 1012.4 J."""
    result = evaluate(triangle(collectors=DOCK | {"dock_w": dock_w}), {"mdc1": ["a", "b"]})
    assert result.max_tour_time_s == pytest.approx(38)
    assert [violation.constraint for violation in result.violations] == broken
    assert all("tour and recharge take 100.1 s" in each.message for each in result.violations)


def test_with_no_deadline_a_tour_follows_as_soon_as_the_dock_has_made_up_for_the_last():
    scenario = triangle(collectors=DOCK | {"dock_w": 10}, deadline_s=None)
    (tour,) = evaluate(scenario, {"mdc1": ["a", "b"]}).tours
    assert tour.period_s == pytest.approx(38 + 101.24, abs=0.01)


@pytest.mark.parametrize("keys", [{}, PACKET], ids=["tour", "packet"])
def test_tours_keep_the_strictest_deadline_for_every_sensor(keys):
    places = [{"id": "a", "x": 30, "y": 0}, {"id": "b", "x": 30, "y": 40, "deadline_s": 100}]
    scenarios = triangle({"list": places}, deadline_s=900, **keys), triangle(**keys)
    own, shared = (evaluate(scenario, {"mdc1": ["a"]}).tours for scenario in scenarios)
    assert own == shared
