"""The steps of `auto`."""

from dcem_planner.auto.exact import is_small, solve_exactly
from dcem_planner.budget import Budget
from dcem_planner.incumbent import Incumbent
from dcem_planner.options import PaperOptions
from dcem_planner.paper.heuristics import run_heuristic
from dcem_planner.problem import Indices
from dcem_planner.repair import mended


def solve(
    best: Incumbent, sensors: Indices, options: PaperOptions, seed: int, budget: Budget
) -> None:
    problem = best.problem
    if is_small(problem, sensors) and (exact := solve_exactly(problem, sensors, budget)):
        best.offer(exact.routes)
        best.raise_bound(exact.lower_bound)
        if best.complete:
            return
    for name in ("abc-pr+mpd", "vr"):
        best.offer(mended(problem, run_heuristic(problem, name, options, budget), budget))
