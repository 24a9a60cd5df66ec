"""When a route should next be driven, and for which of its tasks.

The plan gives a route its *slots*, which keep trips out of each other's way for ever. A trip takes
the next slot unless its tasks have lately been done and can wait for the one after. A task that
cannot wait for its slot brings the trip forward, or if it is much earlier, gets a trip of its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dcem_core.model.timetable import PlannedRoute
from dcem_planner.schedule.rolling.tasks import Task

# In periods.
_NEAR_SLOT = 0.25
_MISSED_AFTER = 0.5
_RIPE_AFTER = 0.5
_RETRY_AFTER = 0.1
_LONGEST_RETRY_S = 1800.0


class Request(NamedTuple):
    """A trip that has no collector yet."""

    tasks: list[Task]
    wanted_s: float
    aim_s: float
    """Leaving after this eats into the margin."""
    collector: str
    """Whose turn the plan makes it."""
    is_regular: bool
    after_s: float
    """It has to follow the last trip for these tasks."""


class RollingRoute:
    def __init__(self, planned: PlannedRoute, tasks: list[Task], margin: float, since_s: float):
        """`margin` is a share of the time that a task had, and `since_s` the start of the run."""
        self.planned = planned
        self.period_s = planned.period_s
        self.tasks = tasks
        self._margin = margin
        self._since_s = since_s
        self._retry_s = min(_RETRY_AFTER * self.period_s, _LONGEST_RETRY_S)
        self.arrivals_s: dict[Task, float] = {}
        self.time_s = 0.0
        """Of a trip that does all its tasks; the arrivals count from its start."""

    def next_request(self, now_s: float, *, by_slots_alone: bool) -> Request:
        tasks, period_s = self.tasks, self.period_s
        aims_s = [math.inf if by_slots_alone else self._aim_s(task) for task in tasks]
        lefts_s = [task.tried_s - self.arrivals_s[task] for task in tasks]
        ripe_s = [left_s + _RIPE_AFTER * period_s for left_s in lefts_s]
        aim_s, near_s = min(aims_s), _NEAR_SLOT * period_s
        # A task that cannot wait for the slot after calls for this one, unless it has just had it.
        pressed_s = (max(a - period_s, left) for a, left in zip(aims_s, lefts_s, strict=True))
        needed_from_s = min(min(ripe_s), min(pressed_s) + near_s)
        turn = self._first_turn_from(max(needed_from_s, now_s - _MISSED_AFTER * period_s))
        slot_s = self._slot_s(turn)
        wanted_s = max(now_s, min(slot_s, aim_s))
        if is_regular := wanted_s >= slot_s - near_s:
            next_s, ripe_by_s = self._slot_s(turn + 1), slot_s
        else:
            next_s, ripe_by_s = slot_s, -math.inf
        chosen = [
            task
            for task, own_aim_s, own_ripe_s in zip(tasks, aims_s, ripe_s, strict=True)
            if own_aim_s <= next_s or (is_regular and own_ripe_s <= ripe_by_s)
        ]
        crew = self.planned.first_trips
        chosen, collector = chosen or tasks, crew[turn % len(crew)].collector
        after_s = max(task.tried_s - self.arrivals_s[task] for task in chosen)
        return Request(chosen, wanted_s, aim_s, collector, is_regular, after_s)

    def most_urgent_half(self, tasks: Sequence[Task]) -> list[Task]:
        """For a trip that is too much for any collector. The first stops, where all are alike."""
        aims_s = {task: self._aim_s(task) for task in tasks}
        soon_s = min(aims_s.values()) + _NEAR_SLOT * self.period_s
        ranked = sorted(tasks, key=lambda task: max(aims_s[task], soon_s))
        kept = set(ranked[: len(tasks) // 2])
        return [task for task in tasks if task in kept]

    def _aim_s(self, task: Task) -> float:
        if not task.answers:
            return math.inf
        since_s, kept = max(task.tried_s, self._since_s), 1 - self._margin
        arrival_s = self.arrivals_s[task]
        aim_s = min(
            since_s + kept * (task.by_s - since_s) - arrival_s,
            since_s + kept * (task.home_by_s - since_s) - self.time_s,
        )
        # A visit that has failed to help is not repeated at once.
        was_futile = min(task.by_s, task.home_by_s - self.time_s + arrival_s) <= task.tried_s
        return task.tried_s - arrival_s + self._retry_s if was_futile else aim_s

    def _slot_s(self, turn: int) -> float:
        crew = self.planned.first_trips
        cycles, member = divmod(turn, len(crew))
        return crew[member].leave_s + cycles * len(crew) * self.period_s

    def _first_turn_from(self, at_s: float) -> int:
        turn = max(0, math.floor((at_s - self._slot_s(0)) / self.period_s))
        while self._slot_s(turn) < at_s:
            turn += 1
        return turn
