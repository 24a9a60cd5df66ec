"""A collector carrying out tours: measurements and bytes in, velocity and bytes out.

It needs nobody once it has an order. The order and its progress are journalled, so it also
finishes the tour after a kill. `states` has its state machine.

It times everything by its own clock, which never jumps. What others read is put on the fleet's.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from dcem_core.errors import InputError
from dcem_core.model.walk import Charge, Stop, Walk, Walker
from dcem_core.run.messages import (
    CollectorState,
    Outcome,
    Phase,
    StopReport,
    TourOrder,
    TourProgress,
    TourStop,
)
from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point, Pose
from dcem_core.space.layout import lay_out, service_range_m
from dcem_link.charger import Charger, LeasedCharger
from dcem_link.frames import Body
from dcem_link.requester import Requester
from dcem_mdc_driver.mission.endurance import Endurance, Ratio
from dcem_mdc_driver.mission.leg import Leg, Pilot
from dcem_mdc_driver.mission.states import PHASES, TRANSITIONS, Activity, Halt, MissionEvent
from dcem_mdc_driver.mission.visit import Visit
from dcem_mdc_driver.motion.follower import STILL, Velocity, ramp
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.motion.way import Destination
from dcem_mdc_driver.storage.cargo import Cargo
from dcem_mdc_driver.storage.journal import Journal

_STATE_EVERY_S = 1.0
_PROGRESS_EVERY_S = 5.0
_SAVE_EVERY_S = 5.0
_MOST_BROKEN_VISITS = 5
_NOT_BY_ORDER = (Halt.NO_ODOMETRY, Halt.BANNED)
"""The halts under which an order can still finish."""


class Inputs(NamedTuple):
    now_s: float
    pose: Pose | None
    """In the scenario's frame; None while odometry is stale."""
    radio: bytes = b""
    charger: bytes = b""
    radio_ok: bool = True
    may_move: bool = True
    """False under the guard's ban, or while the base does not listen."""
    odometry: Point | None = None
    """Where the wheels alone put it, if fixes make `pose` jump."""
    fleet_ahead_s: float = 0.0
    """How far the fleet's clock is ahead of `now_s`."""


class Outputs(NamedTuple):
    velocity: Velocity
    radio: bytes
    charger: bytes


class Mission:
    def __init__(
        self, scenario: Scenario, collector: str, cargo: Cargo, key: bytes | None = None
    ) -> None:
        index = [robot.id for robot in scenario.collectors].index(collector)
        layout = lay_out(scenario)
        self.robot = scenario.collectors[index]
        self.berth = layout.berths[index]
        self.cargo = cargo
        self.navigator = Navigator(scenario, layout, index)
        self.pilot: Pilot = self.navigator
        self.charger: Charger = LeasedCharger()
        self.radio = Requester(scenario.radio, key, collector)
        self.scenario_differs = False
        self.activity = Activity.PARKED
        self.halt: Halt | None = Halt.NO_ODOMETRY
        self._scenario = scenario
        self._sensor_index = {sensor.id: index for index, sensor in enumerate(scenario.sensors)}
        self._layout = layout
        self._walker = Walker(scenario, layout, index)
        self._journal = journal = Journal.load(cargo)
        self.clock_error_s = journal.clock_error_s
        self._fleet_ahead_s = 0.0
        self.endurance = Endurance(
            scenario,
            self.robot,
            Ratio(journal.pace, journal.pace_evidence_s),
            Ratio(journal.consumption_ratio, journal.consumption_evidence_s),
        )
        if journal.battery_j is not None:
            self.endurance.battery_j = journal.battery_j
        self._leg: Leg | None = None
        self._visit: Visit | None = None
        self._missed: str | None = None
        """The sensor that it is approaching a second time, having stopped too far from it."""
        self._broken_visits = 0
        """How many halts have cut short its visit to the next stop."""
        self._velocity = STILL
        self._pose: Pose | None = None
        self._rolled_to: Point | None = None
        self._now_s: float | None = None
        self._radio_ok = True
        self._state_told: tuple[float, Phase, int] = (-math.inf, self.phase, 0)
        self._progress_told_s = self._saved_s = -math.inf
        try:
            self.check(journal.order)
        except InputError:  # It was given under another scenario, so all that holds is to go home.
            journal.order = replace(journal.order, stops=())
        if not journal.finished:
            self._go_on()

    @property
    def phase(self) -> Phase:
        return PHASES[self.halt or self.activity]

    @property
    def order(self) -> TourOrder:
        return self._journal.order

    @property
    def finished(self) -> bool:
        return self._journal.finished

    @property
    def stops_left(self) -> tuple[TourStop, ...]:
        return self._journal.order.stops[len(self._journal.reports) :]

    @property
    def idle(self) -> bool:
        parked = self.activity is Activity.PARKED and not self.halt
        return parked and self._velocity == STILL and self.charger.confirmed_off

    def waypoints(self) -> list[Point]:
        """From where it is, through the stops that are left, to the berth."""
        stops = (self._layout.stops[self._sensor_index[stop.sensor]] for stop in self.stops_left)
        return self._layout.path(
            [self._pose.point if self._pose else self.berth, *stops, self.berth]
        )

    def check(self, order: TourOrder) -> None:
        """Raises `InputError` for an order that cannot be carried out."""
        if order.stops and self.scenario_differs:
            raise InputError("this robot's scenario differs from the base station's")
        for stop in order.stops:
            if stop.sensor not in self._sensor_index:
                raise InputError(f"the scenario has no sensor {stop.sensor!r}")
            if self._sensor_index[stop.sensor] in self._layout.unreachable:
                raise InputError(f"the map has no way to sensor {stop.sensor!r}")
            if not (stop.stay_s >= 0 and stop.target_j >= 0):
                raise InputError(f"stay_s and target_j at {stop.sensor!r} must be 0 or more")

    def accept(self, order: TourOrder) -> None:
        """Takes `order` in place of any other. A stop in hand goes on if it is still first."""
        if order.id and order == self._journal.order and not self._journal.cancelled:
            return
        journal = self._journal
        journal.order, journal.home_by_s, journal.reports = order, order.home_by_s or None, []
        journal.finished = journal.cancelled = False
        self._broken_visits = 0
        if self._visit and order.stops and order.stops[0].sensor == self._visit.stop.sensor:
            self._visit.stop = order.stops[0]
        else:
            self._go_on()
        self._note_progress()

    def cancel(self) -> None:
        """Stops where it is, until the next order."""
        self._journal.cancelled = True
        self._note_progress()

    def set_emergency_stop(self, on: bool) -> None:
        if on != self._journal.emergency_stop:
            self._journal.emergency_stop = on
            self._save()

    def step(self, inputs: Inputs) -> Outputs:
        now_s, pose = inputs.now_s, inputs.pose
        elapsed_s = 0.0 if self._now_s is None else max(0.0, now_s - self._now_s)
        self._book_energy(inputs, elapsed_s)
        self._now_s, self._pose, self._radio_ok = now_s, pose or self._pose, inputs.radio_ok
        self._fleet_ahead_s = inputs.fleet_ahead_s
        replies = self.radio.receive(now_s, inputs.radio)

        self.halt = self._reason_to_stand(inputs)
        if self.halt or pose is None:
            self._broken_visits += self.activity is Activity.SERVING
            self._on(MissionEvent.HALTED)
            self._velocity = STILL  # At once: the base brakes as hard as it can.
            if self.activity is Activity.DELIVERING and self.halt in _NOT_BY_ORDER:
                self._deliver()
        elif self.activity is Activity.PARKED:
            self._velocity = STILL
        else:
            wanted = self._follow_order(now_s, pose, replies)
            # Any other pilot keeps limits of its own, and counts on being obeyed.
            if self.pilot is self.navigator:
                wanted = ramp(self.robot, self._velocity, wanted, elapsed_s)
            self._velocity = wanted
        if self.activity is not Activity.PARKED and now_s - self._saved_s >= _SAVE_EVERY_S:
            self._save()
        self.charger.aim(self._visit.address if self._visit else None)
        charger = self.charger.step(now_s, inputs.charger)
        return Outputs(self._velocity, self.radio.take_outgoing(), charger)

    def state(self, pose: Pose | None = None) -> CollectorState:
        pose = pose or self._pose or Pose(*self.berth, 0.0)
        return CollectorState(
            self.robot.id,
            self.phase,
            self._journal.order.id,
            *pose,
            self._leg is not None and self.pilot.underway,
            *(self.navigator.goal if self._leg else (math.nan, math.nan)),
            self.endurance.battery_j,
            self.endurance.pace.value,
            self.endurance.consumption.value,
            self._radio_ok,
            self.cargo.records,
            self.scenario_differs,
        )

    def state_if_due(self, now_s: float) -> CollectorState | None:
        """The state once a second, on a change of phase, and at every step among other robots."""
        told_s, *told = self._state_told
        latest = (self.phase, self._journal.order.id)
        if (
            now_s - told_s < _STATE_EVERY_S - 1e-6
            and tuple(told) == latest
            and not (self._leg and self._pose and self.navigator.has_company(self._pose.point))
        ):
            return None
        self._state_told = (now_s, *latest)
        return self.state()

    def progress(self) -> TourProgress:
        journal = self._journal
        return TourProgress(
            self.robot.id, journal.order.id, tuple(journal.reports), journal.finished
        )

    def progress_if_due(self, now_s: float) -> TourProgress | None:
        """The progress when it changes, and now and then for a supervisor that missed it."""
        if now_s - self._progress_told_s < _PROGRESS_EVERY_S:
            return None
        self._progress_told_s = now_s
        return self.progress()

    def _on(self, event: MissionEvent) -> None:
        self.activity = TRANSITIONS[self.activity][event]
        self._leg = self._visit = None

    def _go_on(self) -> None:
        self._on(MissionEvent.STOP_AHEAD if self.stops_left else MissionEvent.NO_STOP_LEFT)

    def _reason_to_stand(self, inputs: Inputs) -> Halt | None:
        if inputs.pose is None:
            return Halt.NO_ODOMETRY
        if self._journal.cancelled:
            return Halt.CANCELLED
        if self._journal.order.hold:
            return Halt.ORDERED_TO_HOLD
        return Halt.BANNED if self._journal.emergency_stop or not inputs.may_move else None

    def _book_energy(self, inputs: Inputs, elapsed_s: float) -> None:
        """For the time since the last step; at the first step, for the time since the last save."""
        journal, was_at = self._journal, self._rolled_to
        if inputs.pose:
            self._rolled_to = inputs.odometry or inputs.pose.point
        if self._now_s is None and journal.battery_j is not None:
            away_s = max(0.0, inputs.now_s + inputs.fleet_ahead_s - journal.saved_s)
            self.endurance.allow_for_absence(away_s, min(away_s, _SAVE_EVERY_S))
        at_berth = self.activity in (Activity.PARKED, Activity.DELIVERING)
        moved_m = math.dist(was_at, self._rolled_to) if was_at and self._rolled_to else 0.0
        self.endurance.spend(
            0.0 if at_berth else moved_m,
            0.0 if at_berth else elapsed_s,
            driving=self._leg is not None,
            charging=self._visit is not None,
        )

    def _follow_order(self, now_s: float, pose: Pose, replies: list[Body]) -> Velocity:
        """Each activity gives a velocity, or None if it has ended and the next is to begin."""
        if self._journal.home_by_s is None and self._scenario.deadline_applies_to == "tour":
            self._journal.home_by_s = (
                now_s + self._fleet_ahead_s + self._scenario.strictest_deadline_s
            )
        velocity = None
        while velocity is None:
            if self._visit:
                velocity = self._serve(now_s, pose.point, self._visit, replies)
            elif self.activity is Activity.DRIVING:
                velocity = self._drive_to(now_s, pose, self.stops_left[0])
            elif self.activity is Activity.RETURNING:
                velocity = self._drive_home(now_s, pose)
            else:
                velocity = self._deliver()
            replies = []  # They answered the visit that was in hand.
        return velocity

    def _drive_to(self, now_s: float, pose: Pose, stop: TourStop) -> Velocity | None:
        index = self._sensor_index[stop.sensor]
        sensor = self._scenario.sensors[index]
        setting_out = self._leg is None
        leg = self._leg or self._begin_leg(now_s, pose, self.navigator.stop_at(index))
        stay = Stop(leg.destination.spot, (), Charge(max(stop.stay_s, sensor.dwell_s)))
        via_stop = self._walk(now_s, pose.point, stay)

        answer: Velocity | Outcome | None
        if via_stop.spare_j < 0:
            answer = Outcome.SKIPPED_FOR_BATTERY
        elif setting_out and self._too_late(now_s, pose.point, stop, via_stop):
            answer = Outcome.SKIPPED_FOR_DEADLINE
        elif self._broken_visits >= _MOST_BROKEN_VISITS:
            answer = Outcome.INTERRUPTED
        elif now_s > leg.give_up_s:
            answer = Outcome.UNREACHABLE
        else:
            answer = leg.drive(now_s, pose, self._velocity, self.pilot)
        if isinstance(answer, Velocity):
            return answer
        if answer is None and self._in_range(pose.point, stop):
            self._on(MissionEvent.ARRIVED)
            room_bytes = self.robot.storage_bytes
            self._visit = Visit(
                self._scenario, sensor, stop, self.radio, self.cargo, room_bytes, now_s
            )
        else:
            self._end_stop(StopReport(stop.sensor, answer or Outcome.OUT_OF_RANGE, now_s, now_s))
        return None

    def _serve(
        self, now_s: float, here: Point, visit: Visit, replies: list[Body]
    ) -> Velocity | None:
        outcome: Outcome | None = Outcome.OUT_OF_RANGE
        if self._in_range(here, visit.stop):
            outcome = visit.step(now_s, self._fleet_ahead_s, replies)
        if outcome is Outcome.NO_ANSWER and not self._radio_ok:
            outcome = Outcome.PORT_DOWN
        if outcome is None and self._walk(now_s, here).spare_j < 0:
            outcome = Outcome.SKIPPED_FOR_BATTERY
        if outcome is None:
            return STILL
        self._end_stop(visit.report(now_s, outcome))
        return None

    def _drive_home(self, now_s: float, pose: Pose) -> Velocity | None:
        leg = self._leg or self._begin_leg(now_s, pose, self.navigator.home())
        answer = leg.drive(now_s, pose, self._velocity, self.pilot)
        if answer is None:
            self._on(MissionEvent.ARRIVED)
        # A pilot that gives up is asked again at the next step.
        return STILL if isinstance(answer, Outcome) else answer

    def _deliver(self) -> Velocity:
        if not self.cargo.records:
            self._on(MissionEvent.HANDED_OVER)
            self._journal.finished = True
            self.endurance.swap_battery()
            self._note_progress()
        return STILL

    def _walk(self, now_s: float, here: Point, *stops: Stop) -> Walk:
        """On the fleet's clock."""
        return self._walker.walk(stops, self.endurance.start(here, now_s + self._fleet_ahead_s))

    def _too_late(self, now_s: float, here: Point, stop: TourStop, via_stop: Walk) -> bool:
        """Whether the stop would lose a deadline that going straight home would keep."""
        if stop.despite_deadline:
            return False
        deadlines_s = [self._journal.home_by_s or math.inf]
        if self._scenario.deadline_applies_to == "packet":
            deadlines_s += [
                made + self._scenario.strictest_deadline_s for made in self.cargo.oldest_made_s()
            ]
        soonest_s = self._walk(now_s, here).home_s
        return any(soonest_s <= deadline_s < via_stop.home_s for deadline_s in deadlines_s)

    def _in_range(self, here: Point, stop: TourStop) -> bool:
        sensor = self._scenario.sensors[self._sensor_index[stop.sensor]]
        return math.dist(here, (sensor.x, sensor.y)) <= service_range_m(self._scenario, sensor)

    def _begin_leg(self, now_s: float, pose: Pose, destination: Destination) -> Leg:
        others = len(self._scenario.collectors) - 1
        self._leg = Leg(now_s, pose, destination, self.navigator, self.endurance, others)
        return self._leg

    def _end_stop(self, report: StopReport) -> None:
        """Being too far away gets a second approach: a fix may have moved the pose since."""
        if report.outcome is Outcome.OUT_OF_RANGE and self._missed != report.sensor:
            self._missed = report.sensor
        else:
            self._missed, self._broken_visits, ahead_s = None, 0, self._fleet_ahead_s
            self._journal.reports.append(
                replace(report, began_s=report.began_s + ahead_s, ended_s=report.ended_s + ahead_s)
            )
            self._note_progress()
        self._go_on()

    def _note_progress(self) -> None:
        self._progress_told_s = -math.inf
        self._save()

    def _save(self) -> None:
        journal, endurance = self._journal, self.endurance
        journal.pace, journal.pace_evidence_s = endurance.pace.value, endurance.pace.evidence_s
        journal.consumption_ratio = endurance.consumption.value
        journal.consumption_evidence_s = endurance.consumption.evidence_s
        journal.clock_error_s = self.clock_error_s
        # Before its first step it has no time to date a level with, so the saved one stands.
        if self._now_s is not None:
            self._saved_s, journal.saved_s = self._now_s, self._now_s + self._fleet_ahead_s
            journal.battery_j = None if journal.finished else endurance.battery_j
        journal.save(self.cargo)
