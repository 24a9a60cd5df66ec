"""Plans new routes when the fleet or the field is no longer what the old ones were planned for.

Booking absorbs a short outage or a small error. What lasts is planned for: fewer collectors, a
slower pace, a weaker battery or dock, another drain, a shorter reach. When all is as the scenario
says again, the first routes come back.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from dcem_core.model import energy
from dcem_core.model.timetable import PlannedRoute
from dcem_core.scenario.schema import Berth, Scenario, Sensor
from dcem_planner.schedule.rolling.booker import Booker, Outset
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.keepers.keeper import Adopt, Replan
from dcem_planner.supervisor.memory import Basis, Mode
from dcem_planner.supervisor.routes import in_phase, plan_routes

# Measured over planned for: beyond these, it counts as changed.
_PACE = (0.75, 1.15)
_CONSUMPTION = (0.8, 1.08)
_DOCK = (0.75, 1.5)
_DRAIN = (0.6, 1.08)
_LASTS_PERIODS = 2
"""Of the fastest route: how long a change has to last, unless a promise is at risk."""
_LEAST_GAP_S = 60.0
_WORTHWHILE = 0.5
_LEAST_RATIO = 0.01


class Rerouter:
    def __init__(self, fleet: Fleet, outset_at: Callable[[float], Outset]) -> None:
        self.requested = False
        self.busy = False
        self.due_s = math.inf
        """When it will replan, if things stay as they are."""
        self._fleet = fleet
        self._outset_at = outset_at
        self._changed_s = math.inf
        self._not_before_s, self._gap_s = -math.inf, _LEAST_GAP_S
        self._last: tuple[Basis, list[PlannedRoute]] | None = None

    def job(self, booker: Booker) -> Replan | None:
        fleet, now_s = self._fleet, booker.outset.now_s
        basis = self._measure(booker.outset)
        has_changed = bool(basis.collectors) and basis != self._present_basis()
        self._changed_s = min(self._changed_s, now_s) if has_changed else math.inf
        fastest_s = min((route.period_s for route in fleet.memory.routes), default=0.0)
        is_pressing = any(by is not None for _, by in booker.risks()) or booker.unassigned
        lasted_s = self._changed_s + (0.0 if is_pressing else _LASTS_PERIODS * fastest_s)
        self.due_s = max(lasted_s, self._not_before_s)
        if self.busy or not basis.collectors or not (self.requested or now_s >= self.due_s):
            return None

        known = None
        if basis == self._nominal() and not self.requested:
            known = fleet.memory.first_routes
        elif self._last and self._last[0] == basis and not self.requested:
            known = self._last[1]
        self.busy, self.requested, self.due_s = True, False, math.inf
        scenario, is_first = self._as_measured(basis), known is fleet.memory.first_routes

        def replan() -> Adopt:
            routes = known or plan_routes(scenario)
            return lambda now_s: self._adopt(
                now_s, basis, routes, in_place=is_first and bool(known)
            )

        return replan

    def _adopt(
        self, now_s: float, basis: Basis, routes: list[PlannedRoute], *, in_place: bool
    ) -> None:
        """Unless they would break more than the present ones, just now."""
        fleet, memory, outset = self._fleet, self._fleet.memory, self._outset_at(now_s)
        self.busy = False
        if not in_place:
            self._last, routes = (basis, routes), in_phase(routes, outset)
        routes = fleet.with_lone_routes(routes, now_s)
        cost = Booker(replace(outset, routes=routes)).broken_cost
        if memory.mode is Mode.RUNNING and cost <= Booker(outset).broken_cost + _WORTHWHILE:
            memory.first_routes = [] if in_place else memory.first_routes or memory.routes
            memory.routes, memory.basis = routes, None if in_place else basis
            memory.replans += 1
            self._changed_s, self._gap_s = math.inf, _LEAST_GAP_S
        else:
            self._gap_s = min(4 * self._gap_s, fleet.longest_period_s)
        self._not_before_s, fleet.has_news = now_s + self._gap_s, True

    def _nominal(self) -> Basis:
        return Basis([w.robot.id for w in self._fleet.collectors if w.track.leaving_s is None])

    def _present_basis(self) -> Basis:
        return self._fleet.memory.basis or self._nominal()

    def _measure(self, outset: Outset) -> Basis:
        """A figure that is near the scenario's is left out, and one near the last is kept."""
        fleet, last = self._fleet, self._present_basis()
        basis = Basis([])
        for watch, standby in zip(fleet.collectors, outset.collectors, strict=True):
            if not standby.available:
                continue
            name = watch.robot.id
            basis.collectors.append(name)
            _keep(basis.paces, last.paces, name, standby.start.pace, _PACE)
            _keep(
                basis.consumptions,
                last.consumptions,
                name,
                standby.start.consumption_ratio,
                _CONSUMPTION,
            )
            if standby.dock_w > 0:
                _keep(basis.docks, last.docks, name, standby.dock_w / watch.robot.dock_w, _DOCK)
        for sensor in fleet.sensors:
            name, track = sensor.sensor.id, sensor.track
            if sensor.modelled_drain_w:
                _keep(
                    basis.drains, last.drains, name, track.drain_w / sensor.modelled_drain_w, _DRAIN
                )
            if track.reach_m is not None:
                basis.reaches_m[name] = track.reach_m
        # A collector that the routes never needed is no loss.
        used = {trip.collector for route in fleet.memory.routes for trip in route.first_trips}
        if used <= set(basis.collectors) <= set(last.collectors):
            basis.collectors = last.collectors
        return basis

    def _as_measured(self, basis: Basis) -> Scenario:
        scenario, berths = self._fleet.scenario, self._fleet.evaluator.layout.berths
        collectors = []
        for robot, (x, y) in zip(scenario.collectors, berths, strict=True):
            if robot.id in basis.collectors:
                ratio = basis.consumptions.get(robot.id, 1.0)
                measured = replace(
                    robot,
                    speed_mps=robot.speed_mps / basis.paces.get(robot.id, 1.0),
                    battery_j=robot.battery_j / ratio,
                    dock_w=robot.dock_w * basis.docks.get(robot.id, 1.0) / ratio,
                    berth=robot.berth or Berth(x=x, y=y),
                )
                collectors.append(measured)
        margin_m = max(robot.position_error_m for robot in collectors)

        def as_measured(sensor: Sensor) -> Sensor:
            more_w = energy.drain_w(scenario, sensor) * (basis.drains.get(sensor.id, 1.0) - 1)
            if sensor.id in basis.reaches_m:
                range_m = max(basis.reaches_m[sensor.id], scenario.charging.range_m) + margin_m
                sensor = replace(
                    sensor, radio_range_m=min(range_m, scenario.radio_range_of(sensor))
                )
            # As if full, since booking sees to any that cannot wait for its first slot.
            level_j = sensor.battery_j if math.isfinite(sensor.battery_j) else sensor.initial_j
            return replace(sensor, idle_w=max(0.0, sensor.idle_w + more_w), initial_j=level_j)

        staying = (w.sensor for w in self._fleet.sensors if w.track.leaving_s is None)
        sensors = tuple(map(as_measured, staying))
        return replace(scenario, sensors=sensors, collectors=tuple(collectors))


def _keep(
    ratios: dict[str, float],
    last: dict[str, float],
    name: str,
    ratio: float,
    near: tuple[float, float],
) -> None:
    """It has to come well back to count as the scenario's again, so that routes do not flap."""
    low, high = near
    if (
        name in last
        and low <= ratio / last[name] <= high
        and not (1 + low) / 2 < ratio < (1 + high) / 2
    ):
        ratios[name] = last[name]
    elif not low <= ratio <= high:
        ratios[name] = max(round(ratio, 2), _LEAST_RATIO)
