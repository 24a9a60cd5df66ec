"""Books a collector's time and metres to its battery, and says whether its level can be trusted.

What it has learnt comes from the journal and goes back to it.
"""

import math

from dcem_core.scenario.schema import Collector, Scenario
from dcem_core.space.geometry import Point
from dcem_mdc_driver.mission.endurance import Endurance, Ratio
from dcem_mdc_driver.mission.signals import Inputs
from dcem_mdc_driver.storage.journal import Journal

_FIRST_LEVEL_WITHIN_S = 30.0
_SAVE_MODELLED_EVERY_S = 5.0
_SAVE_MEASURED_EVERY_S = 60.0
"""After a restart, the gauge will say more than the journal can."""


class Meter:
    def __init__(self, scenario: Scenario, robot: Collector, journal: Journal) -> None:
        self.endurance = Endurance(
            scenario,
            robot,
            Ratio(journal.pace, journal.pace_evidence_s),
            Ratio(journal.consumption_ratio, journal.consumption_evidence_s),
        )
        self.endurance.swaps = journal.swaps
        if journal.battery_j is not None:
            self.endurance.battery_j = journal.battery_j
        self.measured_mps = 0.0
        self.save_due_s = -math.inf
        """While it is out on a trip."""
        self._robot = robot
        self._journal = journal
        self._is_swapped_after_each_trip = robot.recharge != "dock" and scenario.planning == "tours"
        self._inputs: Inputs | None = None
        self._rolled_to: Point | None = None
        self._started_s = -math.inf

    @property
    def knows_level(self) -> bool:
        """A battery that is swapped after each trip is full, unless a gauge might say otherwise."""
        if self.endurance.is_measured or math.isinf(self._robot.battery_j):
            return True
        if self._inputs is None or not self._is_swapped_after_each_trip:
            return False
        return not self.expects_first_level

    @property
    def expects_first_level(self) -> bool:
        if self._inputs is None or not self._inputs.has_gauge or self.endurance.is_measured:
            return False
        return self._inputs.now_s - self._started_s <= _FIRST_LEVEL_WITHIN_S

    def book(
        self, inputs: Inputs, elapsed_s: float, *, resting: bool, driving: bool, charging: bool
    ) -> None:
        """For the time since the last step; at the first step, for the time since the last save."""
        journal, was_at = self._journal, self._rolled_to
        if inputs.pose:
            self._rolled_to = inputs.odometry or inputs.pose.point
        if self._inputs is None:
            self._started_s = inputs.now_s
            if journal.battery_j is not None:
                away_s = max(0.0, inputs.now_s + inputs.fleet_ahead_s - journal.saved_s)
                self.endurance.allow_for_absence(away_s, min(away_s, journal.saved_again_within_s))
        self._inputs = inputs
        if resting:
            self.endurance.rest(elapsed_s)
            return
        moved_m = math.dist(was_at, self._rolled_to) if was_at and self._rolled_to else 0.0
        self.measured_mps = moved_m / elapsed_s if elapsed_s else 0.0
        self.endurance.spend(moved_m, elapsed_s, driving=driving, charging=charging)

    def end_trip(self) -> None:
        if self._is_swapped_after_each_trip:
            self.endurance.swap_battery()

    def write_up(self) -> None:
        journal, endurance = self._journal, self.endurance
        journal.pace, journal.pace_evidence_s = endurance.pace.value, endurance.pace.evidence_s
        journal.consumption_ratio = endurance.consumption.value
        journal.consumption_evidence_s = endurance.consumption.evidence_s
        journal.swaps = endurance.swaps
        # Before its first step it has no time to date a level with, so the saved one stands.
        if inputs := self._inputs:
            gap_s = _SAVE_MEASURED_EVERY_S if endurance.is_measured else _SAVE_MODELLED_EVERY_S
            self.save_due_s, journal.saved_again_within_s = inputs.now_s + gap_s, gap_s
            journal.saved_s = inputs.now_s + inputs.fleet_ahead_s
            journal.battery_j = None if journal.finished or journal.waiting else endurance.battery_j
