"""Fields whose true values are 30% off: how well they are recovered, and how the next run goes.

python benchmarks/calibration.py [FIELD ...] [--seeds N ...] [--exact] [--verbose]
"""

import argparse
import itertools
import math
import random
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from dcem_audit.calibration.correction import corrected
from dcem_audit.calibration.estimates import Estimate
from dcem_audit.calibration.evidence import Evidence
from dcem_audit.calibration.fits import Fit, calibrate
from dcem_audit.calibration.scenario_file import write_scenario
from dcem_core import load_scenario, parse_scenario
from dcem_core.model.plan import Plan
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_core.run.truth import read_truth
from dcem_core.scenario.schema import Scenario
from dcem_planner.supervisor.start import first_plan
from dcem_sim.virtual import VirtualFleet

HOUR_S = 3600
FLAT = {"power_w": 5, "efficiency": 0.4}
WAYS = ("high", "low", "mixed")
"""Seeds take them in turn."""
FACTORS = ("speed", "drain", "move", "dock", "charge", "radio")

# The hours that each runs for, and its keys. The seed places its sensors.
FIELDS: dict[str, tuple[float, dict[str, Any]]] = {
    "garden": (
        0.5,
        {
            "version": 1,
            "deadline_s": 400,
            "sensors": {"random": {"count": 8, "radius_m": 5}, "data_rate_bps": 32},
            "collectors": {"count": 2},
        },
    ),
    "defaults": (24, {"version": 2, "sensors": {"random": {"count": 8, "radius_m": 8}}}),
    "orchard": (
        24,
        {
            "version": 2,
            "preset": "turtlebot4",
            "deadline_s": "6 h",
            "sensors": {
                "random": {"count": 8, "radius_m": 30},
                **{"battery_j": 400, "initial_j": 100, "e_min_j": 40, "data_rate_bps": 0.4},
            },
        },
    ),
    "tours": (
        1,
        {
            "version": 1,
            "deadline_s": 900,
            "sensors": {"random": {"count": 6, "radius_m": 6}, "battery_j": 100, "idle_w": 0.02},
            "collectors": {"count": 1},
        },
    ),
    "docks": (
        8,
        {
            "version": 2,
            "preset": "turtlebot4",
            "deadline_s": "90 min",
            "sensors": {
                "random": {"count": 6, "radius_m": 20},
                **{"battery_j": 150, "initial_j": 75, "e_min_j": 10, "idle_w": 0.006},
            },
            "collectors": {"count": 1, "battery_j": 12_000},
            "charging": FLAT,
            "radio": {"preset": "xbee", "range_m": 5},
        },
    ),
    "coil": (
        12,
        {
            "version": 2,
            "preset": "turtlebot3_waffle",
            "deadline_s": "2 h",
            "sensors": {
                "random": {"count": 10, "radius_m": 12},
                **{"battery_j": 400, "initial_j": 150, "e_min_j": 20, "idle_w": 0.008},
                "data_rate_bps": 16,
            },
            "collectors": {"count": 2, "parked_w": 0.3},
            "radio": {"preset": "xbee", "range_m": 4},
        },
    ),
    "sleepers": (
        24,
        {
            "version": 2,
            "preset": "turtlebot4",
            "deadline_s": "3 h",
            "sensors": {
                "random": {"count": 6, "radius_m": 15},
                "preset": "esp32_e32",
                **{"battery_j": 100, "initial_j": 40, "e_min_j": 10, "record_every_s": 600},
            },
            "collectors": {"count": 1, "battery_j": 20_000},
            "radio": {"preset": "e32", "range_m": 6},
        },
    ),
    "three_robots": (
        12,
        {
            "version": 2,
            "preset": "turtlebot4",
            "deadline_s": "2 h",
            "sensors": {
                "random": {"count": 14, "radius_m": 25},
                **{"battery_j": 60, "initial_j": 30, "e_min_j": 5, "idle_w": 0.003},
            },
            "collectors": {"count": 3, "battery_j": 15_000},
            "charging": FLAT,
            "radio": {"range_m": 5},
        },
    ),
    "on_contact": (
        12,
        {
            "version": 2,
            "preset": "turtlebot3_burger",
            "deadline_s": "1 h",
            "telemetry": "on_contact",
            "sensors": {
                "random": {"count": 5, "radius_m": 10},
                **{"battery_j": 200, "initial_j": 120, "e_min_j": 10, "idle_w": 0.005},
            },
            "collectors": {"count": 1},
            "charging": FLAT,
            "radio": {"range_m": 3},
        },
    ),
}


def field(name: str, seed: int, way: str) -> Scenario:
    """Every value is 30% `high` or `low`, or else each is one or the other by chance."""
    _, keys = FIELDS[name]
    chance = random.Random(f"{name}:{seed}")
    off = {key: {"high": 1.3, "low": 0.7}.get(way) or chance.choice((0.7, 1.3)) for key in FACTORS}
    off["move"] /= off["drain"]
    sensors = keys["sensors"] | {"random": keys["sensors"]["random"] | {"seed": seed}}
    simulation = {f"{key}_factor": factor for key, factor in off.items()} | {"seed": seed}
    return parse_scenario(
        keys | {"sink": {"x": 0, "y": 0}, "sensors": sensors, "simulation": simulation}
    )


def true_value(scenario: Scenario, fit: Fit) -> float:
    world = scenario.simulation
    factors = {
        "speed_mps": world.speed_factor,
        "move_j_per_m": world.drain_factor * world.move_factor,
        "dock_w": world.dock_factor,
        "received_w": world.charge_factor,
        "rate_bps": world.radio_factor,
    }
    return fit.assumed * factors.get(fit.key, world.drain_factor)


def simulate(scenario: Scenario, duration_s: float, out: Path) -> tuple[RunFolder, Plan]:
    folder = RunFolder.create(out, scenario, RunSettings(simulated=True, duration_s=duration_s))
    plan = first_plan(scenario, folder)
    VirtualFleet(scenario, folder, plan).run()
    return folder, plan


def against_plan(folder: RunFolder, plan: Plan) -> tuple[float, float]:
    """The energy and the time of the trips that were driven, over those of as many planned.

    Each collector's first trip is left out: it finds buffers empty, and a plan is for the long run.
    """
    truth = read_truth(folder.truth_file)
    driven = [trip for trip in truth.trips if trip.home]
    # Pulls from the berth are no trip to the simulator.
    planned = [t for t in plan.timetable.trips(3 * truth.duration_s) if t.distance_m][: len(driven)]
    firsts = len(plan.timetable.first_trips)
    driven, planned = driven[firsts:], planned[firsts:]
    if not planned:
        return math.nan, math.nan
    return (
        sum(trip.energy_j for trip in driven) / sum(trip.energy_j for trip in planned) - 1,
        sum(trip.time_s for trip in driven) / sum(t.home_s - t.leave_s for t in planned) - 1,
    )


def trial(
    name: str, seed: int, way: str, scratch: Path, *, exact: bool, verbose: bool
) -> list[tuple]:
    """Gives each fit's key, its error, and whether its uncertainty covers that."""
    began_s, duration_s = time.process_time(), FIELDS[name][0] * HOUR_S
    scenario = field(name, seed, way)
    first, plan = simulate(scenario, duration_s, scratch / "first")
    calibration = calibrate(Evidence(first))
    fixed = corrected(calibration, simulated=True)
    fixed = load_scenario(write_scenario(fixed, scenario, first.path, None, force=False))
    before = against_plan(first, plan)
    after = against_plan(*simulate(fixed, duration_s, scratch / "next"))
    runs = [before, after]
    if exact:  # What is left with the true values is the plan's own margin.
        fits = [
            replace(f, measurement=Estimate(true_value(scenario, f), 0)) for f in calibration.fits
        ]
        true_scenario = corrected(calibration._replace(fits=fits), simulated=True)
        runs.append(against_plan(*simulate(true_scenario, duration_s, scratch / "exact")))
    energies, times = (
        ", ".join(f"{share:+.1%}" for share in each) for each in zip(*runs, strict=True)
    )

    found = []
    for fit in (fit for fit in calibration.fits if fit.assumed):
        true, estimate = true_value(scenario, fit), fit.estimate
        error = estimate.value / true - 1 if estimate else None
        found.append((fit.key, error, estimate and abs(error) * true <= estimate.uncertainty))
        if verbose:
            text = estimate and f"{error:+.1%}, said to be within {estimate.uncertainty / true:.1%}"
            print(f"    {fit.key} {', '.join(fit.ids)}: {text or fit.measurement}")
    key, worst, _ = max(found, key=lambda each: abs(each[1] or 0))
    missing = ", ".join(dict.fromkeys(key for key, error, _ in found if error is None))
    print(
        f"{name}, seed {seed}, {way}: worst {key} {worst:+.1%} (target 5%); not measured: "
        f"{missing or 'none'}; trips against their plan, run by run (target 3%): "
        f"energy {energies}; time {times}; "
        f"{time.process_time() - began_s:.0f} s",
        flush=True,
    )
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fields", nargs="*", default=list(FIELDS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[21, 22, 23])
    parser.add_argument("--verbose", action="store_true")
    parser.add_argument("--exact", action="store_true", help="a third run, on the true values")
    given = parser.parse_args()
    results = defaultdict(list)
    for name, seed in itertools.product(given.fields, given.seeds):
        way = WAYS[seed % len(WAYS)]
        with tempfile.TemporaryDirectory() as folder:
            for key, *result in trial(
                name, seed, way, Path(folder), exact=given.exact, verbose=given.verbose
            ):
                results[key].append(result)
    for key, all_of_them in results.items():
        errors = sorted(abs(error) for error, _ in all_of_them if error is not None) or [math.nan]
        print(
            f"{key}: {sum(error is not None for error, _ in all_of_them)} of {len(all_of_them)} "
            f"measured, median error {errors[len(errors) // 2]:.1%}, worst {errors[-1]:.1%}, "
            f"{sum(bool(covered) for _, covered in all_of_them)} within their uncertainty"
        )
