"""Writes collectors' orders, and repeats each until its collector is seen to have it."""

import math

from dcem_core.model.walk import Route
from dcem_core.run.messages import TourOrder, TourStop
from dcem_planner.schedule.forecast import Situation
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.memory import Duty, Mode, OpenTrip

_RESEND_S = 5.0


class Dispatcher:
    def __init__(self, fleet: Fleet, *, enforce: bool) -> None:
        self._fleet = fleet
        self._enforce = enforce
        self._sent_s = [-math.inf] * len(fleet.collectors)

    def send_out(self, situation: Situation, collector: int) -> None:
        fleet, now_s = self._fleet, situation.now_s
        track = fleet.memory.collectors[collector]
        tour = fleet.evaluator.tour(collector, track.route)
        by_tour = fleet.scenario.deadline_applies_to == "tour"
        home_by_s = now_s + fleet.scenario.strictest_deadline_s if by_tour else math.inf
        track.trip = OpenTrip(now_s, home_by_s, list(track.route), tour.time_s, tour.energy_j)
        track.left_s = now_s
        self.redirect(situation, collector, tuple(track.route))

    def redirect(self, situation: Situation, collector: int, stops: Route) -> None:
        """Replaces the rest of a running tour. While the fleet is paused, the order is to hold."""
        memory, watch = self._fleet.memory, self._fleet.collectors[collector]
        trip = watch.track.trip
        if trip is None:
            return
        memory.put_off(set(trip.stops).difference(stops))
        trip.stops = list(stops)
        order = TourOrder(
            memory.new_order_id(),
            tuple(self._stop(situation, collector, sensor) for sensor in stops),
            trip.home_by_s,
            hold=memory.mode is Mode.PAUSED,
        )
        watch.give(situation.now_s, order)
        self._sent_s[collector] = -math.inf
        self._fleet.has_news = True

    def call_home(self, situation: Situation, collector: int) -> None:
        """Ends its trip early, unless it is only on its way home."""
        watch = self._fleet.collectors[collector]
        if watch.track.trip and (
            watch.track.trip.stops or watch.track.order.hold or watch.cancelled
        ):
            self._fleet.memory.cut_short(watch.track)
            self.redirect(situation, collector, ())

    def take_over(self, situation: Situation, collector: int) -> None:
        """Replaces someone else's order with a trip that only goes home."""
        self._fleet.memory.collectors[collector].trip = OpenTrip(
            situation.now_s, math.inf, [], 0, 0
        )
        self.redirect(situation, collector, ())

    def orders_due(self, now_s: float) -> list[tuple[str, TourOrder]]:
        orders = []
        for index, watch in enumerate(self._fleet.collectors):
            if watch.track.duty is Duty.ORDERED and now_s - self._sent_s[index] >= _RESEND_S:
                self._sent_s[index] = now_s
                orders.append((watch.robot.id, watch.track.order))
        return orders

    def _stop(self, situation: Situation, collector: int, sensor: int) -> TourStop:
        fleet = self._fleet
        name, receipt_seq = (
            fleet.scenario.sensors[sensor].id,
            fleet.memory.sensors[sensor].receipt_seq,
        )
        if not self._enforce:
            walker, stop = fleet.evaluator.walkers[collector], fleet.evaluator.stops[sensor]
            period_s = fleet.memory.collectors[collector].period_s
            (stay_s,) = walker.walk([stop], walker.full_at_berth, period_s).stays_s
            return TourStop(name, stay_s, 0.0, receipt_seq, despite_deadline=True)
        need = situation.needs[sensor]
        # A battery and a buffer outrank the deadline, and no sensor is put off twice for it.
        cannot_wait = need.owed or min(need.charge_by_s, need.pull_by_s) < situation.later_s
        return TourStop(name, need.stay_s, need.target_j, receipt_seq, cannot_wait and need.answers)
