"""What the simulated clock waits for before it runs, at the start and after a restart."""

import math
import time
from collections.abc import Callable, Set

_RESTART_PATIENCE_WALL_S = 60.0
_NAV2_PATIENCE_WALL_S = 180.0
_SAY_AFTER_WALL_S = 30.0
_AMCL_LEAD_S = 1.5
"""AMCL dates its transform a second ahead, and Nav2 is not active until the clock has got there."""


class StartGate:
    def __init__(self, processes: Set[str], nav2s: Set[str], warn: Callable[[str], object]) -> None:
        self.unready = set(processes)
        """The processes that have not been heard since they were started."""
        self.without_nav2 = set(nav2s)
        """The collectors whose Nav2 has yet to be active."""
        self.without_pose: set[str] = set()
        """Those whose AMCL has yet to give one."""
        self._warn = warn
        self._began_wall_s = time.monotonic()
        self._say_wall_s = self._began_wall_s + _SAY_AFTER_WALL_S
        self._give_up_wall_s = math.inf

    def expect_restart(self, process: str) -> None:
        self.unready.add(process)
        self._give_up_wall_s = time.monotonic() + _RESTART_PATIENCE_WALL_S

    def holds_clock(self, now_s: float, down: Set[str]) -> bool:
        """`down` names the processes that a fault is keeping from starting."""
        wall_s = time.monotonic()
        awaited = sorted(self.unready - down) if wall_s < self._give_up_wall_s else []
        is_catching_up = not self.without_pose and now_s < _AMCL_LEAD_S
        if wall_s - self._began_wall_s < _NAV2_PATIENCE_WALL_S and not is_catching_up:
            awaited += [f"the Nav2 of {name}" for name in sorted(self.without_nav2)]
        if not awaited:
            self._say_wall_s = wall_s + _SAY_AFTER_WALL_S
        elif wall_s > self._say_wall_s:
            self._say_wall_s = wall_s + _SAY_AFTER_WALL_S
            self._warn(f"the clock is waiting for {', '.join(awaited)}")
        return bool(awaited)
