"""How far the radio carries: its range, times `radio.wall_factor` for each wall in the way."""

import math
from typing import TYPE_CHECKING

from dcem_core.scenario.schema import Scenario, Sensor
from dcem_core.space.geometry import Point

if TYPE_CHECKING:
    from dcem_core.space.floor import Floor


class RadioReach:
    def __init__(self, scenario: Scenario, floor: "Floor | None") -> None:
        self._scenario = scenario
        self._wall_factor = scenario.radio.wall_factor
        self._floor = floor if self._wall_factor < 1 else None

    def carries(self, start: Point, end: Point, range_m: float, margin_m: float = 0.0) -> bool:
        """Whether a radio of that range is heard, with `margin_m` to spare."""
        gap_m = math.dist(start, end) + margin_m
        if gap_m > range_m or self._floor is None:
            return gap_m <= range_m
        return gap_m <= range_m * self._wall_factor ** self._floor.walls_between(start, end)

    def pulls(self, spot: Point, sensor: Sensor, margin_m: float = 0.0) -> bool:
        range_m = self._scenario.radio_range_of(sensor)
        return self.carries(spot, (sensor.x, sensor.y), range_m, margin_m)
