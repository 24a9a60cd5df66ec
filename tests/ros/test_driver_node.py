"""A real driver process, with the test as its base, its charger and its action client."""

import os
import signal

import pytest

from dcem_bringup.process import node
from dcem_core.messages import Outcome, Phase
from dcem_core.run_folder import RunFolder, RunSettings
from dcem_link.charger import LEASE_S
from dcem_link.frames import FrameReader, Switch
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore
from dcem_sim.terminal import Terminal
from dcem_sim.world import World
from support import field


class Bench:
    """Steps a world each time that the driver answers, as the simulator does."""

    def __init__(self, path, observer, start):
        from dcem.action import RunTour
        from rclpy.action import ActionClient

        from dcem_ros import topics

        scenario = field((20, 0), (2000, 0), sensors={"data_rate_bps": 0})
        folder = RunFolder.create(path, scenario, RunSettings(simulated=True))
        self.observer, self.world = observer, World(scenario)
        self.robot = self.world.robots[0]
        self.sensors = SensorHost(scenario, SensorStore(folder.state_file("sensors")), 0)
        self.radio, self.charger = (Terminal(folder.port("mdc1", d)) for d in ("radio", "charger"))
        self.leases_ms, self._charger_reader = [], FrameReader()
        self.commands = observer.record(topics.CMD_VEL.of("mdc1"))
        self.states = observer.record(topics.STATE.of("mdc1"))
        self.clock, self.odometry = (
            observer.node.create_publisher(topic.type, topic.name, topic.qos)
            for topic in (topics.CLOCK, topics.ODOM.of("mdc1"))
        )
        self.client = ActionClient(observer.node, RunTour, "/mdc1/run_tour")
        self.feedback = []
        self.driver = start(
            *node(
                "mdc1",
                "dcem_mdc_driver.node",
                namespace="mdc1",
                scenario=str(folder.scenario_file),
                store=str(folder.state_file("mdc1")),
                radio_port=str(folder.port("mdc1", "radio")),
                charger_port=str(folder.port("mdc1", "charger")),
                use_sim_time=True,
            ).command
        )
        self.drive_until(lambda: self.states and self.client.server_is_ready())

    def send(self, *sensors, stay_s=0.0):
        from dcem.action import RunTour
        from dcem.msg import TourOrder, TourStop

        order = TourOrder(stops=[TourStop(sensor=name, stay_s=stay_s) for name in sensors])
        order.home_by_s = 1e9
        sent = self.client.send_goal_async(RunTour.Goal(order=order), self.feedback.append)
        return self.observer.result(sent)

    def outcome(self, goal):
        result = goal.get_result_async()
        self.drive_until(result.done)
        return result.result()

    def drive_until(self, condition, odometry=True):
        self.observer.until(lambda: self._tick(odometry) or condition())

    def begin(self, doing):
        goal = self.send("s1", stay_s=5000.0) if doing == "charging" else self.send("s2")
        self.drive_until(lambda: self.charging if doing == "charging" else self.wheels_mps > 0)
        return goal

    @property
    def charging(self):
        """As last told, so that a lease running out does not pass for switching off."""
        return bool(self.leases_ms and self.leases_ms[-1])

    @property
    def wheels_mps(self):
        return self.commands[-1].twist.linear.x

    def _tick(self, odometry):
        from nav_msgs.msg import Odometry
        from rclpy.time import Time
        from rosgraph_msgs.msg import Clock
        from transforms3d.euler import euler2quat

        from dcem_mdc_driver.follower import Velocity

        world = self.world
        data = self.charger.read()
        frames = self._charger_reader.feed(data)
        self.leases_ms += [
            frame.body.lease_ms for frame in frames if isinstance(frame.body, Switch)
        ]
        self.charger.write(self.robot.charger.receive(world.now_s, data))
        self.sensors.take_supplies(world.now_s, world.take_supplies(every_sensor=True))
        self.radio.write(self.sensors.receive(world.now_s, self.radio.read()))
        if not odometry or (self.commands and self.commands[-1].header.stamp == self._stamp):
            twist = self.commands[-1].twist
            self.robot.command(world.now_s, Velocity(twist.linear.x, twist.angular.z))
            world.step()
        self._stamp = Time(nanoseconds=round(world.now_s * 1e9) + 1).to_msg()
        self.clock.publish(Clock(clock=self._stamp))
        if odometry:
            message = Odometry()
            message.header.stamp = self._stamp
            position, turn = message.pose.pose.position, message.pose.pose.orientation
            position.x, position.y, yaw_rad = self.robot.odometry
            turn.w, turn.x, turn.y, turn.z = map(float, euler2quat(0, 0, yaw_rad))
            self.odometry.publish(message)


@pytest.fixture
def bench(tmp_path, observe, start):
    return Bench(tmp_path / "run", observe(int(os.environ["ROS_DOMAIN_ID"])), start)


def test_a_tour_gives_feedback_and_an_outcome_for_each_stop_and_bad_goals_are_rejected(bench):
    from action_msgs.msg import GoalStatus

    assert not bench.send("nobody").accepted
    replaced = bench.send("s2")
    done = bench.outcome(bench.send("s1"))
    assert done.status == GoalStatus.STATUS_SUCCEEDED
    assert [(r.sensor, r.outcome) for r in done.result.reports] == [("s1", Outcome.SERVED)]
    assert Phase.SERVING in {message.feedback.state.phase for message in bench.feedback}
    assert bench.outcome(replaced).result.error_code == done.result.REPLACED


@pytest.mark.parametrize("doing", ["driving", "charging"])
def test_cancelling_stops_the_wheels_and_the_charger(bench, doing):
    from action_msgs.msg import GoalStatus

    goal = bench.begin(doing)
    goal.cancel_goal_async()
    cancelled = bench.outcome(goal)
    assert cancelled.status == GoalStatus.STATUS_CANCELED
    assert [report.outcome for report in cancelled.result.reports] == [Outcome.INTERRUPTED]
    bench.drive_until(lambda: bench.states[-1].phase == Phase.CANCELLED)
    bench.drive_until(lambda: not bench.charging and bench.wheels_mps == 0)
    assert bench.robot.pose.x < 1000


@pytest.mark.parametrize("doing", ["driving", "charging"])
def test_stale_odometry_stops_the_wheels_and_the_charger_until_it_is_back(bench, doing):
    bench.begin(doing)
    bench.drive_until(lambda: not bench.charging and bench.wheels_mps == 0, odometry=False)
    bench.drive_until(lambda: bench.states[-1].phase == Phase.NO_ODOMETRY, odometry=False)
    bench.drive_until(lambda: bench.states[-1].phase in (Phase.DRIVING, Phase.SERVING))


@pytest.mark.parametrize(
    ("doing", "stop"), [("driving", signal.SIGINT), ("charging", signal.SIGTERM)]
)
def test_a_signal_stops_the_wheels_and_the_charger_before_the_driver_exits(bench, doing, stop):
    bench.begin(doing)
    bench.driver.send_signal(stop)
    bench.drive_until(lambda: bench.driver.poll() is not None)
    assert bench.driver.returncode == 0
    bench.drive_until(lambda: not bench.charging and bench.wheels_mps == 0)


def test_the_charger_goes_off_by_itself_when_the_driver_is_killed(bench):
    bench.begin("charging")
    bench.driver.kill()
    bench.driver.wait()
    bench.drive_until(lambda: True)
    assert bench.charging
    assert bench.robot.charger.aimed_at(bench.world.now_s + LEASE_S) is None
