"""Draws a scenario's map and areas, for the report and for pictures of plans."""

from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from dcem_core.scenario.schema import Ground, Ring

_COLOUR = "#c2452d"


def draw_ground(axes: Axes, ground: Ground) -> None:
    if ground.is_open:
        return
    # It loads SciPy, which open ground can do without.
    from dcem_core.space.floor import load_floor

    if floor := load_floor(ground):
        axes.imshow(floor.greys(), "gray", vmin=0, vmax=255, origin="lower", extent=floor.extent_m)
    for ring in (ring for area in ground.boundary for ring in area):
        axes.plot(*zip(*ring, ring[0], strict=True), "--", color=_COLOUR, linewidth=1)
    for outline, *holes in ground.no_go:
        # A hole is only left unfilled if it winds the other way.
        way = _is_clockwise(outline)
        rings = [hole[::-1] if _is_clockwise(hole) == way else hole for hole in holes]
        path = Path.make_compound_path(*(Path([*r, r[0]], closed=True) for r in (outline, *rings)))
        # As an artist, so that a long road does not widen the view.
        axes.add_artist(PathPatch(path, color=_COLOUR, alpha=0.25, zorder=1))


def _is_clockwise(ring: Ring) -> bool:
    sides = zip(ring, (*ring[1:], ring[0]), strict=True)
    return sum((x2 - x1) * (y2 + y1) for (x1, y1), (x2, y2) in sides) > 0
