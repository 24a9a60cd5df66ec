"""A collector's limits as sums over legs and stops, which is what routing solvers take.

Under the `tour` deadline the period is fixed and the sums are exact. Otherwise the period follows
from the tour, so one is assumed, and the evaluator checks the result. A dock's pause follows from
the tour's energy; it is put into the time limit by assuming a mean power.
"""

import math
from dataclasses import dataclass

import numpy as np

from dcem_core.model import energy
from dcem_core.model.walk import Route, usable_j
from dcem_planner.routing.distances import Floats, Indices
from dcem_planner.routing.problem import Demands, Problem


@dataclass(frozen=True)
class LinearModel:
    s_per_m: float
    s_per_leg: float
    s_per_tour: float
    j_per_m: float
    j_per_leg: float
    j_per_tour: float
    stay_w: float
    receive_j_per_bps: float
    period_s: float
    """The period that the stays are sized for."""
    longest_period_s: float
    """What the period can reach within `time_limit_s`."""
    usable_share: float
    """Of the time that a sensor can wait, what a tour may count on."""
    first_leg_share: float
    """How much of the first leg counts against `time_limit_s`."""
    time_limit_s: float
    energy_limit_j: float
    rate_limit_bps: float
    """The sum of `loads_bps` that fills the storage in one period."""

    def stays_s(self, demands: Demands) -> Floats:
        return demands.stays_s(self.period_s)

    def loads_bps(self, demands: Demands) -> Floats:
        return demands.bits_per_s + demands.rounding_bits / self.period_s

    def stays_j(self, demands: Demands) -> Floats:
        return self.stay_w * self.stays_s(demands) + self.receive_j_per_bps * demands.bits_per_s

    def surcharges_s(self, demands: Demands) -> Floats:
        """Time to count on top, which keeps a tour short enough for a sensor that cannot wait."""
        if math.isinf(self.longest_period_s):
            return np.zeros_like(demands.dwell_s)
        return np.maximum(0, self.longest_period_s - self.usable_share * demands.longest_period_s)

    def battery_can_bind(self, demands: Demands) -> bool:
        """False if no tour within the time limit could empty the battery."""
        peak_w = max(self.j_per_m / self.s_per_m, self.stay_w)
        most_j = peak_w * self.time_limit_s / self.first_leg_share if peak_w else 0.0
        most_j += self.receive_j_per_bps * float(demands.bits_per_s.sum())
        return most_j > self.energy_limit_j


def linearise(problem: Problem, collector: int, sensors: Indices, route: Route = ()) -> LinearModel:
    """The model for tours among `sensors` that resemble `route`, if one is given."""
    scenario = problem.scenario
    robot = scenario.collectors[collector]
    deadline_s = scenario.strictest_deadline_s * (1 - robot.reserve)
    overhead_s = energy.leg_overhead_s(robot)
    # A tour and its pause take cycle_ratio * time + swap_s.
    swap_s, recharge_ratio = energy.pause_s(robot), _recharge_ratio(problem, collector, route)
    cycle_ratio = 1 + recharge_ratio
    first_leg_share = 1.0
    if problem.period_is_fixed:
        period_s = scenario.strictest_deadline_s
        time_limit_s = min(deadline_s, (period_s - swap_s) / cycle_ratio)
    else:
        # Back to back, the oldest record's age is that cycle + time - first leg.
        time_limit_s = (deadline_s - swap_s) / (1 + cycle_ratio)
        cycle_s, cycle_share = cycle_ratio * time_limit_s + swap_s, cycle_ratio / (1 + cycle_ratio)
        reach_m = problem.distances.berth_range_m[1][sensors].max()
        first_leg_s = min(energy.travel_time_s(robot, reach_m), deadline_s / 3)
        period_s = cycle_s + cycle_share * first_leg_s
        usual_s = cycle_ratio * _usual_time_s(problem, collector, route, reach_m) + swap_s
        ceiling_s = _period_ceiling_s(problem, collector, sensors, route, usual_s)
        if ceiling_s < period_s:
            period_s, usable = min(cycle_s, ceiling_s), 1 - robot.reserve
            in_time_s = (ceiling_s - swap_s) * usable / (1 + recharge_ratio * usable)
            time_limit_s = min(time_limit_s, in_time_s)
        elif problem.period_is_chosen and problem.demands.latest_arrival_s.min() >= period_s:
            first_leg_share = cycle_share
        if not problem.period_is_chosen and math.isinf(robot.storage_bytes):
            period_s = min(period_s, usual_s)
        period_s = max(period_s if math.isfinite(period_s) else usual_s, 1e-9)
    return LinearModel(
        s_per_m=1 / robot.speed_mps,
        s_per_leg=overhead_s,
        s_per_tour=energy.docking_s(robot),
        j_per_m=robot.move_j_per_m + robot.idle_w / robot.speed_mps,
        j_per_leg=robot.idle_w * overhead_s,
        j_per_tour=robot.idle_w * energy.docking_s(robot),
        stay_w=scenario.charging.power_w + robot.idle_w,
        receive_j_per_bps=scenario.radio.rx_j_per_bit * period_s,
        period_s=period_s,
        longest_period_s=max(period_s, cycle_ratio * time_limit_s + swap_s),
        usable_share=1.0 if problem.period_is_fixed else 1 - robot.reserve,
        first_leg_share=first_leg_share,
        time_limit_s=max(time_limit_s, 0.0),
        energy_limit_j=usable_j(robot),
        rate_limit_bps=robot.storage_bytes * 8 / period_s,
    )


def _recharge_ratio(problem: Problem, collector: int, route: Route) -> float:
    """Time on the dock over time on tour: that of `route`, or with none the most it can be."""
    scenario = problem.scenario
    robot = scenario.collectors[collector]
    if robot.recharge != "dock":
        return 0.0
    power_w = max(energy.driving_w(robot), robot.idle_w + scenario.charging.power_w)
    if route := problem.drivable(route):
        tour = problem.evaluator.tour(collector, route)
        power_w = tour.energy_j / tour.time_s if tour.time_s else power_w
    return power_w / robot.dock_w


def _usual_time_s(problem: Problem, collector: int, route: Route, reach_m: float) -> float:
    if route:
        return problem.judge(collector, route).time_s
    robot = problem.scenario.collectors[collector]
    stays_s = float(problem.demands.stays_s(0).sum()) / problem.collector_count
    return energy.travel_time_s(robot, 3 * reach_m) + stays_s


def _period_ceiling_s(
    problem: Problem, collector: int, sensors: Indices, route: Route, usual_s: float
) -> float:
    """The longest period that the sensors and the storage leave to a tour like `route`."""
    demands = problem.demands
    if route:
        ceiling_s = float(demands.longest_period_s[list(route)].min())
        bits_per_s = demands.bits_per_s[list(route)].sum()
    else:
        ceiling_s = float(np.sort(demands.longest_period_s[sensors])[len(sensors) // 2])
        bits_per_s = demands.bits_per_s.sum() / problem.collector_count
    if bits_per_s:
        # The storage limits rate times period: what it has to spare is split between the two.
        full_s = problem.scenario.collectors[collector].storage_bytes * 8 / bits_per_s
        ceiling_s = min(ceiling_s, math.sqrt(full_s * max(usual_s, 1e-9)))
    return ceiling_s
