"""Makes a run's revisions: for a change that was applied, and when what it removed can go."""

import math
import os
import sqlite3

from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder
from dcem_core.run.messages import Phase
from dcem_core.run.revisions import (
    History,
    Revision,
    announce,
    keep_first,
    without,
    write_revision,
)
from dcem_core.scenario.schema import Scenario
from dcem_planner.change.migration import migrated, take_plan
from dcem_planner.change.proposal import with_berths, with_leavers
from dcem_planner.change.request import ChangeRequest, read_request
from dcem_planner.supervisor.alerts import Concern, Trouble
from dcem_planner.supervisor.collector_watch import CollectorWatch
from dcem_planner.supervisor.memory import Duty, Memory, MemoryStore
from dcem_planner.supervisor.sensor_watch import MAX_FAILURES
from dcem_planner.supervisor.supervisor import Supervisor

_RETRY_AFTER_S = 30.0
_LOST_AFTER_S = 3600.0
"""From its removal. A collector that is silent then is not waited for any longer."""


class Reviser:
    def __init__(self, folder: RunFolder, store: MemoryStore, memory: Memory | None) -> None:
        """It also finishes announcing a revision that a kill cut short."""
        self._folder, self._store = folder, store
        self.history = History(folder, memory.revisions if memory else ())
        self._request_stamp: tuple[int, int] | None = None
        self._request_path = str(folder.change_file)
        self._not_before_s = -math.inf
        if memory and memory.revisions:
            announce(folder, memory.revisions)

    def step(self, supervisor: Supervisor, now_s: float) -> bool:
        """Whether it has saved a new revision. If so, `supervisor` must save nothing more."""
        if supervisor.finished or now_s < self._not_before_s:
            return False
        try:
            if request := self._new_request(supervisor.fleet.memory):
                self._apply(supervisor, request, now_s)
                return True
            return self._let_go(supervisor, now_s)
        except (InputError, OSError, sqlite3.OperationalError) as error:
            self._request_stamp, self._not_before_s = None, now_s + _RETRY_AFTER_S
            message = f"the planner cannot take the change of scenario: {error}"
            supervisor.fleet.note(Concern(Trouble.CHANGE, "fleet", message))
            return False

    def _new_request(self, memory: Memory) -> ChangeRequest | None:
        try:
            status = os.stat(self._request_path)
        except FileNotFoundError:
            return None
        if (stamp := (status.st_ino, status.st_mtime_ns)) == self._request_stamp:
            return None
        self._request_stamp, request = stamp, read_request(self._folder)
        return request if request and request.id != memory.request_id else None

    def _apply(self, supervisor: Supervisor, request: ChangeRequest, now_s: float) -> None:
        wanted = request.scenario(self._folder)
        new = with_leavers(wanted, with_berths(self.history.present))
        sensors = tuple(sensor.id for sensor in new.sensors[len(wanted.sensors) :])
        collectors = tuple(robot.id for robot in new.collectors[len(wanted.collectors) :])
        memory = self._migrate(supervisor, new, now_s, sensors, collectors)
        take_plan(memory, new, request, now_s)
        self._commit(memory, new)

    def _let_go(self, supervisor: Supervisor, now_s: float) -> bool:
        """The leaving sensors go together, and so do the collectors: each revision costs a halt."""
        fleet, last = supervisor.fleet, self.history.revisions[-1]
        sensors, collectors = last.leaving_sensors, last.leaving_collectors
        if not sensors and not collectors:
            return False
        done = [self._is_done(supervisor, fleet.sensor_index[name], now_s) for name in sensors]
        watches = (fleet.collectors[fleet.collector_index[name]] for name in collectors)
        gone_sensors = sensors if all(done) else ()
        gone_collectors = collectors if all(_can_go(watch, now_s) for watch in watches) else ()
        is_busy = fleet.has_news or any(watch.is_updating(now_s) for watch in fleet.collectors)
        if is_busy or not (gone_sensors or gone_collectors):
            return False
        new = without(self.history.present, gone_sensors, gone_collectors)
        staying = (() if gone_sensors else sensors, () if gone_collectors else collectors)
        self._commit(self._migrate(supervisor, new, now_s, *staying), new)
        return True

    def _is_done(self, supervisor: Supervisor, index: int, now_s: float) -> bool:
        """Whether a leaving sensor's records are home, or cannot be had."""
        fleet = supervisor.fleet
        sensor, track = fleet.sensors[index].sensor, fleet.sensors[index].track
        if not track.in_service or track.leaving_s is None:
            return not track.in_service
        is_dead = track.failures >= MAX_FAILURES and track.pull_tried_s >= track.leaving_s
        if track.delivered.at_s < track.leaving_s:
            if track.carried or not (is_dead or index in fleet.beyond_reach):
                return False
            held = track.records_held(sensor, track.leaving_s)
            message = f"sensor {sensor.id} could not be pulled a last time, and is removed with "
            fleet.note(Concern(Trouble.CHANGE, sensor.id, f"{message}about {held:,} records on it"))
        supervisor.set_in_service(False, sensor=sensor.id)
        return True

    def _migrate(
        self,
        supervisor: Supervisor,
        new: Scenario,
        now_s: float,
        sensors: tuple[str, ...],
        collectors: tuple[str, ...],
    ) -> Memory:
        supervisor.save(now_s)
        before = supervisor.fleet.memory
        revision = Revision(
            len(self.history.revisions), now_s - before.started_s, sensors, collectors
        )
        silent = supervisor.state(now_s).silent
        return migrated(before, self.history.present, new, revision, silent)

    def _commit(self, memory: Memory, scenario: Scenario) -> None:
        keep_first(self._folder)
        write_revision(self._folder, len(memory.revisions), scenario)
        self._store.save(memory, [], [])


def _can_go(watch: CollectorWatch, now_s: float) -> bool:
    """Whether a leaving collector is home and has handed over, or is given up for lost."""
    track, state = watch.track, watch.track.state
    if watch.trouble(now_s) is Trouble.SILENT and state is None:
        return True
    is_parked = track.duty is Duty.IDLE and state and state.phase is Phase.PARKED
    if is_parked and state and not state.cargo_records:
        return True
    is_overdue = now_s > (track.leaving_s or 0.0) + _LOST_AFTER_S
    return is_overdue and watch.trouble(now_s) is Trouble.SILENT
