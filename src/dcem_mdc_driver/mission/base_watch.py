"""What the base station's beacon tells a robot: the time, and whether their scenarios agree."""

from collections import deque

from dcem_core.run.messages import Beacon
from dcem_core.scenario.digest import digests
from dcem_core.scenario.schema import Scenario

CLOCK_TOLERANCE_S = 2.0
_BEACONS_KEPT = 6
_EARLIEST_DATE_S = 1e8


class BaseWatch:
    def __init__(self, scenario: Scenario) -> None:
        self.differing: list[str] = []
        """The parts of the scenario that are not as the base station has them."""
        self.is_simulated = False
        """Whether the fleet's clock counts from the start of a run, and so is no date."""
        self._digests = digests(scenario)
        self._leads_s: deque[float] = deque(maxlen=_BEACONS_KEPT)

    @property
    def fleet_ahead_s(self) -> float | None:
        """Of the clock given to `hear`. A beacon's delay only lessens it, so the most counts."""
        return max(self._leads_s, default=None)

    @property
    def trouble(self) -> str:
        if not self.differing:
            return ""
        return (
            f"this robot's scenario differs from the base station's in {', '.join(self.differing)};"
            " it takes no new tour until it is restarted with the same file"
        )

    def hear(self, now_s: float, beacon: Beacon) -> None:
        self._leads_s.append(beacon.at_s - now_s)
        self.is_simulated = beacon.at_s < _EARLIEST_DATE_S
        theirs = zip(beacon.parts, beacon.digests, strict=False)
        self.differing = [
            part for part, digest in theirs if self._digests.get(part, digest) != digest
        ]
