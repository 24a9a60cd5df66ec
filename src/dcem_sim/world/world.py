"""The field as it truly is. It obeys velocity commands and serial bytes, and believes no node."""

import itertools
import math
from typing import TYPE_CHECKING

from dcem_core.model import energy
from dcem_core.run.messages import SensorSupply
from dcem_core.run.truth import DrivenTrip, Truth
from dcem_core.scenario.schema import FaultKind, Scenario
from dcem_core.space.geometry import Pose
from dcem_core.space.layout import berth_reach_m, lay_out
from dcem_link.frames import address_of
from dcem_sim.world.air import Air
from dcem_sim.world.faults import FaultSchedule
from dcem_sim.world.real_robot import RealRobot
from dcem_sim.world.robot import Robot
from dcem_sim.world.sensor import WorldSensor

if TYPE_CHECKING:
    from dcem_core.space.floor import Floor

STEP_S = energy.CONTROL_PERIOD_S


class World:
    def __init__(self, scenario: Scenario, robot_kind: type[Robot] = Robot) -> None:
        self._scenario = scenario
        self._layout = lay_out(scenario)
        self._steps = 0
        self.now_s = 0.0
        self.robots = [
            (RealRobot if scenario.hardware.of(model.id).namespace else robot_kind)(
                scenario, model, berth
            )
            for model, berth in zip(scenario.collectors, self._layout.berths, strict=True)
        ]
        self.sensors = {address_of(s.id): WorldSensor(scenario, s) for s in scenario.sensors}
        roadmap = self._layout.roadmap
        self.air = Air(scenario, roadmap.floor if roadmap else None, self.robots, self.sensors)
        self.faults = FaultSchedule(scenario.simulation.faults)
        self.links_down: set[str] = set()
        self.unplugged: set[str] = set()
        self.orders_lost: set[str] = set()
        self.dead_gauges: set[str] = set()
        self._docks_holding: set[str] = set()
        self._dud_chargers: set[str] = set()
        self._charging_s = dict.fromkeys(self.robots, 0.0)
        self._longest_charge_s = 0.0
        self._least_separation_m = math.inf
        self._changed: dict[str, WorldSensor] = {}
        self._touching: set[tuple[str, str]] = set()
        self._against_wall: set[str] = set()
        self._collisions = 0
        self._trips: list[DrivenTrip] = []
        self._apply_faults()

    def step(self) -> None:
        for robot in self.robots:
            aim = robot.charger.aimed_at(self.now_s) if robot.powered else None
            self._charging_s[robot] = self._charging_s[robot] + STEP_S if aim else 0.0
            if robot.at_rest and not aim:
                continue
            if aim:
                self._longest_charge_s = max(self._longest_charge_s, self._charging_s[robot])
                self._charge(robot, self.sensors.get(aim))
            trip, was_at = robot.trip, robot.pose
            robot.step(self.now_s, STEP_S, charging=aim is not None, dock_m=self._dock_m(robot))
            if self._layout.roadmap and robot.pose.point != was_at.point:
                self._stop_at_walls(self._layout.roadmap.floor, robot, was_at)
            if robot.trip and not trip:
                self._trips.append(robot.trip)
            elif trip and not robot.trip and not robot.set_out:
                self._trips.remove(trip)  # It only shuffled on its berth.
        self._steps += 1
        self.now_s = round(self._steps * STEP_S, 6)
        if self._layout.separation_m:
            self._count_collisions()
        self._apply_faults()

    def is_held(self, robot: Robot) -> bool:
        return robot.model.id in self._docks_holding and robot.trip is None

    @property
    def has_supplies(self) -> bool:
        return bool(self._changed)

    @property
    def has_leaks(self) -> bool:
        """Whether a sensor's supply can have changed with nothing done to it."""
        return any(sensor.drain_factor != 1 for sensor in self.sensors.values())

    def take_supplies(self, *, every_sensor: bool) -> list[SensorSupply]:
        """The supplies of the sensors that were charged or struck by a fault, or of all."""
        sensors = list((self.sensors if every_sensor else self._changed).values())
        self._changed.clear()
        for sensor in sensors:
            sensor.run_until(self.now_s)
        return [sensor.supply() for sensor in sensors]

    def truth(self) -> Truth:
        simulated = [sensor for sensor in self.sensors.values() if not sensor.is_real]
        for sensor in simulated:
            sensor.run_until(self.now_s)
        return Truth(
            duration_s=self.now_s,
            spent_j=sum(robot.spent_j for robot in self.robots),
            collisions=self._collisions,
            stranded=[robot.model.id for robot in self.robots if robot.battery_j <= 0],
            destroyed=[robot.model.id for robot in self.robots if robot.lost],
            breaches=[(s.sensor.id, at_s) for s in simulated for at_s in s.breaches_s],
            trips=self._trips,
            used={robot.model.id: robot.used for robot in self.robots},
            lowest_j={sensor.sensor.id: sensor.lowest_j for sensor in simulated},
            faults=[(f.at_s, f.kind, f.target or "") for f in self.faults.begun_by(self.now_s)],
            awake_s={sensor.sensor.id: sensor.ledger.awake_s for sensor in simulated},
            least_separation_m=least_m
            if math.isfinite(least_m := self._least_separation_m)
            else None,
            longest_charge_s=self._longest_charge_s,
        )

    def _charge(self, robot: Robot, sensor: WorldSensor | None) -> None:
        if sensor is None or robot.model.id in self._dud_chargers or not robot.charger_works:
            return
        if math.dist(robot.pose.point, sensor.point) <= self._scenario.charging.range_m:
            sensor.charge(self.now_s, energy.received_w(self._scenario) * STEP_S)
            self._changed[sensor.sensor.id] = sensor

    def _dock_m(self, robot: Robot) -> float:
        dock_m = max(0.1, robot.model.speed_mps * STEP_S / 2)
        separation_m = self._layout.separation_m
        if (
            separation_m
            and math.dist(robot.pose.point, robot.berth) < 2 * separation_m
            and any(
                other is not robot and math.dist(other.pose.point, robot.berth) < 1.2 * separation_m
                for other in self.robots
            )
        ):
            return max(dock_m, berth_reach_m(self._layout))
        return dock_m

    def _stop_at_walls(self, floor: "Floor", robot: Robot, was_at: Pose) -> None:
        """Unknown space is as solid as a wall. Pushing on against one counts once."""
        name = robot.model.id
        if floor.touches(robot.pose.point, robot.model.radius_m):
            robot.pose = Pose(*was_at.point, robot.pose.yaw_rad)
            self._collisions += name not in self._against_wall
            self._against_wall.add(name)
        elif math.dist(robot.pose.point, was_at.point) > 0.005:
            self._against_wall.discard(name)

    def _count_collisions(self) -> None:
        touching = set()
        for one, other in itertools.combinations(self.robots, 2):
            apart_m = math.dist(one.pose.point, other.pose.point)
            self._least_separation_m = min(self._least_separation_m, apart_m)
            if apart_m < one.model.radius_m + other.model.radius_m:
                touching.add((one.model.id, other.model.id))
        self._collisions += len(touching - self._touching)
        self._touching = touching

    def _apply_faults(self) -> None:
        faults = self.faults
        if not faults.advance(self.now_s):
            return
        self.links_down = faults.targets(FaultKind.LINK_DOWN)
        self.unplugged = faults.targets(FaultKind.SERIAL_UNPLUG)
        self.orders_lost = faults.targets(FaultKind.ORDERS_LOST)
        self.dead_gauges = faults.targets(FaultKind.GAUGE_DEAD)
        self._docks_holding = faults.targets(FaultKind.HELD_ON_DOCK)
        self._dud_chargers = faults.targets(FaultKind.CHARGER_FAULT)
        lost = faults.targets(FaultKind.COLLECTOR_LOST)
        for robot in self.robots:
            robot.lost = robot.model.id in lost
        dead = faults.targets(FaultKind.SENSOR_DEAD, FaultKind.SENSOR_RESTART)
        for sensor in self.sensors.values():
            name = sensor.sensor.id
            sensor.run_until(self.now_s)
            sensor.holds_j = sensor.sensor.battery_j / max(
                1.0, faults.factor(FaultKind.SENSOR_WORN, name)
            )
            drain_factor = self._scenario.simulation.drain_factor
            drain_factor *= faults.factor(FaultKind.SENSOR_DRAIN, name)
            if (sensor.drain_factor, sensor.working) != (drain_factor, name not in dead):
                sensor.drain_factor, sensor.working = drain_factor, name not in dead
                self._changed[name] = sensor
