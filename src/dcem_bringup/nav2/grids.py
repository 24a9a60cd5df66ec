"""The images that Nav2 is given: the floor, and a keep-out mask over the sensors and areas."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Scenario
from dcem_core.space.floor import load_floor
from dcem_core.space.geometry import Point
from dcem_core.space.layout import lay_out
from dcem_core.space.map_file import MAX_CELLS

SENSOR_RADIUS_M = 0.05

_OCCUPIED, _UNKNOWN, _FREE = 0, 205, 254
_OPEN_CELL_M = 0.05
_OPEN_MARGIN_M = 3.0


class Grid(NamedTuple):
    greys: NDArray[np.uint8]
    """Indexed [row, column], with row 0 at the bottom."""
    resolution_m: float
    origin: Point

    @classmethod
    def of_floor(cls, scenario: Scenario) -> "Grid":
        """As dcem has read it, so that both agree on what is free. Open ground is all free."""
        if floor := load_floor(scenario):
            greys = np.where(floor.walls, _OCCUPIED, np.where(floor.solid, _UNKNOWN, _FREE))
            return cls(greys.astype(np.uint8), floor.resolution_m, floor.origin)
        layout = lay_out(scenario)
        ways = (layout.path([layout.berths[0], stop]) for stop in layout.stops)
        sensors = [(sensor.x, sensor.y) for sensor in scenario.sensors]
        places = np.concatenate([layout.berths, *ways, np.reshape(sensors, (-1, 2))])
        low, high = places.min(axis=0) - _OPEN_MARGIN_M, places.max(axis=0) + _OPEN_MARGIN_M
        columns, rows = (math.ceil(size_m / _OPEN_CELL_M) for size_m in high - low)
        if columns * rows > MAX_CELLS:
            raise InputError(
                "the field is {:,.0f} m by {:,.0f} m, too large for a Nav2 map of open ground; "
                "give a coarser map, or use the built-in follower".format(*(high - low))
            )
        x, y = low.tolist()
        return cls(np.full((rows, columns), _FREE, np.uint8), _OPEN_CELL_M, (x, y))

    def mask(self, scenario: Scenario) -> "Grid":
        """What is not free is unknown here, since the filter would make it free."""
        greys = np.where(self.greys == _FREE, _FREE, _UNKNOWN).astype(np.uint8)
        if scenario.boundary or scenario.no_go:
            from dcem_core.space.areas import allowed_cells  # It loads Shapely.

            free, areas = greys == _FREE, (scenario.boundary, scenario.no_go)
            greys[free & ~allowed_cells(*areas, free, self.resolution_m, self.origin)] = _OCCUPIED
        reach = SENSOR_RADIUS_M / self.resolution_m
        for sensor in scenario.sensors:
            x, y = (np.array((sensor.x, sensor.y)) - self.origin) / self.resolution_m
            rows = np.arange(max(0, int(y - reach)), min(greys.shape[0], int(y + reach) + 1))
            columns = np.arange(max(0, int(x - reach)), min(greys.shape[1], int(x + reach) + 1))
            covered = np.hypot(columns + 0.5 - x, rows[:, np.newaxis] + 0.5 - y) <= max(reach, 0.71)
            window = np.ix_(rows, columns)
            greys[window] = np.where(covered, _OCCUPIED, greys[window])
        return self._replace(greys=greys)

    def write(self, file: Path) -> None:
        image = file.with_suffix(".pgm")
        Image.fromarray(self.greys[::-1]).save(image)
        keys = {
            "image": image.name,
            "mode": "trinary",
            "resolution": self.resolution_m,
            "origin": [*self.origin, 0.0],
            "negate": 0,
            "occupied_thresh": 0.65,
            "free_thresh": 0.196,
        }
        file.write_text(yaml.safe_dump(keys, sort_keys=False, default_flow_style=None))
