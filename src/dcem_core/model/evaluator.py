"""The evaluator: it gives each route a period, walks it, and holds it to the limits.

A tour repeats every *period*. A visit hands over one period's data and restores one period's
drain, so a longer period means longer stops. Under the `tour` deadline the period is the
deadline. Under `packet` it is the longest that every limit allows, since a tour driven less often
costs less per day. With no deadline, tours follow each other without a pause.

Tours keep the strictest deadline of any sensor for all of them. Between two tours a collector has
its battery swapped, or stays on its dock until it has regained what a tour takes.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from dcem_core.errors import InputError, suggest
from dcem_core.model import energy
from dcem_core.model.charging import ChargeRate, charge_rates
from dcem_core.model.plan import Constraint, Plan, Tour, Unserved, Violation
from dcem_core.model.walk import Charge, Pull, Stop, Walk, Walker, usable_j
from dcem_core.scenario.schema import Collector, Scenario, Sensor
from dcem_core.space.geometry import Point
from dcem_core.space.layout import lay_out, service_range_m

TOLERANCE = 1e-9
"""The relative excess that counts as rounding, not as a violation."""

SHORTEST_PERIOD_S = 1.0
_MAX_SECANT_STEPS = 60
_ROOT_TOLERANCE = TOLERANCE / 100


class Patience(NamedTuple):
    """How long a sensor can wait for a visit."""

    buffer_s: float = math.inf
    battery_s: float = math.inf
    """From full to `e_min`."""
    first_charge_s: float = math.inf
    """From `initial_j` to `e_min`, less the reserve: the latest that the first visit can begin."""

    @property
    def longest_period_s(self) -> float:
        return min(self.buffer_s, self.battery_s)


class Evaluator:
    """Evaluates tours of one scenario. Collectors and sensors are indices into it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.layout = layout = lay_out(scenario)
        if layout.ways:
            stops = (stop for i, stop in enumerate(layout.stops) if i not in layout.unreachable)
            layout.ways.remember([*layout.berths, *stops])
        has_deadline = math.isfinite(scenario.strictest_deadline_s)
        self.period_is_fixed = has_deadline and scenario.deadline_applies_to == "tour"
        self.walkers = [Walker(scenario, layout, index) for index in range(len(layout.berths))]
        self.rates = charge_rates(scenario, layout)
        self.stops = list(map(self._stop, scenario.sensors, layout.stops, self.rates))
        """For each sensor, the stop that a tour makes there."""
        reserve = max(robot.reserve for robot in scenario.collectors)
        self.patience = [
            _patience(scenario, sensor, rate, reserve)
            for sensor, rate in zip(scenario.sensors, self.rates, strict=True)
        ]

    def why_unreachable(self, sensor: int) -> str:
        range_m = service_range_m(self.scenario, self.scenario.sensors[sensor])
        ground = "map" if self.scenario.map else "field"
        return f"the {ground} has no spot within {range_m:g} m of it that a robot can get to"

    def tour(self, collector: int, route: Sequence[int], most_period_s: float = math.inf) -> Tour:
        """The tour of `collector` along `route`, which has at least one stop.

        Where the period is chosen, it is kept to `most_period_s` if the tour fits into that.
        """
        walker, stops = self.walkers[collector], [self.stops[sensor] for sensor in route]
        robot = walker.robot
        walk_at: Callable[[float], Walk] = functools.partial(
            walker.walk, stops, walker.full_at_berth
        )
        period_s = wait_s = self.scenario.strictest_deadline_s
        if not self.period_is_fixed:
            walk_at = functools.cache(walk_at)
            period_s = self._period_s(robot, route, walk_at, most_period_s)
        walk = walk_at(period_s)
        load_bytes = walk.load_bytes
        if not self.period_is_fixed:
            # A tour with no pause to give up comes round later if it uses its reserve.
            pause_s = energy.pause_s(robot, walk.energy_j)
            wait_s = max(period_s, walk.home_s / (1 - robot.reserve) + pause_s)
            load_bytes += (wait_s - period_s) * sum(stop.pull[0].bits_per_s for stop in stops) / 8
        return Tour(
            collector=robot.id,
            stops=tuple(self.scenario.sensors[sensor].id for sensor in route),
            distance_m=walk.distance_m,
            time_s=walk.home_s,
            energy_j=walk.energy_j,
            period_s=period_s,
            max_record_age_s=_age_s(walk, period_s),
            arrivals_s=tuple(walk.arrivals_s),
            stays_s=tuple(walk.stays_s),
            violations=(
                *self._collector_violations(robot, walk, period_s, load_bytes),
                *self._sensor_violations(route, walk, wait_s),
            ),
        )

    def plan(self, routes: Sequence[Sequence[int]], most_period_s: float = math.inf) -> Plan:
        """The plan that gives each collector, in order, one route. An empty route stays home."""
        sensors, collectors = self.scenario.sensors, self.scenario.collectors
        served: set[int] = set()
        for stop in (stop for route in routes for stop in route):
            if stop in served:
                raise InputError(f"sensor {sensors[stop].id!r} is in the tours twice")
            if stop in self.layout.unreachable:
                raise InputError(f"sensor {sensors[stop].id!r}: {self.why_unreachable(stop)}")
            served.add(stop)

        tours = tuple(
            self.tour(index, route, most_period_s)
            for index, route in enumerate(routes)
            if len(route)
        )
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
                self.why_unreachable(index)
                if index in self.layout.unreachable
                else "no tour stops there",
            )
            for index, sensor in enumerate(sensors)
            if index not in served
        )
        return Plan(self.scenario, tours, unserved, tuple(violations), notes=self.scenario.notes)

    def _stop(self, sensor: Sensor, spot: Point, rate: ChargeRate) -> Stop:
        scenario, rate_bps = self.scenario, sensor.data_rate_bps
        rounding_bits = energy.record_bits(sensor) if rate_bps else 0.0
        if self.period_is_fixed:
            records = scenario.strictest_deadline_s / energy.record_every_s(sensor)
            rounding_bits *= max(0.0, math.ceil(records * (1 - TOLERANCE)) - records)
            # The `tour` deadline lets a record wait for a later tour, and here it safely can.
            if math.isinf(sensor.buffer_bytes):
                rounding_bits = 0.0
        charge = Charge(sensor.dwell_s)
        if received_w := rate.power_w:
            gain_j, drain_w = _net_gain_j(scenario, sensor), energy.drain_w(scenario, sensor)
            time_s = rate.overhead_s + gain_j / received_w
            charge = Charge(sensor.dwell_s, time_s, drain_w / received_w)
        return Stop(spot, (Pull.of(sensor, 0.0, rate_bps, rounding_bits),), charge)

    def _period_s(
        self,
        robot: Collector,
        route: Sequence[int],
        walk_at: Callable[[float], Walk],
        most_s: float,
    ) -> float:
        """The longest period that every limit allows; failing that, the shortest possible."""
        usable_deadline_s = self.scenario.strictest_deadline_s * (1 - robot.reserve)
        limit_j, patience = usable_j(robot), [self.patience[sensor] for sensor in route]
        buffers_s, batteries_s, first_charges_s = zip(*patience, strict=True)

        def overrun_s(period_s: float) -> float:
            walk = walk_at(period_s)
            return walk.home_s + energy.pause_s(robot, walk.energy_j) - period_s

        def excess(period_s: float) -> float:
            walk = walk_at(period_s)
            return max(
                _age_s(walk, period_s) / usable_deadline_s - 1,
                walk.energy_j / limit_j - 1 if limit_j > 0 else 1,
                max(map(operator.sub, walk.arrivals_s, first_charges_s)) / usable_deadline_s,
            )

        if math.isfinite(usable_deadline_s):
            pulls = [self.stops[sensor].pull[0] for sensor in route]
            room_bits = robot.storage_bytes * 8 - sum(pull.rounding_bits for pull in pulls)
            ceiling_s = min(
                most_s,
                usable_deadline_s,
                energy.lasts_s(room_bits, sum(pull.bits_per_s for pull in pulls)),
                min(buffers_s),
                min(batteries_s),
            )
            longest_s = first_zero(excess, ceiling_s, step_s=-1e-3 * ceiling_s)
            if longest_s is not None and overrun_s(longest_s) <= TOLERANCE * longest_s:
                return longest_s
        # Back to back. If the stops outgrow every period, any period shows the violation.
        floor_s = max(SHORTEST_PERIOD_S, overrun_s(0.0))
        return first_zero(lambda s: overrun_s(s) / floor_s, floor_s, step_s=floor_s) or floor_s

    def _collector_violations(
        self, robot: Collector, walk: Walk, period_s: float, load_bytes: float
    ) -> Iterator[Violation]:
        deadline_s = self.scenario.strictest_deadline_s * (1 - robot.reserve)
        by_packet = self.scenario.deadline_applies_to == "packet"
        late_s = _age_s(walk, period_s) if by_packet else walk.home_s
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
                walk.energy_j,
                usable_j(robot),
                "{}'s tour takes {:.1f} J; its battery allows {:.1f} J",
            ),
            (
                Constraint.STORAGE,
                load_bytes,
                robot.storage_bytes,
                "{} would carry {:.0f} bytes; it has room for {:.0f}",
            ),
        ]
        # A tour that misses its own deadline overruns the period too; once is enough.
        if by_packet or not _exceeds(late_s, deadline_s):
            pause = "recharge" if robot.recharge == "dock" else "turnaround"
            limits.append(
                (
                    Constraint.PERIOD,
                    walk.home_s + energy.pause_s(robot, walk.energy_j),
                    period_s,
                    "{}'s tour and " + pause + " take {:.1f} s; it must leave again after {:.1f} s",
                )
            )
        for constraint, needed, allowed, text in limits:
            if _exceeds(needed, allowed):
                message = text.format(robot.id, needed, allowed)
                yield Violation(constraint, robot.id, needed, allowed, message)

    def _sensor_violations(
        self, route: Sequence[int], walk: Walk, between_s: float
    ) -> Iterator[Violation]:
        for sensor, arrival_s in zip(route, walk.arrivals_s, strict=True):
            buffer_s, battery_s, first_charge_s = self.patience[sensor]
            if between_s <= buffer_s and between_s <= battery_s and arrival_s <= first_charge_s:
                continue  # The usual case; planners evaluate tours by the thousand.
            for constraint, wait_s, lasts_s, what in (
                (Constraint.BUFFER, between_s, buffer_s, "buffer"),
                (Constraint.E_MIN, between_s, battery_s, "charge above e_min"),
                (Constraint.E_MIN, arrival_s, first_charge_s, "first charge"),
            ):
                if _exceeds(wait_s, lasts_s):
                    name = self.scenario.sensors[sensor].id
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


def _net_gain_j(scenario: Scenario, sensor: Sensor) -> float:
    """Constraint 15, as printed, wants each period's net gain to reach e_min."""
    return sensor.e_min_j if scenario.preset == "paper" else 0.0


def _patience(scenario: Scenario, sensor: Sensor, rate: ChargeRate, reserve: float) -> Patience:
    drain_w = energy.drain_w(scenario, sensor)
    # With no charger, a sensor that needs anything at all cannot be kept up.
    uncharged = not rate.power_w and (drain_w or _net_gain_j(scenario, sensor))
    headroom_j = sensor.initial_j - sensor.e_min_j
    return Patience(
        energy.buffer_lasts_s(sensor),
        0.0 if uncharged else energy.lasts_s(sensor.battery_j - sensor.e_min_j, drain_w),
        -1.0 if headroom_j < 0 else (1 - reserve) * energy.lasts_s(headroom_j, drain_w),
    )


def _age_s(walk: Walk, period_s: float) -> float:
    """A record made just after the first pull waits a period and then rides home."""
    return period_s + walk.home_s - walk.arrivals_s[0]


def _exceeds(needed: float, allowed: float) -> bool:
    return needed > allowed + TOLERANCE * max(1.0, abs(allowed))


def first_zero(excess: Callable[[float], float], start_s: float, step_s: float) -> float | None:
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
