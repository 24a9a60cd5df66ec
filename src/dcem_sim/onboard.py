"""In virtual time, what the driver's node does under ROS: it joins a mission to its robot."""

import math

from dcem_core.scenario.schema import Scenario
from dcem_mdc_driver.docking.contact_dock import ContactDock
from dcem_mdc_driver.mission.bulletin import Bulletin
from dcem_mdc_driver.mission.mission import Mission
from dcem_mdc_driver.mission.signals import Inputs
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.motion.localiser import compose, invert
from dcem_mdc_driver.safety.guard import Guard
from dcem_sim.world import lidar
from dcem_sim.world.world import World


class Onboard:
    def __init__(self, mission: Mission, world: World, index: int, scenario: Scenario) -> None:
        self.mission = mission
        self.bulletin = Bulletin(mission)
        self.is_handing_over = False
        self._world, self._index, self._robot = world, index, world.robots[index]
        self._gauge_every_s = scenario.simulation.gauge_every_s
        self._charger_reply, self._velocity, self._was_held = b"", STILL, False
        self._base_heard_s = -math.inf
        # AMCL keeps its last pose for a driver that restarts.
        self._origin = compose(self._robot.pose, invert(self._robot.odometry))

    @property
    def is_under_way(self) -> bool:
        return self._robot.trip is not None and not self.mission.halt

    @property
    def has_fix(self) -> bool:
        return self._robot.has_fix(self._world.now_s)

    def find_robot(self) -> None:
        """After the world's list of them has changed."""
        self._index = self._world.robots.index(self._robot)

    def repeat_command(self) -> None:
        self._robot.command(self._world.now_s, self._velocity)

    def wake_s(self, next_second_s: float) -> float:
        wake_s = self.mission.wake_s
        is_held = self._world.is_held(self._robot)
        if (
            self.is_handing_over
            or self._world.air.is_busy_for(self._index)
            or is_held != self._was_held
            or (self.mission.is_driving and self._world.is_near_obstacle(self._robot))
        ):
            wake_s = -math.inf
        if wake_s < math.inf and self.mission.idle:
            return next_second_s if wake_s <= next_second_s else math.ceil(wake_s)
        return wake_s

    def step(self) -> bytes:
        """Gives what the sensors hear of its radio."""
        world, robot, mission = self._world, self._robot, self.mission
        now_s, name = world.now_s, robot.model.id
        plugged, has_gauge = name not in world.unplugged, name not in world.dead_gauges
        pose, odometry = robot.pose, None
        if robot.drift:
            odometry = robot.drift.odometry
            if fix := robot.take_fix(now_s):
                self._origin = compose(fix, invert(odometry))
            pose = compose(self._origin, odometry)
        if robot.dock and mission.docking and isinstance(mission.docking.back_end, ContactDock):
            mission.docking.back_end.contact = robot.dock.charges if has_gauge else None
        self._was_held = world.is_held(robot)
        if name not in world.links_down and "planner" not in world.faults.processes_down:
            self._base_heard_s = now_s
        heard = world.air.to_collector(now_s, self._index)
        inputs = Inputs(
            now_s,
            pose if robot.powered else None,
            heard if plugged else b"",
            self._charger_reply,
            radio_ok=plugged,
            may_move=not self._was_held,
            odometry=odometry and odometry.point,
            has_gauge=has_gauge,
            base_heard_s=self._base_heard_s,
        )
        self._velocity, radio, charger = mission.step(inputs)
        if self._velocity.linear_mps and world.is_near_obstacle(robot):
            self._velocity = self._guarded(self._velocity)
        robot.command(now_s, self._velocity)
        self._charger_reply = robot.charger.receive(now_s, charger) if charger and plugged else b""
        if now_s % self._gauge_every_s == 0 and robot.powered and has_gauge:
            mission.endurance.measure_battery(robot.battery.gauge_j)
        return world.air.from_collector(now_s, self._index, radio) if radio and plugged else b""

    def _guarded(self, velocity: Velocity) -> Velocity:
        """The guard looks only at obstacles here, since the driver knows of everything else."""
        world, guard = self._world, Guard(self._robot.model, self._world.hardware)
        guard.see(
            world.now_s,
            world.scan(self._robot, obstacles_only=True).tolist(),
            first_rad=0.0,
            step_rad=lidar.STEP_RAD,
            least_m=lidar.LEAST_M,
            most_m=lidar.MOST_M,
        )
        guard.command(world.now_s, velocity)
        return guard.decide(world.now_s)[0]
