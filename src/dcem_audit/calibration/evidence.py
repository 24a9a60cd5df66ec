"""What a run's collectors and sensors reported, each since it was last changed.

This is all that the fits read. It has nothing of the simulator's.
"""

import bisect
import itertools
import math
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import replace

from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder
from dcem_core.run.logbook import Logbook, LoggedLevels, LoggedState, LoggedVisit
from dcem_core.run.messages import Outcome, Phase
from dcem_core.run.revisions import History, read_announced
from dcem_core.run.trace import read_logbook, read_trace
from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import wrapped_rad
from dcem_planner.supervisor.memory import read_history

_HEARD_WITHIN_S = 0.6
_TURNED_RAD = 0.3


class Evidence:
    def __init__(self, folder: RunFolder) -> None:
        self._history = history = History(folder, read_announced(folder))
        self.scenario = scenario = history.wanted
        try:
            kept = read_logbook(folder.trace_file)
            book = kept or _from_the_trace(folder, history)
        except sqlite3.DatabaseError as error:
            raise InputError(f"{folder.trace_file}: damaged, so nothing can be fitted") from error
        self.has_reports = kept is not None
        """Without, a visit is known only by when its collector was seen serving."""
        self.visits_since_s = book.visits_since_s
        self.radio_since_s = self._since_s(lambda each: {"": each.radio.rate_bps})[""]
        self.charger_since_s = self._since_s(lambda each: {"": each.charging})[""]

        since_s = self._since_s(
            lambda each: {c.id: (replace(c, berth=None), each.charging) for c in each.collectors}
        )
        self.states: dict[str, list[LoggedState]] = {c.id: [] for c in scenario.collectors}
        for state in book.states:
            own = self.states.get(state.collector)
            if own is not None and state.at_s > (own[-1].at_s if own else since_s[state.collector]):
                own.append(state)

        since_s = self._since_s(lambda each: {sensor.id: sensor for sensor in each.sensors})
        self.visits_by: dict[str, list[LoggedVisit]] = {c.id: [] for c in scenario.collectors}
        self.visits_to: dict[str, list[LoggedVisit]] = {s.id: [] for s in scenario.sensors}
        """Here `charging` is whether that very sensor was charged."""
        for visit in book.visits:
            if visit.ended_s <= visit.began_s:  # It was left out.
                continue
            if self._was_broken_off(visit):
                visit = visit._replace(charging=math.nan)
            self.visits_by.get(visit.collector, []).append(visit)
            for each in _by_sensor(visit):
                if each.sensor in self.visits_to and each.began_s > since_s[each.sensor]:
                    self.visits_to[each.sensor].append(each)

        self._levels = book.levels
        self._columns = {sensor.id: column for column, sensor in enumerate(history.whole.sensors)}
        self._sensors_since_s = since_s

    def telemetry(self, sensor: str) -> list[tuple[float, float]]:
        """Times and levels."""
        column = self._columns[sensor]
        since_s = max(self._sensors_since_s[sensor], self.visits_since_s)
        rows = (row for row in self._levels if column < len(row.levels_j))
        readings = {(row.read_at_s[column], row.levels_j[column]) for row in rows}
        return sorted(each for each in readings if since_s < each[0] < math.inf)

    def _was_broken_off(self, visit: LoggedVisit) -> bool:
        """As to look for more power from another side."""
        states = self.states.get(visit.collector, [])
        first, last = (
            bisect.bisect(states, at_s, key=lambda state: state.at_s)
            for at_s in (visit.began_s + _HEARD_WITHIN_S, visit.ended_s - _HEARD_WITHIN_S)
        )
        return any(
            state.phase != Phase.SERVING
            or abs(wrapped_rad(state.yaw_rad - states[last - 1].yaw_rad)) > _TURNED_RAD
            for state in states[first:last]
        )

    def _since_s(self, parts: Callable[[Scenario], dict[str, object]]) -> dict[str, float]:
        """By id, when each part came to be as it is."""
        since_s: dict[str, float] = {}
        before: dict[str, object] = {}
        for revision, scenario in zip(
            self._history.revisions, self._history.scenarios, strict=True
        ):
            now = parts(scenario)
            at_s = revision.at_s if revision.number else -math.inf
            since_s |= {name: at_s for name in now if now[name] != before.get(name)}
            before = now
        return since_s


def _by_sensor(visit: LoggedVisit) -> list[LoggedVisit]:
    """A pull during which another sensor was charged is a visit to each."""
    if visit.charged in ("", visit.sensor):
        return [visit]
    unread = visit._replace(records=0, level_before_j=math.nan, level_after_j=math.nan)
    return [visit._replace(charging=0.0), unread._replace(sensor=visit.charged)]


def _from_the_trace(folder: RunFolder, history: History) -> Logbook:
    """For a run of a release that kept no logbook."""
    trace = read_trace(folder.trace_file)
    states = [
        LoggedState(name, *pose, 1.0)
        for name, poses in trace.poses.items()
        for pose in poses
        if pose.at_s >= trace.thinned_until_s
    ]
    scenario, levels = history.present, []
    memory, _ = read_history(folder.state_file("planner"))
    if memory and scenario.telemetry == "live":
        # The trace's levels are forecasts, which are readings only while telemetry comes in.
        wired = {real.id for real in scenario.hardware.sensors if real.port}
        simulated = folder.settings().simulated
        heard_s = {
            sensor.id: track.level_at_s - memory.started_s
            for sensor, track in zip(scenario.sensors, memory.sensors, strict=False)
            if simulated or sensor.id in wired
        }
        until_s = [heard_s.get(sensor.id, -math.inf) for sensor in history.whole.sensors]
        levels = [
            LoggedLevels([row.at_s if row.at_s <= s else math.nan for s in until_s], row.levels_j)
            for row in trace.levels
        ]
    return Logbook(states, list(_stays(states, scenario)), levels, 0.0)


def _stays(states: list[LoggedState], scenario: Scenario) -> Iterator[LoggedVisit]:
    """To within a second. Under tours the charger is on throughout each."""
    charging, nan = 1.0 if scenario.planning == "tours" else math.nan, math.nan
    for (name, phase), group in itertools.groupby(states, lambda s: (s.collector, s.phase)):
        if phase == Phase.SERVING:
            times_s = [state.at_s for state in group]
            span_s = (times_s[0] - 0.5, times_s[-1] + 0.5)
            yield LoggedVisit(
                name, "", *span_s, Outcome.SERVED, 0, nan, nan, charging, "", 0, 0, nan, nan, nan
            )
