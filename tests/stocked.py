"""A run's folder with fields, whose sink the test fills by hand."""

import struct

from dcem_core.run.folder import RunFolder, RunSettings
from dcem_core.run.messages import RecordBatch
from dcem_core.run.revisions import Revision, announce, keep_first, read_announced, write_revision
from dcem_sink.store import RecordStore
from support import field

STARTED_S = 1_774_569_600  # 2026-03-27 00:00 UTC, two days before Europe's clocks go forward.
SOIL = {"name": "soil_c", "type": "int16", "scale": 0.01, "unit": "°C"}
HUMIDITY = {"name": "rh", "type": "uint8", "unit": "%"}


def scenario_with(*fields, ids=("pond", "gate"), **keys):
    places = [{"id": name, "x": 3 + index, "y": 1} for index, name in enumerate(ids)]
    sensors = {"list": places, "record_bytes": 8, "fields": list(fields)}
    return field(version=2, sensors=sensors, **keys)


def packed(soil, humidity=50):
    return struct.pack("<hB5x", soil, humidity)


class StockedRun:
    """A real fleet's. Times count from its start."""

    def __init__(self, path, scenario=None, started_s=STARTED_S):
        self.path, self._started_s = path, started_s
        settings = RunSettings(simulated=False, started_s=started_s)
        self.folder = RunFolder.create(path, scenario or scenario_with(SOIL, HUMIDITY), settings)
        self.sink = RecordStore(self.folder.records_file, started_s, fsync=False)

    def deliver(self, sensor, first_seq, payloads, made_s=None, every_s=600, at_s=None):
        """`made_s` is the first one's; by default, as its number says."""
        first_s = self._started_s + (first_seq * every_s if made_s is None else made_s)
        stamps_s = tuple(first_s + every_s * index for index in range(len(payloads)))
        batch = RecordBatch(sensor, first_seq, stamps_s, b"".join(payloads))
        now_s = stamps_s[-1] + 1 if at_s is None else self._started_s + at_s
        assert self.sink.deliver(now_s, "mdc1", [batch])

    def count_up(self, sensor, seqs, **timing):
        """Records whose stored soil_c is their number."""
        self.deliver(sensor, seqs[0], list(map(packed, seqs)), **timing)

    def revise(self, at_s, scenario):
        keep_first(self.folder)
        revisions = read_announced(self.folder)
        revisions.append(Revision(len(revisions) + 1, at_s))
        write_revision(self.folder, len(revisions), scenario)
        announce(self.folder, revisions)
