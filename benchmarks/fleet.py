"""Speed and memory of running fleets, each beside its target.

python benchmarks/fleet.py [CASE ...] [--scenario FILE ...]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from dcem_cli.main import app
from dcem_core import load_scenario, parse_scenario
from dcem_core.model.evaluator import Evaluator
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_planner.supervisor.keepers.keeper import Replan
from dcem_planner.supervisor.keepers.replanner import Replanner
from dcem_planner.supervisor.start import first_plan
from dcem_sim.virtual import VirtualFleet

PAPER = Path(__file__).parents[1] / "sim/examples/paper.yaml"
DCEM = [sys.executable, "-m", "dcem_cli.main"]
DAY_S = 86_400

# Linux starts a child's peak memory at its parent's, so a small process runs the command.
PEAK_KB = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def under_ros(scratch: Path, scenarios: list[Path]) -> None:
    for number, scenario in enumerate([PAPER, *scenarios]):
        out = scratch / str(number)
        began_s = time.monotonic()
        command = [*DCEM, "up", scenario, "--rounds", "2", "--speed", "10", "--json", "--out", out]
        summary = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
        pace = summary["duration_s"] / (time.monotonic() - began_s)
        planned_s = {t["collector"]: t["time_s"] for t in read_json(out / "plan.json")["tours"]}
        trips = read_json(out / "truth.json")["trips"]
        worst = max((trip["time_s"] / planned_s[trip["collector"]] - 1 for trip in trips), key=abs)
        energy = summary["energy_j"]["spent"] / summary["energy_j"]["planned"] - 1
        print(
            f"dcem up {scenario.name}: {pace:.1f}x real time, start-up included (target 8x); "
            f"ok={summary['ok']}, {summary['records']['delivered']:,} records; against the plan, "
            f"energy {energy:+.1%} and the worst tour's time {worst:+.1%} (target 10%)"
        )


def virtual_time(scratch: Path, _: list[Path]) -> None:
    scenario = load_scenario(PAPER)
    folder = RunFolder.create(scratch, scenario, RunSettings(simulated=True, rounds=10))
    fleet = VirtualFleet(scenario, folder, first_plan(scenario, folder))
    began_s = time.monotonic()
    fleet.run()
    pace = fleet.world.now_s / (time.monotonic() - began_s)
    print(f"dcem simulate paper.yaml, 10 rounds: {pace:.0f}x real time (target 500x)")


def memory(scratch: Path, _: list[Path]) -> None:
    keys = {
        "preset": "paper",
        "deadline_s": 3600,
        "sensors": {"random": {"count": 8, "radius_m": 200}, "data_rate_bps": 2},
        "collectors": {"count": 1},
    }
    (scratch / "slow.json").write_text(json.dumps(keys))
    for days in (1, 10):
        options = ["--duration", str(days * DAY_S), "--json", "--out", scratch / str(days)]
        command = [*DCEM, "simulate", scratch / "slow.json", *options]
        peak_mb = int(subprocess.check_output([sys.executable, "-c", PEAK_KB, *command])) / 1024
        delivered = read_json(scratch / str(days) / "summary.json")["records"]["delivered"]
        print(f"dcem simulate, day {days}: {delivered:,} records, {peak_mb:.1f} MB (target: flat)")


def replanning(scratch: Path, _: list[Path]) -> None:
    times_s: list[float] = []
    make_job = Replanner.job

    def timed_job(*arguments: Any) -> Replan | None:
        job = make_job(*arguments)

        def run() -> Any:
            began_s = time.monotonic()
            adopt = job() if job else None
            times_s.append(time.monotonic() - began_s)
            return adopt

        return run if job else None

    Replanner.job = timed_job
    faults = [
        {"at_s": 200, "kind": "collector_lost", "target": "mdc1", "for_s": 900},
        {"at_s": 300, "kind": "collector_lost", "target": "mdc2"},
    ]
    for count in (4, 10):
        keys = {
            "preset": "paper",
            "sensors": {"random": {"count": 200}, "data_rate_bps": 32, "idle_w": 0.01},
            "collectors": {"count": count, "reserve": 0.1},
            "simulation": {"faults": faults, "speed_factor": 0.85},
        }
        scenario = parse_scenario(keys)
        settings = RunSettings(simulated=True, duration_s=1600)
        folder = RunFolder.create(scratch / str(count), scenario, settings)
        times_s.clear()
        VirtualFleet(scenario, folder, first_plan(scenario, folder)).run()
        print(
            f"200 sensors, {count} collectors, two lost: the slowest of {len(times_s)} replans "
            f"takes {max(times_s):.2f} s (target 1 s)"
        )


def map_paths(scratch: Path, _: list[Path]) -> None:
    cells = np.full((1700, 1000), 254, dtype=np.uint8)
    for row in range(100, 1600, 90):
        for column in range(60, 900, 230):
            cells[row : row + 30, column : column + 180] = 0
    Image.fromarray(cells).save(scratch / "shelves.pgm")
    keys = (
        "resolution: 0.05, origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.196"
    )
    (scratch / "shelves.yaml").write_text(f"{{image: shelves.pgm, {keys}}}")
    began_s = time.monotonic()
    sensors = {"random": {"count": 100, "radius_m": 50}}
    Evaluator(parse_scenario({"map": "shelves.yaml", "sensors": sensors}, scratch))
    time_s = time.monotonic() - began_s
    print(f"All ways between 100 sensors on 1,000 x 1,700 cells: {time_s:.1f} s (target 10 s)")


def help_time(*_: object) -> None:
    def time_s(*command: str) -> float:
        began_s = time.monotonic()
        subprocess.run(command, capture_output=True, check=True)
        return time.monotonic() - began_s

    names = [command.callback.__name__ for command in app.registered_commands]
    slowest_s = max(time_s(*DCEM, name, "--help") for name in names)
    bare_s = time_s(sys.executable, "-c", "")
    print(f"The slowest --help: {slowest_s:.2f} s (target 0.5 s); Python alone: {bare_s:.2f} s")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text())


CASES: dict[str, Callable[[Path, list[Path]], None]] = {
    case.__name__: case
    for case in (under_ros, virtual_time, memory, replanning, map_paths, help_time)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--scenario", type=Path, action="append", default=[], help="for under_ros")
    given = parser.parse_args()
    for name in given.cases or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            CASES[name](Path(scratch), given.scenario)
