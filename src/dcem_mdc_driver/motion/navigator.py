"""The built-in follower: getting to a stop or a berth among other collectors.

A `Way` says where to head for. Whatever it says, a collector

- waits for an earlier one (in the scenario's order) that is under way close ahead;
- never drives towards one that is too near, or into a wall that it could not brake for;
- goes round whatever has held it up.
"""

import math
from dataclasses import dataclass

from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.run.messages import CollectorState, FleetState
from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Point, Pose, bearing_rad, offset
from dcem_core.space.layout import (
    NAV2_TOLERANCE_M,
    SENSOR_CLEARANCE_M,
    STANDOFF_M,
    Layout,
    PointGrid,
    berth_reach_m,
    mooring_of,
    service_range_m,
)
from dcem_mdc_driver.motion.blockages import Blockages
from dcem_mdc_driver.motion.detour import Disc
from dcem_mdc_driver.motion.follower import STILL, Velocity, steer
from dcem_mdc_driver.motion.open_way import OpenWay
from dcem_mdc_driver.motion.way import Destination, Other, Way

BACK_OFF_MPS = 0.15

# In multiples of the separation.
_TOO_NEAR = 0.85
_GIVE_WAY_AT = 2.0
_PASSES_WITHIN = 6.0
_COMPANY_WITHIN = 4.0
_WATCH_WITHIN = 5.0

_LEAST_M = 0.01
_LEAST_GAP_M = 0.05
_PEER_TIMEOUT_S = 3.0
_SETTLED_AFTER_S = 10.0
_NAV2_SLACK_M = 1.5 * NAV2_TOLERANCE_M
"""With a little for the two disagreeing about the pose."""


@dataclass
class _Sighting:
    state: CollectorState
    seen_s: float
    had_goal_s: float


class Navigator:
    def __init__(self, scenario: Scenario, layout: Layout, index: int) -> None:
        self.robot = scenario.collectors[index]
        self._layout = layout
        self._berth = layout.berths[index]
        self.mooring = mooring_of(scenario, layout, index)
        self._ranges_m = [service_range_m(scenario, sensor) for sensor in scenario.sensors]
        self._earlier = {collector.id for collector in scenario.collectors[:index]}
        self._sensors = [(sensor.x, sensor.y) for sensor in scenario.sensors]
        self._separation_m = layout.separation_m
        self._sight_m = max(2 * layout.separation_m, 1.0)
        self._sensor_grid = PointGrid(self._sensors, self._sight_m)
        self._top_speed_mps = max(robot.speed_mps for robot in scenario.collectors)
        self._peers: dict[str, _Sighting] = {}
        self._tolerance_m = max(0.05, 0.25 * self.robot.speed_mps * CONTROL_PERIOD_S)
        if layout.roadmap:
            self._tolerance_m = min(self._tolerance_m, layout.roadmap.needed_m / 2)
        # Among walls or areas a corner has to be taken where it is. So too by a fast robot, which
        # would swing wide onto the sensor that it is going round.
        is_fast = self._braking_m(self.robot.speed_mps) > SENSOR_CLEARANCE_M
        self._slows_for_corners = bool(layout.ways) or is_fast
        self._leg: tuple[Destination, Way] | None = None
        self.blockages = Blockages(self.robot.radius_m)
        self._is_backing_off = False
        self._waited_since_s = math.inf
        self._target: Point = self._berth
        self.has_news = False
        """Set when another collector has set out, stopped, or been moved."""
        self.underway = False
        self.goal: Point = (math.nan, math.nan)
        """Where the last `drive` was making for."""

    def home(self, staging: Point | None = None) -> Destination:
        staging = staging or self.mooring.staging
        reach_m, slack_m = berth_reach_m(self._layout), _NAV2_SLACK_M
        return Destination(staging, staging, reach_m, self._tolerance_m, slack_m=slack_m)

    def stop_at(self, sensor: int, spot: Point | None = None) -> Destination:
        """Near enough to charge it: at `spot`, or at its usual place."""
        spot, centre = spot or self._layout.stops[sensor], self._sensors[sensor]
        range_m = self._ranges_m[sensor]
        tolerance_m = min(self._tolerance_m, max(range_m - math.dist(spot, centre), 0.0) / 2)
        reach_m, standoff_m = range_m - 2 * tolerance_m, self.robot.radius_m + STANDOFF_M
        approach = offset(centre, bearing_rad(centre, spot), standoff_m)
        is_too_near = self.robot.navigation == "nav2" and math.dist(spot, centre) < standoff_m
        return Destination(
            spot,
            centre,
            reach_m,
            tolerance_m or _LEAST_M,
            slack_m=reach_m - math.dist(spot, centre),
            approach=approach if is_too_near and self.is_open(spot, approach) else None,
        )

    def stop_near(self, spot: Point) -> Destination:
        """For pulls from afar, which do not need the very spot."""
        reach_m, slack_m = berth_reach_m(self._layout), self.robot.position_error_m
        return Destination(spot, spot, reach_m, self._tolerance_m, slack_m=slack_m)

    def way_m(self, here: Point, spot: Point) -> float:
        """How far it is to drive to `spot`, which is a stop or a berth."""
        return self._layout.way_m(here, spot)

    def is_open(self, start: Point, end: Point) -> bool:
        return self._layout.is_clear(start, end)

    def see(self, now_s: float, peer: CollectorState) -> None:
        """Notes where a collector is. A silent one stays an obstacle where it was last seen."""
        if self._separation_m and peer.collector != self.robot.id:
            before = self._peers.get(peer.collector)
            had_goal_s = before.had_goal_s if before else -math.inf
            had_goal_s = now_s if math.isfinite(peer.goal_x_m) else had_goal_s
            self._peers[peer.collector] = _Sighting(peer, now_s, had_goal_s)
            self.has_news |= before is None or _standing_at(before.state) != _standing_at(peer)

    def hear_of(self, now_s: float, fleet: FleetState) -> None:
        """Learns where the collectors stand that fell silent before this one started."""
        for peer in fleet.collectors:
            if peer.collector in fleet.silent and peer.collector not in self._peers:
                self.see(now_s - _SETTLED_AFTER_S, peer)

    def has_company(self, here: Point) -> bool:
        reach_m = _COMPANY_WITHIN * self._separation_m
        states = (sighting.state for sighting in self._peers.values())
        return any(math.dist(here, (state.x_m, state.y_m)) < reach_m for state in states)

    def is_taken(self, place: Point) -> bool:
        """Whether it would touch another collector there."""
        states = (sighting.state for sighting in self._peers.values())
        reach_m = 2 * self.robot.radius_m + _LEAST_GAP_M
        return any(math.dist(place, (state.x_m, state.y_m)) < reach_m for state in states)

    def clear_m(self, here: Point, most_m: float) -> float:
        """How far it could go on, after a `drive`, before anything might call for a change."""
        if self._is_backing_off:
            return 0.0
        speed_mps = self.robot.speed_mps
        stopping_m = self._braking_m(speed_mps) + speed_mps * CONTROL_PERIOD_S
        clear_m = min(most_m, math.dist(here, self._target) - stopping_m - self._tolerance_m)
        if clear_m <= 0 or not self._separation_m:
            return clear_m
        heading_rad = bearing_rad(here, self._target)
        end = offset(here, heading_rad, clear_m + self._separation_m)
        watch_m = self._separation_m * (_WATCH_WITHIN if self._layout.roadmap else _GIVE_WAY_AT)
        share = speed_mps / (speed_mps + self._top_speed_mps)
        for sighting in self._peers.values():
            place = (sighting.state.x_m, sighting.state.y_m)
            gap_m = math.dist(here, place)
            if math.isfinite(sighting.state.goal_x_m):  # It may have come nearer since it said so.
                clear_m = min(clear_m, share * (gap_m - watch_m - self._top_speed_mps))
            elif Disc(place, self._separation_m).blocks(here, end):
                clear_m = min(clear_m, gap_m - _WATCH_WITHIN * self._separation_m)
        looks = 0 if self._layout.roadmap else math.ceil(clear_m / self._sight_m)
        for look in range(looks):
            for disc in self.sensors_near(offset(here, heading_rad, (look + 0.5) * self._sight_m)):
                if disc.blocks(here, end) and disc.blocks(here, self._target):
                    clear_m = min(clear_m, math.dist(here, disc.centre) - 0.9 * self._sight_m)
        return clear_m

    def drive(self, now_s: float, pose: Pose, destination: Destination) -> Velocity | None:
        """The velocity to command, or None on arrival."""
        self.underway = False
        here = pose.point
        if math.dist(here, destination.spot) <= destination.tolerance_m:
            return None
        self._is_backing_off = self.blockages.is_backing_off(now_s)
        if self._is_backing_off:
            behind = offset(here, pose.yaw_rad, -BACK_OFF_MPS)
            has_room = self.is_open(here, behind) and not self.is_taken(behind)
            return Velocity(-min(BACK_OFF_MPS, self.robot.speed_mps), 0.0) if has_room else STILL
        if self._leg is None or self._leg[0] is not destination:
            self._leg, self._waited_since_s = (destination, self._way_to(destination)), math.inf
        way, others = self._leg[1], self._others(now_s)
        blocked = [
            Other("", centre, None, earlier=False, moving=False, settled=True, keep_off_m=radius_m)
            for centre, radius_m in self.blockages.known(now_s)
        ]
        target = way.next_corner(now_s, here, others + blocked)
        self.goal = way.goal
        if math.dist(here, way.goal) <= destination.tolerance_m:
            return STILL if way.waiting else None
        if target is None or self._must_give_way(now_s, here, target, others):
            return STILL

        self.underway, self._target = True, target
        stop_at = target if self._slows_for_corners else way.goal
        velocity = steer(self.robot, pose, target, math.dist(here, stop_at))
        too_near_m = _TOO_NEAR * self._separation_m
        if any(_is_ahead(here, pose.yaw_rad, other.point, too_near_m) for other in others) or (
            self._veers_into_wall(pose, target, velocity.linear_mps)
        ):
            return Velocity(0.0, velocity.angular_radps)
        return velocity

    def feel(self, now_s: float, pose: Pose, asked_m: float) -> None:
        """After each step in which it steered, and asked to drive that far."""
        if self.blockages.feel(now_s, pose, asked_m):
            self._leg, self.has_news = None, True

    def gives_way(self, now_s: float, pose: Pose, destination: Destination) -> bool:
        """While another pilot steers. Two that both went round would mirror each other."""
        self.goal, ahead = destination.spot, offset(pose.point, pose.yaw_rad, 1.0)
        return self._must_give_way(now_s, pose.point, ahead, self._others(now_s))

    def overshoots(self, pose: Pose, velocity: Velocity, destination: Destination) -> bool:
        """Whether braking from `velocity` would carry it away from the destination."""
        rest = offset(pose.point, pose.yaw_rad, self._braking_m(velocity.linear_mps))
        allowed_m = max(destination.tolerance_m, math.dist(pose.point, destination.spot))
        return math.dist(rest, destination.spot) > allowed_m

    def _braking_m(self, speed_mps: float) -> float:
        return speed_mps**2 / (2 * self.robot.accel_mps2)

    def _way_to(self, destination: Destination) -> Way:
        other_berths = [berth for berth in self._layout.berths if berth != self._berth]
        if self._layout.roadmap:
            from dcem_mdc_driver.motion.map_way import MapWay  # It loads SciPy.

            return MapWay(destination, self._separation_m, other_berths, self._layout.roadmap)
        fence = self._layout.fence
        return OpenWay(destination, self._separation_m, other_berths, self.sensors_near, fence)

    def sensors_near(self, here: Point) -> list[Disc]:
        keep_off_m = self.robot.radius_m + SENSOR_CLEARANCE_M
        return [Disc(self._sensors[index], keep_off_m) for index in self._sensor_grid.near(here)]

    def _others(self, now_s: float) -> list[Other]:
        others = []
        for name, sighting in self._peers.items():
            state, fresh = sighting.state, now_s - sighting.seen_s < _PEER_TIMEOUT_S
            has_goal = fresh and math.isfinite(state.goal_x_m + state.goal_y_m)
            others.append(
                Other(
                    name,
                    (state.x_m, state.y_m),
                    (state.goal_x_m, state.goal_y_m) if has_goal else None,
                    earlier=name in self._earlier,
                    moving=fresh and state.underway,
                    settled=now_s - sighting.had_goal_s >= _SETTLED_AFTER_S,
                    keep_off_m=self._separation_m,
                )
            )
        return others

    def _must_give_way(self, now_s: float, here: Point, target: Point, others: list[Other]) -> bool:
        reach_m = _GIVE_WAY_AT * self._separation_m
        if not any(
            _is_ahead(here, bearing_rad(here, target), other.point, reach_m)
            for other in others
            if other.earlier and other.moving
        ):
            self._waited_since_s = math.inf
            return False
        # One that has not passed by now is not getting anywhere, perhaps because of this one.
        self._waited_since_s = min(self._waited_since_s, now_s)
        patience_s = _PASSES_WITHIN * self._separation_m / self.robot.speed_mps
        return now_s - self._waited_since_s < patience_s

    def _veers_into_wall(self, pose: Pose, target: Point, speed_mps: float) -> bool:
        """The line to `target` is clear, but the robot may not be pointing along it yet."""
        ways = self._layout.ways
        if ways is None or math.cos(bearing_rad(pose.point, target) - pose.yaw_rad) > 0.999:
            return False
        braking_m = speed_mps * 2 * CONTROL_PERIOD_S + self._braking_m(speed_mps)
        ahead = offset(pose.point, pose.yaw_rad, braking_m)
        return not ways.is_clear(pose.point, ahead)


def _standing_at(state: CollectorState) -> Point | None:
    return None if math.isfinite(state.goal_x_m) else (state.x_m, state.y_m)


def _is_ahead(here: Point, heading_rad: float, other: Point, within_m: float) -> bool:
    return (
        math.dist(here, other) < within_m
        and math.cos(bearing_rad(here, other) - heading_rad) > 0.05
    )
