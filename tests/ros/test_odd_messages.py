"""Odd values on every topic, service and action that a node listens to. None may die of them."""

import random
import signal
from functools import partial

import pytest

from dcem_core.run.messages import Outcome
from odd import RATES, ROUNDS, Target, odd, send
from support import PATIENCE_S, field

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:lark")


@pytest.mark.parametrize("ground", ["open", "map"])
def test_no_node_dies_of_odd_messages(tmp_path, observe, start, ground):
    from dcem.msg import PlannedTour

    fleet = Target(tmp_path, observe, start, ground)

    def is_reported(topic, node, **fields):
        """It is sent until then, since the node may not have met this publisher yet."""
        publisher = fleet.publishers[topic]
        publisher.publish(publisher.msg_type(**fields))
        return f"skipped a message on {topic}" in fleet.log(node)

    # By itself, as a robot with a newer release would send it.
    fleet.until(lambda: is_reported("/mdc1/state", "planner", collector="mdc1", phase=8))
    tours = [PlannedTour(collector="mdc1", stops=["nobody"])]
    fleet.until(lambda: is_reported("/dcem/plan", "monitor", tours=tours))
    fleet.send_everything()
    fleet.assert_it_ends_well()


class OddNav2:
    """Plays each of the action's topics and services, since a real server would send sense."""

    def __init__(self, bench, velocity_type):
        from nav2_msgs.action import NavigateToPose
        from rclpy.qos import qos_profile_action_status_default as latched

        from dcem_ros import topics

        node, parts = bench.observer.node, NavigateToPose.Impl
        action = "/mdc1/navigate_to_pose/_action"
        self.chance, self.goal_ids, self.answered = random.Random(0), [], set()
        for name, kind in (
            ("send_goal", parts.SendGoalService),
            ("get_result", parts.GetResultService),
            ("cancel_goal", parts.CancelGoalService),
        ):
            node.create_service(kind, f"{action}/{name}", partial(self._answer, name))
        self.publishers = [
            node.create_publisher(parts.GoalStatusMessage, f"{action}/status", latched),
            node.create_publisher(parts.FeedbackMessage, f"{action}/feedback", 10),
            node.create_publisher(velocity_type, "/mdc1/nav2_cmd_vel", 10),
            bench.publisher(topics.AMCL_POSE),
        ]

    def _answer(self, name, request, response):
        self.answered.add(name)
        if name == "send_goal":
            self.goal_ids.append(request.goal_id)
        return odd(type(response), self.chance, self.chance.choice(RATES))

    def speak(self):
        """Mostly of the latest goal, since words about any other are not looked into."""
        chance = self.chance
        for publisher in self.publishers:
            message = odd(publisher.msg_type, chance, chance.choice(RATES))
            statuses = getattr(message, "status_list", [])
            for part in (message, *(status.goal_info for status in statuses)):
                if hasattr(part, "goal_id") and self.goal_ids and chance.random() < 0.8:
                    part.goal_id = self.goal_ids[-1]
            for status in statuses:
                if chance.random() < 0.2:
                    status.status = chance.randrange(-1, 8)
            send(publisher, message, chance)


@pytest.mark.parametrize("velocity_type", ["twist", "twist_stamped"])
def test_a_driver_does_not_die_of_an_odd_nav2(make_bench, capfd, velocity_type):
    pytest.importorskip("nav2_msgs", reason="needs nav2_msgs, which is not on PyPI")
    from dcem_mdc_driver.ros.wheels import TYPES, velocity_of

    scenario = field((4, 0), (4, 3), preset="turtlebot3_burger", sensors={"data_rate_bps": 0})
    bench = make_bench(scenario, navigation="nav2", localisation="amcl")
    nav2, reports = OddNav2(bench, TYPES[velocity_type]), []

    def speak():
        assert bench.driver.poll() is None
        nav2.speak()

    bench.drive_until(lambda: bench.diagnosis("driver: nav2").endswith("ok"))
    bench.each_tick.append(speak)
    while len(nav2.goal_ids) < ROUNDS:
        tour = bench.send("s1", "s2")
        # It may never get home, so each tour is cut short after a few goals.
        enough, ended = len(nav2.goal_ids) + 4, tour.get_result_async()
        bench.drive_until(lambda n=enough, ended=ended: len(nav2.goal_ids) >= n or ended.done())
        tour.cancel_goal_async()
        reports += bench.outcome(tour).result.reports

    bench.driver.send_signal(signal.SIGINT)
    bench.observer.until(lambda: nav2.speak() or bench.driver.poll() is not None)
    assert bench.driver.wait(PATIENCE_S) == 0
    assert nav2.answered == {"send_goal", "get_result", "cancel_goal"}
    assert Outcome.NAVIGATION_REJECTED in {report.outcome for report in reports}
    speeds = {abs(speed) for command in bench.commands for speed in velocity_of(command)}
    assert 1.0 in speeds
    # The most that is sane is the follower's own turn, on the last of the way.
    assert max(speeds) <= scenario.collectors[0].turn_radps
    log = capfd.readouterr().err
    for topic in ("amcl_pose", "nav2_cmd_vel", "navigate_to_pose/_action/status"):
        assert f"skipped a message on /mdc1/{topic}," in log
