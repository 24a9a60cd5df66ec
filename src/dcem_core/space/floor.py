"""A Nav2 map, read as Jazzy's map server reads it."""

import functools
import math
import os
import warnings
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image
from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass
from scipy.ndimage import distance_transform_edt

from dcem_core.errors import InputError
from dcem_core.quantities import Coordinate
from dcem_core.scenario.document import Document, field_names
from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point

MAX_CELLS = 25_000_000
_MOUNTING_DEPTH_M = 0.15
"""How far into a wall a sensor may seem to be and still count as on this side of it."""

Cells = NDArray[np.bool_]
_Threshold = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True)
class MapKeys:
    image: Annotated[str, Field(min_length=1)]
    resolution: Annotated[float, Field(ge=1e-4, le=1e3)]
    origin: tuple[Coordinate, Coordinate, float]
    negate: bool
    occupied_thresh: _Threshold
    free_thresh: _Threshold
    mode: Annotated[Literal["trinary", "scale", "raw"], BeforeValidator(lambda v: str(v).lower())]


class Floor:
    """Cells are indexed [row, column], with row 0 at the bottom."""

    def __init__(self, walls: Cells, blocked: Cells, resolution_m: float, origin: Point) -> None:
        self.walls = walls
        """The occupied cells."""
        self.blocked = blocked
        """Every cell that is not known to be free."""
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
        return np.where(self.walls, 90, np.where(self.blocked, 222, 255)).astype(np.uint8)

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
        """From each start, the stretches of blocked cells before any that `end` is mounted on."""
        points = np.reshape(starts, (-1, 1, 2))
        lengths_m = np.linalg.norm(end - points, axis=2)
        gaps_m = np.maximum(0, lengths_m - _MOUNTING_DEPTH_M)
        steps = np.minimum(1 + 2 * gaps_m // self.resolution_m, 4 * sum(self.blocked.shape))
        along = np.minimum(np.arange(steps.max(initial=0) + 1) / steps, 1)
        along *= gaps_m / np.maximum(lengths_m, _MOUNTING_DEPTH_M)
        passed = points - self.origin + along[..., np.newaxis] * (end - points)
        columns, rows = np.floor(passed / self.resolution_m).astype(np.intp).transpose(2, 0, 1)
        height, width = self.blocked.shape
        blocked = self.blocked[rows.clip(0, height - 1), columns.clip(0, width - 1)]
        blocked |= (rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)
        walls: NDArray[np.intp] = blocked[:, 0] + (blocked[:, 1:] & ~blocked[:, :-1]).sum(axis=1)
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


def load_floor(scenario: Scenario) -> Floor | None:
    return read_floor(Path(scenario.map)) if scenario.map else None


def read_floor(path: Path) -> Floor:
    keys, image = read_map_keys(path)
    status = image.stat()
    return _floor(keys, image, (status.st_mtime_ns, status.st_size))


def read_map_keys(path: Path) -> tuple[MapKeys, Path]:
    """The map's YAML, and where its image is."""
    document = Document.read(path)
    given = document.data
    if isinstance(given, dict):  # The map server passes over keys that it does not know.
        given = {name: given[name] for name in field_names(MapKeys) if name in given}
    keys = document.build(MapKeys, (), given, {"mode": "trinary"})
    if keys.origin[2] != 0:
        raise document.error(
            ("origin",), "its yaw must be 0: Nav2's costmaps ignore it, so robots would disagree"
        )
    image = path.parent / keys.image
    if not os.path.isfile(image):
        raise document.error(("image",), f"no file {image}")
    return keys, image


@functools.lru_cache(maxsize=2)
def _floor(keys: MapKeys, image: Path, _version: tuple[int, int]) -> Floor:
    grey, opaque = _read_image(image)
    if keys.mode == "raw":
        # Each value is an occupancy from 0 to 100, and any other means unknown.
        free, walls = grey == 0, grey == 100
    else:
        shade = grey.astype(np.float32) / 255
        occupancy = shade if keys.negate else 1 - shade
        free = (occupancy <= np.float32(keys.free_thresh)) & opaque
        walls = (occupancy >= np.float32(keys.occupied_thresh)) & opaque & ~free
    if not free.any():
        raise InputError(f"{image}: no cell is free; check negate and free_thresh")
    return Floor(walls[::-1], ~free[::-1], keys.resolution, keys.origin[:2])


def _read_image(path: Path) -> tuple[NDArray[np.uint8], Cells]:
    """Each pixel's grey level, and whether it is opaque."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            if image.width * image.height > MAX_CELLS:
                raise InputError(f"{path}: more than {MAX_CELLS:,} cells; use a coarser map")
            if image.mode.startswith("I"):  # 16 bits, which Pillow would clip and not scale.
                grey = (np.asarray(image) // 257).astype(np.uint8)
                return grey, np.ones(grey.shape, dtype=bool)
            pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except InputError:
        raise
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"{path}: not a readable image: {error}") from error
    return pixels[..., 0], pixels[..., 1] == 255
