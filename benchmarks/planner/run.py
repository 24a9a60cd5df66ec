"""Measures `auto` beside PyVRP and OR-Tools, and prints Markdown tables.

    python benchmarks/planner/run.py DATA [PATTERN ...] [--results FILE]

DATA holds the CVRPLIB and TSPLIB files named below. A pattern such as 'routing/CMT*' picks cases.
With --results, runs add to one file and the tables cover all of it. Needs `pip install ortools`.
"""

import argparse
import fnmatch
import json
import resource
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean

from instances import as_scenario, best_known_routes, read_instance
from peers import PEERS, best_plan
from tables import Row, print_tables

from dcem_core import Scenario, parse_scenario
from dcem_core.model.evaluator import Evaluator
from dcem_planner import plan

SPARE_COLLECTORS = 3
ROUTING_SEEDS = 3
PUBLISHED_LONGEST_TOURS = {
    "eil51": {2: 222.73, 3: 159.57, 5: 118.13},
    "eil76": {2: 280.85, 3: 197.34, 5: 143.4},
    "kroA200": {3: 10691.03, 5: 7413.80},
}
TITLES = {
    "exact": "15 sensors: seconds to a proof, over 10 fields",
    "fields": "60 sensors, 4 collectors, all out, 2 s: energy above ABC-PR+MPD's, %",
    "capped": "The same, with no tour longer than ABC-PR+MPD's longest",
    "routing": "10 s: gap to the best known, %",
    "large": "30 s: gap to the best known, %",
    "longest": "Longest tour, 10 s: gap to the published one, %",
    "scale": "Large fields, with the default time limit",
}


def field(
    sensors: int, collectors: int, seed: int, radius_m: float = 500, **keys: object
) -> Scenario:
    random = {"count": sensors, "radius_m": radius_m, "seed": seed}
    fleet = {"count": collectors}
    return parse_scenario(
        {"preset": "paper", "sensors": {"random": random}, "collectors": fleet, **keys}
    )


def race(
    scenario: Scenario, objective: str, seconds: float, reference: float, seed: int = 0
) -> Row:
    """Each solver's result in percent above `reference`; None if it found no feasible plan."""
    plans = {"auto": plan(scenario, objective=objective, time_limit_s=seconds, seed=seed)}
    plans |= {peer: best_plan(peer, scenario, objective, seconds, seed) for peer in PEERS}
    figure = "max_tour_time_s" if objective == "time" else "total_energy_j"
    return {
        name: 100 * (getattr(result, figure) / reference - 1)
        if result and result.feasible
        else None
        for name, result in plans.items()
    }


def exact(collectors: int, **keys: object) -> Row:
    times_s, proofs = [], 0
    for seed in range(1, 11):
        scenario = field(15, collectors, seed, **keys)
        started_s = time.monotonic()
        result = plan(scenario, remedies=False)
        times_s.append(time.monotonic() - started_s)
        proofs += result.optimal or result.proven_impossible
    return {"proofs": proofs, "mean": fmean(times_s), "most": max(times_s)}


def against_paper(seed: int, *, capped: bool) -> Row:
    scenario = field(60, 4, seed)
    papers = plan(scenario, algorithm="abc-pr+mpd")
    if capped:
        scenario = field(60, 4, seed, deadline_s=papers.max_tour_time_s)
    return race(scenario, "energy", 2, papers.total_energy_j)


def routing(path: Path, seconds: float, seed: int) -> Row:
    """The best known routes are measured again, since some files round each leg."""
    routes = best_known_routes(path)
    scenario = as_scenario(read_instance(path), len(routes) + SPARE_COLLECTORS)
    return race(scenario, "energy", seconds, Evaluator(scenario).plan(routes).total_energy_j, seed)


def longest(path: Path, collectors: int, published: float) -> Row:
    return race(as_scenario(read_instance(path), collectors), "time", 10, published)


def scale(sensors: int, collectors: int, radius_m: float) -> Row:
    """The peak memory is that of the process, so this runs first or alone."""
    started_s = time.monotonic()
    result = plan(field(sensors, collectors, 1, radius_m))
    return {
        "feasible": result.feasible,
        "seconds": time.monotonic() - started_s,
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def cases(data: Path) -> dict[str, Callable[[], Row]]:
    sizes = ((10_000, 120, 500), (10_000, 120, 1100), (10_000, 40, 500), (50_000, 1000, 500))
    known = {
        "scale/{} sensors, {} collectors, {} m".format(*size): partial(scale, *size)
        for size in sizes
    }
    for count, deadline_s in ((3, 350), (4, 280), (4, 800)):
        known[f"exact/{count} collectors, {deadline_s} s"] = partial(
            exact, count, deadline_s=deadline_s
        )
    known["exact/4 Burgers"] = partial(exact, 4, preset="turtlebot3_burger", radius_m=12)
    for suite in ("fields", "capped"):
        for seed in range(1, 21):
            known[f"{suite}/{seed}"] = partial(against_paper, seed, capped=suite == "capped")
    for name in ("CMT6", "CMT8", "CMT10", "CMT13", "Golden_1", "Golden_5"):
        for seed in range(ROUTING_SEEDS):
            known[f"routing/{name}, {seed}"] = partial(routing, data / f"{name}.vrp", 10, seed)
    for name in ("X-n1001-k43", "Leuven1"):
        for seed in range(ROUTING_SEEDS):
            known[f"large/{name}, {seed}"] = partial(routing, data / f"{name}.vrp", 30, seed)
    for name, tours in PUBLISHED_LONGEST_TOURS.items():
        for count, published in tours.items():
            known[f"longest/{name}, {count}"] = partial(
                longest, data / f"{name}.tsp", count, published
            )
    return known


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--results", type=Path)
    arguments = parser.parse_args()
    file = arguments.results
    results = json.loads(file.read_text()) if file and file.exists() else {}
    plan(field(20, 2, 1), iterations=1)  # Loads the libraries, as the peers do before their clocks.
    for name, case in cases(arguments.data).items():
        if any(fnmatch.fnmatch(name, pattern) for pattern in arguments.patterns):
            results[name] = case()
            if file:
                file.write_text(json.dumps(results))
    print_tables(TITLES, results)


if __name__ == "__main__":
    main()
