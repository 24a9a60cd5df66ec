"""The files for each microcontroller of a field: the firmware, and its own settings."""

import hashlib
import json
import re
import shutil
from pathlib import Path
from typing import Any

from dcem_bringup.board_settings import FIRMWARE_VERSION, Battery, cautions, sensor_config
from dcem_bringup.examples import installed
from dcem_core.errors import InputError
from dcem_core.parts.boards import WakesBy
from dcem_core.run.folder import write_private
from dcem_core.scenario.schema import Scenario
from dcem_link.frames import address_of
from dcem_link.keys import fleet_key
from dcem_site.format import some

_SHARED_FILES = ("main.py", "board.py", "power.py", "wire.py")
_FILES = {
    "charger": ("charger.py",),
    "sensor": (
        *("duty.py", "recorder.py", "record_log.py", "measure.py"),
        *("sensor.py", "sessions.py", "clock.py", "e32.py"),
    ),
}
_USERS_FILES = ("board.py", "measure.py")
_UNEDITED_SHA256 = {
    "board.py": "8a6664d14dd1d012514112d742bcc93aa47cc575ce12315e093feafa3c04320d",
    "measure.py": "2345deab8fb2512f55ebf2bf963766de9a396273496c1a4456d0a2c2ddcd9e08",
}
"""As version 1 of the firmware had them."""
_SLEEP_PINS = ("m0", "m1", "aux", "charge")
_MOST_NAMED = 3


def write_boards(
    scenario: Scenario, out: Path, *, empty_v: float, full_v: float, is_lithium: bool = False
) -> dict[str, Path]:
    """A folder for each sensor and each charger, by its name. Edited files are kept."""
    key, battery = fleet_key(scenario), Battery(empty_v, full_v, is_lithium)
    configs = {
        folder_name(s.id): sensor_config(scenario, s, key, battery) for s in scenario.sensors
    }
    for robot in scenario.collectors:
        if (parts := scenario.hardware.of(robot.id)).charger == "dcem":
            config = {"version": FIRMWARE_VERSION, "role": "charger", "id": robot.id}
            configs[f"charger-{robot.id}"] = config | {"baud": parts.charger_baud}
    try:
        for name, config in configs.items():
            _check_pins(out / name / "board.py", config)
        for name, config in configs.items():
            _write(out / name, config)
    except OSError as error:
        raise InputError(f"{out}: cannot write the boards' files: {error.strerror}") from error
    return {name: out / name for name in configs}


def warnings(scenario: Scenario) -> list[str]:
    """Each once, with the sensors that it concerns."""
    concerned: dict[str, list[str]] = {}
    for sensor in scenario.sensors:
        for caution in cautions(scenario, sensor):
            concerned.setdefault(caution, []).append(sensor.id)
    return [f"{some(names, _MOST_NAMED)}: {caution}" for caution, names in concerned.items()]


def folder_name(sensor: str) -> str:
    """Ids that differ only in letter case, or in what a path cannot hold, still get one each."""
    plain = re.sub(r"[^a-z0-9_-]", "_", sensor.lower())[:40]
    return f"sensor-{plain}" + ("" if plain == sensor else f".{address_of(sensor).hex()[:6]}")


def _sleeps(config: dict[str, Any]) -> bool:
    return config.get("wakes_by", WakesBy.ALWAYS_ON) is not WakesBy.ALWAYS_ON


def _is_unedited(path: Path) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == _UNEDITED_SHA256[path.name]


def _check_pins(path: Path, config: dict[str, Any]) -> None:
    if not (_sleeps(config) and path.exists()) or _is_unedited(path):
        return
    if missing := [name for name in _SLEEP_PINS if name.encode() not in _words(path)]:
        raise InputError(
            f"{path}: a board that sleeps needs the pins {', '.join(missing)}; add them to PINS, "
            f"as in {installed('firmware', 'firmware') / path.name}, or delete the file"
        )


def _words(path: Path) -> list[bytes]:
    return re.findall(rb"\w+", re.sub(rb"#.*", b"", path.read_bytes()))


def _write(folder: Path, config: dict[str, Any]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in (*_SHARED_FILES, *_FILES[config["role"]]):
        path = folder / name
        # The newer board.py drives more pins, which the user's own measure.py may be using.
        may_renew = _sleeps(config) or name != "board.py"
        if name not in _USERS_FILES or not path.exists() or (may_renew and _is_unedited(path)):
            shutil.copyfile(installed("firmware", "firmware") / name, path)
    write_private(folder / "config.json", json.dumps(config, indent=1) + "\n")
