"""What will happen if the fleet keeps to a schedule, from where everything is now.

Every sensor is on one collector's standing route, or unassigned. The next tour leaves when its
period is up, or as much earlier as its sensors need. The evaluator walks a tour that repeats for
ever on the model; this walks one occurrence of it on measured values.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dcem_core.model import energy
from dcem_core.model.evaluator import Evaluator
from dcem_core.model.walk import Route, Start, Stop, Walk, needed_j
from dcem_core.scenario.schema import Scenario
from dcem_planner.routing.distances import Distances
from dcem_planner.schedule.promises import Promise, Risk


class Need(NamedTuple):
    """Times are on the fleet's clock, and inf where nothing runs out."""

    charge_by_s: float
    pull_by_s: float
    deliver_by_s: float
    """For the oldest record that no collector in contact has."""
    battery_lasts_s: float
    buffer_lasts_s: float
    level_j: float
    target_j: float
    backlog_bits: float
    stay_s: float
    """The shortest stay."""
    stop: Stop
    routine_stop: Stop
    """Its stop if another visit has first cleared the backlog and charged it to the target."""
    answers: bool
    """Whether a visit can be counted on to help."""
    owed: bool
    had_its_turn: bool
    """It has been served in this round."""

    @property
    def wait_until_s(self) -> float:
        return min(self.charge_by_s, self.pull_by_s, self.deliver_by_s)


class Readiness(NamedTuple):
    """A collector as it is now."""

    available: bool
    out: bool
    start: Start
    can_charge: bool
    serving: bool
    """It is at the first of its stops, which must stay first."""
    home_by_s: float
    ready_s: float
    """When it can leave again, if it is home."""
    due_s: float
    """When its period is up."""
    cargo: tuple[tuple[int, float], ...]
    """Each sensor with records on board, and when they expire."""
    cargo_bytes: float


class Schedule(NamedTuple):
    """For each collector: the rest of the tour that it is on, and the route that it repeats."""

    current: tuple[Route, ...]
    standing: tuple[Route, ...]


@dataclass(slots=True)
class Outlook:
    """One collector's forecast. `risks` has only what comes within the margin."""

    risks: list[Risk] = field(default_factory=list)
    leave_s: float = math.inf
    driving_s: float = 0.0
    next_needs_j: float = 0.0
    """The level that the next tour calls for, with its margin."""


@dataclass(frozen=True)
class Situation:
    evaluator: Evaluator
    distances: Distances
    now_s: float
    needs: Sequence[Need]
    collectors: Sequence[Readiness]
    in_service: frozenset[int]
    """The sensors that are to be served."""
    notice_s: float
    """A promise with less slack than this is at risk."""
    later_s: float
    """A guess at when a sensor that no scheduled tour helps would get its turn."""

    @property
    def scenario(self) -> Scenario:
        return self.evaluator.scenario

    @property
    def margin_s(self) -> float:
        """What schedules aim for: more than the notice, so that a repair lasts."""
        return 2 * self.notice_s

    def covered(self, schedule: Schedule) -> tuple[set[int], set[int]]:
        """The sensors that a running tour will pull, and those that one will charge."""
        pulled: set[int] = set()
        charged: set[int] = set()
        for ready, route in zip(self.collectors, schedule.current, strict=True):
            if ready.available:
                pulled.update(route)
                charged.update(route if ready.can_charge else ())
        return pulled, charged

    def outlook(
        self,
        collector: int,
        current: Route,
        standing: Route,
        pulled: Collection[int],
        charged: Collection[int],
    ) -> Outlook:
        ready = self.collectors[collector]
        robot = self.scenario.collectors[collector]
        outlook = Outlook()
        ready_s, home_s = max(self.now_s, ready.ready_s), self.now_s
        pulled_s = dict.fromkeys((s for s in standing if s in pulled), self.now_s)
        if ready.out:
            current = current if ready.available else ()
            walk = self._walk(collector, current, ready.start, {})
            pulled_s.update(zip(current, walk.arrivals_s, strict=True))
            home_s, ready_s = walk.home_s, walk.home_s + energy.pause_s(robot, walk.energy_j)
            outlook.driving_s += home_s - self.now_s
            self._judge_tour(outlook, walk, ready.home_by_s)
            self._judge_load(outlook, collector, ready.cargo_bytes + walk.load_bytes)
            outlook.risks += self._stop_risks(
                current, walk, (), (), ready.can_charge, self.margin_s
            )
        if self._by_packet:
            outlook.risks += (
                Risk(Promise.DEADLINE, sensor, due_s - home_s)
                for sensor, due_s in ready.cargo
                if due_s - home_s < self.margin_s
            )
        if standing and ready.available:
            self._look_at_next(outlook, collector, standing, ready_s, pulled_s, charged)
        return outlook

    def neglect_risks(self, sensor: int, pulled: bool, charged: bool) -> list[Risk]:
        """For a sensor that nothing is scheduled to help, beyond any running tour."""
        need = self.needs[sensor]
        limits_s = [] if charged else [(Promise.E_MIN, need.charge_by_s)]
        if not pulled:
            limits_s += [(Promise.BUFFER, need.pull_by_s), (self._age_promise, need.deliver_by_s)]
        return [
            Risk(promise, sensor, limit_s - self.later_s)
            for promise, limit_s in limits_s
            if limit_s - self.later_s < self.margin_s
        ]

    def turn_risks(self, sensor: int) -> list[Risk]:
        """For an unassigned sensor, which is served every other period at best.

        They count as margin lost, no more. So a sensor is not dropped from a route that only just
        suits it, and yet can be if no route would.
        """
        risks = self._cycle_risks(sensor, 2 * (self.later_s - self.now_s))
        return [risk._replace(slack=max(0.0, risk.slack)) for risk in risks]

    def _cycle_risks(self, sensor: int, cycle_s: float) -> Iterator[Risk]:
        need = self.needs[sensor]
        if need.battery_lasts_s - cycle_s < self.margin_s:
            yield Risk(Promise.E_MIN, sensor, need.battery_lasts_s - cycle_s)
        if need.buffer_lasts_s - cycle_s < self.margin_s:
            yield Risk(Promise.BUFFER, sensor, need.buffer_lasts_s - cycle_s)

    @property
    def _by_packet(self) -> bool:
        return self.scenario.deadline_applies_to == "packet"

    @property
    def _age_promise(self) -> Promise:
        return Promise.DEADLINE if self._by_packet else Promise.FRESHNESS

    def _look_at_next(
        self,
        outlook: Outlook,
        collector: int,
        route: Route,
        ready_s: float,
        pulled: Mapping[int, float],
        charged: Collection[int],
    ) -> None:
        ready, robot = self.collectors[collector], self.scenario.collectors[collector]
        berth = self.evaluator.layout.berths[collector]
        deadline_s = self.scenario.strictest_deadline_s
        full = ready.start._replace(point=berth, battery_j=robot.battery_j)
        reserve_s = robot.reserve * deadline_s if math.isfinite(deadline_s) else 0.0
        age_margin_s = max(self.margin_s, reserve_s) if self._by_packet else self.margin_s

        leave_s = max(ready_s, ready.due_s)
        walk = self._walk(collector, route, full._replace(at_s=leave_s), pulled)
        risks = self._stop_risks(route, walk, pulled, charged, ready.can_charge, age_margin_s)
        # Leaving earlier helps no battery if this collector's charger is out.
        early_s = max(
            (
                (age_margin_s if risk.promise is Promise.DEADLINE else self.margin_s) - risk.slack
                for risk in risks
                if ready.can_charge or risk.promise is not Promise.E_MIN
            ),
            default=0.0,
        )
        if early_s > 0:
            leave_s = max(ready_s, leave_s - early_s)
            walk = self._walk(collector, route, full._replace(at_s=leave_s), pulled)
            risks = self._stop_risks(route, walk, pulled, charged, ready.can_charge, self.margin_s)

        time_s = walk.home_s - leave_s
        outlook.leave_s, outlook.next_needs_j = leave_s, needed_j(robot, walk.energy_j)
        outlook.driving_s += time_s
        outlook.risks += risks
        home_by_s = math.inf if self._by_packet else leave_s + deadline_s
        self._judge_tour(outlook, walk, home_by_s)
        self._judge_load(outlook, collector, walk.load_bytes)

        # Even driven back to back, the route has to come round often enough.
        cycle_s = time_s + energy.pause_s(robot, walk.energy_j)
        for sensor, arrival_s in zip(route, walk.arrivals_s, strict=True):
            need = self.needs[sensor]
            if not need.answers:
                continue
            outlook.risks += self._cycle_risks(sensor, cycle_s)
            age_slack_s = deadline_s - cycle_s - (walk.home_s - arrival_s)
            if self._by_packet and math.isfinite(need.deliver_by_s) and age_slack_s < self.margin_s:
                outlook.risks.append(Risk(Promise.DEADLINE, sensor, age_slack_s))

    def _walk(
        self, collector: int, route: Route, start: Start, visited: Mapping[int, float]
    ) -> Walk:
        """`visited` sensors get another visit before this one, no sooner than the time given."""
        needs = self.needs
        stops = [
            needs[s].routine_stop._replace(as_of_s=visited[s]) if s in visited else needs[s].stop
            for s in route
        ]
        if not self.collectors[collector].can_charge:
            charges = (needs[sensor].routine_stop.charge for sensor in route)
            stops = [stop._replace(charge=c) for stop, c in zip(stops, charges, strict=True)]
        return self.evaluator.walkers[collector].walk(stops, start)

    def _stop_risks(
        self,
        route: Route,
        walk: Walk,
        pulled: Collection[int],
        charged: Collection[int],
        can_charge: bool,
        age_margin_s: float,
    ) -> list[Risk]:
        risks = []
        margin_s = self.margin_s
        for sensor, arrival_s in zip(route, walk.arrivals_s, strict=True):
            need = self.needs[sensor]
            if not need.answers:
                continue
            slack_s = need.charge_by_s - (arrival_s if can_charge else self.later_s)
            if slack_s < margin_s and sensor not in charged:
                risks.append(Risk(Promise.E_MIN, sensor, slack_s))
            if sensor in pulled:
                continue
            if need.pull_by_s - arrival_s < margin_s:
                risks.append(Risk(Promise.BUFFER, sensor, need.pull_by_s - arrival_s))
            if need.deliver_by_s - walk.home_s < age_margin_s:
                risks.append(Risk(self._age_promise, sensor, need.deliver_by_s - walk.home_s))
        return risks

    def _judge_tour(self, outlook: Outlook, walk: Walk, home_by_s: float) -> None:
        if walk.spare_j < 0:
            outlook.risks.append(Risk(Promise.HOME, None, walk.spare_j))
        if home_by_s - walk.home_s < self.margin_s:
            outlook.risks.append(Risk(Promise.DEADLINE, None, home_by_s - walk.home_s))

    def _judge_load(self, outlook: Outlook, collector: int, load_bytes: float) -> None:
        """What does not fit stays at its sensor for another tour, so it only comes home later."""
        storage_bytes = self.scenario.collectors[collector].storage_bytes
        if load_bytes > storage_bytes:
            left_behind_s = (1 - storage_bytes / load_bytes) * (self.later_s - self.now_s)
            outlook.risks.append(Risk(Promise.FRESHNESS, None, self.margin_s - left_behind_s))
