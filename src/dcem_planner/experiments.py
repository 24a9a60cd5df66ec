"""The experiments behind the paper's Figures 4 to 8."""

import itertools
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from dcem_core import Plan, Scenario, parse_scenario
from dcem_planner.api import plan
from dcem_planner.options import PAPER_ALGORITHMS, PaperOptions
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.paper.heuristics import run_heuristic
from dcem_planner.routing.problem import Problem

COMPARED = ("auto", *PAPER_ALGORITHMS, "vr", "ga")
_AUTO_ITERATIONS = 1000


class Setting(NamedTuple):
    sensors: int = 60
    collectors: int = 4
    radius_m: int = 500
    deadline_s: int = 800

    def scenario(self, seed: int) -> Scenario:
        field = {"count": self.sensors, "radius_m": self.radius_m, "seed": seed}
        return parse_scenario(
            {
                "preset": "paper",
                "deadline_s": self.deadline_s,
                "sink": {"x": 0, "y": 0},
                "sensors": {"random": field},
                "collectors": {"count": self.collectors},
            }
        )


class Experiment(NamedTuple):
    varied: str | None
    """The field of `Setting` that differs between the settings."""
    settings: list[Setting]


EXPERIMENTS = {
    4: Experiment(None, [Setting(sensors=15, collectors=3, deadline_s=350)]),
    5: Experiment(None, [Setting(sensors=15, collectors=4, deadline_s=280)]),
    6: Experiment("collectors", [Setting(collectors=count) for count in range(2, 8)]),
    7: Experiment("sensors", [Setting(sensors=count) for count in range(20, 121, 20)]),
    8: Experiment("radius_m", [Setting(80, 5, radius_m) for radius_m in range(400, 801, 100)]),
}


class Metrics(NamedTuple):
    total_energy_j: float
    max_energy_j: float
    max_tour_time_s: float
    feasible: float
    """1 or 0 for a run, and so the share of feasible runs for a mean."""


class Sample(NamedTuple):
    figure: int
    setting: Setting
    seed: int
    algorithm: str
    metrics: Metrics


def run_experiment(figure: int, fields: int, first_seed: int) -> Iterator[Sample]:
    """Runs every algorithm on `fields` random fields of each setting.

    A field that `auto` finds no plan for is skipped. As in the paper, a heuristic's tours count
    even if they break a limit.
    """
    for setting in EXPERIMENTS[figure].settings:
        for seed, best in itertools.islice(_feasible_fields(setting, first_seed), fields):
            yield Sample(figure, setting, seed, "auto", _metrics(best))
            problem = Problem(best.scenario, "energy")
            for algorithm in COMPARED[1:]:
                routes = run_heuristic(problem, algorithm, PaperOptions(), Budget())
                yield Sample(
                    figure, setting, seed, algorithm, _metrics(problem.evaluator.plan(routes))
                )


def mean(runs: Sequence[Sample], setting: Setting, algorithm: str) -> Metrics:
    rows = [run.metrics for run in runs if (run.setting, run.algorithm) == (setting, algorithm)]
    return Metrics(*map(fmean, zip(*rows, strict=True)))


def _feasible_fields(setting: Setting, first_seed: int) -> Iterator[tuple[int, Plan]]:
    for seed in itertools.count(first_seed):
        best = plan(setting.scenario(seed), iterations=_AUTO_ITERATIONS, remedies=False)
        if best.feasible:
            yield seed, best


def _metrics(result: Plan) -> Metrics:
    return Metrics(
        result.total_energy_j, result.max_energy_j, result.max_tour_time_s, int(result.feasible)
    )
