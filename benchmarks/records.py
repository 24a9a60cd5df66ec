"""Time and peak memory of `dcem export` and `dcem report` on a long run, beside a plain dump.

python benchmarks/records.py [--records N] [--keep DIR]

The run is made up, not simulated: every hour, three collectors each bring home ten records from
each of their sensors. Ten million records make a year.
"""

import argparse
import dataclasses
import math
import random
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from dcem_audit.audit import Audit
from dcem_core import evaluate, parse_scenario
from dcem_core.model import energy
from dcem_core.run.folder import RunFolder, RunSettings, write_json
from dcem_core.run.messages import Alert, CollectorState, Phase
from dcem_core.run.trace import TracedLevels, TracedPlan, TraceWriter
from dcem_core.run.truth import DrivenTrip, Truth
from dcem_core.scenario.schema import Scenario
from dcem_planner.supervisor.memory import (
    CollectorTrack,
    Memory,
    MemoryStore,
    Mode,
    SensorTrack,
    Watermark,
)
from dcem_sink.store import RecordStore

DCEM = [sys.executable, "-m", "dcem_cli.main"]
HOUR_S, TRIP_S, TRIP_M, RECORDS_AN_HOUR = 3600, 1200, 300, 10
POSE_EVERY_S = 120

# Linux starts a child's peak memory at its parent's, so a small process runs the command.
PEAK_KB = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
PLAIN_DUMP = "SELECT sensor, seq, made_s, delivered_s, collector, HEX(payload) FROM records"
OPEN_SINK = """
import pathlib, sys
from dcem_sink.store import RecordStore
RecordStore(pathlib.Path(sys.argv[1]), 0)
"""
AUDIT = """
import pathlib, sys
from dcem_audit.audit import Audit, RunFolder
Audit(RunFolder(pathlib.Path(sys.argv[1]))).summary()
"""
RECORDS = f"""
    WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers LIMIT :count)
    INSERT INTO records SELECT
        :sensor, n, (n + 1.0) * {HOUR_S // RECORDS_AN_HOUR},
        (n / {RECORDS_AN_HOUR} + 1.0) * {HOUR_S} + {TRIP_S}, :collector, RANDOMBLOB(:bytes)
    FROM numbers
"""


def make_up_run(out: Path, records: int, sensors: int = 114, **sensor_keys: object) -> RunFolder:
    hours = math.ceil(records / sensors / RECORDS_AN_HOUR)
    duration_s = hours * HOUR_S + TRIP_S
    scenario = parse_scenario(
        {
            "version": 2,
            "preset": "turtlebot4",
            "planning": "tours",
            "deadline_s": "2 h",
            "sensors": {
                "random": {"count": sensors, "radius_m": 40},
                "record_bytes": 45,
                "data_rate_bps": 1,
                **sensor_keys,
            },
            "collectors": {"count": 3, "recharge": "dock", "dock_w": 10},
        }
    )
    folder = RunFolder.create(out, scenario, RunSettings(simulated=True, duration_s=duration_s))
    around = sorted(scenario.sensors, key=lambda sensor: math.atan2(sensor.y, sensor.x))
    tours: dict[str, list[str]] = {robot.id: [] for robot in scenario.collectors}
    for place, sensor in enumerate(around):
        tours[scenario.collectors[3 * place // sensors].id].append(sensor.id)
    write_json(folder.plan_file, evaluate(scenario, tours).to_dict())

    with closing(RecordStore(folder.records_file, 0, fsync=False)) as store:
        count, size = hours * RECORDS_AN_HOUR, around[0].record_bytes
        for sensor, name in sorted((s, robot) for robot, stops in tours.items() for s in stops):
            with store._database as database:
                keys = {"sensor": sensor, "collector": name, "count": count, "bytes": size}
                database.execute(RECORDS, keys)
    trip_j = energy.collector_energy_j(
        scenario, scenario.collectors[0], distance_m=TRIP_M, time_s=TRIP_S
    )
    write_truth(folder, scenario, hours, trip_j)
    write_memory(folder, scenario, hours, trip_j)
    write_trace(folder, scenario, duration_s, trip_j)
    write_json(folder.summary_file, Audit(folder).summary())
    return folder


def write_truth(folder: RunFolder, scenario: Scenario, hours: int, trip_j: float) -> None:
    names, duration_s = [robot.id for robot in scenario.collectors], hours * HOUR_S + TRIP_S
    used = {"distance_m": hours * TRIP_M, "time_s": hours * TRIP_S}
    truth = Truth(
        duration_s=duration_s,
        spent_j=len(names) * hours * trip_j,
        trips=[
            DrivenTrip(name, hour * HOUR_S, TRIP_S, TRIP_M, trip_j, home=True)
            for hour in range(1, hours + 1)
            for name in names
        ],
        used=dict.fromkeys(names, used | {"charging_s": 0, "received_bits": 0}),
        lowest_j={sensor.id: sensor.battery_j / 2 for sensor in scenario.sensors},
        faults=[(hour * HOUR_S, "link_down", names[hour % 3]) for hour in range(50, hours, 100)],
        awake_s={sensor.id: [(0, hours * HOUR_S)] for sensor in scenario.sensors},
        swaps=0,
    )
    write_json(folder.truth_file, dataclasses.asdict(truth))


def write_memory(folder: RunFolder, scenario: Scenario, hours: int, trip_j: float) -> None:
    """With an alert every other hour."""
    tracks = [
        CollectorTrack([], [], HOUR_S, state=state_at(scenario, index, 0, trip_j))
        for index in range(len(scenario.collectors))
    ]
    start = Watermark(0, 0)
    sensors = [SensorTrack(sensor.initial_j, 0, 0, start, start) for sensor in scenario.sensors]
    memory = Memory(0, 0, sensors, tracks, Mode.FINISHED, rounds=hours)
    memory.planned_energy_j, memory.replans = len(tracks) * hours * trip_j, hours // 24
    draw = random.Random(0)
    with closing(MemoryStore(folder.state_file("planner"), fsync=False)) as store:
        for hour in range(0, hours, 2):
            kind = draw.choices(("no_answer", "deadline", "e_min"), (20, 4, 1))[0]
            name, memory.saved_s = draw.choice(scenario.sensors).id, hour * HOUR_S
            alert = Alert(memory.saved_s, kind, name, -1, f"sensor {name} has a made-up trouble")
            store.save(memory, [alert], [(kind, name)])
        memory.saved_s = hours * HOUR_S + TRIP_S
        store.save(memory, [], [])


def write_trace(folder: RunFolder, scenario: Scenario, duration_s: int, trip_j: float) -> None:
    sensors = scenario.sensors
    with closing(TraceWriter(folder.trace_file, scenario.strictest_deadline_s)) as trace:
        for at_s in range(0, duration_s + 1, POSE_EVERY_S):
            for index in range(len(scenario.collectors)):
                trace.add_pose(at_s, state_at(scenario, index, at_s, trip_j))
            if at_s % HOUR_S == 0:
                hour = at_s // HOUR_S
                drained = [hour % (200 + n) / (200 + n) / 2 for n in range(len(sensors))]
                levels_j = [s.battery_j * (1 - d) for s, d in zip(sensors, drained, strict=True)]
                trace.add_levels(TracedLevels(at_s, levels_j, [450] * len(sensors)))
                if hour % 24 == 0:
                    trace.add_plan(TracedPlan(at_s, hour // 24, [[0], [1], [2]]))


def state_at(scenario: Scenario, index: int, at_s: float, trip_j: float) -> CollectorState:
    """Round a circle that begins at the sink, and then on its dock."""
    robot, since_s = scenario.collectors[index], at_s % HOUR_S if at_s >= HOUR_S else HOUR_S
    done, radius_m = min(1, since_s / TRIP_S), TRIP_M / math.tau
    out_rad = math.tau * (index - 1) / 3
    x_m = radius_m * (math.cos(out_rad) - math.cos(out_rad + math.tau * done))
    y_m = radius_m * (math.sin(out_rad) - math.sin(out_rad + math.tau * done))
    lack_j = max(0, done * trip_j - robot.dock_w * max(0, since_s - TRIP_S))
    phase, battery_j = Phase.DRIVING if done < 1 else Phase.PARKED, robot.battery_j - lack_j
    return CollectorState(robot.id, phase, 1, x_m, y_m, 0, done < 1, 0, 0, battery_j, 1, 1, True, 0)


def measure(name: str, *command: str | Path) -> None:
    began_s = time.monotonic()
    peak_mb = int(subprocess.check_output([sys.executable, "-c", PEAK_KB, *command])) / 1024
    print(f"{name}: {time.monotonic() - began_s:.1f} s, {peak_mb:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=10_000_000)
    parser.add_argument("--keep", type=Path, help="a new folder, in which to leave the run")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="dcem-") as scratch:
        folder = make_up_run(given.keep or Path(scratch), given.records)
        store_mb = folder.records_file.stat().st_size / 2**20
        print(f"{given.records:,} records in {store_mb:,.0f} MB; the target is 300 MB of memory")
        if shutil.which("sqlite3"):
            measure("sqlite3 -csv", "sqlite3", "-csv", folder.records_file, PLAIN_DUMP)
        else:
            print("No plain dump to compare with: apt install sqlite3")
        measure("dcem export", *DCEM, "export", folder.path)
        measure("dcem report", *DCEM, "report", folder.path)
        print(f"report.html: {(folder.path / 'report.html').stat().st_size / 2**20:.1f} MB")
        measure("the audit alone", sys.executable, "-c", AUDIT, folder.path)
        measure("the sink's start", sys.executable, "-c", OPEN_SINK, folder.records_file)


if __name__ == "__main__":
    main()
