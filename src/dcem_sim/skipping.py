"""Which steps virtual time can leave out, and which parts can sit out the others.

Each part says when it next has something to decide. What is left out is only heartbeats, readings
that a later one replaces, and the repeats of a steady command. So the run is the same.
"""

import math
from collections.abc import Collection

from dcem_core.scenario.schema import Scenario
from dcem_planner.supervisor.supervisor import Supervisor
from dcem_sim.onboard import Onboard
from dcem_sim.world.world import STEP_S, World

_EARLY_S = 1e-5
"""Waking a step early does no harm, and rounding must never make it a step late."""


class Skipper:
    def __init__(self, scenario: Scenario, world: World, report_every_s: int) -> None:
        self._world = world
        self._gauge_every_s = scenario.simulation.gauge_every_s
        self._report_every_s = report_every_s
        self._session_s = 0.0
        self._only_report_s = -1.0
        self._under_way = 0
        self._wakes_s: dict[Onboard, float] = {}

    @property
    def is_in_session(self) -> bool:
        """Whether the supervisor has to run at this whole second, having heard from everyone."""
        return self._world.is_unsettled or self._world.now_s >= self._session_s

    def note_news(self, supervisor: Supervisor) -> None:
        self._session_s = min(self._session_s, supervisor.wake_s)

    def note_session(self, supervisor: Supervisor | None) -> None:
        self._session_s = supervisor.wake_s if supervisor else math.inf

    def is_due(self, onboard: Onboard) -> bool:
        now_s = self._world.now_s
        if self._world.is_restless or now_s + _EARLY_S >= self._wakes_s.get(onboard, now_s):
            return True
        if onboard.mission.navigator.has_news and onboard.mission.is_driving:
            return True
        if now_s % 1 or now_s == self._only_report_s:
            return False
        # Collectors that are out together steer by each other's heartbeats.
        is_watched = self._under_way > 1 and onboard.mission.is_driving
        return (
            is_watched
            or self._world.is_unsettled
            or now_s % self._gauge_every_s == 0
            or onboard.has_fix
        )

    def steps(self, onboards: Collection[Onboard], until_s: float) -> int:
        """How many the world can take as one."""
        now_s = self._world.now_s
        next_second_s = now_s // 1 + 1
        self._wakes_s = {onboard: onboard.wake_s(next_second_s) for onboard in onboards}
        self._under_way = sum([onboard.is_under_way for onboard in onboards])
        wake_s = min([until_s, *self._wakes_s.values()])
        if self._session_s < wake_s:
            wake_s = min(wake_s, math.ceil(max(next_second_s, self._session_s)))
        if wake_s <= now_s + STEP_S:
            return 1
        wake_s = min(wake_s, self._world.calm_until_s())
        report_s = (now_s // self._report_every_s + 1) * self._report_every_s
        is_alone = report_s + self._gauge_every_s < wake_s and not self._under_way
        if is_alone and report_s % self._gauge_every_s == 0:
            # No collector need wake for the sensors' report. If it is news, each is read then.
            self._only_report_s = report_s
            return round((report_s - now_s) / STEP_S)
        wake_s = min(wake_s, report_s)
        if self._under_way > 2:
            wake_s = min(wake_s, next_second_s)
        # Whoever wakes then goes by the last heartbeats and the last reading of its battery.
        for every_s in (1, self._gauge_every_s)[self._under_way < 2 :]:
            if (before_s := (wake_s - _EARLY_S) // every_s * every_s) > now_s:
                wake_s = before_s
        return max(1, math.ceil((wake_s - now_s - _EARLY_S) / STEP_S))
