"""What an active Nav2 is joined to: the robot's senses, the guard, and the keep-out mask."""

import math
from collections.abc import Iterator
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.validate_full_topic_name import validate_full_topic_name

from dcem_bringup.doctor.finding import Finding, Unsettled
from dcem_bringup.doctor.ros.nav2_servers import GLOBAL_COSTMAP, LOCAL_COSTMAP, rewrite
from dcem_bringup.doctor.ros.probe import is_installed, node_of
from dcem_bringup.doctor.ros.robot import Robot
from dcem_core.space.geometry import Pose
from dcem_mdc_driver.motion.localiser import compose, invert
from dcem_ros import topics
from dcem_ros.lifecycle import ABSENT
from dcem_ros.poses import plane_pose
from dcem_site.format import some

_KEPT_OUT = 100
_STEERING = ("controller_server", "behavior_server", "velocity_smoother", "collision_monitor")


def check_wiring(robot: Robot, *, is_active: bool) -> Iterator[Finding]:
    """A costmap subscribes only as it activates, so nothing can be told before."""
    checks = {"topics": _inputs, "cmd_vel": _velocities, "keep-out": _keep_out}
    for name, judge in checks.items():
        check = f"{robot.name} nav2 {name}"
        if not is_active:
            yield Finding(check, "skip", "Nav2 is not active", "try again once it is")
            continue
        found = judge(check, robot)
        if found.status == "fail" and robot.probe.awaits_parameters(robot.names.namespace):
            detail = "Nav2 has not told all of its parameters yet"
            found = Finding(check, "fail", detail, "try a longer --wait")
        yield found


def _inputs(check: str, robot: Robot) -> Finding:
    scan, odom = topics.SCAN.name, topics.ODOM.name
    # Each node, with the robot's topic that it needs and the parameters that name its own.
    needs = [(each, scan, _source_keys(robot, each)) for each in (LOCAL_COSTMAP, GLOBAL_COSTMAP)]
    needs += [(each, odom, ["odom_topic"]) for each in ("controller_server", "bt_navigator")]
    if robot.probe.state(robot.names.topic(monitor := "collision_monitor")) != ABSENT:
        sources = _names(robot, monitor, "observation_sources")
        needs.append((monitor, scan, [f"{source}.topic" for source in sources]))
        for polygon in _names(robot, monitor, "polygons"):
            if _value(robot, monitor, key := f"{polygon}.footprint_topic"):
                needs.append((monitor, "local_costmap/published_footprint", [key]))

    faults = []
    for node, topic, keys in needs:
        # What it subscribes to allows for remapping, and its parameters for a filtered topic.
        wanted, own = robot.names.topic(topic), [_topic(robot, node, key) for key in keys]
        is_subscribed = robot.names.topic(node) in map(node_of, robot.probe.subscribers(wanted))
        if not (is_subscribed or any(_is_robots(robot, each) for each in own if each)):
            name, others = node.rpartition("/")[2], ", ".join(filter(None, own))
            verb = f"listens on {others}, not" if others else "does not listen on"
            faults.append(f"{name} {verb} {wanted}")
    if faults:
        return Finding(check, "fail", "; ".join(faults), rewrite(robot))
    return Finding(check, "ok", "it takes this robot's scans and odometry")


def _velocities(check: str, robot: Robot) -> Finding:
    probe, path = robot.probe, robot.names.topic
    guarded, base = path(topics.NAV2_CMD_VEL.name), path(topics.CMD_VEL.name)
    direct = [each for each in probe.publishers(base) if node_of(each) in map(path, _STEERING)]
    remedy = f"set collision_monitor's cmd_vel_out_topic to nav2_cmd_vel; or {rewrite(robot)}"
    if direct:
        who = ", ".join(sorted({each.node_name for each in direct}))
        taken = {each.topic_type for each in probe.subscribers(base)}
        if taken and direct[0].topic_type not in taken:
            detail = f"{who} sends {direct[0].topic_type} on {base}, which the base does not take"
            return Finding(check, "fail", detail, remedy)
        return Finding(check, "warn", f"{who} commands {base} itself, past the guard", remedy)
    if not probe.publishers(guarded):
        return Finding(check, "fail", f"it publishes neither {guarded} nor {base}", remedy)
    return Finding(check, "ok", f"its velocities go through the guard, by {guarded}")


def _keep_out(check: str, robot: Robot) -> Finding:
    def failure(cause: str) -> Finding:
        return Finding(check, "fail", f"{cause}, so it may drive over sensors", rewrite(robot))

    filters = [
        layer
        for layer in _layers(robot, GLOBAL_COSTMAP, "Keepout")
        if _value(robot, GLOBAL_COSTMAP, f"{layer}.enabled")
    ]
    if not filters:
        return failure("global_costmap has no keep-out filter")
    sources = [_topic(robot, GLOBAL_COSTMAP, f"{layer}.filter_info_topic") for layer in filters]
    served = [topic for topic in sources if topic and robot.probe.publishers(topic)]
    if not served:
        return failure(f"nothing publishes {sources[0] or 'its keep-out filter info'}")
    if not is_installed("nav2_msgs"):
        detail = "it has a filter, but nav2_msgs is not installed here to read the mask with"
        return Finding(check, "skip", detail, "source a ROS that has it, or run this on the robot")
    from nav2_msgs.msg import CostmapFilterInfo

    masks = []
    for topic in served:
        if not (info := robot.probe.heard(topic, CostmapFilterInfo, latched=True).latest):
            return failure(f"nothing arrives on {topic}")
        mask_topic = _resolved(robot, GLOBAL_COSTMAP, info.filter_mask_topic)
        if not (mask_topic and robot.probe.publishers(mask_topic)):
            return failure(f"nothing publishes the mask, {info.filter_mask_topic}")
        if not (mask := robot.probe.heard(mask_topic, OccupancyGrid, latched=True).latest):
            detail = f"the mask on {mask_topic} has not arrived here"
            return Unsettled(check, "skip", detail, "try a longer --wait")
        masks.append(mask)
    sensors = robot.scenario.sensors
    if bare := [s.id for s in sensors if not any(_covers(mask, s.x, s.y) for mask in masks)]:
        return failure(f"its mask leaves out {some(bare)}")
    return Finding(check, "ok", "its mask covers every sensor")


def _covers(mask: Any, x: float, y: float) -> bool:
    info = mask.info
    place = compose(invert(plane_pose(info.origin)), Pose(x, y, 0.0))
    column, row = (math.floor(each / (info.resolution or 1)) for each in place.point)
    is_inside = 0 <= column < info.width and 0 <= row < info.height
    return is_inside and mask.data[row * info.width + column] == _KEPT_OUT


def _source_keys(robot: Robot, costmap: str) -> list[str]:
    return [
        f"{layer}.{source}.topic"
        for layer in _layers(robot, costmap, "Obstacle", "Voxel")
        for source in _names(robot, costmap, f"{layer}.observation_sources")
    ]


def _layers(robot: Robot, costmap: str, *kinds: str) -> list[str]:
    return [
        layer
        for layer in (*_names(robot, costmap, "plugins"), *_names(robot, costmap, "filters"))
        if any(kind in str(_value(robot, costmap, f"{layer}.plugin")) for kind in kinds)
    ]


def _value(robot: Robot, node: str, key: str) -> Any:
    return robot.probe.parameter(robot.names.topic(node), key)


def _names(robot: Robot, node: str, key: str) -> list[str]:
    names = _value(robot, node, key) or []
    return names.split() if isinstance(names, str) else list(names)


def _topic(robot: Robot, node: str, key: str) -> str | None:
    return _resolved(robot, node, _value(robot, node, key) or "")


def _resolved(robot: Robot, node: str, topic: str) -> str | None:
    """As `node` would take it; None if it is no topic's name."""
    namespace, _, name = robot.names.topic(node).rpartition("/")
    try:
        validate_full_topic_name(full := expand_topic_name(topic, name, namespace or "/"))
    except (ValueError, InvalidTopicNameException):
        return None
    return str(full)


def _is_robots(robot: Robot, topic: str) -> bool:
    return topic.startswith(robot.names.topic("")) and bool(robot.probe.publishers(topic))
