"""Whether a robot has what its kind of dock is worked through."""

from collections.abc import Iterator

from sensor_msgs.msg import BatteryState

from dcem_bringup.doctor.finding import Finding, Unsettled
from dcem_bringup.doctor.ros.nav2_servers import rewrite
from dcem_bringup.doctor.ros.probe import node_of
from dcem_bringup.doctor.ros.robot import Robot
from dcem_ros import topics
from dcem_ros.lifecycle import ABSENT, ACTIVE

_ANOTHER = "or set dock under hardware.collectors to what the robot has"
_PUT_IT_ON = "put it on its dock, and check the dock's power"


def check_dock(robot: Robot) -> Iterator[Finding]:
    if robot.dock:
        judge = {"contact": _contact, "create3": _create3, "nav2": _nav2}[robot.dock]
        yield judge(f"{robot.name} dock", robot)


def _contact(check: str, robot: Robot) -> Finding:
    battery, path = robot.heard(topics.BATTERY).latest, robot.names.topic(topics.BATTERY.name)
    if battery is None:
        detail = f"with nothing on {path}, it cannot tell whether it charges"
        return Unsettled(check, "warn", detail, "publish the battery's level there")
    status = battery.power_supply_status
    if status in (BatteryState.POWER_SUPPLY_STATUS_CHARGING, BatteryState.POWER_SUPPLY_STATUS_FULL):
        return Finding(check, "ok", "it is on its contacts")
    if status == BatteryState.POWER_SUPPLY_STATUS_DISCHARGING and not robot.has_set_out:
        return Finding(check, "warn", f"{path} says that it is discharging", _PUT_IT_ON)
    return Finding(check, "ok", f"contacts; {path} will show whether it charges")


def _create3(check: str, robot: Robot) -> Finding:
    path, is_docked = robot.names.topic, robot.is_on_create3_dock
    remedy = f"start the Create 3 and its republisher in that namespace, {_ANOTHER}"
    status = path(topics.DOCK_STATUS)
    faults = _missing(robot, topics.DOCK_ACTION, topics.UNDOCK_ACTION)
    if not robot.probe.publishers(status):
        faults.append(f"nothing publishes {status}")
    if faults:
        return Finding(check, "fail", "; ".join(faults), remedy)
    if not robot.can_hear_create3:
        detail = "it has its actions, but irobot_create_msgs is not installed here to read the rest"
        return Finding(check, "skip", detail, "source a ROS that has it, or run this on the robot")
    from irobot_create_msgs.srv import ResetPose

    reset = path(topics.RESET_POSE_SERVICE)
    if robot.localisation == "odometry" and not robot.probe.has_service(reset, ResetPose):
        return Finding(check, "fail", f"no server for {reset}, to zero odometry with", remedy)
    if is_docked is None:
        return Finding(check, "fail", f"{status} is advertised, but nothing arrives", remedy)
    if not (is_docked or robot.has_set_out):
        return Finding(check, "warn", f"{status} says that it is not docked", _PUT_IT_ON)
    return Finding(check, "ok", f"a Create 3, {'on' if is_docked else 'off'} its dock")


def _nav2(check: str, robot: Robot) -> Finding:
    probe, path = robot.probe, robot.names.topic
    server, base = path("docking_server"), path(topics.CMD_VEL.name)
    if (state := probe.state(server)) not in (ACTIVE, ABSENT):
        return Finding(check, "fail", f"{server} is {state}", "see its log, and start Nav2 again")
    if faults := _missing(robot, topics.DOCK_ROBOT_ACTION, topics.UNDOCK_ROBOT_ACTION):
        return Finding(check, "fail", "; ".join(faults), f"{rewrite(robot)}; {_ANOTHER}")
    detected = path("detected_dock_pose")
    if server in map(node_of, probe.subscribers(detected)) and not probe.publishers(detected):
        remedy = "start a dock detector, or set use_external_detection_pose to false"
        return Finding(check, "fail", f"it waits for {detected}, which nothing publishes", remedy)
    if server in map(node_of, probe.publishers(base)):
        remedy = f"remap its cmd_vel to {topics.DOCK_CMD_VEL.name}; or {rewrite(robot)}"
        detail = f"docking_server commands {base} itself, past the guard"
        return Finding(check, "warn", detail, remedy)
    return Finding(check, "ok", "Nav2's docking server is ready")


def _missing(robot: Robot, *actions: str) -> list[str]:
    paths = map(robot.names.topic, actions)
    return [f"no server for {path}" for path in paths if not robot.probe.has_action(path)]
