"""What a schedule costs: one number that ranks the promises, kept up to date move by move."""

from collections.abc import Iterable
from typing import NamedTuple

from dcem_core.model.walk import Route
from dcem_planner.schedule.forecast import Schedule, Situation
from dcem_planner.schedule.promises import MARGIN_SHARE, WEIGHTS, Promise, Risk

_STRANDING_COST = 1e13
_UNASSIGNED_COST = 1e5
_UNASSIGNED_AFTER_TURN_COST = 3e3
"""Less, so that a fleet too small for one round serves the sensors in turn."""
_POSTPONING_COST = 5.0
_DRIVING_COST_PER_S = 0.01

_Covered = tuple[set[int], set[int]]


class Move(NamedTuple):
    """The routes that change, by collector."""

    current: dict[int, Route]
    standing: dict[int, Route]


class CostedSchedule:
    def __init__(self, situation: Situation, schedule: Schedule) -> None:
        self._situation = situation
        self.available = [c for c, ready in enumerate(situation.collectors) if ready.available]
        self.risks: list[list[Risk]] = [[] for _ in situation.collectors]
        self.work = 0
        """Roughly, the stops walked so far."""
        self._on_tour = situation.covered(schedule)[0]
        self._costs = [0.0] * len(situation.collectors)
        self._known: dict[tuple[object, ...], tuple[float, list[Risk]]] = {}
        self._known_neglect: dict[tuple[int, bool, bool], float] = {}
        self._adopt(schedule)

    @property
    def risk_cost(self) -> float:
        """The cost without the driving."""
        risks = (risk for risks in self.risks for risk in risks)
        return sum(map(self.cost_of_risk, risks)) + self._neglect_cost(self.schedule, self._covered)

    def take_best(self, moves: Iterable[Move], *, thrifty: bool = False) -> bool:
        """Makes the cheapest move if it gains. `thrifty` takes the first that gains."""
        best, best_cost = None, self.cost - 1e-3
        for move in moves:
            schedule = Schedule(
                _replaced(self.schedule.current, move.current),
                _replaced(self.schedule.standing, move.standing),
            )
            cost = self._cost_after(move, schedule)
            if cost < best_cost:
                best, best_cost = schedule, cost
                if thrifty:
                    break
        if best:
            self._adopt(best)
        return best is not None

    def _cost_after(self, move: Move, schedule: Schedule) -> float:
        covered = self._situation.covered(schedule) if move.current else self._covered
        touched = {*move.current, *move.standing}
        if move.current:
            changed = (covered[0] ^ self._covered[0]) | (covered[1] ^ self._covered[1])
            touched |= {c for c in self.available if not changed.isdisjoint(schedule.standing[c])}
        cost = sum(cost for c, cost in enumerate(self._costs) if c not in touched)
        cost += sum(self._collector_cost(c, schedule, covered)[0] for c in touched)
        return cost + self._neglect_cost(schedule, covered)

    def _adopt(self, schedule: Schedule) -> None:
        self.schedule, self._covered = schedule, self._situation.covered(schedule)
        for c in self.available:
            self._costs[c], self.risks[c] = self._collector_cost(c, schedule, self._covered)
        self.cost = sum(self._costs) + self._neglect_cost(schedule, self._covered)

    def _collector_cost(
        self, collector: int, schedule: Schedule, covered: _Covered
    ) -> tuple[float, list[Risk]]:
        current, standing = schedule.current[collector], schedule.standing[collector]
        pulled, charged = covered
        key = (
            collector,
            current,
            standing,
            *(frozenset(s.intersection(standing)) for s in covered),
        )
        if key not in self._known:
            outlook = self._situation.outlook(collector, current, standing, pulled, charged)
            cost = _DRIVING_COST_PER_S * outlook.driving_s + sum(
                map(self.cost_of_risk, outlook.risks)
            )
            self._known[key] = (cost, outlook.risks)
            self.work += len(current) + 2 * len(standing) + len(outlook.risks)
        self.work += 2 + len(standing) // 16
        return self._known[key]

    def _neglect_cost(self, schedule: Schedule, covered: _Covered) -> float:
        pulled, charged = covered
        cost = _POSTPONING_COST * len(self._on_tour - pulled)
        for sensor in self.unassigned(schedule):
            key = (sensor, sensor in pulled, sensor in charged)
            if key not in self._known_neglect:
                risks = self._situation.neglect_risks(*key) + self._situation.turn_risks(sensor)
                answers = self._situation.needs[sensor].answers
                self._known_neglect[key] = sum(map(self.cost_of_risk, risks)) if answers else 0.0
            had_its_turn = sensor in pulled or self._situation.needs[sensor].had_its_turn
            cost += _UNASSIGNED_AFTER_TURN_COST if had_its_turn else _UNASSIGNED_COST
            cost += self._known_neglect[key]
        return cost

    def unassigned(self, schedule: Schedule) -> list[int]:
        in_service = self._situation.in_service
        self.work += len(in_service) // 64
        return sorted(in_service.difference(*(schedule.standing[c] for c in self.available)))

    def cost_of_risk(self, risk: Risk) -> float:
        weight = WEIGHTS[risk.promise]
        if risk.promise is Promise.HOME:
            return _STRANDING_COST - weight * risk.slack
        eaten_s = max(0.0, self._situation.margin_s - risk.slack)
        return weight * (MARGIN_SHARE * eaten_s + max(0.0, -risk.slack))


def _replaced(routes: tuple[Route, ...], changes: dict[int, Route]) -> tuple[Route, ...]:
    return tuple(changes.get(collector, route) for collector, route in enumerate(routes))
