"""The two routing heuristics that the paper compares itself with (section 6)."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.distances import LEAST_GAIN, Indices, Points
from dcem_planner.routing.insertion import Legs, without
from dcem_planner.routing.linear import linearise
from dcem_planner.routing.paper.adjustment import standing
from dcem_planner.routing.paper.tree_tour import tree_tour
from dcem_planner.routing.problem import Problem
from dcem_planner.routing.repair import sent_out, with_stop

_SEED_QUANTILE = 0.75
_CLUSTER_SLACKS = (1.5, 1.2, 1.0)


def vertex_relocation(problem: Problem, budget: Budget) -> list[Route]:
    """VR: from a sweep, moves one sensor at a time to a better place in any tour."""
    routes = [
        problem.oriented(collector, tree_tour(berth, problem.stops, cone.tolist()))
        for collector, (berth, cone) in enumerate(zip(problem.berths, _cones(problem), strict=True))
    ]
    return relocated(problem, routes, budget)


def relocated(problem: Problem, start: Sequence[Route], budget: Budget) -> list[Route]:
    """The routes once no single move lessens their violations or, after that, their length."""
    routes = list(start)
    legs = problem.legs(routes)
    improved = True
    while improved:
        improved = False
        for source in range(len(routes)):
            for sensor in routes[source]:
                if budget.expired:
                    return routes
                for collector, route in _relocation(problem, routes, legs, source, sensor).items():
                    routes[collector] = route
                    legs.update(collector, problem.path(collector, route))
                    improved = True
    return routes


def generalized_assignment(problem: Problem, budget: Budget) -> list[Route]:
    """GA, after Fisher and Jaikumar: seeds, an assignment of sensors to them, and a tour each.

    A deadline is no sum over sensors, so the assignment caps their number; several caps are tried.
    """
    cones = _cones(problem)
    seeds = np.array([_seed(problem, cone) for cone in cones])
    share = problem.sensor_count / problem.collector_count
    clusterings = [_assign(problem, seeds, math.ceil(s * share), budget) for s in _CLUSTER_SLACKS]
    plans = [
        sent_out(problem, [_short_tour(problem, *cluster) for cluster in enumerate(clusters)])
        for clusters in [found for found in clusterings if found] or [cones]
    ]
    return min(plans, key=lambda routes: standing(problem, routes))


def _cones(problem: Problem) -> list[Indices]:
    """Equal numbers of sensors in order of bearing, starting after the widest gap."""
    bearings_rad = np.angle(problem.stops - problem.sink)
    order = np.argsort(bearings_rad, kind="stable")
    gaps_rad = np.diff(bearings_rad[order], prepend=bearings_rad.max() - math.tau)
    return np.array_split(np.roll(order, -gaps_rad.argmax()), problem.collector_count)


def _relocation(
    problem: Problem, routes: list[Route], legs: Legs, source: int, sensor: int
) -> dict[int, Route]:
    """The routes that change when `sensor` moves to its best place; none if it is there."""
    rest = problem.oriented(source, without(routes[source], sensor))
    targets = (
        legs.nearest_tours(problem.stops[sensor]) if rest or not problem.scenario.use_all else []
    )
    moves = [
        {source: rest}
        | {target: with_stop(problem, target, rest if target == source else routes[target], sensor)}
        for target in dict.fromkeys([source, *targets])
    ]

    def change(move: dict[int, Route]) -> tuple[float, float]:
        pairs = [(problem.judge(k, move[k]), problem.judge(k, routes[k])) for k in move]
        excess = sum(new.excess - old.excess for new, old in pairs)
        distance_m = sum(new.distance_m - old.distance_m for new, old in pairs)
        return (0.0 if -LEAST_GAIN < excess <= 0 else excess), distance_m

    best = min(moves, key=change)
    least_gain_m = LEAST_GAIN * problem.judge(source, routes[source]).distance_m
    return best if change(best) < (0.0, -least_gain_m) else {}


def _seed(problem: Problem, cone: Indices) -> complex:
    """On the cone's bisector, with three quarters of its sensors nearer to the sink."""
    if not cone.size:
        return problem.sink
    offsets = problem.stops[cone] - problem.sink
    first_rad, last_rad = np.angle(offsets[[0, -1]])
    bisector_rad = first_rad + (last_rad - first_rad) % math.tau / 2
    reach_m = np.quantile(np.abs(offsets), _SEED_QUANTILE)
    return complex(problem.sink + reach_m * np.exp(1j * bisector_rad))


def _assign(problem: Problem, seeds: Points, most: int, budget: Budget) -> list[Indices] | None:
    """The clusters that add the least to the trips from the sink to each seed and back."""
    import pulp

    from dcem_planner.routing.paper.milp import SolveStatus, solve

    sensors = np.arange(problem.sensor_count)
    stops = problem.stops[:, np.newaxis]
    costs_m = np.abs(stops - problem.sink) + np.abs(stops - seeds) - np.abs(seeds - problem.sink)
    model = pulp.LpProblem("assignment", pulp.LpMinimize)
    joins = np.empty(costs_m.shape, dtype=object)
    for sensor, seed in np.ndindex(costs_m.shape):
        joins[sensor, seed] = model.add_variable(f"y_{sensor}_{seed}", 0, 1, pulp.LpInteger)
    model += pulp.lpDot(costs_m.ravel().tolist(), joins.ravel().tolist())
    for choices in joins:
        model += pulp.lpSum(choices.tolist()) == 1
    for collector, members in enumerate(joins.T.tolist()):
        model += pulp.lpSum(members) <= most
        if problem.tours_required(problem.sensor_count) == len(seeds):
            model += pulp.lpSum(members) >= 1
        linear = linearise(problem, collector, sensors)
        if math.isfinite(linear.rate_limit_bps):
            loads_bps = linear.loads_bps(problem.demands).tolist()
            model += pulp.lpDot(loads_bps, members) <= linear.rate_limit_bps
    if solve(model, budget, gap=0.01) not in (SolveStatus.OPTIMAL, SolveStatus.FEASIBLE):
        return None
    return [np.flatnonzero([join.value() > 0.5 for join in members]) for members in joins.T]


def _short_tour(problem: Problem, collector: int, cluster: Indices) -> Route:
    """Christofides' tour, improved by 2-opt."""
    import networkx as nx

    points = problem.path(collector, cluster.tolist())[:-1]
    if len(points) <= 3:
        return problem.oriented(collector, tuple(cluster.tolist()))
    graph = nx.Graph()
    pairs = itertools.combinations(range(len(points)), 2)
    graph.add_weighted_edges_from((a, b, abs(points[a] - points[b])) for a, b in pairs)
    cycle = nx.approximation.christofides(graph)[:-1]
    route = cluster[np.roll(cycle, -cycle.index(0))[1:] - 1]
    route = route[problem.distances.untangled(problem.path(collector, route.tolist()))]
    return problem.oriented(collector, tuple(route.tolist()))
