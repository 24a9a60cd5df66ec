"""Each sensor's drain, from how its level falls between charges.

What the scenario says that pulls and wakings take is put back before the slope is fitted, so any
error in those ends up in the steady drain, and the total is right.
"""

import math
from typing import NamedTuple

import numpy as np

from dcem_audit.calibration.charge import exchange_s
from dcem_audit.calibration.estimates import UNKNOWN, Estimate, Floats, Measurement, regress
from dcem_audit.calibration.evidence import Evidence
from dcem_core.model import energy, waking
from dcem_core.run.messages import Outcome
from dcem_core.scenario.schema import Sensor

_LATEST_SHARES = (1 / 8, 1 / 4, 1 / 2, 1)
_HAS_CHANGED = 0.1
_SETTLES_S = 1.0
"""Telemetry this near to a charge may be from the other side of it."""


class _Readings(NamedTuple):
    times_s: Floats
    levels_j: Floats
    spent_j: Floats
    """On pulls and wakings until then, by the scenario."""
    spells: Floats
    """Those with the same number have no charge between them."""
    doubts_j: Floats
    """Above 0 for the last reading of a charge, after which a little more came in."""


def fit_drain(evidence: Evidence, sensor: Sensor, received_w: float) -> Measurement:
    """As `energy.drain_w` counts it. If it has changed in the run, what it is now."""
    if math.isinf(sensor.battery_j):
        return "its battery has no limit; give battery_j"
    sending_w = energy.drain_w(evidence.scenario, sensor) - energy.sensing_w(sensor)
    sources = (_of_telemetry(evidence, sensor), _of_visits(evidence, sensor, received_w))
    best = min((_latest_slope(each) for each in sources), key=lambda e: e.uncertainty)
    drain = best._replace(value=max(0.0, best.value) + sending_w)
    if drain.is_sure:
        return drain
    if not any(len(each.times_s) for each in sources):
        return "its level was never heard; check that it is alive and visited"
    return "its level was not seen to fall far enough; run for longer between its charges"


def _of_telemetry(evidence: Evidence, sensor: Sensor) -> _Readings:
    times_s, levels_j = np.reshape(evidence.telemetry(sensor.id), (-1, 2)).T
    visits = evidence.visits_to[sensor.id]
    breaks = [v for v in visits if v.charging != 0 or Outcome(v.outcome).blames_sensor]
    begun = np.searchsorted([v.began_s - _SETTLES_S for v in breaks], times_s)
    ended = np.searchsorted(sorted(v.ended_s + _SETTLES_S for v in breaks), times_s)
    spent_j = _spent_j(evidence, sensor)[np.searchsorted([v.began_s for v in visits], times_s)]
    # A rise is a charge that nobody reported.
    rises_j = np.diff(levels_j, prepend=math.inf)
    noise_j = np.median(np.abs(rises_j[1:])) if len(levels_j) > 1 else 0.0
    spells = ended + np.cumsum(rises_j > (4 * noise_j if evidence.has_reports else 0))
    columns = (times_s, levels_j, spent_j, spells, np.zeros(len(times_s)))
    return _Readings(*(each[begun == ended] for each in columns))


def _of_visits(evidence: Evidence, sensor: Sensor, received_w: float) -> _Readings:
    rows, spell, spent_j = [], 0, _spent_j(evidence, sensor)
    unseen_j = received_w * exchange_s(evidence.scenario)
    for number, visit in enumerate(evidence.visits_to[sensor.id]):
        rows.append((visit.began_s, visit.level_before_j, spent_j[number], spell, 0.0))
        if visit.charging != 0 or math.isnan(visit.level_before_j):
            spell += 1
        if visit.charging == 1 and visit.outcome == Outcome.SERVED:
            more_j = min(unseen_j, sensor.battery_j - visit.level_after_j)
            level_j, doubt_j = visit.level_after_j + more_j, max(more_j / 2, 1e-12)
            lingering_j = sensor.awake_w * waking.linger_s(evidence.scenario.radio)
            before_j = spent_j[number + 1] - lingering_j * bool(waking.wake_s(sensor))
            rows.append((visit.ended_s, level_j, before_j, spell, doubt_j))
    table = np.reshape(rows, (-1, 5))
    return _Readings(*table[np.isfinite(table[:, 1])].T)


def _spent_j(evidence: Evidence, sensor: Sensor) -> Floats:
    """Before each visit, and after the last."""
    scenario = evidence.scenario
    record_j = energy.record_bits(sensor) * energy.transmit_j_per_bit(scenario)
    waking_j, visits = waking.waking_j(scenario.radio, sensor), evidence.visits_to[sensor.id]
    return np.cumsum([0.0, *(visit.records * record_j + waking_j for visit in visits)])


def _latest_slope(readings: _Readings) -> Estimate:
    """Over as much of the end of the run as agrees with what came after it."""
    best, count = UNKNOWN, len(readings.times_s)
    for share in _LATEST_SHARES:
        slope = _slope(_Readings(*(each[count - int(share * count) :] for each in readings)))
        if best.is_sure and best.differs_from(slope, _HAS_CHANGED):
            break
        if slope.uncertainty <= best.uncertainty or slope.is_sure:
            best = slope
    return best


def _slope(readings: _Readings) -> Estimate:
    times_s, falls_j, spans_s, doubts_j, tops = [], [], [], [], 0
    for spell in np.split(
        np.arange(len(readings.spells)), np.flatnonzero(np.diff(readings.spells)) + 1
    ):
        spell = spell[readings.levels_j[spell] > 0]  # A flat sensor draws nothing.
        if len(spell) < 2:
            continue
        times_s += _against_earlier(readings.times_s[spell])
        falls_j += _against_earlier(-readings.levels_j[spell] - readings.spent_j[spell])
        spans_s.append(np.ptp(readings.times_s[spell]))
        # One reading among many has little say.
        doubts_j.append(readings.doubts_j[spell[0]] * min(1.0, 6 / (len(spell) + 1)))
        tops += bool(doubts_j[-1]) * min(1.0, 6 / (len(spell) + 1))
    (slope,) = regress(times_s, falls_j)
    # A charge ends on a reading that is high enough, so noise in that one adds to the fall.
    doubt_j = sum(doubts_j) + tops * slope.scatter
    return slope.widened(doubt_j / sum(spans_s)) if spans_s else slope


def _against_earlier(values: Floats) -> list[float]:
    """Each less the mean of those before. That drops the starting level, and adds no likeness."""
    counts = np.arange(1, len(values))
    differences = values[1:] - np.cumsum(values)[:-1] / counts
    return list(differences * np.sqrt(counts / (counts + 1)))
