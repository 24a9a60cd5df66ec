"""Closed-loop steering of a differential drive towards a point, within its limits."""

import math
from typing import NamedTuple

from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.scenario.schema import Collector
from dcem_core.space.geometry import Point, Pose, bearing_rad, wrapped_rad

_DRIVE_WITHIN_RAD = 0.6


class Velocity(NamedTuple):
    linear_mps: float = 0.0
    angular_radps: float = 0.0


STILL = Velocity()


def steer(robot: Collector, pose: Pose, target: Point, stop_in_m: float) -> Velocity:
    """Turns on the spot to face `target`, then drives, slow enough to stop in `stop_in_m`."""
    error_rad = wrapped_rad(bearing_rad(pose.point, target) - pose.yaw_rad)
    turn_radps = _approach(abs(error_rad), robot.turn_radps, robot.turn_accel_radps2)
    speed_mps = 0.0
    if abs(error_rad) < _DRIVE_WITHIN_RAD:
        speed_mps = _approach(stop_in_m, robot.speed_mps, robot.accel_mps2) * math.cos(error_rad)
    return Velocity(speed_mps, math.copysign(turn_radps, error_rad))


def ramp(robot: Collector, last: Velocity, wanted: Velocity, elapsed_s: float) -> Velocity:
    """As near to `wanted` as the acceleration limits allow."""
    elapsed_s = min(elapsed_s, CONTROL_PERIOD_S)
    return Velocity(
        _towards(last.linear_mps, wanted.linear_mps, robot.accel_mps2, elapsed_s),
        _towards(last.angular_radps, wanted.angular_radps, robot.turn_accel_radps2, elapsed_s),
    )


def _approach(gap: float, top_rate: float, acceleration: float) -> float:
    """The fastest rate that can still be braked away within `gap`, in whole control periods."""
    rate = min(top_rate, gap / CONTROL_PERIOD_S)
    if math.isinf(acceleration):
        return rate
    half_step = acceleration * CONTROL_PERIOD_S / 2
    return min(rate, math.sqrt(half_step**2 + 2 * acceleration * gap) - half_step)


def _towards(value: float, wanted: float, rate: float, elapsed_s: float) -> float:
    if math.isinf(rate):
        return wanted
    return min(max(wanted, value - rate * elapsed_s), value + rate * elapsed_s)
