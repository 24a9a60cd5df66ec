"""A map's walls as a few rectangles, since Gazebo pays for every shape on every step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from dcem_core.space.floor import Floor
from dcem_core.space.map_file import Cells


class Wall(NamedTuple):
    """`x` and `y` are its centre."""

    x: float
    y: float
    x_size_m: float
    y_size_m: float


def walls_of(floor: Floor) -> Iterator[Wall]:
    """The occupied cells, and a fence wherever free space ends in the unknown."""
    free = np.pad(~floor.solid, 1)
    solid = np.pad(floor.walls, 1) | (binary_dilation(free) & ~free)
    cell_m = floor.resolution_m
    for bottom, top, left, right in _rectangles(solid):
        yield Wall(
            x=floor.origin[0] + ((left + right) / 2 - 1) * cell_m,
            y=floor.origin[1] + ((bottom + top) / 2 - 1) * cell_m,
            x_size_m=(right - left) * cell_m,
            y_size_m=(top - bottom) * cell_m,
        )


def _rectangles(cells: Cells) -> Iterator[tuple[int, int, int, int]]:
    """Takes each run of cells in a row, and as many rows above it as are solid all along it."""
    remaining = cells.copy()
    for bottom, row in enumerate(remaining):
        edges = np.flatnonzero(np.diff(row, prepend=False, append=False))
        for left, right in edges.reshape(-1, 2).tolist():
            top = bottom + 1
            while top < len(remaining) and remaining[top, left:right].all():
                top += 1
            remaining[bottom:top, left:right] = False
            yield bottom, top, left, right
