"""A cost that no feasible plan can beat.

Without their legs to and from the sink, m tours are a spanning forest of m trees. So they are no
shorter than the least such forest plus the 2m shortest legs to the sink; Held and Karp's penalties
on sensors with other than two legs tighten that. Each m then gives a least time and energy, which
either exceed what m collectors have or bound the objective.
"""

import numpy as np

from dcem_core.durations import DAY_S
from dcem_core.model import energy
from dcem_core.model.walk import usable_j
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.distances import Floats, Indices
from dcem_planner.routing.problem import Problem, nearest

_MOST_SENSORS_IN_FOREST = 1500
_ASCENT_STEPS = 60
_ASCENT_WORK = 30_000
_SLACK = 1 + 1e-7
"""Keeps rounding, here or in the evaluator, from proving what is not so."""


def lower_bound(problem: Problem, budget: Budget) -> float:
    """Infinite if there is no feasible plan."""
    fleet = _Fleet(problem)
    lengths_m = np.full(
        len(fleet.counts), max(fleet.radial_m(), _neighbour_bound_m(problem, fleet))
    )
    if problem.sensor_count <= _MOST_SENSORS_IN_FOREST:
        lengths_m = _ascend(problem, fleet, lengths_m, budget)
    return float(fleet.least_costs(lengths_m).min()) / _SLACK


class _Fleet:
    """The most favourable value of each kind that any collector has."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        scenario, demands = problem.scenario, problem.demands
        robots = scenario.collectors
        sensor_count = problem.sensor_count
        fewest = max(1, problem.tours_required(sensor_count))
        self.counts = np.arange(fewest, min(len(robots), sensor_count) + 1)
        """The numbers of tours that a plan might have."""
        # No way from a berth to a sensor is shorter, through whichever other stops.
        spread_m = np.abs(problem.berths - problem.sink).max()
        self.homeward_m = np.maximum(0, np.abs(problem.stops - problem.sink) - spread_m)
        reach_m = problem.distances.berth_range_m[1].max()

        period_s = scenario.strictest_deadline_s if problem.period_is_fixed else 0.0
        self._stays_s = demands.stays_s(period_s)
        self._bytes = (demands.bits_per_s * period_s + demands.rounding_bits) / 8
        self._s_per_m = min(1 / robot.speed_mps for robot in robots)
        self._s_per_leg = min(map(energy.leg_overhead_s, robots))
        self._s_per_tour = min(map(energy.docking_s, robots))
        self._pause_s_per_j = min(map(energy.pause_s_per_j, robots))
        self._j_per_m = min(robot.move_j_per_m + robot.idle_w / robot.speed_mps for robot in robots)
        idle_w = min(robot.idle_w for robot in robots)
        self._j_per_leg = idle_w * self._s_per_leg
        self._j_per_tour = idle_w * self._s_per_tour
        self._stays_j = (scenario.charging.power_w + idle_w) * self._stays_s.sum()
        self._stays_j += scenario.radio.rx_j_per_bit * period_s * demands.bits_per_s.sum()
        self._peak_w = max(
            robot.idle_w + max(robot.move_j_per_m * robot.speed_mps, scenario.charging.power_w)
            for robot in robots
        )

        deadlines_s = np.array(
            [scenario.strictest_deadline_s * (1 - robot.reserve) for robot in robots]
        )
        turnarounds_s = np.array([energy.pause_s(robot) for robot in robots])
        self._deadline_s = deadlines_s.max()
        self._first_leg_s = max(
            energy.travel_time_s(robot, reach_m) + energy.docking_s(robot) / 2 for robot in robots
        )
        if problem.period_is_chosen:
            # A record's age is at least 2 * time + turnaround - first leg, which is half at most.
            spare_s = deadlines_s - turnarounds_s
            times_s = np.minimum(2 * spare_s / 3, (spare_s + self._first_leg_s) / 2)
        else:
            times_s = np.minimum(deadlines_s, scenario.strictest_deadline_s - turnarounds_s)
        self._times_s = np.maximum(times_s, 0)
        self._batteries_j = np.array([usable_j(robot) for robot in robots])
        self._storages_bytes = np.array([robot.storage_bytes for robot in robots])

    def radial_m(self) -> float:
        """Each sensor pays for its share of a tour that goes at least as far out as it is."""
        trips_m = 2 * self.homeward_m
        spare_s = self._times_s.max() * _SLACK - self._s_per_m * trips_m
        by_time_m = trips_m @ (self._stays_s / np.maximum(spare_s, self._stays_s + 1e-9))
        by_storage_m = trips_m @ self._bytes / self._storages_bytes.max()
        return float(max(by_time_m, by_storage_m, trips_m.max()))

    def least_costs(self, lengths_m: Floats) -> Floats:
        """For each number of tours, from their least length; infinite if they cannot suffice."""
        problem, counts = self._problem, self.counts
        legs = problem.sensor_count + counts
        times_s = self._s_per_m * lengths_m + self._s_per_leg * legs + self._stays_s.sum()
        energies_j = self._j_per_m * lengths_m + self._j_per_leg * legs + self._stays_j
        times_s += self._s_per_tour * counts
        energies_j += self._j_per_tour * counts
        # A tour and its recharge fit into a period, which is no longer than the deadline.
        cycles_s = (times_s + self._pause_s_per_j * energies_j) / counts
        possible = cycles_s <= problem.scenario.strictest_deadline_s * _SLACK + 1e-8
        for needed, limits in (
            (times_s, self._times_s),
            (energies_j, self._batteries_j),
            (self._bytes.sum(), self._storages_bytes),
        ):
            possible &= needed <= np.cumsum(np.sort(limits)[::-1] * _SLACK + 1e-8)[counts - 1]

        if problem.objective == "distance":
            costs = lengths_m
        elif problem.objective == "time":
            alone_s = 2 * (self._s_per_m * self.homeward_m + self._s_per_leg) + self._stays_s
            costs = np.maximum(times_s / counts, alone_s.max() + self._s_per_tour)
        elif problem.per_day:
            # A tour's period is the deadline less its ride home, which grows with its energy.
            # That makes its cost convex, so even tours would be the cheapest.
            ride_s = energies_j / (counts * (self._peak_w or 1)) - self._first_leg_s
            periods_s = np.clip(self._deadline_s - ride_s, 1e-9, self._deadline_s)
            costs = energies_j * DAY_S / periods_s
        else:
            costs = energies_j
        return np.where(possible, costs, np.inf)


def _neighbour_bound_m(problem: Problem, fleet: _Fleet) -> float:
    """Each sensor has two legs, no shorter than those to its two nearest places."""
    stops = problem.stops
    near_m = np.abs(stops[nearest(stops, min(3, len(stops)))] - stops[:, np.newaxis])
    legs_m = np.sort(np.column_stack([near_m, fleet.homeward_m, fleet.homeward_m]), axis=1)
    return float(legs_m[:, 1:3].sum()) / 2


def _ascend(problem: Problem, fleet: _Fleet, lengths_m: Floats, budget: Budget) -> Floats:
    """Raises `lengths_m`, steering the penalties by the number of tours that bounds lowest."""
    count = problem.sensor_count
    between_m = problem.distances.between_m(problem.stops)
    penalties_m, drift = np.zeros(count), np.zeros(count)
    steps = min(_ASCENT_STEPS, _ASCENT_WORK // count)
    for step in np.geomspace(0.3, 0.01, steps):
        ends, edges_m = spanning_tree(between_m + penalties_m + penalties_m[:, np.newaxis])
        homeward_m = problem.distances.berth_range_m[0] + penalties_m
        gates = np.argsort(homeward_m, kind="stable")
        forests_m = np.append(0, np.cumsum(edges_m))[count - fleet.counts]
        gates_m = 2 * np.cumsum(homeward_m[gates])[fleet.counts - 1]
        lengths_m = np.maximum(lengths_m, forests_m + gates_m - 2 * penalties_m.sum())
        costs = fleet.least_costs(lengths_m)
        if budget.expired or np.isinf(costs.min()):
            break
        tours = fleet.counts[costs.argmin()]
        degrees = np.bincount(ends[: count - tours].ravel(), minlength=count)
        degrees[gates[:tours]] += 2
        drift = 0.7 * (degrees - 2) + 0.3 * drift
        penalties_m += step * lengths_m[costs.argmin()] / count * drift
    return lengths_m


def spanning_tree(weights_m: Floats) -> tuple[Indices, Floats]:
    """Prim's algorithm: the ends and the weights of the edges, lightest first."""
    count = len(weights_m)
    order = np.zeros(count, dtype=np.intp)
    joined = np.zeros(count)
    reach_m = np.full(count, np.inf)
    for rank in range(1, count):
        newest = order[rank - 1]
        joined[newest] = reach_m[newest] = np.inf
        np.minimum(reach_m, weights_m[newest] + joined, out=reach_m)
        order[rank] = reach_m.argmin()
    # Each vertex hangs from the nearest of those that joined before it.
    earlier_m = np.where(np.tri(count, k=-1, dtype=bool), weights_m[np.ix_(order, order)], np.inf)
    edges_m = earlier_m.min(axis=1)[1:]
    ends = np.column_stack([order, order[earlier_m.argmin(axis=1)]])[1:]
    ranked = np.argsort(edges_m, kind="stable")
    return ends[ranked], edges_m[ranked]
