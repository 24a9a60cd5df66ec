"""The simulator node: the world behind `/clock`, robots' topics and pseudo-terminals.

The clock takes a step only when every driver has answered its odometry, the sensors have answered
the radio and the base station has caught up. So `speed` is a ceiling: a busy computer slows a run
down without changing it. With real parts in the loop the clock keeps to real time, so it does not
wait for the base station, and bytes also move between steps.

With `skip_idle`, while the whole fleet is at rest the clock leaps, as fast as the nodes answer.
"""

import dataclasses
import functools
import math
import time
from typing import Any

from builtin_interfaces.msg import Time
from rosgraph_msgs.msg import Clock

from dcem_core.run.folder import write_json
from dcem_core.run.messages import (
    CollectorState,
    FaultRequest,
    FleetState,
    FleetTimetable,
    PendingWork,
    WorldState,
)
from dcem_core.run.process_lock import ProcessLock
from dcem_core.run.revisions import RevisionWatch
from dcem_core.scenario.schema import Fault, FaultKind
from dcem_mdc_driver.motion.follower import STILL
from dcem_ros import topics
from dcem_ros.convert import to_ros
from dcem_ros.graph import publishers_of
from dcem_ros.runtime import FleetNode, run
from dcem_sim.ros.base import RosBase
from dcem_sim.ros.base_station_wait import BaseStationWait
from dcem_sim.ros.guarded_base import GuardedBase
from dcem_sim.ros.ports import CollectorPorts
from dcem_sim.ros.start_gate import StartGate
from dcem_sim.ros.terminal import Terminal
from dcem_sim.world.lidar import is_guarded
from dcem_sim.world.real_robot import RealRobot
from dcem_sim.world.robot import Robot
from dcem_sim.world.world import STEP_S, World

# All in wall time.
_REPEAT_EVERY_S = 0.1
_PATIENCE_S = 3.0
_MEET_OTHERS_S = 2.0
_CATCH_UP_S = 0.5
_RELAY_EVERY_S = 0.02

_FULL_SUPPLY_EVERY_S = 2
_LEAP_S = 4
"""Two of them are less than the silence for which the planner gives a collector up."""


class SimulatorNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("simulator")
        self._folder = self.run_folder()
        self._settings = self._folder.settings()
        self.lock(self._folder.state_file("simulator"))
        self._revisions = RevisionWatch(self._folder)
        self._scenario = scenario = self._revisions.history.present
        self._world = world = World(scenario, self._robot_kind())
        self._has_hardware = scenario.hardware.in_the_loop
        self._bases: list[RosBase] = []
        for robot in world.robots:
            if isinstance(robot, RealRobot):
                self.listen(topics.STATE.of(robot.model.id), CollectorState, robot.follow)
            else:
                self._bases.append(self._new_base(robot))
        self._ports = {robot: self._open_ports(robot) for robot in world.robots}
        self._sensor_radio = Terminal(self._folder.port("sensors", "radio"))
        self._clock_publisher = self.publisher(topics.CLOCK)
        self._world_publisher = self.publisher(topics.WORLD)
        steered = {base.name for base in self._bases if self._has_nav2(base.robot)}
        processes = {"planner", "sink", "sensors", *(base.name for base in self._bases)}
        self._gate = StartGate(processes, steered, self.get_logger().warning)
        for name in steered:
            self.subscribe(topics.NAVIGATION_BAN.of(name), functools.partial(self._on_nav2, name))
        for name in (base.name for base in self._bases if base.has_own_amcl):
            self._gate.without_pose.add(name)
            first_pose = dataclasses.replace(topics.AMCL_POSE.of(name), subscriber_qos=None)
            self.subscribe(first_pose, functools.partial(self._on_amcl, name))
        self._looked_round_s = 0.0
        if self._settings.shares_domain:
            self._looked_round_s = time.monotonic() + _MEET_OTHERS_S
            self.every_wall(_REPEAT_EVERY_S, self._end_if_robots_are_real)
        self._base_station = BaseStationWait()
        self._held: dict[str, ProcessLock] = {}
        self._links_told: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
        self._finished = False
        self._before_s = -STEP_S
        """The time before the last step."""
        self._step_due_s = 0.0
        self._stepped_s = self._published_s = 0.0
        self.subscribe(topics.SINK, lambda _: self._gate.unready.discard("sink"))
        self.subscribe(topics.SENSORS, lambda _: self._gate.unready.discard("sensors"))
        self.listen(topics.FLEET, FleetState, self._on_fleet)
        self.listen(topics.PENDING, PendingWork, self._base_station.hear)
        self.listen(topics.TIMETABLE, FleetTimetable, self._on_timetable)
        self.listen(topics.FAULTS, FaultRequest, self._on_fault)

    def turn(self) -> None:
        if self._revisions.has_changed():
            self._change_world()
        now_s = time.monotonic()
        if now_s < self._looked_round_s:  # With no clock, nobody is sent anywhere.
            self.spin_once(_REPEAT_EVERY_S)
            return
        self._gate.unready -= {base.name for base in self._bases if base.driven}
        starting = self._gate.holds_clock(self._world.now_s, self._held.keys())
        awaited = [base for base in self._bases if base.awaited]
        if starting or self._finished or awaited or self._base_station_is_behind():
            if not starting and now_s - self._stepped_s > _PATIENCE_S:
                for base in awaited:
                    base.driven = False
            if now_s - self._published_s >= _REPEAT_EVERY_S:
                self._publish()
                self._exchange_bytes()
            self.spin_once(_REPEAT_EVERY_S)
        elif leap := self._steps_to_leap():
            self._step(leap)
            self.spin_once(0)
        elif now_s < self._step_due_s and self._has_hardware:
            self.spin_once(min(self._step_due_s - now_s, _RELAY_EVERY_S))
            self._exchange_bytes()
        elif now_s < self._step_due_s:
            self.spin_once(min(self._step_due_s - now_s, _REPEAT_EVERY_S))
        else:
            catch_up_s = _RELAY_EVERY_S if self._has_hardware else _CATCH_UP_S
            self._step_due_s = (
                max(self._step_due_s, now_s - catch_up_s) + STEP_S / self._settings.speed
            )
            self._step()
            self.spin_once(0)

    def wind_down(self) -> None:
        self._finish()
        self._sensor_radio.plug(False)
        for ports in self._ports.values():
            ports.close()

    def _robot_kind(self) -> type[Robot]:
        return Robot

    def _base_kind(self, robot: Robot) -> type[RosBase]:
        return GuardedBase if is_guarded(self._scenario, robot.model) else RosBase

    def _new_base(self, robot: Robot) -> RosBase:
        base = self._base_kind(robot)(self, self._world, robot)
        base.has_own_amcl = self._has_nav2(robot) and self._scenario.map is not None
        return base

    def _has_nav2(self, robot: Robot) -> bool:
        return self._settings.runs_nav2 and robot.model.navigation == "nav2"

    def _on_nav2(self, collector: str, ban: Any) -> None:
        if not ban.data:
            self._gate.without_nav2.discard(collector)

    def _on_amcl(self, collector: str, _: object) -> None:
        self._gate.without_pose.discard(collector)

    def _end_if_robots_are_real(self) -> None:
        """A base on this computer, in this domain and by the same name, would obey the driver."""
        for base in self._bases:
            topic = self.in_fleet(topics.ODOM.of(base.name).name)
            if len(publishers_of(self, topic)) > 1 and not self.done:
                reason = f"something else publishes {topic}, and may be a real robot"
                self.get_logger().fatal(f"{reason}; give this run a domain of its own")
                self._folder.abort(reason)
                self.done, self.exit_status = True, 1

    def _open_ports(self, robot: Robot) -> CollectorPorts:
        index, warn = self._world.robots.index(robot), self.get_logger().warning
        return CollectorPorts(self._folder, self._scenario, self._world, index, warn)

    def _change_world(self) -> None:
        world, self._scenario = self._world, self._revisions.history.present
        set_down = world.change(self._scenario)
        for robot in self._ports.keys() - set(world.robots):
            self._ports.pop(robot).close()
            self._gate.unready.discard(robot.model.id)
        self._bases = [base for base in self._bases if base.robot in self._ports]
        for robot in world.robots:
            if robot not in self._ports:
                self._ports[robot] = self._open_ports(robot)
                self._bases.append(self._new_base(robot))
        for base in self._bases:
            if base.robot in set_down:
                base.publish_place()
        self._base_station.expect_restarts()

    def _base_station_is_behind(self) -> bool:
        down = self._held.keys() | self._world.links_down | self._world.orders_lost
        return not self._has_hardware and self._base_station.holds_clock(self._world.now_s, down)

    def _on_fault(self, request: FaultRequest) -> None:
        try:
            kind, for_s = FaultKind(request.kind), request.for_s or math.inf
            fault = Fault(at_s=self._world.now_s, kind=kind, target=request.target, for_s=for_s)
            objection = fault.objection(self._scenario.sensors, self._scenario.collectors)
        except ValueError:
            objection = f"{request.kind!r} for {request.for_s:g} s is no fault"
        if objection:
            self.get_logger().error(objection)
        else:
            self._world.faults.add(fault)

    def _on_timetable(self, timetable: FleetTimetable) -> None:
        self._world.ask_for_batteries(timetable.want_battery)

    def _on_fleet(self, state: FleetState) -> None:
        if self._world.now_s or len(state.collectors) == len(self._world.robots):
            self._gate.unready.discard("planner")
        if state.finished:
            self._finish()

    def _finish(self) -> None:
        if not self._finished:
            self._finished = True
            write_json(self._folder.truth_file, dataclasses.asdict(self._world.truth()))

    def _steps_to_leap(self) -> int:
        world = self._world
        if not self._settings.skip_idle or any(robot.velocity != STILL for robot in world.robots):
            return 0
        # With the planner down nobody is sent out, though a collector may be finishing its trip.
        idle_until_s = self._base_station.idle_until_s - _LEAP_S
        if "planner" in self._held and not any(r.trip and r.powered for r in world.robots):
            idle_until_s = math.inf
        until_s = min(idle_until_s, world.calm_until_s(), world.now_s + _LEAP_S) // 1
        return max(0, round((until_s - world.now_s) / STEP_S))

    def _has_passed(self, every_s: int) -> bool:
        """Whether the last step took the clock to a multiple of that, or past one."""
        return self._before_s // every_s != self._world.now_s // every_s

    def _step(self, leap: int = 0) -> None:
        world = self._world
        self._exchange_bytes()
        self._before_s = world.now_s
        for steps in [leap] if leap else [1] * self._move_bodies():
            world.step(steps)
        self._hold_down(world.faults.processes_down)
        for ports in self._ports.values():
            ports.deliver()
        self._publish()
        self._stepped_s = time.monotonic()

    def _move_bodies(self) -> int:
        """Gives how many steps the world is to take. Built-in robots move as it takes them."""
        return 1

    def _publish(self) -> None:
        world = self._world
        # One nanosecond on, since a ROS time of zero means that no clock has been heard.
        seconds, nanoseconds = divmod(round(world.now_s * 1e9) + 1, 10**9)
        stamp = Time(sec=seconds, nanosec=nanoseconds)
        self._clock_publisher.publish(Clock(clock=stamp))
        supplies = world.take_supplies(every_sensor=self._has_passed(_FULL_SUPPLY_EVERY_S))
        links = (tuple(sorted(world.links_down)), tuple(sorted(world.orders_lost)))
        if supplies or links != self._links_told:
            self._links_told = links
            self._world_publisher.publish(to_ros(WorldState(tuple(supplies), *links)))
        gauge_is_due = self._has_passed(self._scenario.simulation.gauge_every_s)
        for base in self._bases:
            base.publish_battery(stamp, is_due=gauge_is_due)
            base.publish_hold()
            base.publish_odometry(stamp)
        self._published_s = time.monotonic()

    def _exchange_bytes(self) -> None:
        air, now_s = self._world.air, self._world.now_s
        for ports in self._ports.values():
            self._sensor_radio.write(ports.take_requests())
        air.from_sensors(now_s, self._sensor_radio.read())
        give_up_s = time.monotonic() + (0 if "sensors" in self._held else _PATIENCE_S)
        while air.unanswered and time.monotonic() < give_up_s and not self.done:
            air.from_sensors(now_s, self._sensor_radio.read(wait_s=_REPEAT_EVERY_S))
        air.unanswered.clear()

    def _hold_down(self, processes: set[str]) -> None:
        """Kills each process, and holds its store's lock so that its successor has to wait."""
        for name in self._held.keys() - processes:
            self._held.pop(name).release()
            if not self._has_hardware:  # How long this computer takes to start it is no fault.
                self._gate.expect_restart(name)
                for base in self._bases:
                    base.driven &= base.name != name
        for name in processes - self._held.keys():
            lock = self._held[name] = ProcessLock(self._folder.state_file(name))
            while not lock.seize() and not self.done:
                time.sleep(0.01)
            for base in self._bases:
                base.driven &= base.name != name


if __name__ == "__main__":
    run(SimulatorNode)
