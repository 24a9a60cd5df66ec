"""A collector's top speed, from the middles of its straight runs.

Plans allow for turning and speeding up apart from it, and waiting for another robot is not speed.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

from dcem_audit.calibration.estimates import Estimate, typical_ratio
from dcem_audit.calibration.evidence import Evidence
from dcem_core.run.logbook import LoggedState
from dcem_core.run.messages import Phase
from dcem_core.scenario.schema import Collector
from dcem_core.space.geometry import wrapped_rad

LONGEST_UNHEARD_S = 11.0
"""After a longer gap, the way that a robot took is unknown."""

_STRAIGHT_RAD = 0.15
_CREEPING = 0.4
"""Of the speed of its fastest tenth of driving."""
_SHORTEST_S = 1.5
_NOISES = 3
_SLIP = 0.01
"""A step may be this many times the scatter off, and this share of its length."""


def fit_speed(evidence: Evidence, robots: Sequence[Collector]) -> Estimate:
    spans = [span for robot in robots for span in _at_speed(evidence.states[robot.id], robot)]
    return typical_ratio([apart_m(*span) for span in spans], [b.at_s - a.at_s for a, b in spans])


def apart_m(one: LoggedState, other: LoggedState) -> float:
    return math.hypot(one.x_m - other.x_m, one.y_m - other.y_m)


def steps_m(states: list[LoggedState], speed: Estimate) -> list[float]:
    """How far it drove from each state to the next.

    A localiser's fixes make positions jump by more than a stop shortens a stretch. So amid a run
    at full speed the time says how far it went, and amid a stay it went nowhere.
    """
    pairs = list(itertools.pairwise(states))
    seen_m = [apart_m(*pair) for pair in pairs]
    if not speed.is_sure:
        return seen_m
    noise_m, steps = _NOISES * speed.scatter, list(seen_m)
    full_m = [speed.value * (b.at_s - a.at_s) for a, b in pairs]
    is_full = [abs(s - f) <= noise_m + _SLIP * f for s, f in zip(seen_m, full_m, strict=True)]
    for i in range(1, len(pairs) - 1):
        if all(state.phase == Phase.SERVING for state in states[i - 1 : i + 2]):
            steps[i] *= seen_m[i] > noise_m
        elif all(is_full[i - 1 : i + 2]) and full_m[i] > noise_m:
            steps[i] = full_m[i]
    return steps


def _at_speed(
    states: list[LoggedState], robot: Collector
) -> Iterator[tuple[LoggedState, LoggedState]]:
    speeds_mps = {
        (a, b): apart_m(a, b) / (b.at_s - a.at_s)
        if a.phase == b.phase
        and a.phase in (Phase.DRIVING, Phase.RETURNING)
        and b.at_s - a.at_s <= LONGEST_UNHEARD_S
        and abs(wrapped_rad(b.yaw_rad - a.yaw_rad)) <= _STRAIGHT_RAD
        else 0.0
        for a, b in itertools.pairwise(states)
    }
    moving_mps = sorted(filter(None, speeds_mps.values()))
    fast_mps = moving_mps[int(0.9 * len(moving_mps))] if moving_mps else math.inf
    ramp_s = 0.5 + fast_mps / robot.accel_mps2
    for is_fast, group in itertools.groupby(
        speeds_mps, lambda pair: speeds_mps[pair] > _CREEPING * fast_mps
    ):
        pairs = list(group)
        from_s, until_s = pairs[0][0].at_s + ramp_s, pairs[-1][1].at_s - ramp_s
        middle = [state for state, _ in pairs if is_fast and from_s <= state.at_s <= until_s]
        # In pieces, so that a bend or a wait spoils only one of them.
        start = 0
        for end, state in enumerate(middle):
            time_s = state.at_s - middle[start].at_s
            if time_s >= (_SHORTEST_S if end == len(middle) - 1 else LONGEST_UNHEARD_S / 2):
                yield middle[start], state
                start = end
