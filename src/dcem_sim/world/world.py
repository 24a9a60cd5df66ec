"""The field as it truly is. It obeys velocity commands and serial bytes, and believes no node."""

import math
from collections.abc import Collection

from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.run.messages import SensorSupply
from dcem_core.run.truth import DrivenTrip, Truth
from dcem_core.scenario.difference import is_another_berth
from dcem_core.scenario.schema import FaultKind, Scenario
from dcem_core.space.layout import berth_reach_m, lay_out, mooring_of
from dcem_link.frames import address_of
from dcem_mdc_driver.motion.detour import Disc
from dcem_mdc_driver.safety.hardware import hardware_of
from dcem_sim.world import lidar
from dcem_sim.world.air import Air
from dcem_sim.world.collisions import Collisions
from dcem_sim.world.faults import FaultSchedule
from dcem_sim.world.real_robot import RealRobot
from dcem_sim.world.robot import Robot
from dcem_sim.world.sensor import WorldSensor

STEP_S = CONTROL_PERIOD_S

# Around a fault, no step is left out; and for a while after any upset, no second.
_RESTLESS_S = 6.0
_UNSETTLED_S = 75.0
_OBSTACLE_MATTERS_WITHIN_S = 3.0
"""Of driving. Nearer than that, a guard may slow the robot."""


class World:
    def __init__(self, scenario: Scenario, robot_kind: type[Robot] = Robot) -> None:
        self._scenario = scenario
        self._layout = lay_out(scenario)
        self._steps = 0
        self.now_s = 0.0
        self.robots = [
            (RealRobot if scenario.hardware.of(model.id).namespace else robot_kind)(
                scenario, model, mooring_of(scenario, self._layout, index)
            )
            for index, model in enumerate(scenario.collectors)
        ]
        self.sensors = {address_of(s.id): WorldSensor(scenario, s) for s in scenario.sensors}
        self.hardware = hardware_of(scenario.preset)
        self._collisions = Collisions()
        self._survey()
        self.faults = FaultSchedule(scenario.simulation.faults)
        self.links_down: set[str] = set()
        self.unplugged: set[str] = set()
        self.orders_lost: set[str] = set()
        self.dead_gauges: set[str] = set()
        self._docks_holding: set[str] = set()
        self._dud_chargers: set[str] = set()
        self._charging_s = dict.fromkeys(self.robots, 0.0)
        self._longest_charge_s = 0.0
        self._changed: dict[str, WorldSensor] = {}
        self.has_supplies = False
        """Whether a sensor has been struck by a fault or has run flat, since they were taken."""
        self._next_flat_s = math.inf
        """Of a sensor that drains faster than it knows."""
        self._upset_s = 0.0
        self.is_restless = self.is_unsettled = True
        """Whether no step may now be left out, and whether no second may."""
        self._helpless_s: dict[Robot, float] = {}
        self._trips: dict[int, DrivenTrip] = {}
        self._former_sensors: dict[bytes, WorldSensor] = {}
        self._former_robots: list[Robot] = []
        self._held_up: set[Robot] = set()
        """A person does not set a robot down until those that are passing have gone."""
        self._apply_faults()

    def change(self, scenario: Scenario) -> list[Robot]:
        """Does what a person would do in the field. Gives the robots that are set down anew."""
        for sensor in self.sensors.values():
            sensor.run_until(self.now_s)
        self._scenario, self._layout = scenario, lay_out(scenario)
        self._former_sensors |= self.sensors
        former, self.sensors = self._former_sensors, {}
        for each in scenario.sensors:
            address = address_of(each.id)
            former.setdefault(address, WorldSensor(scenario, each, self.now_s))
            self.sensors[address] = former.pop(address)
            self.sensors[address].retune(scenario, each, self.now_s)

        known, self.robots, set_down = {r.model.id: r for r in self.robots}, [], []
        for index, model in enumerate(scenario.collectors):
            mooring = mooring_of(scenario, self._layout, index)
            robot = known.pop(model.id, None) or Robot(scenario, model, mooring)
            was = robot.model
            robot.retune(scenario, model)
            if was.recharge != model.recharge or is_another_berth(robot.moored_at, mooring.pose):
                robot.set_down(scenario, mooring)
                set_down.append(robot)
            if robot in set_down or robot not in self._charging_s:
                self._held_up.add(robot)
            self._charging_s.setdefault(robot, 0.0)
            self.robots.append(robot)
        self._former_robots += known.values()

        air = self.air
        self._survey()
        self.air.keep_modems_of(air)
        self._changed.clear()
        self._apply_faults(anew=True)
        self.is_restless = self.is_unsettled = self.has_supplies = True
        return set_down

    def calm_until_s(self) -> float:
        """Until then, many steps can be taken as one, if the robots' commands are kept up."""
        now_s = self.now_s
        until_s = min(self.faults.next_edge_s - _RESTLESS_S, self._next_flat_s)
        if self.is_restless:
            return now_s
        if self.is_unsettled:
            until_s = min(until_s, now_s // 1 + 1)
        for robot in self.robots:
            until_s = min(until_s, robot.calm_until_s(now_s))
            if aim := robot.charger.aimed_at(now_s):
                is_flat = aim in self.sensors and self.sensors[aim].level_j <= 0
                until_s = min(until_s, now_s if is_flat else robot.charger.off_at_s)
            if speed_mps := abs(robot.velocity.linear_mps):
                until_s = min(until_s, now_s + self._room_m(robot) / (2 * speed_mps))
        return until_s

    def is_near_obstacle(self, robot: Robot) -> bool:
        return bool(self._scenario.simulation.obstacles) and self._obstacle_room_m(robot) < 0

    def scan(self, robot: Robot, *, obstacles_only: bool = False) -> lidar.Ranges:
        obstacles = self._scenario.simulation.obstacles
        if obstacles_only:
            return lidar.scan(robot.pose, self.hardware, obstacles)
        others = (Disc(r.pose.point, r.model.radius_m) for r in self.robots if r is not robot)
        return lidar.scan(robot.pose, self.hardware, obstacles, others, self._floor)

    def step(self, steps: int = 1) -> None:
        """Several at once must end by `calm_until_s`."""
        began_s, self._steps = self.now_s, self._steps + steps
        self.now_s = round(self._steps * STEP_S, 6)
        were_at, has_moved = [robot.pose for robot in self.robots], self._steps == steps
        for robot in self.robots:
            pose, had_power, swaps = robot.pose, robot.powered, robot.swaps
            aim = robot.charger.aimed_at(began_s) if had_power else None
            if aim or not robot.rest(steps * STEP_S):
                self._step_robot(robot, aim, began_s, steps * STEP_S)
            has_moved |= robot.pose is not pose
            if robot.powered != had_power or robot.swaps != swaps:
                self._unsettle(robot)
        if has_moved and self._layout.separation_m:
            if self._held_up:
                self._held_up = set(filter(self._is_being_passed, self._held_up))
            moves = zip(self.robots, were_at, strict=True)
            self._collisions.check_pairs(move for move in moves if move[0] not in self._held_up)
        self._apply_faults()
        now_s = self.now_s
        self.has_supplies |= now_s >= self._next_flat_s
        is_near_fault = now_s >= self.faults.next_edge_s - _RESTLESS_S
        self.is_restless = is_near_fault or now_s < self._upset_s + _RESTLESS_S
        self.is_unsettled = is_near_fault or now_s < self._upset_s + _UNSETTLED_S

    def ask_for_batteries(self, collectors: Collection[str]) -> None:
        for robot in self.robots:
            robot.wants_battery = robot.model.id in collectors

    def is_held(self, robot: Robot) -> bool:
        return robot.model.id in self._docks_holding and robot.trip is None

    def take_supplies(self, *, every_sensor: bool) -> list[SensorSupply]:
        """Of all, or of the sensors that may have more or less than they think."""
        leaking = self.sensors.values() if self.has_supplies else self.air.addressed
        self._changed |= {s.sensor.id: s for s in leaking if s.drain_factor != 1 or s.sleeps}
        sensors = list((self.sensors if every_sensor else self._changed).values())
        for sensor in sensors:
            sensor.run_until(self.now_s)
        if every_sensor or self.has_supplies:
            flat_s = (s.flat_at_s for s in self.sensors.values() if s.drain_factor != 1)
            self._next_flat_s = min(flat_s, default=math.inf)
        self._changed.clear()
        self.air.addressed.clear()
        self.has_supplies = False
        return [sensor.supply() for sensor in sensors]

    @property
    def has_leaks(self) -> bool:
        """Whether a sensor's supply can have changed with nothing done to it."""
        return any(s.drain_factor != 1 or s.sleeps for s in self.sensors.values())

    def truth(self) -> Truth:
        for sensor in self.sensors.values():
            sensor.run_until(self.now_s)
        simulated = [s for s in (self._former_sensors | self.sensors).values() if not s.is_real]
        robots, least_m = self._former_robots + self.robots, self._collisions.least_separation_m
        return Truth(
            duration_s=self.now_s,
            spent_j=sum(robot.spent_j for robot in robots),
            collisions=self._collisions.count,
            stranded=[r.model.id for r in robots if r.battery.level_j <= 0 and not r.is_near_berth],
            destroyed=[robot.model.id for robot in robots if robot.lost],
            breaches=[(s.sensor.id, at_s) for s in simulated for at_s in s.breaches_s],
            trips=list(self._trips.values()),
            used={robot.model.id: robot.used for robot in robots},
            lowest_j={sensor.sensor.id: sensor.lowest_j for sensor in simulated},
            faults=[(f.at_s, f.kind, f.target or "") for f in self.faults.begun_by(self.now_s)],
            awake_s={sensor.sensor.id: sensor.ledger.awake_s for sensor in simulated},
            least_separation_m=least_m if math.isfinite(least_m) else None,
            longest_charge_s=self._longest_charge_s,
            swaps=sum(robot.swaps for robot in robots),
            rescues=[(robot.model.id, at_s) for robot, at_s in self._helpless_s.items()],
            rates_bps={s.sensor.id: s.ledger.rates_bps for s in simulated if s.ledger.rates_bps},
        )

    def _survey(self) -> None:
        scenario, roadmap = self._scenario, self._layout.roadmap
        self._floor = roadmap.floor if roadmap else None
        self.air = Air(scenario, self._floor, self.robots, self.sensors)
        sensors = (sensor.point for sensor in self.sensors.values())
        ground = self._floor or self._layout.fence
        self._collisions.survey(ground, scenario.simulation.obstacles, sensors)

    def _obstacle_room_m(self, robot: Robot) -> float:
        matters_m = _OBSTACLE_MATTERS_WITHIN_S * robot.model.speed_mps
        return self._collisions.obstacle_gap_m(robot) - matters_m

    def _room_m(self, robot: Robot) -> float:
        """How far it can drive with nothing to stop it or slow it."""
        room_m = self._obstacle_room_m(robot) if self._scenario.simulation.obstacles else math.inf
        if floor := self._floor:
            wall_m = floor.clearance_m(robot.pose.point) - robot.model.radius_m
            room_m = min(room_m, wall_m - floor.resolution_m)
        if fence := self._layout.fence:
            room_m = min(room_m, fence.clearance_m(robot.pose.point) - robot.model.radius_m)
        return room_m

    def _step_robot(self, robot: Robot, aim: bytes | None, began_s: float, step_s: float) -> None:
        self._charging_s[robot] = self._charging_s[robot] + step_s if aim else 0.0
        if aim:
            self._longest_charge_s = max(self._longest_charge_s, self._charging_s[robot])
            self._charge(robot, self.sensors.get(aim), step_s)
        trip, was_at = robot.trip, robot.pose
        robot.step(began_s, step_s, charging=aim is not None, home_m=self._home_m(robot))
        if robot.pose.point != was_at.point:
            self._collisions.check_move(robot, was_at)
        if robot.trip and not trip:
            self._trips[id(robot.trip)] = robot.trip
        elif trip and not robot.trip and not robot.set_out:
            del self._trips[id(trip)]  # It only shuffled on its berth.

    def _unsettle(self, robot: Robot) -> None:
        """A robot that is off at the end of a run needs a person. One that came back did not."""
        self._upset_s = self.now_s
        if robot.powered:
            self._helpless_s.pop(robot, None)
        else:
            self._helpless_s.setdefault(robot, self.now_s)

    def _charge(self, robot: Robot, sensor: WorldSensor | None, step_s: float) -> None:
        if sensor is None or robot.model.id in self._dud_chargers or not robot.charger_works:
            return
        sensor.stand_under(robot.pose, robot.model.radius_m, self.now_s, step_s)
        self._changed[sensor.sensor.id] = sensor

    def _home_m(self, robot: Robot) -> float:
        separation_m = self._layout.separation_m
        if robot.home_m < math.dist(robot.pose.point, robot.berth) < 2 * separation_m and any(
            other is not robot and math.dist(other.pose.point, robot.berth) < 1.2 * separation_m
            for other in self.robots
        ):
            return max(robot.home_m, berth_reach_m(self._layout))
        return robot.home_m

    def _is_being_passed(self, robot: Robot) -> bool:
        return any(
            other is not robot
            and other.trip
            and math.dist(other.pose.point, robot.berth) < self._layout.separation_m
            for other in self.robots
        )

    def _apply_faults(self, *, anew: bool = False) -> None:
        faults = self.faults
        if not (faults.advance(self.now_s) or anew):
            return
        blackout = {r.model.id for r in self.robots if faults.targets(FaultKind.POWER_CUT)}
        self.links_down = faults.targets(FaultKind.LINK_DOWN) | blackout
        self.unplugged = faults.targets(FaultKind.SERIAL_UNPLUG)
        self.orders_lost = faults.targets(FaultKind.ORDERS_LOST)
        self.dead_gauges = faults.targets(FaultKind.GAUGE_DEAD)
        self._docks_holding = faults.targets(FaultKind.HELD_ON_DOCK)
        self._dud_chargers = faults.targets(FaultKind.CHARGER_FAULT)
        lost = faults.targets(FaultKind.COLLECTOR_LOST)
        for robot in self.robots:
            name = robot.model.id
            robot.lost = name in lost
            if robot.dock:
                robot.dock.powered = name not in faults.targets(FaultKind.DOCK_DEAD) | blackout
                robot.dock.misses_all = name in faults.targets(FaultKind.DOCK_MISSES)
            self._unsettle(robot)
        dead = faults.targets(FaultKind.SENSOR_DEAD, FaultKind.SENSOR_RESTART)
        for sensor in self.sensors.values():
            name = sensor.sensor.id
            sensor.run_until(self.now_s)
            sensor.holds_j = sensor.sensor.battery_j / max(
                1.0, faults.factor(FaultKind.SENSOR_WORN, name)
            )
            range_m = self._scenario.radio_range_of(sensor.sensor)
            muffled_m = range_m / faults.factor(FaultKind.SENSOR_MUFFLED, name)
            sensor.radio_range_m = min(range_m, max(muffled_m, self._scenario.charging.range_m))
            drain_factor = self._scenario.simulation.drain_factor
            drain_factor *= faults.factor(FaultKind.SENSOR_DRAIN, name)
            if (sensor.drain_factor, sensor.working) != (drain_factor, name not in dead):
                sensor.drain_factor, sensor.working = drain_factor, name not in dead
                self._changed[name], self.has_supplies = sensor, True
