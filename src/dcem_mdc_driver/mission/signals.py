"""What goes into a step of the mission, and what comes out."""

import math
from typing import NamedTuple

from dcem_core.space.geometry import Point, Pose
from dcem_mdc_driver.motion.follower import Velocity


class Inputs(NamedTuple):
    now_s: float
    pose: Pose | None
    """In the scenario's frame; None while odometry is stale."""
    radio: bytes = b""
    charger: bytes = b""
    radio_ok: bool = True
    may_move: bool = True
    """False under the guard's ban, or while the base does not listen."""
    odometry: Point | None = None
    """Where the wheels alone put it, if fixes make `pose` jump."""
    fleet_ahead_s: float = 0.0
    """How far the fleet's clock is ahead of `now_s`."""
    has_gauge: bool = False
    """Whether the base offers readings of its battery, though none may have come yet."""
    has_pilot: bool = True
    """False while Nav2 is to steer, and is not active."""
    base_heard_s: float = -math.inf
    """When the base station last sent a beacon that was heard."""


class Outputs(NamedTuple):
    velocity: Velocity
    radio: bytes
    charger: bytes
