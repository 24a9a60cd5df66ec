"""A `dcem up` that is under way."""

import csv
import json
import sys

from dcem_core.run.folder import RunFolder
from dcem_sensor_node.device import measurement
from support import PATIENCE_S, ROOT, dcem, wait_until

PLAYED_BASE = [sys.executable, ROOT / "tests/played_base.py"]
QUICK_ROBOTS = {"speed_mps": 0.5, "turnaround_s": 0, "use_all": True}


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
