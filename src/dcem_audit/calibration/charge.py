"""How much of the power that the scenario promises reaches the sensors."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcem_audit.calibration.estimates import Measurement, regress, typical_ratio
from dcem_audit.calibration.evidence import Evidence
from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.model import energy, radios, waking
from dcem_core.model.charging import level_noise_j
from dcem_core.parts.boards import WakesBy
from dcem_core.parts.chargers import Charging
from dcem_core.run.logbook import LoggedVisit
from dcem_core.run.messages import Outcome
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_core.space.geometry import bearing_rad, wrapped_rad

_FULL_SHARE = 0.99
_SENSORS_TO_COMPARE = 3
_AWAKE_DOUBT = 0.3
"""How often a sleeping sensor is woken in a charge is not reported."""
_WAKINGS = (2, 9)
"""Between the first reading and the last: if they are dear to it, and if they are not."""
_DEAR_ABOVE = 0.1


class _Charge(NamedTuple):
    promised_w: float
    time_s: float
    """From the first reading of the level to the last."""
    received_j: float
    awake_j: float
    """Of that, what is thought to have gone on being awake."""


def exchange_s(scenario: Scenario) -> float:
    """A poll and its answer, in whole steps of the driver."""
    steps = math.ceil(radios.round_trip_s(scenario.radio) / CONTROL_PERIOD_S)
    return max(1, steps) * CONTROL_PERIOD_S


def fit_charge(evidence: Evidence) -> Measurement:
    """As a multiple of what the scenario gives where each collector stood."""
    scenario = evidence.scenario
    by_sensor = [own for sensor in scenario.sensors if (own := list(_charges(evidence, sensor)))]
    if not by_sensor:
        return "no sensor was charged, other than to full; run until some have needed a charge"
    powers_w, times_s, received_j, awake_j = np.concatenate(by_sensor).T
    promised_j = powers_w * times_s
    ratio = typical_ratio(received_j, promised_j)
    noise_j = ratio.scatter
    if scenario.charging.table:
        # Most of the scatter is then from the gap, which is a little off at each sensor.
        noise_j = min(noise_j, max(map(level_noise_j, scenario.sensors)))
        if len(by_sensor) >= _SENSORS_TO_COMPARE:
            totals = [np.sum([(c.received_j, c.promised_w * c.time_s) for c in own], axis=0) for own in by_sensor]
            ratio = typical_ratio([got / promised for got, promised in totals], [1] * len(totals))
    # Just when the levels were read is known only to a part of an exchange.
    ratio = ratio.widened(ratio.value * exchange_s(scenario) / 2 / times_s.mean())
    if not scenario.charging.table:  # Stays of different lengths show that for themselves.
        by_length, _ = regress(np.column_stack([promised_j, powers_w]), received_j)
        ratio = min(ratio, by_length, key=lambda each: each.uncertainty)
    # A charge ends on a reading that is high enough, so noise in the readings flatters it.
    ratio = ratio.widened((noise_j + _AWAKE_DOUBT * awake_j.mean()) / promised_j.mean())
    why = "too few" if math.isinf(ratio.uncertainty) else "too short or too uneven"
    advice = "that takes some of 10 s or more, at several sensors, that stop short of full"
    return ratio if ratio.is_sure else f"the charges were {why}; {advice}"


def _charges(evidence: Evidence, sensor: Sensor) -> Iterator[_Charge]:
    """Without those in which a dead charger, or a battery that took no more, may have had a part."""
    scenario, radii_m = evidence.scenario, {c.id: c.radius_m for c in evidence.scenario.collectors}
    exchanges = 2 if scenario.hardware.key_file else 1  # A hello comes first.
    unseen_s = waking.wake_s(sensor) + exchanges * exchange_s(scenario)
    record_j = energy.record_bits(sensor) * energy.transmit_j_per_bit(scenario)
    for visit in evidence.visits_to[sensor.id]:
        is_whole = visit.charging == 1 and visit.outcome in (Outcome.SERVED, Outcome.OVERSTAYED)
        is_known = visit.began_s > evidence.charger_since_s and visit.collector in radii_m
        if not (is_whole and is_known and visit.level_after_j < _FULL_SHARE * sensor.battery_j):
            continue
        time_s = visit.ended_s - visit.began_s - unseen_s
        power_w = _promised_w(scenario.charging, sensor, visit, radii_m[visit.collector])
        if time_s > 0 and power_w > 0:
            wakings = _WAKINGS[sensor.awake_w <= _DEAR_ABOVE * power_w]
            awake_j = min(sensor.awake_w * time_s, wakings * waking.waking_j(scenario.radio, sensor))
            if sensor.wakes_by is WakesBy.CHARGE:
                awake_j = sensor.awake_w * time_s
            spent_j = energy.sensing_w(sensor) * time_s + visit.records * record_j + awake_j
            gain_j = visit.level_after_j - visit.level_before_j
            yield _Charge(power_w, time_s, gain_j + spent_j, awake_j)


def _promised_w(charging: Charging, sensor: Sensor, visit: LoggedVisit, radius_m: float) -> float:
    """NaN if it depends on where the collector stood, and that is unknown."""
    here, there = (visit.x_m, visit.y_m), (sensor.x, sensor.y)
    if math.isnan(visit.x_m):
        return math.nan if charging.table else charging.received_w(0.0)
    off_axis_rad = wrapped_rad(bearing_rad(here, there) - visit.yaw_rad) if radius_m else 0.0
    return charging.received_w(math.dist(here, there) - radius_m, off_axis_rad)
