"""Odometry, which is smooth but drifts, tied to the scenario's frame by occasional fixes.

A fix is late by the time that it arrives. So it is paired with the odometry of its own moment,
and whatever the wheels have measured since is added to it.
"""

import bisect
import math
from collections import deque

from dcem_core.space.geometry import Pose, wrapped_rad

_HISTORY_S = 10.0
_STOOD_WITHIN = 0.02
"""In metres and in radians."""


def compose(frame: Pose, pose: Pose) -> Pose:
    """`pose`, which is given in `frame`, in the frame that `frame` is given in."""
    cos, sin = math.cos(frame.yaw_rad), math.sin(frame.yaw_rad)
    return Pose(
        frame.x + cos * pose.x - sin * pose.y,
        frame.y + sin * pose.x + cos * pose.y,
        wrapped_rad(frame.yaw_rad + pose.yaw_rad),
    )


def invert(pose: Pose) -> Pose:
    return compose(Pose(0.0, 0.0, -pose.yaw_rad), Pose(-pose.x, -pose.y, 0.0))


class Localiser:
    def __init__(self, origin: Pose) -> None:
        self.origin = origin
        """Where odometry's zero lies in the scenario's frame."""
        self.fixed = False
        self._history: deque[tuple[float, Pose]] = deque()

    def locate(self, stamp_s: float, odometry: Pose) -> Pose:
        history = self._history
        if history and stamp_s < history[-1][0]:
            history.clear()  # The base's clock was set back.
        if not history or stamp_s > history[-1][0]:
            history.append((stamp_s, odometry))
        while history[0][0] < stamp_s - _HISTORY_S:
            history.popleft()
        return compose(self.origin, odometry)

    def correct(self, odometry: Pose, pose: Pose) -> None:
        """Takes it that the robot was at `pose` when its wheels said `odometry`."""
        self.origin, self.fixed = compose(pose, invert(odometry)), True

    def odometry_at(self, stamp_s: float) -> Pose | None:
        """None if that is not known.

        Standing still vouches for times beyond the history. AMCL falls silent when the robot
        stops, so its last pose, however old, is what tells a restarted driver where it is.
        """
        history = self._history
        if not history:
            return None
        (first_s, first), (last_s, last) = history[0], history[-1]
        if not first_s <= stamp_s <= last_s + _HISTORY_S:
            stood = all(math.dist(pose, first) < _STOOD_WITHIN for _, pose in history)
            return first if stood else None
        if stamp_s >= last_s:
            return last
        after = bisect.bisect_right(history, stamp_s, key=lambda entry: entry[0])
        (start_s, start), (end_s, end) = history[after - 1], history[after]
        share = (stamp_s - start_s) / (end_s - start_s)
        return Pose(
            start.x + share * (end.x - start.x),
            start.y + share * (end.y - start.y),
            start.yaw_rad + share * wrapped_rad(end.yaw_rad - start.yaw_rad),
        )
