"""A slow route that ends with a faster one's stops, and so stands in for one of its trips.

Its own stops all come first. The faster route, its *host*, keeps its times, and so its deadlines.
"""

import random

import numpy as np

from dcem_planner.routing.budget import Budget
from dcem_planner.routing.close_enough.ruin_recreate import sketch_routes
from dcem_planner.routing.close_enough.sketch import Sketch
from dcem_planner.timetable.booking.calendar import Calendar
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.timing import Itinerary, TimedRoute

_LEAST_GAIN = 0.02
"""Of the route's own length."""


def book_as_stand_in(
    field: FieldModel,
    calendar: Calendar,
    sketch: Sketch,
    multiple: int,
    rng: random.Random,
    budget: Budget,
) -> bool:
    """Whether a host was found with which it takes less energy, and has been booked."""
    if not (host := _likeliest_host(field, calendar, sketch, multiple)):
        return False
    (collector,), period_s = host.crew, multiple * calendar.base_s
    vehicle = field.vehicles[collector]._replace(end=host.itinerary.stands[0].spot)
    errand = field.errand(np.array(sketch.all_needs), period_s, collector, vehicle)
    lead_in, *others = sketch_routes(errand, rng, budget)
    if others:
        return False
    joined = TimedRoute(field, Itinerary(field, lead_in, collector), host.crew, period_s, host)
    own = field.berths.index(sketch.path[0])
    apart = TimedRoute(field, Itinerary(field, sketch, own), (own,), period_s)
    saves = joined.walks[0].energy_j < host.walks[0].energy_j + apart.walks[0].energy_j
    return saves and joined.is_within_limits and calendar.book(joined, multiple)


def _likeliest_host(
    field: FieldModel, calendar: Calendar, sketch: Sketch, multiple: int
) -> TimedRoute | None:
    def gain_m(host: TimedRoute) -> float:
        first, (collector,) = host.itinerary.stands[0].spot, host.crew
        way_out_m = field.terrain.way_m(field.berths[collector], first)
        aside_m = min(abs(first - corner) for corner in sketch.path)
        return way_out_m - aside_m + field.vehicles[collector].trip_m

    hosts = (
        route
        for route, faster, _ in calendar.bookings
        if len(route.crew) == 1 and not route.host
        if faster < multiple and not multiple % faster
        if sketch.time_s + route.homes_s[0] < route.period_s
    )
    host = max(hosts, key=gain_m, default=None)
    return host if host and gain_m(host) > _LEAST_GAIN * sketch.cost_m else None
