"""A real driver process, and perhaps its guard, with the test's node playing the robot.

Import it inside a test, since it needs ROS.
"""

import math
import time

from dcem.action import RunTour
from dcem.msg import TourOrder, TourStop
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from dcem_bringup.robot.commands import robot_processes
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_link.frames import FrameReader, Switch
from dcem_mdc_driver.motion.follower import STILL
from dcem_mdc_driver.motion.localiser import compose, invert
from dcem_mdc_driver.ros.wheels import velocity_of
from dcem_ros import topics
from dcem_ros.poses import map_pose
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore
from dcem_sim.ros.terminal import Terminal
from dcem_sim.world.world import World

_REPEAT_EVERY_S = 0.05


class Bench:
    """Steps a world each time that the driver answers, as the simulator does.

    Like a TurtleBot 3, the base keeps to its last command. Like a TurtleBot 4, it publishes
    best-effort.
    """

    def __init__(self, path, observer, start, scenario, *, base=TwistStamped, **parameters):
        folder = RunFolder.create(path, scenario, RunSettings(simulated=True))
        self.observer, self.world = observer, World(scenario)
        self.robot = self.world.robots[0]
        self.sensors = SensorHost(scenario, SensorStore(folder.state_file("sensors")), 0)
        self.radio, self.charger = (Terminal(folder.port("mdc1", d)) for d in ("radio", "charger"))
        self.leases_ms, self._charger_reader = [], FrameReader()
        self.odometry_origin = self.robot.pose
        """Where the wheels' zero truly is. Move it to make them wrong."""
        self.each_tick = []
        self.autopilot = None
        """While set, it has the wheels: it gives each step's velocity, or None for no step yet."""
        self.commands, self.feedback, self._answers_seen = [], [], 0
        self.stamp, self._published_s = None, -math.inf

        self._guarded = parameters.get("guard", False)
        if base:
            self.listen_for(base)
        self._answers = self.record(topics.CMD_VEL_UNGUARDED) if self._guarded else self.commands
        self.states = self.record(topics.STATE)
        self._diagnostics = observer.record(topics.DIAGNOSTICS)
        self._clock = observer.node.create_publisher(Clock, "/clock", topics.CLOCK.qos)
        self._odometry = self.publisher(topics.ODOM, qos_profile_sensor_data)
        self.client = ActionClient(observer.node, RunTour, "/mdc1/run_tour")
        self.processes = robot_processes(
            "mdc1",
            scenario=folder.scenario_file,
            store=folder.state_file("mdc1"),
            radio_port=str(folder.port("mdc1", "radio")),
            charger_port=str(folder.port("mdc1", "charger")),
            use_sim_time=True,
            **parameters,
        )
        self.driver, *guard = (start(*process.command) for process in self.processes)
        self.guard = guard[0] if guard else None
        self.drive_until(lambda: self.states and self.client.server_is_ready())

    def listen_for(self, kind):
        self.observer.node.create_subscription(kind, "/mdc1/cmd_vel", self.commands.append, 10)

    def record(self, topic):
        return self.observer.record(topic.of("mdc1"))

    def publisher(self, topic, qos=None):
        topic = topic.of("mdc1")
        return self.observer.node.create_publisher(topic.type, topic.name, qos or topic.qos)

    def send(self, *sensors, stay_s=0.0):
        order = TourOrder(stops=[TourStop(sensor=name, stay_s=stay_s) for name in sensors])
        order.home_by_s = 1e9
        sent = self.client.send_goal_async(RunTour.Goal(order=order), self.feedback.append)
        return self.observer.result(sent)

    def outcome(self, goal):
        result = goal.get_result_async()
        self.drive_until(result.done)
        return result.result()

    def tour(self, *sensors):
        return [report.outcome for report in self.outcome(self.send(*sensors)).result.reports]

    def drive_until(self, condition, *, odometry=True, lockstep=True):
        self.observer.until(lambda: self._tick(odometry, lockstep and odometry) or condition())

    def diagnosis(self, part):
        """The latest message about, say, 'driver: base'."""
        statuses = (s for report in reversed(self._diagnostics) for s in report.status)
        return next((s.message for s in statuses if s.name == f"/mdc1/{part}"), "")

    @property
    def charging(self):
        """As last told, so that a lease running out does not pass for switching off."""
        return bool(self.leases_ms and self.leases_ms[-1])

    @property
    def velocity(self):
        return velocity_of(self.commands[-1]) if self.commands else STILL

    @property
    def pose_error_m(self):
        return math.dist((self.states[-1].x_m, self.states[-1].y_m), self.robot.pose.point)

    def _answered(self):
        if len(self._answers) == self._answers_seen:
            return False
        awaited = [self._answers[-1]]
        if self._guarded and (velocity_of(awaited[0]) != STILL or self.velocity != STILL):
            awaited += self.commands[-1:]
        return all(c.header.stamp == self.stamp for c in awaited if isinstance(c, TwistStamped))

    def _tick(self, odometry, lockstep):
        world = self.world
        data = self.charger.read()
        frames = self._charger_reader.feed(data)
        self.leases_ms += [f.body.lease_ms for f in frames if isinstance(f.body, Switch)]
        self.charger.write(self.robot.charger.receive(world.now_s, data))
        self.sensors.take_supplies(world.now_s, world.take_supplies(every_sensor=True))
        self.radio.write(self.sensors.receive(world.now_s, self.radio.read()))
        velocity = self.velocity if not lockstep or self._answered() else None
        if velocity := self.autopilot() if self.autopilot else velocity:
            self._answers_seen = len(self._answers)
            self.robot.command(world.now_s, velocity)
            world.step()
        elif time.monotonic() - self._published_s < _REPEAT_EVERY_S:
            return
        self._published_s = time.monotonic()
        self.stamp = Time(nanoseconds=round(world.now_s * 1e9) + 1).to_msg()
        self._clock.publish(Clock(clock=self.stamp))
        for play in self.each_tick:
            play()
        if odometry:
            message = Odometry()
            message.header.stamp, message.header.frame_id = self.stamp, "mdc1/odom"
            wheels = compose(invert(self.odometry_origin), self.robot.pose)
            message.pose.pose = map_pose(wheels).pose
            self._odometry.publish(message)
