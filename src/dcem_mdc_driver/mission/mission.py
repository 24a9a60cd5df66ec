"""A collector carrying out tours: measurements and bytes in, velocity and bytes out.

It needs nobody once it has an order. The order and its progress are journalled, so it also
finishes the tour after a kill.

It times everything by its own clock, which never jumps. What others read is put on the fleet's.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from dcem_core.errors import InputError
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
from dcem_mdc_driver.mission.endurance import Endurance
from dcem_mdc_driver.mission.leg import Leg, Pilot
from dcem_mdc_driver.mission.visit import Visit
from dcem_mdc_driver.motion.follower import STILL, Velocity, ramp
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.motion.way import Destination
from dcem_mdc_driver.storage.cargo import Cargo
from dcem_mdc_driver.storage.journal import Journal

_STATE_EVERY_S = 1.0
_PROGRESS_EVERY_S = 5.0


class Inputs(NamedTuple):
    now_s: float
    pose: Pose | None
    """In the scenario's frame; None while odometry is stale."""
    radio: bytes = b""
    charger: bytes = b""
    radio_ok: bool = True
    may_move: bool = True
    """False under an emergency stop, or while the base does not listen."""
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
        self.phase = Phase.NO_ODOMETRY
        self._scenario = scenario
        self._sensor_index = {sensor.id: index for index, sensor in enumerate(scenario.sensors)}
        self._layout = layout
        self._journal = Journal.load(cargo)
        self.clock_error_s = self._journal.clock_error_s
        self._fleet_ahead_s = 0.0
        self.endurance = Endurance(scenario, self.robot, self._journal.pace, self._journal.thirst)
        self._leg: Leg | None = None
        self._visit: Visit | None = None
        self._range_m = service_range_m(scenario)
        self._missed: str | None = None
        """The sensor that it has already once found itself too far from."""
        self._velocity = STILL
        self._pose: Pose | None = None
        self._rolled_to: Point | None = None
        self._now_s: float | None = None
        self._radio_ok = True
        self._state_told: tuple[float, Phase, int] = (-math.inf, self.phase, 0)
        self._progress_told_s = -math.inf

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
        parked = self._journal.finished and self.phase is Phase.PARKED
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
            if not (0 <= stop.stay_s < math.inf and 0 <= stop.target_j < math.inf):
                raise InputError(f"stay_s and target_j at {stop.sensor!r} must be finite and >= 0")

    def accept(self, order: TourOrder) -> None:
        """Takes `order` in place of any other. A stop in hand goes on if it is still first."""
        if order.id and order == self._journal.order and not self._journal.cancelled:
            return
        first = order.stops[0] if order.stops and not order.hold else None
        if self._visit and first and first.sensor == self._visit.stop.sensor:
            self._visit.stop = first
        else:
            self._visit = None
        self._leg = None
        self._journal = Journal(order, order.home_by_s or None, finished=False)
        self._save()

    def cancel(self) -> None:
        """Stops where it is, until the next order."""
        self._journal.cancelled = True
        self._save()

    def step(self, inputs: Inputs) -> Outputs:
        now_s, pose = inputs.now_s, inputs.pose
        elapsed_s = 0.0 if self._now_s is None else max(0.0, now_s - self._now_s)
        rolled_to = (inputs.odometry or pose.point) if pose else self._rolled_to
        if self.phase not in (Phase.PARKED, Phase.DELIVERING):
            moved_m = (
                math.dist(rolled_to, self._rolled_to) if rolled_to and self._rolled_to else 0.0
            )
            self.endurance.spend(moved_m, elapsed_s, charging=self._visit is not None)
        self._now_s, self._pose, self._radio_ok = now_s, pose or self._pose, inputs.radio_ok
        self._rolled_to, self._fleet_ahead_s = rolled_to, inputs.fleet_ahead_s
        replies = self.radio.receive(now_s, inputs.radio)

        if pose is None:
            self._halt(Phase.NO_ODOMETRY)
        elif self._journal.cancelled:
            self._halt(Phase.CANCELLED)
        elif self._journal.order.hold or not inputs.may_move:
            self._halt(Phase.HOLDING)
        elif self._journal.finished:
            self._halt(Phase.PARKED)
        else:
            wanted = self._follow_order(now_s, pose, replies)
            # Any other pilot keeps limits of its own, and counts on being obeyed.
            if self.pilot is self.navigator:
                wanted = ramp(self.robot, self._velocity, wanted, elapsed_s)
            self._velocity = wanted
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
            self.endurance.pace,
            self.endurance.thirst,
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

    def _halt(self, phase: Phase) -> None:
        """Zero at once: the base brakes as hard as it can."""
        self.phase, self._velocity, self._leg, self._visit = phase, STILL, None, None

    def _follow_order(self, now_s: float, pose: Pose, replies: list[Body]) -> Velocity:
        if self._journal.home_by_s is None and self._scenario.deadline_applies_to == "tour":
            self._journal.home_by_s = now_s + self._fleet_ahead_s + self._scenario.deadline_s
        if self._visit:
            self._serve(now_s, pose.point, self._visit, replies)
        while not self._visit:
            stops = self.stops_left
            if not stops:
                return self._go_home(now_s, pose)
            velocity = self._go_to(now_s, pose, stops[0])
            if velocity is not None:
                return velocity
        return STILL

    def _go_to(self, now_s: float, pose: Pose, stop: TourStop) -> Velocity | None:
        """None once an approach has ended, well or badly."""
        index = self._sensor_index[stop.sensor]
        sensor = self._scenario.sensors[index]
        setting_out = self._leg is None
        leg = self._leg or self._begin_leg(now_s, pose, self.navigator.stop_at(index))
        spot = leg.destination.spot
        round_trip_m = self.navigator.way_m(pose.point, spot) + self._home_m(spot)
        stay_s = max(stop.stay_s, sensor.dwell_s)

        outcome = None
        if not self.endurance.affords(round_trip_m, 2, stay_s):
            outcome = Outcome.SKIPPED_FOR_BATTERY
        elif setting_out and self._too_late(now_s, pose.point, stop, round_trip_m, stay_s):
            outcome = Outcome.SKIPPED_FOR_DEADLINE
        elif now_s > leg.give_up_s:
            outcome = Outcome.UNREACHABLE
        if outcome is not None:
            self._finish_stop(StopReport(stop.sensor, outcome, now_s, now_s))
            return None

        self.phase = Phase.DRIVING
        answer = leg.drive(now_s, pose, self._velocity, self.pilot)
        if isinstance(answer, Velocity):
            return answer
        self._leg = None
        if answer is None and self._in_range(pose.point, stop):
            self.phase = Phase.SERVING
            storage_bytes = self.robot.storage_bytes
            self._visit = Visit(
                self._scenario, sensor, stop, self.radio, self.cargo, storage_bytes, now_s
            )
            self._visit.step(now_s, self._fleet_ahead_s, [])
        else:
            self._fall_short(StopReport(stop.sensor, answer or Outcome.OUT_OF_RANGE, now_s, now_s))
        return None

    def _in_range(self, here: Point, stop: TourStop) -> bool:
        sensor = self._scenario.sensors[self._sensor_index[stop.sensor]]
        return math.dist(here, (sensor.x, sensor.y)) <= self._range_m

    def _fall_short(self, report: StopReport) -> None:
        """Being too far away gets a second approach: a fix may have moved the pose since."""
        if report.outcome is Outcome.OUT_OF_RANGE and self._missed != report.sensor:
            self._missed, self._visit = report.sensor, None
        else:
            self._finish_stop(report)

    def _too_late(
        self, now_s: float, here: Point, stop: TourStop, round_trip_m: float, stay_s: float
    ) -> bool:
        """Whether the stop would lose a deadline that going straight home would keep."""
        if stop.despite_deadline:
            return False
        deadlines_s = [self._journal.home_by_s or math.inf]
        if self._scenario.deadline_applies_to == "packet":
            deadlines_s += [made + self._scenario.deadline_s for made in self.cargo.oldest_made_s()]
        fleet_s = now_s + self._fleet_ahead_s
        soonest_s = fleet_s + self.endurance.time_s(self._home_m(here), 1)
        after_stop_s = fleet_s + self.endurance.time_s(round_trip_m, 2, stay_s)
        return any(soonest_s <= deadline_s < after_stop_s for deadline_s in deadlines_s)

    def _serve(self, now_s: float, here: Point, visit: Visit, replies: list[Body]) -> None:
        if not self._in_range(here, visit.stop):
            self._fall_short(visit.report(now_s, Outcome.OUT_OF_RANGE))
            return
        outcome = visit.step(now_s, self._fleet_ahead_s, replies)
        if outcome is Outcome.NO_ANSWER and not self._radio_ok:
            outcome = Outcome.PORT_DOWN
        if outcome is None and not self.endurance.affords(self._home_m(here), 1):
            outcome = Outcome.SKIPPED_FOR_BATTERY
        if outcome is not None:
            self._finish_stop(visit.report(now_s, outcome))

    def _go_home(self, now_s: float, pose: Pose) -> Velocity:
        if self.phase is not Phase.DELIVERING:
            self.phase = Phase.RETURNING
            leg = self._leg or self._begin_leg(now_s, pose, self.navigator.home())
            answer = leg.drive(now_s, pose, self._velocity, self.pilot)
            if answer is not None:
                # Home is never given up: the pilot is asked again at the next step.
                return answer if isinstance(answer, Velocity) else STILL
            self._leg = None
        self.phase = Phase.DELIVERING
        if not self.cargo.records:
            self.phase, self._journal.finished = Phase.PARKED, True
            self.endurance.swap_battery()
            self._save()
        return STILL

    def _home_m(self, here: Point) -> float:
        return self.navigator.way_m(here, self.berth)

    def _begin_leg(self, now_s: float, pose: Pose, destination: Destination) -> Leg:
        others = len(self._scenario.collectors) - 1
        self._leg = Leg(now_s, pose, destination, self.navigator, self.endurance, others)
        return self._leg

    def _finish_stop(self, report: StopReport) -> None:
        self._leg = self._visit = self._missed = None
        began_s, ended_s = (at_s + self._fleet_ahead_s for at_s in (report.began_s, report.ended_s))
        self._journal.reports.append(replace(report, began_s=began_s, ended_s=ended_s))
        self._save()

    def _save(self) -> None:
        self._progress_told_s = -math.inf
        self._journal.pace, self._journal.thirst = self.endurance.pace, self.endurance.thirst
        self._journal.clock_error_s = self.clock_error_s
        self._journal.save(self.cargo)
