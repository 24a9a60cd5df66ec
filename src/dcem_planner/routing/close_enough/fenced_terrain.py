"""Open ground with areas, whose spots lie round the edge of each sensor's radio range."""

import math
from collections.abc import Iterator

from dcem_core import Scenario
from dcem_core.space.fence import Fence
from dcem_core.space.geometry import Point, bearing_rad, offset
from dcem_core.space.layout import Layout, PointGrid
from dcem_planner.routing.close_enough.listed_terrain import (
    PARKED_SEPARATIONS,
    SPREAD_SPOTS,
    ListedTerrain,
)
from dcem_planner.routing.distances import Floats

_FEWEST_AROUND, _MOST_AROUND = 2, 16
_JUST_INSIDE = 0.999


class FencedTerrain(ListedTerrain):
    def __init__(self, scenario: Scenario, layout: Layout, fence: Fence, margin_m: float) -> None:
        parked = PointGrid(layout.berths, PARKED_SEPARATIONS * layout.separation_m or 1e-9)
        spread = (
            spot
            for spot in filter(parked.is_clear, _spread(scenario, fence, margin_m))
            if fence.holds(spot) and math.isfinite(fence.way_m(spot, layout.berths[0]))
        )
        super().__init__(scenario, layout, spread, margin_m)
        self._fence = fence

    def _row_m(self, number: int) -> Floats:
        return self._fence.ways_m(self.points, self.points[number])


def _spread(scenario: Scenario, fence: Fence, margin_m: float) -> Iterator[Point]:
    sensors, sink = scenario.sensors, (scenario.sink.x, scenario.sink.y)
    count = min(max(2 * SPREAD_SPOTS // max(len(sensors), 1), _FEWEST_AROUND), _MOST_AROUND)
    yield sink
    for sensor in sensors:
        place = (sensor.x, sensor.y)
        reach_m = _JUST_INSIDE * (scenario.radio_range_of(sensor) - margin_m)
        if not fence.holds(place):  # One in a crop can still be heard from its edge.
            yield fence.nearest(place)
        for turn in range(count) if 0 < reach_m < math.inf else ():
            yield offset(place, bearing_rad(place, sink) + turn * math.tau / count, reach_m)
