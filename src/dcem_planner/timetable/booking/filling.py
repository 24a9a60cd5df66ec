"""Fills a calendar with one rate's routes.

They are sketched to fit the gaps that are left. What finds no place is sketched again: shorter,
then for other kinds of collector, and then at half the period, which makes its stays shorter.
"""

import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dcem_planner.routing.budget import Budget
from dcem_planner.routing.close_enough.ruin_recreate import sketch_routes
from dcem_planner.routing.close_enough.sketch import Sketch
from dcem_planner.routing.distances import Indices
from dcem_planner.timetable.booking.calendar import Calendar
from dcem_planner.timetable.booking.crews import NO_ROOM, find_crew
from dcem_planner.timetable.booking.stand_ins import book_as_stand_in
from dcem_planner.timetable.field_model import FieldModel

_MOST_FAILURES = 3
_MOST_HALVINGS = 3
_SHORTER_AFTER_FAILURE, _SHORTER_AFTER_PROGRESS = 0.55, 0.95
_ROOMS_MEASURED = 3
_MOST_STAND_INS = 3
_FEW_NEEDS = 150
"""So few that sketching them again takes no time to speak of."""
_SHARE_BEFORE_STAND_INS = 0.6


class Filler:
    def __init__(
        self,
        field: FieldModel,
        calendar: Calendar,
        kinds: list[int],
        rng: random.Random,
        *,
        keeps_spares: bool,
    ) -> None:
        """`kinds` are those of collector to sketch for, in turn."""
        self.met: set[int] = set()
        self.obstacles: dict[int, str] = {}
        """What last stood in the way of each need that has been tried."""
        self._field = field
        self._calendar = calendar
        self._kinds = kinds
        self._rng = rng
        self._keeps_spares = keeps_spares

    def place(self, sketches: list[Sketch], multiple: int) -> list[Sketch]:
        """The most urgent first. Gives those that found no place."""
        first_wait_s, failed = self._field.needs.first_wait_s, []
        for sketch in sorted(sketches, key=lambda s: (first_wait_s[s.needs].min(), -s.time_s)):
            if obstacle := find_crew(self._field, self._calendar, sketch, multiple):
                self.obstacles |= dict.fromkeys(sketch.all_needs, obstacle)
                failed.append(sketch)
            else:
                self.met.update(sketch.all_needs)
        return failed

    def serve(self, needs: Indices, multiple: int, budget: Budget) -> None:
        """Those of `needs` that are not met yet. Only the first sketches get a search."""
        multiples = itertools.islice(_halves(multiple), _MOST_HALVINGS + 1)
        for each, kind in itertools.product(multiples, self._kinds):
            self._serve_by(kind, needs, each, budget)
            budget = replace(budget, iterations=0)

    def _serve_by(self, kind: int, needs: Indices, multiple: int, budget: Budget) -> None:
        failures, longest_s = 0, math.inf
        while (needs := self._unmet(needs)).size and failures < _MOST_FAILURES:
            is_retry = needs[0] in self.obstacles
            if budget.is_stopped or (is_retry and budget.expired and len(needs) > _FEW_NEEDS):
                return
            collector, room_s = self._roomiest(kind, needs, multiple, math.isinf(longest_s))
            if room_s <= 0:
                self.obstacles = dict.fromkeys(needs.tolist(), NO_ROOM) | self.obstacles
                return
            met_before = len(self.met)
            failed = self._try(needs, multiple, collector, min(room_s, longest_s), budget)
            if all(len(sketch.needs) == 1 for sketch in failed):
                return
            is_stuck = len(self.met) == met_before
            shorter = _SHORTER_AFTER_FAILURE if is_stuck else _SHORTER_AFTER_PROGRESS
            failures, longest_s = failures + is_stuck, shorter * max(s.time_s for s in failed)
            budget = replace(budget, iterations=0)

    def _try(
        self, needs: Indices, multiple: int, collector: int, longest_s: float, budget: Budget
    ) -> list[Sketch]:
        """Gives the sketches that found no place."""
        field, calendar, rng = self._field, self._calendar, self._rng
        vehicle = field.for_any_berth(collector, longest_s)
        errand = field.errand(needs, multiple * calendar.base_s, collector, vehicle)
        share = _SHARE_BEFORE_STAND_INS if len(needs) <= _FEW_NEEDS else 1
        sketches = sketch_routes(errand, rng, budget.share(share))
        for sketch in sketches[:] if len(sketches) <= _MOST_STAND_INS else ():
            share_budget = budget.share(1 / len(sketches))
            if book_as_stand_in(field, calendar, sketch, multiple, rng, share_budget):
                self.met.update(sketch.all_needs)
                sketches.remove(sketch)
        return self.place(sketches, multiple)

    def _roomiest(
        self, kind: int, needs: Indices, multiple: int, is_first: bool
    ) -> tuple[int, float]:
        """A collector of that kind, and the longest trip that it has room for.

        Those with no trips yet can take turns, so at first they are given no limit.
        """
        field, agendas = self._field, self._calendar.agendas
        fleet = field.nearest_first(needs, kind)
        if self._keeps_spares and is_first:
            fleet = [collector for collector in fleet if agendas[collector].turns] or fleet
        if is_first and (idle := [c for c in fleet if not agendas[c].turns]):
            return idle[0], math.inf
        fleet = sorted(fleet, key=lambda c: -agendas[c].spare_share)[:_ROOMS_MEASURED]
        collector = max(fleet, key=lambda c: agendas[c].room_s(multiple))
        return collector, agendas[collector].room_s(multiple) - field.setting_out_s(collector)

    def _unmet(self, needs: Indices) -> Indices:
        return np.array([need for need in needs.tolist() if need not in self.met], dtype=np.intp)


def _halves(multiple: int) -> Iterator[int]:
    """It, and ever smaller ones that hardly lengthen the timetable's cycle."""
    cycle = 6 * multiple
    while multiple:
        yield multiple
        multiple = next((m for m in range(multiple // 2, 0, -1) if not cycle % m), 0)
