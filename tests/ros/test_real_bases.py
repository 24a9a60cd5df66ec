"""Real driver and guard processes. The test's node plays the base, its lidar and its localiser."""

import math

import pytest

from dcem_core.run.messages import Outcome, Phase
from dcem_mdc_driver.motion.follower import STILL
from dcem_mdc_driver.safety.guard import CLEARANCE_M
from support import field


def garden(*places, **keys):
    return field(*places, preset="turtlebot4", sensors={"data_rate_bps": 0}, **keys)


def test_a_base_that_does_not_listen_is_reported_and_then_gets_the_type_that_it_takes(make_bench):
    from geometry_msgs.msg import Twist

    bench = make_bench(garden((30, 0)), base=None)
    bench.send("s1")
    bench.drive_until(lambda: "nothing listens on /mdc1/cmd_vel" in bench.diagnosis("driver: base"))
    assert bench.states[-1].phase == Phase.HOLDING
    bench.listen_for(Twist)
    bench.drive_until(lambda: bench.robot.pose.x > bench.robot.berth[0] + 0.5)


def test_an_override_that_the_base_ignores_is_reported_with_its_cure(make_bench):
    bench = make_bench(garden((30, 0)), guard=True, cmd_vel_type="twist")
    bench.drive_until(
        lambda: "set cmd_vel_type to twist_stamped" in bench.diagnosis("driver: base")
    )
    assert bench.states[-1].phase == Phase.HOLDING
    assert not bench.commands


@pytest.mark.parametrize("latched", [True, False])
def test_amcl_puts_a_robot_with_wrong_odometry_beside_its_sensor(make_bench, latched):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    from dcem_ros import topics
    from dcem_ros.poses import map_pose

    bench = make_bench(garden((3, 0)), localisation="amcl", guard=latched)
    bench.odometry_origin = bench.odometry_origin._replace(y=3.0, yaw_rad=0.7)
    bench.drive_until(lambda: bench.pose_error_m > 1)
    amcl = bench.publisher(topics.AMCL_POSE, None if latched else 1)
    message = PoseWithCovarianceStamped()
    message.header.stamp, message.pose.pose = bench.stamp, map_pose(bench.robot.pose).pose
    amcl.publish(message)
    if not latched:
        bench.each_tick.append(lambda: amcl.publish(message))
    bench.drive_until(lambda: bench.pose_error_m < 0.01)
    bench.each_tick.clear()
    assert bench.tour("s1") == [Outcome.SERVED]


def test_gps_gives_the_pose_and_a_battery_in_percent_gives_what_is_left(make_bench):
    from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus

    from dcem_ros import topics

    scenario = garden((3, 0), sink={"lat": 0, "lon": 0})
    bench = make_bench(scenario, localisation="gps", battery_cutoff=0.28)
    receiver, battery = bench.publisher(topics.GPS_FIX), bench.publisher(topics.BATTERY)

    def report():
        for status, degrees in ((NavSatStatus.STATUS_NO_FIX, 5.0), (NavSatStatus.STATUS_FIX, 1e-3)):
            fix = NavSatFix(status=NavSatStatus(status=status), latitude=degrees, longitude=degrees)
            fix.header.stamp = bench.stamp
            receiver.publish(fix)
        battery.publish(BatteryState(percentage=64.0))

    bench.each_tick.append(report)
    full_j = bench.robot.model.battery_j
    bench.drive_until(lambda: bench.pose_error_m > 1 and bench.states[-1].battery_j < full_j)
    state = bench.states[-1]
    # A thousandth of a degree at the equator.
    assert (state.x_m, state.y_m) == pytest.approx((111.32, 110.57), abs=0.01)
    assert state.battery_j == pytest.approx(full_j / 2, rel=0.01)


def test_tf_ties_odometry_to_the_map(make_bench):
    tf2 = pytest.importorskip("tf2_msgs.msg", reason="needs tf2_msgs, which is not on PyPI")
    bench, sent = make_bench(garden((3, 0))), []
    bench.observer.node.create_subscription(tf2.TFMessage, "/tf", sent.append, 10)
    bench.drive_until(lambda: sent)
    (link,) = sent[-1].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("map", "mdc1/odom")
    assert (link.transform.translation.x, link.transform.translation.y) == bench.robot.berth


def test_the_guard_stops_for_a_wall_an_emergency_and_a_dead_driver(make_bench, start):
    from sensor_msgs.msg import LaserScan
    from std_msgs.msg import Bool

    from dcem_ros import topics

    bench = make_bench(garden((300, 0.9)), guard=True)
    robot, lidar = bench.robot, bench.publisher(topics.SCAN)
    wall_x = robot.berth[0] + 1.0

    def scan():
        """One beam, straight ahead. A TurtleBot 4's lidar has its zero to the left."""
        ranges = [wall_x - robot.pose.x + 0.04]
        lidar.publish(LaserScan(angle_min=-math.pi / 2, range_max=12.0, ranges=ranges))

    bench.each_tick.append(scan)
    bench.drive_until(lambda: bench.diagnosis("guard: lidar") == "ok")
    bench.send("s1")
    gaps_m = []
    bench.each_tick.append(lambda: gaps_m.append(wall_x - robot.pose.x - robot.model.radius_m))
    bench.drive_until(lambda: gaps_m and gaps_m[-1] < CLEARANCE_M + 0.03)
    bench.autopilot = lambda: None  # Time stands still, or it would back off before the report.
    bench.drive_until(lambda: bench.diagnosis("guard: commands") == "an obstacle is near")
    bench.autopilot = None
    bench.drive_until(lambda: robot.velocity.linear_mps < 0)
    assert min(gaps_m) == pytest.approx(CLEARANCE_M, abs=0.03)
    wall_x = math.inf
    bench.drive_until(lambda: bench.velocity.linear_mps > 0.2)

    button, bans = bench.publisher(topics.EMERGENCY_STOP), bench.record(topics.MOTION_BAN)
    bench.drive_until(button.get_subscription_count)
    button.publish(Bool(data=True))
    bench.drive_until(lambda: bench.velocity == STILL and bench.states[-1].phase == Phase.HOLDING)
    bench.guard.terminate()
    assert bench.guard.wait() == 0
    bench.drive_until(lambda: not button.get_subscription_count())
    bans.clear()
    start(*bench.processes[1].command)
    bench.drive_until(lambda: bans and button.get_subscription_count())
    assert bans[-1].data == "the emergency stop is on"
    button.publish(Bool(data=False))
    bench.drive_until(lambda: bench.velocity.linear_mps > 0.2)

    bench.driver.kill()
    bench.drive_until(
        lambda: bench.diagnosis("guard: commands").startswith("the driver's"), lockstep=False
    )
    assert bench.velocity == STILL
