"""A sensor's battery and records as they truly are, apart from what the sensor node believes."""

import math
import random

from dcem_core.model import energy
from dcem_core.parts.boards import WakesBy
from dcem_core.run.messages import SensorSupply
from dcem_core.run.truth import Ledger
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_core.space.geometry import Pose, bearing_rad, wrapped_rad
from dcem_sim.world.slumber import Slumber


class WorldSensor:
    def __init__(self, scenario: Scenario, sensor: Sensor, now_s: float = 0.0) -> None:
        self.sensor = sensor
        self.point = (sensor.x, sensor.y)
        self.radio_range_m = scenario.radio_range_of(sensor)
        self.level_j = self.lowest_j = sensor.initial_j
        self.working = True
        self.is_real = any(real.id == sensor.id for real in scenario.hardware.sensors)
        """Then only its place, and the faults played on it, mean anything here."""
        self.drain_factor = scenario.simulation.drain_factor
        self.holds_j = sensor.battery_j
        """The level up to which it takes charge."""
        self.ledger = Ledger(sensor, [])
        self.breaches_s = [now_s] if sensor.initial_j < sensor.e_min_j else []
        """When the level went below `e_min`."""
        self._received_j = 0.0
        self._leaked_j = 0.0
        self._now_s = now_s
        self._set_up(scenario)

    def retune(self, scenario: Scenario, sensor: Sensor, now_s: float) -> None:
        """It has been off since it last ran."""
        was, self.sensor, self.point, self._now_s = self.sensor, sensor, (sensor.x, sensor.y), now_s
        if sensor.data_rate_bps != was.data_rate_bps:
            rates_bps = self.ledger.rates_bps or [(0.0, was.data_rate_bps)]
            self.ledger = Ledger(
                sensor, self.ledger.awake_s, [*rates_bps, (now_s, sensor.data_rate_bps)]
            )
        self.level_j = min(self.level_j, sensor.battery_j)
        if was.e_min_j <= self.level_j < sensor.e_min_j:
            self.breaches_s.append(now_s)
        self._set_up(scenario)

    def supply(self) -> SensorSupply:
        return SensorSupply(
            self.sensor.id,
            self.working,
            self._received_j,
            self._leaked_j,
            self.ledger.sensed_bits(),
        )

    @property
    def flat_at_s(self) -> float:
        if not self.working or self.level_j <= 0:
            return math.inf
        return self._now_s + energy.lasts_s(self.level_j, self._sensing_w * self.drain_factor)

    def run_until(self, now_s: float) -> None:
        since_s, flat_at_s, self._now_s = self._now_s, self.flat_at_s, now_s
        if self.working and self.level_j > 0:
            self.ledger.note_awake(since_s, min(now_s, flat_at_s))
            self._drain(self._sensing_w * (now_s - since_s), since_s)

    def hears(self, now_s: float, *, is_call: bool) -> bool:
        """A frame for it has arrived, which may be a call to wake. Whether it is listening."""
        if self._slumber is None:
            return True
        if is_call:
            self._stay_awake(now_s, self._slumber.hear_call(now_s))
        elif self._slumber.listens(now_s):
            self._stay_awake(now_s, self._slumber.stay_up(now_s))
        return self._slumber.listens(now_s)

    def transmit(self, now_s: float, bits: int, until_s: float) -> None:
        self.run_until(now_s)
        self._drain(bits * self._transmit_j_per_bit, now_s)
        if self._slumber:
            self._stay_awake(now_s, self._slumber.stay_up(until_s))

    def stand_under(self, pose: Pose, radius_m: float, now_s: float, step_s: float) -> None:
        """The step that ends now, with the charger of a robot at `pose` aimed at it."""
        charging = self._charging
        if not charging.table and math.dist(pose.point, self.point) > charging.range_m:
            return
        # Rounded, so that a pose's last digits, which skipping steps can change, do not count.
        gap_m = round(math.dist(pose.point, self.receiver_at) - radius_m, 3)
        off_rad = round(wrapped_rad(bearing_rad(pose.point, self.receiver_at) - pose.yaw_rad), 3)
        power_w = self._charge_factor * charging.received_w(gap_m, off_rad if radius_m else 0.0)
        if self._slumber and power_w > self.sensor.awake_w:
            self._stay_awake(now_s, self._slumber.feel_charge(now_s - step_s, now_s))
        self.charge(now_s, power_w * step_s)

    def charge(self, now_s: float, amount_j: float) -> None:
        self.run_until(now_s)
        amount_j = max(0.0, min(amount_j, self.holds_j - self.level_j))
        self.level_j += amount_j
        self._received_j += amount_j

    def _set_up(self, scenario: Scenario) -> None:
        sensor, simulation = self.sensor, scenario.simulation
        self._sensing_w = energy.sensing_w(sensor)
        self._transmit_j_per_bit = energy.transmit_j_per_bit(scenario)
        self._charging, self._charge_factor = scenario.charging, simulation.charge_factor
        self.sleeps = sensor.wakes_by is not WakesBy.ALWAYS_ON and not self.is_real
        self._slumber = Slumber(scenario, sensor) if self.sleeps else None
        chance = random.Random(f"{simulation.seed}:{sensor.id}:place")
        x, y = (chance.gauss(each, simulation.placement_error_m) for each in self.point)
        self.receiver_at = (x, y)

    def _stay_awake(self, now_s: float, time_s: float) -> None:
        """The sensor node knows nothing of sleep, so all of this reaches it as a leak."""
        self.run_until(now_s)
        level_j, leaked_j = self.level_j, self._leaked_j
        self._drain(self.sensor.awake_w * time_s, now_s)
        self._leaked_j = leaked_j + level_j - self.level_j

    def _drain(self, modelled_j: float, since_s: float) -> None:
        wanted_j = modelled_j * self.drain_factor
        headroom_j = self.level_j - self.sensor.e_min_j
        if 0 <= headroom_j < wanted_j and self.level_j > 0:
            self.breaches_s.append(since_s + (self._now_s - since_s) * headroom_j / wanted_j)
        used_j = min(wanted_j, self.level_j)
        self.level_j -= used_j
        self.lowest_j = min(self.lowest_j, self.level_j)
        self._leaked_j += used_j * (1 - 1 / self.drain_factor)
