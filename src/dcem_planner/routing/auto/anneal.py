"""Simulated annealing over PyVRP's perturbation and local search.

PyVRP's own loop is tuned for runs of minutes. In seconds it pays to look at fewer neighbours, to
perturb less, and to adapt the penalties much sooner.
"""

import functools
import math
import random
from collections.abc import Mapping
from typing import NamedTuple

import pyvrp
from pyvrp import search

from dcem_core.model.walk import Route
from dcem_planner.routing.auto.regions import Region, Stretch
from dcem_planner.routing.auto.surrogate import UNIT_COST, SoftCap, Surrogate
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.distances import Floats
from dcem_planner.routing.problem import Problem

_REMEMBERED_ROUTES = 1000
_REACHES = ((14, 8), (20, 20), (32, 12))
"""How many neighbours a sensor is tried beside, and the most that are moved at once."""
_SLOW_MOVES = (search.Swap22,)
_REPAIR_FACTOR = 10
_PENALTY_INTERVAL = 25
_LEAST_PENALTY = 0.3 * UNIT_COST
_FIRST_PENALTY = 3.0 * UNIT_COST
_MOST_PENALTY = 1e4 * UNIT_COST


class Lane:
    """What one thread carries from job to job: random numbers, penalties, polished routes."""

    def __init__(self, seed: int, broken_share: float) -> None:
        self.rng = random.Random(seed)
        self._broken_share = broken_share
        self.penalties = [_FIRST_PENALTY] * 3
        """For excess load, time and energy."""
        self.polished = functools.lru_cache(_REMEMBERED_ROUTES)(_polished)
        self._annealer: tuple[object, Annealer] | None = None
        self._breaches: list[tuple[bool, bool, bool]] = []

    def annealer(self, problem: Problem, region: Region, *, must_serve: bool) -> "Annealer":
        """For a whole plan. The last one is kept while its model is exact for this one too."""
        exact = problem.period_is_fixed and not (problem.favours_even_tours or region.loose)
        key = (must_serve, [stretch.collector for stretch in region.stretches]) if exact else None
        if key is None or self._annealer is None or self._annealer[0] != key:
            self._annealer = (key, Annealer(problem, region, self, must_serve=must_serve))
        return self._annealer[1]

    def adapt(self, candidate: pyvrp.Solution) -> bool:
        """Steers each penalty so that its limit breaks in the set share. True if they moved."""
        self._breaches.append(
            (
                candidate.has_excess_load(),
                candidate.has_time_warp(),
                candidate.has_excess_distance(),
            )
        )
        if len(self._breaches) < _PENALTY_INTERVAL:
            return False
        for index, broken in enumerate(zip(*self._breaches, strict=True)):
            surplus = sum(broken) / len(broken) - self._broken_share
            penalty = self.penalties[index] * math.exp(surplus * (1 if surplus > 0 else 0.4))
            self.penalties[index] = min(max(penalty, _LEAST_PENALTY), _MOST_PENALTY)
        self._breaches.clear()
        return True


class Annealed(NamedTuple):
    best: pyvrp.Solution
    last: pyvrp.Solution
    """Both are feasible for PyVRP if any solution on the way was."""


class Annealer:
    """Searches one region, from as many starts as it is given."""

    def __init__(self, problem: Problem, region: Region, lane: Lane, *, must_serve: bool) -> None:
        self._problem = problem
        self._region = region
        self._lane = lane
        self._must_serve = must_serve
        cap = _soft_cap(problem, region, lane.rng)
        self._surrogate = Surrogate(problem, region, cap, must_serve=must_serve)
        self._searches = functools.cache(
            functools.partial(_local_search, self._surrogate.data, lane.rng)
        )
        self._order_matters = self._surrogate.data.has_time_windows()

    def run(self, stops: Mapping[int, Route], heats: Floats, budget: Budget) -> Annealed:
        """Takes a step at each of `heats`, which are temperatures in legs of the usual length."""
        rng = self._lane.rng
        # Clustered fields need a wide view and even ones quick moves, so each run draws its own.
        improve = self._searches(*rng.choice(_REACHES))
        # PyVRP reverses no route, so it has other moves to offer once some are turned round.
        turned = {
            stretch.collector: stops[stretch.collector][::-1]
            for stretch in self._region.stretches
            if self._may_turn(stretch) and rng.random() < 0.5
        }
        costs = self._cost_evaluator()
        best = last = current = self._surrogate.encode({**stops, **turned})
        for step, temperature in enumerate([0.0, *(heats * self._surrogate.leg_cost).tolist()]):
            candidate = improve(current, costs, exhaustive=step == 0)
            if self._must_serve and self._lane.adapt(candidate):
                costs = self._cost_evaluator()
            rise = costs.penalised_cost(candidate) - costs.penalised_cost(current)
            if step == 0 or rise < temperature * rng.expovariate(1):
                current = candidate
                if current.is_feasible() or not last.is_feasible():
                    last = current
            if costs.cost(candidate) < costs.cost(best):
                best = candidate
            if budget.expired:
                break
        if not current.is_feasible():
            repaired = improve(current, self._cost_evaluator(_REPAIR_FACTOR), exhaustive=True)
            if repaired.is_feasible():
                best, last = min(best, repaired, key=costs.cost), repaired
        if not best.is_feasible():
            return Annealed(last, last)
        return Annealed(best, last if last.is_feasible() else best)

    def routes(self, solution: pyvrp.Solution) -> dict[int, Route]:
        """The whole route of each collector in the region."""
        stops = self._surrogate.decode(solution)
        routes = {}
        for collector, before, _, after in self._region.stretches:
            stretch = Stretch(self._problem.kinds[collector], before, stops[collector], after)
            if self._may_turn(stretch):
                stretch = stretch._replace(stops=min(stretch.stops, stretch.stops[::-1]))
            routes[collector] = self._lane.polished(self._problem, stretch)
        return routes

    def _may_turn(self, stretch: Stretch) -> bool:
        return not (stretch.before or stretch.after or self._order_matters)

    def _cost_evaluator(self, factor: float = 1) -> pyvrp.CostEvaluator:
        # Where sensors can be left out, no prize may outweigh a limit.
        penalties = self._lane.penalties if self._must_serve else [_MOST_PENALTY] * 3
        load, time_warp, energy = (factor * penalty for penalty in penalties)
        loads = [load] * self._surrogate.data.num_load_dimensions
        return pyvrp.CostEvaluator(loads, time_warp, energy)


def _polished(problem: Problem, stretch: Stretch) -> Route:
    """The route after 2-opt, which PyVRP lacks, unless the evaluator prefers it as it was."""
    order = problem.distances.untangled(stretch.path(problem, stretch.stops))
    shortened = tuple(stretch.stops[place] for place in order)
    options = [
        problem.oriented(stretch.collector, stretch.route_with(stops))
        for stops in dict.fromkeys([shortened, stretch.stops])
    ]
    return min(options, key=lambda route: problem.judge(stretch.collector, route)[:2])


def _soft_cap(problem: Problem, region: Region, rng: random.Random) -> SoftCap | None:
    """Drawn anew for each job, because no one cap matches the true objective."""
    if region.loose or not problem.favours_even_tours:
        return None
    times_s = [problem.judge(s.collector, s.route_with(s.stops)).time_s for s in region.stretches]
    if problem.objective == "time":
        return SoftCap(rng.uniform(0.95, 1) * max(times_s), 2 ** rng.uniform(1, 4.5))
    # The range takes in the even shares of one tour more and of one tour less.
    tours = sum(bool(stretch.stops) for stretch in region.stretches)
    shortest_s, longest_s = sum(times_s) / (tours + 1), 1.2 * sum(times_s) / max(1, tours - 1)
    return SoftCap(rng.uniform(shortest_s, longest_s), rng.uniform(0.1, 1))


def _local_search(
    data: pyvrp.ProblemData, rng: random.Random, neighbours: int, most_perturbed: int
) -> search.LocalSearch:
    neighbourhood = search.NeighbourhoodParams(num_neighbours=neighbours)
    local_search = search.LocalSearch(
        data,
        pyvrp.RandomNumberGenerator(rng.getrandbits(31)),
        search.compute_neighbours(data, neighbourhood),
        search.PerturbationManager(search.PerturbationParams(1, most_perturbed)),
    )
    for operator in search.OPERATORS:
        if operator not in _SLOW_MOVES and operator.supports(data):
            local_search.add_operator(operator(data))
    return local_search
