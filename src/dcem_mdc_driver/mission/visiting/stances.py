"""Where to stand and which way to face, for a charger whose power depends on both.

A sensor is never just where the scenario has it, and its receiver favours one side. When too little
arrives, the robot turns a little each way, and then tries the other sides, no nearer than before.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point, bearing_rad, offset
from dcem_core.space.layout import SENSOR_CLEARANCE_M, Layout
from dcem_mdc_driver.mission.visiting.top_up import LEAST_SHARE

_TURNS_RAD = (0.5, -0.5)
_SIDES_RAD = (math.pi / 2, math.pi, -math.pi / 2)
_ON_THE_SPOT_M = 0.1
# Of the planned power.
_WEAK_SHARE = 0.6
_GOOD_SHARE = 0.85
_LEAST_USEFUL_SHARE = LEAST_SHARE / 2


class Stance(NamedTuple):
    spot: Point
    faces: Point
    share: float = 1.0
    """Of the planned power, what it is expected to give."""


class StanceSearch:
    """For one sensor. It outlasts a visit, so that the next begins where this one did best."""

    def __init__(self, scenario: Scenario, layout: Layout, index: int) -> None:
        self._scenario, self._layout = scenario, layout
        self._sensor = (scenario.sensors[index].x, scenario.sensors[index].y)
        self.stance = self._planned = Stance(layout.stops[index], self._sensor)
        self._tried: list[Stance] = []
        self.start()

    def start(self) -> None:
        """For a new charge. The last may have been cut short in the middle of its search."""
        if self._tried:
            self._settle()
        self.weak_share = _WEAK_SHARE
        """Of what `stance` should give. With less it wants to shift; 0 once all are tried."""
        self._untried = self._stances()

    def shift(self, share: float, here: Point) -> bool:
        """After that share, from `here`. Whether there is now another stance."""
        if not self.weak_share:
            return False
        # With another robot on the spot it stood elsewhere, which says nothing of the stance.
        if math.dist(here, self.stance.spot) <= _ON_THE_SPOT_M:
            self._tried.append(self.stance._replace(share=share * self.stance.share))
        tried = [each[:2] for each in self._tried]
        if stance := next((each for each in self._untried if each[:2] not in tried), None):
            self.stance, self.weak_share = stance, _GOOD_SHARE
            return True
        self.weak_share = 0.0
        return self._settle()

    def _settle(self) -> bool:
        """On the best that it has tried. Whether that is of any use."""
        useful = [each for each in self._tried if each.share >= _LEAST_USEFUL_SHARE]
        self.stance = max(useful, key=lambda each: each.share, default=self._planned)
        self._tried = []
        return bool(useful)

    def keep(self) -> None:
        """The charge has gone well from `stance`."""
        self._tried = []

    def _stances(self) -> Iterator[Stance]:
        spot, sensor = self._planned.spot, self._sensor
        away_m = math.dist(spot, sensor)
        yield self._planned
        for turn_rad in _TURNS_RAD:
            yield Stance(spot, offset(spot, bearing_rad(spot, sensor) + turn_rad, away_m))
        for side_rad in _SIDES_RAD:
            other = offset(sensor, bearing_rad(sensor, spot) + side_rad, away_m)
            if self._has_room(other):
                yield Stance(other, sensor)

    def _has_room(self, spot: Point) -> bool:
        layout, scenario = self._layout, self._scenario
        if roadmap := layout.roadmap:
            is_open = roadmap.floor.clearance_m(spot) >= roadmap.needed_m
            if not is_open or roadmap.floor.walls_between(spot, self._sensor)[0]:
                return False
        if layout.fence and not layout.fence.holds(spot):
            return False
        keep_off_m = max(robot.radius_m for robot in scenario.collectors) + SENSOR_CLEARANCE_M
        return all(math.dist(spot, (s.x, s.y)) >= keep_off_m for s in scenario.sensors) and all(
            math.dist(spot, berth) > layout.separation_m for berth in layout.berths
        )
