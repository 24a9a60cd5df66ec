"""What a driver on the bench sees of each kind of dock. Import it inside a test: it needs ROS."""

import math

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.qos import qos_profile_sensor_data
from rclpy.task import Future
from sensor_msgs.msg import BatteryState

from dcem_core.space.geometry import Pose, bearing_rad, wrapped_rad
from dcem_mdc_driver.motion.follower import STILL, Velocity, steer
from dcem_ros import topics
from dcem_ros.poses import plane_pose

CREEP_MPS = 0.1
_AHEAD_OF_DRIVER_S = 1.3


class PlayedContacts:
    """A base that reports its battery every ten seconds, and whether it charges."""

    tells_status = True

    def __init__(self, bench):
        self.bench, self.robot = bench, bench.robot
        self.berth = self.robot.pose
        self.has_gauge = False
        self.goals, self.endings = [], []
        """Each goal's action, and how far from the dock the robot then was; how each ended."""
        self.commands_during_moves = []
        self._battery = bench.publisher(topics.BATTERY, qos_profile_sensor_data)
        bench.each_tick.append(self._report)

    @property
    def gap_m(self):
        return math.dist(self.robot.pose.point, self.berth.point)

    def _report(self):
        if self.has_gauge and self.bench.world.now_s % 10 == 0:
            message = BatteryState(
                percentage=self.robot.battery.gauge_j / self.robot.model.battery_j
            )
            if self.tells_status and self.robot.dock.charges:
                message.power_supply_status = message.POWER_SUPPLY_STATUS_CHARGING
            elif self.tells_status:
                message.power_supply_status = message.POWER_SUPPLY_STATUS_DISCHARGING
            self._battery.publish(message)


class _PlayedServer(PlayedContacts):
    """Two actions that drive the base. A move yields velocities and returns how it ends."""

    def __init__(self, bench, **actions):
        super().__init__(bench)
        self.script = []
        """For each next goal: 'reject', 'hang', or None to behave."""
        self._goal = self._move = self._act = None
        self._results = {}
        self._states_heard, self._heard_s = 0, 0.0
        self._servers = [self._serve(name, kind) for name, kind in actions.items()]

    def _serve(self, name, kind):
        def on_goal(_):
            self.goals.append((name, self.gap_m))
            self._act = self.script.pop(0) if self.script else None
            refuses = self._act == "reject" or self._goal or self._refuses(name)
            if refuses:
                self.endings.append("reject")
            return GoalResponse.REJECT if refuses else GoalResponse.ACCEPT

        def on_accepted(goal):
            self._goal, self._kind = goal, kind
            self._move = getattr(self, f"_{name}")(goal.request)
            self._results[bytes(goal.goal_id.uuid)] = Future(executor=self.bench.observer.executor)
            self._began_s = self._heard_s = self.bench.world.now_s
            self.bench.autopilot = self._drive
            goal.execute()

        async def await_result(goal):
            return await self._results[bytes(goal.goal_id.uuid)]

        return ActionServer(
            self.bench.observer.node,
            kind,
            f"/mdc1/{name}",
            await_result,
            goal_callback=on_goal,
            handle_accepted_callback=on_accepted,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def _refuses(self, name):
        return False

    def _drive(self):
        """The driver's state, once a second, is all that there is to keep in step with."""
        bench, now_s = self.bench, self.bench.world.now_s
        if self._goal.is_cancel_requested:
            return self._end("canceled", {})
        if len(bench.states) > self._states_heard:
            self._states_heard, self._heard_s = len(bench.states), now_s
        if now_s - self._heard_s > _AHEAD_OF_DRIVER_S:
            return None
        if self._act == "hang":
            return STILL
        try:
            return next(self._move)
        except StopIteration as stop:
            self.commands_during_moves += [
                command
                for command in bench.commands
                if self._began_s + 1 <= command.header.stamp.sec <= now_s - 1
            ]
            return self._end(*stop.value)

    def _end(self, how, fields):
        goal, self._goal, self.bench.autopilot = self._goal, None, None
        getattr(goal, how)()
        self.endings.append(how)
        self._results[bytes(goal.goal_id.uuid)].set_result(self._kind.Result(**fields))
        return STILL

    def _creep_onto(self, point):
        while math.dist(self.robot.pose.point, point) > 0.02:
            linear_mps, angular_radps = steer(self.robot.model, self.robot.pose, point, math.inf)
            yield Velocity(min(linear_mps, CREEP_MPS), angular_radps)
        yield from [STILL] * 3

    def _reverse(self, distance_m):
        yield from [Velocity(-CREEP_MPS)] * round(distance_m / CREEP_MPS / 0.2)

    def _sees_dock(self):
        pose = self.robot.pose
        return abs(wrapped_rad(bearing_rad(pose.point, self.berth.point) - pose.yaw_rad)) < 0.3


class PlayedCreate3(_PlayedServer):
    """It refuses what is already so, and a dock out of sight. Its status comes once a second."""

    tells_status = False

    def __init__(self, bench):
        from irobot_create_msgs.action import Dock, Undock
        from irobot_create_msgs.msg import DockStatus
        from irobot_create_msgs.srv import ResetPose

        super().__init__(bench, dock=Dock, undock=Undock)
        node = bench.observer.node
        status = node.create_publisher(DockStatus, "/mdc1/dock_status", qos_profile_sensor_data)
        node.create_service(ResetPose, "/mdc1/reset_pose", self._reset_pose)

        def tell():
            if bench.world.now_s % 1 == 0:
                status.publish(DockStatus(is_docked=self.robot.dock.charges))

        bench.each_tick.append(tell)

    def _reset_pose(self, request, response):
        assert plane_pose(request.pose) == Pose(0, 0, 0)
        self.bench.odometry_origin = self.robot.pose
        return response

    def _refuses(self, name):
        is_docked = self.robot.dock.charges
        return not is_docked if name == "undock" else is_docked or not self._sees_dock()

    def _dock(self, _):
        yield from self._creep_onto(self.berth.point)
        is_docked = self.robot.dock.charges
        return "succeed" if is_docked else "abort", {"is_docked": is_docked}

    def _undock(self, _):
        yield from self._reverse(0.4)
        yield from [Velocity(0, math.pi / 3)] * 15
        return "succeed", {}


class PlayedNav2(_PlayedServer):
    """It never sees a charging current in time, and knows of no docking from before its start."""

    def __init__(self, bench):
        from nav2_msgs.action import DockRobot, UndockRobot

        super().__init__(bench, dock_robot=DockRobot, undock_robot=UndockRobot)
        self._has_docked = False

    def _dock_robot(self, request):
        assert (request.use_dock_id, request.navigate_to_staging_pose) == (False, False)
        assert request.dock_pose.header.frame_id == "map"
        dock = plane_pose(request.dock_pose.pose)
        if self.gap_m < 0.05:
            return "succeed", {}
        if not self._sees_dock():
            return "abort", {
                "success": False,
                "error_code": self._kind.Result.FAILED_TO_DETECT_DOCK,
            }
        yield from self._creep_onto(dock.point)
        self._has_docked = True
        return "abort", {"success": False, "error_code": self._kind.Result.FAILED_TO_CHARGE}

    def _undock_robot(self, _):
        if not self._has_docked or self.gap_m > 0.05:
            return "abort", {}
        yield from self._reverse(0.7)
        return "succeed", {}


PLAYED = {"contact": PlayedContacts, "create3": PlayedCreate3, "nav2": PlayedNav2}
