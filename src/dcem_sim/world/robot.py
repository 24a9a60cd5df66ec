"""A differential-drive robot, with its battery and its dock, as it truly is."""

import math

from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.model import energy
from dcem_core.run.truth import DrivenTrip
from dcem_core.scenario.schema import Collector, Scenario
from dcem_core.space.geometry import Point, Pose
from dcem_core.space.layout import STAGING_M, Mooring
from dcem_link.charger import ChargerSwitch
from dcem_mdc_driver.motion.follower import STILL, Velocity, ramp
from dcem_mdc_driver.motion.localiser import compose, invert
from dcem_sim.world.battery import Battery
from dcem_sim.world.dock import CAPTURE_M, Dock
from dcem_sim.world.drift import Drift, moved

_FIX_EVERY_S, _FIX_AMONG_WALLS_EVERY_S = 10, 2
_FIX_EVERY_M = 3.2
"""A rover that is fast has a GPS receiver, which gives a fix each second."""
_FLAT_NOTICE_S = 10.0
_NAV2_PARKS_WITHIN_M = 0.3
"""Its tolerance, and the error of a real AMCL."""


class Robot:
    command_timeout_s = 0.5
    """As on a TurtleBot 4."""

    def __init__(self, scenario: Scenario, model: Collector, mooring: Mooring) -> None:
        simulation = scenario.simulation
        self.model = model
        self.velocity = STILL
        self.battery = Battery(model.battery_j, simulation)
        self.set_down(scenario, mooring)
        self.spent_j = 0.0
        self.used = dict.fromkeys(("distance_m", "time_s", "charging_s", "received_bits"), 0.0)
        self.charger = ChargerSwitch()
        self.charger_works = True
        self.trip: DrivenTrip | None = None
        self.set_out = False
        """Whether its latest trip has taken it away from its berth, or charged a sensor."""
        self.lost = False
        self.wants_battery = False
        """Whether a person has been asked for one. Under tours they come after every trip."""
        self.swaps = 0
        self._scenario = scenario
        self._command = STILL
        self._commanded_s = -math.inf
        self._waited_s = 0.0
        self._has_toured = False
        self._rests_at: Pose | None = None

    def set_down(self, scenario: Scenario, mooring: Mooring) -> None:
        """On its berth, with its odometry at zero."""
        model, simulation = self.model, scenario.simulation
        self.pose = self.moored_at = mooring.pose
        self.berth: Point = mooring.staging
        self.home_m = step_m = max(0.1, model.speed_mps * CONTROL_PERIOD_S / 2)
        """Standing this near to its berth counts as parked."""
        if model.navigation == "nav2":
            self.home_m = max(self.home_m, _NAV2_PARKS_WITHIN_M)
        self.dock: Dock | None = None
        if model.recharge == "dock":
            seed = f"{simulation.seed}:{model.id}"
            self.dock = Dock(mooring, step_m, simulation.dock_miss, seed)
            self.berth, self.home_m = mooring.pose.point, max(self.home_m, 1.3 * CAPTURE_M)
        self.drift: Drift | None = None
        if simulation.has_fixes:
            every_s = _FIX_AMONG_WALLS_EVERY_S if scenario.map else _FIX_EVERY_S
            every_s = min(every_s, max(1, int(_FIX_EVERY_M / model.speed_mps)))
            self.drift = Drift(simulation, model.id, every_s)
        self._odometry_frame = invert(mooring.pose)

    def retune(self, scenario: Scenario, model: Collector) -> None:
        self._scenario, self.model = scenario, model
        self.battery.resize(model.battery_j)

    @property
    def odometry(self) -> Pose:
        """Odometry starts at zero on the berth, as a real base's does."""
        return self.drift.odometry if self.drift else compose(self._odometry_frame, self.pose)

    @property
    def powered(self) -> bool:
        return self.battery.level_j > 0 and not self.lost

    @property
    def is_near_berth(self) -> bool:
        return math.dist(self.pose.point, self.berth) <= self.home_m + STAGING_M

    def command(self, now_s: float, velocity: Velocity) -> None:
        if math.isfinite(velocity.linear_mps + velocity.angular_radps):
            self._command, self._commanded_s = velocity, now_s

    def has_fix(self, now_s: float) -> bool:
        drift = self.drift
        return bool(drift and drift.wants_fix and now_s % drift.fix_every_s == 0 and self.powered)

    def take_fix(self, now_s: float) -> Pose | None:
        """What a localiser says at this moment, if anything."""
        return self.drift.fix(self.pose) if self.drift and self.has_fix(now_s) else None

    def rest(self, step_s: float) -> bool:
        """Takes a step in which it only stands at its berth, if this is one."""
        if self.trip or self._command != STILL or self.pose is not self._rests_at:
            return False
        self._park(step_s)
        return True

    def calm_until_s(self, now_s: float) -> float:
        """How long it goes on just as it is, if its last command is kept up."""
        if self.velocity.angular_radps or self.velocity != self._wanted(now_s):
            return now_s
        if (
            self.dock
            and self.dock.charges
            and self.powered
            and not (self.drift and self.drift.wants_fix)
        ):
            return math.inf
        if self.velocity != STILL and self._commanded_s < now_s:
            return now_s
        model, until_s = self.model, math.inf
        if self._is_being_swapped and not self.trip:
            until_s = now_s + model.turnaround_s - self._waited_s
        if not self.powered:
            return now_s if self.dock and self.dock.charges and not self.lost else until_s
        draw_w = model.parked_w if self.dock is None else model.idle_w * (not self.dock.charges)
        if self.trip:
            draw_w = 2 * energy.driving_w(model) * max(1.0, self._scenario.simulation.move_factor)
            draw_w += self._scenario.charging.power_w
            until_s = min(until_s, _next_s(now_s, self._scenario.simulation.gauge_every_s))
        if self.drift and (self.drift.wants_fix or self.trip):
            until_s = min(until_s, _next_s(now_s, self.drift.fix_every_s))
        draw_w *= self._scenario.simulation.drain_factor
        return min(until_s, now_s + energy.lasts_s(self.battery.level_j, draw_w) - _FLAT_NOTICE_S)

    def step(self, now_s: float, step_s: float, *, charging: bool, home_m: float) -> None:
        """Moves on from `now_s`. Standing within `home_m` of the berth counts as parked."""
        distance_m = self._move(now_s, step_s)
        standing = self.velocity == STILL
        if self.dock:
            self.dock.follow(self.pose, standing=standing)
        at_home = math.dist(self.pose.point, self.berth) <= home_m
        if at_home and standing and not charging:
            if self.trip:
                self.trip.home, self.trip = True, None
                self._has_toured |= self.set_out
            self._park(step_s)
            self._rests_at = self.pose
            return
        if self.lost or (standing and not self.powered and self.trip):
            return
        self._waited_s = 0.0
        if not self.trip:
            self.trip, self.set_out = DrivenTrip(self.model.id, now_s), False
        if not self.set_out:
            self.set_out = charging or not (self.is_near_berth if self.dock else at_home)
        self.trip.time_s += step_s
        self.trip.distance_m += distance_m
        self.spend(distance_m, step_s, step_s if charging else 0.0)

    def spend(
        self,
        distance_m: float = 0.0,
        time_s: float = 0.0,
        charging_s: float = 0.0,
        received_bits: float = 0.0,
    ) -> None:
        used = self.used
        used["distance_m"] += distance_m
        used["time_s"] += time_s
        used["charging_s"] += charging_s
        used["received_bits"] += received_bits
        self._draw(
            energy.collector_energy_j(
                self._scenario,
                self.model,
                distance_m=distance_m * self._scenario.simulation.move_factor,
                time_s=time_s,
                charging_s=charging_s,
                received_bits=received_bits,
            )
        )

    @property
    def _is_being_swapped(self) -> bool:
        is_asked = self.wants_battery or (self._has_toured and self._scenario.planning == "tours")
        return is_asked and self.dock is None and not self.battery.is_full

    def _draw(self, modelled_j: float) -> None:
        used_j = self.battery.draw(modelled_j * self._scenario.simulation.drain_factor)
        self.spent_j += used_j
        if self.trip:
            self.trip.energy_j += used_j

    def _park(self, step_s: float) -> None:
        model, battery = self.model, self.battery
        if self.dock and self.dock.charges:
            battery.charge(model.dock_w * self._scenario.simulation.dock_factor, step_s)
        elif self.dock and self.powered:
            self.spend(time_s=step_s)
        elif self.dock is None:
            is_due = self._is_being_swapped
            self._waited_s = self._waited_s + step_s if is_due else 0.0
            self._draw(model.parked_w * step_s * self.powered)
            if is_due and self._waited_s >= model.turnaround_s - 1e-6:
                battery.level_j, self.swaps = battery.capacity_j, self.swaps + 1
                self._has_toured = self.wants_battery = False

    def _wanted(self, now_s: float) -> Velocity:
        """As much of its last command as the base can and will obey."""
        if self._command == STILL or not self.powered:
            return STILL
        if now_s - self._commanded_s > self.command_timeout_s:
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
        if wanted != self.velocity:
            self.velocity = ramp(self.model, self.velocity, wanted, step_s)
        distance_m = self.velocity.linear_mps * step_s
        turn_rad = self.velocity.angular_radps * step_s
        self.pose = (self.drift.move if self.drift else moved)(self.pose, distance_m, turn_rad)
        return abs(distance_m)


def _next_s(now_s: float, every_s: int) -> float:
    return (now_s // every_s + 1) * every_s
