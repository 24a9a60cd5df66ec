"""How much of a line's rate a pull turns into records: python benchmarks/field/link.py

A line's rate is its data bits, 8 in every 10. Frames are sealed, and each figure counts a whole
visit, from the hello to the acknowledgement.
"""

import random
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean

from dcem_core import Scenario
from dcem_core.run.messages import TripVisit
from dcem_link.frames import FrameReader
from dcem_link.keys import fleet_key
from dcem_link.requester import Requester
from dcem_mdc_driver.mission.visiting.visit import Visit
from dcem_mdc_driver.storage.cargo import Cargo
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore
from dcem_sim.world.world import World

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from boards import RANDOM_RECORDS, Board
from support import field, keyed

STEP_S = 0.05
HELD_BYTES = 65_536
SEEDS = 10
TARGETS = {0.0: 0.80, 0.1: 0.55}
LINES = {
    "9600 baud, 252 bytes": {"baud": 9600},
    "57600 baud, 252 bytes": {"baud": 57_600},
    **{preset: {"preset": preset} for preset in ("sik", "xbee", "e32")},
}


def bench(
    scratch: Path, radio: dict[str, object], record_bytes: int, **simulation: float
) -> Scenario:
    """One sensor, which fills its buffer in 4 s."""
    sensors = {"record_bytes": record_bytes, "buffer_bytes": HELD_BYTES, "dwell_s": 0}
    sensors |= {"data_rate_bps": 2 * HELD_BYTES, "sense_j_per_bit": 0}
    keys = {"radio": radio, "simulation": simulation, "hardware": keyed(scratch)}
    return field((0, 0), sensors=sensors, charging={"power_w": 0}, **keys)


class Pull:
    def __init__(self, scenario: Scenario, scratch: Path, now_s: float) -> None:
        self._line = Requester(scenario.radio, fleet_key(scenario))
        self._line.receive(now_s, b"")
        self._cargo = Cargo(scratch / "cargo.sqlite", fsync=False)
        stop = TripVisit("s1")
        self._visit = Visit(
            scenario, scenario.sensors[0], stop, self._line, self._cargo, 1e9, now_s
        )
        self._began_s, self._rate_bps = now_s, scenario.radio.rate_bps
        self.share: float | None = None

    def step(self, now_s: float, heard: bytes) -> bytes:
        if self._visit.step(now_s, 0.0, self._line.receive(now_s, heard)) is not None:
            self.share = 8 * self._cargo.payload_bytes / (now_s - self._began_s) / self._rate_bps
        return self._line.take_outgoing()


def through_the_air(radio: dict[str, object], record_bytes: int, loss: float, seed: int) -> float:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        scenario = bench(scratch, radio, record_bytes, radio_loss=loss, seed=seed)
        store = SensorStore(scratch / "sensor.sqlite", fsync=False)
        sensor, air = SensorHost(scenario, store, 0, fleet_key(scenario)), World(scenario).air
        pull, now_s = Pull(scenario, scratch, 0), 0.0
        while pull.share is None:
            now_s += STEP_S
            sent = pull.step(now_s, air.to_collector(now_s, 0))
            # The sensor's own time stands still, so that it makes no more.
            air.from_sensors(now_s, sensor.receive(4, air.from_collector(now_s, 0, sent)))
        return pull.share


def from_the_firmware(loss: float) -> float:
    """On the wall clock. The firmware paces itself to the line. Frames are lost both ways."""
    with tempfile.TemporaryDirectory() as name:
        scratch, chance = Path(name), random.Random(0)
        scenario = bench(scratch, {"baud": 57_600}, 64)
        board = Board(scratch, scenario, "sensor-s1")
        board.measure_with(RANDOM_RECORDS)
        board.power_on()
        time.sleep(12)
        board.power_off()
        board.flash(field((0, 0), sensors={"data_rate_bps": 0}, hardware=keyed(scratch)))
        board.power_on()
        time.sleep(1)
        readers = FrameReader(), FrameReader()

        def lossy(way: int, data: bytes) -> bytes:
            frames = readers[way].feed_keeping_bytes(data)
            return b"".join(sent for _, sent in frames if chance.random() >= loss)

        pull = Pull(scenario, scratch, time.monotonic())
        while pull.share is None:
            time.sleep(STEP_S)
            board.line.write(lossy(0, pull.step(time.monotonic(), lossy(1, board.line.read()))))
        board.power_off()
        return pull.share


if __name__ == "__main__":
    losses = (f"{loss:.0%} lost (target {target:.0%})" for loss, target in TARGETS.items())
    print(f"| Line | Record | {' | '.join(losses)} |")
    for line, radio in LINES.items():
        for size in (32, 64):
            shares = [
                fmean(
                    through_the_air(radio, size, loss, seed) for seed in range(SEEDS if loss else 1)
                )
                for loss in TARGETS
            ]
            print(f"| {line} | {size} bytes | {' | '.join(f'{share:.1%}' for share in shares)} |")
    shares = list(map(from_the_firmware, TARGETS))
    print(f"| The firmware, 57600 baud | 64 bytes | {' | '.join(f'{s:.1%}' for s in shares)} |")
