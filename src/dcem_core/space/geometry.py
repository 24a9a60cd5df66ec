"""Plane geometry in metres and radians."""

import math
from typing import NamedTuple

Point = tuple[float, float]


class Pose(NamedTuple):
    x: float
    y: float
    yaw_rad: float

    @property
    def point(self) -> Point:
        return (self.x, self.y)


def bearing_rad(origin: Point, target: Point) -> float:
    return math.atan2(target[1] - origin[1], target[0] - origin[0])


def wrapped_rad(angle_rad: float) -> float:
    """The same direction, between -pi and pi."""
    return math.remainder(angle_rad, math.tau)


def offset(origin: Point, direction_rad: float, distance_m: float) -> Point:
    return (
        origin[0] + distance_m * math.cos(direction_rad),
        origin[1] + distance_m * math.sin(direction_rad),
    )


def distance_to_segment_m(point: Point, start: Point, end: Point) -> float:
    run_x, run_y = end[0] - start[0], end[1] - start[1]
    to_x, to_y = point[0] - start[0], point[1] - start[1]
    length_m2 = run_x * run_x + run_y * run_y
    along = min(1.0, max(0.0, (to_x * run_x + to_y * run_y) / length_m2)) if length_m2 else 0.0
    return math.hypot(to_x - along * run_x, to_y - along * run_y)
