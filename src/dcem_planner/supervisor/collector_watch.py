"""Whether a collector can be counted on, and where it would start from."""

import math

from dcem_core.run.messages import CollectorState, Outcome, Phase, StopReport
from dcem_core.scenario.schema import Collector
from dcem_core.space.geometry import Point
from dcem_planner.schedule.forecast import Start
from dcem_planner.supervisor.alerts import Concern
from dcem_planner.supervisor.memory import CollectorTrack

SILENCE_S = 10.0
"""How long a collector may be silent, or report a fault, before its sensors go to the others."""

_MAX_FAILED_CHARGES = 2
_MAX_REFUSALS = 2
_STUCK_S = 60.0 - SILENCE_S
_STUCK_WITHIN_M = 0.1
_HANDOVER_PATIENCE_S = 30.0

_TROUBLES = {
    "silent": "has not been heard from",
    "no_odometry": "has no odometry and stands still",
    "serial": "cannot open its radio's serial port",
    "scenario": "has a different scenario from the base station's, and its log says where",
    "halted": "is held by its emergency stop, its guard or a base that does not listen",
    "navigation": "cannot get Nav2 to take a goal",
    "stuck": "has not moved for a minute",
    "cancelled": "had its tour cancelled, and stands still until `dcem resume`",
    "manual": "is following someone else's order",
    "battery": "is waiting at the sink for a charged battery",
}


class CollectorWatch:
    def __init__(self, robot: Collector, berth: Point, track: CollectorTrack, now_s: float) -> None:
        self.robot = robot
        self.track = track
        self._berth = berth
        self._heard_s = now_s
        self._phase_since_s = now_s
        self._faulty_since_s: dict[str, float] = {}
        self._refusals = 0
        self._still = (berth, now_s)
        self.greeted = False
        """Heard since this supervisor started."""
        self.needs_j = 0.0
        """What its next tour takes, as far as a full battery holds it."""

    def hear(self, now_s: float, state: CollectorState) -> None:
        track = self.track
        if not track.state or state.phase != track.state.phase:
            self._phase_since_s = now_s
        track.state, self._heard_s, self.greeted = state, now_s, True
        ours = state.order_id == track.order.id
        track.order_taken |= ours
        track.cancelled = ours and state.phase is Phase.CANCELLED
        rested = track.trip is None and now_s >= track.home_s + self.robot.turnaround_s
        point, (still_at, still_since_s) = (state.x_m, state.y_m), self._still
        driving = state.phase in (Phase.DRIVING, Phase.RETURNING)
        if not driving or math.dist(point, still_at) > _STUCK_WITHIN_M:
            self._still, still_since_s = (point, now_s), now_s
        for fault, present in (
            ("stuck", now_s - still_since_s > _STUCK_S),
            ("no_odometry", state.phase is Phase.NO_ODOMETRY),
            ("halted", ours and state.phase is Phase.HOLDING and not track.order.hold),
            ("serial", not state.ports_ok),
            ("battery", rested and state.battery_j < self.needs_j),
        ):
            if present:
                self._faulty_since_s.setdefault(fault, now_s)
            else:
                self._faulty_since_s.pop(fault, None)

    def take_report(self, report: StopReport) -> None:
        track = self.track
        if report.outcome is Outcome.NOT_CHARGED:
            track.failed_charges += 1
        elif report.level_after_j > report.level_before_j:
            track.failed_charges = 0
        refused = report.outcome in (Outcome.NAVIGATION_REJECTED, Outcome.NAVIGATION_SILENT)
        self._refusals = self._refusals + 1 if refused else 0
        # Only another tour can show that Nav2 is back, so it gets one after a period.
        if self._refusals >= _MAX_REFUSALS:
            track.benched_until_s = report.ended_s + track.period_s

    def trouble(self, now_s: float) -> str | None:
        """Why it cannot take work, if it cannot."""
        track = self.track
        if now_s - self._heard_s > SILENCE_S:
            return "silent"
        if track.state and track.state.scenario_differs:
            return "scenario"
        if track.cancelled:
            return "cancelled"
        if now_s < track.benched_until_s:
            return "navigation"
        if self._commandeered and track.state and track.state.phase is not Phase.PARKED:
            return "manual"
        lasting = (f for f, since_s in self._faulty_since_s.items() if now_s - since_s > SILENCE_S)
        return next(lasting, None)

    def available(self, now_s: float) -> bool:
        return self.track.in_service and self.trouble(now_s) is None

    def can_leave(self, now_s: float) -> bool:
        """Stricter than `available`: a tour does not start on a doubt."""
        return (
            self.greeted
            and self.track.trip is None
            and self.available(now_s)
            and now_s - self._heard_s < SILENCE_S / 4
            and not self.faulty
            and self.track.state is not None
            and self.track.state.battery_j >= self.needs_j
        )

    def is_back(self) -> bool:
        """Whether its tour is over with no last report: the sink is down, or another took over."""
        state = self.track.state
        if not state or not self.track.order_taken:
            return False
        return self._stuck_delivering or (self._commandeered and state.phase is Phase.PARKED)

    def start(
        self, now_s: float, cargo: tuple[tuple[int, float], ...], record_bytes: float
    ) -> Start:
        track, state = self.track, self.track.state
        trip = track.trip
        return Start(
            available=self.available(now_s),
            out=trip is not None,
            point=(state.x_m, state.y_m) if state else self._berth,
            battery_j=state.battery_j if state else self.robot.battery_j,
            pace=state.pace if state else 1.0,
            thirst=state.thirst if state else 1.0,
            can_charge=track.failed_charges < _MAX_FAILED_CHARGES,
            serving=bool(trip and trip.stops and state and state.phase is Phase.SERVING),
            home_by_s=trip.home_by_s if trip else math.inf,
            ready_s=track.home_s + self.robot.turnaround_s,
            due_s=track.left_s + track.period_s,
            cargo=cargo,
            cargo_bytes=state.cargo_records * record_bytes if state else 0.0,
        )

    def concerns(self, now_s: float) -> list[Concern]:
        name = self.robot.id
        concerns = []
        if self.track.in_service and (trouble := self.trouble(now_s)):
            message = f"{name} {_TROUBLES[trouble]}; its sensors go to the others"
            concerns.append(Concern(trouble, name, message))
        if self.track.failed_charges >= _MAX_FAILED_CHARGES:
            concerns.append(Concern("charger", name, f"{name}'s charger delivers nothing"))
        if self._stuck_delivering:
            concerns.append(Concern("sink", name, f"the sink is not taking {name}'s records"))
        return concerns

    @property
    def faulty(self) -> bool:
        """By its last state, however briefly."""
        return bool(self._faulty_since_s)

    @property
    def delivering(self) -> bool:
        return self.track.state is not None and self.track.state.phase is Phase.DELIVERING

    @property
    def _commandeered(self) -> bool:
        track = self.track
        return bool(track.state and track.order_taken and track.state.order_id != track.order.id)

    @property
    def _stuck_delivering(self) -> bool:
        return self.delivering and self._heard_s - self._phase_since_s > _HANDOVER_PATIENCE_S
