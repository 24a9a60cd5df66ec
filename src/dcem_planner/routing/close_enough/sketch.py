"""A route while it is searched for: its corners, and the needs that it meets in passing."""

import copy
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from dcem_planner.routing.close_enough.terrain import Course, Terrain


class Call(NamedTuple):
    """What meeting one need adds to a trip, besides the way there."""

    time_s: float
    energy_j: float
    load_bytes: float
    longest_trip_s: float
    """No trip that makes this call may take longer."""


class Vehicle(NamedTuple):
    """Where a trip starts and ends, what driving takes, and what it has for driving and calls."""

    start: complex
    end: complex
    s_per_m: float
    j_per_m: float
    trip_m: float
    """The drive that costs as much as setting out at all."""
    time_s: float
    energy_j: float
    load_bytes: float


class Errand(NamedTuple):
    """Needs to meet, by trips of one kind."""

    terrain: Terrain
    vehicle: Vehicle
    calls: Mapping[int, Call]
    included: Mapping[int, int]
    """For some of the calls, another need that each meets as well."""


class Sketch:
    """Each corner of `path` is there for one need. Any other need of the route is `passed`."""

    def __init__(self, errand: Errand) -> None:
        self.errand = errand
        self.path = [errand.vehicle.start, errand.vehicle.end]
        self.corners: list[int] = []
        self.passed: list[int] = []
        self._course: Course | None = None
        self.calls = Call(0.0, 0.0, 0.0, errand.vehicle.time_s)
        """All of them together."""

    def copy(self) -> "Sketch":
        twin = copy.copy(self)
        twin.path, twin.corners, twin.passed = self.path[:], self.corners[:], self.passed[:]
        return twin

    def reversed(self) -> "Sketch":
        twin = self.copy()
        twin.reorder(list(range(len(self.corners)))[::-1])
        return twin

    @property
    def needs(self) -> list[int]:
        return self.corners + self.passed

    @property
    def all_needs(self) -> list[int]:
        """With those that its calls include."""
        included = self.errand.included
        return [*self.needs, *(included[need] for need in self.needs if need in included)]

    @property
    def course(self) -> Course:
        if self._course is None:
            self._course = self.errand.terrain.course(self.path)
        return self._course

    @property
    def cost_m(self) -> float:
        is_driven = self.corners or self.passed
        return self.course.length_m + self.errand.vehicle.trip_m if is_driven else 0.0

    @property
    def time_s(self) -> float:
        return self.course.length_m * self.errand.vehicle.s_per_m + self.calls.time_s

    @property
    def energy_j(self) -> float:
        return self.cost_m * self.errand.vehicle.j_per_m + self.calls.energy_j

    def passed_by_corner(self) -> list[list[int]]:
        """Each need that it passes, with the corner nearest to it. With no corner, nothing."""
        groups: list[list[int]] = [[] for _ in self.corners]
        if groups:
            centres = self.errand.terrain.centres[self.passed]
            nearest = np.abs(centres[:, np.newaxis] - np.array(self.path[1:-1])).argmin(axis=1)
            for need, corner in zip(self.passed, nearest.tolist(), strict=True):
                groups[corner].append(need)
        return groups

    def spare_m(self, call: Call) -> float:
        """The longest detour for which it could still make `call`; negative if it cannot."""
        vehicle, (time_s, energy_j, load_bytes, longest_s) = self.errand.vehicle, self.calls
        if load_bytes + call.load_bytes > vehicle.load_bytes:
            return -math.inf
        by_time_m = (min(longest_s, call.longest_trip_s) - time_s - call.time_s) / vehicle.s_per_m
        by_energy_m = (vehicle.energy_j - energy_j - call.energy_j) / vehicle.j_per_m
        return min(by_time_m, by_energy_m) - self.course.length_m

    def add(self, need: int, leg: int, spot: complex | None) -> None:
        if spot is None:
            self.passed.append(need)
        else:
            self.path.insert(leg + 1, spot)
            self.corners.insert(leg, need)
            self._course = None
        call, (time_s, energy_j, load_bytes, longest_s) = self.errand.calls[need], self.calls
        self.calls = Call(
            time_s + call.time_s,
            energy_j + call.energy_j,
            load_bytes + call.load_bytes,
            min(longest_s, call.longest_trip_s),
        )

    def remove(self, needs: Iterable[int]) -> None:
        gone = set(needs)
        kept = [place for place, need in enumerate(self.corners) if need not in gone]
        if len(kept) < len(self.corners):
            self.reorder(kept)
        self.passed = [need for need in self.passed if need not in gone]
        calls = [self.errand.calls[need] for need in self.needs]
        *amounts, longest_s = zip(Call(0, 0, 0, self.errand.vehicle.time_s), *calls, strict=True)
        time_s, energy_j, load_bytes = map(sum, amounts)
        self.calls = Call(time_s, energy_j, load_bytes, min(longest_s))

    def reorder(self, places: list[int]) -> None:
        """Keeps these corners, in this order."""
        self.path[1:-1] = [self.path[place + 1] for place in places]
        self.corners = [self.corners[place] for place in places]
        self._course = None

    def slide(self, first: int, last: int) -> None:
        """Moves those corners to better spots, and straightens any that the path can do without."""
        path, corners, slid = self.path, self.corners, self.errand.terrain.slid
        for place in range(min(last, len(corners) - 1), max(first, 0) - 1, -1):
            spot = slid(corners[place], *path[place : place + 3])
            if spot is None:
                self.passed.append(corners.pop(place))
                del path[place + 1]
            else:
                path[place + 1] = spot
        self._course = None
