"""When a process that has ended is started again. `dcem` and the launch files share these rules."""

import signal
import time
from collections import defaultdict

from dcem_bringup.process import Process

_CRASH_LIMIT = 3
_CRASH_WINDOW_S = 60.0


class Restarts:
    def __init__(self) -> None:
        self._crashes_s: dict[Process, list[float]] = defaultdict(list)

    def gives_up(self, process: Process, status: int) -> bool:
        """Counts the end of a fleet's process. Whether the run cannot go on."""
        now_s = time.monotonic()
        crashes_s = [at_s for at_s in self._crashes_s[process] if now_s - at_s < _CRASH_WINDOW_S]
        # A SIGKILL comes from outside, as a simulated fault's does.
        self._crashes_s[process] = crashes_s if status == -signal.SIGKILL else [*crashes_s, now_s]
        return process.essential or len(self._crashes_s[process]) >= _CRASH_LIMIT


def failure_of(process: Process) -> str:
    return f"the {process.name} process failed"
