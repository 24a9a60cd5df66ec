"""Files as version 1 of each format stored them. The archive is never made again.

It holds a run that was cut off with records at the sink, on a collector and on the sensors; and
the flash of a board that made five records and had a receipt for two.
"""

import csv
import zipfile
from pathlib import Path

import pytest

from boards import Board
from dcem_core.run_folder import RunFolder
from dcem_dashboard.story import Story
from dcem_mdc_driver.cargo import Cargo
from dcem_mdc_driver.collector import CollectorLogic
from dcem_sensor_node.device import measurement
from sensors import FirmwareSensor
from support import dcem, field


@pytest.fixture
def stored(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("version-1.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_a_run_opens_whole(stored):
    folder = RunFolder.open(stored / "run")
    story = Story(folder)
    sensors = {sensor.id: sensor for sensor in story.scenario.sensors}
    assert (sensors["s2"].x, story.scenario.radio.packet_bytes) == (-2, 84)
    assert story.summary["records"] == {"made": 36, "delivered": 5, "waiting": 31, "dropped": 0}
    assert sorted(story.first_tours["mdc1"]) == ["s1", "s2"]
    assert story.trace.poses["mdc1"]

    rows = list(csv.DictReader(dcem("export", folder.path).stdout.splitlines()))
    assert [row["payload"] for row in rows] == [
        measurement(sensors[row["sensor"]], int(row["seq"])).hex() for row in rows
    ]
    collector = CollectorLogic(story.scenario, "mdc1", Cargo(folder.state_file("mdc1")))
    assert (len(rows), collector.cargo.records, collector.finished) == (5, 16, False)


def test_new_firmware_finds_a_boards_records(stored):
    scenario = field((0, 0), sensors={"record_bytes": 4, "data_rate_bps": 16})
    board = Board(stored, scenario, "sensor-s1", stepped=True)
    (stored / "flash").replace(board.folder / "flash")
    batch = FirmwareSensor(scenario, board).read()
    board.power_off()
    assert (batch.first_seq, batch.made_s) == (2, (1005.998, 1007.998, 1009.998))
    assert batch.payloads == bytes.fromhex("d80e0000") * 3
