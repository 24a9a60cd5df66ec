"""How often the supervisor has to hear from the sensors, where it hears from them at all."""

import math

from dcem_core.model import energy
from dcem_core.scenario.schema import Scenario

REPORT_EVERY_S = 5
_LONGEST_GAP_S = 3600
_REPORTS_PER_CHARGE = 100
"""A drain ten times the usual is then seen before it has used up a reserve of 15%."""
_REPORTS_PER_TOUR = 360


def longest_report_gap_s(scenario: Scenario) -> int:
    """A round number. Virtual time sends no more than this asks."""
    lives_s = (
        energy.lasts_s(sensor.battery_j - sensor.e_min_j, energy.drain_w(scenario, sensor))
        for sensor in scenario.sensors
    )
    gap_s = min(lives_s, default=math.inf) / _REPORTS_PER_CHARGE
    if scenario.planning == "tours":  # A visit then charges for little more than one period.
        gap_s = min(gap_s * _REPORTS_PER_CHARGE, scenario.strictest_deadline_s) / _REPORTS_PER_TOUR
    return max(REPORT_EVERY_S, 10 * int(min(gap_s, _LONGEST_GAP_S) // 10))
