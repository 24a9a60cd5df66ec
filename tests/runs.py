"""A `dcem up` that is under way."""

import csv
import json
import sys

from dcem_core.run.folder import RunFolder
from dcem_sensor_node.device import measurement
from support import PATIENCE_S, ROOT, dcem, field_keys, wait_until

PLAYED_BASE = [sys.executable, ROOT / "tests/played_base.py"]
QUICK_ROBOTS = {"speed_mps": 0.5, "turnaround_s": 0, "use_all": True}

BEYOND_ONE_CHARGE = field_keys(
    (-1.2, -0.5),
    (-1.2, 1),
    version=2,
    preset="turtlebot3_burger",
    deadline_s=130,
    sensors={"data_rate_bps": 64},
    radio={"range_m": 0.8},
) | {
    "collectors": {
        "recharge": "dock",
        "battery_j": 380,
        "dock_w": 30,
        "docking_s": 14,
        "list": [{"berth": {"x": 0.5, "y": 1, "yaw_rad": 0.6}}],
    }
}
BEYOND_ONE_CHARGE_S = 150


def assert_it_recharged_itself(folder):
    """Of a run of `BEYOND_ONE_CHARGE`."""
    summary = json.loads((folder / "summary.json").read_text())
    truth = json.loads((folder / "truth.json").read_text())
    trips_j = [round(trip["energy_j"]) for trip in truth["trips"] if trip["home"]]
    print(f"{truth['spent_j']:.0f} J spent, on trips of {trips_j} J")
    assert sum(trips_j) > BEYOND_ONE_CHARGE["collectors"]["battery_j"]
    assert (truth["swaps"], truth["rescues"], truth["stranded"]) == (0, [], [])
    assert (summary["ok"], summary["collisions"]) == (True, 0), summary
    assert summary["records"]["delivered"] > 0


class Run:
    def __init__(self, folder, process):
        self.path, self.process = folder, process
        wait_until((folder / "run.json").exists)
        self.folder = RunFolder.open(folder)
        self.domain = self.folder.settings().domain_id

    def summary(self):
        output, _ = self.process.communicate(timeout=PATIENCE_S)
        summary = json.loads(output)
        assert self.process.returncode == (0 if summary["ok"] else 1)
        return summary

    def assert_export_is_whole(self, summary, payload=measurement):
        """Each sensor's records are there from the first, once each and byte for byte."""
        rows = list(csv.DictReader(dcem("export", self.path).stdout.splitlines()))
        assert len(rows) == summary["records"]["delivered"]
        assert summary["records"]["dropped"] == 0
        for sensor in self.folder.scenario().sensors:
            own = [row for row in rows if row["sensor"] == sensor.id]
            assert own
            assert [(int(row["seq"]), row["payload"]) for row in own] == [
                (seq, payload(sensor, seq).hex()) for seq in range(len(own))
            ]
        return rows
