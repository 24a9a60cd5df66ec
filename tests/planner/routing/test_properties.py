"""Every algorithm against the evaluator, and the exact ones against brute force."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcem_core import parse_scenario
from dcem_planner import plan
from dcem_planner.options import ALGORITHMS, OBJECTIVES
from dcem_planner.routing.auto import solve
from dcem_planner.routing.auto.bounds import lower_bound
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.pricing import servable_alone
from dcem_planner.routing.problem import Problem
from planner.cases import (
    SHARED,
    assert_true_to_evaluator,
    brute_force,
    examples,
    field,
    scenarios,
)

objectives = st.sampled_from(OBJECTIVES)


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name != "auto"])
@examples(20)
@given(data=st.data(), objective=objectives)
def test_the_papers_algorithms_are_true_to_the_evaluator(algorithm, data, objective):
    scenario = data.draw(scenarios(5 if algorithm == "ilp" else 16))
    assert_true_to_evaluator(plan(scenario, algorithm=algorithm, objective=objective))


@examples(30)
@given(scenarios(30, least_sensors=17), objectives)
def test_auto_is_true_to_the_evaluator_and_no_worse_than_the_paper(scenario, objective):
    result = plan(scenario, objective=objective, iterations=60, remedies=False)
    assert_true_to_evaluator(result)
    papers = plan(scenario, algorithm="abc-pr+mpd", objective=objective)
    if papers.feasible:
        assert result.feasible
        assert result.objective_value <= papers.objective_value * (1 + 1e-12)


@examples(120)
@given(scenarios(5, impatient=False), objectives)
def test_auto_matches_brute_force(scenario, objective):
    optimum, most_served = brute_force(scenario, objective)
    result = plan(scenario, objective=objective, iterations=100, remedies=False)
    assert_true_to_evaluator(result)
    assert len(scenario.sensors) - len(result.unserved) >= most_served
    assert result.feasible == math.isfinite(optimum)
    if result.feasible:
        assert result.objective_value == pytest.approx(optimum)
    # Only here can a detour pay, by shortening the stays; no proof covers that.
    if (objective, scenario.deadline_applies_to) != ("time", "packet"):
        assert result.optimal or result.proven_impossible


@examples(120)
@given(scenarios(5, least_sensors=1), objectives)
def test_claims_and_bounds_are_sound(scenario, objective):
    optimum, _ = brute_force(scenario, objective)
    result = plan(scenario, objective=objective, iterations=50, remedies=False)
    assert_true_to_evaluator(result)
    assert not (result.proven_impossible and math.isfinite(optimum))
    assert (result.lower_bound or 0) <= optimum * (1 + 1e-7)
    assert lower_bound(Problem(scenario, objective), Budget()) <= optimum


@examples(40)
@given(scenarios(5, least_sensors=1, impatient=False), objectives)
def test_the_printed_ilp_matches_brute_force(scenario, objective):
    optimum, _ = brute_force(scenario, objective)
    result = plan(scenario, algorithm="ilp", objective=objective)
    if scenario.deadline_applies_to == "tour" and math.isfinite(scenario.deadline_s):
        assert result.optimal or result.proven_impossible
    if result.optimal:
        assert result.objective_value == pytest.approx(optimum)
    assert not (result.proven_impossible and math.isfinite(optimum))


@examples(100)
@given(scenarios(8))
def test_the_closed_form_agrees_with_the_evaluator_on_who_can_be_served(scenario):
    problem = Problem(scenario, "energy")
    fleet, sensors = range(problem.collector_count), range(problem.sensor_count)
    expected = [any(not problem.judge(k, (sensor,)).excess for k in fleet) for sensor in sensors]
    assert np.array_equal(servable_alone(problem, sensor_limits=True), expected)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    "scenario",
    [
        field(13, 3, deadline_s=350),
        field(12, {"count": 4, "use_all": False, "battery_j": 12_000}),
        field(12, {"list": [{"speed_mps": 9, "storage_bytes": 130_000}, {}, {"idle_w": 30}]}),
        field(12, 3, radius_m=15, preset="turtlebot3_burger"),
        field(12, {"count": 3, "recharge": "dock", "dock_w": 35, "docking_s": 20}),
    ],
    ids=["deadline", "battery", "mixed", "robots", "docks"],
)
def test_the_search_comes_near_the_proven_optimum(scenario, objective, monkeypatch):
    exact = plan(scenario, objective=objective, iterations=0)
    monkeypatch.setattr(solve, "is_small", lambda *_: False)
    searched = plan(scenario, objective=objective, iterations=1600)
    assert exact.optimal
    assert searched.feasible
    assert searched.lower_bound <= exact.objective_value <= searched.objective_value * (1 + 1e-9)
    assert searched.objective_value <= 1.02 * exact.objective_value


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_two_exact_methods_agree(objective):
    scenario = field(7, 2, deadline_s=420)
    ours, printed = (plan(scenario, algorithm=a, objective=objective) for a in ("auto", "ilp"))
    assert ours.optimal
    assert printed.optimal
    assert ours.objective_value == pytest.approx(printed.objective_value)


def test_known_optima():
    path = SHARED / "scenarios" / "optima.json"
    if not path.exists():
        pytest.skip("the cases with known optima are not beside the repository")
    for case in json.loads(path.read_text()):
        result = plan(parse_scenario(case["scenario"]), iterations=0)
        assert result.optimal
        assert result.total_energy_j == pytest.approx(case["optimal_energy_j"], abs=1e-3)
        assert result.total_distance_m == pytest.approx(case["optimal_distance_m"], abs=1e-3)
