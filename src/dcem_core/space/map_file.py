"""A Nav2 map's YAML and image, read as Jazzy's map server reads them."""

import dataclasses
import functools
import math
import os
import re
import warnings
from pathlib import Path, PureWindowsPath
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from dcem_core.errors import InputError
from dcem_core.quantities import Coordinate
from dcem_core.scenario.document import Document, field_names
from dcem_core.space.geometry import wrapped_rad

MAX_CELLS = 25_000_000

_NEARLY_STRAIGHT_RAD = 0.02
_SAVED_GREY = 0.196
"""Map savers write the unknown as grey 205, whose occupancy is just over this."""
_EDITED_GREY = 0.17
"""An image editor can leave that grey a few levels lighter."""
_BLUR_SHARE = 0.01
"""Of the free cells. Less of the lighter grey than this is only the blurred edge of a wall."""

Cells = NDArray[np.bool_]
_Threshold = Annotated[float, Field(ge=0, le=1)]
_Yaw = Annotated[float, BeforeValidator(lambda v: "nan" if re.search("(?i)nan", str(v)) else v)]


@dataclass(frozen=True)
class MapKeys:
    image: Annotated[str, Field(min_length=1)]
    resolution: Annotated[float, Field(ge=1e-4, le=1e3)]
    origin: tuple[Coordinate, Coordinate, _Yaw]
    negate: bool
    occupied_thresh: _Threshold
    free_thresh: _Threshold
    mode: Annotated[Literal["trinary", "scale", "raw"], BeforeValidator(lambda v: str(v).lower())]


class Occupancy(NamedTuple):
    """Cells are indexed [row, column], with row 0 at the bottom."""

    free: Cells
    occupied: Cells
    grey: Cells
    """Those of `free` that have the colour of unmapped ground."""


@dataclasses.dataclass(frozen=True)
class MapFile:
    keys: MapKeys
    image: Path
    saved: tuple[int, int]
    """The image's time and size, so that no cache outlives a change to it."""
    notes: tuple[str, ...] = dataclasses.field(compare=False)

    @classmethod
    def read(cls, path: Path) -> "MapFile":
        document = Document.read(path)
        given = document.data
        if isinstance(given, dict):  # The map server passes over keys that it does not know.
            given = {name: given[name] for name in field_names(MapKeys) if name in given}
        keys, notes = document.build(MapKeys, (), given, {"mode": "trinary"}), list[str]()
        keys = _straightened(document, keys, notes)
        image = _find_image(document, path, keys.image, notes)
        status = image.stat()
        said = tuple(f"{path.name}: {note}." for note in notes)
        return cls(keys, image, (status.st_mtime_ns, status.st_size), said)

    def occupancy(self) -> Occupancy:
        return _occupancy(self)

    def grey_m2(self) -> float:
        """The unmapped ground that its `free_thresh` makes free."""
        return float(self.occupancy().grey.sum()) * self.keys.resolution**2


def _straightened(document: Document, keys: MapKeys, notes: list[str]) -> MapKeys:
    x, y, yaw_rad = keys.origin
    if math.isinf(yaw_rad) or abs(wrapped_rad(yaw_rad)) > _NEARLY_STRAIGHT_RAD:
        raise document.error(
            ("origin",),
            f"its yaw must be 0, not {yaw_rad:g}: Nav2's costmaps ignore it, so robots would "
            "disagree. Set it to 0, and give positions along the image's own axes; or turn the "
            f"image {math.degrees(yaw_rad):.0f}° anticlockwise, and give its new lower-left corner",
        )
    if yaw_rad != 0:
        notes.append(f"its origin's yaw of {yaw_rad:g} is read as 0")
    return dataclasses.replace(keys, origin=(x, y, yaw_rad and 0.0))


def _find_image(document: Document, path: Path, given: str, notes: list[str]) -> Path:
    """A saver may write the path that the image had on the robot."""
    named = path.parent / given
    if os.path.isfile(named):
        return named
    name = PureWindowsPath(given).name  # It splits at either slash.
    beside = sorted(file for file in path.parent.iterdir() if file.is_file())
    if moved := next((file for file in beside if file.name.lower() == name.lower()), None):
        notes.append(f"there is no {given}, so its image is {moved.name}, beside it")
        return moved
    kinds = Image.registered_extensions()
    alike = [f for f in beside if f.stem in (path.stem, Path(name).stem) and f.suffix in kinds]
    hint = f"did you mean {alike[0].name!r}?" if alike else f"put it beside {path.name}"
    raise document.error(("image",), f"no file {named}; {hint}")


@functools.lru_cache(maxsize=2)
def _occupancy(file: MapFile) -> Occupancy:
    keys = file.keys
    levels, opaque = _read_image(file.image)
    levels, opaque = levels[::-1], opaque[::-1]
    if keys.mode == "raw":
        # Each value is an occupancy from 0 to 100, and any other means unknown.
        return Occupancy(levels == 0, levels == 100, np.zeros_like(opaque))
    shade = levels.astype(np.float32) / 255
    occupancy = shade if keys.negate else 1 - shade
    free = (occupancy <= np.float32(keys.free_thresh)) & opaque
    occupied = (occupancy >= np.float32(keys.occupied_thresh)) & opaque & ~free
    grey = free & (occupancy > _EDITED_GREY)
    if grey.sum() < _BLUR_SHARE * free.sum():
        grey &= occupancy > _SAVED_GREY
    return Occupancy(free, occupied, grey)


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
