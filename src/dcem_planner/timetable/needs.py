"""What the sensors need, and how often.

Each sensor has two needs, with their own clocks. With n sensors, need s is the pull of sensor s
and need n + s is its charge. Every sensor is pulled, even one that makes no records.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcem_core import Constraint, Scenario, Sensor
from dcem_core.durations import DAY_S
from dcem_core.model import energy, waking
from dcem_core.model.charging import ChargeRate
from dcem_core.parts.boards import WakesBy
from dcem_core.space.layout import service_range_m
from dcem_planner.routing.distances import Floats, Indices

_LIFETIME_S = 50 * 365 * DAY_S
"""A sensor whose first charge lasts longer is never charged."""


class _Need(NamedTuple):
    wait_s: float
    first_wait_s: float
    age_s: float
    range_m: float
    dwell_s: float
    s_per_s: float
    base_s: float = 0.0
    bits_per_s: float = 0.0
    rounding_bits: float = 0.0


class Needs:
    """Arrays with an entry for each need. Limits on time are less the `reserve`."""

    def __init__(self, scenario: Scenario, rates: Sequence[ChargeRate], reserve: float) -> None:
        self._sensors = sensors = scenario.sensors
        self._usable = usable = 1 - reserve
        self.sensor_count = len(sensors)
        rows = [_pull(scenario, sensor, usable) for sensor in sensors]
        rows += [_charge(scenario, *each, usable) for each in zip(sensors, rates, strict=True)]
        table = np.array(rows, dtype=float).reshape(-1, len(_Need._fields))
        column: dict[str, Floats] = dict(zip(_Need._fields, table.T.copy(), strict=True))
        self.wait_s = column["wait_s"]
        """The longest from one visit to the next, for the buffer or the battery."""
        self.first_wait_s = column["first_wait_s"]
        self.age_s = column["age_s"]
        """The longest from a visit until the next one's records are home."""
        self.range_m = column["range_m"]
        """0 where only the layout's stop will do."""
        self.dwell_s = column["dwell_s"]
        self.s_per_s = column["s_per_s"]
        """The time on the air or under the charger, for each second that it has waited."""
        self._base_s = column["base_s"]
        self.bits_per_s = column["bits_per_s"]
        self.rounding_bits = column["rounding_bits"]

        by_tour = scenario.deadline_applies_to == "tour"
        self.trip_s = usable * scenario.strictest_deadline_s if by_tour else math.inf
        """The longest that any trip may take."""
        self.is_charge = np.arange(len(rows)) >= len(sensors)
        runs_down = self.first_wait_s < usable * _LIFETIME_S
        self.all: Indices = np.flatnonzero(~self.is_charge | runs_down)

    def sensor(self, need: int) -> int:
        return need % self.sensor_count

    def split(self, needs: tuple[int, ...]) -> tuple[list[int], list[int]]:
        """The sensors that are pulled, and those that are charged."""
        count = self.sensor_count
        return [n for n in needs if n < count], [n - count for n in needs if n >= count]

    def waits_for(self, need: int) -> Constraint:
        """The limit behind `wait_s`."""
        if self.is_charge[need]:
            return Constraint.E_MIN
        by_buffer = self.wait_s[need] >= self._usable * energy.buffer_lasts_s(self._sensors[need])
        return Constraint.BUFFER if by_buffer else Constraint.DEADLINE

    def busy_s(self, needs: Indices, period_s: float | Floats) -> Floats:
        """On the air, or under the charger."""
        return self._base_s[needs] + self.s_per_s[needs] * period_s

    def stays_s(self, needs: Indices, period_s: float | Floats) -> Floats:
        return np.maximum(self.dwell_s[needs], self.busy_s(needs, period_s))


def _pull(scenario: Scenario, sensor: Sensor, usable: float) -> _Need:
    wait_s, age_s = usable * energy.buffer_lasts_s(sensor), usable * scenario.deadline_of(sensor)
    if scenario.deadline_applies_to == "tour":  # Then it is the trip that keeps the reserve.
        wait_s, age_s = min(wait_s, scenario.deadline_of(sensor)), math.inf
    rounding_bits = energy.record_bits(sensor) if sensor.data_rate_bps else 0
    greeting_s = waking.wake_s(sensor) + scenario.radio.handshake_s
    return _Need(
        wait_s=wait_s,
        first_wait_s=wait_s,
        age_s=age_s,
        range_m=0.0 if sensor.wakes_by is WakesBy.CHARGE else scenario.radio_range_of(sensor),
        dwell_s=sensor.dwell_s,
        s_per_s=energy.pull_time_s(scenario, sensor.data_rate_bps),
        base_s=greeting_s + energy.pull_time_s(scenario, rounding_bits),
        bits_per_s=sensor.data_rate_bps,
        rounding_bits=rounding_bits,
    )


def _charge(scenario: Scenario, sensor: Sensor, rate: ChargeRate, usable: float) -> _Need:
    drain_w = energy.drain_w(scenario, sensor)
    return _Need(
        wait_s=usable * energy.lasts_s(sensor.battery_j - sensor.e_min_j, drain_w),
        first_wait_s=usable * energy.lasts_s(sensor.initial_j - sensor.e_min_j, drain_w),
        age_s=math.inf,
        range_m=0.0 if scenario.charging.table else service_range_m(scenario, sensor),
        dwell_s=sensor.dwell_s,
        s_per_s=energy.lasts_s(drain_w, rate.power_w) if drain_w else 0.0,
        base_s=rate.overhead_s,
    )
