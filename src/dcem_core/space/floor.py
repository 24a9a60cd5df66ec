"""The floor of a map: where a robot may be, and what stands between two places."""

import functools
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import distance_transform_edt

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Areas, Ground
from dcem_core.space.geometry import Point
from dcem_core.space.map_file import Cells, MapFile

_MOUNTING_DEPTH_M = 0.15
"""How far into a wall a sensor may seem to be and still count as on this side of it."""


class Floor:
    """Cells are indexed [row, column], with row 0 at the bottom."""

    def __init__(
        self, walls: Cells, solid: Cells, blocked: Cells, resolution_m: float, origin: Point
    ) -> None:
        self.walls = walls
        """The occupied cells."""
        self.solid = solid
        """Every cell that is not known to be free."""
        self.blocked = blocked
        """Those, and the ones that robots are to keep out of."""
        self.resolution_m = resolution_m
        self.origin = origin
        """The lower-left corner."""
        # Beyond the image is unknown too.
        to_centres = distance_transform_edt(np.pad(~blocked, 1))[1:-1, 1:-1]
        self.clearances_m = (np.maximum(to_centres - 0.5, 0) * resolution_m).astype(np.float32)
        """From each cell's centre to the nearest blocked cell."""

    @property
    def extent_m(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        (left, bottom), (rows, columns) = self.origin, self.blocked.shape
        return left, left + columns * self.resolution_m, bottom, bottom + rows * self.resolution_m

    def greys(self) -> NDArray[np.uint8]:
        """For drawing: walls dark, the unknown pale and free floor white."""
        return np.where(self.walls, 90, np.where(self.solid, 222, 255)).astype(np.uint8)

    def cell(self, point: Point) -> tuple[int, int]:
        return (
            math.floor((point[1] - self.origin[1]) / self.resolution_m),
            math.floor((point[0] - self.origin[0]) / self.resolution_m),
        )

    def clearance_m(self, point: Point) -> float:
        """Good to within a cell; 0 off the map."""
        row, column = self.cell(point)
        rows, columns = self.blocked.shape
        inside = 0 <= row < rows and 0 <= column < columns
        return float(self.clearances_m[row, column]) if inside else 0.0

    def walls_between(self, starts: ArrayLike, end: Point) -> NDArray[np.intp]:
        """From each start, the stretches of solid cells before any that `end` is mounted on."""
        points = np.reshape(starts, (-1, 1, 2))
        lengths_m = np.linalg.norm(end - points, axis=2)
        gaps_m = np.maximum(0, lengths_m - _MOUNTING_DEPTH_M)
        steps = np.minimum(1 + 2 * gaps_m // self.resolution_m, 4 * sum(self.blocked.shape))
        along = np.minimum(np.arange(steps.max(initial=0) + 1) / steps, 1)
        along *= gaps_m / np.maximum(lengths_m, _MOUNTING_DEPTH_M)
        passed = points - self.origin + along[..., np.newaxis] * (end - points)
        columns, rows = np.floor(passed / self.resolution_m).astype(np.intp).transpose(2, 0, 1)
        height, width = self.blocked.shape
        solid = self.solid[rows.clip(0, height - 1), columns.clip(0, width - 1)]
        solid |= (rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)
        walls: NDArray[np.intp] = solid[:, 0] + (solid[:, 1:] & ~solid[:, :-1]).sum(axis=1)
        return walls

    def touches(self, point: Point, radius_m: float) -> bool:
        """Whether a disc overlaps a blocked cell, exactly."""
        clearance_m, size_m = self.clearance_m(point), self.resolution_m
        if clearance_m == 0 or clearance_m > radius_m + size_m:
            return clearance_m == 0
        row, column = self.cell(point)
        reach = math.ceil(radius_m / size_m) + 1
        bottom, left = max(0, row - reach), max(0, column - reach)
        rows, columns = np.nonzero(
            self.blocked[bottom : row + reach + 1, left : column + reach + 1]
        )
        gaps_x_m = np.abs(self.origin[0] + (left + columns + 0.5) * size_m - point[0]) - size_m / 2
        gaps_y_m = np.abs(self.origin[1] + (bottom + rows + 0.5) * size_m - point[1]) - size_m / 2
        return bool((np.hypot(gaps_x_m.clip(0), gaps_y_m.clip(0)) < radius_m).any())


def load_floor(ground: Ground) -> Floor | None:
    if ground.map is None:
        return None
    file = MapFile.read(Path(ground.map))
    return _floor(file, ground.trust_free_thresh, ground.boundary, ground.no_go)


def read_floor(path: Path) -> Floor:
    """Just as the map server has it."""
    return _floor(MapFile.read(path), True, (), ())


@functools.lru_cache(maxsize=2)
def _floor(file: MapFile, trust_free_thresh: bool, boundary: Areas, no_go: Areas) -> Floor:
    free, walls, grey = file.occupancy()
    if not free.any():
        raise InputError(f"{file.image}: no cell is free; check negate and free_thresh")
    if not trust_free_thresh:
        free = free & ~grey
    resolution_m, origin, allowed = file.keys.resolution, file.keys.origin[:2], free
    if boundary or no_go:
        from dcem_core.space.areas import allowed_cells  # It loads Shapely.

        allowed = allowed_cells(boundary, no_go, free, resolution_m, origin)
    return Floor(walls, ~free, ~allowed, resolution_m, origin)
