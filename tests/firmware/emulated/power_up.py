"""Boots a board: littlefs on an image of its flash, and then the firmware's own main.py."""

import os
import sys

import vfs

FOLDER = os.getenv("BOARD_FOLDER")
BLOCK_BYTES = 4096


class Flash:
    """Loses its power halfway through the write or erase that BOARD_CUT_AT counts to."""

    def __init__(self):
        self._image = open(f"{FOLDER}/flash", "r+b")  # noqa: SIM115
        self._writes_left = int(os.getenv("BOARD_CUT_AT") or -1)

    def readblocks(self, block, buffer, offset=0):
        self._image.seek(block * BLOCK_BYTES + offset)
        self._image.readinto(buffer)

    def writeblocks(self, block, data, offset=0):
        if self._writes_left == 0:
            sys.exit(4)
        self._writes_left -= 1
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
        # sys.platform is the one thing about a board that cannot be played.
        target.write(source.read().replace("sys.platform", repr(os.getenv("BOARD_KIND"))))
    os.remove(f"{FOLDER}/to_copy/{name}")
os.chdir("/flash")
sys.path.append("/flash")
__import__("main")
