"""The one evaluator: stop orders in; distance, time, energy and violations out.

A tour repeats every *period*. A visit hands over one period's data and restores one period's
drain, so a longer period means longer stops. Under the `tour` deadline the period is the
deadline. Under `packet` it is the longest that every limit allows, since a tour driven less often
costs less per day. With no deadline, tours follow each other without a pause.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from dcem_core.errors import InputError, suggest
from dcem_core.model import energy
from dcem_core.model.plan import Constraint, Plan, Tour, Unserved, Violation
from dcem_core.scenario.schema import Collector, Scenario, Sensor
from dcem_core.space.layout import lay_out, service_range_m

TOLERANCE = 1e-9
"""The relative excess that counts as rounding, not as a violation."""

SHORTEST_PERIOD_S = 1.0
_MAX_SECANT_STEPS = 60
_ROOT_TOLERANCE = TOLERANCE / 100


class Demand(NamedTuple):
    """What one sensor asks of a visit, as a function of the period."""

    dwell_s: float
    base_charge_s: float
    charge_s_per_s: float
    base_pull_s: float
    pull_s_per_s: float
    bits_per_s: float
    buffer_lasts_s: float
    battery_lasts_s: float
    """From full to `e_min`."""
    first_charge_lasts_s: float
    """From `initial_j` to `e_min`: the latest that the first visit can begin."""

    def stay_s(self, period_s: float) -> float:
        charge_s = self.base_charge_s + self.charge_s_per_s * period_s
        return max(self.dwell_s, charge_s, self.base_pull_s + self.pull_s_per_s * period_s)


class _Timing(NamedTuple):
    period_s: float
    arrivals_s: list[float]
    stays_s: list[float]
    time_s: float
    energy_j: float

    @property
    def age_s(self) -> float:
        """A record made just after the first pull waits a period and then rides home."""
        return self.period_s + self.time_s - self.arrivals_s[0]


class Evaluator:
    """Evaluates tours of one scenario. Collectors and sensors are indices into it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.layout = layout = lay_out(scenario)
        if layout.roadmap:
            stops = (stop for i, stop in enumerate(layout.stops) if i not in layout.unreachable)
            layout.roadmap.remember([*layout.berths, *stops])
        self.demands = [_demand(scenario, sensor) for sensor in scenario.sensors]

    @property
    def why_unreachable(self) -> str:
        range_m = service_range_m(self.scenario)
        return f"the map has no spot within {range_m:g} m of it that a robot can get to"

    def legs_m(self, collector: int, stops: Sequence[int]) -> list[float]:
        berth = self.layout.berths[collector]
        points = [berth, *(self.layout.stops[stop] for stop in stops), berth]
        return list(map(self.layout.way_m, points, points[1:]))

    def tour(self, collector: int, stops: Sequence[int]) -> Tour:
        """The tour of `collector` through `stops`, of which there is at least one."""
        robot = self.scenario.collectors[collector]
        demands = [self.demands[stop] for stop in stops]
        legs_m = self.legs_m(collector, stops)
        distance_m = sum(legs_m)
        overhead_s = energy.leg_overhead_s(robot)
        legs_s = [leg_m / robot.speed_mps + overhead_s for leg_m in legs_m]
        bits_per_s = sum(demand.bits_per_s for demand in demands)

        def timing_at(period_s: float) -> _Timing:
            stays_s = [demand.stay_s(period_s) for demand in demands]
            arrivals_s = []
            time_s = legs_s[0]
            for stay_s, leg_s in zip(stays_s, legs_s[1:], strict=True):
                arrivals_s.append(time_s)
                time_s += stay_s + leg_s
            energy_j = energy.collector_energy_j(
                self.scenario,
                robot,
                distance_m=distance_m,
                time_s=time_s,
                charging_s=sum(stays_s),
                received_bits=bits_per_s * period_s,
            )
            return _Timing(period_s, arrivals_s, stays_s, time_s, energy_j)

        timing = timing_at(self._period_s(robot, demands, timing_at))
        return Tour(
            collector=robot.id,
            stops=tuple(self.scenario.sensors[stop].id for stop in stops),
            distance_m=distance_m,
            time_s=timing.time_s,
            energy_j=timing.energy_j,
            period_s=timing.period_s,
            max_record_age_s=timing.age_s,
            arrivals_s=tuple(timing.arrivals_s),
            stays_s=tuple(timing.stays_s),
            violations=(
                *self._collector_violations(robot, timing, bits_per_s),
                *self._sensor_violations(stops, timing),
            ),
        )

    def plan(self, routes: Sequence[Sequence[int]]) -> Plan:
        """The plan that gives each collector, in order, one route. An empty route stays home."""
        sensors, collectors = self.scenario.sensors, self.scenario.collectors
        served: set[int] = set()
        for stop in (stop for route in routes for stop in route):
            if stop in served:
                raise InputError(f"sensor {sensors[stop].id!r} is in the tours twice")
            if stop in self.layout.unreachable:
                raise InputError(f"sensor {sensors[stop].id!r}: {self.why_unreachable}")
            served.add(stop)

        tours = tuple(self.tour(index, route) for index, route in enumerate(routes) if len(route))
        violations = [violation for tour in tours for violation in tour.violations]
        # With fewer sensors than collectors, some have to stay home.
        if self.scenario.use_all and len(tours) < min(len(collectors), len(served)):
            out = {tour.collector for tour in tours}
            violations += [
                Violation(
                    Constraint.USE_ALL, robot.id, 1, 0, f"{robot.id} stays home despite use_all"
                )
                for robot in collectors
                if robot.id not in out
            ]
        unserved = tuple(
            Unserved(
                sensor.id,
                self.why_unreachable if index in self.layout.unreachable else "no tour stops there",
            )
            for index, sensor in enumerate(sensors)
            if index not in served
        )
        return Plan(self.scenario, tours, unserved, tuple(violations), notes=self.scenario.notes)

    def _period_s(
        self, robot: Collector, demands: list[Demand], timing_at: Callable[[float], _Timing]
    ) -> float:
        deadline_s = self.scenario.deadline_s
        if math.isfinite(deadline_s) and self.scenario.deadline_applies_to == "tour":
            return deadline_s

        def overrun_s(period_s: float) -> float:
            return timing_at(period_s).time_s + robot.turnaround_s - period_s

        def excess(period_s: float) -> float:
            timing = timing_at(period_s)
            return max(
                timing.age_s / usable_deadline_s - 1,
                timing.energy_j / (robot.battery_j * (1 - robot.reserve)) - 1,
                *(
                    (arrival_s - demand.first_charge_lasts_s) / usable_deadline_s
                    for arrival_s, demand in zip(timing.arrivals_s, demands, strict=True)
                ),
            )

        if math.isfinite(deadline_s):
            usable_deadline_s = deadline_s * (1 - robot.reserve)
            ceiling_s = min(
                usable_deadline_s,
                _lasts_s(robot.storage_bytes * 8, sum(demand.bits_per_s for demand in demands)),
                *(min(demand.buffer_lasts_s, demand.battery_lasts_s) for demand in demands),
            )
            longest_s = _first_zero(excess, ceiling_s, step_s=-1e-3 * ceiling_s)
            if longest_s is not None and overrun_s(longest_s) <= TOLERANCE * longest_s:
                return longest_s
        # Back to back. If the stops outgrow every period, any period shows the violation.
        floor_s = max(SHORTEST_PERIOD_S, overrun_s(0.0))
        return _first_zero(lambda s: overrun_s(s) / floor_s, floor_s, step_s=floor_s) or floor_s

    def _collector_violations(
        self, robot: Collector, timing: _Timing, bits_per_s: float
    ) -> Iterator[Violation]:
        usable = 1 - robot.reserve
        deadline_s = self.scenario.deadline_s * usable
        by_packet = self.scenario.deadline_applies_to == "packet"
        late_s = timing.age_s if by_packet else timing.time_s
        limits = [
            (
                Constraint.DEADLINE,
                late_s,
                deadline_s,
                "{}'s oldest record arrives {:.1f} s old; the deadline allows {:.1f} s"
                if by_packet
                else "{}'s tour takes {:.1f} s; the deadline allows {:.1f} s",
            ),
            (
                Constraint.BATTERY,
                timing.energy_j,
                robot.battery_j * usable,
                "{}'s tour takes {:.1f} J; its battery allows {:.1f} J",
            ),
            (
                Constraint.STORAGE,
                bits_per_s * timing.period_s / 8,
                robot.storage_bytes,
                "{} would carry {:.0f} bytes; it has room for {:.0f}",
            ),
        ]
        # A tour that misses its own deadline overruns the period too; once is enough.
        if by_packet or not _exceeds(late_s, deadline_s):
            limits.append(
                (
                    Constraint.PERIOD,
                    timing.time_s + robot.turnaround_s,
                    timing.period_s,
                    "{}'s tour and turnaround take {:.1f} s; it must leave again after {:.1f} s",
                )
            )
        for constraint, needed, allowed, text in limits:
            if _exceeds(needed, allowed):
                message = text.format(robot.id, needed, allowed)
                yield Violation(constraint, robot.id, needed, allowed, message)

    def _sensor_violations(self, stops: Sequence[int], timing: _Timing) -> Iterator[Violation]:
        period_s = timing.period_s
        for stop, arrival_s in zip(stops, timing.arrivals_s, strict=True):
            demand = self.demands[stop]
            if (
                period_s <= demand.buffer_lasts_s
                and period_s <= demand.battery_lasts_s
                and arrival_s <= demand.first_charge_lasts_s
            ):
                continue  # The usual case; planners evaluate tours by the thousand.
            for constraint, wait_s, lasts_s, what in (
                (Constraint.BUFFER, period_s, demand.buffer_lasts_s, "buffer"),
                (Constraint.E_MIN, period_s, demand.battery_lasts_s, "charge above e_min"),
                (Constraint.E_MIN, arrival_s, demand.first_charge_lasts_s, "first charge"),
            ):
                if _exceeds(wait_s, lasts_s):
                    name = self.scenario.sensors[stop].id
                    message = (
                        f"sensor {name} waits {wait_s:.1f} s for a visit; "
                        f"its {what} lasts {lasts_s:.1f} s"
                        if lasts_s >= 0
                        else f"sensor {name} starts below e_min"
                    )
                    yield Violation(constraint, name, wait_s, lasts_s, message)


def evaluate(scenario: Scenario, tours: Mapping[str, Sequence[str]]) -> Plan:
    """The plan in which each named collector visits the given sensors, in order."""
    collector_ids = [collector.id for collector in scenario.collectors]
    sensor_index = {sensor.id: index for index, sensor in enumerate(scenario.sensors)}
    for collector, stops in tours.items():
        if collector not in collector_ids:
            raise InputError(f"no collector {collector!r}; {suggest(collector, collector_ids)}")
        for stop in stops:
            if stop not in sensor_index:
                raise InputError(f"{collector}'s tour names {stop!r}, which is no sensor")
    routes = [[sensor_index[stop] for stop in tours.get(name, ())] for name in collector_ids]
    return Evaluator(scenario).plan(routes)


def _demand(scenario: Scenario, sensor: Sensor) -> Demand:
    drain_w = energy.drain_w(scenario, sensor)
    received_w = energy.received_w(scenario)
    # Constraint 15, as printed, wants each period's net gain to reach e_min.
    net_gain_j = sensor.e_min_j if scenario.preset == "paper" else 0.0
    # With no charger, a sensor that needs anything at all cannot be kept up.
    uncharged = received_w == 0 and (drain_w > 0 or net_gain_j > 0)
    headroom_j = sensor.initial_j - sensor.e_min_j
    return Demand(
        dwell_s=sensor.dwell_s,
        base_charge_s=net_gain_j / received_w if received_w else 0.0,
        charge_s_per_s=drain_w / received_w if received_w else 0.0,
        base_pull_s=scenario.radio.handshake_s,
        pull_s_per_s=energy.pull_time_s(scenario, sensor.data_rate_bps),
        bits_per_s=sensor.data_rate_bps,
        buffer_lasts_s=_lasts_s(sensor.buffer_bytes * 8, sensor.data_rate_bps),
        battery_lasts_s=0.0 if uncharged else _lasts_s(sensor.battery_j - sensor.e_min_j, drain_w),
        first_charge_lasts_s=-1.0 if headroom_j < 0 else _lasts_s(headroom_j, drain_w),
    )


def _lasts_s(amount: float, rate_per_s: float) -> float:
    return amount / rate_per_s if rate_per_s else math.inf


def _exceeds(needed: float, allowed: float) -> bool:
    return needed > allowed + TOLERANCE * max(1.0, abs(allowed))


def _first_zero(excess: Callable[[float], float], start_s: float, step_s: float) -> float | None:
    """The period nearest to `start_s`, in the direction of `step_s`, with no excess.

    `excess` is convex and piecewise linear, so secants never overshoot and end on the exact root.
    """
    if start_s <= 0:
        return None
    here_s, here = start_s, excess(start_s)
    there_s, there = start_s - step_s, excess(start_s - step_s)
    for _ in range(_MAX_SECANT_STEPS):
        if here <= _ROOT_TOLERANCE:
            return here_s
        if here >= there:
            return None
        next_s = here_s - here * (here_s - there_s) / (here - there)
        if next_s <= 0:
            return None
        there_s, there, here_s, here = here_s, here, next_s, excess(next_s)
    return None
