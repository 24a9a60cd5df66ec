"""PyVRP and OR-Tools on a scenario of like collectors, with default search settings.

Each runs once on every core, in a process of its own, and its time includes building its model.
"""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from dcem_core import Plan, Scenario
from dcem_core.model.evaluator import Evaluator
from dcem_planner.routing.budget import core_count

BISECTIONS = 8
UNITS_PER_LONGEST_LEG = 1e6


class Model(NamedTuple):
    """In integers, rounded so that what fits the model fits the scenario. Node 0 is the sink."""

    costs: np.ndarray
    times: np.ndarray
    """Each leg with the stay at its end."""
    time_limit: int | None
    loads: list[int]
    capacity: int | None
    vehicles: int
    longest_tour: bool


def best_plan(
    peer: str, scenario: Scenario, objective: str, seconds: float, seed: int
) -> Plan | None:
    """The best feasible plan of one run on each core."""
    model, cores = _model(scenario, objective), core_count()
    # OR-Tools and highspy each bundle HiGHS, so they must not share a process.
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        seeds = range(seed * cores, (seed + 1) * cores)
        runs = list(pool.map(PEERS[peer], [model] * cores, [seconds] * cores, seeds))
    evaluator = Evaluator(scenario)
    plans = [result for result in map(evaluator.plan, runs) if result.feasible]
    by_time = objective == "time"
    return min(
        plans, key=lambda p: p.max_tour_time_s if by_time else p.total_energy_j, default=None
    )


def _model(scenario: Scenario, objective: str) -> Model:
    robot, sensors = scenario.collectors[0], scenario.sensors
    points = np.array([complex(place.x, place.y) for place in (scenario.sink, *sensors)])
    legs_m = np.abs(points[:, np.newaxis] - points)
    per_m = UNITS_PER_LONGEST_LEG / legs_m.max()
    costs = np.rint(legs_m * per_m).astype(np.int64)
    if scenario.use_all:
        costs[1:, 1:] += 2 * costs.max()  # One more tour is one such leg less.
    stays_m = robot.speed_mps * np.array([0, *(sensor.dwell_s for sensor in sensors)])
    times = np.ceil((legs_m + stays_m) * per_m).astype(np.int64)
    for matrix in (costs, times):
        np.fill_diagonal(matrix, 0)
    time_limit = scenario.deadline_s * robot.speed_mps * per_m
    # Loads in the units of the costs suit PyVRP's penalties; benchmark demands are whole bytes.
    per_byte = int(UNITS_PER_LONGEST_LEG // 1000)
    loads = [round(sensor.data_rate_bps * scenario.deadline_s / 8) * per_byte for sensor in sensors]
    return Model(
        costs,
        times,
        int(time_limit) if time_limit < times.max(axis=0).sum() else None,
        [0, *loads],
        int(robot.storage_bytes) * per_byte if np.isfinite(robot.storage_bytes) else None,
        len(scenario.collectors),
        objective == "time",
    )


def _pyvrp(model: Model, seconds: float, seed: int) -> list[list[int]]:
    """For the longest tour, bisects on the time limit."""
    import warnings

    import pyvrp

    warnings.simplefilter("ignore", pyvrp.exceptions.PenaltyBoundWarning)
    ends_at_s = time.monotonic() + seconds

    def solve(time_limit: int | None, share: float) -> pyvrp.Solution:
        until_s = time.monotonic() + share * (ends_at_s - time.monotonic())
        limits = {"shift_duration": time_limit} if time_limit else {}
        capacity = [model.capacity] if model.capacity else []
        nodes = range(len(model.loads))
        data = pyvrp.ProblemData(
            [pyvrp.Location(0, 0) for _ in nodes],
            [pyvrp.Client(node, [model.loads[node]] * len(capacity)) for node in nodes[1:]],
            [pyvrp.Depot(0)],
            [pyvrp.VehicleType(model.vehicles, capacity, **limits)],
            [model.costs],
            [model.times],
        )
        return pyvrp.solve(data, lambda _: time.monotonic() > until_s, seed, False).best

    best = solve(model.time_limit, 1 / BISECTIONS if model.longest_tour else 1)
    low = best.duration() // model.vehicles
    for left in range(BISECTIONS - 1, 0, -1) if model.longest_tour else ():
        limit = (low + max(route.duration() for route in best.routes())) // 2
        if (found := solve(limit, 1 / left)).is_feasible():
            best = found
        else:
            low = limit
    return [[visit.idx for visit in route if visit.is_client()] for route in best.routes()]


def _or_tools(model: Model, seconds: float, seed: int) -> list[list[int]]:
    """Guided local search. It takes no seed, so each core starts from another construction."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    ends_at_s = time.monotonic() + seconds
    manager = pywrapcp.RoutingIndexManager(len(model.loads), model.vehicles, 0)
    routing = pywrapcp.RoutingModel(manager)
    routing.SetArcCostEvaluatorOfAllVehicles(routing.RegisterTransitMatrix(model.costs.tolist()))
    if model.capacity:
        loads = routing.RegisterUnaryTransitVector(model.loads)
        routing.AddDimension(loads, 0, model.capacity, True, "load")
    if model.time_limit or model.longest_tour:
        times = routing.RegisterTransitMatrix(model.times.tolist())
        routing.AddDimension(times, 0, model.time_limit or int(model.times.sum()), True, "time")
        routing.GetDimensionOrDie("time").SetGlobalSpanCostCoefficient(100 * model.longest_tour)
    settings = pywrapcp.DefaultRoutingSearchParameters()
    first = routing_enums_pb2.FirstSolutionStrategy
    starts = [first.PATH_CHEAPEST_ARC, first.SAVINGS, first.PARALLEL_CHEAPEST_INSERTION]
    settings.first_solution_strategy = starts[seed % len(starts)]
    settings.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    settings.time_limit.FromMilliseconds(max(1, int(1000 * (ends_at_s - time.monotonic()))))
    solution = routing.SolveWithParameters(settings)
    routes: list[list[int]] = [[] for _ in range(model.vehicles if solution else 0)]
    for vehicle, route in enumerate(routes):
        index = routing.Start(vehicle)
        while not routing.IsEnd(index := solution.Value(routing.NextVar(index))):
            route.append(manager.IndexToNode(index) - 1)
    return routes


PEERS = {"PyVRP": _pyvrp, "OR-Tools": _or_tools}
