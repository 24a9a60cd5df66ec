"""Running totals of what the supervisor saw. A run with no simulator is judged by them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import ConfigDict

from dcem_core.run.messages import Phase

AT_HOME = (Phase.PARKED, Phase.DELIVERING)
_TOURS_KEPT = 200
NOTED_WITHIN_S = 35.0
"""A collector in contact is noted at least every half minute."""


class TracedPose(NamedTuple):
    at_s: float
    x_m: float
    y_m: float
    yaw_rad: float
    phase: int
    battery_j: float


@dataclass
class CollectorTally:
    last: TracedPose
    distance_m: float = 0.0
    time_s: float = 0.0
    """Away from its berth."""
    charging_s: float = 0.0
    left_s: float | None = None
    """When it was first heard on the tour that it is on."""
    home_until_s: float = 0.0
    """When it was last heard before that."""
    trips: int = 0
    """Those that it has set out on."""


@dataclass
class Tally:
    __pydantic_config__ = ConfigDict(ser_json_inf_nan="constants")

    deadline_s: float
    collectors: dict[str, CollectorTally] = field(default_factory=dict)
    lowest_j: list[float] = field(default_factory=list)
    """Of each sensor, measured or forecast."""
    tours_s: list[tuple[float, float]] = field(default_factory=list)
    """When each of the latest tours ended, and how long it took."""
    longest_tour_s: float = 0.0
    tours_past_deadline: int = 0
    tours_in_doubt: int = 0
    """Those that may have been late, in a time when nothing was heard."""
    thinned_until_s: float = 0.0

    def add_pose(self, collector: str, pose: TracedPose) -> None:
        own = self.collectors.setdefault(collector, CollectorTally(pose))
        before, own.last = own.last, pose
        if before.phase not in AT_HOME:
            own.distance_m += math.dist((before.x_m, before.y_m), (pose.x_m, pose.y_m))
            own.time_s += pose.at_s - before.at_s
            own.charging_s += (pose.at_s - before.at_s) * (before.phase == Phase.SERVING)
        self.tours_in_doubt += self._is_long_gap(pose.at_s - before.at_s)
        if own.left_s is None and pose.phase in (Phase.DRIVING, Phase.SERVING, Phase.RETURNING):
            own.left_s, own.home_until_s = pose.at_s, before.at_s
            own.trips += 1
        elif own.left_s is not None and pose.phase in AT_HOME:
            self.tours_in_doubt += pose.at_s - own.home_until_s > self.deadline_s
            time_s, own.left_s = before.at_s - own.left_s, None
            self.tours_s = [*self.tours_s[1 - _TOURS_KEPT :], (before.at_s, time_s)]
            self.longest_tour_s = max(self.longest_tour_s, time_s)
            self.tours_past_deadline += time_s > self.deadline_s

    def add_levels(self, levels_j: Sequence[float]) -> None:
        pairs = itertools.zip_longest(self.lowest_j, levels_j, fillvalue=math.inf)
        self.lowest_j = list(map(min, pairs))

    def late_tours(self, now_s: float) -> int:
        """With those that are still out."""
        left_s = (own.left_s for own in self.collectors.values() if own.left_s is not None)
        return self.tours_past_deadline + sum(now_s - at_s > self.deadline_s for at_s in left_s)

    def heard_throughout(self, now_s: float) -> bool:
        """Whether no tour can have been late unseen."""
        gaps_s = (now_s - own.last.at_s for own in self.collectors.values())
        return not self.tours_in_doubt and not any(map(self._is_long_gap, gaps_s))

    def _is_long_gap(self, gap_s: float) -> bool:
        return gap_s > max(self.deadline_s, NOTED_WITHIN_S)
