"""What the sensors need, and how often.

Each sensor has two needs, with their own clocks. With n sensors, need s is the pull of sensor s
and need n + s is its charge. Every sensor is pulled, even one that makes no records.
"""

import math

import numpy as np

from dcem_core import Constraint, Scenario, Sensor
from dcem_core.model import energy
from dcem_planner.routing.distances import Floats, Indices


class Needs:
    """Arrays with an entry for each need. Times are less the `reserve`."""

    def __init__(self, scenario: Scenario, reserve: float) -> None:
        self.sensor_count = len(scenario.sensors)
        self._sensors, self._reserve = scenario.sensors, reserve
        sensors, by_packet = scenario.sensors, scenario.deadline_applies_to == "packet"
        received_w, s_per_bit = energy.received_w(scenario), energy.pull_time_s(scenario, 1)
        self.trip_s = math.inf if by_packet else (1 - reserve) * scenario.strictest_deadline_s
        """The longest that any trip may take."""
        pulls, charges = [], []
        for sensor in sensors:
            deadline_s, drain_w = scenario.deadline_of(sensor), energy.drain_w(scenario, sensor)
            rounding_bits = energy.record_bits(sensor) if sensor.data_rate_bps else 0
            buffer_s = _buffer_s(sensor)
            # Under `tour` it is the trip that keeps the reserve, and not the wait.
            wait_s = buffer_s if by_packet else min(buffer_s, deadline_s / (1 - reserve))
            pulls.append(
                (
                    *(wait_s, wait_s, deadline_s if by_packet else math.inf),
                    scenario.radio.handshake_s + rounding_bits * s_per_bit,
                    sensor.data_rate_bps * s_per_bit,
                    *(sensor.dwell_s, sensor.data_rate_bps, rounding_bits),
                    scenario.radio_range_of(sensor),
                )
            )
            charges.append(
                (
                    energy.lasts_s(sensor.battery_j - sensor.e_min_j, drain_w),
                    energy.lasts_s(sensor.initial_j - sensor.e_min_j, drain_w),
                    *(math.inf, 0.0, drain_w and energy.lasts_s(drain_w, received_w)),
                    *(sensor.dwell_s, 0.0, 0.0),
                    min(scenario.charging.range_m, scenario.radio_range_of(sensor)),
                )
            )
        columns = np.array(pulls + charges, dtype=float).reshape(-1, 9).T.copy()
        columns[:3] *= 1 - reserve
        self.wait_s: Floats = columns[0]
        """The longest from one visit to the next, for the buffer or the battery."""
        self.first_wait_s: Floats = columns[1]
        self.age_s: Floats = columns[2]
        """The longest from a visit until the next one's records are home."""
        self._base_s: Floats = columns[3]
        self.s_per_s: Floats = columns[4]
        """The time on the air or under the charger, for each second that it has waited."""
        self.dwell_s: Floats = columns[5]
        self.bits_per_s: Floats = columns[6]
        self.rounding_bits: Floats = columns[7]
        self.range_m: Floats = columns[8]
        self.is_charge = np.arange(2 * len(sensors)) >= len(sensors)
        self.all: Indices = np.flatnonzero(~self.is_charge | (self.s_per_s > 0))
        """A sensor that spends nothing needs no charge."""

    def sensor(self, need: int) -> int:
        return need % self.sensor_count

    def waits_for(self, need: int) -> Constraint:
        """The limit behind `wait_s`."""
        if self.is_charge[need]:
            return Constraint.E_MIN
        by_buffer = self.wait_s[need] >= _buffer_s(self._sensors[need]) * (1 - self._reserve)
        return Constraint.BUFFER if by_buffer else Constraint.DEADLINE

    def busy_s(self, needs: Indices, period_s: float | Floats) -> Floats:
        """On the air, or under the charger."""
        return self._base_s[needs] + self.s_per_s[needs] * period_s

    def stays_s(self, needs: Indices, period_s: float | Floats) -> Floats:
        return np.maximum(self.dwell_s[needs], self.busy_s(needs, period_s))


def _buffer_s(sensor: Sensor) -> float:
    return energy.buffer_records(sensor) * energy.record_every_s(sensor)
