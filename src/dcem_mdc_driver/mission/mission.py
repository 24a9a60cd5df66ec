"""A collector carrying out trips: measurements and bytes in, velocity and bytes out.

It needs nobody once it has an order. The order and its progress are journalled, so it also
finishes the trip after a kill. `states` has its state machine, and `Itinerary` makes the visits.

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
    TourProgress,
    TripOrder,
    TripVisit,
)
from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point, Pose
from dcem_core.space.layout import lay_out
from dcem_link.charger import Charger, LeasedCharger
from dcem_link.frames import Body, address_of
from dcem_link.requester import Requester
from dcem_mdc_driver.docking.contact_dock import ContactDock
from dcem_mdc_driver.docking.docking import MOVING, Docking
from dcem_mdc_driver.mission.helm import Helm
from dcem_mdc_driver.mission.meter import Meter
from dcem_mdc_driver.mission.signals import Inputs, Outputs
from dcem_mdc_driver.mission.states import PHASES, TRANSITIONS, Activity, Halt, MissionEvent
from dcem_mdc_driver.mission.turn_back import TurnBack
from dcem_mdc_driver.mission.visiting.itinerary import Itinerary
from dcem_mdc_driver.mission.visiting.sites import Sites
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.motion.way import HANDOVER_M, Destination
from dcem_mdc_driver.storage.cargo import Cargo
from dcem_mdc_driver.storage.journal import Journal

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
        self.charger: Charger = LeasedCharger()
        self.radio = Requester(scenario.radio, key, collector)
        self.scenario_differs = False
        self.halt: Halt | None = Halt.NO_ODOMETRY
        self.progress_count = 0
        """It rises with every change of `progress`."""
        self._sites = Sites(scenario, layout)
        self._journal = journal = Journal.load(cargo)
        self.clock_error_s = journal.clock_error_s
        self._meter = Meter(scenario, robot, journal)
        self.endurance = self._meter.endurance
        self._turn_back = TurnBack(scenario, Walker(scenario, layout, index), self.endurance)
        self.helm = Helm(self.navigator, self._meter, len(scenario.collectors) - 1)
        self._itinerary = Itinerary(
            scenario,
            self._sites,
            journal,
            self.helm,
            self._turn_back,
            self.radio,
            cargo,
            self._note_progress,
        )
        at_berth = journal.finished or journal.waiting
        self.activity = Activity.PARKED if at_berth else Activity.DRIVING
        self.docking: Docking | None = None
        if robot.recharge == "dock":
            back_end, dock_w = ContactDock(self.navigator), journal.dock_w or robot.dock_w
            self.docking = Docking(self.navigator, back_end, dock_w, at_berth=at_berth)

        self._pose: Pose | None = None
        self._inputs: Inputs | None = None
        self._was_told = False
        """Whether it has had an order or a command since its last step."""
        try:
            self.check(journal.order)
        except InputError:  # It was given under another scenario, so all that holds is to go home.
            journal.order = replace(journal.order, visits=())
        if not journal.finished:
            self._on(self._itinerary.what_next)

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
        return self._itinerary.visits_left

    @property
    def can_hand_over(self) -> bool:
        """Records do not wait for a docking that may take several tries."""
        return self.activity in (Activity.DELIVERING, Activity.DOCKING)

    @property
    def idle(self) -> bool:
        if self.activity is not Activity.PARKED or self.halt or self.helm.velocity != STILL:
            return False
        return self.charger.confirmed_off and not (self.docking and self.docking.state in MOVING)

    @property
    def is_driving(self) -> bool:
        return self.helm.leg is not None or self.helm.cruise is not None

    @property
    def is_among_others(self) -> bool:
        if self.helm.leg is None or self.helm.cruise or self._pose is None:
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
        if cruise := self.helm.cruise:
            return now_s if self.navigator.has_news else min(wake_s, cruise.until_s)
        if self.helm.velocity != STILL:
            return now_s
        if visit := self._itinerary.visit:
            return min(wake_s, visit.wake_s, self._itinerary.leeway.until_s)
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
        journal = self._journal
        journal.order, journal.home_by_s = order, order.home_by_s or None
        journal.reports, journal.reaches_m = [], {}
        journal.finished = journal.cancelled = False
        if not self._itinerary.start_over():
            self._on(self._itinerary.what_next)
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
            driving=self.helm.leg is not None and not is_on_dock,
            charging=self._itinerary.charged is not None,
        )
        self._inputs, self._pose, self._was_told = inputs, pose or self._pose, False
        replies = self.radio.receive(now_s, inputs.radio)

        self.halt = self._reason_to_stand(inputs)
        if pose:
            self.helm.feel(now_s, pose, elapsed_s)
        if self.halt or pose is None:
            self._stand_still()
        elif not self._is_cruising(now_s, pose):
            self._decide(inputs, pose, replies, elapsed_s)
        if now_s >= self._save_due_s - 1e-6:
            self._save()
        self.charger.aim(address_of(charged.id) if (charged := self._itinerary.charged) else None)
        charger = self.charger.step(now_s, inputs.charger)
        return Outputs(self.helm.velocity, self.radio.take_outgoing(), charger)

    def state(self, pose: Pose | None = None) -> CollectorState:
        leg = self.helm.leg
        return CollectorState(
            self.robot.id,
            self.phase,
            self._journal.order.id,
            *(pose or self._pose or self.berth),
            leg is not None and leg.underway,
            *(self.navigator.goal if leg else (math.nan, math.nan)),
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

    def _on(self, event: MissionEvent) -> None:
        self.activity = TRANSITIONS[self.activity][event]
        self.helm.end_leg()
        if self.activity is not Activity.SERVING:
            self._itinerary.drop_visit()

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
        self._itinerary.interrupt()
        self._on(MissionEvent.HALTED)
        self.helm.velocity = STILL  # At once: the base brakes as hard as it can.
        if self.docking:
            self.docking.halt()
            if self.activity is Activity.RETURNING and self.docking.back_end.contact:
                # Restarted on its dock. The guard has to hear that, if the lidar is off there.
                self._on(MissionEvent.ARRIVED)
                self.docking.come_home()
        if self.activity is Activity.DELIVERING and self.halt in _NOT_BY_ORDER:
            self._deliver()

    def _is_cruising(self, now_s: float, pose: Pose) -> bool:
        has_dropped = self.endurance.battery_j < self._itinerary.leeway.level_j
        return not has_dropped and self.helm.is_cruising(now_s, pose)

    def _decide(self, inputs: Inputs, pose: Pose, replies: list[Body], elapsed_s: float) -> None:
        now_s = inputs.now_s
        while isinstance(answer := self._act(inputs, pose, replies), MissionEvent):
            self._on(answer)
            if answer is MissionEvent.UNDOCKED:
                self._save()
            replies = []  # They answered the visit that was in hand.
        self.helm.command(now_s, pose, answer, elapsed_s, lambda: self._clear_m(now_s, pose.point))

    def _clear_m(self, now_s: float, here: Point) -> float:
        if self.helm.leg is None:
            return self.docking.clear_m if self.docking else 0.0
        most_m = self._itinerary.most_m(now_s, here, is_outbound=self.activity is Activity.DRIVING)
        return self.navigator.clear_m(here, most_m)

    def _act(self, inputs: Inputs, pose: Pose, replies: list[Body]) -> Velocity | MissionEvent:
        """Each activity gives a velocity, or the event that ends it."""
        match self.activity:
            case Activity.SERVING:
                return self._itinerary.serve(inputs, pose.point, replies)
            case Activity.DRIVING:
                if self._meter.expects_first_level and not self._meter.knows_level:
                    return STILL  # After a restart, its guess at the level is the worst it can be.
                is_docked = bool(self.docking and self.docking.state is not DockState.OFF_DOCK)
                return self._itinerary.drive(inputs, pose, is_docked=is_docked)
            case Activity.RETURNING:
                return self._drive_home(inputs.now_s, pose)
            case _:
                return self._stay_at_berth(inputs, pose)

    def _stay_at_berth(self, inputs: Inputs, pose: Pose) -> Velocity | MissionEvent:
        docking, activity, velocity = self.docking, self.activity, STILL
        if docking:
            if activity is Activity.UNDOCKING and not self._itinerary.stands_at:
                docking.leave()
            elif activity is Activity.DOCKING:
                docking.come_home()
            level_j = self.endurance.just_read_j
            velocity = docking.step(inputs.now_s, pose, level_j, inputs.base_heard_s)
        is_moving = docking is not None and docking.state in MOVING
        if activity is Activity.WAITING and self._has_enough():
            first = self.visits_left[0]
            is_here = first.placed and (first.x_m, first.y_m) == self._turn_back.berth
            self._itinerary.stands_at = first if is_here and docking and not first.charge else None
            return MissionEvent.CHARGED
        if activity is Activity.UNDOCKING and not is_moving:
            return MissionEvent.UNDOCKED
        if activity is Activity.DOCKING and not is_moving:
            return MissionEvent.DOCKED
        if activity is Activity.DELIVERING:
            self._deliver()
        return velocity

    def _has_enough(self) -> bool:
        """If it cannot have more it goes with what it has, and turns back in time."""
        docking = self.docking
        if not self._meter.knows_level:
            return False
        if docking is None or docking.failed or docking.charge.full:
            return True
        needed_j = self._turn_back.needed_j(self._sites.stops(self.visits_left))
        return self.endurance.battery_j >= min(needed_j, self.robot.battery_j)

    def _drive_home(self, now_s: float, pose: Pose) -> Velocity | MissionEvent:
        self._itinerary.stands_at, docking, helm = None, self.docking, self.helm
        if docking and (docking.state is not DockState.OFF_DOCK or docking.back_end.contact):
            return MissionEvent.ARRIVED
        leg = helm.leg or helm.begin_leg(now_s, pose, self._home())
        answer = leg.drive(now_s, pose, helm.velocity)
        if answer is None:
            return MissionEvent.ARRIVED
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
