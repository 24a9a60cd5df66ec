"""Hands a change of scenario to a run, and sees the planner and the robots take it."""

import contextlib
import time
from collections.abc import Callable, Iterator
from enum import StrEnum, auto

from dcem_bringup.processes import MAX_COLLECTORS
from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder
from dcem_core.run.process_lock import ProcessLock
from dcem_core.scenario.schema import Scenario
from dcem_link.keys import fleet_key
from dcem_planner.change.proposal import Proposal
from dcem_planner.change.request import ChangeRequest
from dcem_planner.supervisor.collector_watch import UPDATE_WITHIN_S
from dcem_planner.supervisor.memory import Memory, read_history

_TAKEN_WITHIN_S = 90.0
_LOOK_EVERY_S = 0.25


class Result(StrEnum):
    UNCHANGED = auto()
    DRY_RUN = auto()
    NOT_FEASIBLE = auto()
    APPLIED = auto()
    STORED = auto()
    """The run is stopped, and takes it when it is resumed."""
    NOT_TAKEN = auto()


@contextlib.contextmanager
def taking_turns(folder: RunFolder) -> Iterator[None]:
    """So that the second of two changes at once is worked out against the first."""
    try:
        lock = ProcessLock(folder.state_file("apply"))
    except OSError as error:
        raise InputError(
            f"{folder.path}: cannot write there: {error.strerror}; run this as the fleet's user"
        ) from error
    try:
        lock.acquire()
        yield
    finally:
        lock.release()


class Application:
    def __init__(self, folder: RunFolder, scenario: Scenario) -> None:
        """Raises `InputError` if the run cannot take `scenario`."""
        self.folder = folder
        settings = folder.settings()
        self.proposal = proposal = Proposal(folder, scenario, running=self._is_running)
        self.revision: int | None = None
        """Once the planner has taken it."""
        self.behind: list[str] = []
        """The collectors that have not been heard to take it."""
        self._request = proposal.waiting
        ever = {r.id for each in (proposal.history.whole, scenario) for r in each.collectors}
        if settings.simulated and len(ever) > MAX_COLLECTORS["builtin"]:
            raise InputError(
                f"that makes {len(ever)} collectors in this run, and one computer runs up to "
                f"{MAX_COLLECTORS['builtin']}"
            )
        if any(sensor.port for sensor in scenario.hardware.sensors):
            fleet_key(scenario)
        saved_s = proposal.memory.saved_s if proposal.memory else 0.0
        self.to_fetch = proposal.records_to_fetch(saved_s if settings.simulated else time.time())

    def carry_out(self) -> Result:
        self._request = ChangeRequest.of(self.proposal.plan)
        self._request.leave_in(self.folder)
        return self.confirm()

    def confirm(self) -> Result:
        """Goes by the planner's store, so what it reports is on disk."""
        wanted = self._request.id if self._request else ""
        memory = self._wait(lambda memory: memory.request_id == wanted, _TAKEN_WITHIN_S)
        if memory is None or memory.request_id != wanted:
            has_future = not (self._is_running or self.folder.settings().simulated)
            return Result.STORED if has_future else Result.NOT_TAKEN
        self.revision = len(memory.revisions)
        memory = self._wait(_is_settled, 2 * UPDATE_WITHIN_S) or memory
        tracks = zip(self.proposal.scenario.collectors, memory.collectors, strict=False)
        self.behind = [robot.id for robot, track in tracks if not track.has_scenario]
        return Result.APPLIED

    @property
    def _is_running(self) -> bool:
        return self.folder.is_held() and not self.folder.summary_file.exists()

    def _wait(self, condition: Callable[[Memory], bool], within_s: float) -> Memory | None:
        """Gives the planner's latest memory, whether or not the condition came true."""
        give_up_s = time.monotonic() + within_s
        while True:
            is_over = not self._is_running or time.monotonic() > give_up_s
            memory, _ = read_history(self.folder.state_file("planner"))
            if is_over or (memory and condition(memory)):
                return memory
            time.sleep(_LOOK_EVERY_S)


def _is_settled(memory: Memory) -> bool:
    """Whether the planner waits for no collector to take its scenario."""
    return all(t.update_by_s is None or t.update_by_s < memory.saved_s for t in memory.collectors)
