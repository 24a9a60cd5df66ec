"""The energy and time model. Numbers in brackets are the paper's equations."""

import math

from dcem_core.model import waking
from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import Collector, Scenario, Sensor

_PULLS_PER_WAIT = 2
"""A timetable may pull a sensor this often in the time that it could wait."""
_NAV2_S_PER_LEG = 6.0
"""To take a goal, turn onto its path, keep wide of things and slow down early."""
_MISS_FOUND_OUT_S = 30.0
"""To wait for contact in vain, and to get clear of the dock."""


def transmit_j_per_bit(scenario: Scenario) -> float:
    """What a sensor spends to send one bit across the charging range (1)."""
    radio = scenario.radio
    return radio.tx_j_per_bit + radio.amp_j_per_bit_m2 * scenario.charging.range_m**2


def sensing_w(sensor: Sensor) -> float:
    """A sensor's steady drain between visits."""
    j_per_bit = sensor.sense_j_per_bit + sensor.record_j / record_bits(sensor)
    return sensor.idle_w + sensor.data_rate_bps * j_per_bit


def sending_j_per_bit(scenario: Scenario, sensor: Sensor) -> float:
    """For each bit of its records. Only a sleeper draws so little that framing counts."""
    if sensor.wakes_by is WakesBy.ALWAYS_ON:
        return transmit_j_per_bit(scenario)
    return transmit_j_per_bit(scenario) / scenario.radio.payload_share


def drain_w(scenario: Scenario, sensor: Sensor) -> float:
    """A sensor's mean drain: the last two terms of (5) per second, and being woken for pulls."""
    sending_w = sensor.data_rate_bps * sending_j_per_bit(scenario, sensor)
    if sensor.wakes_by is WakesBy.ALWAYS_ON:
        return sensing_w(sensor) + sending_w
    wait_s = min(scenario.kept_deadline_of(sensor), buffer_lasts_s(sensor))
    waking_w = _PULLS_PER_WAIT * waking.waking_j(scenario.radio, sensor) / wait_s
    sending_w += sensor.awake_w * pull_time_s(scenario, sensor.data_rate_bps)
    return sensing_w(sensor) + sending_w + waking_w


def pull_time_s(scenario: Scenario, bits: float) -> float:
    return bits / (scenario.radio.rate_bps * scenario.radio.payload_share)


def leg_overhead_s(collector: Collector) -> float:
    """What a leg takes beyond its length at full speed; 0 for the paper's point robots.

    Every leg is allowed an eighth of a turn on the spot, whatever its true turn. That keeps a
    tour's time a sum over its legs, which the exact solvers rely on. Only speeding up counts: the
    driver sets off while the turn slows, and starts the visit while the wheels do.
    """
    turning_s = (math.pi / 4) / collector.turn_radps
    if math.isfinite(collector.turn_radps):
        turning_s += collector.turn_radps / (2 * collector.turn_accel_radps2)
    nav2_s = _NAV2_S_PER_LEG if collector.navigation == "nav2" else 0.0
    return turning_s + collector.speed_mps / (2 * collector.accel_mps2) + nav2_s


def travel_time_s(collector: Collector, distance_m: float, legs: int = 1) -> float:
    return distance_m / collector.speed_mps + legs * leg_overhead_s(collector)


def collector_energy_j(
    scenario: Scenario,
    collector: Collector,
    *,
    distance_m: float = 0.0,
    time_s: float = 0.0,
    charging_s: float = 0.0,
    received_bits: float = 0.0,
) -> float:
    """Charging, moving and receiving (4), plus the robot's own draw while away from its berth."""
    return (
        scenario.charging.power_w * charging_s
        + collector.move_j_per_m * distance_m
        + scenario.radio.rx_j_per_bit * received_bits
        + collector.idle_w * time_s
    )


def buffer_records(sensor: Sensor) -> float:
    """How many whole records a sensor holds."""
    if math.isinf(sensor.buffer_bytes):
        return math.inf
    return sensor.buffer_bytes // sensor.record_bytes


def buffer_lasts_s(sensor: Sensor) -> float:
    """From empty to full, in whole records."""
    return buffer_records(sensor) * record_every_s(sensor)


def record_bits(sensor: Sensor) -> int:
    return 8 * sensor.record_bytes


def record_every_s(sensor: Sensor) -> float:
    return lasts_s(record_bits(sensor), sensor.data_rate_bps)


def driving_w(collector: Collector) -> float:
    """A collector's draw at full speed."""
    return collector.idle_w + collector.move_j_per_m * collector.speed_mps


def lasts_s(amount: float, rate_per_s: float) -> float:
    return amount / rate_per_s if rate_per_s else math.inf


def docking_s(collector: Collector) -> float:
    """What each trip spends leaving its dock and getting back on it."""
    return collector.docking_s if collector.recharge == "dock" else 0.0


def redocking_j(collector: Collector) -> float:
    """What each docking that misses adds to a trip."""
    return collector.idle_w * (docking_s(collector) + _MISS_FOUND_OUT_S)


def parked_w(collector: Collector) -> float:
    """What it draws from its battery between trips."""
    return collector.parked_w if collector.recharge == "swap" else 0.0


def pause_s(collector: Collector, energy_j: float = 0.0) -> float:
    """What a collector needs between tours that take that energy: a swap, or time on its dock."""
    return energy_j / collector.dock_w if collector.recharge == "dock" else collector.turnaround_s


def pause_s_per_j(collector: Collector) -> float:
    return pause_s(collector, 1.0) - pause_s(collector)
