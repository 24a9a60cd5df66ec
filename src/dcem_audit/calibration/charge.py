"""How much of the power that the scenario promises reaches the sensors."""

import math
from typing import NamedTuple

from dcem_audit.calibration.estimates import Estimate, Measurement, regress, typical_ratio
from dcem_audit.calibration.evidence import Evidence
from dcem_core.model import energy, radios, waking
from dcem_core.run.logbook import LoggedVisit
from dcem_core.run.messages import Outcome
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_core.space.geometry import bearing_rad, wrapped_rad

_FULL_SHARE = 0.99


class _Charge(NamedTuple):
    promised_w: float
    time_s: float
    """From the first reading of the level to the last."""
    gain_j: float


def exchange_s(scenario: Scenario) -> float:
    """A poll and its answer, in whole steps of the driver."""
    steps = math.ceil(radios.round_trip_s(scenario.radio) / energy.CONTROL_PERIOD_S)
    return max(1, steps) * energy.CONTROL_PERIOD_S


def fit_charge(evidence: Evidence) -> Measurement:
    """As a multiple of what the scenario gives where each collector stood."""
    scenario, charges = evidence.scenario, []
    radii_m = {robot.id: robot.radius_m for robot in scenario.collectors}
    # By sensor, since each is placed a little wrong in its own way.
    for sensor in scenario.sensors:
        for visit in evidence.visits_to[sensor.id]:
            if visit.began_s > evidence.charger_since_s and visit.collector in radii_m:
                charges.append(_charge(scenario, sensor, visit, radii_m[visit.collector]))
    usable = [each for each in charges if each]
    if not usable:
        return "no sensor was charged, other than to full; run until some have needed a charge"
    promised_j = [each.promised_w * each.time_s for each in usable]
    gains_j = [each.gain_j for each in usable]
    ratio = typical_ratio(gains_j, promised_j)
    # Just when the levels were read is known only to a part of an exchange.
    doubt = exchange_s(scenario) / 2 * len(usable) / sum(each.time_s for each in usable)
    # Where stays differ in length, they show that for themselves.
    by_length, _ = regress(
        [(j, each.promised_w) for j, each in zip(promised_j, usable, strict=True)], gains_j
    )
    best = min(ratio.widened(doubt * ratio.value), by_length, key=lambda each: each.uncertainty)
    # A charge ends on a reading that is high enough, so noise in the readings flatters it.
    best = best.widened(best.scatter * len(usable) / sum(promised_j))
    return best if best.is_sure else _too_short(best)


def promised_w(scenario: Scenario, sensor: Sensor, visit: LoggedVisit, radius_m: float) -> float:
    """NaN if it depends on where the collector stood, and that is unknown."""
    here, there = (visit.x_m, visit.y_m), (sensor.x, sensor.y)
    if math.isnan(visit.x_m):
        return math.nan if scenario.charging.table else scenario.charging.received_w(0.0)
    off_axis_rad = wrapped_rad(bearing_rad(here, there) - visit.yaw_rad)
    return scenario.charging.received_w(math.dist(here, there) - radius_m, off_axis_rad)


def _charge(
    scenario: Scenario, sensor: Sensor, visit: LoggedVisit, radius_m: float
) -> _Charge | None:
    """None if a dead charger, or a battery that took no more, may have had a part in it."""
    if visit.charging != 1 or visit.outcome not in (Outcome.SERVED, Outcome.OVERSTAYED):
        return None
    exchanges = 2 if scenario.hardware.key_file else 1  # A hello comes first.
    time_s = (
        visit.ended_s - visit.began_s - waking.wake_s(sensor) - exchanges * exchange_s(scenario)
    )
    power_w = promised_w(scenario, sensor, visit, radius_m)
    if not (time_s > 0 and power_w > 0 and visit.level_after_j < _FULL_SHARE * sensor.battery_j):
        return None
    spent_j = (energy.sensing_w(sensor) + sensor.awake_w * bool(waking.wake_s(sensor))) * time_s
    spent_j += visit.records * energy.record_bits(sensor) * energy.transmit_j_per_bit(scenario)
    return _Charge(power_w, time_s, visit.level_after_j - visit.level_before_j + spent_j)


def _too_short(best: Estimate) -> str:
    why = "too few" if math.isinf(best.uncertainty) else "too short or too uneven"
    return f"the charges were {why}; that takes several of 10 s or more that stop short of full"
