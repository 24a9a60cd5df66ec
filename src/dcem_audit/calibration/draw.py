"""What a collector draws on its trips: for each second, each metre and each second of charging.

Between two readings of its gauge a driver reports its own estimate, and a fit to that would only
give the scenario back. So the readings are picked out first: they are where the level departs from
the estimate. What was used from each to the next is then set against what the robot did.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcem_audit.calibration.estimates import UNKNOWN, Estimate, Floats, against_earlier, regress
from dcem_audit.calibration.evidence import Evidence
from dcem_audit.calibration.speed import LONGEST_UNHEARD_S, apart_m, steps_m
from dcem_core.model import energy
from dcem_core.run.logbook import LoggedState
from dcem_core.run.messages import Phase
from dcem_core.run.tally import AT_HOME
from dcem_core.scenario.schema import Collector

_AT_BERTH_M = 0.25
_SLOWEST_GAUGE_S = 20.0
_SHORTEST_ROW_S = 4.0
_LATE_S = (0.05, 3.0)
"""The least and the most delay that is looked for in a state."""
_UNDONE = 0.2
"""Of a correction, what may be left for it to count as undone."""
_SWAP_SHARE = 0.05
_PROOF_OF_A_GAUGE = 0.05
"""The share of a trip's energy by which no estimate strays from the model on its own."""
_USUAL_POSITION_NOISE_M = 0.05
_NOISE_AT_STOPS = 1.5
"""Positions are this much less sure around a stop than amid a straight run."""
_SEEN_STAY_NOISE_S = 0.5


class Draw(NamedTuple):
    idle_w: Estimate
    move_j_per_m: Estimate
    power_w: Estimate
    """The charger's."""
    amounts: tuple[float, ...] = (0.0, 0.0, 0.0)
    """The seconds, metres and seconds of charging that these rest on."""
    used_j: float = 0.0
    has_gauge: bool = False


class _Stretch(NamedTuple):
    """Part of a trip in which all that the robot did is known. It has a row for each state."""

    amounts: Floats
    """Running totals of seconds, metres and seconds of charging."""
    levels_j: Floats
    corrections_j: Floats
    """How far the level fell beyond the driver's estimate, since the state before."""
    is_charging: Floats
    is_timely: NDArray[np.bool_]
    has_learnt: Floats
    """1 where its consumption ratio changed, which only a reading does."""


def fit_draw(evidence: Evidence, robots: Sequence[Collector], speed: Estimate) -> Draw:
    stretches = [each for robot in robots for each in _stretches(evidence, robot, speed)]
    if not stretches:
        return Draw(UNKNOWN, UNKNOWN, UNKNOWN)
    gaps_s = np.concatenate([np.diff(each.amounts[each.has_learnt > 0, 0]) for each in stretches])
    every_s = min(float(np.quantile(gaps_s, 0.25)) if len(gaps_s) else math.inf, _SLOWEST_GAUGE_S)
    # A coarse gauge is exact only as it steps.
    step_j = float(np.median([each.corrections_j.max() for each in stretches]))
    ways = (
        [_readings(each, every_s) for each in stretches],
        [np.flatnonzero(each.corrections_j > step_j / 2).tolist() for each in stretches],
    )
    noise_m = _NOISE_AT_STOPS * speed.scatter if speed.is_sure else _USUAL_POSITION_NOISE_M
    noise = np.array([0.0, noise_m, 0.0 if evidence.has_reports else _SEEN_STAY_NOISE_S])
    tables = [list(map(_at_readings, stretches, readings)) for readings in ways]
    draws = [_fit(each, noise, by_levels=by) for each in tables for by in (False, True)]
    if not (robots[0].idle_w or any(draw.idle_w.is_sure for draw in draws)):
        # The paper's robots always drive or charge, so their time cannot show apart. It is free.
        draws += [_fit(each, noise, by_levels=False, first_column=1) for each in tables]
    return min(draws, key=_doubt)


def _at_readings(stretch: _Stretch, readings: list[int]) -> Floats:
    """Its running totals, whether the charger was on, and the energy used.

    A collector's reports and its states are timed by clocks that differ a little. The weight of
    the charger's being on takes that up.
    """
    readings = [index for index in readings if stretch.is_timely[index]]
    times_s, kept = stretch.amounts[:, 0], readings[:1]
    for index in readings:
        if times_s[index] - times_s[kept[-1]] >= _SHORTEST_ROW_S:
            kept.append(index)
    return np.column_stack([stretch.amounts, stretch.is_charging, -stretch.levels_j])[kept]


def _fit(tables: list[Floats], noise: Floats, *, by_levels: bool, first_column: int = 0) -> Draw:
    """Going by levels suits a noisy gauge, and going by their changes suits uneven ground."""
    changes = np.concatenate([np.diff(table, axis=0) for table in tables])
    rows = np.concatenate(list(map(against_earlier, tables))) if by_levels else changes
    noise = noise[first_column:] / math.sqrt(1 + by_levels)
    fitted = regress(rows[:, first_column:-1], rows[:, -1], [*noise, 0.0])
    idle, move, charger, _ = [UNKNOWN] * first_column + fitted
    *amounts, _, used_j = changes.sum(axis=0).tolist()
    return Draw(idle, move, charger, tuple(amounts), used_j, has_gauge=True)


def _doubt(draw: Draw) -> tuple[float, float]:
    doubt_j = draw.move_j_per_m.uncertainty * draw.amounts[1]
    return doubt_j / draw.used_j if draw.used_j > 0 else math.inf, -draw.used_j


def _readings(stretch: _Stretch, every_s: float) -> list[int]:
    """The largest correction within the gauge's period is a reading, or else none there matters."""
    times_s, sizes_j = stretch.amounts[:, 0], np.abs(stretch.corrections_j)
    reach_s = max(0.0, every_s - 0.5)
    starts = np.searchsorted(times_s, times_s - reach_s)
    ends = np.searchsorted(times_s, times_s + reach_s, side="right")
    return [
        i
        for i in range(1, len(times_s))
        if stretch.has_learnt[i]
        or (
            times_s[i] + reach_s <= times_s[-1] and sizes_j[i] >= sizes_j[starts[i] : ends[i]].max()
        )
    ]


def _stretches(evidence: Evidence, robot: Collector, speed: Estimate) -> Iterator[_Stretch]:
    scenario, visits = evidence.scenario, evidence.visits_by[robot.id]
    known = [visit for visit in visits if not math.isnan(visit.charging)]
    edges_s = np.array([-1.0, *(s for visit in known for s in (visit.began_s, visit.ended_s))])
    edges_s = np.maximum.accumulate(edges_s)
    on_s = np.cumsum([0.0, *(s for v in known for s in (0, v.charging * (v.ended_s - v.began_s)))])
    model = np.array([robot.idle_w, robot.move_j_per_m, scenario.charging.power_w])
    # Any other driver says so when it has no gauge.
    may_lack_gauge = robot.recharge == "swap" and scenario.planning == "tours"

    def is_explained(state: LoggedState) -> bool:
        """A stay that was cut short has no report, and the charger may have been on."""
        if state.at_s < evidence.visits_since_s:
            return False
        edge = int(np.searchsorted(edges_s, state.at_s, side="right"))
        is_reported = edge % 2 == 0 or state.at_s - edges_s[edge - 1] < 0.5
        return state.phase != Phase.SERVING or is_reported

    for states in _unbroken(evidence.states[robot.id], robot, is_explained):
        times_s = np.array([state.at_s for state in states])
        metres = np.cumsum([0.0, *steps_m(states, speed)])
        amounts = np.column_stack([times_s, metres, np.interp(times_s, edges_s, on_s)])
        levels_j = np.array([state.battery_j for state in states])
        ratios = np.array([state.consumption_ratio for state in states])
        estimated_j = ratios[:-1] * (np.diff(amounts, axis=0) @ model)
        corrections_j = np.r_[0.0, -np.diff(levels_j) - estimated_j]
        is_timely = _set_late_ones_aside(times_s, corrections_j, robot)
        is_charging = np.interp(times_s + 1e-3, edges_s, on_s) > amounts[:, 2] + 1e-4
        has_learnt = np.r_[0.0, np.diff(ratios) != 0]
        # A driver that restarts makes one correction with no gauge.
        strayed_j = abs(corrections_j.sum() - max(corrections_j, key=abs))
        has_strayed = strayed_j > _PROOF_OF_A_GAUGE * estimated_j.sum()
        if has_learnt.any() or has_strayed or (evidence.has_reports and not may_lack_gauge):
            yield _Stretch(
                amounts, levels_j, corrections_j, 1.0 * is_charging, is_timely, has_learnt
            )


def _set_late_ones_aside(
    times_s: Floats, corrections_j: Floats, robot: Collector
) -> NDArray[np.bool_]:
    """Which states were heard on time. A late one seems a correction, which the next undoes."""
    is_timely = np.ones(len(times_s), dtype=bool)
    for first in np.flatnonzero(corrections_j < -_LATE_S[0] * energy.driving_w(robot)):
        end = int(np.searchsorted(times_s, times_s[first] + _LATE_S[1], side="right"))
        totals_j = np.cumsum(corrections_j[first:end])
        if len(undone := np.flatnonzero(np.abs(totals_j) < -_UNDONE * totals_j[0])):
            corrections_j[first : first + undone[0] + 1] = 0.0
            is_timely[first : first + undone[0]] = False
    return is_timely


def _unbroken(
    states: list[LoggedState], robot: Collector, is_explained: Callable[[LoggedState], bool]
) -> list[list[LoggedState]]:
    """The runs of states in which it was off its berth, powered and heard."""
    runs: list[list[LoggedState]] = [[]]
    berth = next((state for state in states if state.phase in AT_HOME), None)
    for before, state in itertools.pairwise(states):
        berth = state if state.phase in AT_HOME else berth
        is_out = berth is None or apart_m(berth, state) > _AT_BERTH_M
        is_on = state.phase != Phase.NO_ODOMETRY and 0 < state.battery_j < math.inf
        counts = is_out and is_on and is_explained(state)
        has_stood = apart_m(before, state) < _AT_BERTH_M and before.phase == state.phase
        is_followed = has_stood or state.at_s - before.at_s <= LONGEST_UNHEARD_S
        is_swapped = state.battery_j - before.battery_j > _SWAP_SHARE * robot.battery_j
        if runs[-1] and (is_swapped or not (counts and is_followed)):
            runs.append([])
        if counts:
            runs[-1].append(state)
    return [run for run in runs if len(run) > 2]
