"""A run's faults, rescues, changes, replans and alerts, one by one and in groups."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dcem_audit.audit import Audit
from dcem_core.run.trace import TracedPlan

KINDS = ("fault", "rescue", "change", "replan", "alert")
_MOST_SUBJECTS = 3


class Event(NamedTuple):
    at_s: float
    kind: str
    text: str
    topic: str = ""
    """The kind of fault or alert."""
    subject: str = ""
    times: int = 1
    """A thinned trace shows several replans as one."""


class EventGroup(NamedTuple):
    kind: str
    topic: str
    events: list[Event]

    @property
    def name(self) -> str:
        return f"{self.kind}: {self.topic}" if self.topic else self.kind

    @property
    def times(self) -> int:
        return sum(event.times for event in self.events)

    @property
    def subjects(self) -> str:
        """The commonest, with their counts."""
        counts = Counter(event.subject for event in self.events if event.subject)
        named = [f"{name} ({count:,})" for name, count in counts.most_common(_MOST_SUBJECTS)]
        others = len(counts) - len(named)
        return ", ".join(named) + f" and {others:,} more" * bool(others)


def list_events(audit: Audit, plans: Sequence[TracedPlan]) -> list[Event]:
    """In order of time."""
    events = [
        Event(a.at_s - audit.settings.started_s, "alert", a.message, a.kind, a.subject)
        for a, _ in audit.alerts
    ]
    for revision in audit.history.revisions[1:]:
        scenario = audit.history.scenarios[revision.number]
        counts = f"sensors: {len(scenario.sensors):,}; collectors: {len(scenario.collectors):,}"
        events.append(Event(revision.at_s, "change", f"revision {revision.number}, with {counts}"))
    if truth := audit.truth:
        for at_s, kind, target in truth.faults:
            events.append(Event(at_s, "fault", f"{kind} {target}".strip(), kind, target))
        for name, at_s in truth.rescues:
            events.append(Event(at_s, "rescue", f"{name} needs a person", subject=name))
    return sorted([*events, *_replans(audit, plans)])


def group_events(events: Sequence[Event]) -> list[EventGroup]:
    """In the order of `KINDS`, and then the commonest first."""
    grouped = defaultdict(list)
    for event in events:
        grouped[event.kind, event.topic].append(event)
    groups = (EventGroup(*key, members) for key, members in grouped.items())
    return sorted(groups, key=lambda group: (KINDS.index(group.kind), -group.times))


def _replans(audit: Audit, plans: Sequence[TracedPlan]) -> Iterator[Event]:
    for before, plan in itertools.pairwise(plans):
        if plan.replans > before.replans:
            routes = zip(audit.scenario.collectors, plan.routes, strict=True)
            shares = ", ".join(f"{robot.id} {len(route)}" for robot, route in routes)
            text = f"sensors for each collector: {shares}"
            yield Event(plan.at_s, "replan", text, times=plan.replans - before.replans)
