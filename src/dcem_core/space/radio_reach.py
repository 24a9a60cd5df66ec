"""How far the radio carries: its range, times `radio.wall_factor` for each wall in the way."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from dcem_core.scenario.schema import Scenario, Sensor
from dcem_core.space.geometry import Point

if TYPE_CHECKING:
    from dcem_core.space.floor import Floor

_FARTHEST_M = 1e12
"""Stands for an unlimited range, which a wall that stops everything still ends."""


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
        walls = int(self._floor.walls_between(start, end)[0])
        return gap_m <= min(range_m, _FARTHEST_M) * self._wall_factor**walls

    def pulls(self, spot: Point, sensor: Sensor, margin_m: float = 0.0) -> bool:
        range_m = self._scenario.radio_range_of(sensor)
        return self.carries(spot, (sensor.x, sensor.y), range_m, margin_m)

    def pulls_from(
        self, spots: NDArray[np.float64], sensor: Sensor, margin_m: float
    ) -> NDArray[np.bool_]:
        """The same, for a row of x and y for each spot."""
        place = (sensor.x, sensor.y)
        range_m = min(self._scenario.radio_range_of(sensor), _FARTHEST_M)
        gaps_m = np.linalg.norm(spots - place, axis=1) + margin_m
        heard: NDArray[np.bool_] = gaps_m <= range_m
        if self._floor is not None:
            walls = self._floor.walls_between(spots[heard], place)
            heard[heard] = gaps_m[heard] <= range_m * self._wall_factor**walls
        return heard
