"""Writes collectors' orders, and repeats each until its collector is seen to have it."""

import math

from dcem_core.run.messages import TourOrder, TourStop
from dcem_planner.schedule.forecast import Route, Situation
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.memory import Mode, OpenTrip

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
        home_by_s = now_s + fleet.scenario.deadline_s if by_tour else math.inf
        track.trip = OpenTrip(now_s, home_by_s, list(track.route), tour.time_s, tour.energy_j)
        track.left_s = now_s
        self.redirect(situation, collector, tuple(track.route))

    def redirect(self, situation: Situation, collector: int, stops: Route) -> None:
        """Replaces the rest of a running tour. While the fleet is paused, the order is to hold."""
        memory = self._fleet.memory
        track = memory.collectors[collector]
        if track.trip is None:
            return
        for sensor in set(track.trip.stops).difference(stops):
            memory.sensors[sensor].owed = True
        track.trip.stops = list(stops)
        memory.orders += 1
        track.order = TourOrder(
            memory.orders,
            tuple(self._stop(situation, collector, sensor) for sensor in stops),
            track.trip.home_by_s,
            hold=memory.mode is Mode.PAUSED,
        )
        track.order_taken = track.cancelled = False
        self._sent_s[collector] = -math.inf
        self._fleet.has_news = True

    def call_home(self, situation: Situation, collector: int) -> None:
        track = self._fleet.memory.collectors[collector]
        if track.trip and (track.trip.stops or track.order.hold or track.cancelled):
            track.trip.cut_short = True
            track.left_s = -math.inf  # What it has left undone should not wait a whole period.
            self.redirect(situation, collector, ())

    def orders_due(self, now_s: float) -> list[tuple[str, TourOrder]]:
        orders = []
        for index, watch in enumerate(self._fleet.collectors):
            if not watch.track.order_taken and now_s - self._sent_s[index] >= _RESEND_S:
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
            stay_s = fleet.evaluator.demands[sensor].stay_s(
                fleet.memory.collectors[collector].period_s
            )
            return TourStop(name, stay_s, 0.0, receipt_seq, despite_deadline=True)
        need = situation.needs[sensor]
        # A battery and a buffer outrank the deadline, and no sensor is put off twice for it.
        cannot_wait = need.owed or min(need.charge_by_s, need.pull_by_s) < situation.later_s
        return TourStop(name, need.stay_s, need.target_j, receipt_seq, cannot_wait and need.answers)
