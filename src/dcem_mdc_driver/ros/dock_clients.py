"""Carries a dock back end's goals to a Create 3 or to Nav2, and their answers back."""

import functools
from abc import ABC, abstractmethod
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.qos import qos_profile_sensor_data

from dcem_core.space.geometry import Pose
from dcem_mdc_driver import choices
from dcem_mdc_driver.docking.action_dock import ActionDock, DockGoal, Ending
from dcem_mdc_driver.docking.create3_dock import Create3Dock
from dcem_mdc_driver.docking.nav2_dock import ERRORS, Nav2Dock, was_declined
from dcem_mdc_driver.mission.mission import Mission
from dcem_mdc_driver.motion.follower import Velocity
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.ros.relay import Relay
from dcem_mdc_driver.ros.robot_node import RobotNode
from dcem_ros import topics
from dcem_ros.poses import map_pose

_ENDINGS = {
    GoalStatus.STATUS_SUCCEEDED: Ending.SUCCEEDED,
    GoalStatus.STATUS_CANCELED: Ending.CANCELLED,
}


class DockClient(ABC):
    def __init__(self, node: RobotNode, back_end: ActionDock, *actions: tuple[Any, str]) -> None:
        """`actions` are the type and the name of the one that docks, then of the other."""
        self.back_end = back_end
        self._node = node
        self._clients = {name: ActionClient(node, kind, name) for kind, name in actions}
        self._dock_name, self._undock_name = self._clients
        self._goal: DockGoal | None = None
        """The one that has been sent."""
        self._handle: Any = None
        self._failure = ""
        self._relay: Relay | None = None

    @property
    def has_the_wheels(self) -> bool:
        """Whether the server is commanding the base, so that the driver must keep quiet."""
        return self._goal is not None and not (self._relay and self._relay.is_connected)

    def relayed(self, now_s: float) -> Velocity | None:
        """The server's velocity, while it has a goal and sends that by way of the driver."""
        return self._relay.velocity(now_s) if self._goal and self._relay else None

    @property
    def trouble(self) -> str:
        for name, client in self._clients.items():
            if not client.server_is_ready():
                return f"no server for {self._node.resolve_topic_name(name)}"
        return self._failure

    def follow(self, pose: Pose | None) -> None:
        """To be called once after each of the collector's steps."""
        wanted = self.back_end.wanted_goal
        if wanted is not self._goal:
            self.let_go()
        if wanted and not self._goal:
            self._send(wanted)

    def let_go(self) -> None:
        """A goal that is not yet accepted is cancelled when it is."""
        if self._goal and self._goal.ending is Ending.SILENT:
            self._note_ending(self._goal, Ending.SILENT)
        if self._handle:
            self._handle.cancel_goal_async()
        self._goal = self._handle = None

    @abstractmethod
    def _request(self, goal: DockGoal) -> Any: ...

    def _name_of(self, goal: DockGoal) -> str:
        return self._dock_name if goal.docks else self._undock_name

    def _send(self, goal: DockGoal) -> None:
        def on_feedback(_: Any) -> None:
            goal.heard = True

        client = self._clients[self._name_of(goal)]
        if client.server_is_ready():
            self._goal = goal
            sent = client.send_goal_async(self._request(goal), on_feedback)
            sent.add_done_callback(functools.partial(self._on_answer, goal))

    def _on_answer(self, goal: DockGoal, sent: Any) -> None:
        handle, goal.heard = sent.result(), True
        if not handle.accepted:
            self._note_ending(goal, Ending.REJECTED)
            return
        handle.get_result_async().add_done_callback(functools.partial(self._on_result, goal))
        if goal is self._goal:
            self._handle = handle
        else:
            handle.cancel_goal_async()

    def _on_result(self, goal: DockGoal, ended: Any) -> None:
        goal.error_code = getattr(ended.result().result, "error_code", 0)
        self._note_ending(goal, _ENDINGS.get(ended.result().status, Ending.ABORTED))
        if goal is self._goal:
            self._handle = None

    def _note_ending(self, goal: DockGoal, ending: Ending) -> None:
        if goal is not self._goal:
            return
        goal.ending, goal.heard = ending, True
        failure = f"the last goal for {self._name_of(goal)} was {ending.name.lower()}"
        if code := goal.error_code:
            failure += f" with error {code}: {ERRORS.get(code, 'see its log')}"
        self._failure = "" if ending is Ending.SUCCEEDED else failure


class Create3Client(DockClient):
    def __init__(self, node: RobotNode, navigator: Navigator, *, resets_pose: bool) -> None:
        from irobot_create_msgs.action import Dock, Undock
        from irobot_create_msgs.msg import DockStatus
        from irobot_create_msgs.srv import ResetPose

        self._dock = Create3Dock(navigator, resets_pose=resets_pose)
        super().__init__(
            node, self._dock, (Dock, topics.DOCK_ACTION), (Undock, topics.UNDOCK_ACTION)
        )
        self._requests = {True: Dock.Goal(), False: Undock.Goal()}
        self._reset = node.create_client(ResetPose, topics.RESET_POSE_SERVICE)
        self._resetting: Any = None
        self._pose: Pose | None = None
        # Best-effort and volatile: it hears the base or its relay, and never an old status.
        status = topics.Topic(topics.DOCK_STATUS, DockStatus, qos_profile_sensor_data)
        node.subscribe(status, self._on_status)

    @property
    def trouble(self) -> str:
        if self._dock.contact is None:
            name = self._node.resolve_topic_name(topics.DOCK_STATUS)
            return f"nothing on {name}, so it will not leave; if this is no Create 3, set dock"
        if self._needs_reset and not self._reset.service_is_ready():
            name = self._node.resolve_service_name(topics.RESET_POSE_SERVICE)
            return f"no server for {name}, and it will not leave until odometry is zero"
        return super().trouble

    def follow(self, pose: Pose | None) -> None:
        self._pose = pose
        super().follow(pose)

    @property
    def _needs_reset(self) -> bool:
        return self._pose is not None and self._dock.needs_reset(self._pose)

    def _request(self, goal: DockGoal) -> Any:
        return self._requests[goal.docks]

    def _on_status(self, status: Any) -> None:
        """Only a status that has just come is good enough to reset the pose by."""
        self._dock.contact = status.is_docked
        if self._needs_reset and self._reset.service_is_ready():
            if self._resetting:
                self._reset.remove_pending_request(self._resetting)
            self._resetting = self._reset.call_async(self._reset.srv_type.Request())


class Nav2DockClient(DockClient):
    def __init__(self, node: RobotNode, navigator: Navigator) -> None:
        from nav2_msgs.action import DockRobot, UndockRobot

        super().__init__(
            node,
            Nav2Dock(navigator),
            (DockRobot, topics.DOCK_ROBOT_ACTION),
            (UndockRobot, topics.UNDOCK_ROBOT_ACTION),
        )
        # The driver has brought it to the staging place, so Nav2's navigator need not run.
        self._docking = DockRobot.Goal(
            use_dock_id=False,
            dock_pose=map_pose(self.back_end.berth),
            navigate_to_staging_pose=False,
        )
        self._undocking = UndockRobot.Goal()
        self._relay = Relay(node, topics.DOCK_CMD_VEL)

    def _request(self, goal: DockGoal) -> Any:
        return self._docking if goal.docks else self._undocking

    def _note_ending(self, goal: DockGoal, ending: Ending) -> None:
        super()._note_ending(goal, ending)
        if was_declined(goal):
            self._failure = ""


def attach_dock(node: RobotNode, mission: Mission, localisation: str) -> DockClient | None:
    """Gives the mission the back end that `dock` names. A contact dock needs no client."""
    usual = choices.dock_of(node.scenario, node.robot.id, simulated=node.simulated_time)
    kind = node.choose(choices.DOCK, default=usual)
    if mission.docking is None or kind == "contact":
        return None
    choices.check_dock(kind)
    client: DockClient
    if kind == "create3":
        client = Create3Client(node, mission.navigator, resets_pose=localisation == "odometry")
    else:
        client = Nav2DockClient(node, mission.navigator)
    mission.docking.back_end = client.back_end
    node.health.watch("dock", lambda: client.trouble)
    return client
