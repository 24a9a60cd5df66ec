"""How long planning may go on, and the threads that it runs in.

PyVRP and HiGHS release the interpreter lock, so threads use every core and no process is started.
"""

import itertools
import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from typing import TypeVar

Result = TypeVar("Result")

_POLL_S = 0.02
_GRACE_S = 0.3
_ITERATIONS_PER_S = 1500


@dataclass(frozen=True)
class Budget:
    """Ends at a time or when an event is set. `iterations` further bounds the search."""

    ends_at_s: float = math.inf
    iterations: int | None = None
    stops: tuple[threading.Event, ...] = ()
    first_home: threading.Event | None = None
    """One of `stops`, set when the first of the jobs that share this budget is done."""

    @property
    def is_stopped(self) -> bool:
        return any(stop.is_set() for stop in self.stops)

    @property
    def remaining_s(self) -> float:
        return 0.0 if self.is_stopped else max(0.0, self.ends_at_s - time.monotonic())

    @property
    def expired(self) -> bool:
        return self.remaining_s == 0

    def share(self, fraction: float) -> "Budget":
        """That fraction of the time that is left, and of the iterations."""
        fraction = min(fraction, 1)
        return replace(
            self,
            ends_at_s=time.monotonic() + fraction * self.remaining_s,
            iterations=self.iterations and math.ceil(fraction * self.iterations),
        )

    @property
    def expected_iterations(self) -> float:
        """Roughly how many iterations one thread can take."""
        iterations = math.inf if self.iterations is None else self.iterations
        return min(iterations, self.remaining_s * _ITERATIONS_PER_S)

    def turns(self, iterations: int) -> Iterator[tuple[float, "Budget"]]:
        """Budgets of `iterations` to spend one after another, each with the share spent so far."""
        started_s, span_s = time.monotonic(), self.remaining_s
        total = math.inf if self.iterations is None else self.iterations
        for done in itertools.count(0, iterations):
            if self.expired or done >= total:
                return
            progress = max((time.monotonic() - started_s) / span_s, done / total)
            # A count of iterations has to repeat; against the clock, no thread should wait.
            first_home = threading.Event() if self.iterations is None else None
            stops = (*self.stops, first_home) if first_home else self.stops
            count = int(min(iterations, total - done))
            yield min(progress, 0.999), Budget(self.ends_at_s, count, stops, first_home)


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_within(budget: Budget, work: Callable[[Budget], None]) -> bool:
    """Runs `work`, and gives it up soon after the budget ends. Returns whether it finished."""
    cancelled = threading.Event()
    future = _start(lambda: work(replace(budget, stops=(*budget.stops, cancelled))))
    try:
        while not future.done() and not budget.expired:
            wait([future], _POLL_S)
        wait([future], _GRACE_S)
    except KeyboardInterrupt:
        cancelled.set()
        wait([future], _GRACE_S)
        raise
    if future.done():
        future.result()
    return future.done()


def run_together(jobs: Sequence[Callable[[], Result]], budget: Budget) -> list[Result]:
    futures = [_start(job) for job in jobs]
    if budget.first_home:
        wait(futures, return_when=FIRST_COMPLETED)
        budget.first_home.set()
    wait(futures)
    return [future.result() for future in futures]


def _start(job: Callable[[], Result]) -> Future[Result]:
    """An executor would join its threads at exit, and so wait for a solver that hangs."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="dcem-planner", daemon=True).start()
    return future
