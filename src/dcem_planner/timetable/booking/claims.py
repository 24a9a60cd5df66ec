"""What a trip has to have to itself for a while: the radio channel near a stop, or a dead end."""

import itertools
from typing import NamedTuple

import numpy as np

from dcem_planner.routing.distances import Floats, Indices, Points
from dcem_planner.timetable.booking.clashes import Spans
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.timing import TimedRoute

_CHANNEL = -1


class Claims(NamedTuple):
    """Two are rivals if they are for the same thing and their discs meet."""

    spans: Spans
    things: Indices
    """A dead end's number, or the channel."""
    centres: Points
    radii_m: Floats

    @classmethod
    def none(cls) -> "Claims":
        return cls(Spans.none(), np.zeros(0, np.intp), np.zeros(0, complex), np.zeros(0))

    @classmethod
    def joined(cls, *parts: "Claims") -> "Claims":
        spans, *columns = zip(*parts, strict=True)
        return cls(Spans.joined(*spans), *map(np.concatenate, columns))

    def delayed(self, delay_s: float) -> "Claims":
        return self._replace(spans=self.spans.delayed(delay_s))

    def clashes(self, fixed: "Claims") -> Spans:
        """The delays at which one of these would overlap a rival among `fixed`."""
        gaps_m = np.abs(self.centres[:, np.newaxis] - fixed.centres) - fixed.radii_m
        rivals = (gaps_m <= self.radii_m[:, np.newaxis]) & (
            self.things[:, np.newaxis] == fixed.things
        )
        mine, theirs = np.nonzero(rivals)
        return self.spans.of(mine).clashing(fixed.spans.of(theirs))


def claims_of(field: FieldModel, route: TimedRoute, member: int, multiple: int) -> Claims:
    """Of one of its crew, who takes a turn every `multiple`, counted from when the turn begins."""
    arrivals_s, leaves_s = route.arrivals_s[member], route.stop_leaves_s[member]
    rows: list[tuple[float, float, int, complex, float]] = []
    stands, sensors = route.itinerary.stands, field.scenario.sensors
    for (spot, needs), arrival_s, air_s in zip(stands, arrivals_s, route.air_s(), strict=True):
        if air_s:
            pulled, _ = field.needs.split(needs)
            # The robot and its sensors all talk, and each is heard for a range around.
            spread_m = max(abs(complex(sensors[s].x, sensors[s].y) - spot) for s in pulled)
            radius_m = spread_m + field.earshot_m / 2
            rows.append((arrival_s, arrival_s + air_s, _CHANNEL, spot, radius_m))

    speed_mps = field.robots[route.crew[member]].speed_mps
    places = [field.dead_ends.at((spot.real, spot.imag)) for spot, _ in stands]
    for _, run in itertools.groupby(enumerate(places), lambda each: each[1] and each[1].dead_end):
        (first, way_in), *rest = run
        last, way_out = rest[-1] if rest else (first, way_in)
        if way_in and way_out:
            begin_s = arrivals_s[first] - way_in.depth_m / speed_mps
            end_s = leaves_s[last] + way_out.depth_m / speed_mps
            rows.append((begin_s, end_s, way_in.dead_end, 0j, 0.0))
    if not rows:
        return Claims.none()
    begins_s, ends_s, things, centres, radii_m = map(np.array, zip(*rows, strict=True))
    return Claims(Spans(begins_s, ends_s, np.full(len(rows), multiple)), things, centres, radii_m)
