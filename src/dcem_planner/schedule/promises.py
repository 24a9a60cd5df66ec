"""The four promises, and what it costs to be late for each."""

from enum import StrEnum
from typing import NamedTuple


class Promise(StrEnum):
    """In order of rank. The last is only an aim: it steers repairs and raises no alert."""

    HOME = "home"
    E_MIN = "e_min"
    BUFFER = "buffer"
    DEADLINE = "deadline"
    FRESHNESS = "freshness"


class Risk(NamedTuple):
    promise: Promise
    sensor: int | None
    """None if it is the collector's own."""
    slack: float
    """Joules for `HOME`, otherwise seconds. Negative if the promise breaks."""


# Costs are in seconds of lateness. Each rank outweighs any likely sum of those below it.
WEIGHTS = {
    Promise.HOME: 1e9,
    Promise.E_MIN: 1e5,
    Promise.BUFFER: 1e3,
    Promise.DEADLINE: 1.0,
    Promise.FRESHNESS: 0.02,
}
MARGIN_SHARE = 0.05
"""What eating into the margin costs, beside breaking the promise."""
