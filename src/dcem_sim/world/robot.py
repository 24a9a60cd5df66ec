"""A differential-drive robot and its battery, as they truly are."""

import math

from dcem_core.model import energy
from dcem_core.run.truth import DrivenTrip
from dcem_core.scenario.schema import Collector, Scenario
from dcem_core.space.geometry import Point, Pose, offset, wrapped_rad
from dcem_link.charger import ChargerSwitch
from dcem_mdc_driver.motion.follower import STILL, Velocity, ramp


class Robot:
    command_timeout_s = 0.5
    """As on a TurtleBot 4."""

    def __init__(self, scenario: Scenario, model: Collector, berth: Point) -> None:
        self.model = model
        self.berth = berth
        self.pose = Pose(*berth, 0.0)
        self.velocity = STILL
        self.battery_j = model.battery_j
        self.spent_j = 0.0
        self.used = dict.fromkeys(("distance_m", "time_s", "charging_s", "received_bits"), 0.0)
        self.charger = ChargerSwitch()
        self.charger_works = True
        self.trip: DrivenTrip | None = None
        self.set_out = False
        """Whether its latest trip has taken it off the dock, or charged a sensor."""
        self.lost = False
        self._scenario = scenario
        self._command = STILL
        self._commanded_s = -math.inf
        self._parked_s = 0.0

    @property
    def odometry(self) -> Pose:
        """Odometry starts at zero on the berth, as a real base's does."""
        return Pose(self.pose.x - self.berth[0], self.pose.y - self.berth[1], self.pose.yaw_rad)

    @property
    def powered(self) -> bool:
        return self.battery_j > 0 and not self.lost

    @property
    def at_rest(self) -> bool:
        """Parked, full and told to stay so: a step would change nothing."""
        return not self.trip and self._command == STILL and self.battery_j == self.model.battery_j

    def command(self, now_s: float, velocity: Velocity) -> None:
        if all(map(math.isfinite, velocity)):
            self._command, self._commanded_s = velocity, now_s

    def step(self, now_s: float, step_s: float, *, charging: bool, dock_m: float) -> None:
        """Moves on from `now_s`. Standing within `dock_m` of the berth counts as parked."""
        distance_m = self._move(now_s, step_s)
        docked = math.dist(self.pose.point, self.berth) <= dock_m
        if docked and self.velocity == STILL and not charging:
            if self.trip:
                self.trip.home, self.trip = True, None
            self._parked_s += step_s
            if self._parked_s >= self.model.turnaround_s:
                self.battery_j = self.model.battery_j
            return
        if self.lost:
            return
        self._parked_s = 0.0
        if not self.trip:
            self.trip, self.set_out = DrivenTrip(self.model.id, now_s), False
        self.set_out |= charging or not docked
        self.trip.time_s += step_s
        self.trip.distance_m += distance_m
        self.spend(distance_m=distance_m, time_s=step_s, charging_s=step_s if charging else 0.0)

    def spend(self, **uses: float) -> None:
        """Takes any of the amounts in `used`."""
        for use, amount in uses.items():
            self.used[use] += amount
        modelled_j = energy.collector_energy_j(self._scenario, self.model, **uses)
        used_j = min(self.battery_j, modelled_j * self._scenario.simulation.drain_factor)
        self.battery_j -= used_j
        self.spent_j += used_j
        if self.trip:
            self.trip.energy_j += used_j

    def _wanted(self, now_s: float) -> Velocity:
        """As much of its last command as the base can and will obey."""
        if not self.powered or now_s - self._commanded_s > self.command_timeout_s:
            return STILL
        model, (linear_mps, angular_radps) = self.model, self._command
        return Velocity(
            max(-model.speed_mps, min(model.speed_mps, linear_mps))
            * self._scenario.simulation.speed_factor,
            max(-model.turn_radps, min(model.turn_radps, angular_radps)),
        )

    def _move(self, now_s: float, step_s: float) -> float:
        wanted = self._wanted(now_s)
        if wanted == self.velocity == STILL:
            return 0.0
        self.velocity = ramp(self.model, self.velocity, wanted, step_s)
        distance_m = self.velocity.linear_mps * step_s
        turn_rad = self.velocity.angular_radps * step_s
        x, y = offset(self.pose.point, self.pose.yaw_rad + turn_rad / 2, distance_m)
        self.pose = Pose(x, y, wrapped_rad(self.pose.yaw_rad + turn_rad))
        return abs(distance_m)
