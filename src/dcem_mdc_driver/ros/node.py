"""The driver node: joins one collector's decisions to its base, its serial ports and the fleet.

It takes a step for each odometry message, up to 20 a second, and answers it with a velocity.
"""

import dataclasses
import math
import time
from pathlib import Path
from typing import Any

from dcem.action import RunTrip
from nav_msgs.msg import Path as PathMessage

from dcem_core.run.messages import Beacon, CollectorState, FleetState, TripOrder
from dcem_core.space.geometry import Pose
from dcem_link.keys import fleet_key
from dcem_mdc_driver import choices
from dcem_mdc_driver.mission.base_watch import CLOCK_TOLERANCE_S, BaseWatch
from dcem_mdc_driver.mission.bulletin import Bulletin, News
from dcem_mdc_driver.mission.mission import Mission
from dcem_mdc_driver.mission.signals import Inputs
from dcem_mdc_driver.ros.battery import Battery
from dcem_mdc_driver.ros.dock_clients import Create3Client, attach_dock
from dcem_mdc_driver.ros.handover import Handover
from dcem_mdc_driver.ros.localisation import Localisation
from dcem_mdc_driver.ros.nav2_client import Nav2Client
from dcem_mdc_driver.ros.order_server import OrderServer
from dcem_mdc_driver.ros.robot_node import RobotNode
from dcem_mdc_driver.ros.scenario_updates import ScenarioUpdates
from dcem_mdc_driver.ros.serial_devices import Devices
from dcem_mdc_driver.ros.wheels import GuardedWheels, Wheels
from dcem_mdc_driver.safety.hardware import hardware_of
from dcem_mdc_driver.storage.cargo import Cargo
from dcem_ros import topics
from dcem_ros.convert import to_ros
from dcem_ros.graph import rival_clocks
from dcem_ros.poses import map_pose, seconds
from dcem_ros.runtime import run

_STALE_AFTER_S = 0.7
_STALE_AFTER_WALL_S = 5.0
"""For a simulated clock that has stopped along with the odometry."""
_MEET_PEERS_WALL_S = 3.0
_LAST_WORDS_WALL_S = 0.2
_SHORTEST_STEP_WALL_S = 0.045


class DriverNode(RobotNode):
    def __init__(self) -> None:
        super().__init__("driver")
        name = self.robot.id
        store = Path(self.setting("store", f"{name}.sqlite", "Where records on board are kept."))
        self._updates = ScenarioUpdates(self, store)
        scenario = self.scenario
        self._devices, key = Devices(self), fleet_key(scenario)
        self.lock(store)
        self._mission = Mission(scenario, name, Cargo(store), key)
        self._mission.charger = self._devices.control
        self._base = BaseWatch(scenario)
        self._resumed_order = self._mission.order
        self.get_logger().info(
            "the berth is at x {:.2f} m, y {:.2f} m".format(*self._mission.berth)
        )
        self._base_heard_s = -math.inf
        self._odometry_s = -math.inf
        self._odometry_wall_s = -math.inf
        self._stamp: Any = None
        self._drawn: TripOrder | None = None

        cmd_vel_type = self.choose(choices.CMD_VEL_TYPE)
        guarded = self.setting("guarded", False, "Whether commands go through the guard node.")
        self._wheels = (
            GuardedWheels(self) if guarded else Wheels(self, topics.CMD_VEL, cmd_vel_type)
        )
        localisation = self.choose(choices.LOCALISATION)
        self._localisation = Localisation(self, localisation, scenario.sink, self._mission.berth)
        self._dock = attach_dock(self, self._mission, localisation)
        self._battery = battery = Battery(self, hardware_of(scenario.preset), self._mission)
        self._bulletin = Bulletin(self._mission)
        self._power = self.publisher(topics.POWER)
        self._reaches = self.publisher(topics.REACHES)
        self._state = self.publisher(topics.STATE)
        self._progress = self.publisher(topics.PROGRESS)
        self._path = self.publisher(topics.PATH)
        self._orders = OrderServer(self, self._mission)
        self._handover = Handover(self, name, self._mission.cargo)
        self.subscribe(topics.ODOM, self._on_odometry)
        self.listen(topics.BEACON, Beacon, self._on_beacon)
        if guarded:
            self._mission.set_emergency_stop(False)  # The guard keeps it.
        else:
            for topic in (topics.EMERGENCY_STOP, topics.FLEET_EMERGENCY_STOP):
                self.subscribe(topic, lambda stop: self._mission.set_emergency_stop(stop.data))
        self.every_wall(0.1, self._watch_odometry)
        self.health.watch("base", lambda: self._wheels.trouble, stops_robot=True)
        self.health.watch("odometry", self._odometry_trouble, stops_robot=True)
        self.health.watch("localisation", lambda: self._localisation.trouble)
        self.health.watch("battery", lambda: battery.trouble)
        self.health.watch("scenario", self._scenario_trouble, stops_robot=True)
        self.health.watch("way", self._way_trouble)
        self.health.watch("clock", self._clock_trouble)
        self._devices.watch(self._mission)
        self._nav2 = Nav2Client(self) if self.choose(choices.NAVIGATION) == "nav2" else None
        if nav2 := self._nav2:
            self._mission.helm.pilot = nav2.pilot
            self.health.watch("nav2", lambda: nav2.trouble)

        # Point robots cannot touch, so they need not hear each other.
        has_footprint = any(robot.radius_m for robot in scenario.collectors)
        self._unmet = (
            {robot.id for robot in scenario.collectors} - {name} if has_footprint else set()
        )
        self._meet_by_wall_s = time.monotonic() + _MEET_PEERS_WALL_S
        for peer in self._unmet:
            self.listen(topics.STATE.of(peer), CollectorState, self._on_peer)
        if self._unmet:
            self.listen(topics.FLEET, FleetState, self._on_fleet)

    def wind_down(self) -> None:
        """Stops the wheels and the charger, and waits a moment for both to have heard."""
        self._wheels.stop_for_good(self._stamp if self.simulated_time else None)
        if self._nav2:
            self._nav2.let_go()
        if self._dock:
            self._dock.let_go()
        self._devices.switch_off()
        self._orders.end(RunTrip.Result.SHUT_DOWN)
        give_up_s = time.monotonic() + _LAST_WORDS_WALL_S
        while time.monotonic() < give_up_s:
            self.spin_once(0.02)
        self._mission.cargo.close()

    def _fleet_ahead_s(self) -> float:
        """Of `steady_s`. Until the base station is heard, the date is trusted as it last was."""
        if self.simulated_time:
            return 0.0
        date_ahead_s, heard_s = time.time() - time.monotonic(), self._base.fleet_ahead_s
        if heard_s is not None:
            self._mission.clock_error_s = date_ahead_s - heard_s
        return date_ahead_s - self._mission.clock_error_s

    def _scenario_trouble(self) -> str:
        return "" if self.starts_again else self._updates.trouble or self._base.trouble

    def _way_trouble(self) -> str:
        known = self._mission.navigator.blockages.known(self._odometry_s)
        text = "something that is not on the map is in the way near x {:.1f} m, y {:.1f} m"
        return text.format(*known[0].centre) if known else ""

    def _clock_trouble(self) -> str:
        if self.simulated_time:
            return rival_clocks(self)
        error_s = self._mission.clock_error_s
        if abs(error_s) <= CLOCK_TOLERANCE_S or self._base.is_simulated:
            return ""
        off = f"{float(f'{abs(error_s):.2g}'):,.0f} s {'ahead of' if error_s > 0 else 'behind'}"
        return f"this computer's clock is about {off} the base station's, which it goes by instead"

    def _on_beacon(self, beacon: Beacon) -> None:
        mission, is_first = self._mission, self._base.fleet_ahead_s is None
        self._base.hear(time.monotonic(), beacon)
        self._base_heard_s = beacon.at_s - self._fleet_ahead_s()
        mission.scenario_differs = bool(self._base.differing)
        if mission.scenario_differs and is_first and mission.order is not self._resumed_order:
            # That order came in ahead of the first beacon, and names other places than it means.
            mission.accept(dataclasses.replace(mission.order, visits=()))

    def _on_odometry(self, message: Any) -> None:
        stamp = message.header.stamp
        now_s = self.steady_s() or 0.0
        if self.simulated_time:
            # The tick of /clock that goes with this message may be just behind it.
            now_s = max(now_s, seconds(stamp))
        elif now_s - self._odometry_s < _SHORTEST_STEP_WALL_S:
            return
        pose = self._localisation.locate(message)
        self._odometry_s, self._odometry_wall_s, self._stamp = now_s, time.monotonic(), stamp
        if self._unmet and time.monotonic() < self._meet_by_wall_s:
            # It says where it is, but does not move before it knows where the others are.
            self._state.publish(to_ros(self._mission.state(pose)))
        else:
            self._step(now_s, pose)
            self._updates.announce()

    def _watch_odometry(self) -> None:
        now_s = self.steady_s()
        silent_wall_s = time.monotonic() - self._odometry_wall_s
        # A fast clock can run ahead of messages that are merely queued.
        stale = now_s is not None and now_s - self._odometry_s > _STALE_AFTER_S
        if (stale and silent_wall_s > 0.1) or silent_wall_s > _STALE_AFTER_WALL_S:
            self._stamp = None
            if now_s is not None:
                self._step(now_s, None)

    def _odometry_trouble(self) -> str:
        if self._stamp:
            return ""
        return f"nothing on {self.resolve_topic_name(topics.ODOM.name)}; is the base running?"

    def _on_peer(self, state: CollectorState) -> None:
        self._unmet.discard(state.collector)
        self._mission.navigator.see(self._odometry_s, state)

    def _on_fleet(self, state: FleetState) -> None:
        self._unmet -= set(state.silent)
        self._mission.navigator.hear_of(self._odometry_s, state)

    def _step(self, now_s: float, pose: Pose | None) -> None:
        if self.done:
            return
        mission, devices, nav2, dock = self._mission, self._devices, self._nav2, self._dock
        if nav2:
            nav2.pilot.velocity = nav2.relay.velocity(now_s)
            nav2.is_lidar_off = isinstance(dock, Create3Client) and bool(dock.back_end.contact)
        inputs = Inputs(
            now_s,
            pose,
            devices.radio.read(),
            devices.charger.read(),
            devices.radio.is_open,
            self._wheels.ready,
            self._localisation.odometry,
            self._fleet_ahead_s(),
            self._battery.is_offered,
            has_pilot=not (nav2 and nav2.ban),
            base_heard_s=self._base_heard_s,
        )
        velocity, radio, charger = mission.step(inputs)
        devices.radio.write(radio)
        devices.charger.write(charger)
        state, power, progress, reaches = self._bulletin.due(now_s) or News()
        for publisher, message in (
            (self._reaches, reaches),
            (self._progress, progress),
            (self._power, power),
            (self._state, state),
        ):
            if message:
                publisher.publish(to_ros(message))
        self._draw_path()
        if nav2:
            nav2.follow_pilot(now_s)
        if dock:
            dock.follow(pose)
            velocity = dock.relayed(now_s) or velocity
        if not any(client and client.has_the_wheels for client in (nav2, dock)):
            # The base's own stamp: it may drop commands that its clock takes for old.
            self._wheels.command(velocity, self._stamp)
        self._orders.update(state)
        if mission.can_hand_over:
            self._handover.push()

    def _draw_path(self) -> None:
        if self._mission.order is self._drawn:
            return
        self._drawn = self._mission.order
        poses = [map_pose(Pose(x, y, 0.0)) for x, y in self._mission.waypoints()]
        self._path.publish(PathMessage(header=poses[0].header, poses=poses))


if __name__ == "__main__":
    run(DriverNode)
