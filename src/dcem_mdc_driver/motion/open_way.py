"""One leg on open ground: around every other collector, the sensors and any no-go areas.

If a standing collector is on the spot, another spot in range will do. If there is none, the place
to wait is well clear of it, so that it can finish and leave. Where the usual clearance from the
sensors leaves no way, it squeezes between them; and where others shut that way too, it waits.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from dcem_core.space.geometry import Point, bearing_rad, offset
from dcem_core.space.layout import SENSOR_CLEARANCE_M
from dcem_mdc_driver.motion.detour import Disc, discs_in_the_way, find_path
from dcem_mdc_driver.motion.way import Destination, Other

if TYPE_CHECKING:
    from dcem_core.space.fence import Fence

_SEARCH_EVERY_S = 1.0
_STRAY_M = 0.08
"""Nearer to an area than it should be by more than this, it looks for another path."""
_STRAY_SHARE = 0.1
"""Likewise for a robot, as a share of its disc. No corner is met exactly, even at a slit."""
_MOST_SENSORS_AVOIDED = 16
_SQUEEZE_M = 0.03
"""The least that it leaves between its rim and a sensor."""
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
        fence: "Fence | None",
    ) -> None:
        self._fence = fence
        self._destination = destination
        self._separation_m = separation_m
        self._other_berths = [Disc(berth, separation_m) for berth in other_berths]
        self._sensors_near = sensors_near
        self._sensors: list[Disc] = []
        self._path: list[Point] = []
        self._clearance_m = SENSOR_CLEARANCE_M
        """What the path leaves between its rim and the sensors."""
        self._search_again_s = -math.inf
        self._searches_here: tuple[Point, int] = ((math.inf, math.inf), 0)
        self.goal = destination.spot
        self.waiting = False

    def next_corner(self, now_s: float, here: Point, others: list[Other]) -> Point | None:
        if not self._separation_m:
            return self._keep_to_path(now_s, here, []) if self._fence else self.goal
        look_ahead_m = _LOOK_AHEAD * self._separation_m
        standing = [other.disc for other in others if not other.moving]
        passing = [
            other.disc
            for other in others
            if other.moving and math.dist(here, other.point) < look_ahead_m
        ]
        self._notice_sensors(here)
        free_spot = self._free_spot(here, standing)
        self.waiting = free_spot is None
        self.goal = free_spot or self._waiting_spot(here)
        return self._keep_to_path(now_s, here, standing + passing)

    def _notice_sensors(self, here: Point) -> None:
        """Those left behind are remembered, or it would turn back towards them."""
        if new := [disc for disc in self._sensors_near(here) if disc not in self._sensors]:
            by_distance = sorted(self._sensors + new, key=lambda disc: math.dist(here, disc.centre))
            self._sensors = by_distance[:_MOST_SENSORS_AVOIDED]

    def _can_stand_at(self, spot: Point) -> bool:
        is_allowed = self._fence is None or self._fence.holds(spot)
        return is_allowed and not any(disc.covers(spot) for disc in self._sensors_near(spot))

    def _is_clear(self, start: Point, end: Point, discs: list[Disc], stray_m: float = 0.0) -> bool:
        fence = self._fence
        return not any(disc.blocks(start, end) for disc in discs) and (
            fence is None or fence.is_clear(start, end, fence.needed_m - stray_m)
        )

    def _waiting_spot(self, here: Point) -> Point:
        spot, away_m = self._destination.spot, _WAIT_AT * self._separation_m
        direct = offset(spot, bearing_rad(spot, here), away_m)
        if self._can_stand_at(direct):
            return direct
        clear = [each for each in Disc(spot, away_m).ring() if self._can_stand_at(each)]
        return min(clear, key=lambda each: math.dist(here, each), default=here)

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
            and self._can_stand_at(spot)
        ]
        return min(spots, key=lambda spot: math.dist(here, spot), default=None)

    def _keep_to_path(self, now_s: float, here: Point, robots: list[Disc]) -> Point | None:
        """A path is kept until it is blocked: choosing afresh at each step can dither for ever."""
        goal, path = self.goal, self._path
        discs = robots + self._sensor_discs(SENSOR_CLEARANCE_M)
        if self._is_clear(here, goal, discs):
            self._path = []
            return goal

        while len(path) > 1 and (
            math.dist(here, path[0]) < 2 * self._destination.tolerance_m
            or self._is_clear(here, path[1], discs)
        ):
            path.pop(0)
        sensors = self._sensor_discs(self._clearance_m)
        cores = [Disc(centre, (1 - _STRAY_SHARE) * radius_m) for centre, radius_m in robots]
        if not (
            path[-1:] == [goal]
            and self._is_clear(here, path[0], cores + sensors, _STRAY_M)
            and not any(discs_in_the_way(path, robots + sensors))
        ):
            if now_s < self._search_again_s:
                return None
            self._path = self._search(here, robots) or []
            self._search_again_s = now_s + (0 if self._path else _SEARCH_EVERY_S)
        return self._path[0] if self._path else None

    def _search(self, here: Point, robots: list[Disc]) -> list[Point] | None:
        goal, fence = self.goal, self._fence
        if fence and not fence.clearance_m(here):  # A slip or a poor fix has put it off the land.
            return [fence.nearest(here), goal]
        clearances_m = [_SQUEEZE_M] if self._hemmed_in(here) else [SENSOR_CLEARANCE_M, _SQUEEZE_M]
        for clearance_m in clearances_m:
            if path := find_path(here, goal, robots + self._sensor_discs(clearance_m), fence):
                self._clearance_m = clearance_m
                return path
        if find_path(here, goal, self._sensor_discs(_SQUEEZE_M), fence):
            return None
        # The sensors stand closer than the robot is wide, so no waiting will open a way.
        self._clearance_m = -math.inf
        return find_path(here, goal, robots, fence)

    def _sensor_discs(self, clearance_m: float) -> list[Disc]:
        """Each stops short of the goal, which a charger may need to be very near."""
        discs = (_narrowed(disc, clearance_m) for disc in self._sensors)
        short_m = self._destination.tolerance_m
        return [
            Disc(centre, min(radius_m, math.dist(centre, self.goal) - short_m))
            for centre, radius_m in discs
            if radius_m > 0
        ]

    def _hemmed_in(self, here: Point) -> bool:
        """Counts a search, and says whether too many have been needed from about this place."""
        place, count = self._searches_here
        self._searches_here = (
            (place, count + 1) if math.dist(place, here) < _POCKET_M else (here, 1)
        )
        return self._searches_here[1] > _MOST_SEARCHES_IN_A_POCKET


def _narrowed(sensor: Disc, clearance_m: float) -> Disc:
    return Disc(sensor.centre, sensor.radius_m - SENSOR_CLEARANCE_M + clearance_m)
