"""Open ground, where a need can be met from anywhere in a disc."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dcem_core import Scenario
from dcem_core.model import energy
from dcem_core.space.layout import SENSOR_CLEARANCE_M, Layout, PointGrid
from dcem_planner.routing.close_enough.terrain import Detour, Stand
from dcem_planner.routing.distances import Floats, Indices, Points, as_points

# A spot is put this far inside its disc, and still counts after rounding has moved it a little.
_INSET_M = 1e-6
_ROUNDING_M = 1e-7
_FARTHEST_M = 1e9
_PARKED_SEPARATIONS = 1.1
_SIDESTEPS = np.outer([0.25, 0.5, 1, 1.5, 2.5], np.exp(2j * np.pi * np.arange(12) / 12)).ravel()
"""Where to look for a free spot beside one that is taken, in separations."""


class OpenTerrain:
    def __init__(self, scenario: Scenario, layout: Layout, reaches_m: Floats) -> None:
        """`reaches_m` has every sensor's pull, and then every sensor's charge."""
        places = [(sensor.x, sensor.y) for sensor in scenario.sensors]
        sensors, self._beside = np.tile(as_points(places), 2), np.tile(as_points(layout.stops), 2)
        radius_m = max(robot.radius_m for robot in scenario.collectors)
        # Where a robot hardly fits within reach, it stands where a tour would, or on the way there.
        beside_m = np.abs(self._beside - sensors)
        cramped = reaches_m - _INSET_M <= beside_m
        nearer = cramped & (reaches_m > radius_m + SENSOR_CLEARANCE_M)
        inwards = 1 - (reaches_m[nearer] - _INSET_M) / beside_m[nearer]
        self._beside[nearer] += inwards * (sensors - self._beside)[nearer]
        self.centres = np.where(cramped, self._beside, sensors)
        self.reaches_m = np.where(cramped, 0, np.minimum(reaches_m - _INSET_M, _FARTHEST_M))
        self.discs = list(zip(self.centres.tolist(), self.reaches_m.tolist(), strict=True))
        self._stop_m = min(
            energy.leg_overhead_s(robot)
            * robot.idle_w
            * robot.speed_mps
            / (energy.driving_w(robot) or 1)
            for robot in scenario.collectors
        )
        """The drive that costs as much as stopping."""
        self._separation_m = layout.separation_m
        if layout.separation_m:
            self._occupied = PointGrid(places, radius_m + SENSOR_CLEARANCE_M)
            self._parked = PointGrid(layout.berths, _PARKED_SEPARATIONS * layout.separation_m)

    def course(self, path: Sequence[complex]) -> "OpenCourse":
        return OpenCourse(self, path)

    def way_m(self, start: complex, end: complex) -> float:
        return abs(end - start)

    def between_m(self, places: Points) -> Floats:
        return np.abs(places[:, np.newaxis] - places)

    def outward_m(self, needs: Indices, start: complex) -> Floats:
        return np.asarray(np.abs(self.centres[needs] - start) - self.reaches_m[needs]).clip(0)

    def slid(self, need: int, before: complex, spot: complex, after: complex) -> complex | None:
        centre, reach_m = self.discs[need]
        run = after - before
        along = min(1.0, max(0.0, ((centre - before) / run).real)) if run else 0.0
        if abs(before + along * run - centre) <= reach_m:
            return None
        # At the best spot, the radius bisects the angle between the two legs.
        best, legs_m = spot, abs(spot - before) + abs(spot - after)
        for _ in range(3):
            back_m, on_m = abs(spot - before), abs(spot - after)
            towards = before + run * back_m / (back_m + on_m) - centre
            spot = centre + towards * reach_m / abs(towards)
        return spot if abs(spot - before) + abs(spot - after) < legs_m else best

    def meets(self, spots: Points, needs: Indices) -> NDArray[np.bool_]:
        """A row for each spot, and a column for each need."""
        gaps_m = np.abs(spots[:, np.newaxis] - self.centres[needs])
        return np.asarray(gaps_m <= self.reaches_m[needs] + _ROUNDING_M)

    def is_free(self, spot: complex, own: int | None) -> bool:
        point = (spot.real, spot.imag)
        return not self._separation_m or (
            self._occupied.is_clear(point) and all(each == own for each in self._parked.near(point))
        )

    def merged(
        self, before: complex, first: Stand, second: Stand, after: complex, own: int | None
    ) -> Stand | None:
        """One stop for two, if that costs less. It is where two discs' rims cross."""
        needs = np.array(first.needs + second.needs)
        beyond_m = np.abs(np.array([[first.spot], [second.spot]]) - self.centres[needs])
        one, other = needs[(beyond_m - self.reaches_m[needs]).argmax(axis=1)].tolist()
        (centre, reach_m), (other_centre, other_m) = self.discs[one], self.discs[other]
        apart_m = abs(other_centre - centre)
        if not self._stop_m or not abs(reach_m - other_m) < apart_m < reach_m + other_m:
            return None
        along_m = (reach_m**2 - other_m**2 + apart_m**2) / (2 * apart_m)
        rims = along_m + np.array([1j, -1j]) * max(0.0, reach_m**2 - along_m**2) ** 0.5
        spots = centre + rims * (other_centre - centre) / apart_m
        both_m = abs(first.spot - before) + abs(second.spot - first.spot) + abs(after - second.spot)
        for spot in spots[self.meets(spots, needs).all(axis=1)].tolist():
            is_cheaper = abs(spot - before) + abs(after - spot) < both_m + self._stop_m
            if is_cheaper and self.is_free(spot, own):
                return Stand(spot, first.needs + second.needs)
        return None

    def free_spot(
        self, need: int, before: complex, spot: complex, after: complex, own: int | None
    ) -> complex:
        """`spot`, or the free one near it that meets `need` by the least detour."""
        if self.is_free(spot, own):
            return spot
        spots = spot + self._separation_m * _SIDESTEPS
        spots = spots[self.meets(spots, np.array([need]))[:, 0]]
        ranked = spots[np.argsort(np.abs(spots - before) + np.abs(spots - after))].tolist()
        return complex(next((s for s in ranked if self.is_free(s, own)), self._beside[need]))


class OpenCourse:
    """Works in each leg's own frame, which has the leg on its x axis."""

    def __init__(self, terrain: OpenTerrain, path: Sequence[complex]) -> None:
        self._terrain = terrain
        self._path = points = np.array(path)
        self._starts = points[:-1]
        runs = points[1:] - self._starts
        self._lengths_m = np.abs(runs)
        self._turns = np.exp(-1j * np.angle(runs))
        self.length_m = float(self._lengths_m.sum())

    def detour(self, need: int) -> Detour:
        centre, reach_m = self._terrain.discs[need]
        seen = (centre - self._starts) * self._turns
        towards = np.minimum(np.maximum(seen.real, 0), self._lengths_m) - seen
        gaps_m = np.abs(towards)
        nearest = int(gaps_m.argmin())
        if gaps_m[nearest] <= reach_m + _ROUNDING_M / 2:
            return Detour(0.0, nearest, None)
        spots = seen + towards * (reach_m / gaps_m)
        added_m = np.abs(spots) + np.abs(spots - self._lengths_m) - self._lengths_m
        leg = int(added_m.argmin())
        spot = self._starts[leg] + spots[leg] / self._turns[leg]
        return Detour(float(added_m[leg]), leg, complex(spot))

    def misses(self, needs: Sequence[int]) -> list[int]:
        if not needs:
            return []
        numbers = np.array(needs)
        gaps_m = self._nearest(numbers)[1].min(axis=1)
        missed: list[int] = numbers[
            gaps_m > self._terrain.reaches_m[numbers] + _ROUNDING_M / 2
        ].tolist()
        return missed

    def stands(self, corners: Sequence[int], others: Sequence[int], own: int | None) -> list[Stand]:
        terrain, path = self._terrain, self._path.tolist()
        needs = np.array([*corners, *others], dtype=np.intp)
        # Each is how far along the path it is, as a leg's number and a fraction, and its spot.
        chosen = [
            (
                float(place),
                terrain.free_spot(need, path[place - 1], path[place], path[place + 1], own),
            )
            for place, need in enumerate(corners, start=1)
        ]
        unmet = needs[~terrain.meets(np.array([s for _, s in chosen], complex), needs).any(axis=0)]
        chosen = sorted(chosen + self._on_the_way(unmet, own), key=lambda each: each[0])

        # A record that is pulled later is younger when it gets home.
        meets = terrain.meets(np.array([spot for _, spot in chosen]), needs)
        last = len(chosen) - 1 - meets[::-1].argmax(axis=0)
        stands: list[Stand] = []
        following = [Stand(chosen[p][1], tuple(needs[last == p].tolist())) for p in np.unique(last)]
        for stand, after in zip(
            following, [*(s.spot for s in following[1:]), path[-1]], strict=True
        ):
            before = stands[-2].spot if len(stands) > 1 else path[0]
            if stands and (one := terrain.merged(before, stands[-1], stand, after, own)):
                stands[-1] = one
            else:
                stands.append(stand)
        return stands

    def _on_the_way(self, needs: Indices, own: int | None) -> list[tuple[float, complex]]:
        """Greedily, among the places where the path enters and leaves their discs."""
        if not needs.size:
            return []
        terrain, reaches_m = self._terrain, self._terrain.reaches_m[needs]
        alongs_m, gaps_m = self._nearest(needs)
        touched = gaps_m <= np.maximum(reaches_m, gaps_m.min(axis=1))[:, np.newaxis]
        # On the last leg that touches each disc, and on the first, in case that is all taken.
        rows = np.tile(np.arange(len(needs)), 2)
        legs = np.append(touched.shape[1] - 1 - touched[:, ::-1].argmax(1), touched.argmax(1))
        middles_m, gaps_m = alongs_m[rows, legs], gaps_m[rows, legs]
        halves_m = 0.999 * np.sqrt(np.maximum(0, reaches_m[rows] ** 2 - gaps_m**2))
        legs = np.tile(legs, 3)
        offsets_m = np.concatenate([middles_m, middles_m + halves_m, middles_m - halves_m])
        offsets_m = offsets_m.clip(0, self._lengths_m[legs])
        spots = self._starts[legs] + offsets_m / self._turns[legs]
        places = legs + offsets_m / (self._lengths_m[legs] + _INSET_M)

        meets, chosen = terrain.meets(spots, needs), []
        counts, unmet = meets.sum(axis=1), np.ones(len(needs), dtype=bool)
        lateness = places / (len(self._path) + 1)
        while counts.max() > 0:
            best = int((counts + lateness).argmax())
            if terrain.is_free(spots[best], own):
                chosen.append((float(places[best]), complex(spots[best])))
                counts -= meets[:, meets[best] & unmet].sum(axis=1)
                unmet &= ~meets[best]
            counts[best] = 0
        for index in itertools.compress(itertools.count(), unmet):
            before, after = self._path[legs[index] : legs[index] + 2]
            spot = terrain.free_spot(needs[index], before, complex(spots[index]), after, own)
            chosen.append((float(places[index]), spot))
            unmet &= ~terrain.meets(np.array([spot]), needs)[0]
        return chosen

    def _nearest(self, needs: Indices) -> tuple[Floats, Floats]:
        """For each need and leg: how far along the leg it comes nearest, and how near."""
        seen = (self._terrain.centres[needs, np.newaxis] - self._starts) * self._turns
        alongs_m = np.minimum(np.maximum(seen.real, 0), self._lengths_m)
        return alongs_m, np.abs(alongs_m - seen)
