"""Ruin and recreate, with simulated annealing, after Christiaens and Vanden Berghe (2020).

A step takes some corners out of the routes near a random need. It then puts back whatever those
routes no longer pass close enough to, sliding the corners next to each new one. Routes are within
their limits at every step, and there are as many as it takes.
"""

import itertools
import math
import random
from collections.abc import Iterator, Sequence

import numpy as np

from dcem_planner.routing.budget import Budget
from dcem_planner.routing.close_enough.sketch import Call, Errand, Sketch
from dcem_planner.routing.distances import untangled

_MOST_NEEDS_TOGETHER = 800
_STEPS_PER_PAIR = 8
"""More steps than this for each pair of needs would only repeat each other."""
_STEPS_PER_TURN = 10
_MOST_CORNERS_TAKEN = 9
_ROUTES_TRIED = 4
_SLIDING_PASSES = 3
_MOST_CORNERS_UNTANGLED = 300
_LEAST_GAIN = 0.005
"""Of a route's length, for tidying it to go on."""
_REVERSAL_SHARE = 0.15
_HOTTEST, _COLDEST = 0.25, 0.01
"""Temperatures, in legs of the usual length."""
_FIRST_ITERATIONS = 20
_REORDER_SHARE = 0.6
"""Of the time, what PyVRP gets where every need is a corner."""

_NO_CALL = Call(0.0, 0.0, 0.0, math.inf)


def sketch_routes(errand: Errand, rng: random.Random, budget: Budget) -> list[Sketch]:
    """Routes for every need, unless it is stopped. One that breaks a limit has a single need."""
    wedges = _wedges(errand)
    sketches = []
    for done, needs in enumerate(wedges):
        share = budget.share(1 / (len(wedges) - done))
        if budget.iterations is not None:
            share = Budget(share.ends_at_s, budget.iterations // len(wedges), share.stops)
        sketches += _Search(errand, needs, rng).run(share)
        if budget.is_stopped:
            break
    return sketches


def _wedges(errand: Errand) -> list[list[int]]:
    needs = np.array(list(errand.calls), dtype=np.intp)
    bearings_rad = np.angle(errand.terrain.centres[needs] - errand.vehicle.start)
    parts = math.ceil(len(needs) / _MOST_NEEDS_TOGETHER)
    return [wedge.tolist() for wedge in np.array_split(needs[bearings_rad.argsort()], parts)]


class _Routes:
    """Sketches by number. A copy shares them with its original until it edits one."""

    def __init__(self, sketches: dict[int, Sketch], route_of: dict[int, int]) -> None:
        self.sketches = sketches
        self.route_of = route_of
        self.edited: set[int] = set()

    @property
    def cost_m(self) -> float:
        return sum(sketch.cost_m for sketch in self.sketches.values())

    def copy(self) -> "_Routes":
        """Without any that are empty."""
        return _Routes({n: s for n, s in self.sketches.items() if s.cost_m}, self.route_of.copy())

    def edit(self, number: int) -> Sketch:
        if number not in self.edited:
            self.edited.add(number)
            self.sketches[number] = self.sketches[number].copy()
        return self.sketches[number]

    def open(self, sketch: Sketch) -> int:
        number = max(self.sketches, default=0) + 1
        self.sketches[number] = sketch
        self.route_of |= dict.fromkeys(sketch.needs, number)
        return number

    def take(self, number: int, needs: list[int]) -> list[int]:
        if needs:
            self.edit(number).remove(needs)
        for need in needs:
            del self.route_of[need]
        return needs


class _Search:
    def __init__(self, errand: Errand, needs: list[int], rng: random.Random) -> None:
        self._errand = errand
        self._needs = needs
        self._rng = rng
        self._empty = Sketch(errand)
        self._alone = {need: self._empty.course.detour(need) for need in needs}
        self._numbers = np.array(needs, dtype=np.intp)
        self._centres = errand.terrain.centres[self._numbers]

    def run(self, budget: Budget) -> list[Sketch]:
        routes = self._first_routes()
        if len(routes.sketches) > 1 and not budget.is_stopped:
            routes = self._reordered(routes, Budget(iterations=_FIRST_ITERATIONS))
        most_steps = _STEPS_PER_PAIR * (len(self._needs) ** 2 - 1)
        if budget.iterations != 0 and most_steps and not budget.expired:
            corners = sum(len(sketch.corners) for sketch in routes.sketches.values())
            share = _REORDER_SHARE * (corners / len(self._needs)) ** 2
            routes = self._reordered(routes, budget.share(share))
            routes = self._tidied(self._annealed(routes, most_steps, budget, 1 - share))
        return [sketch for sketch in routes.sketches.values() if sketch.needs]

    def _first_routes(self) -> _Routes:
        """One tour with no limits, cut wherever a route is full."""
        tour, routes, sketch = self._grand_tour(), _Routes({}, {}), self._empty
        stops = zip(tour.corners, tour.path[1:-1], tour.passed_by_corner(), strict=True)
        for stop in stops:
            if not (longer := _extended(sketch, *stop)):
                routes.open(sketch)
                longer = _extended(self._empty, *stop) or self._empty
            sketch = longer
        routes.open(sketch)
        routes = routes.copy()
        for number in routes.sketches:
            self._lost(routes, number)
        return self._completed(routes)

    def _grand_tour(self) -> Sketch:
        """By farthest insertion."""
        terrain, vehicle, *_ = self._errand
        tireless = vehicle._replace(time_s=math.inf, energy_j=math.inf, load_bytes=math.inf)
        errand = Errand(terrain, tireless, dict.fromkeys(self._needs, _NO_CALL), {})
        (tour,) = (
            _Search(errand, self._needs, self._rng)._completed(_Routes({}, {})).sketches.values()
        )
        return tour

    def _completed(self, routes: _Routes) -> _Routes:
        loose = [need for need in self._needs if need not in routes.route_of]
        self._recreate(routes, sorted(loose, key=self._farthest_first))
        return self._tidied(routes)

    def _annealed(self, routes: _Routes, most_steps: int, budget: Budget, heat: float) -> _Routes:
        best, best_m = routes, routes.cost_m
        cost_m = best_m
        legs = sum(len(sketch.corners) + 1 for sketch in routes.sketches.values())
        hottest_m = _HOTTEST * heat**2 * cost_m / legs
        turns = budget.turns(_STEPS_PER_TURN)
        for steps, (progress, _) in zip(range(0, most_steps, _STEPS_PER_TURN), turns, strict=False):
            heat_m = hottest_m * (_COLDEST / _HOTTEST) ** max(progress, steps / most_steps)
            for _ in range(_STEPS_PER_TURN):
                trial = self._stepped(routes)
                trial_m = trial.cost_m
                if trial_m < cost_m + heat_m * self._rng.expovariate(1):
                    routes, cost_m = trial, trial_m
                    if cost_m < best_m:
                        best, best_m = routes, cost_m
        return best

    def _stepped(self, routes: _Routes) -> _Routes:
        rng, trial = self._rng, routes.copy()
        seed = rng.choice(self._needs)
        near = list(itertools.islice(self._routes_near(trial, seed), _ROUTES_TRIED))
        ruined = near[: rng.randint(1, min(3, len(near)))]
        loose = [need for number in ruined for need in self._ruin(trial, number, seed, ruined)]
        rng.shuffle(loose)
        if rng.random() < 0.4:
            loose.sort(key=self._farthest_first)
        self._recreate(trial, loose, near)
        return trial

    def _ruin(self, routes: _Routes, number: int, seed: int, ruined: list[int]) -> list[int]:
        rng, sketch, centres = self._rng, routes.edit(number), self._errand.terrain.centres
        centre, corners = complex(centres[seed]), sketch.corners
        nearest = sorted(range(len(corners)), key=lambda c: abs(sketch.path[c + 1] - centre))
        count = rng.randint(1, max(1, min(len(corners), _MOST_CORNERS_TAKEN)))
        if len(corners) > 3 and rng.random() < _REVERSAL_SHARE:
            low, high = sorted((nearest[0], rng.choice(nearest[1:_MOST_CORNERS_TAKEN])))
            taken = [corners[low], corners[high]]
            sketch.reorder([*range(low), *range(high, low - 1, -1), *range(high + 1, len(corners))])
        elif rng.random() < 0.5 or not corners:
            taken = [corners[place] for place in nearest[:count]]
        else:
            first = max(0, nearest[0] - rng.randrange(count))
            taken = corners[first : first + count]
        # A need that is met in passing still takes time, which another route may have to spare.
        if len(ruined) > 1 and rng.random() < 0.5:
            taken += sorted(sketch.passed, key=lambda need: abs(centres[need] - centre))[:count]
        gaps = [place for place, need in enumerate(sketch.corners) if need in taken]
        routes.take(number, taken)
        for place in sorted({place - rank for rank, place in enumerate(gaps)}, reverse=True):
            sketch.slide(place - 1, place)
        if sketch.spare_m(_NO_CALL) < 0:  # A reversal has made it too long.
            return taken + routes.take(number, sketch.needs)
        return taken + routes.take(number, sketch.course.misses(sketch.passed))

    def _recreate(self, routes: _Routes, loose: list[int], near: list[int] | None = None) -> None:
        """Sliding can lose a need that was passed, so the last passes do without, and so end."""
        for done in itertools.count():
            if not loose:
                return
            bent: set[int] = set()
            for need in loose:
                tried = self._routes_near(routes, need) if near is None else near
                number, leg, spot = self._cheapest(routes, need, tried)
                if near is not None and number not in near:
                    near.append(number)
                sketch = routes.edit(number)
                sketch.add(need, leg, spot)
                routes.route_of[need] = number
                if spot is not None:
                    bent.add(number)
                    if done < _SLIDING_PASSES:
                        sketch.slide(leg - 1, leg + 1)
            loose = [need for number in sorted(bent) for need in self._lost(routes, number)]

    def _lost(self, routes: _Routes, number: int) -> list[int]:
        sketch = routes.sketches[number]
        return routes.take(number, sketch.course.misses(sketch.passed))

    def _cheapest(
        self, routes: _Routes, need: int, tried: Iterator[int] | Sequence[int]
    ) -> tuple[int, int, complex | None]:
        call, alone = self._errand.calls[need], self._alone[need]
        best, best_number, asked = alone, None, 0
        best_m = alone.added_m + self._empty.course.length_m + self._errand.vehicle.trip_m
        if len(routes.sketches) == 1:  # A second route could only seem to be shorter.
            best_m = math.inf
        for number in tried:
            sketch = routes.sketches[number]
            if (spare_m := sketch.spare_m(call)) < 0 or not (sketch.corners or sketch.passed):
                continue
            detour, asked = sketch.course.detour(need), asked + 1
            if detour.added_m <= min(best_m, spare_m):
                best, best_number, best_m = detour, number, detour.added_m
            if not best_m or asked == _ROUTES_TRIED:
                break
        return best_number or routes.open(self._empty), best.leg, best.spot

    def _routes_near(self, routes: _Routes, need: int) -> Iterator[int]:
        """The nearest first, beginning with the need's own."""
        if len(routes.sketches) <= 1:
            return iter(list(routes.sketches))
        ranked = self._numbers[np.abs(self._centres - self._errand.terrain.centres[need]).argsort()]
        return filter(None, dict.fromkeys(map(routes.route_of.get, [need, *ranked.tolist()])))

    def _farthest_first(self, need: int) -> float:
        return -self._alone[need].added_m

    def _tidied(self, routes: _Routes) -> _Routes:
        """After 2-opt and sliding every corner, for as long as that gains."""
        for number in list(routes.sketches):
            while number in (trial := routes.copy()).sketches:
                sketch = trial.edit(number)
                if len(sketch.corners) <= _MOST_CORNERS_UNTANGLED:
                    between_m = self._errand.terrain.between_m(np.array(sketch.path))
                    sketch.reorder(untangled(between_m).tolist())
                for _ in range(_SLIDING_PASSES):
                    sketch.slide(0, len(sketch.corners))
                self._recreate(trial, self._lost(trial, number))
                gain_m = routes.cost_m - trial.cost_m
                routes = trial if gain_m > 0 else routes
                if gain_m <= _LEAST_GAIN * sketch.cost_m:
                    break
        return routes

    def _reordered(self, routes: _Routes, budget: Budget) -> _Routes:
        """With the corners as PyVRP would deal them out, if that is better."""
        try:
            from dcem_planner.routing.close_enough.reorder import reordered
        except ImportError:
            return routes
        trial = _Routes({}, {})
        for sketch in reordered(self._errand, list(routes.sketches.values()), self._rng, budget):
            if sketch.spare_m(_NO_CALL) >= 0:
                trial.open(sketch)
        return min(routes, self._completed(trial), key=lambda each: each.cost_m)


def _extended(sketch: Sketch, corner: int, spot: complex, passed: list[int]) -> Sketch | None:
    """With one more corner at its end, if that keeps it within its limits."""
    longer = sketch.copy()
    longer.add(corner, len(sketch.corners), spot)
    for need in passed:
        longer.add(need, 0, None)
    return longer if longer.spare_m(_NO_CALL) >= 0 else None
