"""First tours by Clarke and Wright's savings, over near neighbours alone for speed."""

import math
from collections.abc import Iterator

import numpy as np

from dcem_core.model.walk import Route
from dcem_planner.routing.budget import Budget
from dcem_planner.routing.distances import Indices
from dcem_planner.routing.linear import LinearModel, linearise
from dcem_planner.routing.problem import Problem, nearest

_NEIGHBOURS = 30
_CAPS_TRIED = 7


def savings_plans(problem: Problem, sensors: Indices, budget: Budget) -> Iterator[list[Route]]:
    """Routes as full as the limits allow; then, where even tours pay, ever more even ones."""
    models = {kind: linearise(problem, kind, sensors) for kind in dict.fromkeys(problem.kinds)}

    def roominess(collector: int) -> tuple[float, float]:
        model = models[problem.kinds[collector]]
        battery_m = model.energy_limit_j / model.j_per_m if model.j_per_m else math.inf
        return min(model.time_limit_s / model.s_per_m, battery_m), model.rate_limit_bps

    fleet = sorted(range(problem.collector_count), key=roominess, reverse=True)
    model = models[problem.kinds[fleet[0]]]
    joiner = _Joiner(problem, sensors, model, problem.berths[fleet[0]])
    low_s, cap_s, high_s = 0.0, model.time_limit_s, math.inf
    for _ in range(_CAPS_TRIED if problem.favours_even_tours else 1):
        chains = joiner.chains(cap_s, budget)
        routes: list[Route] = [()] * len(fleet)
        by_size = sorted(chains, key=lambda chain: len(chain[1]), reverse=True)
        by_time = sorted(by_size[: len(fleet)], reverse=True)
        for collector, (_, route) in zip(fleet, by_time, strict=False):
            routes[collector] = route
        yield routes
        if len(chains) <= len(fleet):
            high_s = by_time[0][0]
        else:
            low_s = cap_s
        if budget.expired or math.isinf(high_s):
            return
        cap_s = (low_s + high_s) / 2


class _Joiner:
    def __init__(
        self, problem: Problem, sensors: Indices, model: LinearModel, berth: complex
    ) -> None:
        self._model = model
        self._sensors = sensors
        self._places = problem.stops[sensors]
        self._ways_m = problem.distances.ways_m
        self._homeward_m = self._ways_m(self._places, berth)
        demands = problem.demands.of(sensors)
        # Robots with a footprint do not all start from this berth.
        self._margin_m = 2 * float(self._ways_m(problem.berths, berth).max())
        trips_m = 2 * self._homeward_m + self._margin_m
        self._alone = np.column_stack(
            [
                model.s_per_m * trips_m + 2 * model.s_per_leg + model.stays_s(demands),
                model.j_per_m * trips_m + 2 * model.j_per_leg + model.stays_j(demands),
                model.loads_bps(demands),
            ]
        )
        self._alone += (model.s_per_tour, model.j_per_tour, 0)
        self._first_joins = self._joins(np.arange(len(sensors)))

    def chains(self, cap_s: float, budget: Budget) -> list[tuple[float, Route]]:
        """Tours that take at most `cap_s`, each with its time."""
        model = self._model
        count = len(self._sensors)
        links: list[list[int]] = [[] for _ in range(count)]
        far_end = list(range(count))
        totals = self._alone.tolist()
        limit_j, limit_bps = (
            limit * (1 + 1e-10) for limit in (model.energy_limit_j, model.rate_limit_bps)
        )
        # Joining two tours saves a leg and a docking.
        saved_s, saved_j = model.s_per_leg + model.s_per_tour, model.j_per_leg + model.j_per_tour
        joins = self._first_joins
        ends = list(range(count))
        while True:
            for a, b, saving_m in joins:
                if len(links[a]) == 2 or len(links[b]) == 2 or far_end[a] == b:
                    continue
                first, second = totals[a], totals[b]
                time_s = first[0] + second[0] - model.s_per_m * saving_m - saved_s
                energy_j = first[1] + second[1] - model.j_per_m * saving_m - saved_j
                rate_bps = first[2] + second[2]
                if time_s <= cap_s and energy_j <= limit_j and rate_bps <= limit_bps:
                    links[a].append(b)
                    links[b].append(a)
                    head, tail = far_end[a], far_end[b]
                    far_end[head], far_end[tail] = tail, head
                    totals[head] = totals[tail] = [time_s, energy_j, rate_bps]
            # The ends that remain may have had only inner sensors for neighbours.
            ends, earlier = [end for end in ends if len(links[end]) < 2], ends
            if len(ends) == len(earlier) or budget.expired:
                break
            joins = self._joins(np.array(ends))
        return [
            (totals[end][0], tuple(self._sensors[_walk(links, end)].tolist()))
            for end in ends
            if end <= far_end[end]
        ]

    def _joins(self, ends: Indices) -> list[tuple[int, int, float]]:
        """Near pairs, with the distance that joining their tours saves; the greatest first."""
        near = ends[nearest(self._places[ends], min(_NEIGHBOURS + 1, len(ends)))]
        count = len(self._places)
        codes = np.sort((np.minimum(near.T, ends) * count + np.maximum(near.T, ends)).ravel())
        a, b = np.divmod(codes[np.diff(codes, prepend=-1) > 0], count)
        a, b = a[a != b], b[a != b]
        savings_m = self._homeward_m[a] + self._homeward_m[b] + self._margin_m
        savings_m -= self._ways_m(self._places[a], self._places[b])
        order = np.argsort(-savings_m, kind="stable")
        return list(
            zip(a[order].tolist(), b[order].tolist(), savings_m[order].tolist(), strict=True)
        )


def _walk(links: list[list[int]], end: int) -> list[int]:
    chain = [end, *links[end]]
    while len(links[chain[-1]]) == 2:
        chain.append(sum(links[chain[-1]]) - chain[-2])
    return chain
