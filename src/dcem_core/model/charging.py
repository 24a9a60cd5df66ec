"""What plans, the supervisor and a visit count on when a sensor is charged."""

import math
from typing import NamedTuple

from dcem_core.model import energy, waking
from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import Collector, Scenario, Sensor
from dcem_core.space.layout import Layout

_LEVEL_NOISE_SHARE = 0.0035
"""A level comes from a voltage, and 3 mV is this share of a lithium cell's range."""
_AFFORDABLE_SHARE = 0.1
"""A sensor is kept awake under a charger only if that takes less of what arrives."""
_POLLS_PER_CHARGE = 3
"""To greet it, to see that charge arrives, and to see that it is done."""


class ChargeRate(NamedTuple):
    power_w: float
    """Into the battery, less what it takes to stay awake meanwhile."""
    overhead_s: float = 0.0
    """What each charge takes besides: facing the sensor, and making up for waking it."""
    poll_j: float = 0.0
    """What it costs the sensor to be asked for its level, if it sleeps in between."""


def charge_rates(scenario: Scenario, layout: Layout) -> list[ChargeRate]:
    """For each sensor, from where the layout has robots stop for it."""
    charging, robots = scenario.charging, scenario.collectors
    radius_m = min(robot.radius_m for robot in robots)
    facing_s = max(map(_quarter_turn_s, robots)) if charging.table and radius_m else 0.0
    rates = []
    for sensor, stop in zip(scenario.sensors, layout.stops, strict=True):
        power_w = charging.dependable_w(math.dist(stop, (sensor.x, sensor.y)) - radius_m)
        rate = _while_waking(scenario, sensor, power_w)
        rates.append(rate._replace(overhead_s=rate.overhead_s + facing_s))
    return rates


def level_noise_j(sensor: Sensor) -> float:
    """The standard deviation to allow for in one reading of its level."""
    return _LEVEL_NOISE_SHARE * sensor.battery_j if math.isfinite(sensor.battery_j) else 0.0


def clear_change_j(sensor: Sensor) -> float:
    """Two readings that differ by more than this do not do so by chance."""
    return 3 * math.sqrt(2) * level_noise_j(sensor)


def why_it_starves(scenario: Scenario, sensor: Sensor, rate: ChargeRate) -> str:
    """If it would run down though every collector did nothing but charge it."""
    drain_w = energy.drain_w(scenario, sensor)
    if not drain_w or drain_w < rate.power_w * _charging_share(scenario, scenario.collectors[0]):
        return ""
    share = min(1.0, sum(_charging_share(scenario, robot) for robot in scenario.collectors))
    if drain_w < share * rate.power_w:
        return ""
    between_recharges = f", for {share:.0%} of the time between recharges" if share < 1 else ""
    return (
        f"it drains {drain_w:.3g} W, which is more than any robot could bring: "
        f"a charger gives it {rate.power_w:.3g} W{between_recharges}"
    )


def _charging_share(scenario: Scenario, robot: Collector) -> float:
    if math.isinf(robot.battery_j):
        return 1.0
    return 1 / (1 + energy.pause_s_per_j(robot) * (robot.idle_w + scenario.charging.power_w))


def _quarter_turn_s(robot: Collector) -> float:
    return math.pi / 2 / robot.turn_radps


def _while_waking(scenario: Scenario, sensor: Sensor, power_w: float) -> ChargeRate:
    if sensor.wakes_by is WakesBy.ALWAYS_ON or not power_w:
        return ChargeRate(power_w)
    poll_j = waking.poll_j(scenario.radio, sensor)
    if sensor.wakes_by is WakesBy.CHARGE or sensor.awake_w <= _AFFORDABLE_SHARE * power_w:
        left_w = max(0.0, power_w - sensor.awake_w)
        return ChargeRate(left_w, sensor.wake_s + poll_j / power_w)
    return ChargeRate(power_w, sensor.wake_s + _POLLS_PER_CHARGE * poll_j / power_w, poll_j)
