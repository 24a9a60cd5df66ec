"""Set partitioning over every feasible tour, solved by dynamic programming.

A set of sensors is a bit mask. Held and Karp's recursion gives each set's shortest tours, and one
pass for each collector then finds the cheapest way to share every set among the fleet so far.
The last table answers both questions: the optimum, and the most sensors that can be served.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from dcem_core import Collector
from dcem_core.model import energy
from dcem_core.model.evaluator import TOLERANCE
from dcem_core.model.walk import Route, usable_j
from dcem_planner.options import MOST_SENSORS_EXACT
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.distances import Floats, Indices
from dcem_planner.routing.pricing import Visits, price
from dcem_planner.routing.problem import Demands, Mask, Problem

_MOST_WORK = 6 * 3**15


class Partition(NamedTuple):
    routes: list[Route]
    """They serve as many sensors as can be served."""
    lower_bound: float
    """Infinite if no plan is feasible. The routes reach it unless a sensor is reached late."""


class _Tours(NamedTuple):
    """For one kind of collector, the best tour through each set."""

    costs: Floats
    ends: Indices
    paths_m: Floats
    """By last sensor and set, the shortest path from the berth."""


def is_small(problem: Problem, sensors: Indices) -> bool:
    if len(sensors) > MOST_SENSORS_EXACT:
        return False
    # Below ten sensors, a pass costs more in calls than in arithmetic.
    work = len(_useful_collectors(problem, len(sensors))) * 3 ** max(len(sensors), 10)
    return bool(work <= _MOST_WORK)


def solve_exactly(problem: Problem, sensors: Indices, budget: Budget) -> Partition | None:
    """The best routes through `sensors`, or None if the budget ends first."""
    fleet = _useful_collectors(problem, len(sensors))
    visits = _visits(problem, problem.demands.of(sensors))
    tours_of = functools.cache(lambda kind: _best_tours(problem, sensors, visits, kind))
    tours = [tours_of(problem.kinds[collector]) for collector in fleet if not budget.expired]

    def share_out(stops_allowed: Mask) -> tuple[float, list[int]] | None:
        stay_home = visits.stop_count == 0
        offers = [np.where(stops_allowed, np.where(stay_home, 0, t.costs), np.inf) for t in tours]
        return _partition(problem, offers, visits.stop_count, budget)

    any_size = visits.stop_count >= 0
    if not problem.scenario.use_all:
        shares = share_out(any_size)
    elif len(sensors) < problem.collector_count:
        shares = share_out(visits.stop_count <= 1)
    else:
        shares = share_out(visits.stop_count >= 1)
    optimum = shares[0] if shares and len(sensors) == problem.sensor_count else math.inf
    if shares and math.isinf(shares[0]) and problem.scenario.use_all:
        shares = share_out(any_size)  # Serving sensors comes before sending everyone out.
    if shares is None:
        return None

    routes: list[Route] = [()] * problem.collector_count
    between_m = problem.distances.between_m(problem.stops[sensors])
    for collector, table, members in zip(fleet, tours, shares[1], strict=True):
        backwards = tuple(sensors[_trace(table, between_m, members)].tolist())
        routes[collector] = backwards if problem.period_is_chosen else backwards[::-1]
    return Partition(routes, optimum if math.isinf(optimum) or _shorter_is_better(problem) else 0.0)


def _partition(
    problem: Problem, offers: list[Floats], sizes: Floats, budget: Budget
) -> tuple[float, list[int]] | None:
    """The cost of serving every sensor, and each collector's set in the plan that serves most."""
    combine = np.maximum if problem.objective == "time" else np.add
    tables = [np.where(sizes == 0, 0.0, np.inf), *offers[:1]]
    for costs in offers[1:]:
        if not budget.expired:
            tables.append(_share(tables[-1], costs, combine))
    if budget.expired:
        return None
    final = tables.pop()
    served = int(np.lexsort((final, -sizes, np.isinf(final)))[0])
    sets = np.arange(len(final))
    shares = []
    for costs, before in zip(offers[::-1], tables[::-1], strict=True):
        parts = sets[sets & served == sets]
        shares.append(int(parts[combine(before[served ^ parts], costs[parts]).argmin()]))
        served ^= shares[-1]
    return float(final[-1]), shares[::-1]


def _shorter_is_better(problem: Problem) -> bool:
    """A detour can shorten a tour's time: by forcing a shorter period, and so shorter stays."""
    if problem.objective != "time" or not problem.period_is_chosen:
        return True
    scenario, demands = problem.scenario, problem.demands
    deadline_s = scenario.strictest_deadline_s
    if np.array_equal(demands.stays_s(0), demands.stays_s(deadline_s)):
        return True
    receive_w = scenario.radio.rx_j_per_bit * float(demands.bits_per_s.sum())
    return float(demands.latest_arrival_s.min()) >= deadline_s and all(
        (max(c.move_j_per_m * c.speed_mps, scenario.charging.power_w) + c.idle_w + receive_w)
        * deadline_s
        <= usable_j(c)
        for c in scenario.collectors
    )


def _useful_collectors(problem: Problem, sensor_count: int) -> list[int]:
    """No plan uses more collectors of one kind than there are sensors."""
    kinds = problem.kinds
    return [index for index, kind in enumerate(kinds) if kinds[:index].count(kind) < sensor_count]


def _over_sets(values: Floats, combine: np.ufunc = np.add, empty: float = 0.0) -> Floats:
    table = np.array([empty])
    for value in values:
        table = np.concatenate([table, combine(table, value)])
    return table


def _visits(problem: Problem, demands: Demands) -> Visits:
    zeros = np.zeros_like(demands.dwell_s)
    intercepts_s = np.array([demands.dwell_s, demands.base_charge_s, demands.base_pull_s])
    slopes = np.array([zeros, demands.charge_s_per_s, demands.pull_s_per_s])
    deadline_s = problem.scenario.strictest_deadline_s
    if problem.period_is_fixed:
        periods_s = np.array([deadline_s])
    else:
        # Between the periods at which some stay changes its cause, every sum of stays is a line.
        with np.errstate(divide="ignore", invalid="ignore"):
            kinks_s = (intercepts_s[:, None] - intercepts_s) / (slopes - slopes[:, None])
        kinks_s = np.unique(np.append(kinks_s[(kinks_s > 0) & (kinks_s < deadline_s)], 0))
        periods_s = (kinks_s + np.append(kinks_s[1:], min(deadline_s, 2 * kinks_s[-1] + 1))) / 2
    causes = np.unique([(intercepts_s + slopes * p).argmax(axis=0) for p in periods_s], axis=0)
    each = np.arange(len(zeros))
    return Visits(
        stop_count=_over_sets(zeros + 1),
        stay_lines=[
            (_over_sets(intercepts_s[c, each]), _over_sets(slopes[c, each])) for c in causes
        ],
        bits_per_s=_over_sets(demands.bits_per_s),
        rounding_bits=_over_sets(demands.rounding_bits),
        longest_period_s=_over_sets(demands.longest_period_s, np.minimum, np.inf),
    )


def _best_tours(problem: Problem, sensors: Indices, visits: Visits, collector: int) -> _Tours:
    robot = problem.scenario.collectors[collector]
    legs_m = problem.distances.ways_m(problem.stops[sensors], problem.berths[collector])
    paths_m = _shortest_paths_m(problem, sensors, visits, robot, legs_m)
    lengths_m = paths_m + legs_m[:, np.newaxis]
    if problem.period_is_chosen:
        # The first leg matters too, so each path is driven backwards, from each of its ends.
        costs = np.full(lengths_m.shape, np.inf)
        for end, leg_m in enumerate(legs_m):
            sets = np.flatnonzero(np.isfinite(lengths_m[end]))
            costs[end, sets] = price(problem, robot, visits.of(sets), lengths_m[end, sets], leg_m)
        return _Tours(costs.min(axis=0), costs.argmin(axis=0), paths_m)
    shortest_m = lengths_m.min(axis=0)
    costs = price(problem, robot, visits, shortest_m, np.zeros_like(shortest_m))
    return _Tours(costs, lengths_m.argmin(axis=0), paths_m)


def _shortest_paths_m(
    problem: Problem, sensors: Indices, visits: Visits, robot: Collector, legs_m: Floats
) -> Floats:
    """Held and Karp's table, without the paths that reach a sensor too late."""
    count = len(sensors)
    between_m = problem.distances.between_m(problem.stops[sensors])
    demands = problem.demands.of(sensors)
    stays_s = demands.stays_s(
        problem.scenario.strictest_deadline_s if problem.period_is_fixed else 0
    )
    paused_s = _over_sets(stays_s) + (visits.stop_count + 1) * energy.leg_overhead_s(robot)
    paused_s += energy.docking_s(robot) / 2
    latest_s = demands.latest_arrival_s + TOLERANCE * np.maximum(1, demands.latest_arrival_s)
    if problem.period_is_chosen:
        latest_s = np.full(count, np.inf)

    paths_m = np.full((count, 2**count), np.inf)
    for size in range(count):
        sets = np.flatnonzero(visits.stop_count == size)
        for last in range(count):
            earlier = sets[sets & 1 << last == 0]
            onward_m = (paths_m.take(earlier, axis=1) + between_m[last, :, np.newaxis]).min(axis=0)
            if size == 0:
                onward_m[:] = legs_m[last]
            onward_m[onward_m / robot.speed_mps + paused_s[earlier] > latest_s[last]] = np.inf
            paths_m[last, earlier | 1 << last] = onward_m
    return paths_m


def _trace(tours: _Tours, between_m: Floats, members: int) -> list[int]:
    """The best tour through a set, from the end of its path back to the berth."""
    route, last = [], int(tours.ends[members])
    while members:
        route.append(last)
        members ^= 1 << last
        last = int((tours.paths_m[:, members] + between_m[last]).argmin())
    return route


def _share(first: Floats, second: Floats, combine: np.ufunc) -> Floats:
    """For each set, the least `combine` of `first` and `second` over its splits into two parts.

    The low bits of the masks are split in arrays and the high bits in a loop.
    """
    bits = len(first).bit_length() - 1
    low_bits = min(bits, 8)
    wholes, parts = _splits(low_bits)
    firsts = first.reshape(-1, 2**low_bits).take(wholes ^ parts, axis=1)
    seconds = second.reshape(-1, 2**low_bits).take(parts, axis=1)
    possible = np.isfinite(seconds.min(axis=1))
    best = np.full(firsts.shape, np.inf)
    for whole, part in zip(*_splits(bits - low_bits), strict=True):
        if possible[part]:
            np.minimum(best[whole], combine(firsts[whole ^ part], seconds[part]), out=best[whole])
    return np.minimum.reduceat(
        best, np.searchsorted(wholes, np.arange(2**low_bits)), axis=1
    ).ravel()


@functools.cache
def _splits(bits: int) -> tuple[Indices, Indices]:
    """Every set with each of its subsets, in order of the sets."""
    sets = np.arange(2**bits)
    wholes, parts = np.nonzero(sets[:, np.newaxis] & sets == sets)
    return wholes, parts
