"""What will happen if the fleet keeps to a schedule, from where everything is now.

A schedule has, for each collector, the rest of the tour that it is on and the route of its next.
Every sensor is on one such route, or unassigned. The next tour leaves when its period is up, or
as much earlier as its sensors need. The evaluator judges a tour that repeats for ever on the
model; this follows one occurrence of it on measured values.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from dcem_core.model import energy
from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point
from dcem_core.space.layout import Layout

Route = tuple[int, ...]


class Promise(StrEnum):
    """In order of rank. The last is only an aim: it steers repairs and raises no alert."""

    HOME = "home"
    E_MIN = "e_min"
    BUFFER = "buffer"
    DEADLINE = "deadline"
    FRESHNESS = "freshness"


class Risk(NamedTuple):
    promise: Promise
    sensor: int | None
    """None if it is the collector's own."""
    slack: float
    """Joules for `HOME`, otherwise seconds. Negative if the promise breaks."""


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
    drain_w: float
    backlog_bits: float
    bits_per_s: float
    stay_s: float
    """The dwell, the radio's handshake, or the time that restores a period's drain."""
    answers: bool
    """Whether a visit can be counted on to help."""
    owed: bool
    had_its_turn: bool
    """It has been served in this round."""

    @property
    def wait_until_s(self) -> float:
        return min(self.charge_by_s, self.pull_by_s, self.deliver_by_s)


class Start(NamedTuple):
    """A collector as it is now."""

    available: bool
    out: bool
    point: Point
    battery_j: float
    pace: float
    thirst: float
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
    current: tuple[Route, ...]
    standing: tuple[Route, ...]


@dataclass(slots=True)
class Outlook:
    """One collector's forecast. `risks` has only what comes within the margin."""

    risks: list[Risk] = field(default_factory=list)
    leave_s: float = math.inf
    driving_s: float = 0.0
    next_energy_j: float = 0.0


class _Walk(NamedTuple):
    arrivals_s: list[float]
    home_s: float
    energy_j: float
    pulled_bytes: float


@dataclass(frozen=True)
class Situation:
    scenario: Scenario
    layout: Layout
    now_s: float
    needs: Sequence[Need]
    starts: Sequence[Start]
    in_service: frozenset[int]
    """The sensors that are to be served."""
    notice_s: float
    """A promise with less slack than this is at risk."""
    later_s: float
    """A guess at when a sensor that no scheduled tour helps would get its turn."""

    @property
    def margin_s(self) -> float:
        """What schedules aim for: more than the notice, so that a repair lasts."""
        return 2 * self.notice_s

    def covered(self, schedule: Schedule) -> tuple[set[int], set[int]]:
        """The sensors that a running tour will pull, and those that one will charge."""
        pulled: set[int] = set()
        charged: set[int] = set()
        for start, route in zip(self.starts, schedule.current, strict=True):
            if start.available:
                pulled.update(route)
                charged.update(route if start.can_charge else ())
        return pulled, charged

    def outlook(
        self,
        collector: int,
        current: Route,
        standing: Route,
        pulled: Collection[int],
        charged: Collection[int],
    ) -> Outlook:
        start = self.starts[collector]
        robot = self.scenario.collectors[collector]
        outlook = Outlook()
        ready_s, home_s = max(self.now_s, start.ready_s), self.now_s
        if start.out:
            current = current if start.available else ()
            walk = self._walk(collector, current, start.point, self.now_s, ())
            home_s, ready_s = walk.home_s, walk.home_s + robot.turnaround_s
            outlook.driving_s += home_s - self.now_s
            self._judge_tour(outlook, collector, walk, start.battery_j, start.home_by_s)
            self._judge_load(outlook, collector, start.cargo_bytes + walk.pulled_bytes)
            outlook.risks += self._stop_risks(
                current, walk, (), (), start.can_charge, self.margin_s
            )
        if self._by_packet:
            outlook.risks += (
                Risk(Promise.DEADLINE, sensor, due_s - home_s)
                for sensor, due_s in start.cargo
                if due_s - home_s < self.margin_s
            )
        if standing and start.available:
            self._look_at_next(outlook, collector, standing, ready_s, pulled, charged)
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
        pulled: Collection[int],
        charged: Collection[int],
    ) -> None:
        start, robot = self.starts[collector], self.scenario.collectors[collector]
        berth, deadline_s = self.layout.berths[collector], self.scenario.deadline_s
        reserve_s = robot.reserve * deadline_s if math.isfinite(deadline_s) else 0.0
        age_margin_s = max(self.margin_s, reserve_s) if self._by_packet else self.margin_s

        leave_s = max(ready_s, start.due_s)
        walk = self._walk(collector, route, berth, leave_s, pulled)
        risks = self._stop_risks(route, walk, pulled, charged, start.can_charge, age_margin_s)
        # Leaving earlier helps no battery if this collector's charger is out.
        early_s = max(
            (
                (age_margin_s if risk.promise is Promise.DEADLINE else self.margin_s) - risk.slack
                for risk in risks
                if start.can_charge or risk.promise is not Promise.E_MIN
            ),
            default=0.0,
        )
        if early_s > 0:
            leave_s = max(ready_s, leave_s - early_s)
            walk = self._walk(collector, route, berth, leave_s, pulled)
            risks = self._stop_risks(route, walk, pulled, charged, start.can_charge, self.margin_s)

        time_s = walk.home_s - leave_s
        outlook.leave_s, outlook.next_energy_j = leave_s, walk.energy_j
        outlook.driving_s += time_s
        outlook.risks += risks
        home_by_s = math.inf if self._by_packet else leave_s + deadline_s
        self._judge_tour(outlook, collector, walk, robot.battery_j, home_by_s)
        self._judge_load(outlook, collector, walk.pulled_bytes)

        # Even driven back to back, the route has to come round often enough.
        cycle_s = time_s + robot.turnaround_s
        for sensor, arrival_s in zip(route, walk.arrivals_s, strict=True):
            need = self.needs[sensor]
            if not need.answers:
                continue
            if need.battery_lasts_s - cycle_s < self.margin_s:
                outlook.risks.append(Risk(Promise.E_MIN, sensor, need.battery_lasts_s - cycle_s))
            if need.buffer_lasts_s - cycle_s < self.margin_s:
                outlook.risks.append(Risk(Promise.BUFFER, sensor, need.buffer_lasts_s - cycle_s))
            age_slack_s = deadline_s - cycle_s - (walk.home_s - arrival_s)
            if self._by_packet and need.bits_per_s and age_slack_s < self.margin_s:
                outlook.risks.append(Risk(Promise.DEADLINE, sensor, age_slack_s))

    def _walk(
        self, collector: int, route: Route, here: Point, time_s: float, refreshed: Collection[int]
    ) -> _Walk:
        """Drives `route` and then home. `refreshed` sensors get another visit before this one."""
        scenario, start = self.scenario, self.starts[collector]
        robot = scenario.collectors[collector]
        way_m = self.layout.way_m
        s_per_m = start.pace / robot.speed_mps
        overhead_s = start.pace * energy.leg_overhead_s(robot)
        pull_s_per_bit = energy.pull_time_s(scenario, 1)
        received_w = energy.received_w(scenario) if start.can_charge else 0.0
        began_s, distance_m, charging_s, bits = time_s, 0.0, 0.0, 0.0
        arrivals_s = []
        for sensor in route:
            need, spot = self.needs[sensor], self.layout.stops[sensor]
            leg_m = way_m(here, spot)
            time_s += leg_m * s_per_m + overhead_s
            arrivals_s.append(time_s)
            wait_s = time_s - self.now_s
            stay_s, backlog_bits = need.stay_s, need.bits_per_s * wait_s
            if sensor not in refreshed:
                backlog_bits += need.backlog_bits
                missing_j = need.target_j - max(0.0, need.level_j - need.drain_w * wait_s)
                if missing_j > 0 and received_w > need.drain_w:
                    stay_s = max(stay_s, missing_j / (received_w - need.drain_w))
            if need.bits_per_s:
                backlog_bits = min(backlog_bits, need.buffer_lasts_s * need.bits_per_s)
                stay_s = max(stay_s, scenario.radio.handshake_s + backlog_bits * pull_s_per_bit)
                bits += backlog_bits
            here, time_s = spot, time_s + stay_s
            distance_m, charging_s = distance_m + leg_m, charging_s + stay_s
        leg_m = way_m(here, self.layout.berths[collector])
        time_s += leg_m * s_per_m + overhead_s
        energy_j = start.thirst * energy.collector_energy_j(
            scenario,
            robot,
            distance_m=distance_m + leg_m,
            time_s=time_s - began_s,
            charging_s=charging_s,
            received_bits=bits,
        )
        return _Walk(arrivals_s, time_s, energy_j, bits / 8)

    def _stop_risks(
        self,
        route: Route,
        walk: _Walk,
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

    def _judge_tour(
        self, outlook: Outlook, collector: int, walk: _Walk, battery_j: float, home_by_s: float
    ) -> None:
        spare_j = battery_j - energy.with_margin_j(
            self.scenario.collectors[collector], walk.energy_j
        )
        if spare_j < 0:
            outlook.risks.append(Risk(Promise.HOME, None, spare_j))
        if home_by_s - walk.home_s < self.margin_s:
            outlook.risks.append(Risk(Promise.DEADLINE, None, home_by_s - walk.home_s))

    def _judge_load(self, outlook: Outlook, collector: int, load_bytes: float) -> None:
        """What does not fit stays at its sensor for another tour, so it only comes home later."""
        storage_bytes = self.scenario.collectors[collector].storage_bytes
        if load_bytes > storage_bytes:
            left_behind_s = (1 - storage_bytes / load_bytes) * (self.later_s - self.now_s)
            outlook.risks.append(Risk(Promise.FRESHNESS, None, self.margin_s - left_behind_s))
