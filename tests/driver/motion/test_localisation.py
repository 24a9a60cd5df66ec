"""A robot drives a circle on wheels that read 3% long and veer, from a berth set 0.3 rad askew."""

import math
import random

import pytest
from pyproj import Geod

from dcem_core import InputError
from dcem_core.scenario.schema import Sink
from dcem_core.space.geometry import Pose
from dcem_mdc_driver.motion.gps import GpsFilter
from dcem_mdc_driver.motion.localiser import Localiser, compose

BERTH = (11.0, 21.0)
SINK = Sink(x=10, y=20, lat=60.2, lon=24.9)
STEP_S = 0.1


def drive(steps=3000):
    """The time, the true pose and the odometry."""
    truth, odometry = Pose(*BERTH, 0.3), Pose(0, 0, 0)
    for step in range(steps):
        yield step * STEP_S, truth, odometry
        truth = compose(truth, Pose(0.03, 0, 0.003))
        odometry = compose(odometry, Pose(0.031, 0, 0.0032))


def lat_lon(x, y):
    east_m, north_m = x - SINK.x, y - SINK.y
    azimuth = math.degrees(math.atan2(east_m, north_m))
    lon, lat, _ = Geod(ellps="WGS84").fwd(SINK.lon, SINK.lat, azimuth, math.hypot(east_m, north_m))
    return lat, lon


def errors_m(fix):
    """Once a second, `fix` makes a pose out of the odometry and the truth of a second before."""
    localiser, past, errors = Localiser(Pose(*BERTH, 0)), [], []
    for now_s, truth, odometry in drive():
        errors.append(math.dist(localiser.locate(now_s, odometry).point, truth.point))
        past.append((now_s, truth))
        if len(past) % 10 == 0:
            then_s, was = past[-10]
            wheels = localiser.odometry_at(then_s)
            if pose := fix(wheels, was):
                localiser.correct(wheels, pose)
    return errors


def test_odometry_starts_at_the_berth_and_drifts():
    errors = errors_m(lambda *_: None)
    assert errors[0] == 0
    assert max(errors) > 2


def test_late_poses_hold_the_drift_to_centimetres():
    """Taken as current, each would be 0.27 m behind."""
    assert max(errors_m(lambda _, truth: truth)[10:]) < 0.03


@pytest.mark.parametrize(("noise_m", "within_m"), [(0.02, 0.12), (1.0, 1.0)])
def test_gps_finds_the_heading_smooths_its_noise_and_drops_wild_fixes(noise_m, within_m):
    gps, noise = GpsFilter(SINK, Pose(*BERTH, 0)), random.Random(1)

    def fix(wheels, truth):
        wild_m = 30 if noise.random() < 0.03 else 0
        x, y = noise.gauss(truth.x + wild_m, noise_m), noise.gauss(truth.y, noise_m)
        return gps.update(wheels, *lat_lon(x, y), noise_m**2)

    assert max(errors_m(fix)[500:]) < within_m


def test_gps_is_believed_at_once_after_a_restart_and_in_the_end_after_a_move():
    gps, still = GpsFilter(SINK, Pose(*BERTH, 0)), Pose(0, 0, 0)
    assert gps.update(still, *lat_lon(900, -700), 0.01).point == pytest.approx(
        (900, -700), abs=0.01
    )
    assert gps.update(still, math.nan, math.nan, 0.01) is None
    moved = [gps.update(still, *lat_lon(0, 0), 0.01) for _ in range(6)]
    assert moved[:5] == [None] * 5
    assert moved[5].point == pytest.approx((0, 0), abs=0.01)


def test_gps_needs_to_know_where_the_sink_is():
    with pytest.raises(InputError, match="lat and lon"):
        GpsFilter(Sink(), Pose(*BERTH, 0))


def test_odometry_is_interpolated_the_short_way_round():
    localiser = Localiser(Pose(*BERTH, 0))
    localiser.locate(1, Pose(0, 0, 3.1))
    localiser.locate(2, Pose(1, 2, -3.1))
    assert localiser.odometry_at(1.5) == pytest.approx((0.5, 1, math.pi))


@pytest.mark.parametrize("stamp_s", [0, 5000])
def test_a_stamp_far_from_the_odometrys_counts_only_while_the_robot_stands(stamp_s):
    localiser = Localiser(Pose(*BERTH, 0))
    localiser.locate(1000, Pose(4, 0, 0))
    assert localiser.odometry_at(stamp_s) == (4, 0, 0)
    localiser.locate(1001, Pose(4.2, 0, 0))
    assert localiser.odometry_at(stamp_s) is None
