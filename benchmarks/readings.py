"""Time and peak memory of all that reads readings, and the sink's pace beside a backlog.

python benchmarks/readings.py [--records N] [--sensors N] [--keep DIR]

The run is that of records.py, with three fields. By default it lasts a year. It needs mosquitto.
"""

import argparse
import json
import os
import socket
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil
from records import DCEM, make_up_run, measure

from dcem_bringup.domain import claim_domain, isolation
from dcem_bringup.process import node
from dcem_core.run.folder import RunFolder
from dcem_core.run.messages import RecordBatch
from dcem_sensor_node.instrument import Instrument
from dcem_sink.store import RecordStore

FIELDS = [
    {"name": "soil_c", "type": "int16", "scale": 0.01, "unit": "°C"},
    {"name": "rh", "type": "uint8", "scale": 0.5, "unit": "%"},
    {"name": "light", "type": "float32", "unit": "lx"},
]
WATCH_S = 15
SUBSCRIBER = """
import rclpy
from dcem_ros.topics import READINGS
rclpy.init()
node = rclpy.create_node("subscriber")
node.create_subscription(READINGS.type, READINGS.name, lambda _: None, READINGS.qos)
rclpy.spin(node)
"""


def fill(folder: RunFolder) -> None:
    instruments = {sensor.id: Instrument(sensor, 0) for sensor in folder.scenario().sensors}
    first, began_s = next(iter(instruments.values())), time.process_time()
    for seq in range(50_000):
        first.payload(seq)
    print(f"a simulated record: {(time.process_time() - began_s) / 50_000 * 1e6:.0f} µs")
    with closing(sqlite3.connect(folder.records_file)) as database, database:
        database.create_function("made", 2, lambda name, seq: instruments[name].payload(seq))
        database.execute("UPDATE records SET payload = made(sensor, seq)")
        database.execute("DROP TABLE arrivals")  # The next sink lists them all.


def handover_ms(store: RecordStore, sensor: str) -> float:
    """The median, for a hundred records and an fsync."""
    times_s = []
    for index in range(WATCH_S * 10):
        batch = RecordBatch(sensor, 100 * index, (1.0,) * 100, bytes(4500))
        began_s = time.monotonic()
        assert store.deliver(1.0, "mdc1", [batch])
        times_s.append(time.monotonic() - began_s)
        time.sleep(0.1)
    return 1000 * statistics.median(times_s)


def sent(folder: RunFolder, store: RecordStore, destination: str) -> int:
    files = list(folder.path.glob(f"state/readings-{destination}*.json"))
    place = json.loads(files[0].read_text()) if files else {"arrival": 0, "seq": 0}
    query = "SELECT TOTAL(next_seq - first_seq) + :seq FROM arrivals WHERE id < :arrival"
    return store._database.execute(query, place).fetchone()[0]


def publish(folder: RunFolder, scratch: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = scratch / "mosquitto.conf"
    settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_dest none\n")
    environment = os.environ | isolation(claim_domain(None))
    environment |= {"DCEM_MQTT": f"mqtt://127.0.0.1:{port}"}
    readings = node("readings", run=str(folder.path)).command
    with closing(RecordStore(folder.records_file, 0)) as store:
        print(f"a handover alone: {handover_ms(store, 'alone'):.1f} ms")
        commands = (["mosquitto", "-c", settings], [sys.executable, "-c", SUBSCRIBER], readings)
        children = [subprocess.Popen(command, env=environment) for command in commands]
        try:
            while not (sent(folder, store, "topic") and sent(folder, store, "mqtt")):
                time.sleep(0.1)
            began_s, before = (
                time.monotonic(),
                {d: sent(folder, store, d) for d in ("topic", "mqtt")},
            )
            print(f"a handover beside the backlog: {handover_ms(store, 'beside'):.1f} ms")
            for destination, count in before.items():
                rate = (sent(folder, store, destination) - count) / (time.monotonic() - began_s)
                print(f"{destination}: {rate:,.0f} readings a second")
            print(f"the node: {psutil.Process(children[-1].pid).memory_info().rss / 2**20:.0f} MB")
        finally:
            for child in children:
                child.kill()
                child.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1_050_000)
    parser.add_argument("--sensors", type=int, default=12)
    parser.add_argument("--keep", type=Path, help="a new folder, in which to leave the run")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="dcem-") as name:
        scratch = Path(name)
        out = given.keep or scratch / "run"
        folder = make_up_run(out, given.records, given.sensors, fields=FIELDS)
        fill(folder)
        measure("dcem export --readings", *DCEM, "export", folder.path, "--readings")
        measure("dcem report", *DCEM, "report", folder.path)
        measure("dcem backup", *DCEM, "backup", folder.path, scratch / "backup")
        publish(folder, scratch)


if __name__ == "__main__":
    main()
