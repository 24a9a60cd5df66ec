"""One-lane dead ends, which hold one robot at a time.

Two robots can pass where a disc as wide as their separation fits among the places open to a
robot's centre. What no such disc covers is one lane wide. A stretch of that is a dead end if it
has a single mouth, is deep enough to hold a robot, and has no berth. Only walls count: a robot
can get round a sensor.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from dcem_core.space.geometry import Point
from dcem_core.space.layout import Layout

if TYPE_CHECKING:
    from dcem_core.space.roadmap import Nodes, Roadmap


class DeadEndPlace(NamedTuple):
    dead_end: int
    """Which one, counted from 0."""
    depth_m: float
    """The drive to here from where a robot is clear of the mouth."""


class DeadEnds:
    def __init__(self, layout: Layout) -> None:
        self._roadmap = roadmap = layout.roadmap
        self._places: dict[int, DeadEndPlace] = {}
        if roadmap is None or not layout.separation_m:
            return
        from_home_m = roadmap.field_m(layout.berths[0])
        for number, nodes in enumerate(_dead_ends(roadmap, layout)):
            depths_m = from_home_m[nodes] - from_home_m[nodes].min() + layout.separation_m
            for node, depth_m in zip(nodes.tolist(), depths_m.tolist(), strict=True):
                self._places[node] = DeadEndPlace(number, depth_m)

    def at(self, point: Point) -> DeadEndPlace | None:
        if self._roadmap is None or not self._places:
            return None
        return self._places.get(self._roadmap.entry(point))


def _dead_ends(roadmap: "Roadmap", layout: Layout) -> Iterator["Nodes"]:
    """The nodes of each."""
    # Open ground can do without these.
    import numpy as np
    from scipy import ndimage

    floor, half_m = roadmap.floor, layout.separation_m / 2
    fits = floor.clearances_m >= roadmap.needed_m
    wide = floor.clearances_m >= roadmap.needed_m + half_m
    if not wide.any():
        return
    # Two cells more, so that a ragged wall leaves no slivers along it.
    passing = fits & (ndimage.distance_transform_edt(~wide) <= half_m / floor.resolution_m + 2)
    touching = np.ones((3, 3))
    lanes, _ = ndimage.label(fits & ~passing, touching)
    boxes = ndimage.find_objects(lanes)

    columns, rows = ((roadmap.points - floor.origin) // floor.resolution_m).astype(np.intp).T
    from_home_m = roadmap.field_m(layout.berths[0])
    lane_of_node = np.where(np.isfinite(from_home_m), lanes[rows, columns], 0)
    with_berths = {lane_of_node[roadmap.entry(berth)] for berth in layout.berths}
    for lane in sorted(set(np.unique(lane_of_node)) - with_berths - {0}):
        nodes = np.flatnonzero(lane_of_node == lane)
        if np.ptp(from_home_m[nodes]) >= layout.separation_m:
            box = tuple(slice(max(0, side.start - 1), side.stop + 1) for side in boxes[lane - 1])
            mouths = ndimage.binary_dilation(lanes[box] == lane, touching) & passing[box]
            if ndimage.label(mouths, touching)[1] == 1:
                yield nodes
