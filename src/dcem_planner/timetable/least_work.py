"""What every timetable has to spend, in the long run.

Each need has a least frequency. A line or a closed curve with a need beyond it, and the berths on
this side, is crossed twice as often as that. So the driving is at least each of three sums: over
rings round the berths, over all straight lines (Cauchy and Crofton's formula), and over moats grown
round the needs (Jünger and Pulleyblank's). They suit one far group, wide radio ranges, and many
close calls.
"""

import math
from typing import NamedTuple

import numpy as np

from dcem_core.model import energy
from dcem_planner.routing.auto.bounds import spanning_tree
from dcem_planner.routing.distances import Floats, Indices, Points, as_points
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.needs import Needs

_DIRECTIONS = 60
_MOST_IN_MOATS = 1200
_SLACK = 1 + 1e-7


class LeastWork(NamedTuple):
    power_w: float
    collectors: float
    """How many are out on trips, on average."""


class Reach:
    """From where each need can be met, were there no walls."""

    def __init__(self, field: FieldModel, needs: Needs, margin_m: float) -> None:
        sensors = as_points((sensor.x, sensor.y) for sensor in field.scenario.sensors)
        self.centres = np.tile(sensors, 2)
        beside_m = np.tile(np.abs(as_points(field.layout.stops) - sensors), 2)
        ranges_m = np.where(needs.is_charge, field.scenario.charging.range_m, needs.range_m)
        self.radii_m = np.maximum(ranges_m - margin_m, beside_m).clip(max=1e12)
        away_m = np.full(len(self.centres), np.inf)
        for berth in set(field.berths):
            away_m = np.minimum(away_m, np.abs(self.centres - berth))
        self.away_m: Floats = np.maximum(0, away_m - self.radii_m)
        """From the nearest berth."""
        self.away_s: Floats = self.away_m / max(robot.speed_mps for robot in field.robots)


def least_work(field: FieldModel, reserve: float, margin_m: float) -> LeastWork:
    """With that reserve of each deadline, and that margin. Each need must be possible alone."""
    scenario, robots = field.scenario, field.robots
    table = Needs(scenario, field.rates, reserve=0)
    reach, needs = Reach(field, table, margin_m), table.all
    if not needs.size:
        return LeastWork(0.0, 0.0)
    rates_hz = 1 / np.minimum(table.wait_s, (1 - reserve) * table.age_s - reach.away_s).clip(1e-9)
    # A sensor that is on the charger is not running down.
    rates_hz *= np.where(table.is_charge, (1 - table.s_per_s).clip(0, 1), 1)
    charges, pulls = needs[table.is_charge[needs]], needs[~table.is_charge[needs]]

    driving_mps = max(
        2 * _crossings_mps(reach.away_m[needs], rates_hz[needs]),
        _by_lines_mps(reach, needs, rates_hz, np.array(field.berths)),
        *(_by_moats_mps(reach, each, rates_hz) for each in (pulls, charges)),
    )
    charging, pulling = (
        float(np.maximum(table.s_per_s[each], table.dwell_s[each] * rates_hz[each]).sum())
        for each in (charges, pulls)
    )
    setting_out_s = min(map(field.setting_out_s, range(len(robots))))
    standing = max(charging, pulling) + setting_out_s * float(rates_hz[needs].max())
    power_w = (
        driving_mps * min(energy.driving_w(robot) / robot.speed_mps for robot in robots)
        + standing * min(robot.idle_w for robot in robots)
        + charging * scenario.charging.power_w
    )
    driving = driving_mps / max(robot.speed_mps for robot in robots)
    return LeastWork(power_w / _SLACK, (driving + standing) / _SLACK)


def _by_lines_mps(reach: Reach, needs: Indices, rates_hz: Floats, berths: Points) -> float:
    step_rad, total_mps = math.tau / _DIRECTIONS, 0.0
    for turn in np.exp(1j * step_rad * np.arange(_DIRECTIONS)):
        beyond_m = (reach.centres[needs] * turn).real - reach.radii_m[needs]
        total_mps += _crossings_mps(beyond_m - (berths * turn).real.max(), rates_hz[needs])
    return total_mps * 2 * math.sin(step_rad / 2)  # The step, less what its coarseness could add.


def _crossings_mps(beyond_m: Floats, rates_hz: Floats) -> float:
    """The integral, outwards from 0, of the highest rate among the needs that lie beyond."""
    order = np.argsort(-beyond_m)
    widths_m = -np.diff(beyond_m[order].clip(0), append=0)
    return float(widths_m @ np.maximum.accumulate(rates_hz[order]))


def _by_moats_mps(reach: Reach, needs: Indices, rates_hz: Floats) -> float:
    """Moats grow at one speed, and those that meet go on as one. Any subset gives a bound."""
    needs = needs[np.argsort(-rates_hz[needs], kind="stable")[:_MOST_IN_MOATS]]
    centres, radii_m = reach.centres[needs], reach.radii_m[needs]
    gaps_m = np.zeros((len(needs) + 1,) * 2)
    gaps_m[1:, 1:] = np.abs(centres[:, np.newaxis] - centres) - radii_m - radii_m[:, np.newaxis]
    gaps_m[0, 1:] = gaps_m[1:, 0] = reach.away_m[needs]
    ends, edges_m = spanning_tree(gaps_m.clip(0))

    group = np.arange(len(gaps_m))
    rate_hz, since_m, total_mps = np.r_[0, rates_hz[needs]], np.zeros(len(gaps_m)), 0.0
    for pair, edge_m in zip(ends, edges_m.tolist(), strict=True):
        kept, merged = pair = np.sort(group[pair])
        total_mps += float(2 * rate_hz[pair] @ (edge_m / 2 - since_m[pair]))
        # Group 0 has the berths, and its moat need not be crossed.
        rate_hz[kept], since_m[kept] = rate_hz[pair].max() if kept else 0, edge_m / 2
        group[group == merged] = kept
    return total_mps
