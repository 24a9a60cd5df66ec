"""What the supervisor asks of whatever keeps the fleet to its plan."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from dcem_core.model.plan import Plan
from dcem_core.run.messages import ComingTrip, TripVisit
from dcem_planner.supervisor.alerts import Concern

Adopt = Callable[[float], None]
"""Takes the time, and applies what a replan has found."""
Replan = Callable[[], Adopt]
"""The slow part. It touches no state, so any thread can run it."""


class Review(NamedTuple):
    at_risk: list[Concern]
    replan: Replan | None
    again_s: float
    """When to look again, if there is no news."""


class Keeper(Protocol):
    want_battery: tuple[str, ...]

    @property
    def is_replanning(self) -> bool: ...

    def review(self, now_s: float) -> Review:
        """Forecasts the promises, and sends out the collectors that are due."""

    def request_replan(self) -> None: ...

    def rest_of_trip(self, now_s: float, collector: int) -> tuple[TripVisit, ...]: ...

    def plan(self) -> Plan:
        """The routes that the fleet now repeats."""

    def coming_trips(self) -> list[ComingTrip]:
        """As of the last review."""
