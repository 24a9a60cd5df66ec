"""The walk: a trip and the state that it starts from go in; times and energies come out.

The evaluator walks a tour on the scenario's figures. The supervisor walks the coming trips on what
it has measured, and a driver walks to its next stop and home before it goes on. All three keep the
same margin of battery, so none refuses what another has called possible.

A sensor asks more of a visit the longer it has waited, so what a stop pulls and what it charges
are given as an amount, how fast that grows, and a ceiling.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from dcem_core.model import energy, waking
from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import Collector, Scenario, Sensor
from dcem_core.space.geometry import Point
from dcem_core.space.layout import Layout

Route = tuple[int, ...]
"""Sensors, by their place in the scenario, in the order of their stops."""

_MARGIN_SHARE = 0.03
_MARGIN_S = 2.0
"""Of driving at full speed: a second between two readings of the battery, and the way back."""
DOCKING_TRIES = 3
_MEASURING_ERROR = 0.02
"""A robot walks its trip on measured figures, which come out a little off even a true model."""


class Pull(NamedTuple):
    """One sensor's records."""

    dwell_s: float
    bits: float
    bits_per_s: float
    rounding_bits: float
    """The most that counting in whole records adds."""
    most_bits: float = math.inf
    wake_s: float = 0.0
    by_charger: bool = False
    """It is the charger that wakes the sensor, and keeps it awake."""

    @classmethod
    def of(
        cls,
        sensor: Sensor,
        bits: float = 0.0,
        bits_per_s: float = 0.0,
        rounding_bits: float = 0.0,
        most_bits: float = math.inf,
    ) -> "Pull":
        wake_s, by_charger = waking.wake_s(sensor), sensor.wakes_by is WakesBy.CHARGE
        return cls(sensor.dwell_s, bits, bits_per_s, rounding_bits, most_bits, wake_s, by_charger)


class Charge(NamedTuple):
    """One sensor's want of charge, in seconds with the charger on."""

    least_s: float
    time_s: float = 0.0
    s_per_s: float = 0.0
    most_s: float = math.inf


class Stop(NamedTuple):
    """Its pulls follow one another. With a charge, the charger is on for the whole stay."""

    spot: Point
    pull: tuple[Pull, ...]
    charge: Charge | None
    as_of_s: float = 0.0
    """When the amounts were as given."""


class Start(NamedTuple):
    point: Point
    at_s: float
    battery_j: float
    pace: float = 1.0
    """Driving time, as a multiple of the model's."""
    consumption_ratio: float = 1.0
    """Energy use, likewise."""


class Walk(NamedTuple):
    arrivals_s: list[float]
    stays_s: list[float]
    home_s: float
    distance_m: float
    energy_j: float
    spare_j: float
    """What could still be spent, beyond the margin. Negative if the trip must not be driven."""
    load_bytes: float
    """The room on board that the pulls take."""


def spendable_j(robot: Collector, battery_j: float) -> float:
    """The most that a trip may take from that level, and leave the margin."""
    return (battery_j - _fixed_margin_j(robot)) / (1 + _MARGIN_SHARE)


def usable_j(robot: Collector) -> float:
    """How far from full a plan takes it: it keeps the reserve, or the walk's margin if more."""
    driveable_j = spendable_j(robot, robot.battery_j) * (1 - _MEASURING_ERROR)
    return max(0.0, min(robot.battery_j * (1 - robot.reserve), driveable_j))


def needed_j(robot: Collector, energy_j: float) -> float:
    """The inverse: the level that a trip of that energy calls for."""
    return (1 + _MARGIN_SHARE) * energy_j + _fixed_margin_j(robot)


def _fixed_margin_j(robot: Collector) -> float:
    """With a dock it covers every try at docking, as far as half of the reserve goes."""
    margin_j = _MARGIN_S * energy.driving_w(robot)
    if robot.recharge == "dock" and robot.reserve:  # 0 times an endless battery is NaN.
        tries_j = (DOCKING_TRIES - 1) * energy.redocking_j(robot)
        margin_j += min(tries_j, robot.reserve / 2 * robot.battery_j)
    return margin_j


class Walker:
    """Walks one collector's trips."""

    def __init__(
        self,
        scenario: Scenario,
        layout: Layout,
        collector: int,
        way_m: Callable[[Point, Point], float] | None = None,
    ) -> None:
        """`way_m` is for a caller that already has the layout's ways to hand."""
        self.robot = scenario.collectors[collector]
        self.berth = layout.berths[collector]
        self.full_at_berth = Start(self.berth, 0.0, self.robot.battery_j)
        self._scenario = scenario
        self._way_m = way_m or layout.way_m
        self._overhead_s = energy.leg_overhead_s(self.robot)
        self._pull_s_per_bit = energy.pull_time_s(scenario, 1)
        self._docking_each_way_s = energy.docking_s(self.robot) / 2

    def walk(self, stops: Iterable[Stop], start: Start, period_s: float | None = None) -> Walk:
        """Through `stops` and home. In a tour that repeats, each sensor has waited `period_s`."""
        way_m, speed_mps, overhead_s = self._way_m, self.robot.speed_mps, self._overhead_s
        handshake_s, pull_s_per_bit = self._scenario.radio.handshake_s, self._pull_s_per_bit
        here, now_s, battery_j, pace, consumption_ratio = start
        if here == self.berth:
            now_s += self._docking_each_way_s
        arrivals_s, stays_s = [], []
        distance_m = charging_s = received_bits = load_bits = 0.0
        for spot, pulls, charge, as_of_s in stops:
            leg_m = way_m(here, spot)
            now_s += pace * (leg_m / speed_mps + overhead_s)
            waited_s = now_s - as_of_s if period_s is None else period_s
            # Planners walk tours by the thousand, and calls to min and max would double the time.
            stay_s = 0.0
            for dwell_s, bits, bits_per_s, rounding_bits, most_bits, wake_s, by_charger in pulls:
                bits += bits_per_s * waited_s
                bits = bits if bits < most_bits else most_bits
                received_bits += bits
                load_bits += bits + rounding_bits
                pull_s = wake_s + handshake_s + (bits + rounding_bits) * pull_s_per_bit
                pull_s = pull_s if pull_s > dwell_s else dwell_s
                stay_s += pull_s
                if by_charger and not charge:
                    charging_s += pull_s
            if charge:
                least_s, charge_s, s_per_s, most_s = charge
                charge_s += s_per_s * waited_s
                charge_s = charge_s if charge_s < most_s else most_s
                charge_s = charge_s if charge_s > least_s else least_s
                stay_s = stay_s if stay_s > charge_s else charge_s
                charging_s += stay_s
            arrivals_s.append(now_s)
            stays_s.append(stay_s)
            here, now_s, distance_m = spot, now_s + stay_s, distance_m + leg_m

        leg_m = way_m(here, self.berth)
        home_s = now_s + pace * (leg_m / speed_mps + overhead_s) + self._docking_each_way_s
        distance_m += leg_m
        energy_j = consumption_ratio * energy.collector_energy_j(
            self._scenario,
            self.robot,
            distance_m=distance_m,
            time_s=home_s - start.at_s,
            charging_s=charging_s,
            received_bits=received_bits,
        )
        spare_j = spendable_j(self.robot, battery_j) - energy_j
        return Walk(arrivals_s, stays_s, home_s, distance_m, energy_j, spare_j, load_bits / 8)
