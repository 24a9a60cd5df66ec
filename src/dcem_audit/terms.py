"""What was promised for a sensor's records, and when, in a run whose scenario may have changed."""

import itertools
import math
from dataclasses import dataclass, field

from dcem_core.run.revisions import History
from dcem_core.run.truth import Span


@dataclass
class Terms:
    """Times count from the start of the run."""

    added_s: float
    removed_s: float = math.inf
    gone_s: float = math.inf
    """When the fleet stopped serving it, after its removal."""
    limits_s: list[tuple[float, float]] = field(default_factory=list)
    rates_bps: list[tuple[float, float]] = field(default_factory=list)
    """Each deadline and each data rate, after the time that it took effect."""
    shortest_limit_s: float = math.inf

    @classmethod
    def of_each(cls, history: History) -> dict[str, "Terms"]:
        found: dict[str, Terms] = {}
        for revision, scenario in zip(history.revisions, history.scenarios, strict=True):
            at_s, leaving = revision.at_s, set(revision.leaving_sensors)
            by_packet = scenario.deadline_applies_to == "packet"
            for name in found.keys() - {sensor.id for sensor in scenario.sensors}:
                found[name].gone_s = min(found[name].gone_s, at_s)
            for sensor in scenario.sensors:
                terms = found.setdefault(sensor.id, cls(at_s))
                terms.gone_s = math.inf
                terms.removed_s = min(terms.removed_s, at_s) if sensor.id in leaving else math.inf
                limit_s = scenario.deadline_of(sensor) if by_packet else math.inf
                terms.shortest_limit_s = min(terms.shortest_limit_s, limit_s)
                for values, value in (
                    (terms.limits_s, limit_s),
                    (terms.rates_bps, sensor.data_rate_bps),
                ):
                    if not values or values[-1][1] != value:
                        values.append((at_s, value))
        return found

    def limit_s(self, made_s: float) -> float:
        """The deadline that a record was made under, or a longer one that came in time."""
        limit_s = self.limits_s[0][1]
        for at_s, later_s in self.limits_s[1:]:
            if at_s <= made_s:
                limit_s = later_s
            elif at_s <= made_s + limit_s:
                limit_s = max(limit_s, later_s)
        return limit_s

    def expired(self, since_s: float, now_s: float) -> list[Span]:
        """The times after `since_s` whose records are owed, and are by now past their deadline."""
        spans = []
        for from_s, until_s in itertools.pairwise([*(at_s for at_s, _ in self.limits_s), now_s]):
            limit_s = self.limit_s(max(from_s, until_s - 1e-3))
            spans.append((max(from_s, since_s), min(until_s, self.removed_s, now_s - limit_s)))
        return [(from_s, until_s) for from_s, until_s in spans if from_s < until_s]
