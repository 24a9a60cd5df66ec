"""A collector carrying out trips: measurements and bytes in, velocity and bytes out.

It needs nobody once it has an order. The order and its progress are journalled, so it also
finishes the trip after a kill. `states` has its state machine.

It times everything by its own clock, which never jumps. What others read is put on the fleet's.
A step before `wake_s` decides nothing unless an input has changed, so virtual time can skip it.
"""

import math
from dataclasses import replace

from dcem_core.errors import InputError
from dcem_core.model.walk import Walker
from dcem_core.run.messages import (
    CollectorState,
    DockState,
    Outcome,
    Phase,
    PowerState,
    SensorReaches,
    StopReport,
    TourProgress,
    TripOrder,
    TripVisit,
)
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_core.space.geometry import Point, Pose
from dcem_core.space.layout import lay_out
from dcem_link.charger import Charger, LeasedCharger
from dcem_link.frames import Body, address_of
from dcem_link.requester import Requester
from dcem_mdc_driver.docking.contact_dock import ContactDock
from dcem_mdc_driver.docking.docking import MOVING, Docking
from dcem_mdc_driver.mission.leg import Leg, Pilot
from dcem_mdc_driver.mission.meter import Meter
from dcem_mdc_driver.mission.signals import Inputs, Outputs
from dcem_mdc_driver.mission.states import (
    PHASES,
    TRANSITIONS,
    Activity,
    Halt,
    MissionEvent,
)
from dcem_mdc_driver.mission.turn_back import NO_LEEWAY, TurnBack, stop_for
from dcem_mdc_driver.mission.visiting.approach import Approach
from dcem_mdc_driver.mission.visiting.sites import Sites
from dcem_mdc_driver.mission.visiting.visit import Visit
from dcem_mdc_driver.motion.cruise import LONGEST_S, Cruise, is_steady
from dcem_mdc_driver.motion.follower import STILL, Velocity, ramp
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.motion.way import HANDOVER_M, Destination
from dcem_mdc_driver.storage.cargo import Cargo
from dcem_mdc_driver.storage.journal import Journal

_MOST_BROKEN_VISITS = 5
_NOT_BY_ORDER = (Halt.NO_ODOMETRY, Halt.BANNED)
"""The halts under which an order can still finish."""
_RESTING = (Activity.PARKED, Activity.WAITING, Activity.DELIVERING)


class Mission:
    def __init__(
        self, scenario: Scenario, collector: str, cargo: Cargo, key: bytes | None = None
    ) -> None:
        index = [robot.id for robot in scenario.collectors].index(collector)
        layout = lay_out(scenario)
        self.robot = robot = scenario.collectors[index]
        self.cargo = cargo
        self.navigator = Navigator(scenario, layout, index)
        self.berth = self.navigator.mooring.pose
        self.pilot: Pilot = self.navigator
        self.charger: Charger = LeasedCharger()
        self.radio = Requester(scenario.radio, key, collector)
        self.scenario_differs = False
        self.halt: Halt | None = Halt.NO_ODOMETRY
        self.progress_count = 0
        """It rises with every change of `progress`."""
        self._scenario = scenario
        self._sites = Sites(scenario, layout)
        self._journal = journal = Journal.load(cargo)
        self.clock_error_s = journal.clock_error_s
        self._meter = Meter(scenario, robot, journal)
        self.endurance = self._meter.endurance
        self._turn_back = TurnBack(scenario, Walker(scenario, layout, index), self.endurance)
        at_berth = journal.finished or journal.waiting
        self.activity = Activity.PARKED if at_berth else Activity.DRIVING
        self.docking: Docking | None = None
        if robot.recharge == "dock":
            dock_w = journal.dock_w or robot.dock_w
            self.docking = Docking(robot, ContactDock(self.navigator), dock_w, at_berth=at_berth)

        self._approach: Approach | None = None
        self._leg: Leg | None = None
        self._visit: Visit | None = None
        self._cruise: Cruise | None = None
        self._stands_at: TripVisit | None = None
        """The visit that it last made, unless it has moved since."""
        self._no_way_to: TripVisit | None = None
        """A visit whose place it could not get to."""
        self._leeway = NO_LEEWAY
        self._velocity = STILL
        self._pose: Pose | None = None
        self._inputs: Inputs | None = None
        self._was_told = False
        """Whether it has had an order or a command since its last step."""
        try:
            self.check(journal.order)
        except InputError:  # It was given under another scenario, so all that holds is to go home.
            journal.order = replace(journal.order, visits=())
        if not journal.finished:
            self._go_on()

    @property
    def phase(self) -> Phase:
        return PHASES[self.halt or self.activity]

    @property
    def order(self) -> TripOrder:
        return self._journal.order

    @property
    def finished(self) -> bool:
        return self._journal.finished

    @property
    def visits_left(self) -> tuple[TripVisit, ...]:
        return self._journal.order.visits[len(self._journal.reports) :]

    @property
    def can_hand_over(self) -> bool:
        """Records do not wait for a docking that may take several tries."""
        return self.activity in (Activity.DELIVERING, Activity.DOCKING)

    @property
    def idle(self) -> bool:
        if self.activity is not Activity.PARKED or self.halt or self._velocity != STILL:
            return False
        return self.charger.confirmed_off and not (self.docking and self.docking.state in MOVING)

    @property
    def is_driving(self) -> bool:
        return self._leg is not None or self._cruise is not None

    @property
    def is_among_others(self) -> bool:
        if self._leg is None or self._cruise or self._pose is None:
            return False
        return self.navigator.has_company(self._pose.point)

    @property
    def wake_s(self) -> float:
        """When it next has something to decide, if no input changes but for steady driving."""
        if self._inputs is None or self._was_told:
            return -math.inf
        now_s, wake_s = self._inputs.now_s, min(self.charger.wake_s, self._save_due_s)
        if self.activity is Activity.DELIVERING and not self.cargo.records:
            return now_s if self.halt in (None, *_NOT_BY_ORDER) else wake_s
        if self.halt:
            return wake_s
        if self._cruise:
            return now_s if self.navigator.has_news else min(wake_s, self._cruise.until_s)
        if self._velocity != STILL:
            return now_s
        if self._visit:
            return min(wake_s, self._visit.wake_s, self._leeway.until_s)
        if self.activity is Activity.PARKED or self.activity is Activity.DELIVERING:
            return min(wake_s, self.docking.wake_s) if self.docking else wake_s
        return now_s

    @property
    def gist(self) -> object:
        """It changes when there is something that the fleet should hear at once."""
        docking = self.docking and (self.docking.state, self.docking.failed)
        return self.activity, self.halt, self._journal.order.id, docking, self._meter.knows_level

    def waypoints(self) -> list[Point]:
        """From where it is, through the stops that are left, to the berth."""
        here = (self._pose or self.berth).point
        return self._sites.path(here, self.visits_left, self._home().spot)

    def check(self, order: TripOrder) -> None:
        """Raises `InputError` for an order that cannot be carried out."""
        if order.visits and self.scenario_differs:
            raise InputError("this robot's scenario differs from the base station's")
        for visit in order.visits:
            self._sites.check(visit)

    def accept(self, order: TripOrder) -> None:
        """Takes `order` in place of any other. A visit in hand goes on if it is still first."""
        if order.id and order == self._journal.order and not self._journal.cancelled:
            return
        journal, visit = self._journal, self._visit
        journal.order, journal.home_by_s = order, order.home_by_s or None
        journal.reports, journal.reaches_m = [], {}
        journal.finished = journal.cancelled = False
        self._no_way_to = None
        first = order.visits[0] if order.visits else None
        if visit and first and (first.sensor, first.pull) == (visit.asked.sensor, visit.asked.pull):
            visit.asked = first
        else:
            self._approach = None
            self._go_on()
        self._was_told = True
        self._note_progress()

    def cancel(self) -> None:
        """Stops where it is, until the next order."""
        self._journal.cancelled = self._was_told = True
        self._note_progress()

    def set_emergency_stop(self, on: bool) -> None:
        if on != self._journal.emergency_stop:
            self._journal.emergency_stop, self._was_told = on, True
            self._save()

    def step(self, inputs: Inputs) -> Outputs:
        now_s, pose = inputs.now_s, inputs.pose
        elapsed_s = max(0.0, now_s - self._inputs.now_s) if self._inputs else 0.0
        # One that waits on its dock for the way to clear is being charged meanwhile.
        is_on_dock = self.docking is not None and self.docking.back_end.contact
        self._meter.book(
            inputs,
            elapsed_s,
            resting=self.activity in _RESTING,
            driving=self._leg is not None and not is_on_dock,
            charging=self._charged is not None,
        )
        self._inputs, self._pose, self._was_told = inputs, pose or self._pose, False
        replies = self.radio.receive(now_s, inputs.radio)

        self.halt = self._reason_to_stand(inputs)
        if pose and self._leg and self._leg.pilot is self.navigator:
            self.navigator.feel(now_s, pose, self._velocity.linear_mps * elapsed_s)
        if self.halt or pose is None:
            self._stand_still()
        elif not self._is_cruising(now_s, pose):
            self._decide(inputs, pose, replies, elapsed_s)
        if now_s >= self._save_due_s - 1e-6:
            self._save()
        self.charger.aim(address_of(charged.id) if (charged := self._charged) else None)
        charger = self.charger.step(now_s, inputs.charger)
        return Outputs(self._velocity, self.radio.take_outgoing(), charger)

    def state(self, pose: Pose | None = None) -> CollectorState:
        return CollectorState(
            self.robot.id,
            self.phase,
            self._journal.order.id,
            *(pose or self._pose or self.berth),
            self._leg is not None and self._leg.underway,
            *(self.navigator.goal if self._leg else (math.nan, math.nan)),
            self.endurance.battery_j,
            self.endurance.pace.value,
            self.endurance.consumption.value,
            self._inputs is None or self._inputs.radio_ok,
            self.cargo.records,
            self.scenario_differs,
        )

    def power(self) -> PowerState:
        docking = self.docking
        return PowerState(
            self.robot.id,
            docking.state if docking else DockState.NO_DOCK,
            dock_failed=bool(docking and docking.failed),
            full=bool(docking and docking.charge.full),
            level_known=self._meter.knows_level,
            waiting=self.activity is Activity.WAITING and not self.halt,
            dock_w=docking.charge.dock_w if docking else 0.0,
            swaps=self.endurance.swaps,
        )

    def progress(self) -> TourProgress:
        journal = self._journal
        return TourProgress(
            self.robot.id, journal.order.id, tuple(journal.reports), journal.finished
        )

    def reaches(self) -> SensorReaches | None:
        if not (reaches_m := self._journal.reaches_m):
            return None
        return SensorReaches(
            self.robot.id, self._journal.order.id, tuple(reaches_m), tuple(reaches_m.values())
        )

    @property
    def _save_due_s(self) -> float:
        """What it uses while it stands is allowed for at a restart."""
        return math.inf if self.halt or self.activity in _RESTING else self._meter.save_due_s

    @property
    def _charged(self) -> Sensor | None:
        return self._approach.charged if self._visit and self._approach else None

    def _on(self, event: MissionEvent) -> None:
        self.activity = TRANSITIONS[self.activity][event]
        self._leg = self._visit = self._cruise = None
        self._leeway = NO_LEEWAY

    def _go_on(self) -> None:
        has_more = len(self._journal.order.visits) > len(self._journal.reports)
        self._on(MissionEvent.VISIT_AHEAD if has_more else MissionEvent.NO_VISIT_LEFT)

    def _reason_to_stand(self, inputs: Inputs) -> Halt | None:
        if inputs.pose is None:
            return Halt.NO_ODOMETRY
        if self._journal.cancelled:
            return Halt.CANCELLED
        if self._journal.order.hold:
            return Halt.ORDERED_TO_HOLD
        if self._journal.emergency_stop or not inputs.may_move:
            return Halt.BANNED
        return None if inputs.has_pilot or not self._needs_pilot(inputs.pose) else Halt.NO_PILOT

    def _needs_pilot(self, pose: Pose) -> bool:
        if self.activity is Activity.RETURNING:
            home = (self.berth.point, self._home().spot)
            return min(math.dist(pose.point, place) for place in home) > HANDOVER_M
        return self.activity in (Activity.WAITING, Activity.DRIVING)

    def _stand_still(self) -> None:
        if self._visit and self._approach:
            self._approach.broken_visits += 1
        self._on(MissionEvent.HALTED)
        self._velocity, self._stands_at = STILL, None  # At once: the base brakes as hard as it can.
        if self.docking:
            self.docking.halt()
            if self.activity is Activity.RETURNING and self.docking.back_end.contact:
                # Restarted on its dock. The guard has to hear that, if the lidar is off there.
                self._on(MissionEvent.ARRIVED)
                self.docking.come_home()
        if self.activity is Activity.DELIVERING and self.halt in _NOT_BY_ORDER:
            self._deliver()

    def _is_cruising(self, now_s: float, pose: Pose) -> bool:
        if self._cruise is None or self.navigator.has_news:
            return False
        has_dropped = self.endurance.battery_j < self._leeway.level_j
        return not has_dropped and self._cruise.holds(now_s, pose)

    def _decide(self, inputs: Inputs, pose: Pose, replies: list[Body], elapsed_s: float) -> None:
        now_s, last = inputs.now_s, self._velocity
        self._cruise, self.navigator.has_news = None, False
        wanted = None
        while wanted is None:
            wanted = self._act(inputs, pose, replies)
            replies = []  # They answered the visit that was in hand.
        # Any other pilot keeps limits of its own, and counts on being obeyed.
        if self._leg and self._leg.pilot is not self.navigator:
            self._velocity = wanted
            return
        self._velocity = wanted if wanted == last else ramp(self.robot, last, wanted, elapsed_s)
        if is_steady(last, wanted) and is_steady(last, self._velocity):
            self._cruise = Cruise.begin(
                now_s,
                pose,
                wanted.linear_mps,
                self._meter.measured_mps,
                self._clear_m(now_s, pose.point),
            )
            self._velocity = self._cruise.velocity if self._cruise else self._velocity

    def _clear_m(self, now_s: float, here: Point) -> float:
        if self._leg is None:
            return self.docking.back_end.clear_m if self.docking else 0.0
        most_m = 2 * LONGEST_S * self.robot.speed_mps
        if self.activity is Activity.DRIVING:
            most_m = min(most_m, (self._leeway.until_s - now_s) * self.robot.speed_mps)
        if self._approach and self._approach.near_enough_m:
            most_m = min(most_m, self._approach.gap_m(here) - self._approach.near_enough_m)
        return self.navigator.clear_m(here, most_m)

    def _act(self, inputs: Inputs, pose: Pose, replies: list[Body]) -> Velocity | None:
        """Each activity gives a velocity, or None if it has ended and the next is to begin."""
        if self._visit and self._approach:
            return self._serve(inputs, pose.point, self._approach, self._visit, replies)
        if self.activity is Activity.DRIVING:
            # After a restart, its guess at the level is the worst that it can be.
            is_unsure = self._meter.expects_first_level and not self._meter.knows_level
            return STILL if is_unsure else self._drive_to_visit(inputs, pose)
        if self.activity is Activity.RETURNING:
            return self._drive_home(inputs.now_s, pose)
        return self._stay_at_berth(inputs, pose)

    def _stay_at_berth(self, inputs: Inputs, pose: Pose) -> Velocity | None:
        docking, activity, velocity = self.docking, self.activity, STILL
        if docking:
            if activity is Activity.UNDOCKING and not self._stands_at:
                docking.leave()
            elif activity is Activity.DOCKING:
                docking.come_home()
            level_j = self.endurance.just_read_j
            velocity = docking.step(inputs.now_s, pose, level_j, inputs.base_heard_s)
        is_moving = docking is not None and docking.state in MOVING
        if activity is Activity.WAITING and self._has_enough():
            self._on(MissionEvent.CHARGED)
            first = self.visits_left[0]
            is_here = first.placed and (first.x_m, first.y_m) == self._turn_back.berth
            self._stands_at = first if is_here and docking and not first.charge else None
        elif activity is Activity.UNDOCKING and not is_moving:
            self._on(MissionEvent.UNDOCKED)
            self._save()
        elif activity is Activity.DOCKING and not is_moving:
            self._on(MissionEvent.DOCKED)
        elif activity is Activity.DELIVERING:
            self._deliver()
        return velocity if self.activity is activity else None

    def _has_enough(self) -> bool:
        """If it cannot have more it goes with what it has, and turns back in time."""
        docking = self.docking
        if not self._meter.knows_level:
            return False
        if docking is None or docking.failed or docking.charge.full:
            return True
        needed_j = self._turn_back.needed_j(self._sites.stops(self.visits_left))
        return self.endurance.battery_j >= min(needed_j, self.robot.battery_j)

    def _drive_to_visit(self, inputs: Inputs, pose: Pose) -> Velocity | None:
        now_s, here, journal = inputs.now_s, pose.point, self._journal
        fleet_s = now_s + inputs.fleet_ahead_s
        if journal.home_by_s is None and self._scenario.deadline_applies_to == "tour":
            journal.home_by_s = fleet_s + self._scenario.strictest_deadline_s
        approach = self._approach or self._begin_approach()
        asked, setting_out = approach.asked, self._leg is None
        is_there = self._stands_at is not None and asked.shares_stop_with(self._stands_at)
        leg = None
        if not (is_there and approach.is_as_ordered):
            if self.docking and self.docking.state is not DockState.OFF_DOCK:
                self._on(MissionEvent.STILL_DOCKED)
                self._stands_at = None
                return None
            leg = self._leg or self._begin_leg(now_s, pose, approach.destination(self.navigator))
        answer: Velocity | Outcome | None = None
        if not self._leeway.holds(now_s, self.endurance.battery_j):
            stop = stop_for(leg.destination.spot if leg else here, approach.sensor, asked)
            via_stop = self._turn_back.walk(fleet_s, here, stop)
            self._leeway = self._turn_back.leeway(now_s, via_stop)
            if via_stop.spare_j < 0:
                answer = Outcome.SKIPPED_FOR_BATTERY
            elif (setting_out and not asked.despite_deadline) and self._turn_back.loses_a_deadline(
                fleet_s, here, via_stop, journal.home_by_s, self.cargo
            ):
                answer = Outcome.SKIPPED_FOR_DEADLINE
        if answer is not None or approach.broken_visits >= _MOST_BROKEN_VISITS:
            answer = answer or Outcome.INTERRUPTED
        elif leg and now_s > leg.give_up_s:
            answer, self._no_way_to = Outcome.UNREACHABLE, asked
        elif leg and not 0 < approach.gap_m(here) <= approach.near_enough_m:
            answer, self._stands_at = leg.drive(now_s, pose, self._velocity), None
        if isinstance(answer, Velocity):
            return answer
        if answer is None and approach.in_range(here):
            leeway = self._leeway
            self._on(MissionEvent.ARRIVED)
            self._leeway = leeway
            self._stands_at = asked if approach.is_as_ordered else None
            room_bytes = self.robot.storage_bytes
            self._visit = Visit(
                approach.sensor, asked, approach.top_up(), self.radio, self.cargo, room_bytes, now_s
            )
        else:
            report = StopReport(asked.sensor, answer or Outcome.OUT_OF_RANGE, now_s, now_s)
            self._end_visit(inputs, here, approach, report)
        return None

    def _serve(
        self, inputs: Inputs, here: Point, approach: Approach, visit: Visit, replies: list[Body]
    ) -> Velocity | None:
        outcome: Outcome | None = Outcome.OUT_OF_RANGE
        if approach.in_range(here):
            outcome = visit.step(inputs.now_s, inputs.fleet_ahead_s, replies)
        if outcome is Outcome.NO_ANSWER and not inputs.radio_ok:
            outcome = Outcome.PORT_DOWN
        if outcome is None:
            if self._leeway.holds(inputs.now_s, self.endurance.battery_j):
                return STILL
            if (home := self._turn_back.walk(inputs.now_s, here)).spare_j >= 0:
                self._leeway = self._turn_back.leeway(inputs.now_s, home)
                return STILL
        report = visit.report(
            inputs.now_s, Outcome.SKIPPED_FOR_BATTERY if outcome is None else outcome
        )
        self._end_visit(inputs, here, approach, report)
        return None

    def _drive_home(self, now_s: float, pose: Pose) -> Velocity | None:
        self._stands_at, answer = None, None
        docking = self.docking
        if not docking or (docking.state is DockState.OFF_DOCK and not docking.back_end.contact):
            leg = self._leg or self._begin_leg(now_s, pose, self._home())
            answer = leg.drive(now_s, pose, self._velocity)
        if answer is None:
            self._on(MissionEvent.ARRIVED)
        # A pilot that gives up is asked again at the next step.
        return STILL if isinstance(answer, Outcome) else answer

    def _deliver(self) -> None:
        if not self.cargo.records:
            self._on(MissionEvent.HANDED_OVER)
            self._journal.finished = True
            self._meter.end_trip()
            self._note_progress()

    def _home(self) -> Destination:
        return self.navigator.home(self.docking.back_end.staging if self.docking else None)

    def _begin_approach(self) -> Approach:
        approach = self._sites.approach(self.visits_left)
        if self._no_way_to and approach.asked.shares_stop_with(self._no_way_to):
            approach.leave_the_spot()
        self._approach = approach
        return approach

    def _begin_leg(self, now_s: float, pose: Pose, destination: Destination) -> Leg:
        others = len(self._scenario.collectors) - 1
        self._leg = Leg(
            now_s, pose, destination, self.navigator, self.pilot, self.endurance, others
        )
        return self._leg

    def _end_visit(
        self, inputs: Inputs, here: Point, approach: Approach, report: StopReport
    ) -> None:
        share = self._visit.top_up.share if self._visit else 0.0
        if approach.shifts(report, share, here) or approach.tries_again(report.outcome, here):
            self._stands_at = None
        else:
            report = approach.whole(report)
            ahead_s, self._approach = inputs.fleet_ahead_s, None
            self._journal.reports.append(
                replace(report, began_s=report.began_s + ahead_s, ended_s=report.ended_s + ahead_s)
            )
            # One that had run flat was silent for another reason than distance.
            if approach.was_silent_in_range and report.level_before_j >= approach.sensor.e_min_j:
                self._journal.reaches_m[report.sensor] = approach.gap_m(here)
            # A stop may have dozens of short pulls, and a restart would only repeat a few.
            left = self.visits_left
            goes_on = (
                left and left[0].shares_stop_with(approach.asked) and not approach.asked.charge
            )
            if not (goes_on and report.outcome is Outcome.SERVED):
                self._note_progress()
        self._go_on()

    def _note_progress(self) -> None:
        self.progress_count += 1
        self._save()

    def _save(self) -> None:
        journal = self._journal
        journal.waiting = self.activity in (Activity.WAITING, Activity.UNDOCKING)
        journal.dock_w = self.docking.charge.dock_w if self.docking else None
        journal.clock_error_s = self.clock_error_s
        self._meter.write_up()
        journal.save(self.cargo)
