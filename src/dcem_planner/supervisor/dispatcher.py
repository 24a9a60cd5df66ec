"""Writes collectors' orders, and repeats each until its collector is seen to have it."""

import math

from dcem_core.run.messages import TripOrder, TripVisit
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.memory import Duty, Mode, OpenTrip

_RESEND_S = 5.0


class Dispatcher:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._sent_s = [-math.inf] * len(fleet.collectors)

    @property
    def next_repeat_s(self) -> float:
        watches = zip(self._fleet.collectors, self._sent_s, strict=True)
        sent_s = (at_s for watch, at_s in watches if watch.track.duty is Duty.ORDERED)
        return min(sent_s, default=math.inf) + _RESEND_S

    def send_out(
        self,
        now_s: float,
        collector: int,
        visits: tuple[TripVisit, ...],
        time_s: float,
        energy_j: float,
    ) -> None:
        """`time_s` and `energy_j` are what the trip is planned to take."""
        scenario, track = self._fleet.scenario, self._fleet.memory.collectors[collector]
        by_tour = scenario.deadline_applies_to == "tour"
        home_by_s = now_s + scenario.strictest_deadline_s if by_tour else math.inf
        track.trip, track.left_s = OpenTrip(now_s, home_by_s, [], time_s, energy_j), now_s
        self.redirect(now_s, collector, visits)

    def redirect(self, now_s: float, collector: int, visits: tuple[TripVisit, ...]) -> None:
        """Replaces the rest of a running trip. While the fleet is paused, the order is to hold."""
        memory, watch = self._fleet.memory, self._fleet.collectors[collector]
        trip = watch.track.trip
        if trip is None:
            return
        stops = [self._fleet.sensor_index[visit.sensor] for visit in visits]
        memory.put_off(set(trip.stops).difference(stops))
        trip.stops = stops
        hold = memory.mode is Mode.PAUSED
        order = TripOrder(memory.new_order_id(), visits, trip.home_by_s, hold)
        watch.give(now_s, order)
        self._sent_s[collector] = -math.inf
        self._fleet.has_news = True

    def call_home(self, now_s: float, collector: int) -> None:
        """Ends its trip early, unless it is only on its way home."""
        watch = self._fleet.collectors[collector]
        if watch.track.trip and (
            watch.track.trip.stops or watch.track.order.hold or watch.cancelled
        ):
            self._fleet.memory.cut_short(watch.track)
            self.redirect(now_s, collector, ())

    def take_over(self, now_s: float, collector: int) -> None:
        """Replaces someone else's order with a trip that only goes home."""
        self._fleet.memory.collectors[collector].trip = OpenTrip(now_s, math.inf, [], 0, 0)
        self.redirect(now_s, collector, ())

    def orders_due(self, now_s: float) -> list[tuple[str, TripOrder]]:
        orders = []
        for index, watch in enumerate(self._fleet.collectors):
            if watch.is_updating(now_s) and watch.track.order.visits:
                continue  # It would read the visits by its old scenario.
            if watch.track.duty is Duty.ORDERED and now_s - self._sent_s[index] >= _RESEND_S:
                self._sent_s[index] = now_s
                orders.append((watch.robot.id, watch.track.order))
        return orders
