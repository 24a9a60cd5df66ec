"""How much of the power that the scenario promises reaches the sensors."""

import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcem_audit.calibration.estimates import UNKNOWN, Estimate, Measurement, typical_ratio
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
_WAKINGS = (9, 2)
"""Between the first reading and the last: if they are cheap for it, and if they are dear."""
_POLLED_AFTER_S = 4.0
_POLLS_PER_CHARGE = 8
_BY_PLACEMENT = 0.25
"""The share by which a few centimetres can change the power."""
_DEAR_ABOVE = 0.1
"""Of the power that arrives, what being awake takes."""


class _Charge(NamedTuple):
    promised_w: float
    time_s: float
    """From the first reading of the level to the last."""
    received_j: float
    awake_j: float
    """Of that, what is thought to have gone on being awake."""
    full_s: float
    """Left out of `time_s`, since the battery may have been full for up to twice as long."""


def unread_s(scenario: Scenario, sensor: Sensor, visit: LoggedVisit, exchange: Estimate) -> float:
    """How long a charge went on after the last poll of the level was sent."""
    over_s = visit.ended_s - visit.began_s - max(visit.stay_s, sensor.dwell_s)
    if over_s > CONTROL_PERIOD_S:
        return exchange.value
    # It left as its least stay was up, and had sent that poll early.
    early_s = max(1.5 * CONTROL_PERIOD_S, radios.round_trip_s(scenario.radio))
    return max(exchange.value, over_s + early_s - CONTROL_PERIOD_S / 2)


def fit_charge(evidence: Evidence, exchange: Estimate) -> Measurement:
    """As a multiple of what the scenario gives where each collector stood."""
    scenario = evidence.scenario
    every = [list(_charges(evidence, sensor, exchange)) for sensor in scenario.sensors]
    if not any(every):
        return "no sensor had more than a moment's charge; run until some have run down"
    short_of_full = [[charge for charge in own if not charge.full_s] for own in every]
    ratios = (_fit(scenario, list(filter(None, each)), exchange) for each in (short_of_full, every))
    ratio = min(ratios, key=lambda each: each.uncertainty)
    why = "too few" if math.isinf(ratio.uncertainty) else "too short or too uneven"
    advice = "that takes some of 20 s or more, at several sensors"
    return ratio if ratio.is_sure else f"the charges were {why}; {advice}"


def _fit(scenario: Scenario, by_sensor: list[list[_Charge]], exchange: Estimate) -> Estimate:
    if not by_sensor:
        return UNKNOWN
    powers_w, times_s, received_j, awake_j, full_s = np.concatenate(by_sensor).T
    promised_j = powers_w * times_s
    ratio = typical_ratio(received_j, promised_j)
    noise_j = ratio.scatter
    if scenario.charging.table:
        # Most of the scatter is then from the gap, which is a little off at each sensor.
        noise_j = min(noise_j, max(map(level_noise_j, scenario.sensors)))
        if len(by_sensor) >= _SENSORS_TO_COMPARE:
            shares = [
                statistics.median(c.received_j / (c.promised_w * c.time_s) for c in own)
                for own in by_sensor
            ]
            ratio = typical_ratio(shares, [1] * len(shares), near=_BY_PLACEMENT)
        else:
            ratio = ratio.widened(ratio.value * _BY_PLACEMENT / 2)
    # Just when the levels were read is known only to a part of an exchange.
    ratio = ratio.widened(ratio.value * exchange.uncertainty / times_s.mean())
    ratio = ratio.widened(ratio.value * full_s.mean() / times_s.mean())
    # A charge ends on a reading that is high enough, so noise in the readings flatters it.
    return ratio.widened((noise_j + _AWAKE_DOUBT * awake_j.mean()) / promised_j.mean())


def _charges(evidence: Evidence, sensor: Sensor, exchange: Estimate) -> Iterator[_Charge]:
    """Without those that a dead charger or a full battery spoilt."""
    scenario, radii_m = evidence.scenario, {c.id: c.radius_m for c in evidence.scenario.collectors}
    # With a key, a hello comes before the first poll.
    first_poll_s = waking.wake_s(sensor) + exchange.value * bool(scenario.hardware.key_file)
    record_j = energy.record_bits(sensor) * energy.sending_j_per_bit(scenario, sensor)
    waking_j = waking.waking_j(scenario.radio, sensor)
    poll_j = waking.poll_j(scenario.radio, sensor)
    planned_w = scenario.charging.dependable_w(scenario.charging.best_gap_m) or math.inf
    for visit in evidence.visits_to[sensor.id]:
        is_whole = visit.charging == 1 and visit.outcome in (Outcome.SERVED, Outcome.OVERSTAYED)
        is_known = visit.began_s > evidence.charger_since_s and visit.collector in radii_m
        if not (is_whole and is_known and math.isfinite(visit.level_after_j)):
            continue
        power_w = _promised_w(scenario.charging, sensor, visit, radii_m[visit.collector])
        time_s = visit.ended_s - visit.began_s - first_poll_s
        time_s -= unread_s(scenario, sensor, visit, exchange)
        gain_j = visit.level_after_j - visit.level_before_j
        is_dear, full_s = bool(waking_j) and sensor.awake_w > _DEAR_ABOVE * power_w, 0.0
        # One that is seldom polled was full only if no more than its waking is missing.
        full_j = sensor.battery_j - poll_j if is_dear else _FULL_SHARE * sensor.battery_j
        if visit.level_after_j >= full_j:
            # It was not yet full at the poll before, if it was polled all along.
            pull_s = energy.pull_time_s(scenario, visit.records * energy.record_bits(sensor))
            if is_dear or time_s < max(visit.stay_s, sensor.dwell_s, 2 * pull_s) + _POLLED_AFTER_S:
                continue
            # Polls are timed for the planned power, so with more the last comes late.
            late_s = max(0.0, gain_j / planned_w - time_s) / _POLLS_PER_CHARGE
            full_s = (waking.wake_s(sensor) + exchange.value + late_s) / 2
        time_s -= full_s
        if time_s > CONTROL_PERIOD_S and power_w > 0:
            awake_j = sensor.awake_w * time_s
            if sensor.wakes_by is not WakesBy.CHARGE:
                awake_j = min(awake_j, _WAKINGS[is_dear] * waking_j)
            spent_j = energy.sensing_w(sensor) * time_s + visit.records * record_j + awake_j
            yield _Charge(power_w, time_s, gain_j + spent_j, awake_j, full_s)


def _promised_w(charging: Charging, sensor: Sensor, visit: LoggedVisit, radius_m: float) -> float:
    """NaN if it depends on where the collector stood, and that is unknown."""
    here, there = (visit.x_m, visit.y_m), (sensor.x, sensor.y)
    if math.isnan(visit.x_m):
        return math.nan if charging.table else charging.received_w(0.0)
    off_axis_rad = wrapped_rad(bearing_rad(here, there) - visit.yaw_rad) if radius_m else 0.0
    return charging.received_w(math.dist(here, there) - radius_m, off_axis_rad)
