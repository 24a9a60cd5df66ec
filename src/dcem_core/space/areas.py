"""A scenario's areas as Shapely's shapes, and as a map's cells."""

from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from dcem_core.scenario.schema import Areas
from dcem_core.space.geometry import Point

_EVERYWHERE_M = 1e8
_MOST_EXACT_CORNERS = 2000
_NEARLY_HALF = 0.49


def polygons(shape: BaseGeometry) -> Iterator[shapely.Polygon]:
    if isinstance(shape, shapely.Polygon):
        if not shape.is_empty:
            yield shape
    else:
        for part in getattr(shape, "geoms", ()):
            yield from polygons(part)


def shape_of(areas: Areas) -> BaseGeometry:
    """An outline that crosses itself, as one drawn by hand may, stands for all that it encloses."""

    def enclosed(rings: tuple[tuple[Point, ...], ...]) -> BaseGeometry:
        lines = (shapely.node(shapely.LineString([*ring, ring[0]])) for ring in rings)
        return shapely.union_all([shapely.polygonize([line]) for line in lines])

    return shapely.union_all([enclosed(area[:1]) - enclosed(area[1:]) for area in areas])


def areas_of(shape: BaseGeometry) -> Areas:
    """In one order and to the millimetre, so that two computers that read one file agree."""
    return tuple(
        tuple(
            tuple((round(x, 3) + 0.0, round(y, 3) + 0.0) for x, y in ring.coords[:-1])
            for ring in (polygon.exterior, *polygon.interiors)
        )
        for polygon in polygons(shape.normalize())
    )


def land_of(boundary: Areas, no_go: Areas) -> BaseGeometry:
    """Where a robot may be."""
    everywhere = shapely.box(-_EVERYWHERE_M, -_EVERYWHERE_M, _EVERYWHERE_M, _EVERYWHERE_M)
    return (shape_of(boundary) if boundary else everywhere) - shape_of(no_go)


def allowed_cells(
    boundary: Areas, no_go: Areas, free: NDArray[np.bool_], cell_m: float, origin: Point
) -> NDArray[np.bool_]:
    """Those of `free` that lie on the land. Even an area thinner than a cell closes a line."""
    land = land_of(boundary, no_go).buffer(-_NEARLY_HALF * cell_m, join_style="mitre")
    rows, columns = np.nonzero(free)
    allowed = np.zeros_like(free)
    allowed[rows, columns] = shapely.contains_xy(
        land, origin[0] + (columns + 0.5) * cell_m, origin[1] + (rows + 0.5) * cell_m
    )
    return allowed


def of_cells(cells: NDArray[np.bool_], cell_m: float, origin: Point) -> Areas:
    rows, edges = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    runs = shapely.box(edges[::2], rows[::2], edges[1::2], rows[::2] + 1)
    shape = shapely.union_all(runs).simplify(0)
    if shapely.count_coordinates(shape) > _MOST_EXACT_CORNERS:
        shape = shape.buffer(1, join_style="mitre").simplify(1)  # Outwards only.
    return areas_of(shapely.transform(shape, lambda points: points * cell_m + origin))
