"""Where collectors park at the sink and where they stop for each sensor.

Point robots, as in the paper, park on the sink and stop on the sensor. Robots with a footprint
get a berth each and stop beside the sensor. Neither depends on the order of the stops, so the
length of a leg is known before any tour is.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Areas, Collector, Ground, Scenario, Sensor
from dcem_core.space.geometry import Point, Pose, bearing_rad, offset

if TYPE_CHECKING:
    from dcem_core.space.fence import Fence
    from dcem_core.space.roadmap import Roadmap

SENSOR_CLEARANCE_M = 0.1
"""Between a collector's rim and a sensor's position."""
STAGING_M = 0.4
"""How far a collector backs off its dock, at most."""
STANDOFF_M = 0.25
"""Between its rim and the sensor at a stop, unless the charger needs it nearer."""
NAV2_TOLERANCE_M = 0.1
"""How far from its goal Nav2 is told that it may stop."""

_STANDOFF_SHARE = 0.75
_REACTION_S = 0.6
_STOP_DIRECTIONS = 12
_LEAST_EDGE_GAP_M = 0.1
_MOST_BERTHS_TRIED = 20_000
_FENCED_RANGE_SHARE = 0.9


@dataclass(frozen=True)
class Layout:
    berths: tuple[Point, ...]
    """One for each collector, in the scenario's order."""
    stops: tuple[Point, ...]
    """One for each sensor, in the scenario's order."""
    separation_m: float
    """What collectors keep between their centres; 0 for point robots."""
    roadmap: "Roadmap | None" = None
    """None on open ground."""
    unreachable: frozenset[int] = frozenset()
    """The sensors with no reachable spot in range. Their entries in `stops` mean nothing."""
    fence: "Fence | None" = None
    """For open ground that has a boundary or no-go areas."""

    @property
    def ways(self) -> "Roadmap | Fence | None":
        """None where every way is a straight line."""
        return self.roadmap or self.fence

    @property
    def way_m(self) -> Callable[[Point, Point], float]:
        """Gives how far it is to drive from anywhere to a stop or a berth."""
        return self.ways.way_m if self.ways else math.dist

    def is_clear(self, start: Point, end: Point) -> bool:
        """Whether no wall and no area is in the way of the straight line."""
        return self.ways is None or self.ways.is_clear(start, end)

    def path(self, places: Sequence[Point]) -> list[Point]:
        """The line to draw through `places`. All but the first are stops or berths."""
        points = [places[0]]
        for start, end in itertools.pairwise(places):
            if self.ways:
                points += self.ways.corners_between(start, end)
            points.append(end)
        return points


class Mooring(NamedTuple):
    """How a collector stands at its berth, and where it drives to first."""

    pose: Pose
    staging: Point
    """In front of its dock. With no dock, or one that is open on all sides, it is the berth."""


class PointGrid:
    """Finds the points near a place without looking at all of them."""

    def __init__(self, points: Iterable[Point], reach_m: float) -> None:
        self._reach_m = reach_m
        self._around: dict[tuple[int, int], list[tuple[int, Point]]] = defaultdict(list)
        """By cell, the points in it and in its eight neighbours."""
        in_cells = sorted((self._cell(point), index, point) for index, point in enumerate(points))
        for (column, row), index, point in in_cells:
            for cell in itertools.product(range(column - 1, column + 2), range(row - 1, row + 2)):
                self._around[cell].append((index, point))

    def near(self, place: Point) -> Iterator[int]:
        """The indices of the points within reach of `place`."""
        for index, point in self._around.get(self._cell(place), ()):
            if math.dist(point, place) <= self._reach_m:
                yield index

    def is_clear(self, place: Point) -> bool:
        return next(self.near(place), None) is None

    def _cell(self, point: Point) -> tuple[int, int]:
        return (math.floor(point[0] / self._reach_m), math.floor(point[1] / self._reach_m))


def service_range_m(scenario: Scenario, sensor: Sensor) -> float:
    """How near a collector must be both to charge the sensor and to talk to it."""
    return min(scenario.charging.range_m, scenario.radio_range_of(sensor))


def berth_reach_m(layout: Layout) -> float:
    """How far from its berth a collector may park when a stalled one is standing on it."""
    return 1.6 * layout.separation_m


def lay_out(scenario: Scenario) -> Layout:
    sink = (scenario.sink.x, scenario.sink.y)
    sensors = [(sensor.x, sensor.y) for sensor in scenario.sensors]
    robots = scenario.collectors
    given = [(robot.berth.x, robot.berth.y) if robot.berth else None for robot in robots]
    radius_m = max(robot.radius_m for robot in robots)
    ranges_m = tuple(service_range_m(scenario, sensor) for sensor in scenario.sensors)
    separation_m, standoffs_m = 0.0, (0.0,) * len(sensors)
    if radius_m:
        separation_m = 2 * (radius_m + max(map(_stopping_distance_m, robots)))
        if any(robot.navigation == "nav2" for robot in robots):
            least_m = (radius_m + SENSOR_CLEARANCE_M) / _STANDOFF_SHARE
            ranges_m = tuple(max(m - NAV2_TOLERANCE_M, min(m, least_m)) for m in ranges_m)
        gap_m = scenario.charging.best_gap_m if scenario.charging.table else STANDOFF_M
        standoffs_m = tuple(
            min(radius_m + gap_m, _STANDOFF_SHARE * range_m) for range_m in ranges_m
        )
    wanted_berths = tuple(_given_staging(robot, separation_m) for robot in robots)
    if scenario.map:
        # These load SciPy, which open ground can do without.
        from dcem_core.space.floor import load_floor
        from dcem_core.space.map_layout import lay_out_on

        layout = lay_out_on(
            load_floor(scenario),
            sink,
            tuple(sensors),
            wanted_berths=wanted_berths,
            radius_m=radius_m,
            separation_m=separation_m,
            standoffs_m=standoffs_m,
            ranges_m=ranges_m,
            must_be_near=bool(scenario.charging.table),
        )
        return Layout(*layout)
    fence = fence_of(scenario, robots, sink)
    holds = fence.holds if fence else lambda _: True
    if outside := next((place for place in wanted_berths if place and not holds(place)), None):
        raise InputError(
            "collectors: no robot may drive to ({:.2f}, {:.2f}), at or in front of a berth; move "
            "it further from the boundary and the no-go areas".format(*outside)
        )
    if radius_m:
        berths = _berths(sink, sensors, given, separation_m, holds)
        stops = _stops(sink, sensors, standoffs_m, radius_m, separation_m, berths, holds)
    else:
        berths = tuple(berth or (fence.nearest(sink) if fence else sink) for berth in given)
        stops = sensors
    if fence is None:
        return Layout(berths, tuple(stops), separation_m)
    stops = [stop if holds(stop) else fence.nearest(stop) for stop in stops]
    unreachable = frozenset(
        index
        for index, stop in enumerate(stops)
        if math.dist(stop, sensors[index]) > _FENCED_RANGE_SHARE * ranges_m[index]
        or math.isinf(fence.way_m(stop, berths[0]))
    )
    return Layout(berths, tuple(stops), separation_m, None, unreachable, fence)


def fence_of(ground: Ground, robots: Sequence[Collector], sink: Point | None) -> "Fence | None":
    if not (ground.boundary or ground.no_go):
        return None
    needed_m = max(r.radius_m + max(r.position_error_m, _LEAST_EDGE_GAP_M) for r in robots)
    return _fence(ground.boundary, ground.no_go, needed_m, sink)


@functools.lru_cache(maxsize=2)
def _fence(boundary: Areas, no_go: Areas, needed_m: float, sink: Point | None) -> "Fence":
    from dcem_core.space.fence import Fence  # It loads Shapely and SciPy.

    return Fence(boundary, no_go, needed_m, sink)


def _berths(
    sink: Point,
    sensors: list[Point],
    given: list[Point | None],
    separation_m: float,
    holds: Callable[[Point], bool],
) -> tuple[Point, ...]:
    """They leave room for a robot to pass between two parked ones, and to serve any sensor."""
    served_from = PointGrid(sensors, separation_m)
    taken = PointGrid((berth for berth in given if berth), 2.2 * separation_m)
    grid = _grid_outwards(sink, spacing_m=2.3 * separation_m)
    clear = (place for place in grid if served_from.is_clear(place) and taken.is_clear(place))
    places = filter(holds, itertools.islice(clear, _MOST_BERTHS_TRIED))
    berths = tuple(filter(None, (berth or next(places, None) for berth in given)))
    if len(berths) < len(given):
        raise InputError(
            f"sink: there is room near it for only {len(berths)} of {len(given)} collectors to "
            "park; move the sink to a wider place"
        )
    return berths


def _stops(
    sink: Point,
    sensors: list[Point],
    standoffs_m: Sequence[float],
    radius_m: float,
    separation_m: float,
    berths: Sequence[Point],
    holds: Callable[[Point], bool],
) -> list[Point]:
    """Beside each sensor, the free spot that is nearest to the sink."""
    occupied = PointGrid(sensors, radius_m + SENSOR_CLEARANCE_M)
    parked = PointGrid(berths, 1.1 * separation_m)
    turns = sorted(range(1 - _STOP_DIRECTIONS // 2, 1 + _STOP_DIRECTIONS // 2), key=abs)

    def stop_for(sensor: Point, standoff_m: float) -> Point:
        homeward_rad, fallback = bearing_rad(sensor, sink), None
        for turn in turns:
            spot = offset(sensor, homeward_rad + turn * math.tau / _STOP_DIRECTIONS, standoff_m)
            if parked.is_clear(spot) and holds(spot):
                if occupied.is_clear(spot):
                    return spot
                fallback = fallback or spot
        return fallback or sensor

    return list(map(stop_for, sensors, standoffs_m))


def mooring_of(scenario: Scenario, layout: Layout, index: int) -> Mooring:
    robot, berth = scenario.collectors[index], layout.berths[index]
    given = robot.berth
    pose = Pose(given.x, given.y, given.yaw_rad or 0.0) if given else Pose(*berth, 0.0)
    if given and given.yaw_rad is not None and robot.recharge == "dock":
        return Mooring(pose, _staging(pose, layout.separation_m))
    staging = _staging(pose, layout.separation_m)
    if robot.recharge == "dock" and robot.docking_s and layout.is_clear(pose.point, staging):
        return Mooring(pose, staging)
    return Mooring(pose, pose.point if robot.recharge == "dock" else berth)


def _staging(pose: Pose, separation_m: float) -> Point:
    return offset(pose.point, pose.yaw_rad, -min(STAGING_M, separation_m / 2))


def _given_staging(robot: Collector, separation_m: float) -> Point | None:
    """A dock stands against a wall, so it is the place in front of it that has to be open."""
    if robot.berth is None:
        return None
    x, y, yaw_rad = robot.berth.x, robot.berth.y, robot.berth.yaw_rad
    has_front = yaw_rad is not None and robot.recharge == "dock"
    return _staging(Pose(x, y, yaw_rad or 0.0), separation_m) if has_front else (x, y)


def _stopping_distance_m(collector: Collector) -> float:
    speed_mps = collector.speed_mps
    return speed_mps * _REACTION_S + speed_mps**2 / (2 * collector.accel_mps2)


def _grid_outwards(centre: Point, spacing_m: float) -> Iterator[Point]:
    """Grid points in ever larger squares, leaving `centre` itself free."""
    for ring in itertools.count():
        steps = [step + 0.5 for step in range(-ring - 1, ring + 1)]
        cells = [(u, v) for u in steps for v in steps if max(abs(u), abs(v)) > ring]
        for u, v in sorted(cells, key=lambda cell: (math.hypot(*cell), -cell[1], -cell[0])):
            yield (centre[0] + u * spacing_m, centre[1] + v * spacing_m)
