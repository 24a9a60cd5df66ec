"""A real driver over Nav2's real action type. The test's node plays Nav2's server."""

import math

import pytest

from dcem_core.run.messages import Outcome, Phase
from dcem_mdc_driver.motion.follower import STILL, steer
from support import field

pytest.importorskip("nav2_msgs", reason="needs nav2_msgs, which is not on PyPI")


class PlayedServer:
    """Steers to each goal, or does what `script` says. A new goal aborts the one before."""

    def __init__(self, bench, topic):
        from geometry_msgs.msg import Twist, TwistStamped
        from nav2_msgs.action import NavigateToPose
        from rclpy.action import ActionServer, CancelResponse

        self.bench, self.action = bench, NavigateToPose
        self.script, self.goals, self.endings = [], [], []
        self._goal = self._act = None
        self._results = {}
        node = bench.observer.node
        self._kind = TwistStamped if topic == "cmd_vel" else Twist
        self._velocities = node.create_publisher(self._kind, f"/mdc1/{topic}", 1)
        self.server = ActionServer(
            node,
            NavigateToPose,
            "/mdc1/navigate_to_pose",
            self._await_result,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        bench.each_tick.append(self._tick)

    def _on_goal(self, request):
        from rclpy.action import GoalResponse

        self.goals.append(request.pose)
        self._act = self.script.pop(0) if self.script else "pursue"
        return GoalResponse.REJECT if self._act == "reject" else GoalResponse.ACCEPT

    def _on_accepted(self, goal):
        from rclpy.task import Future

        self._results[bytes(goal.goal_id.uuid)] = Future(executor=self.bench.observer.executor)
        goal.execute()
        if self._goal:
            self._end("abort")
        self._goal = goal

    async def _await_result(self, goal):
        return await self._results[bytes(goal.goal_id.uuid)]

    def _end(self, how):
        goal, self._goal = self._goal, None
        getattr(goal, how)()
        self.endings.append(how)
        self._results[bytes(goal.goal_id.uuid)].set_result(self.action.Result())
        self._command(STILL)

    def _tick(self):
        if not self._goal:
            return
        robot, position = self.bench.robot, self._goal.request.pose.pose.position
        spot = (position.x, position.y)
        left_m = math.dist(robot.pose.point, spot)
        if self._goal.is_cancel_requested:
            self._end("canceled")
        elif self._act in ("abort", "succeed"):
            self._end(self._act)
        elif self._act == "pursue" and left_m < 0.2:
            self._end("succeed")
        elif self._act != "hang":
            self._goal.publish_feedback(self.action.Feedback())
            self._command(steer(robot.model, robot.pose, spot, left_m))

    def _command(self, velocity):
        from geometry_msgs.msg import TwistStamped

        message = TwistStamped()
        message.header.stamp = self.bench.stamp
        message.twist.linear.x, message.twist.angular.z = velocity
        self._velocities.publish(message if self._kind is TwistStamped else message.twist)


@pytest.fixture
def make_nav2(make_bench):
    def make_nav2(topic="nav2_cmd_vel", **parameters):
        scenario = field(
            (4, 0), (4, 3), (90, 0), preset="turtlebot3_burger", sensors={"data_rate_bps": 0}
        )
        bench = make_bench(scenario, navigation="nav2", **parameters)
        bench.drive_until(lambda: bench.diagnosis("driver: nav2").startswith("no server"))
        server = PlayedServer(bench, topic)
        expected = "ok" if topic == "nav2_cmd_vel" else "not guarded"
        bench.drive_until(lambda: bench.diagnosis("driver: nav2").endswith(expected))
        return bench, server

    return make_nav2


@pytest.mark.parametrize("topic", ["nav2_cmd_vel", "cmd_vel"])
def test_a_tour_by_nav2_through_the_driver_or_straight_to_the_base(make_nav2, topic):
    bench, server = make_nav2(topic)
    assert bench.tour("s1", "s2") == [Outcome.SERVED] * 2
    assert server.endings == ["succeed"] * 3
    assert {goal.header.frame_id for goal in server.goals} == {"map"}
    assert math.dist(bench.robot.pose.point, bench.robot.berth) < 0.35


def test_each_way_that_a_goal_fails_has_its_own_outcome(make_nav2):
    bench, server = make_nav2()
    server.script = [*["reject"] * 3, *["abort"] * 3, "hang", "succeed", "succeed"]
    assert bench.tour("s1", "s2", "s1", "s2") == [
        Outcome.NAVIGATION_REJECTED,
        Outcome.NAVIGATION_ABORTED,
        Outcome.NAVIGATION_SILENT,
        Outcome.OUT_OF_RANGE,
    ]
    assert server.endings == [*["abort"] * 3, "canceled", "succeed", "succeed"]
    assert not any(bench.leases_ms)


def test_someone_elses_goal_is_told_from_an_abort(make_nav2):
    from rclpy.action import ActionClient

    bench, server = make_nav2()
    other = ActionClient(bench.observer.node, server.action, "/mdc1/navigate_to_pose")
    tour = bench.send("s3")
    bench.drive_until(lambda: bench.velocity != STILL and other.server_is_ready())
    other.send_goal_async(server.action.Goal())
    (report,) = bench.outcome(tour).result.reports
    assert report.outcome == Outcome.NAVIGATION_PREEMPTED


def test_with_no_server_it_holds_until_there_is_one(make_bench):
    scenario = field((4, 0), preset="turtlebot3_burger", sensors={"data_rate_bps": 0})
    bench = make_bench(scenario, navigation="nav2")
    tour = bench.send("s1")
    bench.drive_until(lambda: bench.states[-1].phase == Phase.HOLDING and bench.world.now_s > 60)
    PlayedServer(bench, "nav2_cmd_vel")
    assert [report.outcome for report in bench.outcome(tour).result.reports] == [Outcome.SERVED]


def test_nav2s_goal_ends_with_the_tour_and_with_the_driver(make_nav2):
    bench, server = make_nav2()
    tour = bench.send("s3")
    bench.drive_until(lambda: bench.velocity.linear_mps > 0)
    tour.cancel_goal_async()
    bench.drive_until(lambda: server.endings and bench.states[-1].phase == Phase.CANCELLED)
    bench.send("s3")
    bench.drive_until(lambda: bench.velocity.linear_mps > 0)
    bench.driver.terminate()
    bench.drive_until(lambda: len(server.endings) == 2 and bench.velocity == STILL)
    assert server.endings == ["canceled"] * 2


def test_the_guard_stops_a_robot_whose_driver_dies_while_nav2_drives_on(make_nav2):
    bench, server = make_nav2(guard=True)
    bench.send("s3")
    bench.drive_until(lambda: bench.velocity.linear_mps > 0)
    bench.driver.kill()
    bench.drive_until(lambda: bench.velocity == STILL, lockstep=False)
    assert server.endings == []
