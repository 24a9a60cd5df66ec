"""One leg on open ground: around every other collector, and around sensors where there is room.

If a standing collector is on the spot, another spot in range will do. If there is none, the place
to wait is well clear of it, so that it can finish and leave.
"""

import math
from collections.abc import Callable

from dcem_core.space.geometry import Point, bearing_rad, offset
from dcem_mdc_driver.motion.detour import Disc, discs_in_the_way, find_path
from dcem_mdc_driver.motion.way import Destination, Other

_SEARCH_EVERY_S = 1.0
_MOST_SENSORS_AVOIDED = 16
_POCKET_M = 0.3
_MOST_SEARCHES_IN_A_POCKET = 20
# In multiples of the separation.
_WAIT_AT = 2.0
_LOOK_AHEAD = 4.0


class OpenWay:
    def __init__(
        self,
        destination: Destination,
        separation_m: float,
        other_berths: list[Point],
        sensors_near: Callable[[Point], list[Disc]],
    ) -> None:
        self._destination = destination
        self._separation_m = separation_m
        self._other_berths = [Disc(berth, separation_m) for berth in other_berths]
        self._sensors_near = sensors_near
        self._sensors: list[Disc] = []
        self._path: list[Point] = []
        self._avoids_sensors = True
        self._search_again_s = -math.inf
        self._searches_here: tuple[Point, int] = ((math.inf, math.inf), 0)
        self.goal = destination.spot
        self.waiting = False

    def next_corner(self, now_s: float, here: Point, others: list[Other]) -> Point | None:
        if not self._separation_m:
            return self.goal
        look_ahead_m = _LOOK_AHEAD * self._separation_m
        standing = [other.disc for other in others if not other.moving]
        passing = [
            other.disc
            for other in others
            if other.moving and math.dist(here, other.point) < look_ahead_m
        ]
        spot, free_spot = self._destination.spot, self._free_spot(here, standing)
        self.waiting = free_spot is None
        self.goal = free_spot or offset(
            spot, bearing_rad(spot, here), _WAIT_AT * self._separation_m
        )
        return self._keep_to_path(now_s, here, standing + passing)

    def _free_spot(self, here: Point, robots: list[Disc]) -> Point | None:
        destination = self._destination
        if not any(robot.covers(destination.spot) for robot in robots):
            return destination.spot
        spots = [
            spot
            for robot in robots
            for spot in robot.ring()
            if math.dist(spot, destination.centre) <= destination.reach_m
            and not any(disc.covers(spot) for disc in (*robots, *self._other_berths))
        ]
        return min(spots, key=lambda spot: math.dist(here, spot), default=None)

    def _keep_to_path(self, now_s: float, here: Point, robots: list[Disc]) -> Point | None:
        """A path is kept until it is blocked: choosing afresh at each step can dither for ever."""
        for disc in self._sensors_near(here):
            if disc not in self._sensors and len(self._sensors) < _MOST_SENSORS_AVOIDED:
                self._sensors.append(disc)
        goal = self.goal
        discs, path = robots + [disc for disc in self._sensors if not disc.covers(goal)], self._path
        if not any(discs_in_the_way([here, goal], discs)):
            self._path = []
            return goal

        while len(path) > 1 and (
            math.dist(here, path[0]) < 2 * self._destination.tolerance_m
            or not any(discs_in_the_way([here, path[1]], discs))
        ):
            path.pop(0)
        avoided = discs if self._avoids_sensors else robots
        if not path or path[-1] != goal or any(discs_in_the_way([here, *path], avoided)):
            if now_s < self._search_again_s:
                return None
            around_all = None if self._hemmed_in(here) else find_path(here, goal, discs)
            self._avoids_sensors = around_all is not None
            self._path = around_all or find_path(here, goal, robots) or []
            self._search_again_s = now_s + (0 if self._path else _SEARCH_EVERY_S)
        return self._path[0] if self._path else None

    def _hemmed_in(self, here: Point) -> bool:
        """Counts a search, and says whether too many have been needed from about this place."""
        place, count = self._searches_here
        self._searches_here = (
            (place, count + 1) if math.dist(place, here) < _POCKET_M else (here, 1)
        )
        return self._searches_here[1] > _MOST_SEARCHES_IN_A_POCKET
