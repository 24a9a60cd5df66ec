"""Where to stand for a visit, and where else if that did not work.

A sensor that does not answer from afar is tried from nearer, three times, and then from beside it.
There the charger is on too, in case it has only run flat. A charge that is too weak is tried from
the sensor's other stances.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile

from dcem_core.model import waking
from dcem_core.model.charging import ChargeRate
from dcem_core.parts.boards import WakesBy
from dcem_core.run.messages import Outcome, StopReport, TripVisit
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_core.space.geometry import Point
from dcem_core.space.layout import Layout, service_range_m
from dcem_mdc_driver.mission.visiting.stances import StanceSearch
from dcem_mdc_driver.mission.visiting.top_up import LEAST_SHARE, TopUp
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.motion.way import Destination

_CLOSER_SHARE = 0.7
_MOST_TRIES_FROM_AFAR = 4
_NO_WAY = (Outcome.UNREACHABLE, Outcome.NAVIGATION_ABORTED)


class Approach:
    """For the first of `visits`."""

    def __init__(
        self,
        scenario: Scenario,
        layout: Layout,
        index_of: dict[str, int],
        visits: Sequence[TripVisit],
        rates: Sequence[ChargeRate],
        search_for: Callable[[int], StanceSearch | None],
    ) -> None:
        self.asked = asked = visits[0]
        self._index = index_of[asked.sensor]
        self.sensor: Sensor = scenario.sensors[self._index]
        self.was_silent_in_range = False
        """If so, where it does answer shows its real reach."""
        self.broken_visits = 0
        """How many halts have cut its visits short."""
        self.near_enough_m = 0.0
        """From the sensor: it stops on its way there once it is this near."""
        self._scenario = scenario
        self._can_get_beside = self._index not in layout.unreachable
        self._spot = (asked.x_m, asked.y_m) if asked.placed else None
        stop = (asked, *takewhile(asked.shares_stop_with, visits[1:]))
        self._charged = next((index_of[visit.sensor] for visit in stop if visit.charge), None)
        if self.sensor.wakes_by is WakesBy.CHARGE and self._can_get_beside and not asked.charge:
            self._spot, self._charged = None, self._index
        self._rate, self._search_for = rates[self._index], search_for
        self._search = search_for(self._index) if asked.charge else None
        if self._search:
            self._search.start()
        self._before_shifting: StopReport | None = None
        self._silences = 0
        self._was_too_far = False

    @property
    def is_as_ordered(self) -> bool:
        return self._spot is not None

    @property
    def charged(self) -> Sensor | None:
        """What the charger is aimed at meanwhile."""
        return None if self._charged is None else self._scenario.sensors[self._charged]

    def destination(self, navigator: Navigator) -> Destination:
        if self._charged is not None and (search := self._search_for(self._charged)):
            spot, faces, _ = search.stance
            return replace(navigator.stop_at(self._charged, spot), faces=faces)
        if self._spot is None:
            return navigator.stop_at(self._index)
        if self._charged is None:
            return navigator.stop_near(self._spot)
        return navigator.stop_at(self._charged, self._spot)

    def top_up(self) -> TopUp:
        if self._search is None:
            return TopUp(self.sensor, self._rate)
        rate = self._rate._replace(power_w=self._rate.power_w * self._search.stance.share)
        return TopUp(self.sensor, rate, self._search.weak_share)

    def shifts(self, report: StopReport, share: float, here: Point) -> bool:
        """Whether there is another stance to try, after a charge that gave that share."""
        if self._search and report.outcome is Outcome.SERVED:
            self._search.keep()
        is_lost = self._before_shifting is not None and report.outcome in _NO_WAY
        is_weak = report.outcome is Outcome.NOT_CHARGED
        # If it is the charger that is dead, each try only costs a sleeping sensor its charge.
        try_j = waking.futile_charge_j(self._scenario.radio, self.sensor)
        is_risky = share < LEAST_SHARE and 0 <= report.level_after_j - self.sensor.e_min_j < try_j
        may_shift = (is_weak and not is_risky) or is_lost
        if not (self._search and may_shift and self._search.shift(share, here)):
            return False
        self._before_shifting = self.whole(report)
        self.asked = replace(self.asked, stay_s=0.0)
        return True

    def whole(self, report: StopReport) -> StopReport:
        """One report for all of its stances."""
        if (first := self._before_shifting) is None:
            return report
        if math.isnan(report.level_after_j):
            return replace(first, ended_s=report.ended_s)
        return replace(
            report,
            began_s=first.began_s,
            records=first.records + report.records,
            level_before_j=first.level_before_j,
        )

    def gap_m(self, here: Point) -> float:
        return math.dist(here, (self.sensor.x, self.sensor.y))

    def in_range(self, here: Point) -> bool:
        """Of the charger. For a pull, only the radio can tell."""
        range_m = service_range_m(self._scenario, self.sensor)
        return not self.asked.charge or self.gap_m(here) <= range_m

    def tries_again(self, outcome: Outcome, here: Point) -> bool:
        """Whether there is another approach to make, after one that ended so."""
        if outcome is Outcome.OUT_OF_RANGE and not self._was_too_far:
            self._was_too_far = True  # A fix may have moved the pose since.
            return True
        if outcome in _NO_WAY and self._spot is not None:
            return self.leave_the_spot()
        from_afar = self.gap_m(here) > service_range_m(self._scenario, self.sensor)
        if outcome is not Outcome.NO_ANSWER or not (from_afar and self.asked.go_closer):
            return False
        self._silences += 1
        self.was_silent_in_range |= self.gap_m(here) <= self._scenario.radio_range_of(self.sensor)
        if self._silences > _MOST_TRIES_FROM_AFAR:
            return False
        is_last = self._silences == _MOST_TRIES_FROM_AFAR
        return self._head_for_the_sensor(0.0 if is_last else _CLOSER_SHARE * self.gap_m(here))

    def leave_the_spot(self) -> bool:
        """For a place that cannot be got to. Whether there is another."""
        range_m = self._scenario.radio_range_of(self.sensor)
        return self._head_for_the_sensor(0.0 if self.asked.charge else _CLOSER_SHARE * range_m)

    def _head_for_the_sensor(self, near_enough_m: float) -> bool:
        if not self._can_get_beside:
            return False
        if near_enough_m < service_range_m(self._scenario, self.sensor):
            near_enough_m = 0.0
        self._spot, self.near_enough_m = None, near_enough_m
        self._charged = None if near_enough_m else self._index
        return True
