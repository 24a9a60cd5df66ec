"""The keys of a scenario file that say where robots may drive: the map, a mask and areas."""

import contextlib
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from dcem_core.errors import InputError
from dcem_core.scenario.document import Document, field_names
from dcem_core.scenario.schema import Areas, Collector, Ground, Sink
from dcem_core.space.geometry import Point
from dcem_core.space.layout import fence_of

GROUND_KEYS = (*field_names(Ground), "keepout")
_BLAMED_KEYS = ("map", "boundary", "sink", "collectors")


class Reach(Protocol):
    """The ground that a robot can get to."""

    def holds(self, point: Point) -> bool: ...

    def nearest(self, point: Point | None) -> Point:
        """To `point`, or to the middle."""

    def farthest_m(self, point: Point) -> float: ...


class _Everywhere:
    def holds(self, point: Point) -> bool:
        return True

    def nearest(self, point: Point | None) -> Point:
        return point or (0.0, 0.0)

    def farthest_m(self, point: Point) -> float:
        return math.inf


class GroundReader:
    """Areas in degrees wait for `survey`, since the site file may be what places the sink."""

    def __init__(
        self,
        document: Document,
        top: Mapping[str, Any],
        folder: Path,
        version: int,
        collectors: tuple[Collector, ...],
        notes: list[str],
    ) -> None:
        self._document, self._top, self._folder = document, top, folder
        self._collectors, self._notes = collectors, notes
        path = self._file("map")
        given = {key: top[key] for key in ["trust_free_thresh"] if key in top}
        usual = {"map": path and os.path.abspath(path), "trust_free_thresh": version == 1}
        self.ground = document.build(Ground, (), given, usual)
        self._keeps_off_grey = False
        if path:
            self._note_the_map(path)

    def survey(self, sink: Sink | None, crs: str | None, *, from_sink: bool) -> Reach:
        """Completes `ground`. Unless `from_sink`, robots keep to the largest piece of it."""
        boundary, no_go = (self._areas(key, sink, crs) for key in ("boundary", "no_go"))
        self.ground = replace(self.ground, boundary=boundary, no_go=no_go + self._masked())
        start = (sink.x, sink.y) if sink and from_sink else None
        with self.blaming():
            if not self.ground.map:
                return fence_of(self.ground, self._collectors, start) or _Everywhere()
            # These load SciPy, which open ground can do without.
            from dcem_core.space.floor import load_floor
            from dcem_core.space.map_layout import ReachableFloor

            floor = load_floor(self.ground)
            assert floor
            if (self.ground.boundary or self.ground.no_go) and (floor.blocked == floor.solid).all():
                self._notes.append("The areas close no free cell of the map; check their frame.")
            return ReachableFloor(floor, max(robot.radius_m for robot in self._collectors), start)

    @contextlib.contextmanager
    def blaming(self) -> Iterator[None]:
        """Gives the file and line to an error that starts with a key, as 'sink: ...' does."""
        try:
            yield
        except InputError as error:
            key, _, problem = str(error).partition(": ")
            if key not in _BLAMED_KEYS:
                raise
            if self._keeps_off_grey:
                problem += ". Grey counts as unmapped, unless you add 'trust_free_thresh: true'"
            raise self._document.error((key,), problem) from None

    def _file(self, key: str) -> Path | None:
        name = self._top.get(key)
        return self._document.file((key,), name, self._folder) if name else None

    def _note_the_map(self, path: Path) -> None:
        from dcem_core.space.map_file import MapFile

        file = MapFile.read(path)
        self._notes += file.notes
        if grey_m2 := file.grey_m2():
            self._keeps_off_grey = not self.ground.trust_free_thresh
            outcome = (
                "Robots may drive on it; to keep them out, add 'trust_free_thresh: false'"
                if self.ground.trust_free_thresh
                else "Robots keep out of it; to let them in, add 'trust_free_thresh: true'"
            )
            self._notes.append(
                f"{path.name}: its free_thresh of {file.keys.free_thresh:g} reads "
                f"{grey_m2:,.{1 + (grey_m2 < 1)}f} m² of unmapped grey as free. {outcome}."
            )

    def _areas(self, key: str, sink: Sink | None, crs: str | None) -> Areas:
        """Each item is a file's name, an outline, or an outline and its holes."""
        given = self._top.get(key) or []
        is_one = not isinstance(given, list) or _depth(given) == 2
        areas: Areas = ()
        for index, item in enumerate([given] if is_one else given):
            at = (key,) if is_one else (key, index)
            if isinstance(item, list):
                rings: Any = [item] if _depth(item) == 2 else item
                try:
                    areas += Ground(no_go=(tuple(rings),)).no_go
                except ValueError:
                    problem = "give a file, or three or more corners like [[0, 0], [9, 0], [9, 5]]"
                    raise self._document.error(at, problem) from None
                continue
            from dcem_site.areas import read_areas  # It loads Shapely and PROJ.

            path = self._document.file(at, item, self._folder)
            areas += read_areas(path, sink, crs, self._notes, with_lines=key == "no_go")
        return areas

    def _masked(self) -> Areas:
        """Nav2's keep-out filter closes the occupied cells. The rest only cost more to cross."""
        path = self._file("keepout")
        if path is None:
            return ()
        from dcem_core.space.areas import of_cells
        from dcem_core.space.map_file import MapFile

        mask = MapFile.read(path)
        zones = of_cells(mask.occupancy().occupied, mask.keys.resolution, mask.keys.origin[:2])
        self._notes += mask.notes
        if not zones:
            self._notes.append(f"{path.name}: it keeps robots out of nothing; paint zones black.")
        return zones


def _depth(value: object) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else 0
