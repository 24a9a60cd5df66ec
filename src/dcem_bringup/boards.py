"""The files for each microcontroller of a field: the firmware, and its own settings."""

import json
import math
import re
import shutil
from pathlib import Path
from typing import Any

from dcem_bringup.examples import installed
from dcem_core.errors import InputError
from dcem_core.model import energy
from dcem_core.run.folder import write_private
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_link.frames import address_of
from dcem_link.keys import fleet_key, sensor_key

_SHARED_FILES = ("main.py", "board.py", "wire.py")
_SENSOR_FILES = ("sensor.py", "sessions.py", "record_log.py", "clock.py", "measure.py")
_CHARGER_FILES = ("charger.py",)
_USERS_FILES = ("board.py", "measure.py")
_MOST_BUFFER_BYTES = 512 * 1024
"""What a Pico's flash holds with room to spare, each record's time included."""
_TIME_BYTES = 8


def write_boards(scenario: Scenario, out: Path, *, empty_v: float, full_v: float) -> list[Path]:
    """A folder for each sensor and each charger. Files that the user may have edited are kept."""
    if not 0 <= empty_v < full_v < math.inf:
        raise InputError(f"the empty voltage ({empty_v:g}) must be below the full one ({full_v:g})")
    key, boards = fleet_key(scenario), dict[str, tuple[tuple[str, ...], dict[str, Any]]]()
    for sensor in scenario.sensors:
        config = _sensor_config(scenario, sensor, key) | {"empty_v": empty_v, "full_v": full_v}
        boards[_folder_name(sensor.id)] = (_SENSOR_FILES, config)
    for robot in scenario.collectors:
        if (parts := scenario.hardware.of(robot.id)).charger == "dcem":
            config = {"version": 1, "role": "charger", "baud": parts.charger_baud}
            boards[f"charger-{robot.id}"] = (_CHARGER_FILES, config)
    try:
        for name, (files, config) in boards.items():
            _write(out / name, (*_SHARED_FILES, *files), config)
    except OSError as error:
        raise InputError(f"{out}: cannot write the boards' files: {error.strerror}") from error
    return [out / name for name in boards]


def _sensor_config(scenario: Scenario, sensor: Sensor, key: bytes | None) -> dict[str, Any]:
    fits = _MOST_BUFFER_BYTES // (sensor.record_bytes + _TIME_BYTES)
    if energy.buffer_records(sensor) > fits or math.isinf(sensor.battery_j):
        raise InputError(
            f"sensor {sensor.id!r}: a board needs a battery_j, and buffer_bytes of at most "
            f"{fits * sensor.record_bytes:,} for its flash"
        )
    address, bits = address_of(sensor.id), 8 * sensor.record_bytes
    return {
        "version": 1,
        "role": "sensor",
        "id": sensor.id,
        "address": address.hex(),
        "key": key and sensor_key(key, address).hex(),
        "baud": scenario.radio.baud,
        "record_bytes": sensor.record_bytes,
        "record_every_ms": sensor.data_rate_bps
        and max(1, round(1000 * bits / sensor.data_rate_bps)),
        "buffer_records": int(energy.buffer_records(sensor)),
        "battery_j": sensor.battery_j,
    }


def _folder_name(sensor: str) -> str:
    """Ids that differ only in letter case, or in what a path cannot hold, still get one each."""
    plain = re.sub(r"[^a-z0-9_-]", "_", sensor.lower())[:40]
    return f"sensor-{plain}" + ("" if plain == sensor else f".{address_of(sensor).hex()[:6]}")


def _write(folder: Path, files: tuple[str, ...], config: dict[str, Any]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in files:
        if not (name in _USERS_FILES and (folder / name).exists()):
            shutil.copyfile(installed("firmware", "firmware") / name, folder / name)
    write_private(folder / "config.json", json.dumps(config, indent=1) + "\n")
