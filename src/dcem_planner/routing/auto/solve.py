"""The steps of `auto`."""

import math
import random
from dataclasses import replace

from dcem_planner.options import PaperOptions
from dcem_planner.routing.auto.bounds import lower_bound
from dcem_planner.routing.auto.exact import is_small, solve_exactly
from dcem_planner.routing.auto.savings import savings_plans
from dcem_planner.routing.budget import Budget, core_count
from dcem_planner.routing.distances import Indices
from dcem_planner.routing.incumbent import Incumbent
from dcem_planner.routing.paper.adjustment import standing
from dcem_planner.routing.paper.baselines import relocated
from dcem_planner.routing.paper.heuristics import run_heuristic, size_objection
from dcem_planner.routing.repair import mended

_MOST_SENSORS_EVOLVED = 350
_MOST_KINDS_EVOLVED = 30
_MOST_SENSORS_ALWAYS_ADJUSTED = 120
_SAFE_LEAD = 0.85
_REPEATABLE_LANES = 2
_BROKEN_SHARE_EVOLVED = 0.4
_BROKEN_SHARE_DECOMPOSED = 0.15
"""Of the search's steps, those that may break a limit. A region that ends broken is wasted."""
_NO_PYVRP = "PyVRP is missing, so the search was a simple one. `pip install pyvrp` adds it."


class Solver:
    """Improves `best` with routes through `sensors`, those that some collector can reach."""

    def __init__(self, best: Incumbent, sensors: Indices, seed: int) -> None:
        self._best = best
        self._problem = best.problem
        self._sensors = sensors
        self._rng = random.Random(seed)
        self._is_settled = not sensors.size

    def start(self, budget: Budget) -> None:
        """Builds a first plan, quickly."""
        if self._is_settled:
            self._best.raise_bound(math.inf if self._problem.sensor_count else 0.0)
            return
        allowance = budget.share(0.2)
        for routes in savings_plans(self._problem, self._sensors, budget):
            self._best.offer(mended(self._problem, routes, budget.share(0.5)))
            if allowance.expired:
                return

    def prove(self, budget: Budget) -> None:
        """Solves a small problem exactly, and bounds a larger one."""
        best, problem, sensors = self._best, self._problem, self._sensors
        if self._is_settled:
            return
        if len(sensors) < problem.sensor_count:
            best.raise_bound(math.inf)
        if is_small(problem, sensors) and (
            exact := solve_exactly(problem, sensors, budget.share(0.8))
        ):
            best.offer(exact.routes)
            best.raise_bound(exact.lower_bound)
            serves_most = sum(map(len, best.routes)) == sum(map(len, exact.routes))
            self._is_settled = best.proven_optimal or (serves_most and best.proven_impossible)
        if not self._is_settled and not best.proven_impossible:
            best.raise_bound(lower_bound(problem, budget.share(0.1)))

    def match_paper(self, options: PaperOptions, budget: Budget) -> None:
        """Offers ABC-PR+MPD's plan, unless it would take long and is too far behind to catch up."""
        best, problem = self._best, self._problem
        if self._is_settled or size_objection(problem, "abc-pr+mpd"):
            return
        if problem.sensor_count > _MOST_SENSORS_ALWAYS_ADJUSTED and best.complete:
            unadjusted = run_heuristic(problem, "abc-pr+mpd", replace(options, steps=0), budget)
            best.offer(unadjusted)
            if standing(problem, best.routes)[1] < _SAFE_LEAD * standing(problem, unadjusted)[1]:
                return
        best.offer(run_heuristic(problem, "abc-pr+mpd", options, budget))

    def search(self, budget: Budget, *, until_complete: bool = False) -> None:
        best = self._best

        def is_done() -> bool:
            return self._is_settled or best.proven_optimal or (until_complete and best.complete)

        if is_done():
            return
        try:
            import pyvrp  # noqa: F401
        except ImportError:
            if _NO_PYVRP not in best.notes:
                best.notes.append(_NO_PYVRP)
            best.offer(mended(self._problem, relocated(self._problem, best.routes, budget), budget))
            return
        from dcem_planner.routing.auto.anneal import Lane
        from dcem_planner.routing.auto.decompose import decompose
        from dcem_planner.routing.auto.evolve import evolve

        # A plan that has to repeat cannot depend on the number of cores.
        lane_count = core_count() if budget.iterations is None else _REPEATABLE_LANES
        budget = replace(budget, iterations=budget.share(1 / lane_count).iterations)
        kinds_out = {
            kind for kind, route in zip(self._problem.kinds, best.routes, strict=True) if route
        }
        fits_whole = (
            len(self._sensors) <= _MOST_SENSORS_EVOLVED and len(kinds_out) <= _MOST_KINDS_EVOLVED
        )
        broken_share = _BROKEN_SHARE_EVOLVED if fits_whole else _BROKEN_SHARE_DECOMPOSED
        lanes = [Lane(self._rng.getrandbits(64), broken_share) for _ in range(lane_count)]
        strategy = evolve if fits_whole else decompose
        for _ in strategy(best, self._sensors, lanes, budget):
            if is_done():
                return
