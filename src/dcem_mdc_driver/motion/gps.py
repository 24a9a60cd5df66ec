"""A pose from satellite fixes, which are noisy and have no heading.

An extended Kalman filter over x, y and yaw takes one step for each fix. The heading comes out of
how the track of the fixes differs from that of the wheels.
"""

import math

import numpy as np

from dcem_core.scenario.schema import Sink
from dcem_core.space import geo
from dcem_core.space.geometry import Pose, wrapped_rad
from dcem_mdc_driver.choices import check_gps
from dcem_mdc_driver.motion.localiser import compose, invert

_LEAST_VARIANCE_M2 = 0.01**2
# For x, y and yaw: how well a robot is set down on its berth, and what motion adds to that.
_START_VARIANCES = (0.3**2, 0.3**2, 0.5**2)
_VARIANCES_PER_M = (0.05**2, 0.05**2, 0.03**2)
_YAW_VARIANCE_PER_RAD = 0.05**2
_OUTLIER_ABOVE = 13.8
"""Chi-squared with two degrees of freedom: one sound fix in a thousand lies further out."""
_OUTLIERS_TO_BELIEVE = 5


class GpsFilter:
    def __init__(self, sink: Sink, berth: Pose) -> None:
        check_gps(sink)
        self._project = geo.transformer(geo.DEGREES, geo.frame_of(sink)).transform
        self._pose = berth
        self._odometry = Pose(0.0, 0.0, 0.0)
        self._covariance = np.diag(_START_VARIANCES)
        # A first fix far from the berth is no outlier: the driver has restarted in the field.
        self._outliers = _OUTLIERS_TO_BELIEVE

    def update(self, odometry: Pose, lat: float, lon: float, variance_m2: float) -> Pose | None:
        """The pose at the time of the fix and of `odometry`; None for a fix not to be believed."""
        fix = np.array(self._project(lon, lat))
        if not (np.isfinite(fix).all() and math.isfinite(variance_m2)):
            return None
        self._predict(odometry)
        noise = max(variance_m2, _LEAST_VARIANCE_M2) * np.eye(2)
        miss = fix - self._pose.point
        weight = np.linalg.inv(self._covariance[:2, :2] + noise)
        if miss @ weight @ miss <= _OUTLIER_ABOVE:
            gain = self._covariance[:, :2] @ weight
            x, y, yaw_rad = (np.array(self._pose) + gain @ miss).tolist()
            self._pose = Pose(x, y, wrapped_rad(yaw_rad))
            self._covariance = self._covariance - gain @ self._covariance[:2]
        elif self._outliers < _OUTLIERS_TO_BELIEVE:
            self._outliers += 1
            return None
        else:
            self._pose = Pose(float(fix[0]), float(fix[1]), self._pose.yaw_rad)
            self._covariance = np.diag((*noise.diagonal(), _START_VARIANCES[2]))
        self._outliers = 0
        return self._pose

    def _predict(self, odometry: Pose) -> None:
        motion = compose(invert(self._odometry), odometry)
        before, self._pose, self._odometry = self._pose, compose(self._pose, motion), odometry
        jacobian = np.eye(3)
        jacobian[:2, 2] = before.y - self._pose.y, self._pose.x - before.x
        drift = math.hypot(motion.x, motion.y) * np.diag(_VARIANCES_PER_M)
        drift[2, 2] += _YAW_VARIANCE_PER_RAD * abs(motion.yaw_rad)
        self._covariance = jacobian @ self._covariance @ jacobian.T + drift
