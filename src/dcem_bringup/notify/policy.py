"""What to tell someone who is away, and when. It does no I/O.

An alert is *news* until it has been told. It is told again only if it grows worse, or comes back
after it was told to have cleared. It counts as cleared once it has stayed away for a while, and
each relapse makes that four times as long, so one that flaps is soon left standing. A request
for a battery is the exception: each needs a person, who then knows that it has been met.

What happens is timed on the fleet's clock. How often a person is disturbed is timed on the wall
clock, since a simulation may go through a day in minutes. News that has to wait is kept, and goes
out with the next message.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple

from dcem_bringup.status.display import figures_line, mqtt_line, sentence
from dcem_bringup.status.snapshot import RunState, Status
from dcem_bringup.terminal_output import energy_text
from dcem_core.durations import DAY_S
from dcem_core.run.messages import Alert
from dcem_planner.schedule.promises import Promise
from dcem_planner.supervisor.alerts import Trouble

_HOUR_S = 3600
_GATHER_WALL_S = 15.0
_SHORTEST_GAP_WALL_S = 60.0
_SETTLE_S = 900.0
_FORGET_AFTER_S = 2 * DAY_S
_LINES_SHOWN = 8
_PROMISES = [promise.value for promise in Promise]
_PLANNER_SILENT = "planner"
_RUN_OVER = "run"


class Rank(IntEnum):
    ROUTINE = 0
    """The daily message, and word that something has cleared."""
    WARNING = 1
    URGENT = 2
    """A promise will break, or nobody is supervising the fleet."""
    LAST = 3
    """The run is over."""


_CAPS = {Rank.ROUTINE: (3, 12), Rank.WARNING: (4, 16), Rank.URGENT: (6, 22), Rank.LAST: (7, 24)}
"""A message waits while this many, of any rank, have gone in the last hour or the last day."""


class Notice(NamedTuple):
    title: str
    body: str
    kind: Literal["info", "success", "warning", "failure"]


@dataclass
class Told:
    alert: Alert
    seen_s: float
    relapses: int = 0
    cleared: bool = False

    def has_settled(self, now_s: float) -> bool:
        return now_s - self.seen_s >= min(DAY_S, _SETTLE_S * 4.0 ** min(self.relapses, 4))


@dataclass
class Ledger:
    """What has been said. It outlasts a restart, so that a loop of them is no flood."""

    sent_unix_s: list[float] = field(default_factory=list)
    told: dict[str, Told] = field(default_factory=dict)
    day: int = 0
    """Whole days of the run at the last message."""
    version: Literal[1] = 1


class Policy:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self._news: dict[str, Told] = {}
        self._due_unix_s = math.inf
        self._watching = False

    def hear(self, alert: Alert, now_s: float) -> None:
        """An alert that stands at `now_s`. In a fast run one can come and go between two steps."""
        key = _key(alert)
        relapses = 0
        if told := self.ledger.told.get(key):
            if now_s - told.seen_s < _FORGET_AFTER_S:
                relapses = told.relapses + told.cleared
            told.seen_s = max(told.seen_s, now_s)
            if not told.cleared and _rank(alert) <= _rank(told.alert):
                return
        news = self._news.setdefault(key, Told(alert, now_s, relapses))
        if _rank(alert) >= _rank(news.alert):
            news.alert = alert
        news.seen_s = max(news.seen_s, now_s)

    def step(self, unix_s: float, status: Status) -> Notice | None:
        live, now_s = status.state is RunState.LIVE, status.elapsed_s
        if live and not self._watching:
            self._watching = True
            for told in self.ledger.told.values():
                if not told.cleared:  # It may have stood until the restart.
                    told.seen_s = now_s
        standing = self._take_in(status)
        cleared = []
        for key, told in list(self.ledger.told.items()):
            if live and not told.cleared and key not in self._news and told.has_settled(now_s):
                if told.alert.kind == Trouble.SWAP:
                    del self.ledger.told[key]
                else:
                    cleared.append(told)
        daily = live and now_s // DAY_S > self.ledger.day
        if not (self._news or cleared or daily):
            self._due_unix_s = math.inf
            return None
        self._due_unix_s = min(self._due_unix_s, unix_s + _GATHER_WALL_S)
        rank = max((_rank(news.alert) for news in self._news.values()), default=Rank.ROUTINE)
        if unix_s < self._due_unix_s or not self._may_send(unix_s, rank):
            return None

        for told in cleared:
            told.cleared = True
        lines = [*self._alert_lines(standing), *_listed("Cleared", (t.alert for t in cleared))]
        notice = self._headline(status, standing, rank, recovered=bool(cleared))
        self._note_sent(unix_s, now_s)
        return notice._replace(body="\n".join([*lines, *_figures(status)]))

    def end(self, unix_s: float, status: Status) -> Notice | None:
        """The last word, with any news that was waiting. `status` is of a run that is over."""
        if status.state is RunState.ABORTED:
            title = "the run was aborted"
        else:
            title = "the run has ended" if status.mode == "finished" else "the run was stopped"
        standing = self._take_in(status)
        ending = Alert(status.elapsed_s, _RUN_OVER, title, 0.0, title)
        told = self.ledger.told.get(_key(ending))
        said = told and not told.cleared and not self._news
        if said or not self._may_send(unix_s, Rank.LAST):
            return None
        lines = [*map(sentence, status.problems), *self._alert_lines(standing), *_figures(status)]
        self.hear(ending, status.elapsed_s)
        self._note_sent(unix_s, status.elapsed_s)
        kind: Literal["info", "warning"] = "info" if status.ok else "warning"
        return Notice(title, "\n".join(lines), "failure" if status.problems else kind)

    def _take_in(self, status: Status) -> dict[str, Alert]:
        """Gives the alerts that stand, as far as is known."""
        alerts = list(status.alerts)
        if status.state is RunState.NOT_HEARD:
            message = "; ".join(status.problems)
            alerts.append(Alert(status.elapsed_s, _PLANNER_SILENT, "fleet", 0.0, message))
        for alert in alerts:
            self.hear(alert, status.elapsed_s)
        return {_key(alert): alert for alert in alerts}

    def _may_send(self, unix_s: float, rank: Rank) -> bool:
        # A date that was set back must not shut messages out until it has caught up.
        sent_s = [min(at_s, unix_s) for at_s in self.ledger.sent_unix_s if at_s > unix_s - DAY_S]
        self.ledger.sent_unix_s = sent_s
        in_hour = sum(at_s > unix_s - _HOUR_S for at_s in sent_s)
        if in_hour >= _CAPS[rank][0] or len(sent_s) >= _CAPS[rank][1]:
            return False
        if not in_hour or rank is Rank.LAST:
            return True
        backing_off = 1 if rank is Rank.URGENT else 3**in_hour
        return bool(unix_s - sent_s[-1] >= _SHORTEST_GAP_WALL_S * backing_off)

    def _note_sent(self, unix_s: float, now_s: float) -> None:
        ledger = self.ledger
        ledger.sent_unix_s.append(unix_s)
        ledger.day = max(ledger.day, int(now_s // DAY_S))
        ledger.told |= self._news
        self._news, self._due_unix_s = {}, math.inf

    def _unsettled(self, standing: dict[str, Alert]) -> list[Alert]:
        """Told, and gone for too short a time to call it cleared."""
        return [
            told.alert
            for key, told in self.ledger.told.items()
            if not (told.cleared or key in standing or key in self._news)
            and told.alert.kind not in (_RUN_OVER, Trouble.SWAP)
        ]

    def _alert_lines(self, standing: dict[str, Alert]) -> Iterator[str]:
        news = {key: told.alert for key, told in self._news.items()}
        yield from _listed("New", (news[key] for key in news if key in standing))
        yield from _listed("Came and went", (news[key] for key in news if key not in standing))
        yield from _listed("Still standing", (standing[key] for key in standing if key not in news))
        yield from _listed("Gone for now", self._unsettled(standing))

    def _headline(
        self, status: Status, standing: dict[str, Alert], rank: Rank, *, recovered: bool
    ) -> Notice:
        if self._news:
            worst = min((news.alert for news in self._news.values()), key=_precedence)
            more = f", and {len(self._news) - 1:,} more" * (len(self._news) > 1)
            return Notice(worst.message + more, "", "failure" if rank is Rank.URGENT else "warning")
        if left := len(standing) + len(self._unsettled(standing)):
            return Notice(f"alerts that have not cleared: {left:,}", "", "warning")
        if status.want_battery:
            return Notice("a battery is wanted", "", "warning")
        if status.mqtt_problem:
            return Notice("readings do not reach their broker", "", "warning")
        if status.mode != "running":
            return Notice(f"the fleet is {status.mode}", "", "info")
        return Notice("all is well again" if recovered else "all is well", "", "success")


def _key(alert: Alert) -> str:
    return f"{alert.kind} {alert.subject}"


def _rank(alert: Alert) -> Rank:
    will_break = alert.kind in _PROMISES and alert.shortfall > 0
    return Rank.URGENT if will_break or alert.kind == _PLANNER_SILENT else Rank.WARNING


def _precedence(alert: Alert) -> tuple[float, ...]:
    order = [_PLANNER_SILENT, *_PROMISES]
    place = order.index(alert.kind) if alert.kind in order else len(order)
    return (-_rank(alert), place, -alert.shortfall)


def _listed(heading: str, alerts: Iterable[Alert]) -> Iterator[str]:
    if ranked := sorted(alerts, key=_precedence):
        yield f"{heading}:"
        yield from (f"- {alert.message}" for alert in ranked[:_LINES_SHOWN])
        if len(ranked) > _LINES_SHOWN:
            yield f"- and {len(ranked) - _LINES_SHOWN:,} more"


def _figures(status: Status) -> Iterator[str]:
    if status.heard_unix_s is None:
        yield "The planner was never heard."
        return
    yield "When last heard: " * (status.state is RunState.NOT_HEARD) + figures_line(status)
    if status.mqtt_problem:
        yield mqtt_line(status.mqtt_problem)
    if status.state is not RunState.LIVE:
        return
    if status.want_battery:
        yield f"Wants a battery: {', '.join(status.want_battery)}."
    if shares := [
        (r.battery_share, r.id) for r in status.collectors if r.battery_share is not None
    ]:
        yield "Lowest battery: {1}, at {0:.0%}.".format(*min(shares))
    for sensor in status.nearest_e_min[:1]:
        margin = f"{energy_text(sensor.level_j)} against {energy_text(sensor.e_min_j)}"
        yield f"Nearest to e_min: {sensor.id}, at {margin}."
