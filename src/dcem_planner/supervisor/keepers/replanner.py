"""Decides when to replan tours, so that the fleet does not thrash, and applies the answer."""

import math
from collections.abc import Callable

from dcem_core.model.walk import Route
from dcem_planner.schedule.costing import CostedSchedule
from dcem_planner.schedule.forecast import Schedule, Situation
from dcem_planner.schedule.search import improve
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.keepers.keeper import Adopt, Replan
from dcem_planner.supervisor.memory import Mode

_WORTHWHILE = 0.5
"""A smaller gain in cost is not worth disturbing the fleet for."""
# The least time between replans: for a new risk, and for one that the last could not mend.
_NEW_RISK_GAP_S = 5.0
_OLD_RISK_GAP_S = 30.0
_LONGEST_GAP_S = 240.0


class Replanner:
    def __init__(self, fleet: Fleet, redirect: Callable[[Situation, int, Route], None]) -> None:
        self._fleet = fleet
        self._redirect = redirect
        self._in_action: tuple[tuple[bool, ...], frozenset[int]] | None = None
        self._at_risk: set[tuple[object, str]] = set()
        self._old_risk_gap_s = _OLD_RISK_GAP_S
        self._new_risk_gap_s = _NEW_RISK_GAP_S
        self._tried_s = -math.inf
        self._plan_tried_s = fleet.memory.started_s
        self._basis: Schedule | None = None
        self.requested = False
        """Replan at the next review, whatever the forecast."""

    @property
    def busy(self) -> bool:
        return self._basis is not None

    def note_departure(self) -> None:
        """A tour that sets out at risk may be mended at once, before it has gone the wrong way."""
        self._tried_s = -math.inf

    def job(self, situation: Situation, at_risk: set[tuple[object, str]]) -> Replan | None:
        """A replan, if the fleet has changed, a new promise is at risk, or an old one still is."""
        if self.busy:
            return None
        now_s, schedule = situation.now_s, self._fleet.schedule()
        in_action = (tuple(ready.available for ready in situation.collectors), situation.in_service)
        changed = in_action != self._in_action or self.requested
        planned = self._within(situation, self._as_planned(schedule))
        differs_from_plan = planned.standing != schedule.standing and all(in_action[0])
        try_plan = changed or (
            differs_from_plan and now_s - self._plan_tried_s > self._fleet.longest_period_s
        )
        has_new_risk = not at_risk <= self._at_risk
        if not has_new_risk and now_s - self._tried_s >= _OLD_RISK_GAP_S:
            self._new_risk_gap_s = _NEW_RISK_GAP_S
        wait_s = self._new_risk_gap_s if has_new_risk else self._old_risk_gap_s
        if not (try_plan or (at_risk and now_s - self._tried_s >= wait_s)):
            return None

        # In a fleet with too much to do, each mend uncovers another risk: ease off.
        if has_new_risk:
            self._new_risk_gap_s = min(2 * wait_s, _LONGEST_GAP_S / 2)
            self._old_risk_gap_s = _OLD_RISK_GAP_S
        else:
            self._old_risk_gap_s = min(2 * wait_s, _LONGEST_GAP_S)
        worthwhile = 0.0 if self.requested else _WORTHWHILE
        self._in_action, self._at_risk, self.requested = in_action, at_risk, False
        self._tried_s, self._basis = now_s, schedule
        self._plan_tried_s = now_s if try_plan else self._plan_tried_s
        present = self._within(situation, schedule)

        def replan() -> Adopt:
            effort = 0.5 if try_plan and planned != present else 1.0
            best = _mended(situation, present, effort, worthwhile)
            if effort < 1:
                # The planner's tours had the better solver, and give a rejoined collector work.
                fresh = _mended(situation, planned, effort, worthwhile)
                as_safe = fresh.risk_cost <= best.risk_cost + _WORTHWHILE
                if as_safe and (changed or fresh.cost < best.cost - _WORTHWHILE):
                    best = fresh
            return lambda now_s: self._adopt(now_s, best.schedule)

        return replan

    def _adopt(self, now_s: float, schedule: Schedule) -> None:
        """Applies `schedule`, less whatever collectors have done while it was worked out."""
        basis, self._basis = self._basis, None
        fleet = self._fleet
        if basis is None or schedule == basis or fleet.memory.mode is not Mode.RUNNING:
            return
        situation = fleet.situation(now_s)
        fleet.memory.replans += 1
        fleet.has_news = True
        done = {
            sensor
            for before, now in zip(basis.current, fleet.schedule().current, strict=True)
            for sensor in set(before).difference(now)
        }
        for index, track in enumerate(fleet.memory.collectors):
            route = [
                sensor for sensor in schedule.standing[index] if sensor in situation.in_service
            ]
            if route and route != track.route:
                track.period_s = fleet.evaluator.tour(index, route).period_s
            track.route = route
            if (
                schedule.current[index] != basis.current[index]
                and situation.collectors[index].available
            ):
                stops = tuple(sensor for sensor in schedule.current[index] if sensor not in done)
                self._redirect(situation, index, stops)

    def _as_planned(self, schedule: Schedule) -> Schedule:
        planned = tuple(tuple(track.planned_route) for track in self._fleet.memory.collectors)
        return Schedule(schedule.current, planned)

    @staticmethod
    def _within(situation: Situation, schedule: Schedule) -> Schedule:
        """`schedule` without the collectors and sensors that are out of action, or served twice."""
        taken: set[int] = set()
        current, standing = [], []
        for ready, stops, route in zip(situation.collectors, *schedule, strict=True):
            if ready.available:
                stops = tuple(s for s in stops if s in situation.in_service and s not in taken)
                taken.update(stops)
            current.append(stops)
            standing.append(
                tuple(s for s in route if ready.available and s in situation.in_service)
            )
        return Schedule(tuple(current), tuple(standing))


def _mended(
    situation: Situation, schedule: Schedule, effort: float, worthwhile: float
) -> CostedSchedule:
    """`schedule` as it is, unless a promise is at stake or a search was asked for, and it gains."""
    before = CostedSchedule(situation, schedule)
    if worthwhile and before.risk_cost <= worthwhile:
        return before
    after = improve(situation, schedule, effort)
    return after if before.cost - after.cost > worthwhile else before
