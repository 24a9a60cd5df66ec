"""The promises of `plan` beside the plan itself: checks, repeatability, stopping, lightness."""

import math
import os
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest

import dcem_planner
from dcem_core import InputError
from dcem_planner import PaperOptions, plan
from dcem_planner.routing import budget
from dcem_planner.routing.auto import anneal, solve
from planner.cases import assert_true_to_evaluator, field


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"algorithm": "abc+mdp"}, "did you mean 'abc\\+mpd'"),
        ({"objective": "speed"}, "energy, distance, time"),
        ({"time_limit_s": 0}, "time limit"),
        ({"time_limit_s": math.nan}, "time limit"),
        ({"time_limit_s": "2"}, "time limit"),
        ({"seed": -1}, "seed"),
        ({"iterations": 1.5}, "iterations"),
        ({"paper": {"beta": 0.5}}, "PaperOptions"),
        ({"paper": PaperOptions(alpha_rad=math.pi / 4)}, "alpha_rad .* below 0.785"),
    ],
)
def test_a_wrong_argument_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        plan(field(3), **arguments)


@pytest.mark.parametrize("keys", [{"beta": 1}, {"zeta_m": 0}, {"epsilon_rad": -1}, {"steps": -1}])
def test_a_wrong_constant_is_named(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        PaperOptions(**keys)


def test_a_path_is_not_a_scenario():
    with pytest.raises(InputError, match="load_scenario"):
        plan("field.yaml")


@pytest.mark.parametrize(
    ("algorithm", "sensors", "collectors"),
    [
        ("ilp", 21, 2),
        ("ilp", 5, 9),
        ("abc+mpd", 301, 1),
        ("vr", 501, 1),
        ("ga", 201, 1),
        ("ga", 501, 100),
    ],
)
def test_a_case_too_large_for_an_algorithm_is_refused(algorithm, sensors, collectors):
    with pytest.raises(InputError, match=r"takes up to .* use auto"):
        plan(field(sensors, collectors), algorithm=algorithm)


@pytest.mark.parametrize(("sensors", "collectors"), [(60, 4), (400, 14)])
def test_a_seed_repeats_on_any_number_of_cores(sensors, collectors, monkeypatch):
    scenario = field(sensors, collectors, deadline_s=500)
    plans = []
    for cores in (1, 7):
        monkeypatch.setattr(solve, "core_count", lambda cores=cores: cores)
        plans.append(plan(scenario, seed=3, iterations=900, paper=PaperOptions(steps=0)))
    assert plans[0] == plans[1]


def test_seeds_differ():
    assert len({plan(field(80), seed=seed, iterations=100).tours for seed in range(3)}) > 1


def test_a_timed_search_runs_on_every_core_and_can_be_stopped(monkeypatch):
    stop, together = threading.Event(), threading.Barrier(3, timeout=60)
    build = anneal.Annealer.__init__

    def meet_and_stop(*arguments, **keys):
        together.wait()
        stop.set()
        build(*arguments, **keys)

    monkeypatch.setattr(solve, "core_count", lambda: 3)
    monkeypatch.setattr(anneal.Annealer, "__init__", meet_and_stop)
    result = plan(field(30), time_limit_s=3600, stop=stop)
    assert stop.is_set()
    assert result.feasible
    assert "interrupted" in result.notes[-1]


def test_the_time_limit_holds_when_a_solver_hangs(monkeypatch):
    """The limit runs out on a clock that jumps once the solver is stuck."""
    stuck, released = threading.Event(), threading.Event()
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + 3600 * stuck.is_set())
    monkeypatch.setattr(budget, "time", clock)
    monkeypatch.setattr(solve.Solver, "search", lambda *_: stuck.set() or released.wait())
    try:
        result = plan(field(20), time_limit_s=3600)
    finally:
        released.set()
    assert result.feasible
    assert "did not stop in time" in result.notes[-1]


def test_an_ilp_that_runs_out_of_time_claims_nothing():
    result = plan(field(20, 4, deadline_s=330), algorithm="ilp", time_limit_s=1)
    assert_true_to_evaluator(result)
    assert not result.optimal
    assert not result.proven_impossible


def test_a_solvers_error_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(anneal.Annealer, "run", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        plan(field(20), iterations=10)


def test_without_pyvrp_it_still_plans_and_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvrp", None)
    result = plan(field(60), iterations=100)
    assert result.feasible
    assert result.total_energy_j < plan(field(60), algorithm="abc-pr+mpd").total_energy_j
    assert "PyVRP" in result.notes[-1]


SCRIPT = """
import sys, threading
import dcem_planner
assert not {"numpy", "scipy", "pyvrp", "pulp", "highspy", "matplotlib"} & set(sys.modules)

from dcem_core import parse_scenario
starts = []
events = ("os.fork", "os.exec", "os.posix_spawn", "subprocess.Popen")
sys.addaudithook(lambda event, _: event.startswith(events) and starts.append(event))
scenario = parse_scenario({"preset": "paper"})
thread = threading.Thread(target=lambda: print(dcem_planner.plan(scenario, iterations=50).feasible))
thread.start()
thread.join()
print(starts)
"""


def test_an_unguarded_script_imports_lightly_and_plans_from_a_thread_with_no_process(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    env = {**os.environ, "PYTHONPATH": os.path.dirname(dcem_planner.__path__[0])}
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=env)
    assert (done.stdout, done.stderr) == ("True\n[]\n", "")
