"""Why a plan leaves sensors out."""

from collections.abc import Sequence

from dcem_core import Unserved
from dcem_core.model.charging import why_it_starves
from dcem_core.model.walk import Route
from dcem_planner.routing.insertion import TOURS_TRIED, Legs
from dcem_planner.routing.problem import Mask, Problem
from dcem_planner.routing.repair import with_stop

_MOST_EXPLAINED = 200
_MOST_STOPS_EVALUATED = 20_000


def explain_unserved(
    problem: Problem, routes: Sequence[Route], reachable: Mask
) -> tuple[Unserved, ...]:
    """Each sensor that `routes` leave out, with the limit that stands in the way."""
    waiting = problem.unserved(routes).tolist()
    if not waiting:
        return ()
    at_home: list[Route] = [()] * problem.collector_count
    ways = {
        False: ("no collector can serve it, even alone", at_home, problem.legs(at_home)),
        True: ("no tour has room for it", routes, problem.legs(routes)),
    }
    # Evaluating an insertion for each of thousands would overrun the time limit.
    stops_each = sum(sorted(map(len, routes))[-TOURS_TRIED:])
    explained = min(_MOST_EXPLAINED, _MOST_STOPS_EVALUATED // (1 + stops_each) + 1)
    reasons, scenario, rates = {}, problem.scenario, problem.evaluator.rates
    for rank, sensor in enumerate(sorted(waiting, key=lambda sensor: bool(reachable[sensor]))):
        reason, tried, legs = ways[bool(reachable[sensor])]
        if sensor in problem.walled_off:
            reason = problem.evaluator.why_unreachable(sensor)
        elif starves := why_it_starves(scenario, scenario.sensors[sensor], rates[sensor]):
            reason = starves
        elif rank < explained:
            obstacle = _obstacle(problem, tried, legs, sensor)
            reason = f"{reason}: {obstacle}" if obstacle else "planning ended before it was placed"
        reasons[sensor] = reason
    return tuple(Unserved(scenario.sensors[s].id, reasons[s]) for s in waiting)


def _obstacle(problem: Problem, routes: Sequence[Route], legs: Legs, sensor: int) -> str:
    """What breaks in the tour that comes nearest to taking `sensor`."""
    nearest = legs.nearest_tours(problem.stops[sensor])
    options = [(k, with_stop(problem, k, routes[k], sensor)) for k in nearest]
    tour = problem.evaluator.tour(*min(options, key=lambda option: problem.judge(*option).excess))
    return f"with it, {tour.violations[0].message}" if tour.violations else ""
