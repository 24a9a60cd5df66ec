"""Finds who can drive a sketched route, and books it."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dcem_core.model import energy
from dcem_planner.routing.close_enough.sketch import Call, Sketch, Vehicle
from dcem_planner.timetable.booking.agenda import Turn
from dcem_planner.timetable.booking.calendar import Calendar
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.timing import Itinerary, TimedRoute

_MOST_TRIED_ALONE = 5
_SIZES_TRIED = 3
_STRAIN_WORTH_SHARING = 0.3
_LEAST_CALLS_SHARE = 0.5
_CREW_SIZES = (2, 3, 4, 6, 12)
"""Those that keep the timetable's cycle short."""
_WORTH_A_SPARE = 0.02
"""The saving for which a collector with no trips yet is preferred. It has the longest gaps."""


class _Bid(NamedTuple):
    cost_j: float
    strain: float
    """The share of its spare time that the route would take."""
    least: Turn


NO_ROOM = "no collector has the time and the battery left for it"


def find_crew(field: FieldModel, calendar: Calendar, sketch: Sketch, multiple: int) -> str | None:
    """Books it with the first crew that can drive it. If none can, gives what is in the way."""

    @functools.cache
    def itinerary(own: int | None, backwards: bool) -> Itinerary:
        return Itinerary(field, sketch.reversed() if backwards else sketch, own)

    def itinerary_for(crew: tuple[int, ...], backwards: bool = False) -> Itinerary:
        """Only the collector that it was sketched for, alone, may stop at its berth."""
        is_own = len(crew) == 1 and field.berths[crew[0]] == sketch.path[0]
        return itinerary(field.berths.index(sketch.path[0]) if is_own else None, backwards)

    turns = [
        _least_turn(vehicle, itinerary_for((collector,)), sketch.calls, multiple)
        for collector, vehicle in enumerate(field.vehicles)
    ]
    nearest, fits_limits = None, False
    for crew in _crews(field, calendar, turns, any_battery=len(sketch.needs) == 1):
        for backwards in (False, True):
            period_s = multiple * calendar.base_s
            route = TimedRoute(field, itinerary_for(crew, backwards), crew, period_s)
            if route.is_within_limits:
                if calendar.book(route, multiple):
                    return None
                fits_limits = True
                break
            nearest = min(nearest or route.tightest, route.tightest, key=lambda limit: limit.share)
    return str(nearest) if nearest and not fits_limits else NO_ROOM


def _crews(
    field: FieldModel, calendar: Calendar, turns: list[Turn], *, any_battery: bool
) -> Iterator[tuple[int, ...]]:
    """Single collectors, the cheapest first; and then, if it is much work, some that take turns.

    With `any_battery`, those that cannot drive it are tried too, so as to learn why.
    """
    agendas, bids = calendar.agendas, {}
    for collector in field.fleet:
        agenda, least = agendas[collector], turns[collector]
        if any_battery or least.energy_j <= field.vehicles[collector].energy_j:
            cost_j = least.energy_j
            if not agenda.turns:  # It could otherwise stay switched off.
                parked_j = energy.parked_w(agenda.robot) * least.multiple * calendar.base_s
                cost_j += _WORTH_A_SPARE * cost_j + parked_j
            bids[collector] = _Bid(
                cost_j, agenda.share(least) / max(agenda.spare_share, 1e-12), least
            )

    def is_able(collector: int, size: int) -> bool:
        _, strain, least = bids[collector]
        return strain <= size and least.home_s <= agendas[collector].longest_gap_s(
            size * least.multiple
        )

    by_cost = sorted(bids, key=lambda collector: bids[collector].cost_j)
    by_strain = sorted(bids, key=lambda collector: bids[collector].strain)
    singles = (
        itertools.islice((c for c in fleet if is_able(c, 1)), _MOST_TRIED_ALONE)
        for fleet in (by_cost, by_strain)
    )
    yield from _each_once((collector,) for collector in itertools.chain(*singles))

    strain = min((bid.strain for bid in bids.values()), default=0)
    fewest = math.ceil(min(strain, len(bids)))
    sizes = sorted({*_CREW_SIZES, fewest, fewest + 1}) if strain > _STRAIN_WORTH_SHARING else []
    for size in [size for size in sizes if max(2, fewest) <= size <= len(bids)][:_SIZES_TRIED]:
        able = [collector for collector in by_strain if is_able(collector, size)]
        alike = [c for c in able if field.kinds[c] == field.kinds[able[0]]]
        crews = (tuple(fleet[:size]) for fleet in (alike, able) if len(fleet) >= size)
        yield from _each_once(order for crew in crews for order in (crew, crew[::-1]))


def _least_turn(vehicle: Vehicle, itinerary: Itinerary, calls: Call, multiple: int) -> Turn:
    """In straight lines. A sketch allows more for its calls than they take."""
    length_m = itinerary.span_m + sum(abs(end - vehicle.start) for end in itinerary.ends)
    return Turn(
        0,
        length_m * vehicle.s_per_m + calls.time_s * _LEAST_CALLS_SHARE,
        length_m * vehicle.j_per_m + calls.energy_j * _LEAST_CALLS_SHARE,
        multiple,
    )


def _each_once(crews: Iterable[tuple[int, ...]]) -> Iterator[tuple[int, ...]]:
    seen = set()
    for crew in crews:
        if crew not in seen:
            seen.add(crew)
            yield crew
