"""The paper's heuristics by name, and the sizes that they can take."""

from dcem_core.model.walk import Route
from dcem_planner.options import PaperOptions
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.paper.adjustment import adjust, mpd, nna
from dcem_planner.routing.paper.baselines import generalized_assignment, vertex_relocation
from dcem_planner.routing.paper.clustering import Sectors, abc, abc_pr, cluster
from dcem_planner.routing.problem import Problem
from dcem_planner.routing.repair import sent_out

_MOST_IN_SECTOR = {"mpd": 300, "nna": 3000}
_MOST_IN_TOUR = {"vr": 500, "ga": 200}
_MOST_ASSIGNMENTS = 50_000


def run_heuristic(
    problem: Problem, algorithm: str, options: PaperOptions, budget: Budget
) -> list[Route]:
    """Routes through every sensor. Like the paper's, they may break limits."""
    if algorithm == "vr":
        return vertex_relocation(problem, budget)
    if algorithm == "ga":
        return generalized_assignment(problem, budget)
    clustering, adjustment = algorithm.split("+")
    sectors = cluster(problem, {"abc": abc, "abc-pr": abc_pr}[clustering], options, budget)
    groups = sent_out(problem, [sectors.members(k) for k in range(problem.collector_count)])
    choose = {"nna": nna, "mpd": mpd}[adjustment]
    return adjust(problem, groups, sectors.borders_rad, choose, options.steps, budget)


def size_objection(problem: Problem, algorithm: str) -> str | None:
    """Why `problem` is too large for the heuristic, if it is."""
    sensors, collectors = problem.sensor_count, problem.collector_count
    if algorithm == "ga" and sensors * collectors > _MOST_ASSIGNMENTS:
        most, found, what = _MOST_ASSIGNMENTS, sensors * collectors, "sensors times collectors"
    elif algorithm in _MOST_IN_TOUR:
        most, found, what = _MOST_IN_TOUR[algorithm], sensors // collectors, "sensors a collector"
    else:
        sectors = Sectors(problem)
        found = max(len(sectors.members(sector)) for sector in range(collectors))
        most, what = _MOST_IN_SECTOR[algorithm.split("+")[1]], "sensors in one sector"
    return f"takes up to {most:,} {what}; this scenario has {found:,}" if found > most else None
