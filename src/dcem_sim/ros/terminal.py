"""A pseudo-terminal that stands in for a serial device, and can be unplugged like one."""

import contextlib
import os
import select
import tty
from pathlib import Path

_BACKLOG_BYTES = 65536


class Terminal:
    """The device's end. A program opens `link` as it would /dev/ttyUSB0."""

    def __init__(self, link: Path) -> None:
        self._link = link
        self._ends: tuple[int, int] | None = None
        self._backlog = b""
        self.plug(True)

    def plug(self, plugged: bool) -> None:
        if plugged and self._ends is None:
            device, program = self._ends = os.openpty()
            tty.setraw(program)
            os.set_blocking(device, False)
            # Not /dev/pts/N: if this process were killed, that name would go to someone's shell.
            self._link.unlink(missing_ok=True)
            self._link.symlink_to(f"/proc/{os.getpid()}/fd/{program}")
        elif not plugged and self._ends is not None:
            self._link.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends, self._backlog = None, b""

    def read(self, wait_s: float = 0.0) -> bytes:
        if self._ends is None or not select.select([self._ends[0]], [], [], wait_s)[0]:
            return b""
        return os.read(self._ends[0], _BACKLOG_BYTES)

    def write(self, data: bytes) -> None:
        """What the program leaves unread for too long is lost, as in a UART."""
        if self._ends is not None and (data or self._backlog):
            self._backlog = (self._backlog + data)[-_BACKLOG_BYTES:]
            with contextlib.suppress(BlockingIOError):
                self._backlog = self._backlog[os.write(self._ends[0], self._backlog) :]
