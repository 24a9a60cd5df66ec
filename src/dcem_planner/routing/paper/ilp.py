"""The integer program as printed (section 4.2), with the objectives of section 4.3.

Node 0 is the sink and node i the sensor i - 1. Constraint 15 is met by construction, since each
stay is as long as its sensor's charge needs. The storage limit and docks are additions.
"""

import itertools
import math
from typing import Any

import numpy as np
import pulp

from dcem_core.model.walk import Route
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.distances import Floats
from dcem_planner.routing.linear import linearise
from dcem_planner.routing.paper.milp import SolveStatus, solve
from dcem_planner.routing.problem import Problem

Arcs = dict[tuple[int, int], Any]


def solve_ilp(problem: Problem, budget: Budget) -> tuple[list[Route], float | None]:
    """The best routes found, and the least that a plan can cost if that was proved."""
    nodes = range(problem.sensor_count + 1)
    sensors = nodes[1:]
    fleet = range(problem.collector_count)
    arcs = list(itertools.permutations(nodes, 2))
    model = pulp.LpProblem("dcem", pulp.LpMinimize)
    x: list[Arcs] = [
        {(i, j): model.add_variable(f"x_{k}_{i}_{j}", 0, 1, pulp.LpInteger) for i, j in arcs}
        for k in fleet
    ]

    def arrivals(k: int, j: int) -> Any:
        return pulp.lpSum(x[k][i, j] for i in nodes if i != j)

    def departures(k: int, i: int) -> Any:
        return pulp.lpSum(x[k][i, j] for j in nodes if j != i)

    def total(k: int, weights: Floats) -> Any:
        return pulp.lpSum(float(weights[arc]) * x[k][arc] for arc in arcs)

    for i in sensors:
        model += pulp.lpSum(arrivals(k, i) for k in fleet) == 1  # (8)
        model += pulp.lpSum(departures(k, i) for k in fleet) == 1  # (9)
    # With use_all, and no fewer sensors than collectors, this makes (11) and (12) equalities.
    model += pulp.lpSum(departures(k, 0) for k in fleet) >= problem.tours_required(len(sensors))

    tau = model.add_variable("tau", 0)
    costs = []
    for k in fleet:
        linear = linearise(problem, k, np.arange(problem.sensor_count))
        points = problem.path(k, range(problem.sensor_count))[:-1]
        c_m = problem.distances.between_m(points)
        t_s = linear.s_per_m * c_m + linear.s_per_leg
        stays_s = np.append(linear.s_per_tour, linear.stays_s(problem.demands))
        stays_j = np.append(linear.j_per_tour, linear.stays_j(problem.demands))
        energy_j = linear.j_per_m * c_m + linear.j_per_leg + stays_j  # (4)
        time_s = t_s + stays_s  # (3)
        counted_s = time_s.copy()
        counted_s[0] -= (1 - linear.first_leg_share) * t_s[0]
        rates_bps = np.broadcast_to(np.append(0, linear.loads_bps(problem.demands)), c_m.shape)

        for p in sensors:
            model += arrivals(k, p) - departures(k, p) == 0  # (10)
        model += departures(k, 0) <= 1  # (11)
        model += arrivals(k, 0) <= 1  # (12)
        robot, time_limits = problem.scenario.collectors[k], [(counted_s, linear.time_limit_s)]
        if robot.recharge == "dock" and problem.period_is_fixed:  # No mean power need be assumed.
            time_limits = [
                (time_s, linear.period_s * (1 - robot.reserve)),
                (time_s + energy_j / robot.dock_w, linear.period_s),
            ]
        for weights, limit in (
            *time_limits,  # (13), (21)
            (energy_j, linear.energy_limit_j),  # (14)
            (rates_bps, linear.rate_limit_bps),
        ):
            if math.isfinite(limit) and weights.any():
                model += total(k, weights) <= limit
        # The sink's u is 1 (16), so a sensor's is at least 2.
        u = {i: model.add_variable(f"u_{k}_{i}", 2, len(nodes)) for i in sensors}
        for i, j in itertools.permutations(sensors, 2):
            model += u[i] - u[j] + 1 <= (len(nodes) - 1) * (1 - x[k][i, j])  # (17)

        if problem.objective == "time":
            model += total(k, time_s) <= tau  # (20)
        else:
            costs.append(total(k, energy_j if problem.objective == "energy" else c_m))  # (7), (18)
    model += pulp.lpSum(costs) + tau  # (19)

    outcome = solve(model, budget)
    # With an assumed period, what holds for the model need not hold for the scenario.
    is_exact = problem.period_is_fixed
    if outcome in (SolveStatus.INFEASIBLE, SolveStatus.UNKNOWN):
        return [
            () for _ in fleet
        ], math.inf if is_exact and outcome is SolveStatus.INFEASIBLE else None
    bound = model.objective.value() if is_exact and outcome is SolveStatus.OPTIMAL else None
    return [_follow(x[k]) for k in fleet], bound


def _follow(arcs: Arcs) -> Route:
    successor = {i: j for (i, j), used in arcs.items() if used.value() > 0.5}
    route, node = [], successor.get(0, 0)
    while node:
        route.append(node - 1)
        node = successor[node]
    return tuple(route)
