"""Getting to a stop or a berth on open ground, among other collectors.

1. Steer around every other collector, and around sensors wherever there is room to.
2. Wait for an earlier collector (in the scenario's order) that is under way close ahead.
3. If a standing collector is on the spot, take another spot in range; if there is none, wait
   well clear of it, so that it can leave or finish.
4. Whatever else applies, never drive towards a collector that is too near.

The earliest collector in any knot waits only for standing ones, and it steers around those.
"""

import math
from dataclasses import dataclass

from dcem_core.energy import CONTROL_PERIOD_S
from dcem_core.geometry import Point, Pose, bearing_rad, offset
from dcem_core.layout import SENSOR_CLEARANCE_M, Layout, PointGrid, berth_reach_m, service_range_m
from dcem_core.messages import CollectorState, FleetState
from dcem_core.scenario import Scenario
from dcem_mdc_driver.detour import Disc, Way
from dcem_mdc_driver.follower import STILL, Velocity, steer

# In multiples of the separation.
_TOO_NEAR = 0.85
_WAIT_AT = 2.0
_LOOK_OUT_TO = 4.0

_PEER_TIMEOUT_S = 3.0


@dataclass(frozen=True)
class Destination:
    spot: Point
    """Where to stand."""
    centre: Point
    reach_m: float
    """Anywhere this near to `centre` will do if `spot` is taken."""
    tolerance_m: float


class Navigator:
    def __init__(self, scenario: Scenario, layout: Layout, index: int) -> None:
        self._robot = scenario.collectors[index]
        self._layout = layout
        self._berth = layout.berths[index]
        self._service_range_m = service_range_m(scenario)
        self._earlier = {collector.id for collector in scenario.collectors[:index]}
        self._sensors = [(sensor.x, sensor.y) for sensor in scenario.sensors]
        self._separation_m = layout.separation_m
        self._sensor_grid = PointGrid(self._sensors, max(_WAIT_AT * layout.separation_m, 1.0))
        self._peers: dict[str, tuple[CollectorState, float]] = {}
        self._tolerance_m = max(0.05, 0.25 * self._robot.speed_mps * CONTROL_PERIOD_S)
        self._destination: Destination | None = None
        self._way = self._new_way()
        self._waited_since_s = math.inf
        self.underway = False

    def home(self) -> Destination:
        return Destination(self._berth, self._berth, berth_reach_m(self._layout), self._tolerance_m)

    def stop_at(self, sensor: int) -> Destination:
        spot, centre = self._layout.stops[sensor], self._sensors[sensor]
        spare_m = self._service_range_m - math.dist(spot, centre)
        return Destination(spot, centre, self._service_range_m, min(self._tolerance_m, spare_m / 2))

    def way_m(self, here: Point, spot: Point) -> float:
        """How far it is to drive to `spot`, which is a stop or a berth."""
        return math.dist(here, spot)

    def see(self, now_s: float, peer: CollectorState) -> None:
        """Notes where a collector is. A silent one stays an obstacle where it was last seen."""
        if self._separation_m and peer.collector != self._robot.id:
            self._peers[peer.collector] = (peer, now_s)

    def hear_of(self, now_s: float, fleet: FleetState) -> None:
        """Learns where the collectors stand that fell silent before this one started."""
        for peer in fleet.collectors:
            if peer.collector in fleet.silent and peer.collector not in self._peers:
                self.see(now_s - _PEER_TIMEOUT_S, peer)

    def has_company(self, here: Point) -> bool:
        return bool(self._peers) and bool(self._near(here))

    def drive(self, now_s: float, pose: Pose, destination: Destination) -> Velocity | None:
        """The velocity to command, or None on arrival."""
        self.underway = False
        here = pose.point
        if math.dist(here, destination.spot) <= destination.tolerance_m:
            return None
        if not self._separation_m:
            self.underway = True
            return steer(self._robot, pose, destination.spot, math.dist(here, destination.spot))

        if destination is not self._destination:
            self._destination, self._way = destination, self._new_way()
            self._waited_since_s = math.inf
        near = self._near(here)
        moving = [peer for peer, seen_s in near if _is_moving(now_s, peer, seen_s)]
        standing = [
            self._disc(peer)
            for peer, seen_s in self._peers.values()
            if not _is_moving(now_s, peer, seen_s)
        ]
        robots = standing + [self._disc(peer) for peer in moving]
        goal = self._free_spot(here, destination, standing)
        if goal is None:
            goal = self._waiting_place(here, destination.spot)
        elif math.dist(here, goal) <= destination.tolerance_m:
            return None
        if math.dist(here, goal) <= destination.tolerance_m:
            return STILL

        target = self._way.next_corner(now_s, here, goal, robots)
        if target is None or self._must_give_way(now_s, here, target, moving):
            return STILL
        self.underway = True
        velocity = steer(self._robot, pose, target, math.dist(here, goal))
        too_near_m = _TOO_NEAR * self._separation_m
        if any(_is_ahead(here, pose.yaw_rad, robot.centre, too_near_m) for robot in robots):
            return Velocity(0.0, velocity.angular_radps)
        return velocity

    def _new_way(self) -> Way:
        keep_off_m = self._robot.radius_m + SENSOR_CLEARANCE_M

        def sensors_near(here: Point) -> list[Disc]:
            return [Disc(self._sensors[i], keep_off_m) for i in self._sensor_grid.near(here)]

        return Way(sensors_near, corner_m=2 * self._tolerance_m)

    def _near(self, here: Point) -> list[tuple[CollectorState, float]]:
        reach_m = _LOOK_OUT_TO * self._separation_m
        return [
            (peer, seen_s)
            for peer, seen_s in self._peers.values()
            if math.dist(here, (peer.x_m, peer.y_m)) < reach_m
        ]

    def _disc(self, peer: CollectorState) -> Disc:
        return Disc((peer.x_m, peer.y_m), self._separation_m)

    def _free_spot(self, here: Point, destination: Destination, robots: list[Disc]) -> Point | None:
        if not any(robot.covers(destination.spot) for robot in robots):
            return destination.spot
        reach_m = destination.reach_m - 2 * destination.tolerance_m
        berths = [Disc(b, self._separation_m) for b in self._layout.berths if b != self._berth]
        spots = [
            spot
            for robot in robots
            for spot in robot.ring()
            if math.dist(spot, destination.centre) <= reach_m
            and not any(disc.covers(spot) for disc in (*robots, *berths))
        ]
        return min(spots, key=lambda spot: math.dist(here, spot), default=None)

    def _waiting_place(self, here: Point, spot: Point) -> Point:
        return offset(spot, bearing_rad(spot, here), _WAIT_AT * self._separation_m)

    def _must_give_way(
        self, now_s: float, here: Point, target: Point, moving: list[CollectorState]
    ) -> bool:
        heading_rad = bearing_rad(here, target)
        if not any(
            peer.collector in self._earlier
            and _is_ahead(here, heading_rad, (peer.x_m, peer.y_m), _WAIT_AT * self._separation_m)
            for peer in moving
        ):
            self._waited_since_s = math.inf
            return False
        # One that has not passed by now is not getting anywhere, perhaps because of this one.
        self._waited_since_s = min(self._waited_since_s, now_s)
        return now_s - self._waited_since_s < 6 * self._separation_m / self._robot.speed_mps


def _is_moving(now_s: float, peer: CollectorState, seen_s: float) -> bool:
    return peer.underway and now_s - seen_s < _PEER_TIMEOUT_S


def _is_ahead(here: Point, heading_rad: float, other: Point, within_m: float) -> bool:
    return (
        math.dist(here, other) < within_m
        and math.cos(bearing_rad(here, other) - heading_rad) > 0.05
    )
