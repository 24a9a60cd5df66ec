"""The real firmware under a real MicroPython, on an emulated board with a pseudo-terminal."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from dcem_bringup.boards import write_boards
from dcem_sim.ros.terminal import Terminal
from support import ROOT, require

_ANALOGUE_PIN = {"rp2": 26, "esp32": 34}
_SWITCH_PIN = {"rp2": 15, "esp32": 25}
_CHARGE_PIN = {"rp2": 7, "esp32": 26}
_FLASH_BYTES = 352 * 4096
_HEAP = "heapsize=190K"
"""Less than a Pico has free, and objects are larger here."""
RANDOM_RECORDS = "from os import urandom as measure"
RELEASED_FIRMWARE = ROOT / "tests/released/d515e35-firmware.zip"


def _micropython():
    """The wheel's own script spends most of its time on site-packages, which it does not need."""
    if wheel := importlib.util.find_spec("micropython_unix"):
        return [sys.executable, "-S", wheel.origin]
    require(shutil.which("micropython"), "needs MicroPython's Unix port, as `micropython`")
    return [shutil.which("micropython")]


class Board:
    """`line` is the far end of its UART, or with a `modem`, the air beside that."""

    def __init__(self, folder, scenario, name, *, kind="rp2", modem="", stepped=False):
        self._program = _micropython()
        self.folder, self._name, self._kind, self._stepped = folder / name, name, kind, stepped
        self.folder.mkdir(parents=True)
        self.process, self._modem, self.now_ms = None, modem, 0
        self.line = Terminal(self.folder / "uart")
        self.wipe(scenario)
        self.set_volts(1.9)

    def wipe(self, scenario):
        (self.folder / "flash").write_bytes(b"\xff" * _FLASH_BYTES)
        self.flash(scenario)

    def flash(self, scenario, name=None, **options):
        """As `dcem firmware` and mpremote would."""
        write_boards(scenario, self.folder / "boards", empty_v=3.3, full_v=4.2, **options)
        shutil.copytree(
            self.folder / "boards" / (name or self._name),
            self.folder / "to_copy",
            dirs_exist_ok=True,
        )

    def use_released(self, *names):
        """In place of the files about to be copied: those named, or else all."""
        to_copy = self.folder / "to_copy"
        if not names:
            for file in to_copy.glob("*.py"):
                file.unlink()
        with zipfile.ZipFile(RELEASED_FIRMWARE) as released:
            released.extractall(to_copy, names or None)

    def configure(self, **settings):
        path = self.folder / "to_copy" / "config.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | settings))

    def measure_with(self, source):
        (self.folder / "to_copy" / "measure.py").write_text(source)

    def power_on(self, cut_at=None, console=None):
        """`console` is a terminal's descriptor, at which it gives a prompt when interrupted."""
        uart = os.open(self.folder / "uart", os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        settings = {"FOLDER": self.folder, "KIND": self._kind, "UART": uart, "CUT_AT": cut_at or ""}
        settings |= {"STEPPED": "1" if self._stepped else "", "MODEM": self._modem}
        command = [*self._program, "-i"] if console else self._program
        self.process = subprocess.Popen(
            [*command, "-X", _HEAP, ROOT / "tests/firmware/emulated/power_up.py"],
            env={f"BOARD_{name}": str(value) for name, value in settings.items()},
            pass_fds=[uart],
            stdin=console or subprocess.PIPE,
            stdout=subprocess.PIPE if self._stepped else console,
            stderr=console,
            text=True,
        )
        os.close(uart)
        self.printed = []
        return self._wait_until_idle() if self._stepped else True

    def power_off(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def run(self, ms, step_ms=0):
        """Whether it still has power afterwards. A long wait is quicker in longer steps."""
        self.process.stdin.write(f"{ms} {step_ms}\n")
        self.process.stdin.flush()
        return self._wait_until_idle()

    def set_volts(self, volts):
        self._set(f"volts{_ANALOGUE_PIN[self._kind]}", volts)

    def set_charging(self, on, lift_v=0):
        self._set(f"charge{_CHARGE_PIN[self._kind]}", int(on))
        self._set("lift", lift_v)

    def slow_down(self, ms_per_kb):
        """It takes this long over what it reads from flash."""
        self._set("ms_per_kb", ms_per_kb)

    def diary(self, since_ms=0):
        """What it has done, as (when, what)."""
        (self.folder / "diary").touch()
        lines = (line.split(" ", 1) for line in (self.folder / "diary").read_text().splitlines())
        return [(int(ms), what) for ms, what in lines if int(ms) >= since_ms]

    def did(self, since_ms=0):
        return [what for _, what in self.diary(since_ms)]

    @property
    def is_listening(self):
        return [what for what in self.did() if what.startswith("modem")][-1:] == ["modem 0"]

    @property
    def switchings(self):
        """Every level that the switch's pin has had, like '010'."""
        history = self.folder / f"pin{_SWITCH_PIN[self._kind]}"
        return history.read_text() if history.exists() else ""

    def _set(self, name, value):
        (self.folder / "input").write_text(str(value))
        (self.folder / "input").replace(self.folder / name)

    def _rest_of_traceback(self):
        """Up to the exception's own line, since the process does not end with it."""
        lines = [self.process.stdout.readline()]
        while lines[-1].startswith(" "):
            lines.append(self.process.stdout.readline())
        return "".join(lines)

    def _wait_until_idle(self):
        while not (line := self.process.stdout.readline()).startswith("idle "):
            if not line:
                return False
            if "Traceback" in line:
                pytest.fail(line + self._rest_of_traceback())
            self.printed.append(line)
        self.now_ms = int(line.split()[1])
        return True
