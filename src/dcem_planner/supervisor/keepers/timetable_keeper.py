"""Keeps a timetable rolling: it books the coming trips afresh at each review, and sends those due.

Where a promise would break, it also tries calling a running trip home or sending it there first.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dcem_core.model import energy
from dcem_core.model.plan import Plan, Unserved
from dcem_core.model.timetable import Timetable
from dcem_core.model.walk import Walker, needed_j
from dcem_core.run.messages import ComingTrip, TripVisit
from dcem_planner.schedule.promises import WEIGHTS, Promise, Risk
from dcem_planner.schedule.rolling.booker import Booker, Outset
from dcem_planner.schedule.rolling.roster import FULL_ENOUGH, Booking
from dcem_planner.schedule.rolling.tasks import Task
from dcem_planner.supervisor.alerts import Concern, Trouble, concern_about, unassigned
from dcem_planner.supervisor.dispatcher import Dispatcher
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.keepers.keeper import Review
from dcem_planner.supervisor.keepers.rerouter import Rerouter
from dcem_planner.supervisor.memory import Mode
from dcem_planner.timetable.result import as_tour

_NOTICE_SHARE = 0.02
"""Of the least that any sensor can wait: less than the least margin that trips aim for."""
_LEAST_NOTICE_S = 1.0
_NOTICES_BETWEEN_REVIEWS = 10
"""While a collector is out, or a promise at risk."""
_SOONEST_RETRY_S = 5.0
_WAYS_KEPT = 100_000
_MOST_URGENT_VISITS = 3
_WORTH_DIVERTING = 0.8


class TimetableKeeper:
    def __init__(self, fleet: Fleet, dispatcher: Dispatcher, *, enforce: bool) -> None:
        self.want_battery: tuple[str, ...] = ()
        self._fleet = fleet
        self._dispatcher = dispatcher
        self._enforce = enforce
        scenario, layout = fleet.scenario, fleet.evaluator.layout
        way_m = functools.lru_cache(_WAYS_KEPT)(layout.way_m) if layout.ways else None
        self._walkers = [Walker(scenario, layout, c, way_m) for c in range(len(layout.berths))]
        limits_s = (each.longest_period_s for each in fleet.evaluator.patience)
        tightest_s = min([scenario.strictest_deadline_s, *limits_s, fleet.longest_period_s * 2])
        self._notice_s = max(_LEAST_NOTICE_S, _NOTICE_SHARE * tightest_s)
        self._rerouter = Rerouter(fleet, self._outset)
        self._booker: Booker | None = None
        self._diverted_for: set[tuple[Promise, int | None]] = set()

    @property
    def is_replanning(self) -> bool:
        return self._rerouter.busy

    def review(self, now_s: float) -> Review:
        booker, replan = Booker(self._outset(now_s)), None
        is_running = self._fleet.memory.mode is Mode.RUNNING
        if is_running and self._enforce:
            booker = self._divert(booker)
            replan = self._rerouter.job(booker)
        at_risk, self._booker = list(self._promises_at_risk(booker)), booker
        if is_running:
            self._dispatch(booker)
        at_risk += self._ask_for_batteries(booker)
        return Review(at_risk, replan, self._again_s(booker, bool(at_risk)))

    def request_replan(self) -> None:
        self._rerouter.requested = True

    def rest_of_trip(self, now_s: float, collector: int) -> tuple[TripVisit, ...]:
        return self._fleet.memory.collectors[collector].visits_left

    def plan(self) -> Plan:
        fleet, routes = self._fleet, tuple(self._fleet.memory.routes)
        served = fleet.served_sensors()
        unserved = tuple(
            Unserved(sensor.id, "it is out of service, or beyond every collector's reach")
            for index, sensor in enumerate(fleet.scenario.sensors)
            if index not in served
        )
        timetable = Timetable(fleet.scenario.collectors, routes)
        return Plan(fleet.scenario, tuple(map(as_tour, routes)), unserved, (), scheduled=timetable)

    def coming_trips(self) -> list[ComingTrip]:
        fleet, booker, trips = self._fleet, self._booker, []
        started_s = fleet.memory.started_s
        for index, watch in enumerate(fleet.collectors) if booker else ():
            if booker and (trip := watch.track.trip):
                walk, visits = booker.running.get(index), watch.track.visits_left
                home_s = walk.home_s if walk else trip.began_s + trip.planned_time_s
                spots = dict.fromkeys((visit.x_m, visit.y_m) for visit in visits if visit.placed)
                trips.append(
                    ComingTrip(
                        watch.robot.id,
                        True,
                        trip.began_s - started_s,
                        home_s - started_s,
                        walk.energy_j if walk else trip.planned_energy_j,
                        sum(visit.pull for visit in visits),
                        sum(visit.charge for visit in visits),
                        False,
                        tuple(x for x, _ in spots),
                        tuple(y for _, y in spots),
                    )
                )
        for booking in booker.bookings if booker else ():
            charges = sum(tasks[-1].charges for tasks in booking.stops)
            trips.append(
                ComingTrip(
                    fleet.scenario.collectors[booking.collector].id,
                    False,
                    booking.leave_s - started_s,
                    booking.leave_s + booking.time_s - started_s,
                    booking.walk.energy_j,
                    sum(map(len, booking.stops)) - charges,
                    charges,
                    booking.after_swap,
                    tuple(tasks[0].spot[0] for tasks in booking.stops),
                    tuple(tasks[0].spot[1] for tasks in booking.stops),
                )
            )
        return trips

    def _outset(self, now_s: float) -> Outset:
        fleet = self._fleet
        return Outset(
            fleet.scenario,
            self._walkers,
            () if fleet.memory.mode is Mode.ENDING else fleet.memory.routes,
            fleet.memory.started_s,
            now_s,
            fleet.conditions(now_s),
            fleet.standbys(now_s),
            self._notice_s,
            by_slots_alone=not self._enforce,
        )

    def _divert(self, booker: Booker) -> Booker:
        """Each broken promise is looked into once. Gives the booking that then holds."""
        broken = [risk for risk, _ in booker.risks() if risk.slack < 0]
        before, self._diverted_for = self._diverted_for, {risk[:2] for risk in broken}
        if self._diverted_for <= before:
            return booker
        outset, best, best_cost = booker.outset, None, _WORTH_DIVERTING * booker.broken_cost
        for index, standby in enumerate(outset.collectors):
            if not standby.available or standby.visits is None:
                continue
            for visits in self._diversions(booker, index, standby.visits, broken):
                collectors = list(outset.collectors)
                collectors[index] = standby._replace(visits=visits)
                diverted = Booker(replace(outset, collectors=collectors))
                if (cost := diverted.broken_cost) < best_cost:
                    best, best_cost = (index, visits, diverted), cost
        if best is None:
            return booker
        index, visits, diverted = best
        self._fleet.memory.cut_short(self._fleet.memory.collectors[index])
        self._dispatcher.redirect(outset.now_s, index, visits)
        self._fleet.memory.replans += 1
        return diverted

    def _diversions(
        self, booker: Booker, collector: int, visits: tuple[TripVisit, ...], broken: list[Risk]
    ) -> Iterator[tuple[TripVisit, ...]]:
        outset, urgent = booker.outset, dict[Task, None]()
        for risk in sorted(broken, key=lambda risk: (-WEIGHTS[risk.promise], risk.slack)):
            name = "" if risk.sensor is None else outset.scenario.sensors[risk.sensor].id
            task = booker.tasks.get((name, risk.promise is Promise.E_MIN))
            if (
                task
                and task.answers
                and (outset.collectors[collector].can_charge or not task.charges)
            ):
                urgent[task] = None
        first = tuple(
            self._visits([task], task.dwell_s, outset.now_s, despite_deadline=True)[0]
            for task in list(urgent)[:_MOST_URGENT_VISITS]
        )
        moved = {(visit.sensor, visit.charge) for visit in first}
        rest = tuple(visit for visit in visits if (visit.sensor, visit.charge) not in moved)
        yield from (
            way for way in dict.fromkeys([first + rest, first, first[:1], ()]) if way != visits
        )

    def _dispatch(self, booker: Booker) -> None:
        now_s = booker.outset.now_s
        for index, roster in booker.rosters.items():
            watch, booking = self._fleet.collectors[index], next(iter(roster.bookings), None)
            watch.needs_j = 0.0
            if booking is None or booking.leave_s > now_s or watch.track.trip:
                continue
            watch.needs_j = needed_j(watch.robot, booking.walk.energy_j)
            if watch.robot.recharge == "swap":
                watch.needs_j = min(watch.needs_j, FULL_ENOUGH * watch.robot.battery_j)
            if watch.can_leave(now_s):
                self._send_out(now_s, booking)
                watch.needs_j = 0.0
                del roster.bookings[0]

    def _send_out(self, now_s: float, booking: Booking) -> None:
        """The booking's tasks have been renewed since, so their amounts are its walk's."""
        walk, visits = booking.walk, list[TripVisit]()
        cannot_wait = {
            sensor
            for promise, sensor, latest_s in booking.limits
            if promise in (Promise.E_MIN, Promise.BUFFER) and latest_s < now_s + booking.period_s
        }
        for tasks, stay_s in zip(booking.stops, walk.stays_s, strict=True):
            despite = not self._enforce or any(task.sensor in cannot_wait for task in tasks)
            visits += self._visits(tasks, stay_s, now_s, despite_deadline=despite)
        self._dispatcher.send_out(now_s, booking.collector, tuple(visits), *self._modelled(booking))

    def _modelled(self, booking: Booking) -> tuple[float, float]:
        """Its time and energy on the scenario's figures, which the summary calls planned."""
        scenario, walker, walk = (
            self._fleet.scenario,
            self._walkers[booking.collector],
            booking.walk,
        )
        stays = zip(booking.stops, walk.stays_s, strict=True)
        charging_s = sum(stay_s for tasks, stay_s in stays if tasks[-1].charges)
        time_s = energy.travel_time_s(walker.robot, walk.distance_m, len(booking.stops) + 1)
        time_s += sum(walk.stays_s) + energy.docking_s(walker.robot)
        return time_s, energy.collector_energy_j(
            scenario,
            walker.robot,
            distance_m=walk.distance_m,
            time_s=time_s,
            charging_s=charging_s,
            received_bits=8 * walk.load_bytes,
        )

    def _visits(
        self, tasks: Sequence[Task], stay_s: float, now_s: float, *, despite_deadline: bool
    ) -> list[TripVisit]:
        """For one stop. A sensor that is both pulled and charged there has one visit."""
        fleet, last = self._fleet, tasks[-1]
        pulled = {task.sensor for task in tasks if not task.charges}
        kept = [t for t in tasks if t is last or not (last.charges and t.sensor == last.sensor)]
        visits = []
        for task in kept:
            watch = fleet.sensors[task.sensor]
            expected_s = stay_s / len(kept)
            if last.charges:
                expected_s = stay_s - sum(t.dwell_s for t in kept[:-1]) if task is last else 0.0
            visits.append(
                TripVisit(
                    watch.sensor.id,
                    target_j=round(task.target_j, 3),
                    receipt_seq=watch.track.receipt_seq,
                    despite_deadline=task.answers and (despite_deadline or watch.track.owed),
                    pull=task.sensor in pulled,
                    charge=task.charges,
                    placed=True,
                    x_m=task.spot[0],
                    y_m=task.spot[1],
                    expected_s=round(max(expected_s, 0.0), 1),
                    go_closer=watch.is_worth_a_detour,
                )
            )
        return visits

    def _promises_at_risk(self, booker: Booker) -> Iterator[Concern]:
        """Whatever the forecast says, a limit that is nearly up is at risk."""
        scenario, outset = self._fleet.scenario, booker.outset
        risks = booker.risks() + [
            (Risk(promise, sensor, limit_s - outset.now_s), None)
            for promise, sensor, limit_s in self._fleet.limits(outset.conditions)
            if limit_s - outset.now_s < self._notice_s
        ]
        worst: dict[tuple[Promise, str], Risk] = {}
        for risk, collector in sorted(risks, key=lambda each: -each[0].slack):
            parts = scenario.collectors if risk.sensor is None else scenario.sensors
            worst[
                risk.promise, parts[collector or 0 if risk.sensor is None else risk.sensor].id
            ] = risk
        for (promise, subject), risk in worst.items():
            if promise is not Promise.FRESHNESS:
                yield concern_about(risk, subject)
        yield from (unassigned(scenario.sensors[sensor].id) for sensor in sorted(booker.unassigned))

    def _ask_for_batteries(self, booker: Booker) -> Iterator[Concern]:
        """As soon as it is known that a collector's next trip, or its standing about, needs one."""
        wanted = []
        for index, watch in enumerate(self._fleet.collectors):
            robot, state, roster = watch.robot, watch.track.state, booker.rosters.get(index)
            if robot.recharge != "swap" or state is None or not watch.track.in_service:
                continue
            is_next = roster and roster.bookings and roster.bookings[0].after_swap
            is_low = state.battery_j < max(watch.needs_j, 0.5 * robot.reserve * robot.battery_j)
            if is_next or is_low:
                wanted.append(robot.id)
                message = f"{robot.id} needs a charged battery before its next trip"
                yield Concern(Trouble.SWAP, robot.id, message)
        self.want_battery = tuple(wanted)

    def _again_s(self, booker: Booker, is_at_risk: bool) -> float:
        now_s, notice_s, fleet = booker.outset.now_s, self._notice_s, self._fleet
        times_s = [(now_s + booker.horizon_s) / 2, self._rerouter.due_s]
        for roster in booker.rosters.values():
            if roster.bookings and fleet.memory.mode is Mode.RUNNING:
                leave_s = roster.bookings[0].leave_s
                times_s.append(leave_s if leave_s > now_s else now_s + _SOONEST_RETRY_S)
        is_out = any(watch.track.trip for watch in fleet.collectors)
        if is_at_risk or is_out or any(watch.robot.parked_w for watch in fleet.collectors):
            times_s.append(now_s + _NOTICES_BETWEEN_REVIEWS * notice_s)
        limits_s = (
            limit_s - notice_s / 2 for *_, limit_s in fleet.limits(booker.outset.conditions)
        )
        return min(at_s for at_s in (*times_s, *limits_s, math.inf) if at_s > now_s)
