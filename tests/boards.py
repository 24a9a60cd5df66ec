"""The real firmware under a real MicroPython, on an emulated board with a pseudo-terminal."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dcem_bringup.boards import write_boards
from dcem_sim.ros.terminal import Terminal
from support import ROOT, require

_ANALOGUE_PIN = {"rp2": 26, "esp32": 34}
_SWITCH_PIN = {"rp2": 15, "esp32": 25}
_FLASH_BYTES = 352 * 4096
_HEAP = "heapsize=190K"
"""Less than a Pico has free, and objects are larger here."""
RANDOM_RECORDS = "from os import urandom as measure"


class Board:
    """`line` is the far end of its UART."""

    def __init__(self, folder, scenario, name, *, kind="rp2", stepped=False):
        self._program = shutil.which(
            "micropython", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        )
        require(self._program, "needs MicroPython's Unix port, as `micropython`")
        self.folder, self._name, self._kind, self._stepped = folder / name, name, kind, stepped
        self.folder.mkdir(parents=True)
        self.process = None
        self.line = Terminal(self.folder / "uart")
        self.wipe(scenario)
        self.set_volts(1.9)

    def wipe(self, scenario):
        (self.folder / "flash").write_bytes(b"\xff" * _FLASH_BYTES)
        self.flash(scenario)

    def flash(self, scenario, name=None):
        """As `dcem firmware` and mpremote would."""
        write_boards(scenario, self.folder / "boards", empty_v=3.3, full_v=4.2)
        shutil.copytree(
            self.folder / "boards" / (name or self._name),
            self.folder / "to_copy",
            dirs_exist_ok=True,
        )

    def measure_with(self, source):
        (self.folder / "to_copy" / "measure.py").write_text(source)

    def power_on(self, cut_at=None):
        uart = os.open(self.folder / "uart", os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        settings = {"FOLDER": self.folder, "KIND": self._kind, "UART": uart, "CUT_AT": cut_at or ""}
        settings["STEPPED"] = "1" if self._stepped else ""
        self.process = subprocess.Popen(
            [self._program, "-X", _HEAP, ROOT / "tests/firmware/emulated/power_up.py"],
            env={f"BOARD_{name}": str(value) for name, value in settings.items()},
            pass_fds=[uart],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if self._stepped else None,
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

    def run(self, ms):
        """Whether it still has power afterwards."""
        self.process.stdin.write(f"{ms}\n")
        self.process.stdin.flush()
        return self._wait_until_idle()

    def set_volts(self, volts):
        (self.folder / "volts").write_text(str(volts))
        (self.folder / "volts").replace(self.folder / f"volts{_ANALOGUE_PIN[self._kind]}")

    @property
    def switchings(self):
        """Every level that the switch's pin has had, like '010'."""
        history = self.folder / f"pin{_SWITCH_PIN[self._kind]}"
        return history.read_text() if history.exists() else ""

    def _rest_of_traceback(self):
        """Up to the exception's own line, since the process does not end with it."""
        lines = [self.process.stdout.readline()]
        while lines[-1].startswith(" "):
            lines.append(self.process.stdout.readline())
        return "".join(lines)

    def _wait_until_idle(self):
        while (line := self.process.stdout.readline()) != "idle\n":
            if not line:
                return False
            if "Traceback" in line:
                pytest.fail(line + self._rest_of_traceback())
            self.printed.append(line)
        return True
