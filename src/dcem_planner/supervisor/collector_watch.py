"""The supervisor's view of a collector: whose order it follows, and why it cannot take work.

`TRANSITIONS` lists the events that change each `Duty`; any other leaves it as it is. A `Trouble`
is apart from that, and is worked out afresh from what was last heard.

Invariants:

- It has an open trip exactly while it is `ORDERED` or `ON_TRIP`.
- Its order is repeated exactly while it is `ORDERED`.
- Only an `IDLE` collector with no trouble is sent on a trip.

Each wait has a limit:

    for any word               10 s; it is then `SILENT`.
    for an order to be taken   12 s of being heard; it is then `UNRESPONSIVE`.
    for a new scenario         30 s, in which nothing else is its trouble; then `SCENARIO` is.
    for a fault to pass        10 s; the fault is then its trouble.
    for a level                35 s at its berth; its trouble is then `GAUGE`.
    for it to move             a minute; it is then `STUCK`.
    for its last report        10 s parked, or 30 s at a sink that takes nothing; the trip ends.
"""

import math
from enum import Enum, auto

from dcem_core.model.charging import clear_change_j
from dcem_core.model.walk import Start
from dcem_core.run.messages import (
    CollectorState,
    Outcome,
    Phase,
    PowerState,
    StopReport,
    TourProgress,
    TripOrder,
)
from dcem_core.scenario.schema import Collector, Scenario
from dcem_core.space.geometry import Point
from dcem_planner.schedule.forecast import Readiness
from dcem_planner.schedule.rolling.booker import Standby
from dcem_planner.supervisor.alerts import Concern, Trouble
from dcem_planner.supervisor.memory import CollectorTrack, Duty, Memory


class DutyEvent(Enum):
    ORDER_SENT = auto()
    SEEN_ON_ORDER = auto()
    SEEN_ON_OTHER_ORDER = auto()
    """One sent by hand, or in another run."""
    OTHER_ORDER_ENDED = auto()
    TRIP_ENDED = auto()


TRANSITIONS: dict[Duty, dict[DutyEvent, Duty]] = {
    Duty.IDLE: {DutyEvent.ORDER_SENT: Duty.ORDERED, DutyEvent.SEEN_ON_OTHER_ORDER: Duty.BORROWED},
    Duty.ORDERED: {DutyEvent.SEEN_ON_ORDER: Duty.ON_TRIP, DutyEvent.TRIP_ENDED: Duty.IDLE},
    Duty.ON_TRIP: {
        DutyEvent.ORDER_SENT: Duty.ORDERED,
        DutyEvent.SEEN_ON_OTHER_ORDER: Duty.BORROWED,
        DutyEvent.OTHER_ORDER_ENDED: Duty.IDLE,
        DutyEvent.TRIP_ENDED: Duty.IDLE,
    },
    Duty.BORROWED: {
        DutyEvent.ORDER_SENT: Duty.ORDERED,
        DutyEvent.OTHER_ORDER_ENDED: Duty.IDLE,
        DutyEvent.TRIP_ENDED: Duty.IDLE,
    },
}

SILENCE_S = 10.0
UPDATE_WITHIN_S = 30.0
_ORDER_TAKEN_WITHIN_S = 12.0
"""Time for three tries."""
_STUCK_S = 60.0 - SILENCE_S
_FAULT_PATIENCE_S = {Trouble.GAUGE: 35.0}
"""Where it is not `SILENCE_S`."""
_LEAST_DOCK_W = 1e-3
_CHARGER_RETRY_S = 6 * 3600.0
_STUCK_WITHIN_M = 0.1
_HANDOVER_PATIENCE_S = 30.0
_MAX_FAILED_CHARGES = 2
_CLEAR_GAIN_S = 0.25
"""A rise of this much charging shows that the charger works, even if the sensor took no more."""
_MAX_REFUSALS = 2

_DESCRIPTIONS = {
    Trouble.SILENT: "has not been heard from",
    Trouble.UNRESPONSIVE: "is heard, but does not take its orders",
    Trouble.NO_ODOMETRY: "has no odometry and stands still",
    Trouble.SERIAL: "cannot open its radio's serial port",
    Trouble.SCENARIO: "has a different scenario from the base station's, and its log says where",
    Trouble.HALTED: "is held by its emergency stop, its guard or a base that does not listen",
    Trouble.NAVIGATION: "cannot get Nav2 to take a goal",
    Trouble.STUCK: "has not moved for a minute",
    Trouble.CANCELLED: "had its tour cancelled, and stands still until `dcem resume`",
    Trouble.MANUAL: "has an order sent by hand or in another run, which `dcem recall` would end",
    Trouble.BATTERY: "is waiting at the sink for a charged battery",
    Trouble.GAUGE: "has no reading of its battery, and does not leave without",
    Trouble.DOCK: "is not being charged: it has missed its dock three times, or that has no power",
}
_STILL_BRINGS_CARGO_HOME = (
    None,
    Trouble.SERIAL,
    Trouble.BATTERY,
    Trouble.GAUGE,
    Trouble.DOCK,
    Trouble.UNRESPONSIVE,
)
_CANNOT_MOVE = (
    Trouble.SILENT,
    Trouble.NO_ODOMETRY,
    Trouble.HALTED,
    Trouble.NAVIGATION,
    Trouble.STUCK,
    Trouble.SCENARIO,
)


class CollectorWatch:
    def __init__(
        self,
        scenario: Scenario,
        robot: Collector,
        berth: Point,
        track: CollectorTrack,
        memory: Memory,
        now_s: float,
    ) -> None:
        self.robot = robot
        self.track = track
        self.greeted = False
        """Whether it has been heard since this supervisor started."""
        self.needs_j = 0.0
        """The level that its next trip calls for."""
        self.is_last_resort = False
        """No other can take work, so it goes on while its battery lasts though its dock fails."""
        self._berth = berth
        self._memory = memory
        self._scenario = scenario
        self._sensors = {sensor.id: sensor for sensor in scenario.sensors}
        self.heard_s = self.phase_since_s = self._ordered_s = now_s
        self._faulty_since_s: dict[Trouble, float] = {}
        self._progress: TourProgress | None = None
        self._refusals = 0
        self._navigation_ban = ""
        self._still = (berth, now_s)

    @property
    def phase(self) -> Phase | None:
        return self.track.state.phase if self.track.state else None

    @property
    def faulty(self) -> bool:
        """By its last state, however briefly."""
        return bool(self._faulty_since_s)

    @property
    def cancelled(self) -> bool:
        return self.phase is Phase.CANCELLED and self.track.duty is not Duty.ORDERED

    @property
    def dock_failed(self) -> bool:
        return bool(self.track.power and self.track.power.dock_failed)

    def is_updating(self, now_s: float) -> bool:
        """Whether it is starting again with a new scenario, and so is to be left alone."""
        return self.track.update_by_s is not None and now_s <= self.track.update_by_s

    def wake_s(self, now_s: float) -> float:
        """When one of its waits may next run out, if it goes on saying the same."""
        if self.is_updating(now_s):
            return now_s
        track, unheard_s = self.track, now_s - self.heard_s
        if unheard_s > 1:
            return now_s if unheard_s <= SILENCE_S else math.inf
        is_ending = self.phase is Phase.DELIVERING or (track.trip and self.phase is Phase.PARKED)
        if is_ending and now_s - self.phase_since_s <= _HANDOVER_PATIENCE_S + 2:
            return now_s
        if track.duty is Duty.ORDERED and now_s - self._ordered_s <= _ORDER_TAKEN_WITHIN_S:
            return now_s
        wake_s = track.benched_until_s if track.benched_until_s > now_s else math.inf
        if track.trip is None and (rested_s := track.home_s + self.robot.turnaround_s) > now_s:
            wake_s = min(wake_s, rested_s)
        for fault, since_s in self._faulty_since_s.items():
            if (lasts_s := (since_s + _FAULT_PATIENCE_S.get(fault, SILENCE_S)) // 1 + 1) > now_s:
                wake_s = min(wake_s, lasts_s)
        return wake_s

    def give(self, now_s: float, order: TripOrder) -> None:
        if self.track.duty is not Duty.ORDERED:
            self._ordered_s = now_s
        self.track.order = order
        self._on(now_s, DutyEvent.ORDER_SENT)

    def hear(self, now_s: float, state: CollectorState) -> None:
        if self._memory.revisions:
            self._note_update(now_s, state)
        if state.phase is not self.phase:
            self.phase_since_s = now_s
        if now_s - self.heard_s > SILENCE_S / 2:
            self._ordered_s = now_s  # No order could reach it while it was out of contact.
        self.track.state, self.heard_s, self.greeted = state, now_s, True
        if event := self._event_in(state):
            self._on(now_s, event)
        self._note_faults(now_s, state)

    def hear_scenario(self, now_s: float, *, is_present: bool) -> None:
        """This and its state come in either order, and a simulated clock waits for both."""
        track = self.track
        track.has_scenario = is_present
        if self.greeted and track.state and (self.is_updating(now_s) or not is_present):
            self._note_update(now_s, track.state)
            self.heard_s = now_s

    def hear_navigation_ban(self, why: str) -> None:
        if self._navigation_ban and not why:
            self.give_another_try()
        self._navigation_ban = why

    def give_another_try(self) -> None:
        """Forgets the failures that only another trip could show to be over."""
        track = self.track
        if track.benched_until_s > self.heard_s:
            # The tour that failed is due again now, and not a period later.
            track.benched_until_s = track.left_s = -math.inf
        self._refusals = 0

    def hindrance(self, now_s: float) -> str:
        """In words, why it cannot take work; empty if it can."""
        trouble = self.trouble(now_s) or (Trouble.NAVIGATION if self._navigation_ban else None)
        if trouble is None:
            return ""
        why = self._navigation_ban if trouble is Trouble.NAVIGATION else ""
        return f"{self.robot.id} {_DESCRIPTIONS[trouble]}" + (f" ({why:.200})" if why else "")

    def hear_power(self, power: PowerState) -> bool:
        """Whether that is news."""
        before, self.track.power = self.track.power, power
        return before is None or _gist(before) != _gist(power)

    def hear_progress(self, now_s: float, progress: TourProgress) -> tuple[StopReport, ...]:
        """Gives its new reports. Progress repeats them all, so a lost message costs nothing."""
        self._progress = progress
        if not self._is_ours(progress.order_id):
            return ()
        order_id, seen = self.track.reports_seen
        self.track.reports_seen = (progress.order_id, len(progress.reports))
        reports = progress.reports[seen if order_id == progress.order_id else 0 :]
        for report in reports:
            self._take_report(report)
        if progress.finished and progress.order_id == self.track.order.id:
            self._on(now_s, DutyEvent.TRIP_ENDED)
        return reports

    def trouble(self, now_s: float) -> Trouble | None:
        """Why it cannot take work, if it cannot."""
        track = self.track
        if self.is_updating(now_s):
            return None
        if now_s - self.heard_s > SILENCE_S:
            return Trouble.SILENT
        is_behind = self.greeted and not track.has_scenario
        if is_behind or (track.state and track.state.scenario_differs):
            return Trouble.SCENARIO
        if track.duty is Duty.ORDERED and self.heard_s - self._ordered_s > _ORDER_TAKEN_WITHIN_S:
            return Trouble.UNRESPONSIVE
        if self.cancelled:
            return Trouble.CANCELLED
        if now_s < track.benched_until_s:
            return Trouble.NAVIGATION
        if track.duty is Duty.BORROWED:
            return Trouble.MANUAL
        for fault, since_s in self._faulty_since_s.items():
            if now_s - since_s > _FAULT_PATIENCE_S.get(fault, SILENCE_S):
                return fault
        return Trouble.DOCK if self.dock_failed and not self.is_last_resort else None

    def available(self, now_s: float) -> bool:
        return self.track.in_service and self.trouble(now_s) is None

    def can_leave(self, now_s: float) -> bool:
        """Stricter than `available`: a trip does not start on a doubt."""
        return (
            self.greeted
            and self.track.duty is Duty.IDLE
            and not self.is_updating(now_s)
            and self.available(now_s)
            and now_s - self.heard_s < SILENCE_S / 4
            and not self.faulty
            and self._level_j >= self.needs_j
        )

    def cargo_is_safe(self, now_s: float) -> bool:
        return self.trouble(now_s) in _STILL_BRINGS_CARGO_HOME

    def is_coming_home(self, now_s: float) -> bool:
        """Whether it is out, and worth waiting for."""
        trouble = self.trouble(now_s)
        if trouble is Trouble.UNRESPONSIVE:
            return self.phase in (Phase.DRIVING, Phase.SERVING, Phase.RETURNING)
        return self.track.duty is not Duty.IDLE and trouble not in _CANNOT_MOVE

    def readiness(
        self, now_s: float, cargo: tuple[tuple[int, float], ...], record_bytes: float
    ) -> Readiness:
        track, state, trip = self.track, self.track.state, self.track.trip
        ready_s = track.home_s + self.robot.turnaround_s
        if self.robot.recharge == "dock":
            ready_s = now_s + max(0.0, self.needs_j - self._level_j) / max(
                self._dock_w, _LEAST_DOCK_W
            )
        return Readiness(
            available=self.available(now_s),
            out=trip is not None,
            start=self._start(now_s),
            can_charge=track.failed_charges < _MAX_FAILED_CHARGES,
            serving=bool(trip and trip.stops and self.phase is Phase.SERVING),
            home_by_s=trip.home_by_s if trip else math.inf,
            ready_s=ready_s,
            due_s=track.left_s + track.period_s,
            cargo=cargo,
            cargo_bytes=state.cargo_records * record_bytes if state else 0.0,
        )

    def standby(self, now_s: float, cargo: tuple[tuple[int, float], ...]) -> Standby:
        track, trip = self.track, self.track.trip
        # Only another charge can show that its charger works again.
        is_trusted = track.failed_charges < _MAX_FAILED_CHARGES
        return Standby(
            available=self.available(now_s),
            start=self._start(now_s),
            visits=track.visits_left if trip else None,
            home_s=track.home_s,
            home_by_s=trip.home_by_s if trip else math.inf,
            dock_w=self._dock_w,
            can_charge=is_trusted or now_s > track.charge_failed_s + _CHARGER_RETRY_S,
            cargo=cargo,
        )

    def concerns(self, now_s: float) -> list[Concern]:
        name = self.robot.id
        concerns = []
        if self.track.in_service and (trouble := self.trouble(now_s)):
            message = f"{self.hindrance(now_s)}; its sensors go to the others"
            concerns.append(Concern(trouble, name, message))
        if self.track.in_service and self.dock_failed and self.is_last_resort:
            concerns.append(Concern(Trouble.DOCK, name, f"{name} {_DESCRIPTIONS[Trouble.DOCK]}"))
        if self.track.failed_charges >= _MAX_FAILED_CHARGES:
            concerns.append(Concern(Trouble.CHARGER, name, f"{name}'s charger delivers nothing"))
        if self._has_been(Phase.DELIVERING, _HANDOVER_PATIENCE_S):
            concerns.append(Concern(Trouble.SINK, name, f"the sink is not taking {name}'s records"))
        return concerns

    @property
    def _level_j(self) -> float:
        """A battery that takes no more counts as full, whatever its gauge says.

        So does one that has not been read, for the forecast: its collector is not sent out.
        """
        state, power = self.track.state, self.track.power
        if state is None or (power and (power.full or not power.level_known)):
            return self.robot.battery_j
        return state.battery_j

    @property
    def _dock_w(self) -> float:
        if self.robot.recharge != "dock":
            return 0.0
        if self.dock_failed:
            return -max(self.robot.idle_w, _LEAST_DOCK_W)
        return (
            max(self.track.power.dock_w, _LEAST_DOCK_W) if self.track.power else self.robot.dock_w
        )

    def _start(self, now_s: float) -> Start:
        if state := self.track.state:
            return Start((state.x_m, state.y_m), now_s, self._level_j, state.pace, state.thirst)
        return Start(self._berth, now_s, self._level_j)

    def _on(self, now_s: float, event: DutyEvent) -> None:
        track = self.track
        if event not in TRANSITIONS[track.duty]:
            return
        track.duty = TRANSITIONS[track.duty][event]
        if track.duty in (Duty.IDLE, Duty.BORROWED):
            if event is not DutyEvent.TRIP_ENDED:
                self._memory.cut_short(track)
            self._memory.close_trip(track, now_s)

    def _event_in(self, state: CollectorState) -> DutyEvent | None:
        if not self._is_ours(state.order_id):
            return self._event_of_other_order(state)
        if self.track.duty is Duty.ORDERED:
            return DutyEvent.SEEN_ON_ORDER if state.order_id == self.track.order.id else None
        unreported = self._has_been(Phase.PARKED, SILENCE_S)
        sink_is_down = self._has_been(Phase.DELIVERING, _HANDOVER_PATIENCE_S)
        return DutyEvent.TRIP_ENDED if unreported or sink_is_down else None

    def _event_of_other_order(self, state: CollectorState) -> DutyEvent | None:
        finished = state.phase is Phase.PARKED
        if state.phase in (Phase.HOLDING, Phase.NO_ODOMETRY):
            # A halt hides what it was doing, which its progress tells.
            if self._progress is None or self._progress.order_id != state.order_id:
                return None
            finished = self._progress.finished
        return DutyEvent.OTHER_ORDER_ENDED if finished else DutyEvent.SEEN_ON_OTHER_ORDER

    def _is_ours(self, order_id: int) -> bool:
        """A run that an earlier release began may have an order out with no identity."""
        return order_id >> 32 == self._memory.run_id or order_id == self.track.order.id != 0

    def _has_been(self, phase: Phase, for_s: float) -> bool:
        return self.phase is phase and self.heard_s - self.phase_since_s > for_s

    def _note_update(self, now_s: float, state: CollectorState) -> None:
        track, is_back = self.track, not self.greeted or now_s - self.heard_s > SILENCE_S
        if self.is_updating(now_s):
            self._ordered_s = now_s
        if track.has_scenario and not state.scenario_differs:
            track.update_by_s = None
        elif track.update_by_s is None or is_back:
            track.update_by_s = now_s + UPDATE_WITHIN_S

    def _note_faults(self, now_s: float, state: CollectorState) -> None:
        track, point = self.track, (state.x_m, state.y_m)
        driving = state.phase in (Phase.DRIVING, Phase.RETURNING)
        if not driving or math.dist(point, self._still[0]) > _STUCK_WITHIN_M:
            self._still = (point, now_s)
        idle = track.duty is Duty.IDLE
        free_to_move = idle or (track.duty is Duty.ON_TRIP and not track.order.hold)
        is_swapped = self.robot.recharge == "swap"
        rested = idle and is_swapped and now_s >= track.home_s + self.robot.turnaround_s
        waiting = bool(track.power and track.power.waiting)
        is_held = free_to_move and state.phase is Phase.HOLDING and not waiting
        for fault, present in (
            (Trouble.NAVIGATION, self._navigation_ban),
            (Trouble.STUCK, now_s - self._still[1] > _STUCK_S),
            (Trouble.NO_ODOMETRY, state.phase is Phase.NO_ODOMETRY),
            (Trouble.HALTED, is_held and not self._navigation_ban),
            (Trouble.SERIAL, not state.ports_ok),
            (Trouble.BATTERY, rested and state.battery_j < self.needs_j),
            (Trouble.GAUGE, (idle or waiting) and track.power and not track.power.level_known),
        ):
            if present:
                self._faulty_since_s.setdefault(fault, now_s)
            else:
                self._faulty_since_s.pop(fault, None)

    def _take_report(self, report: StopReport) -> None:
        track, gain_j = self.track, report.level_after_j - report.level_before_j
        if report.outcome is Outcome.NOT_CHARGED and gain_j < self._clear_gain_j(report.sensor):
            track.failed_charges, track.charge_failed_s = track.failed_charges + 1, report.ended_s
        elif track.failed_charges and gain_j >= self._clear_gain_j(report.sensor):
            track.failed_charges = 0
        refused = report.outcome in (Outcome.NAVIGATION_REJECTED, Outcome.NAVIGATION_SILENT)
        self._refusals = self._refusals + 1 if refused else 0
        # Only another trip can show that Nav2 is back, so it gets one after a period.
        if self._refusals >= _MAX_REFUSALS:
            periods_s = (route.period_s for route in self._memory.routes)
            track.benched_until_s = report.ended_s + min(periods_s, default=track.period_s)

    def _clear_gain_j(self, name: str) -> float:
        charging, sensor = self._scenario.charging, self._sensors.get(name)
        noise_j = clear_change_j(sensor) if sensor else 0.0
        return max(noise_j, _CLEAR_GAIN_S * charging.received_w(charging.best_gap_m))


def _gist(power: PowerState) -> object:
    return power.dock_failed, power.level_known, power.swaps
