"""Whether a robot's Nav2 is active and has the robot's frames; and if not, the likely cause."""

from collections.abc import Iterator

from dcem_bringup.doctor.finding import Finding, Unsettled
from dcem_bringup.doctor.ros.frames import Frames, tf_topics
from dcem_bringup.doctor.ros.robot import Robot
from dcem_bringup.nav2.parameters import MANAGERS
from dcem_mdc_driver.motion.nav2 import NEEDED_SERVERS
from dcem_ros import topics
from dcem_ros.lifecycle import ABSENT, ACTIVE, UNKNOWN

LOCAL_COSTMAP, GLOBAL_COSTMAP = "local_costmap/local_costmap", "global_costmap/global_costmap"

_COSTMAP_OWNERS = {LOCAL_COSTMAP: "controller_server", GLOBAL_COSTMAP: "planner_server"}
_FRAME_PARAMETERS = {
    "amcl": {"global_frame_id": "map", "odom_frame_id": "odom", "base_frame_id": "base"},
    LOCAL_COSTMAP: {"global_frame": "odom or map", "robot_base_frame": "base"},
    GLOBAL_COSTMAP: {"global_frame": "map", "robot_base_frame": "base"},
    "behavior_server": {
        "global_frame": "map",
        "local_frame": "odom or map",
        "robot_base_frame": "base",
    },
    "collision_monitor": {"odom_frame_id": "odom or map", "base_frame_id": "base"},
    "docking_server": {"fixed_frame": "odom or map", "base_frame": "base"},
    "bt_navigator": {"global_frame": "map", "robot_base_frame": "base"},
}


def rewrite(robot: Robot) -> str:
    """The usual remedy."""
    frames = Frames.of(robot)
    change = frames.scenario_change(robot) if frames else ""
    return f"{change}run `dcem nav2 SCENARIO`, and start Nav2 with `robot.launch.py nav2:=DIR`"


def states_of(robot: Robot) -> dict[str, str]:
    """Of the servers that are needed, listed by a manager, or running; in the order of starting."""
    probe, path = robot.probe, robot.names.topic
    listed = [name for each in MANAGERS for name in probe.parameter(path(each), "node_names") or ()]
    expected = [*filter(str.isidentifier, listed), *reversed(NEEDED_SERVERS)]
    usual = [name for name in _FRAME_PARAMETERS if name not in _COSTMAP_OWNERS]
    states = {name: probe.state(path(name)) for name in (*expected, *usual)}
    return {name: state for name, state in states.items() if name in expected or state != ABSENT}


def check_servers(robot: Robot, states: dict[str, str], faults: list[Finding]) -> Finding:
    """`faults` are those of its transforms and frames, which keep a costmap from activating."""
    check, probe, path = f"{robot.name} nav2", robot.probe, robot.names.topic
    if set(states.values()) == {ABSENT}:
        return _absent(check, robot)
    by_sim_time = any(probe.parameter(path(each), "use_sim_time") for each in _COSTMAP_OWNERS)
    if by_sim_time and not probe.publishers(topics.CLOCK.name):
        detail = "it has use_sim_time, and nothing publishes /clock"
        return Finding(check, "fail", detail, "start it with use_sim_time:=false")
    if set(states.values()) == {ACTIVE}:
        return Finding(check, "ok", f"all {len(states)} of its servers are active")

    groups: dict[str, list[str]] = {}
    for name, state in states.items():
        if state != ACTIVE:
            groups.setdefault(state, []).append(name)
    detail = "; ".join(f"{state}: {', '.join(names)}" for state, names in groups.items())
    return Finding(check, "fail", detail, _likely_cause(robot, states, groups, faults))


def _absent(check: str, robot: Robot) -> Finding:
    action, where = robot.names.topic(topics.NAVIGATE_ACTION), robot.names.namespace or "/"
    if robot.probe.has_action(action):
        detail = f"something other than Nav2's servers offers {action}"
        return Unsettled(check, "skip", detail, "check that navigator by its own means")
    if robot.probe.state("/bt_navigator") != ABSENT:
        detail = f"it is running with no namespace, and not in {where}"
        return Finding(check, "fail", detail, rewrite(robot))
    return Finding(check, "fail", f"it is not running in {where}", rewrite(robot))


def _likely_cause(
    robot: Robot, states: dict[str, str], groups: dict[str, list[str]], faults: list[Finding]
) -> str:
    """A manager configures each server in turn, then activates each, and stops at a failure."""
    probe, path = robot.probe, robot.names.topic
    if ABSENT in groups:
        return f"{groups[ABSENT][0]} has died or was never started; see its log, and start it"
    if len(groups.get("unconfigured", ())) == len(states):
        return "nothing has configured them; start Nav2's lifecycle manager, with autostart"
    mend = f"mend '{faults[0].check}'" if faults else ""
    for costmap, owner in _COSTMAP_OWNERS.items():
        # The server is deaf while its costmap waits, but the costmap has a thread of its own.
        if probe.state(path(costmap)) == "activating":
            ends = [probe.parameter(path(costmap), name) for name in _FRAME_PARAMETERS[costmap]]
            between = " from {} to {}".format(*ends) if all(ends) else ""
            return f"{owner} waits for a transform{between}; {mend or 'check the TF chain'}"
    if UNKNOWN in groups:
        return f"{groups[UNKNOWN][0]} is busy or has hung; see its log, or try a longer --wait"
    if "unconfigured" in groups:
        return (
            f"{groups['unconfigured'][0]} may have refused a parameter, a plugin or its map; "
            "see its log, or try a longer --wait"
        )
    if mend:
        return f"it has probably given up waiting for a transform; {mend}, and start it again"
    first = next(iter(groups.values()))[0]
    return f"{first} was paused or has not activated; see its log, and start Nav2 again"


def check_frames(robot: Robot, states: dict[str, str]) -> Iterator[Finding]:
    """Nav2's running parameters, and where it listens, against what the base publishes."""
    check, frames = f"{robot.name} nav2 frames", Frames.of(robot)
    if frames is None or set(states.values()) == {ABSENT}:
        return
    wrong: dict[str, list[str]] = {}
    unread = []
    for node, parameters in _FRAME_PARAMETERS.items():
        is_unused = node == "docking_server" and robot.dock != "nav2"
        if is_unused or states.get(_COSTMAP_OWNERS.get(node, node), ABSENT) == ABSENT:
            continue
        for name, role in parameters.items():
            frame = robot.probe.parameter(robot.names.topic(node), name)
            if frame is None:
                unread.append(node.rpartition("/")[2])
            elif not _fits(frames, str(frame).lstrip("/"), role):
                wrong.setdefault(frame, []).append(node.rpartition("/")[2])

    faults = []
    if wrong:
        uses = (f"{frame} in {', '.join(nodes)}" for frame, nodes in wrong.items())
        faults.append(
            f"the robot has {frames.odom} and {frames.base}, but Nav2 has {'; '.join(uses)}"
        )
    listened = [topic for topic in tf_topics(robot) if _listens_on(robot, topic)]
    if frames.topic and listened and frames.topic not in listened:
        faults.append(f"Nav2 listens on {listened[0]}, but the base publishes on {frames.topic}")
    if faults:
        yield Finding(check, "fail", ". ".join(faults), rewrite(robot))
    elif unread:
        detail = f"{', '.join(dict.fromkeys(unread))} did not tell which frames they use"
        yield Unsettled(check, "skip", detail, "try again once Nav2 is active")
    else:
        yield Finding(check, "ok", f"its servers go by {frames.odom} and the frames below it")


def _fits(frames: Frames, frame: str, role: str) -> bool:
    if role == "base":
        return frames.is_on_robot(frame)
    return frame in ({"map": topics.FRAME, "odom": frames.odom}[r] for r in role.split(" or "))


def _listens_on(robot: Robot, topic: str) -> bool:
    """A costmap listens through a node of its own, whose name ends in a random number."""
    return any(
        each.node_namespace.rstrip("/") == robot.names.namespace
        and (each.node_name in _FRAME_PARAMETERS or each.node_name.startswith("transform_listener"))
        for each in robot.probe.subscribers(topic)
    )
