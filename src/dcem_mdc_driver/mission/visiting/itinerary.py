"""Makes an order's visits in turn: drives to each, serves it, and reports how that went.

A visit is given up if it would leave too little battery to get home, or make a record late that
would otherwise be on time. Each step gives a velocity, or the event that ends the activity.
"""

from collections.abc import Callable
from dataclasses import replace

from dcem_core.run.messages import Outcome, StopReport, TripVisit
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_core.space.geometry import Point, Pose
from dcem_link.frames import Body
from dcem_link.requester import Requester
from dcem_mdc_driver.mission.helm import Helm
from dcem_mdc_driver.mission.signals import Inputs
from dcem_mdc_driver.mission.states import MissionEvent
from dcem_mdc_driver.mission.turn_back import NO_LEEWAY, TurnBack, stop_for
from dcem_mdc_driver.mission.visiting.approach import Approach
from dcem_mdc_driver.mission.visiting.sites import Sites
from dcem_mdc_driver.mission.visiting.visit import Visit
from dcem_mdc_driver.motion.cruise import LONGEST_S
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.storage.cargo import Cargo
from dcem_mdc_driver.storage.journal import Journal

_MOST_BROKEN_VISITS = 5


class Itinerary:
    def __init__(
        self,
        scenario: Scenario,
        sites: Sites,
        journal: Journal,
        helm: Helm,
        turn_back: TurnBack,
        radio: Requester,
        cargo: Cargo,
        on_progress: Callable[[], None],
    ) -> None:
        self.visit: Visit | None = None
        self.stands_at: TripVisit | None = None
        """The visit that it last made, unless it has moved since."""
        self.leeway = NO_LEEWAY
        self._scenario = scenario
        self._robot = helm.navigator.robot
        self._sites = sites
        self._journal = journal
        self._helm = helm
        self._turn_back = turn_back
        self._radio = radio
        self._cargo = cargo
        self._on_progress = on_progress
        self._approach: Approach | None = None
        self._no_way_to: TripVisit | None = None
        """A visit whose place it could not get to."""

    @property
    def visits_left(self) -> tuple[TripVisit, ...]:
        return self._journal.order.visits[len(self._journal.reports) :]

    @property
    def what_next(self) -> MissionEvent:
        return MissionEvent.VISIT_AHEAD if self.visits_left else MissionEvent.NO_VISIT_LEFT

    @property
    def charged(self) -> Sensor | None:
        return self._approach.charged if self.visit and self._approach else None

    def start_over(self) -> bool:
        """For a new order. Whether the visit in hand is its first, and so goes on."""
        self._no_way_to = None
        visit, first = self.visit, next(iter(self.visits_left), None)
        if visit and first and (first.sensor, first.pull) == (visit.asked.sensor, visit.asked.pull):
            visit.asked = first
            return True
        self._approach = None
        return False

    def drop_visit(self) -> None:
        self.visit, self.leeway = None, NO_LEEWAY

    def interrupt(self) -> None:
        if self.visit and self._approach:
            self._approach.broken_visits += 1
        self.stands_at = None

    def most_m(self, now_s: float, here: Point, *, is_outbound: bool) -> float:
        """How far it can drive before its battery, or its gap to the sensor, needs a look."""
        most_s = min(2 * LONGEST_S, self.leeway.until_s - now_s) if is_outbound else 2 * LONGEST_S
        most_m, approach = most_s * self._robot.speed_mps, self._approach
        if approach and approach.near_enough_m:
            return min(most_m, approach.gap_m(here) - approach.near_enough_m)
        return most_m

    def drive(self, inputs: Inputs, pose: Pose, *, is_docked: bool) -> Velocity | MissionEvent:
        now_s, here, helm = inputs.now_s, pose.point, self._helm
        if self._journal.home_by_s is None and self._scenario.deadline_applies_to == "tour":
            fleet_s = now_s + inputs.fleet_ahead_s
            self._journal.home_by_s = fleet_s + self._scenario.strictest_deadline_s
        approach = self._approach or self._begin_approach()
        asked, is_setting_out, leg = approach.asked, helm.leg is None, None
        is_there = self.stands_at is not None and asked.shares_stop_with(self.stands_at)
        if not (is_there and approach.is_as_ordered):
            if is_docked:
                self.stands_at = None
                return MissionEvent.STILL_DOCKED
            leg = helm.leg or helm.begin_leg(now_s, pose, approach.destination(helm.navigator))

        spot = leg.destination.spot if leg else here
        outcome = self._reason_to_skip(inputs, here, spot, approach, is_setting_out)
        if outcome is None and leg and now_s > leg.give_up_s:
            outcome, self._no_way_to = Outcome.UNREACHABLE, asked
        elif outcome is None and leg and not 0 < approach.gap_m(here) <= approach.near_enough_m:
            answer, self.stands_at = leg.drive(now_s, pose, helm.velocity), None
            if isinstance(answer, Velocity):
                return answer
            outcome = answer
        if outcome is None and approach.in_range(here):
            self._begin_visit(now_s, approach)
            return MissionEvent.ARRIVED
        report = StopReport(asked.sensor, outcome or Outcome.OUT_OF_RANGE, now_s, now_s)
        return self._end_visit(inputs, here, approach, report)

    def serve(self, inputs: Inputs, here: Point, replies: list[Body]) -> Velocity | MissionEvent:
        now_s, approach, visit = inputs.now_s, self._approach, self.visit
        if approach is None or visit is None:
            return self.what_next
        outcome: Outcome | None = Outcome.OUT_OF_RANGE
        if approach.in_range(here):
            outcome = visit.step(now_s, inputs.fleet_ahead_s, replies)
        if outcome is Outcome.NO_ANSWER and not inputs.radio_ok:
            outcome = Outcome.PORT_DOWN
        if outcome is None:
            if self._can_stay(now_s, here):
                return STILL
            outcome = Outcome.SKIPPED_FOR_BATTERY
        return self._end_visit(inputs, here, approach, visit.report(now_s, outcome))

    def _reason_to_skip(
        self, inputs: Inputs, here: Point, spot: Point, approach: Approach, is_setting_out: bool
    ) -> Outcome | None:
        turn_back, asked, now_s = self._turn_back, approach.asked, inputs.now_s
        if not self.leeway.holds(now_s, turn_back.battery_j):
            fleet_s, home_by_s = now_s + inputs.fleet_ahead_s, self._journal.home_by_s
            via_stop = turn_back.walk(fleet_s, here, stop_for(spot, approach.sensor, asked))
            self.leeway = turn_back.leeway(now_s, via_stop)
            if via_stop.spare_j < 0:
                return Outcome.SKIPPED_FOR_BATTERY
            may_skip = is_setting_out and not asked.despite_deadline
            if may_skip and turn_back.loses_a_deadline(
                fleet_s, here, via_stop, home_by_s, self._cargo
            ):
                return Outcome.SKIPPED_FOR_DEADLINE
        return Outcome.INTERRUPTED if approach.broken_visits >= _MOST_BROKEN_VISITS else None

    def _can_stay(self, now_s: float, here: Point) -> bool:
        if self.leeway.holds(now_s, self._turn_back.battery_j):
            return True
        home = self._turn_back.walk(now_s, here)
        self.leeway = self._turn_back.leeway(now_s, home)
        return home.spare_j >= 0

    def _begin_approach(self) -> Approach:
        approach = self._approach = self._sites.approach(self.visits_left)
        if self._no_way_to and approach.asked.shares_stop_with(self._no_way_to):
            approach.leave_the_spot()
        return approach

    def _begin_visit(self, now_s: float, approach: Approach) -> None:
        asked, room_bytes = approach.asked, self._robot.storage_bytes
        self.stands_at = asked if approach.is_as_ordered else None
        self.visit = Visit(
            approach.sensor, asked, approach.top_up(), self._radio, self._cargo, room_bytes, now_s
        )

    def _end_visit(
        self, inputs: Inputs, here: Point, approach: Approach, report: StopReport
    ) -> MissionEvent:
        share = self.visit.top_up.share if self.visit else 0.0
        if approach.shifts(report, share, here) or approach.tries_again(report.outcome, here):
            self.stands_at = None
            return self.what_next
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
        goes_on = left and left[0].shares_stop_with(approach.asked) and not approach.asked.charge
        if not (goes_on and report.outcome is Outcome.SERVED):
            self._on_progress()
        return self.what_next
