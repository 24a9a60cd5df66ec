"""Odd values on all that a fleet in Gazebo listens to, the bridge's reports among them."""

import math

import pytest

from odd import Target

pytestmark = pytest.mark.in_gazebo


def test_no_node_dies_of_odd_messages_and_gazebo_is_still_followed(tmp_path, observe, start):
    from dcem_ros import topics
    from dcem_ros.poses import seconds

    fleet = Target(tmp_path, observe, start, "open", sim="gazebo")
    bridged = [f"/dcem/gazebo/mdc{n}/{name}" for n in (1, 2, 3) for name in ("odom", "true_pose")]
    assert set(bridged) <= fleet.publishers.keys()
    node, times_s = fleet.observer.node, set()
    listener = node.create_subscription(
        topics.ODOM.type, "/mdc1/odom", lambda each: times_s.add(seconds(each.header.stamp)), 10
    )

    # These agree, as Gazebo's own do, on a time long past or decades ahead.
    for at_s, x_m in (0, 0.0), (2**31 - 1, 0.0), (1, math.nan):
        stray = topics.ODOM.type()
        stray.header.stamp.sec, stray.pose.pose.position.x = at_s, x_m
        for name in bridged:
            fleet.publishers[name].publish(stray)
        times_s.clear()
        fleet.until(lambda: len(times_s) > 5)
        assert max(times_s) - min(times_s) < 60
    for name in bridged:
        assert f"skipped a message on {name}," in fleet.log("simulator")

    node.destroy_subscription(listener)  # Or the test would hear its own odd messages.
    fleet.send_everything()
    fleet.assert_it_ends_well()
