"""The walk and the evaluator's limits in closed form, for many tours at once.

It knows a tour by its length, its first leg and its set of sensors, so it leaves out the one limit
that depends on their order: the arrival before a first charge runs out.
"""

from typing import NamedTuple

import numpy as np

from dcem_core import Collector
from dcem_core.durations import DAY_S
from dcem_core.model import energy
from dcem_core.model.evaluator import SHORTEST_PERIOD_S, TOLERANCE
from dcem_core.model.walk import usable_j
from dcem_planner.routing.distances import Floats, Indices
from dcem_planner.routing.problem import Mask, Problem


class Visits(NamedTuple):
    """What sets of sensors ask of a tour. The arrays have one entry for each set."""

    stop_count: Floats
    stay_lines: list[tuple[Floats, Floats]]
    """The stays together last the greatest of these `intercept_s + slope * period_s`."""
    bits_per_s: Floats
    rounding_bits: Floats
    longest_period_s: Floats

    def of(self, sets: Indices) -> "Visits":
        lines = [(intercept_s[sets], slope[sets]) for intercept_s, slope in self.stay_lines]
        return Visits(self.stop_count[sets], lines, *(column[sets] for column in self[2:]))


def price(
    problem: Problem, robot: Collector, visits: Visits, length_m: Floats, first_leg_m: Floats
) -> Floats:
    """Each tour's part in the objective; infinite if it breaks a limit."""
    scenario = problem.scenario
    overhead_s, docking_s = energy.leg_overhead_s(robot), energy.docking_s(robot)
    swap_s, dock_s_per_j = energy.pause_s(robot), energy.pause_s_per_j(robot)
    deadline_s = scenario.strictest_deadline_s * (1 - robot.reserve)
    battery_j = usable_j(robot)
    stay_w = scenario.charging.power_w + robot.idle_w
    receive_w = scenario.radio.rx_j_per_bit * visits.bits_per_s

    # Impossible tours have infinite lengths or periods; the comparisons below reject them.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        drive_s = length_m / robot.speed_mps + (visits.stop_count + 1) * overhead_s + docking_s
        drive_j = robot.move_j_per_m * length_m + robot.idle_w * drive_s
        if problem.period_is_fixed:
            period_s = np.full_like(drive_s, scenario.strictest_deadline_s)
        elif problem.period_is_chosen:
            ride_s = drive_s - first_leg_m / robot.speed_mps - overhead_s - docking_s / 2
            room_bits = robot.storage_bytes * 8 - visits.rounding_bits
            period_s = np.fmin(visits.longest_period_s, room_bits / visits.bits_per_s)
            for intercept_s, slope in visits.stay_lines:
                spare_j = battery_j - drive_j - stay_w * intercept_s
                period_s = np.fmin(period_s, (deadline_s - ride_s - intercept_s) / (1 + slope))
                period_s = np.fmin(period_s, spare_j / (stay_w * slope + receive_w))
        else:
            period_s = np.full_like(drive_s, SHORTEST_PERIOD_S)
            for intercept_s, slope in visits.stay_lines:
                recharge_s = dock_s_per_j * (drive_j + stay_w * intercept_s)
                busy_s = drive_s + swap_s + recharge_s + intercept_s
                busy_share = slope + dock_s_per_j * (stay_w * slope + receive_w)
                period_s = np.fmax(period_s, busy_s / np.maximum(1 - busy_share, 0))

        stay_s = np.max([start + slope * period_s for start, slope in visits.stay_lines], axis=0)
        time_s = drive_s + stay_s
        energy_j = drive_j + stay_w * stay_s + receive_w * period_s
        wait_s, pause_s = period_s, swap_s + dock_s_per_j * energy_j
        if not problem.period_is_fixed:
            wait_s = np.fmax(period_s, time_s / (1 - robot.reserve) + pause_s)
        feasible = (
            np.isfinite(time_s)
            & (period_s > 0)
            & _within(time_s, deadline_s)
            & _within(time_s + pause_s, period_s)
            & _within(energy_j, battery_j)
            & _within((visits.bits_per_s * wait_s + visits.rounding_bits) / 8, robot.storage_bytes)
            & _within(wait_s, visits.longest_period_s)
        )
        costs = {"energy": energy_j, "distance": length_m, "time": time_s}[problem.objective]
        return np.where(feasible, costs * DAY_S / period_s if problem.per_day else costs, np.inf)


def servable_alone(problem: Problem, *, sensor_limits: bool) -> Mask:
    """The sensors that some collector can serve on a tour of their own, and so on any tour."""
    servable = np.zeros(problem.sensor_count, dtype=bool)
    for berth, robot in zip(problem.berths, problem.scenario.collectors, strict=True):
        sensors = np.flatnonzero(~servable)
        if not sensors.size:
            break
        demands = problem.demands.of(sensors)
        zeros = np.zeros(sensors.size)
        visits = Visits(
            stop_count=zeros + 1,
            stay_lines=[
                (demands.dwell_s, zeros),
                (demands.base_charge_s, demands.charge_s_per_s),
                (demands.base_pull_s, demands.pull_s_per_s),
            ],
            bits_per_s=demands.bits_per_s,
            rounding_bits=demands.rounding_bits,
            longest_period_s=demands.longest_period_s if sensor_limits else zeros + np.inf,
        )
        leg_m = problem.distances.ways_m(problem.stops[sensors], berth)
        servable[sensors] = np.isfinite(price(problem, robot, visits, 2 * leg_m, leg_m))
        if sensor_limits:
            arrival_s = leg_m / robot.speed_mps + energy.leg_overhead_s(robot)
            arrival_s += energy.docking_s(robot) / 2
            servable[sensors] &= _within(arrival_s, demands.latest_arrival_s)
    servable[list(problem.walled_off)] = False
    return servable


def _within(needed: Floats, allowed: Floats | float) -> Mask:
    return np.asarray(needed <= allowed + TOLERANCE * np.maximum(1.0, np.abs(allowed)))
