"""Runs a fleet's processes where ROS's `launch` is not installed, and leaves none behind."""

import os
import signal
import subprocess
import sys
import time

from dcem_bringup.process import Process, stop_children
from dcem_bringup.processes import Bringup

_POLL_EVERY_S = 0.05
_STOP_WITHIN_S = 6.0
_SUMMARY_WITHIN_S = 120.0
_CRASH_LIMIT = 3
_CRASH_WINDOW_S = 60.0
_LOG_LINES_SHOWN = 12


class Runner:
    def __init__(self, bringup: Bringup) -> None:
        self._bringup = bringup
        self._children: dict[Process, subprocess.Popen[bytes]] = {}
        self._crashes_s: dict[Process, list[float]] = {process: [] for process in bringup.processes}
        self._interrupted = False

    def run(self) -> int:
        """Until the monitor ends, or a signal comes. Gives the exit status."""
        for stop_signal in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(stop_signal, self._interrupt)
        monitor = self._bringup.processes[0]
        failure = None
        try:
            for process in self._bringup.processes:
                self._start(process)
            while not (self._interrupted or failure) and self._children[monitor].poll() is None:
                time.sleep(_POLL_EVERY_S)
                failure = self._tend(self._bringup.processes[1:])
        finally:
            # Drivers go first, while their robots can still hear them stop.
            others = self._bringup.processes[1:]
            self._stop([p for p in others if not p.essential], _STOP_WITHIN_S)
            self._stop([p for p in others if p.essential], _STOP_WITHIN_S)
            self._stop([monitor], _SUMMARY_WITHIN_S)
        if failure:
            self._report_failure(failure)
        return 1 if failure or self._children[monitor].returncode else 0

    def _report_failure(self, process: Process) -> None:
        log = self._bringup.folder.log_file(process.name)
        tail = log.read_text(errors="replace").splitlines()[-_LOG_LINES_SHOWN:]
        headline = f"dcem: the {process.name} process failed; see {log}"
        print(headline, *tail, sep="\n", file=sys.stderr)

    def _interrupt(self, *_: object) -> None:
        self._interrupted = True

    def _start(self, process: Process) -> None:
        """The monitor talks to the user, and the others to their logs."""
        with self._bringup.folder.log_file(process.name).open("ab") as log:
            output = None if process is self._bringup.processes[0] else log
            self._children[process] = subprocess.Popen(
                process.command,
                env=os.environ | self._bringup.environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,  # So that Ctrl-C reaches this process alone.
            )

    def _tend(self, processes: tuple[Process, ...]) -> Process | None:
        """Starts again whatever has ended. Gives a process that the run cannot go on without."""
        for process in processes:
            status = self._children[process].poll() if process in self._children else None
            if status is None:
                continue
            if process.window:
                del self._children[process]
                if status:
                    self._report_failure(process)
                continue
            now_s = time.monotonic()
            crashes_s = [
                at_s for at_s in self._crashes_s[process] if now_s - at_s < _CRASH_WINDOW_S
            ]
            self._crashes_s[process] = (
                crashes_s if status == -signal.SIGKILL else [*crashes_s, now_s]
            )
            if process.essential or len(self._crashes_s[process]) >= _CRASH_LIMIT:
                return process
            self._start(process)
        return None

    def _stop(self, processes: list[Process], within_s: float) -> None:
        children = [self._children[process] for process in processes if process in self._children]
        stop_children(children, within_s)
