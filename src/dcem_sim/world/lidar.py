"""A lidar's turn, cast against walls, obstacles and other robots. Sensors are too low for it."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from dcem_core.scenario.schema import Collector, Obstacle, Scenario
from dcem_core.space.geometry import Pose, offset
from dcem_mdc_driver.motion.detour import Disc
from dcem_mdc_driver.safety.hardware import Hardware

if TYPE_CHECKING:
    from dcem_core.space.floor import Floor

# As a TurtleBot 3's LDS-02.
BEAMS = 360
STEP_RAD = math.tau / BEAMS
LEAST_M, MOST_M = 0.12, 8.0

Ranges = NDArray[np.float64]


def is_guarded(scenario: Scenario, robot: Collector) -> bool:
    """Whether a simulated robot runs the guard, which it otherwise has no need of."""
    return bool(scenario.simulation.obstacles) or robot.navigation == "nav2"


def scan(
    pose: Pose,
    hardware: Hardware,
    obstacles: Iterable[Obstacle],
    robots: Iterable[Disc] = (),
    floor: "Floor | None" = None,
) -> Ranges:
    """As in a `LaserScan`: infinity for no return, and minus infinity for one that is too near."""
    origin = np.array(offset(pose.point, pose.yaw_rad, hardware.scan_x_m))
    angles_rad = pose.yaw_rad + hardware.scan_yaw_rad + STEP_RAD * np.arange(BEAMS)
    beams = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
    ranges_m = np.min(
        [
            _to_walls(origin, beams, floor) if floor else np.full(BEAMS, np.inf),
            *(_to_box(origin, beams, obstacle) for obstacle in obstacles),
            *(_to_disc(origin, beams, robot) for robot in robots),
        ],
        axis=0,
    )
    return np.where(ranges_m < LEAST_M, -np.inf, np.where(ranges_m < MOST_M, ranges_m, np.inf))


def _to_walls(origin: Ranges, beams: Ranges, floor: "Floor") -> Ranges:
    """Each beam strides as far as the nearest blocked cell allows, until it is in a wall."""
    size_m, (height, width) = floor.resolution_m, floor.walls.shape
    ranges_m, along_m, live = np.full(BEAMS, np.inf), np.zeros(BEAMS), np.arange(BEAMS)
    while len(live):
        ends = origin - floor.origin + along_m[live, np.newaxis] * beams[live]
        columns, rows = (ends // size_m).astype(np.intp).T
        is_on = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        live, rows, columns = live[is_on], rows[is_on], columns[is_on]
        hits = floor.walls[rows, columns]
        ranges_m[live[hits]] = along_m[live[hits]]
        along_m[live] += np.maximum(floor.clearances_m[rows, columns] - size_m, size_m / 2)
        live = live[~hits & (along_m[live] < MOST_M)]
    return ranges_m


def _to_box(origin: Ranges, beams: Ranges, box: Obstacle) -> Ranges:
    centre, half_m = np.array((box.x, box.y)), np.array((box.x_size_m, box.y_size_m)) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        sides_m = (np.array([centre - half_m, centre + half_m]) - origin)[:, np.newaxis] / beams
    enters_m, leaves_m = sides_m.min(axis=0).max(axis=1), sides_m.max(axis=0).min(axis=1)
    return np.where((enters_m <= leaves_m) & (leaves_m > 0), enters_m, np.inf)


def _to_disc(origin: Ranges, beams: Ranges, disc: Disc) -> Ranges:
    to_centre = disc.centre - origin
    abreast_m = beams @ to_centre
    half_chord_m2 = disc.radius_m**2 - (to_centre @ to_centre - abreast_m**2)
    enters_m = abreast_m - np.sqrt(half_chord_m2.clip(0))
    return np.where((half_chord_m2 >= 0) & (abreast_m > 0), enters_m, np.inf)
