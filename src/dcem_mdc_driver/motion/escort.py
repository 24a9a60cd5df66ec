"""Keeps a robot off the sensors while another pilot steers it.

Nav2 has them on a mask, but a robot that stops to charge is so near that Nav2 takes it to have
collided. Its recoveries then move the robot blindly.
"""

import math

from dcem_core.space.geometry import Pose, bearing_rad, offset
from dcem_core.space.layout import STANDOFF_M
from dcem_mdc_driver.motion.follower import Velocity
from dcem_mdc_driver.motion.navigator import BACK_OFF_MPS, Navigator

_CLEAR_M = STANDOFF_M - 0.03
"""From its rim. Nav2 can start from there."""
_ABREAST = 0.2
"""With a smaller cosine, driving straight on takes it little further from a sensor."""
_LOOK_AHEAD_S = 0.4


def way_out(navigator: Navigator, pose: Pose) -> Velocity | None:
    """Straight away from a sensor that is too near for Nav2; None if there is none, or no way."""
    here, robot = pose.point, navigator.robot
    sensors = [disc.centre for disc in navigator.sensors_near(here)]
    nearest = min(sensors, key=lambda sensor: math.dist(here, sensor), default=None)
    if nearest is None or math.dist(here, nearest) >= robot.radius_m + _CLEAR_M:
        return None
    ahead = math.cos(bearing_rad(here, nearest) - pose.yaw_rad)
    away = Velocity(math.copysign(min(BACK_OFF_MPS, robot.speed_mps), -ahead), 0.0)
    has_room = navigator.is_open(here, offset(here, pose.yaw_rad, away.linear_mps))
    is_of_use = abs(ahead) > _ABREAST and kept_off(navigator, pose, away) == away
    return away if has_room and is_of_use else None


def kept_off(navigator: Navigator, pose: Pose, velocity: Velocity) -> Velocity:
    """It may turn, but not drive on towards a sensor that it is about to touch."""
    ahead = offset(pose.point, pose.yaw_rad, velocity.linear_mps * _LOOK_AHEAD_S)
    for disc in navigator.sensors_near(pose.point):
        # Half of the usual clearance, since Nav2's paths may use the rest.
        if disc._replace(radius_m=(disc.radius_m + navigator.robot.radius_m) / 2).blocks(
            pose.point, ahead
        ):
            return Velocity(0.0, velocity.angular_radps)
    return velocity
