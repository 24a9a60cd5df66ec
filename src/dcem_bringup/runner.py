"""Runs a fleet's processes where ROS's `launch` is not installed, and leaves none behind."""

import os
import signal
import subprocess
import sys
import time

from dcem_bringup.process import Process, stop_children
from dcem_bringup.processes import Bringup
from dcem_bringup.restarts import Restarts, failure_of

_POLL_EVERY_S = 0.05
_LOG_LINES_SHOWN = 12


class Runner:
    def __init__(self, bringup: Bringup) -> None:
        self._bringup = bringup
        self._children: dict[Process, subprocess.Popen[bytes]] = {}
        self._restarts = Restarts()
        self._interrupted = False

    def run(self) -> int:
        """Until the monitor ends, or a signal comes. Gives the exit status."""
        for stop_signal in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(stop_signal, self._interrupt)
        monitor = self._bringup.monitor
        failure, others = None, self._bringup.processes[1:]
        try:
            for process in self._bringup.processes:
                self._start(process)
            while not (self._interrupted or failure) and self._children[monitor].poll() is None:
                time.sleep(_POLL_EVERY_S)
                for process in self._bringup.newcomers():
                    others += (process,)
                    self._start(process)
                failure = self._tend(others)
        finally:
            # Drivers go first, while their robots can still hear them stop.
            self._stop([p for p in others if not p.essential])
            self._stop([p for p in others if p.essential])
            self._stop([monitor])
        if not self._bringup.folder.summary_file.exists():
            self._bringup.folder.abort(failure_of(monitor))
        if failure:
            self._report_failure(failure)
        return 1 if failure or self._children[monitor].returncode else 0

    def _report_failure(self, process: Process) -> None:
        log = self._bringup.folder.log_file(process.name)
        tail = log.read_text(errors="replace").splitlines()[-_LOG_LINES_SHOWN:]
        headline = f"dcem: {failure_of(process)}; see {log}"
        print(headline, *tail, sep="\n", file=sys.stderr)

    def _interrupt(self, *_: object) -> None:
        self._interrupted = True

    def _start(self, process: Process) -> None:
        """The monitor talks to the user, and the others to their logs."""
        with self._bringup.folder.log_file(process.name).open("ab") as log:
            output = None if process is self._bringup.monitor else log
            self._children[process] = subprocess.Popen(
                process.command,
                env=os.environ | self._bringup.environment_of(process),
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
            if process.dispensable:
                del self._children[process]
                if status:
                    self._report_failure(process)
                continue
            if self._restarts.gives_up(process, status):
                self._bringup.folder.abort(failure_of(process))
                return process
            self._start(process)
        return None

    def _stop(self, processes: list[Process]) -> None:
        stop_children({p: self._children[p] for p in processes if p in self._children})
