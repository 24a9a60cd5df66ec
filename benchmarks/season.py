"""Fields that run for months in virtual time, each beside its plan and its targets.

python benchmarks/season.py month SCENARIO ...
python benchmarks/season.py year [SCENARIO]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from fleet import DAY_S, DCEM, PEAK_KB, read_json

from dcem_core import load_scenario
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_planner.supervisor.start import first_plan
from dcem_sim.virtual import VirtualFleet

ORCHARD = Path(__file__).parents[1] / "sim/examples/orchard.yaml"
FIXED_STEPS_FOR_S = 3600


def simulate(scenario: Path, days: int, out: Path, *options: str) -> dict[str, Any]:
    """The summary of the whole command, with its time and its peak memory."""
    command = [*DCEM, "simulate", scenario, "--duration", f"{days}d", "--json", "--out", out]
    began_s = time.monotonic()
    peak_kb = int(subprocess.check_output([sys.executable, "-c", PEAK_KB, *command, *options]))
    measured = {"wall_s": time.monotonic() - began_s, "peak_mb": peak_kb / 1024}
    return read_json(out / "summary.json") | measured


def month(scenario: Path, scratch: Path, seed: int) -> None:
    summary = simulate(scenario, 30, scratch / "run", "--seed", str(seed))
    field = load_scenario(scenario)
    folder = RunFolder.create(scratch / "fixed", field, RunSettings(simulated=True))
    plan = first_plan(field, folder)
    end_s, spent_j = 30 * DAY_S, summary["energy_j"]["spent"]
    planned_j = sum(
        trip.energy_j * min(1, (end_s - trip.leave_s) / (trip.home_s - trip.leave_s))
        for trip in plan.timetable.trips(end_s)
    )
    fleet, began_s = VirtualFleet(field, folder, plan), time.monotonic()
    while fleet.world.now_s < FIXED_STEPS_FOR_S:
        fleet.step()
    fixed_speed = FIXED_STEPS_FOR_S / (time.monotonic() - began_s)
    fleet.close()
    print(
        f"{scenario.stem}, seed {seed}: 30 days in {summary['wall_s']:.0f} s (target 180 s), "
        f"{end_s / summary['wall_s']:,.0f}x real time, where its first hour in fixed steps ran at "
        f"{fixed_speed:,.0f}x; {spent_j / 1e3:,.0f} kJ, {spent_j / planned_j - 1:+.1%} against the "
        f"plan's trips (target 5%); hands_on {summary['hands_on']}, "
        f"{len(summary['alerts'])} alerts, {summary['replans']} replans, "
        f"{summary['records']['delivered']:,} records; {json.dumps(summary['promises'])}",
        flush=True,
    )


def year(scenario: Path, scratch: Path) -> None:
    for days in (30, 365):
        out = scratch / str(days)
        summary = simulate(scenario, days, out)
        disk_bytes = sum(file.stat().st_size for file in out.rglob("*") if file.is_file())
        print(
            f"{scenario.stem}, {days} days: {summary['wall_s']:.0f} s, {summary['peak_mb']:.0f} MB "
            f"(target: flat), {disk_bytes / days / 1e3:,.0f} kB on disk a day; ok={summary['ok']}, "
            f"hands_on {summary['hands_on']}, {len(summary['alerts'])} alerts, "
            f"{summary['replans']} replans, {summary['records']['delivered']:,} records",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("length", choices=("month", "year"))
    parser.add_argument("scenarios", type=Path, nargs="*", default=[ORCHARD])
    parser.add_argument(
        "--seed", type=int, default=0, help="of the simulator's errors, for a month"
    )
    given = parser.parse_args()
    for each in given.scenarios:
        with tempfile.TemporaryDirectory() as folder:
            if given.length == "month":
                month(each, Path(folder), given.seed)
            else:
                year(each, Path(folder))
