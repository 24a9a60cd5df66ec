"""A collector's battery over a run of trips: on a dock between them, or swapped by a person."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcem_core.model.walk import usable_j
from dcem_core.scenario.schema import Collector

Floats = NDArray[np.float64]


class Usage(NamedTuple):
    """For each trip of a collector that starts full."""

    used_j: Floats
    """How far from full it is on leaving."""
    swaps: NDArray[np.intp]
    """How many batteries it has been given since the trip before."""


def usage(robot: Collector, leaves_s: Floats, homes_s: Floats, energies_j: Floats) -> Usage:
    """The trips are in order of time, which starts at 0."""
    pauses_s = leaves_s - np.r_[0.0, homes_s][:-1]
    if robot.recharge == "dock":
        used_j = shortfalls_j(np.r_[0.0, energies_j][:-1] - robot.dock_w * pauses_s)
        return Usage(used_j, np.zeros(len(leaves_s), dtype=np.intp))
    limit_j, spent_j, levels, swaps = usable_j(robot), 0.0, [], []
    for pause_s, energy_j in zip(pauses_s.tolist(), energies_j.tolist(), strict=True):
        count, spent_j = 0.0, spent_j + robot.parked_w * pause_s
        if robot.parked_w and spent_j > limit_j > 0:  # It ran down while it was parked.
            count, spent_j = divmod(spent_j, limit_j)
        if spent_j and spent_j + energy_j > limit_j:
            count, spent_j = count + 1, 0.0
        levels.append(spent_j)
        swaps.append(count)
        spent_j += energy_j
    return Usage(np.array(levels), np.array(swaps, dtype=np.intp))


def shortfalls_j(losses_j: Floats) -> Floats:
    """How far from full after each loss, where a gain beyond full is wasted."""
    totals_j = np.cumsum(losses_j)
    return totals_j - np.minimum.accumulate(np.minimum(totals_j, 0))
