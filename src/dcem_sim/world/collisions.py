"""Counts what robots touch: each other, walls, areas, boxes and sensors. Each contact is one."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from dcem_core.scenario.schema import Obstacle
from dcem_core.space.geometry import Point, Pose, distance_to_segment_m
from dcem_sim.world.robot import Robot

if TYPE_CHECKING:
    from dcem_core.space.fence import Fence
    from dcem_core.space.floor import Floor

_FREED_M = 0.005


class Collisions:
    def __init__(self) -> None:
        self.count = 0
        self.least_separation_m = math.inf
        self._ground: Floor | Fence | None = None
        self._obstacles: Sequence[Obstacle] = ()
        self._sensors = np.empty((0, 2))
        self._touching: set[tuple[Robot, Robot]] = set()
        self._against: set[Robot] = set()
        self._free_m: dict[Robot, float] = {}
        """How far each can still drive before it could be over a sensor."""

    def survey(
        self,
        ground: "Floor | Fence | None",
        obstacles: Sequence[Obstacle],
        sensors: Iterable[Point],
    ) -> None:
        self._ground, self._obstacles = ground, obstacles
        self._sensors, self._free_m = np.reshape(list(sensors), (-1, 2)), {}

    def obstacle_gap_m(self, robot: Robot) -> float:
        """From its rim to the nearest."""
        gaps_m = (each.distance_m(robot.pose.point) for each in self._obstacles)
        return min(gaps_m, default=math.inf) - robot.model.radius_m

    def check_move(self, robot: Robot, was_at: Pose) -> None:
        """Stops it at anything solid, at unknown space and at an area, but not at a sensor."""
        moved_m, radius_m = math.dist(robot.pose.point, was_at.point), robot.model.radius_m
        is_in_wall = self._ground and self._ground.touches(robot.pose.point, radius_m)
        if is_in_wall or (self._obstacles and self.obstacle_gap_m(robot) < 0):
            robot.pose = Pose(*was_at.point, robot.pose.yaw_rad)
            self.count += robot not in self._against
            self._against.add(robot)
            return
        if moved_m > _FREED_M:
            self._against.discard(robot)
        self._free_m[robot] = self._free_m.get(robot, 0.0) - moved_m
        if radius_m and self._free_m[robot] < 0:
            self._check_sensors(robot, was_at.point, moved_m)

    def check_pairs(self, moves: Iterable[tuple[Robot, Pose]]) -> None:
        """Of robots, each with where it was before this step."""
        touching = set()
        for (one, one_was), (other, other_was) in itertools.combinations(moves, 2):
            before = (one_was.x - other_was.x, one_was.y - other_was.y)
            after = (one.pose.x - other.pose.x, one.pose.y - other.pose.y)
            apart_m = distance_to_segment_m((0.0, 0.0), before, after)
            self.least_separation_m = min(self.least_separation_m, apart_m)
            if apart_m < one.model.radius_m + other.model.radius_m:
                touching.add((one, other))
        self.count += len(touching - self._touching)
        self._touching = touching

    def _check_sensors(self, robot: Robot, was_at: Point, moved_m: float) -> None:
        here, radius_m = robot.pose.point, robot.model.radius_m
        gaps_m = np.hypot(*(self._sensors - here).T) - radius_m
        self._free_m[robot] = float(gaps_m.min(initial=math.inf))
        for x, y in self._sensors[gaps_m < moved_m].tolist():
            nearest_m = distance_to_segment_m((x, y), was_at, here)
            self.count += nearest_m < radius_m <= math.dist((x, y), was_at)
