"""One process at a time for each store. The kernel frees the lock however its holder ends."""

import contextlib
import fcntl
import os
import signal
from pathlib import Path


class ProcessLock:
    def __init__(self, store: Path) -> None:
        self._descriptor = os.open(store.with_suffix(".lock"), os.O_RDWR | os.O_CREAT, 0o644)

    def try_acquire(self) -> bool:
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def acquire(self) -> None:
        fcntl.flock(self._descriptor, fcntl.LOCK_EX)

    def sign(self) -> None:
        """Records the holder, so that a simulated fault can find it."""
        os.pwrite(self._descriptor, b"%10d" % os.getpid(), 0)

    def seize(self) -> bool:
        """Kills the holder, if any. Whether the lock is now this process's; if not, try again."""
        acquired = self.try_acquire()
        holder = os.pread(self._descriptor, 10, 0)
        # Each signature is used once, since the system hands a dead holder's id out again.
        os.ftruncate(self._descriptor, 0)
        if holder and not acquired:
            with contextlib.suppress(ProcessLookupError):
                os.kill(int(holder), signal.SIGKILL)
        return acquired

    def release(self) -> None:
        os.close(self._descriptor)
