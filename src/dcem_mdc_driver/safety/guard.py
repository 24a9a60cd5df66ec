"""The last filter on a robot's velocity: commands and scans in, what the base may do out."""

import math
from collections.abc import Sequence

import numpy as np

from dcem_core.run.messages import DockState, Phase
from dcem_core.scenario.schema import Collector
from dcem_mdc_driver.docking.contact_dock import CREEP_MPS
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.safety.hardware import Hardware

COMMAND_TIMEOUT_S = 0.5
SCAN_TIMEOUT_S = 1.0
CLEARANCE_M = 0.05
"""What is left between the robot's rim and an obstacle ahead, once it has stopped."""
QUIET_AFTER_S = 2.0
"""A robot that has stood this long gets no more zeros, so that a joystick can move it."""
BLIND_M = 1.0
"""How far it may creep at its dock with a silent lidar: off the dock, and on again."""
ONTO_DOCK_M = 0.25
"""How far each docking may creep on towards what the lidar shows ahead, which is the dock."""

_AWAY = (DockState.NO_DOCK, DockState.OFF_DOCK)
_NEEDS_ODOMETRY = (Phase.SERVING, Phase.NO_ODOMETRY)
"""Then its zeros go on, since some bases give odometry only while they are commanded."""
_REACTION_S = 0.4
"""Two turns of the slowest lidar."""
_SIDE_CLEARANCE_M = 0.02
_LEAST_MPS = 0.01


class Guard:
    def __init__(self, robot: Collector, hardware: Hardware) -> None:
        self.emergency = False
        self.phase = Phase.PARKED
        """The driver's."""
        self._robot = robot
        self._hardware = hardware
        self._wanted = STILL
        self._commanded_s = -math.inf
        self._scanned_s: float | None = None
        self._ahead_m = self._behind_m = math.inf
        self._stopped_s = math.inf
        self._dock = DockState.NO_DOCK
        self._blind_left_m = self._onto_left_m = 0.0
        self._blind_mps = self._onto_mps = 0.0
        """How fast the last command uses up each of those."""

    @property
    def has_lidar(self) -> bool:
        return self._scanned_s is not None

    def hear_dock(self, state: DockState) -> None:
        if state is not self._dock:
            self._onto_left_m = ONTO_DOCK_M if state is DockState.DOCKING else 0.0
            if state is DockState.ON_DOCK:
                self._blind_left_m = BLIND_M
        self._dock = state

    def command(self, now_s: float, velocity: Velocity) -> None:
        held_s = min(max(now_s - self._commanded_s, 0.0), COMMAND_TIMEOUT_S)
        self._blind_left_m -= self._blind_mps * held_s
        self._onto_left_m -= self._onto_mps * held_s
        self._wanted = velocity if all(map(math.isfinite, velocity)) else STILL
        self._commanded_s = now_s
        linear_mps, is_blind = self.decide(now_s)[0].linear_mps, self._is_blind(now_s)
        self._blind_mps = abs(linear_mps) if is_blind else 0.0
        self._onto_mps = linear_mps if linear_mps > self._safe_mps(self._ahead_m) else 0.0

    def see(
        self,
        now_s: float,
        ranges_m: Sequence[float],
        *,
        first_rad: float,
        step_rad: float,
        least_m: float,
        most_m: float,
    ) -> None:
        """Takes a scan, and works out how far the robot could roll each way without touching."""
        # Minus infinity means too near to measure; any other range out of bounds means nothing.
        ranges = np.where(np.isneginf(ranges_m), least_m, ranges_m)
        (beams,) = np.nonzero((ranges > 0) & (ranges >= least_m) & (ranges < most_m))
        angles = self._hardware.scan_yaw_rad + first_rad + step_rad * beams
        x = self._hardware.scan_x_m + ranges[beams] * np.cos(angles)
        y = ranges[beams] * np.sin(angles)
        half_width_m = self._robot.radius_m + _SIDE_CLEARANCE_M
        # What lies within the footprint is the robot's own posts and cables.
        in_lane = (np.abs(y) < half_width_m) & (np.hypot(x, y) > self._robot.radius_m)
        x, y = x[in_lane], y[in_lane]
        gaps = np.abs(x) - np.sqrt(np.maximum(self._robot.radius_m**2 - y**2, 0.0))
        self._ahead_m = float(gaps.min(where=x > 0, initial=math.inf))
        self._behind_m = float(gaps.min(where=x < 0, initial=math.inf))
        self._scanned_s, self._blind_left_m = now_s, BLIND_M

    def retune(self, robot: Collector) -> None:
        self._robot = robot

    def ban(self, now_s: float) -> str:
        """Why the robot may not move at all, if it may not."""
        if self.emergency:
            return "the emergency stop is on"
        if self._is_blind(now_s) and (self._dock in _AWAY or self._blind_left_m <= 0):
            return "the lidar has fallen silent"
        return ""

    def decide(self, now_s: float) -> tuple[Velocity, str]:
        """What the base may do, and why if that is not what it was last told to."""
        if ban := self.ban(now_s):
            return STILL, ban
        if now_s - self._commanded_s > COMMAND_TIMEOUT_S:
            return STILL, "" if self._wanted == STILL else "the driver's commands have stopped"
        linear_mps, angular_radps = self._wanted
        limit_mps = self._safe_mps(self._ahead_m if linear_mps > 0 else self._behind_m)
        reason = "an obstacle is near"
        if self._is_blind(now_s):
            limit_mps, reason = CREEP_MPS[1], "it creeps, since the lidar is silent"
        elif linear_mps > 0 and self._onto_left_m > 0:
            limit_mps = max(limit_mps, CREEP_MPS[1])
        if abs(linear_mps) <= limit_mps:
            return self._wanted, ""
        # It may still turn, which is how it gets away.
        return Velocity(math.copysign(limit_mps, linear_mps), angular_radps), reason

    def is_worth_sending(self, now_s: float, velocity: Velocity) -> bool:
        """To be asked only while the base listens, so that its first zeros are not lost."""
        # Counted from the first zero, or a guard that was held up would never send one.
        urgent = velocity != STILL or self.emergency or self.phase in _NEEDS_ODOMETRY
        self._stopped_s = math.inf if urgent else min(self._stopped_s, now_s)
        return now_s - self._stopped_s < QUIET_AFTER_S

    def _is_blind(self, now_s: float) -> bool:
        return self._scanned_s is not None and now_s - self._scanned_s > SCAN_TIMEOUT_S

    def _safe_mps(self, gap_m: float) -> float:
        """The top speed from which it can notice, brake and still be clear."""
        room_m, accel_mps2 = max(0.0, gap_m - CLEARANCE_M), self._robot.accel_mps2
        speed_mps = room_m / _REACTION_S
        if math.isfinite(accel_mps2):
            lag_mps = accel_mps2 * _REACTION_S
            speed_mps = math.sqrt(lag_mps**2 + 2 * accel_mps2 * room_m) - lag_mps
        return speed_mps if speed_mps >= _LEAST_MPS else 0.0
