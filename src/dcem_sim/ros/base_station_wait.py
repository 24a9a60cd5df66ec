"""When the simulated clock has to stand still for the base station.

Discovery, a write to disk and a replan take wall time. A fast clock that ran on through them
would turn a moment's delay into a late departure, or a long wait at the berth.
"""

import time
from collections.abc import Callable, Set

from dcem_core.run.messages import PendingWork

LEAD_S = 1.0
"""How far the clock may get ahead of the planner."""
PATIENCE_WALL_S = 10.0
"""For each piece of work, since some never end: a sink with a full disk takes no records."""
_RESTART_PATIENCE_WALL_S = 60.0


class BaseStationWait:
    def __init__(self, wall_s: Callable[[], float] = time.monotonic) -> None:
        self._wall_s = wall_s
        self._pending = PendingWork(0.0, False, (), ())
        self._since_wall_s: dict[tuple[str, str], float] = {}
        self._patient_until_wall_s = 0.0

    def expect_restarts(self) -> None:
        """The planner and the drivers all start again for a new scenario."""
        self._patient_until_wall_s = self._wall_s() + _RESTART_PATIENCE_WALL_S

    @property
    def idle_until_s(self) -> float:
        return self._pending.idle_until_s

    def hear(self, pending: PendingWork) -> None:
        self._pending = pending

    def holds_clock(self, now_s: float, down: Set[str]) -> bool:
        """`down` names the processes and collectors that a fault has put out of reach."""
        wall_s = self._wall_s()
        self._since_wall_s = {
            work: self._since_wall_s.get(work, wall_s)
            for work in self._unfinished(now_s)
            if down.isdisjoint({"planner", *work})
        }
        if self._since_wall_s and wall_s < self._patient_until_wall_s:
            return True
        return any(wall_s - since_s < PATIENCE_WALL_S for since_s in self._since_wall_s.values())

    def _unfinished(self, now_s: float) -> list[tuple[str, str]]:
        """Each piece of work, named by the two ends that it needs."""
        pending = self._pending
        work = [("planner", collector) for collector in pending.ordered]
        work += [("sink", collector) for collector in pending.delivering]
        if pending.replanning or now_s - pending.at_s > LEAD_S:
            work.append(("planner", "simulator"))
        return work
