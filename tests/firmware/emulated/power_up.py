"""Boots a board: littlefs on an image of its flash, and then the firmware's own main.py."""

import builtins
import gc
import os
import sys
import time

import machine
import vfs

FOLDER = os.getenv("BOARD_FOLDER")
BLOCK_BYTES = 4096


class Flash:
    """Loses its power halfway through the write or erase that BOARD_CUT_AT counts to."""

    def __init__(self):
        self._image = open(f"{FOLDER}/flash", "r+b")  # noqa: SIM115
        self._writes_left = int(os.getenv("BOARD_CUT_AT") or -1)
        self._read_bytes, self._written_ms = 0, None

    def readblocks(self, block, buffer, offset=0):
        self._image.seek(block * BLOCK_BYTES + offset)
        self._image.readinto(buffer)
        self._read_bytes += len(buffer)
        if self._read_bytes >= 1024:
            time.spend(self._read_bytes // 1024 * int(machine.read_input("ms_per_kb")))
            self._read_bytes %= 1024

    def writeblocks(self, block, data, offset=0):
        if self._writes_left == 0:
            sys.exit(4)
        self._writes_left -= 1
        if self._written_ms != time.elapsed_ms():
            self._written_ms = time.elapsed_ms()
            machine.note("flash")
        self._image.seek(block * BLOCK_BYTES + offset)
        self._image.write(data if self._writes_left else data[: len(data) // 2])
        if self._writes_left == 0:
            sys.exit(4)

    def ioctl(self, operation, block):
        if operation == 6:
            self.writeblocks(block, b"\xff" * BLOCK_BYTES)
        return {4: os.stat(f"{FOLDER}/flash")[6] // BLOCK_BYTES, 5: BLOCK_BYTES}.get(operation, 0)


flash = Flash()
try:
    vfs.mount(vfs.VfsLfs2(flash, progsize=256), "/flash")
except OSError:
    vfs.VfsLfs2.mkfs(flash, progsize=256)
    vfs.mount(vfs.VfsLfs2(flash, progsize=256), "/flash")
for name in os.listdir(f"{FOLDER}/to_copy"):
    with open(f"{FOLDER}/to_copy/{name}") as source, open(f"/flash/{name}", "w") as target:
        target.write(source.read())
    os.remove(f"{FOLDER}/to_copy/{name}")
os.chdir("/flash")
sys.path.append("/flash")
time.watchers.append(machine.watch)


class BoardSys:
    """The real one, but for its platform."""

    real, platform = sys, os.getenv("BOARD_KIND")

    def __getattr__(self, name):
        return getattr(self.real, name)


def import_as_a_board(name, *rest, real=builtins.__import__, board_sys=BoardSys()):  # noqa: B008
    if name == "sys":
        return board_sys
    is_new = name not in sys.modules
    module = real(name, *rest)
    if is_new and getattr(module, "__file__", "").startswith("/flash"):
        machine.note(f"import {name}")
    return module


def boot():
    """Again after each restart, with all that the firmware had in memory gone."""
    while "main.py" in os.listdir():
        for name in os.listdir():
            sys.modules.pop(name.split(".")[0], None)
        gc.collect()
        try:
            __import__("main")
            return
        except machine.Restart:
            pass


builtins.__import__ = import_as_a_board
boot()
