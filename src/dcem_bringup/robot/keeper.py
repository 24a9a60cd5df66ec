"""Keeps one robot's processes going where ROS's `launch` is not installed."""

import os
import signal
import subprocess
import threading
from collections.abc import Sequence

from dcem_bringup.process import Process, stop_children
from dcem_core.errors import BAD_INPUT
from dcem_core.run.folder import PARENT_VARIABLE

_TEND_EVERY_S = 0.5


def run_robot(processes: Sequence[Process]) -> int:
    """Until a signal comes, or a node refuses its input. Gives the exit status."""
    stopping = threading.Event()
    for stop_signal in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop_signal, lambda *_: stopping.set())
    environment = os.environ | {PARENT_VARIABLE: str(os.getpid()), "OPENBLAS_NUM_THREADS": "1"}

    def start(process: Process) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            process.command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
        )

    children = {process: start(process) for process in processes}
    try:
        while not stopping.wait(_TEND_EVERY_S):
            for process, child in children.items():
                if child.poll() == BAD_INPUT:
                    return BAD_INPUT
                if child.returncode is not None and process.respawns:
                    children[process] = start(process)
    finally:
        # The driver goes first, while the guard can still pass its last command on.
        for process, child in children.items():
            stop_children({process: child})
    return 0
