"""With its corners held still, a set of routes is a plain routing problem, which PyVRP solves.

Its *distance* is the energy and its *duration* the time, both in steps of the same short drive.
What a route meets in passing is counted with its nearest corner.
"""

import itertools
import math
import random
from typing import Any

import numpy as np
import pyvrp

from dcem_planner.routing.budget import Budget
from dcem_planner.routing.close_enough.sketch import Errand, Sketch
from dcem_planner.routing.distances import Floats

_STEPS_IN_LONGEST_LEG = 20_000
_LARGEST = 1e13
_ITERATIONS_PER_CORNER = 30


def reordered(
    errand: Errand, sketches: list[Sketch], rng: random.Random, budget: Budget
) -> list[Sketch]:
    """Routes with the same corners, which as yet pass nothing and may break a limit."""
    terrain, vehicle, calls, _ = errand
    sketches = [sketch for sketch in sketches if sketch.corners]
    corners = [need for sketch in sketches for need in sketch.corners]
    spots = [spot for sketch in sketches for spot in sketch.path[1:-1]]
    if len(corners) < 4:
        return []
    points = np.array([vehicle.start, vehicle.end, *spots])
    legs_m = terrain.between_m(points)
    step_m = float(legs_m.max()) / _STEPS_IN_LONGEST_LEG or 1.0
    passed = (group for sketch in sketches for group in sketch.passed_by_corner())
    times_s, energies_j, loads_bytes, _ = np.transpose(
        [
            np.sum([calls[need] for need in (corner, *group)], axis=0)
            for corner, group in zip(corners, passed, strict=True)
        ]
    )

    def steps(length_m: float) -> int:
        return int(min(max(length_m, 0) / step_m, _LARGEST))

    def matrix(stays_m: Floats) -> Any:
        """A stay counts with the leg that leaves it."""
        whole = np.minimum((legs_m + np.r_[0, 0, stays_m][:, np.newaxis]) / step_m, _LARGEST)
        np.fill_diagonal(whole, 0)
        return np.ceil(whole).astype(np.int64)

    # PyVRP has one limit on time, where each call has its own.
    strictest_s = min(vehicle.time_s, *(calls[need].longest_trip_s for need in corners))
    time_s = max(strictest_s, *(sketch.time_s for sketch in sketches))
    limits_load = math.isfinite(vehicle.load_bytes)
    load_steps = _STEPS_IN_LONGEST_LEG / vehicle.load_bytes
    data = pyvrp.ProblemData(
        [pyvrp.Location(point.real, point.imag) for point in points.tolist()],
        [
            pyvrp.Client(location, delivery=[math.ceil(load * load_steps)] * limits_load)
            for location, load in enumerate(loads_bytes.tolist(), start=2)
        ],
        [pyvrp.Depot(0), pyvrp.Depot(1)],
        [
            pyvrp.VehicleType(
                num_available=len(sketches) + 1,
                capacity=[_STEPS_IN_LONGEST_LEG] * limits_load,
                start_depot=0,
                end_depot=1,
                fixed_cost=steps(vehicle.trip_m),
                shift_duration=steps(time_s / vehicle.s_per_m),
                max_distance=steps(vehicle.energy_j / vehicle.j_per_m),
            )
        ],
        [matrix(energies_j / vehicle.j_per_m)],
        [matrix(times_s / vehicle.s_per_m)],
    )

    clients, iterations = itertools.count(), itertools.count()
    first = [pyvrp.Route(data, [next(clients) for _ in sketch.corners], 0) for sketch in sketches]
    most = min(_ITERATIONS_PER_CORNER * len(corners), budget.iterations or math.inf)
    result = pyvrp.solve(
        data,
        stop=lambda _: budget.expired or next(iterations) >= most,
        seed=rng.getrandbits(31),
        collect_stats=False,
        params=pyvrp.SolveParams(
            ils=pyvrp.IteratedLocalSearchParams(history_length=30),
            penalty=pyvrp.PenaltyParams(solutions_between_updates=25, max_penalty=30),
            neighbourhood=pyvrp.search.NeighbourhoodParams(num_neighbours=20),
        ),
        initial_solution=pyvrp.Solution(data, first),
    )
    found = []
    for route in result.best.routes():
        found.append(Sketch(errand))
        for leg, visit in enumerate(route.schedule()[1:-1]):
            found[-1].add(corners[visit.idx], leg, spots[visit.idx])
    return found
