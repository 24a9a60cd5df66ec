"""What a collector's battery does at its berth: it gains on a dock, and runs down without one."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dcem_audit.calibration.estimates import Estimate, Floats, Measurement, regress, typical_ratio
from dcem_audit.calibration.evidence import Evidence
from dcem_core.run.tally import AT_HOME
from dcem_core.scenario.schema import Collector

_CLEAR_CHANGE = 0.015
"""Of the battery: more than the noise of a gauge."""
_USUALLY_TAPERS_ABOVE = 0.8
_CEILINGS = (_USUALLY_TAPERS_ABOVE, 0.7, 0.6, 0.5, 0.4, 0.995)
"""Shares of the battery, below each of which it is tried whether the power is steady."""
# How fast the power falls with the level: in shares of it, for a whole battery.
_STEADY = 0.1
_GENTLEST_TAPER = 1.0


def fit_dock(evidence: Evidence, robots: Sequence[Collector]) -> Measurement:
    """Its power before the battery tapers it off."""
    rows = _changes(evidence, robots)
    rows = rows[rows[:, 1] > 0]  # A dead dock, or one that was missed, lets the level fall.
    for ceiling in _CEILINGS:
        times_s, gains_j, shares = rows[rows[:, 2] <= ceiling].T
        power = typical_ratio(gains_j, times_s)
        if not power.is_sure:
            continue
        middles = shares - gains_j / (2 * robots[0].battery_j)
        _, fall = regress(np.column_stack([times_s, times_s * (middles.mean() - middles)]), gains_j)
        if fall.value - fall.uncertainty > _STEADY * power.value:
            continue
        is_steady = fall.value + fall.uncertainty < _GENTLEST_TAPER * power.value
        if is_steady or ceiling <= _USUALLY_TAPERS_ABOVE:
            return power
    seen = "it was not seen to charge for long enough"
    if len(rows) > 2 and rows[:, 2].min() > _USUALLY_TAPERS_ABOVE - 0.05:
        seen = "it was only seen to charge a nearly full battery, which takes less"
    return f"{seen}; let it charge from under 70%"


def fit_parked(evidence: Evidence, robots: Sequence[Collector]) -> Estimate:
    rows = _changes(evidence, robots)
    times_s, gains_j, _ = rows[(rows[:, 1] < 0) & (rows[:, 2] > 0)].T
    return typical_ratio(-gains_j, times_s)


def _changes(evidence: Evidence, robots: Sequence[Collector]) -> Floats:
    """From reading to reading: the time, the gain, and the share of the battery that it ends on."""
    rows = []
    for robot in robots:
        for phase, stay in itertools.groupby(evidence.states[robot.id], lambda state: state.phase):
            # The level that it arrives with is an estimate.
            readings = [s for s in list(stay)[1:] if phase in AT_HOME and s.battery_j < math.inf]
            start = 0
            for end, state in enumerate(readings):
                gain_j = state.battery_j - readings[start].battery_j
                if abs(gain_j) >= _CLEAR_CHANGE * robot.battery_j:
                    time_s, start = state.at_s - readings[start].at_s, end
                    rows.append((time_s, gain_j, state.battery_j / robot.battery_j))
    return np.reshape(rows, (-1, 3))
