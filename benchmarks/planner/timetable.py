"""Measures `planning: timetable` beside `planning: tours`, and prints Markdown tables.

    python benchmarks/planner/timetable.py SEASON CLOSE_ENOUGH [PATTERN ...]

SEASON holds the three season scenarios, and CLOSE_ENOUGH Mennell's instances. A pattern such as
'season/*' picks cases. The tests' checker replays every timetable, and a breach ends the run.
"""

import argparse
import fnmatch
import math
import random
import re
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from tables import Row, print_tables

from dcem_core import Plan, Scenario, load_scenario, parse_scenario
from dcem_planner import plan

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from timetable_checker import check

DAY_S = 86_400
SEEDS = range(3)
REFERENCES_KJ = {"lab_hourly": 152, "lab_mixed": 112, "farm": 203}
BEST_KNOWN_M = {
    "bubbles3": 529.955,
    "team1_100": 307.337,
    "kroD100rdmRad": 141.829,
    "team2_200": 246.683,
    "rotatingDiamonds3": 380.882,
}
TITLES = {
    "scale": "5,000 sensors in four rates, 40 robots, 50 s",
    "season": "10 s: kJ a day over 60 days",
    "close-enough": "10 s: gap to the best known, %",
    "sixty": "60 sensors, no limit given",
}


def timed(scenario: Scenario, horizon_s: float, **options: object) -> tuple[Plan, float]:
    started_s = time.monotonic()
    result = plan(scenario, remedies=False, **options)
    seconds = time.monotonic() - started_s
    if result.feasible and (breaches := check(scenario, result.to_dict(horizon_s), horizon_s)):
        sys.exit(breaches[0])
    return result, seconds


def tours_kj(scenario: Scenario, **options: object) -> float | None:
    return kj_a_day(plan(replace(scenario, planning="tours"), remedies=False, **options))


def kj_a_day(result: Plan) -> float | None:
    return result.energy_per_day_j / 1000 if result.feasible else None


def field(count: int, robots: int, radius_m: float, deadlines_h: tuple, seed: int) -> Scenario:
    """TurtleBot 4s with docks, and sensors whose charge lasts two weeks."""
    rng, sensors = random.Random(seed), []
    for _ in range(count):
        away_m, bearing_rad = radius_m * math.sqrt(rng.random()), math.tau * rng.random()
        place = {"x": away_m * math.cos(bearing_rad), "y": away_m * math.sin(bearing_rad)}
        sensors.append(place | {"deadline_s": 3600 * rng.choice(deadlines_h)})
    kind = {"data_rate_bps": 0.4, "record_bytes": 30, "dwell_s": 1, "idle_w": 0.0003}
    battery = {"battery_j": 400, "initial_j": 400, "e_min_j": 40}
    return parse_scenario(
        {
            "version": 2,
            "preset": "turtlebot4",
            "sink": {"x": 0, "y": 0},
            "sensors": {**kind, **battery, "list": sensors},
            "collectors": {"count": robots, "idle_w": 7.8, "speed_mps": 0.31},
            "charging": {"efficiency": 0.4},
            "radio": {"range_m": 15},
        }
    )


def season(path: Path) -> Row:
    scenario, horizon_s = load_scenario(path), 60 * DAY_S
    plans = [timed(scenario, horizon_s, time_limit_s=10, seed=seed)[0] for seed in SEEDS]
    spent_kj = [sum(t.energy_j for t in p.timetable.trips(horizon_s)) / 60_000 for p in plans]
    feasible = all(each.feasible for each in plans)
    return {
        "timetable": fmean(spent_kj) if feasible else None,
        "worst seed": max(spent_kj) if feasible else None,
        "% below the reference": 100 * (1 - fmean(spent_kj) / REFERENCES_KJ[path.stem]),
        "lower bound": plans[0].lower_bound / 1000,
        "tours": tours_kj(scenario, time_limit_s=10),
    }


def close_enough(path: Path) -> Row:
    text = path.read_text()
    x, y = re.search(r"Depot(?: is|:) ([\d.]+), ([\d.]+)", text).groups()
    rows = [line.split() for line in text.splitlines() if line.strip() and line[0] != "/"]
    sensors = [{"x": row[0], "y": row[1], "radio_range_m": row[3]} for row in rows]
    scenario = parse_scenario(
        {
            "version": 2,
            "preset": "paper",
            "planning": "timetable",
            "deadline_s": "100 d",
            "deadline_applies_to": "packet",
            "sink": {"x": x, "y": y},
            "sensors": {"data_rate_bps": 0, "dwell_s": 0, "list": sensors},
            "collectors": {"count": 1, "battery_j": None},
        }
    )
    plans = [timed(scenario, 100 * DAY_S, time_limit_s=10, seed=seed)[0] for seed in SEEDS]
    tours = plan(replace(scenario, planning="tours"), objective="distance", time_limit_s=10)
    *gaps, by_tours = (
        100 * (p.total_distance_m / BEST_KNOWN_M[path.stem] - 1) for p in (*plans, tours)
    )
    return {"timetable": fmean(gaps), "worst seed": max(gaps), "tours": by_tours}


def drawn(scenario: Scenario, **options: object) -> Row:
    """The peak memory is that of the process, so the largest case runs first or alone."""
    result, seconds = timed(scenario, DAY_S / 2, **options)
    return {
        "seconds": seconds,
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "timetable, kJ a day": kj_a_day(result),
        "lower bound": result.lower_bound and result.lower_bound / 1000,
        "busy, %": 100 * fmean(load.busy_share for load in result.timetable.workloads()),
        "tours": tours_kj(scenario, **options),
    }


def cases(seasons: Path, instances: Path) -> dict[str, Callable[[], Row]]:
    known = {
        f"scale/{radius_m} m, seed {seed}": lambda radius_m=radius_m, seed=seed: drawn(
            field(5000, 40, radius_m, (2, 6, 24, 96), seed), time_limit_s=50
        )
        for radius_m, seed in ((200, 11), (280, 12))
    }
    for name in REFERENCES_KJ:
        known[f"season/{name}"] = partial(season, seasons / f"{name}.json")
    for name in BEST_KNOWN_M:
        known[f"close-enough/{name}"] = partial(close_enough, instances / f"{name}.cetsp")
    for seed in range(11, 16):
        known[f"sixty/seed {seed}"] = partial(drawn, field(60, 2, 40, (1, 6, 24), seed))
    return known


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("season", type=Path)
    parser.add_argument("close_enough", type=Path)
    parser.add_argument("patterns", nargs="*", default=["*"])
    arguments = parser.parse_args()
    print_tables(
        TITLES,
        {
            name: case()
            for name, case in cases(arguments.season, arguments.close_enough).items()
            if any(fnmatch.fnmatch(name, pattern) for pattern in arguments.patterns)
        },
    )


if __name__ == "__main__":
    main()
