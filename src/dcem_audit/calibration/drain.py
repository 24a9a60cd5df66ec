"""Each sensor's drain, from how its level falls between charges.

A sensor that sleeps spends much of it on being woken for pulls. Where its levels show that apart
from the steady fall, both are fitted. Otherwise pulls are taken to cost what the scenario says, and
any error in that ends up in the steady drain, so the total is still right.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dcem_audit.calibration.charge import unread_s
from dcem_audit.calibration.estimates import (
    UNKNOWN,
    Estimate,
    Floats,
    Measurement,
    against_earlier,
    regress,
)
from dcem_audit.calibration.evidence import Evidence
from dcem_core.model import energy, waking
from dcem_core.parts.boards import WakesBy
from dcem_core.run.logbook import LoggedVisit
from dcem_core.run.messages import Outcome
from dcem_core.scenario.schema import Scenario, Sensor

_LATEST_SHARES = (1 / 8, 1 / 4, 1 / 2, 1)
_HAS_CHANGED = 0.1
_AWAKE_DOUBT = 0.03
"""How long a visit keeps a sensor awake is worked out, and not reported."""
_LEAST_PULLS = 4
_SETTLES_S = 1.0
"""Telemetry this near to a visit may be from the other side of it."""
_UNREPORTED_CHARGE = 4
"""A rise of this many times the usual change from one reading to the next."""
_WAKINGS_UNSEEN = (
    "its wakings do not show apart, so its drain counts them at the scenario's cost; that takes "
    "live telemetry, and four pulls with no charge"
)


class Drain(NamedTuple):
    drain_w: Estimate
    """As `energy.drain_w` counts it."""
    pull_cost: Estimate = UNKNOWN
    """What being woken and pulled takes, as a multiple of the scenario's figure."""


class _Readings(NamedTuple):
    times_s: Floats
    levels_j: Floats
    spent_j: Floats
    """On pulls and wakings until then, by the scenario."""
    spells: Floats
    """Those with the same number have no charge between them."""
    doubts_j: Floats
    """Above 0 for the last reading of a charge, after which a little more came in."""


def fit_drain(
    evidence: Evidence, sensor: Sensor, received_w: float, exchange: Estimate
) -> tuple[Measurement, Measurement]:
    """Its drain and its `awake_w`. If they have changed in the run, what they are now."""
    pulls_w = energy.drain_w(evidence.scenario, sensor) - energy.sensing_w(sensor)
    sources = (_of_telemetry(evidence, sensor), _of_visits(evidence, sensor, received_w, exchange))

    def fit(readings: _Readings) -> Drain:
        return _fit(readings, pulls_w, sleeps=sensor.wakes_by is not WakesBy.ALWAYS_ON)

    drain, pull_cost = min(
        (_latest(each, fit) for each in sources),
        key=lambda each: (not each.pull_cost.is_sure, each.drain_w.uncertainty),
    )
    awake: Measurement = _WAKINGS_UNSEEN
    if drain.is_sure:
        return drain, pull_cost.scaled(sensor.awake_w) if pull_cost.is_sure else awake
    why = "its level was not seen to fall far enough; run for longer between its charges"
    if math.isinf(sensor.battery_j):
        why = "its battery has no limit; give battery_j"
    elif not any(len(each.times_s) for each in sources):
        why = "its level was never heard; check that it is alive and visited"
    return why, why


def _of_telemetry(evidence: Evidence, sensor: Sensor) -> _Readings:
    readings = [each for each in evidence.telemetry(sensor.id) if math.isfinite(each[1])]
    times_s, levels_j = np.reshape(readings, (-1, 2)).T
    visits = evidence.visits_to[sensor.id]
    begun = np.searchsorted([visit.began_s - _SETTLES_S for visit in visits], times_s)
    ended = np.searchsorted(sorted(visit.ended_s + _SETTLES_S for visit in visits), times_s)
    spells = np.cumsum([0, *map(_ends_a_spell, visits)])[ended]
    rises_j = np.diff(levels_j, prepend=levels_j[:1])
    usual_j = np.median(np.abs(rises_j)) if readings and evidence.has_reports else 0.0
    spells += np.cumsum(rises_j > _UNREPORTED_CHARGE * usual_j)
    columns = (times_s, levels_j, _spent_j(evidence, sensor)[ended], spells, 0 * times_s)
    return _Readings(*(each[begun == ended] for each in columns))


def _of_visits(
    evidence: Evidence, sensor: Sensor, received_w: float, exchange: Estimate
) -> _Readings:
    scenario, rows, spell, spent_j = evidence.scenario, [], 0, _spent_j(evidence, sensor)
    awake_w = sensor.awake_w * (sensor.wakes_by is not WakesBy.ALWAYS_ON)
    for number, visit in enumerate(evidence.visits_to[sensor.id]):
        # The charger is on while it wakes, so a sleeper's first reading has some of the charge.
        if not (awake_w and visit.charging):
            woken_j = spent_j[number] + awake_w * _waking_s(sensor)
            rows.append((visit.began_s, visit.level_before_j, woken_j, spell, 0.0))
        spell += _ends_a_spell(visit)
        if visit.charging == 1 and visit.outcome == Outcome.SERVED:
            room_j = sensor.battery_j - visit.level_after_j
            more_j = min(received_w * unread_s(scenario, sensor, visit, exchange), room_j)
            level_j = visit.level_after_j + more_j
            doubt_j = max(min(received_w * exchange.uncertainty, room_j), 1e-12)
            so_far_j = spent_j[number + 1] - awake_w * waking.linger_s(scenario.radio)
            rows.append((visit.ended_s, level_j, so_far_j, spell, doubt_j))
    table = np.reshape(rows, (-1, 5))
    return _Readings(*table[np.isfinite(table[:, 1])].T)


def _ends_a_spell(visit: LoggedVisit) -> bool:
    """A sensor that does not answer may be dead, and then draws nothing."""
    return visit.charging != 0 or math.isnan(visit.level_before_j)


def _spent_j(evidence: Evidence, sensor: Sensor) -> Floats:
    """Before each visit, and after the last."""
    visits = evidence.visits_to[sensor.id]
    return np.cumsum([0.0, *(_cost_j(evidence.scenario, sensor, visit) for visit in visits)])


def _cost_j(scenario: Scenario, sensor: Sensor, visit: LoggedVisit) -> float:
    cost_j = visit.records * energy.record_bits(sensor) * energy.sending_j_per_bit(scenario, sensor)
    if sensor.wakes_by is WakesBy.ALWAYS_ON:
        return cost_j
    talking_s = visit.ended_s - visit.began_s - sensor.wake_s
    return cost_j + sensor.awake_w * (
        _waking_s(sensor) + talking_s + waking.linger_s(scenario.radio)
    )


def _waking_s(sensor: Sensor) -> float:
    """Of the time that it is called for, what it spends awake."""
    return sensor.wake_s / 2 if sensor.wakes_by is WakesBy.WINDOW else sensor.wake_s


def _latest(readings: _Readings, fit: Callable[[_Readings], Drain]) -> Drain:
    """Over as much of the end of the run as agrees with what came after it."""
    best, count = Drain(UNKNOWN), len(readings.times_s)
    for share in _LATEST_SHARES:
        wider = fit(_Readings(*(each[count - int(share * count) :] for each in readings)))
        was, now = best.drain_w, wider.drain_w
        if wider.pull_cost.is_sure and not best.pull_cost.is_sure:
            best = wider
        elif was.is_sure and was.differs_from(now._replace(uncertainty=0.0), _HAS_CHANGED):
            break
        elif (
            now.uncertainty <= was.uncertainty and wider.pull_cost.is_sure >= best.pull_cost.is_sure
        ):
            best = wider
    return best


def _fit(readings: _Readings, pulls_w: float, *, sleeps: bool) -> Drain:
    table = np.column_stack([readings.times_s, readings.spent_j, -readings.levels_j])
    alive = np.flatnonzero(readings.levels_j > 0)
    spells = np.split(alive, np.flatnonzero(np.diff(readings.spells[alive])) + 1)
    if not (spells := [spell for spell in spells if len(spell) > 1]):
        return Drain(UNKNOWN)
    rows = np.concatenate([against_earlier(table[spell]) for spell in spells])
    (steady,) = regress(rows[:, 0], rows[:, 2] - rows[:, 1])
    found = Drain(steady._replace(value=steady.value + pulls_w))
    pulls = sum(np.count_nonzero(np.diff(readings.spent_j[spell])) for spell in spells)
    if sleeps and pulls >= _LEAST_PULLS:
        # With time and the pulls beyond the plan's allowance as inputs, the first weight is all.
        inputs = np.column_stack([rows[:, 0], rows[:, 1] - pulls_w * rows[:, 0]])
        apart = Drain(*regress(inputs, rows[:, 2]))
        if apart.drain_w.is_sure and apart.pull_cost.is_sure:
            doubt = _AWAKE_DOUBT * apart.pull_cost.value
            found = Drain(apart.drain_w.widened(doubt * pulls_w), apart.pull_cost.widened(doubt))
    # A charge ends on a reading that is high enough, so noise in that one adds to the fall. The
    # more readings follow it, the less say it has.
    doubts_j = sum(
        (doubt_j + found.drain_w.scatter) * min(1.0, 6 / (len(spell) + 1))
        for spell in spells
        if (doubt_j := readings.doubts_j[spell[0]])
    )
    time_s = sum(np.ptp(readings.times_s[spell]) for spell in spells)
    return found._replace(drain_w=found.drain_w.widened(doubts_j / time_s))
