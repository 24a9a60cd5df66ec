"""Carries a `Nav2Pilot`'s goals to `navigate_to_pose`, and Nav2's answers and velocities back."""

import functools
import math
import uuid
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.action import ActionClient
from rclpy.qos import qos_profile_action_status_default
from std_msgs.msg import String
from unique_identifier_msgs.msg import UUID

from dcem_core.run.messages import Outcome
from dcem_mdc_driver.choices import check_nav2
from dcem_mdc_driver.motion.nav2 import NEEDED_SERVERS, Goal, Nav2Pilot
from dcem_mdc_driver.ros.relay import Relay
from dcem_ros import lifecycle, topics
from dcem_ros.convert import BadMessageError
from dcem_ros.poses import map_pose
from dcem_ros.runtime import FleetNode

_LOOK_EVERY_WALL_S = 1.0
_CANCEL_WITHIN_S = 2.0
_ACTIVE = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING)
_STATUSES = topics.Topic(
    f"{topics.NAVIGATE_ACTION}/_action/status", GoalStatusArray, qos_profile_action_status_default
)


class Nav2Client:
    def __init__(self, node: FleetNode) -> None:
        check_nav2()
        from nav2_msgs.action import NavigateToPose

        self.pilot = Nav2Pilot()
        self._node = node
        self._action = NavigateToPose
        self._client = ActionClient(node, NavigateToPose, topics.NAVIGATE_ACTION)
        self._goal: Goal | None = None
        self._goal_id: bytes | None = None
        self._handle: Any = None
        self._cancelled_s = -math.inf
        self.relay = Relay(node, topics.NAV2_CMD_VEL)
        self.ban = "it has not been heard from"
        """Why Nav2 cannot take a goal; empty if it can."""
        self.is_lidar_off = False
        """As a docked TurtleBot 4's is. Nav2 then cannot start until the robot has undocked."""
        self._ban_publisher = node.publisher(topics.NAVIGATION_BAN)
        self._ban_publisher.publish(String(data=self.ban))
        self._servers = {name: lifecycle.LifecycleWatch(node, name) for name in NEEDED_SERVERS}
        node.subscribe(_STATUSES, self._on_statuses)
        node.every_wall(_LOOK_EVERY_WALL_S, self._look)

    @property
    def has_the_wheels(self) -> bool:
        """Whether Nav2 is commanding the base itself, so that the driver must keep quiet."""
        return self._goal_id is not None and not self.relay.is_connected

    @property
    def trouble(self) -> str:
        if self.ban:
            return self.ban
        if not self.relay.is_connected:
            return f"nothing on {topics.NAV2_CMD_VEL.name}, so Nav2's commands are not guarded"
        return ""

    def follow_pilot(self, now_s: float) -> None:
        """To be called once after each of the collector's steps."""
        wanted = self.pilot.wanted_goal()
        if wanted is not self._goal:
            if self.let_go():
                self._cancelled_s = now_s
            self._goal = wanted
        # Nav2 ends a waiting goal along with a cancelled one, so the old must be gone first.
        free = now_s - self._cancelled_s > _CANCEL_WITHIN_S
        if wanted and self._goal_id is None and free and self._client.server_is_ready():
            self._send(wanted)

    def let_go(self) -> bool:
        """Whether there was a goal to cancel. One that is not yet accepted goes when it is."""
        goal = self._goal
        running = bool(goal and self._goal_id and not (goal.succeeded or goal.failure))
        if running and self._handle:
            self._handle.cancel_goal_async()
        self._goal = self._goal_id = self._handle = None
        return running

    def _send(self, goal: Goal) -> None:
        def on_feedback(_: Any) -> None:
            goal.heard = True

        self._goal_id = uuid.uuid4().bytes
        sent = self._client.send_goal_async(
            self._action.Goal(pose=map_pose(goal.pose)), on_feedback, UUID(uuid=list(self._goal_id))
        )
        sent.add_done_callback(functools.partial(self._on_answer, goal))

    def _on_answer(self, goal: Goal, sent: Any) -> None:
        handle, goal.heard = sent.result(), True
        if not handle.accepted:
            goal.failure = Outcome.NAVIGATION_REJECTED
            return
        handle.get_result_async().add_done_callback(self._on_result)
        if goal is self._goal:
            self._handle = handle
        else:
            handle.cancel_goal_async()

    def _on_statuses(self, message: Any) -> None:
        """Unlike a goal's result, this shows whether another goal has taken its place."""
        statuses = {bytes(s.goal_info.goal_id.uuid): s.status for s in message.status_list}
        goal, status = self._goal, statuses.get(self._goal_id or b"")
        if goal is None or goal.failure:
            return
        if status == GoalStatus.STATUS_SUCCEEDED:
            goal.succeeded = True
        elif status == GoalStatus.STATUS_CANCELED:
            goal.failure = Outcome.NAVIGATION_PREEMPTED
        elif status == GoalStatus.STATUS_ABORTED:
            replaced = any(other in _ACTIVE for other in statuses.values())
            goal.failure = Outcome.NAVIGATION_PREEMPTED if replaced else Outcome.NAVIGATION_ABORTED
        elif status and status not in (*_ACTIVE, GoalStatus.STATUS_CANCELING):
            raise BadMessageError(f"{status} is no status of a goal")

    def _on_result(self, ended: Any) -> None:
        if ended.result().status == GoalStatus.STATUS_CANCELED:
            self._cancelled_s = -math.inf
        result = ended.result().result
        if code := getattr(result, "error_code", 0):
            text = getattr(result, "error_msg", "")
            self._node.get_logger().warning(f"Nav2 gave up with error {code} {text}")

    def _look(self) -> None:
        for watch in self._servers.values():
            watch.ask()
        before, self.ban = self.ban, self._why_not_ready()
        if self.ban != before:
            self._ban_publisher.publish(String(data=self.ban))

    def _why_not_ready(self) -> str:
        if self.is_lidar_off and self._servers["bt_navigator"].state == "inactive":
            return ""
        for name, watch in self._servers.items():
            # Another navigator behind the same action may have no such servers.
            is_expected = watch.has_answered or watch.state != lifecycle.ABSENT
            if is_expected and watch.state != lifecycle.ACTIVE:
                return f"its {name} is {watch.state}"
        if not self._client.server_is_ready():
            return f"no server for {self._node.resolve_topic_name(topics.NAVIGATE_ACTION)}"
        return ""
