"""A map, with a few hundred spots spread over its floor."""

import math

import numpy as np

from dcem_core import Scenario
from dcem_core.space.layout import Layout
from dcem_core.space.roadmap import Roadmap
from dcem_planner.routing.close_enough.listed_terrain import (
    PARKED_SEPARATIONS,
    SPREAD_SPOTS,
    ListedTerrain,
)
from dcem_planner.routing.distances import Floats


class MapTerrain(ListedTerrain):
    def __init__(self, scenario: Scenario, layout: Layout, roadmap: Roadmap, margin_m: float):
        super().__init__(scenario, layout, _spread(layout, roadmap), margin_m)
        self._roadmap = roadmap
        self._nodes = [roadmap.entry(point) for point in self.points]

    def _row_m(self, number: int) -> Floats:
        return self._roadmap.field_m(self.points[number])[self._nodes].astype(float)

    def _measure_m(self, start: complex, end: complex) -> float:
        points = (start.real, start.imag), (end.real, end.imag)
        return self._roadmap.straightened_m(*points, super()._measure_m(start, end))


def _spread(layout: Layout, roadmap: Roadmap) -> list[tuple[float, float]]:
    """The roomiest node of each square of a grid, among those that no parked robot is near."""
    usable = np.isfinite(roadmap.field_m(layout.berths[0]))
    for berth in layout.berths:
        usable &= roadmap.distances_m(berth) >= PARKED_SEPARATIONS * layout.separation_m
    nodes = np.flatnonzero(usable)
    if not nodes.size:
        return []
    nodes = nodes[
        np.argsort(-roadmap.clearances_m[nodes].clip(max=2 * roadmap.needed_m), kind="stable")
    ]
    side_m = float(np.ptp(roadmap.points, axis=0).max()) / SPREAD_SPOTS + roadmap.floor.resolution_m
    while True:
        columns, rows = np.floor(roadmap.points[nodes] / side_m).T
        _, firsts = np.unique(columns + 1j * rows, return_index=True)
        if len(firsts) <= SPREAD_SPOTS:
            return [roadmap.point(node) for node in nodes[firsts]]
        side_m *= max(1.05, math.sqrt(len(firsts) / SPREAD_SPOTS))
