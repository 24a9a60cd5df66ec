"""The search for up to a few hundred sensors: a population of plans that exchange tours.

Every core breeds and anneals children for a moment; then the best plans that differ enough
survive. The population shrinks as the budget runs out, and the annealing of each child lengthens.
"""

import functools
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.auto.anneal import Lane
from dcem_planner.routing.auto.recombine import Pool
from dcem_planner.routing.auto.regions import whole
from dcem_planner.routing.budget import Budget, run_together
from dcem_planner.routing.distances import Indices
from dcem_planner.routing.incumbent import Incumbent, Score, score
from dcem_planner.routing.problem import Problem
from dcem_planner.routing.repair import mended, sent_out

_GENERATION_ITERATIONS = (100, 400)
_ITERATIONS_PER_MEMBER_AND_SENSOR = 5
_MOST_MEMBERS = 32
_FOUNDING_SHARE = 0.3
_FOUNDER_HEATS = (0.5, 0.05)
_CHILD_HEATS = (0.06, 0.01)
_CHILD_ITERATIONS = (25, 80)
_FOUNDER_ITERATIONS_PER_SENSOR = 0.5
_KINSHIP = 0.15
"""At first, plans that differ in a smaller share of their legs compete for one place."""
_RECOMBINATIONS = (0.45, 0.65, 0.8, 0.93)
"""When the tours so far are recombined, as shares of the budget."""
_RECOMBINATION_SHARE = 0.04


class _Member(NamedTuple):
    score: Score
    routes: tuple[Route, ...]
    legs: frozenset[int]


def evolve(
    best: Incumbent, sensors: Indices, lanes: Sequence[Lane], budget: Budget
) -> Iterator[None]:
    """Improves `best`, pausing after each generation."""
    problem = best.problem
    effort = budget.expected_iterations * len(lanes) / len(sensors)
    founders = int(np.clip(effort / _ITERATIONS_PER_MEMBER_AND_SENSOR, 2, _MOST_MEMBERS))
    members = _survivors(problem, [], [best.routes], 0)
    pool = Pool(problem)
    recombinations = list(_RECOMBINATIONS) if problem.objective != "time" else []
    generation = int(np.clip(2 * len(sensors), *_GENERATION_ITERATIONS))
    born = 0
    for number, (progress, turn) in enumerate(budget.turns(generation)):
        all_served = sum(map(len, best.routes)) == len(sensors)
        unborn = founders - born if progress < _FOUNDING_SHARE else 0
        jobs = [
            functools.partial(
                _breed,
                problem,
                sensors,
                members,
                lane,
                turn,
                founders=math.ceil(unborn / len(lanes)),
                progress=progress,
                # Forcing every sensor in finds tight plans; leaving some out finds the fullest.
                must_serve=all_served or (number + index) % 2 == 0,
            )
            for index, lane in enumerate(lanes)
        ]
        children = [child for brood in run_together(jobs, turn) for child in brood]
        born += len(children)
        for child in children:
            best.offer(child)
            pool.add(child)
        if all_served and recombinations and progress >= recombinations[0]:
            recombinations.pop(0)
            allowance = budget.share(_RECOMBINATION_SHARE / (1 - progress))
            children.append(pool.recombine(best.routes, sensors, allowance))
            best.offer(children[-1])
        members = _survivors(problem, members, children, _KINSHIP * (1 - progress))
        del members[2 + round(founders * (1 - progress)) :]
        yield


def _breed(
    problem: Problem,
    sensors: Indices,
    members: Sequence[_Member],
    lane: Lane,
    budget: Budget,
    *,
    founders: int,
    progress: float,
    must_serve: bool,
) -> list[list[Route]]:
    """New plans: first `founders` of them from nothing, then children of `members`."""
    rng = lane.rng
    parents = [member.routes for member in members]
    annealer = lane.annealer(problem, whole(problem, parents, sensors, rng), must_serve=must_serve)
    nothing: list[Route] = [()] * problem.collector_count
    brood: list[list[Route]] = []
    iterations = budget.iterations or 0
    while iterations > 0 and not budget.expired:
        if len(brood) < founders:
            start, cooling = nothing, _FOUNDER_HEATS
            count = math.ceil(_FOUNDER_ITERATIONS_PER_SENSOR * len(sensors))
        else:
            host, donor = rng.sample(parents, 2) if len(parents) > 1 else parents * 2
            start, cooling = _crossed(problem, host, donor, rng), _CHILD_HEATS
            count = round(np.interp(progress, (0, 1), _CHILD_ITERATIONS))
        iterations -= count
        heats = np.geomspace(*cooling, count)
        found = annealer.routes(annealer.run(dict(enumerate(start)), heats, budget).best)
        routes = [found.get(collector, ()) for collector in range(problem.collector_count)]
        if members[0].score.unserved > problem.sensor_count - len(sensors):
            routes = mended(problem, routes, budget)
        brood.append(sent_out(problem, routes))
    return brood


def _crossed(
    problem: Problem, host: Sequence[Route], donor: Sequence[Route], rng: random.Random
) -> list[Route]:
    """`host` with some neighbouring tours of `donor` in place of those most like them.

    This is Nagata and Kobayashi's selective route exchange. The local search inserts the sensors
    that it leaves out.
    """
    centre = rng.choice(problem.stops)
    offered = [collector for collector, route in enumerate(donor) if route]
    offered.sort(key=lambda collector: abs(problem.stops[list(donor[collector])].mean() - centre))
    offered = offered[: rng.randint(1, max(1, len(offered) // 2))]
    given = {sensor for collector in offered for sensor in donor[collector]}

    overlaps = [len(given.intersection(route)) / (len(route) or 1) for route in host]
    places = sorted(range(len(host)), key=lambda place: -overlaps[place])[: len(offered)]
    child = [() if place in places else route for place, route in enumerate(host)]
    if rng.random() < 0.5:
        child = [tuple(sensor for sensor in route if sensor not in given) for route in child]
    else:
        given.difference_update(*child)
    for collector in offered:
        place = min(places, key=lambda place: problem.kinds[place] != problem.kinds[collector])
        places.remove(place)
        child[place] = tuple(sensor for sensor in donor[collector] if sensor in given)
    return child


def _survivors(
    problem: Problem, members: list[_Member], plans: Sequence[Sequence[Route]], kinship: float
) -> list[_Member]:
    """The members and the feasible plans, best first, less each that is near to a better one."""
    candidates = list(members)
    for routes in plans:
        if (rating := score(problem, routes)) is not None:
            pairs = (
                pair for route in routes if route for pair in itertools.pairwise((-1, *route, -1))
            )
            legs = frozenset(min(a, b) * problem.sensor_count + max(a, b) for a, b in pairs)
            candidates.append(_Member(rating, tuple(routes), legs))
    survivors: list[_Member] = []
    for candidate in sorted(candidates, key=lambda member: member.score):
        least = kinship * len(candidate.legs)
        if all(len(candidate.legs - other.legs) > least for other in survivors[:_MOST_MEMBERS]):
            survivors.append(candidate)
    return survivors
