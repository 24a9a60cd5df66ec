"""Whether a robot that stands on its berth would know that it does."""

import math
from collections.abc import Iterator

from dcem_bringup.doctor.finding import Finding, Unsettled
from dcem_bringup.doctor.ros.probe import are_latched
from dcem_bringup.doctor.ros.robot import Robot
from dcem_core.space.geometry import Pose, wrapped_rad
from dcem_mdc_driver.motion.localiser import compose, invert
from dcem_ros import topics
from dcem_ros.convert import BadMessageError
from dcem_ros.poses import plane_pose

_ZERO_WITHIN_M, _ZERO_WITHIN_RAD = 0.1, 0.05
_BERTH_WITHIN_M, _BERTH_WITHIN_RAD = 0.5, 0.35
"""Nothing corrects odometry, while AMCL mends an error of this size as the robot drives."""


def check_origin(robot: Robot) -> Iterator[Finding]:
    """Nothing, where the topic that it goes by has failed its own check."""
    check = f"{robot.name} origin"
    topic = topics.AMCL_POSE if robot.localisation == "amcl" else topics.ODOM
    message = robot.heard(topic).latest
    if robot.has_set_out:
        remedy = "run this before the fleet starts, with the robot on its berth"
        yield Finding(check, "skip", "it has set out, and may be anywhere", remedy)
    elif message:
        judge = _by_amcl if topic is topics.AMCL_POSE else _by_odometry
        try:
            yield judge(check, robot, plane_pose(message.pose.pose))
        except BadMessageError as error:
            yield Finding(check, "fail", f"{topic.name}: {error}", "restart what publishes it")
    elif topic is topics.AMCL_POSE:
        yield from _no_pose(check, robot)


def _by_odometry(check: str, robot: Robot, wheels: Pose) -> Finding:
    reading = f"odometry reads {_in_words(wheels)}"
    if math.hypot(*wheels.point) <= _ZERO_WITHIN_M and abs(wheels.yaw_rad) <= _ZERO_WITHIN_RAD:
        return Finding(check, "ok", "odometry is zero, as it must be on the berth")
    if robot.localisation == "gps":
        return Finding(check, "ok", f"{reading}, which GPS corrects")
    if robot.is_on_create3_dock:
        return Finding(check, "ok", f"{reading}, and the driver zeroes it on the dock")
    if robot.dock == "create3" and not robot.can_hear_create3:
        detail = f"{reading}, which the driver zeroes only if it is on its dock"
        return Finding(check, "warn", detail, "see that it is, or run this on the robot")

    berth = robot.berth
    error = compose(compose(berth, invert(wheels)), invert(berth))
    miss_m, sensor = max(
        (math.dist(compose(error, Pose(s.x, s.y, 0.0)).point, (s.x, s.y)), s.id)
        for s in robot.scenario.sensors
    )
    if robot.dock == "create3":
        remedy = "put it on its dock, where the driver zeroes it"
    elif robot.scenario.preset == "turtlebot4":
        reset = f"{robot.names.topic(topics.RESET_POSE_SERVICE)} irobot_create_msgs/srv/ResetPose"
        remedy = f"put it on its berth and run `ros2 service call {reset}`"
    else:
        remedy = "put it on its berth and restart its bring-up, or localise it by AMCL or GPS"
    detail = f"{reading}, so from its berth it would miss {sensor} by {miss_m:,.1f} m"
    return Finding(check, "fail", detail, remedy)


def _by_amcl(check: str, robot: Robot, pose: Pose) -> Finding:
    berth = robot.berth
    off_m, off_rad = math.dist(pose.point, berth.point), wrapped_rad(pose.yaw_rad - berth.yaw_rad)
    if off_m <= _BERTH_WITHIN_M and abs(off_rad) <= _BERTH_WITHIN_RAD:
        return Finding(check, "ok", f"AMCL has it {off_m:.2f} m from its berth")
    detail = f"AMCL has it at {_in_words(pose)}, and its berth is at {_in_words(berth)}"
    remedy = (
        "put it on its berth and give AMCL that as its initial pose, as `dcem nav2` does; "
        "check that AMCL has the scenario's map"
    )
    return Finding(check, "fail", detail, remedy)


def _no_pose(check: str, robot: Robot) -> Iterator[Finding]:
    publishers = robot.probe.publishers(robot.names.topic(topics.AMCL_POSE.name))
    if are_latched(publishers):
        remedy = (
            f"give it the berth, {_in_words(robot.berth)}, as its initial pose, as `dcem nav2` "
            "does; it also needs a map, scans and the robot's frames"
        )
        yield Finding(check, "fail", "AMCL has no pose", remedy)
    elif publishers:
        detail = "its localiser has given no pose, and does not keep its last"
        yield Unsettled(check, "skip", detail, "move the robot a little while this runs")


def _in_words(pose: Pose) -> str:
    return f"x {pose.x:z.2f} m, y {pose.y:z.2f} m, yaw {pose.yaw_rad:z.2f} rad"
