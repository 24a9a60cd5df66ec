"""Which of a scenario's faults are in force at each moment."""

import math

from dcem_core.scenario.schema import Fault, FaultKind

RESTART_S = 2.0
"""How long a restart takes when the fault gives no `for_s`."""

_RESTARTS = (
    FaultKind.COLLECTOR_RESTART,
    FaultKind.PLANNER_RESTART,
    FaultKind.SINK_RESTART,
    FaultKind.SENSOR_RESTART,
    FaultKind.POWER_CUT,
)


class FaultSchedule:
    def __init__(self, faults: tuple[Fault, ...]) -> None:
        self._faults: list[Fault] = []
        self._edges_s: list[float] = []
        self._active: list[Fault] = []
        self.processes_down: set[str] = set()
        self.add(*faults)

    def add(self, *faults: Fault) -> None:
        self._faults += faults
        edges_s = {s for f in faults for s in (f.at_s, f.at_s + RESTART_S, _end_s(f))}
        self._edges_s = sorted({*self._edges_s, *edges_s}, reverse=True)

    def begun_by(self, now_s: float) -> list[Fault]:
        return sorted((f for f in self._faults if f.at_s <= now_s), key=lambda fault: fault.at_s)

    @property
    def next_edge_s(self) -> float:
        """When one next begins or ends."""
        return self._edges_s[-1] if self._edges_s else math.inf

    def advance(self, now_s: float) -> bool:
        """Whether anything may have begun or ended since the last call."""
        if not self._edges_s or self._edges_s[-1] > now_s:
            return False
        # A fault shorter than one step is still in force for one step.
        began_s = self._edges_s[-1]
        while self._edges_s and self._edges_s[-1] <= now_s:
            self._edges_s.pop()
        self._active = [
            fault
            for fault in self._faults
            if fault.at_s <= now_s and (now_s < _end_s(fault) or fault.at_s >= began_s)
        ]
        if any(_end_s(fault) <= now_s for fault in self._active):
            self._edges_s.append(math.nextafter(now_s, math.inf))
        self.processes_down = {name for fault in self._active for name in _kills(fault, now_s)}
        return True

    def targets(self, *kinds: FaultKind) -> set[str]:
        return {fault.target or "" for fault in self._active if fault.kind in kinds}

    def factor(self, kind: FaultKind, sensor: str) -> float:
        return math.prod(f.factor for f in self._active if f.kind is kind and f.target == sensor)


def _end_s(fault: Fault) -> float:
    brief = fault.kind in _RESTARTS and math.isinf(fault.for_s)
    return fault.at_s + (RESTART_S if brief else fault.for_s)


def _kills(fault: Fault, now_s: float) -> tuple[str, ...]:
    """The processes that are dead for as long as `fault` lasts."""
    match fault.kind:
        case FaultKind.COLLECTOR_LOST | FaultKind.COLLECTOR_RESTART:
            return (fault.target or "",)
        case FaultKind.PLANNER_RESTART:
            return ("planner",)
        case FaultKind.SINK_RESTART:
            return ("sink",)
        case FaultKind.POWER_CUT:
            return ("planner", "sink")
        # All sensors share one process. Only the target stays off for the rest of the fault.
        case FaultKind.SENSOR_RESTART if now_s < fault.at_s + RESTART_S:
            return ("sensors",)
    return ()
