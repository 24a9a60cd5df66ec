"""Books every route's coming trips, the fastest first, and says which promises are then at risk.

A trip goes to the collector whose turn it is, at its slot. Where that costs margin or a promise, it
goes to whichever collector and gap cost least, and may push later trips on.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from dcem_core.model import energy
from dcem_core.model.timetable import PlannedRoute
from dcem_core.model.walk import Start, Walk, Walker, usable_j
from dcem_core.run.messages import TripVisit
from dcem_core.scenario.schema import Scenario
from dcem_planner.schedule.promises import Promise, Risk
from dcem_planner.schedule.rolling.roster import (
    GOOD_ENOUGH,
    Booking,
    Limit,
    Place,
    Rest,
    Roster,
    lateness_cost,
)
from dcem_planner.schedule.rolling.routes import Request, RollingRoute
from dcem_planner.schedule.rolling.tasks import (
    Condition,
    Task,
    by_stop,
    charge_task,
    pull_task,
    stops_for,
)

_LEAST_MARGIN = 0.03
_HORIZON_PERIODS = (2, 50)
"""Of the fastest route."""
_MOST_TRIPS_PER_ROUTE = 60
_MOST_LATE_TRIPS = 3
"""Of one route. More would only show again that it cannot keep up."""
_OUT_OF_TURN_COST = GOOD_ENOUGH
_DRIVING_COST_PER_S = 0.1


class Standby(NamedTuple):
    """A collector as it is now."""

    available: bool
    start: Start
    visits: tuple[TripVisit, ...] | None
    """What is left of its trip; None at its berth."""
    home_s: float
    """When it last got there."""
    home_by_s: float
    dock_w: float
    can_charge: bool
    cargo: tuple[tuple[int, float], ...]
    """Each sensor with records on board, and when they expire."""


@dataclass(frozen=True)
class Outset:
    """All that a booking goes by."""

    scenario: Scenario
    walkers: Sequence[Walker]
    routes: Sequence[PlannedRoute]
    started_s: float
    now_s: float
    conditions: Mapping[str, tuple[int, Condition]]
    """Of the sensors that are to be served, each with its place in the scenario."""
    collectors: Sequence[Standby]
    notice_s: float
    by_slots_alone: bool = False


class Booker:
    def __init__(self, outset: Outset) -> None:
        self.outset = outset
        self.tasks: dict[tuple[str, bool], Task] = {}
        """By sensor, and whether it is the charge."""
        self.running: dict[int, Walk] = {}
        self.unassigned: set[int] = set()
        self._risks: list[tuple[Risk, int | None]] = []
        scenario = outset.scenario
        self._by_packet = scenario.deadline_applies_to == "packet"
        self._age_promise = Promise.DEADLINE if self._by_packet else Promise.FRESHNESS
        self._index_of = {robot.id: index for index, robot in enumerate(scenario.collectors)}
        self._reserve = max(robot.reserve for robot in scenario.collectors)
        self._booked: dict[RollingRoute, list[tuple[Booking, bool]]] = {}
        routes = [self._roll(planned) for planned in outset.routes]
        if routes and not any(each.available and each.can_charge for each in outset.collectors):
            # Charges are still booked, to find out if a charger is back, but are not counted on.
            later_s = outset.now_s + min(route.period_s for route in routes)
            for task in (task for task in self.tasks.values() if task.charges):
                self._neglect(task, later_s)
        self.rosters = {
            index: roster
            for index, standby in enumerate(outset.collectors)
            if (roster := self._follow(index, standby))
        }
        self._can_charge = [c for c in self.rosters if outset.collectors[c].can_charge]
        self.horizon_s = self._horizon_s([route for route in routes if route.tasks])
        for route in sorted(routes, key=lambda r: (r.period_s, r.planned.first_trips[0].leave_s)):
            host = route.planned.stands_in_for
            self._book_route(route, None if host is None else routes[host])

    @property
    def bookings(self) -> list[Booking]:
        return [booking for roster in self.rosters.values() for booking in roster.bookings]

    def risks(self) -> list[tuple[Risk, int | None]]:
        """Each promise with less slack than the notice, and the collector that it rests on."""
        return self._risks + [
            (Risk(promise, sensor, latest_s - booking.leave_s), booking.collector)
            for booking in self.bookings
            for promise, sensor, latest_s in booking.limits
            if latest_s - booking.leave_s < self.outset.notice_s
        ]

    @property
    def broken_cost(self) -> float:
        worst: dict[tuple[Promise, int | None], float] = {}
        for (promise, sensor, slack), collector in self._risks:
            worst[promise, collector] = max(worst.get((promise, collector), 0.0), -slack)
            if sensor is None and promise is Promise.HOME:
                return math.inf
        cost = sum(lateness_cost(key[0], late_s) for key, late_s in worst.items())
        return cost + sum(booking.broken_cost(booking.leave_s) for booking in self.bookings)

    def _roll(self, planned: PlannedRoute) -> RollingRoute:
        outset, scenario, tasks = self.outset, self.outset.scenario, []
        trip, host = planned.first_trips[0], planned.stands_in_for
        own = len(trip.stops) - (
            0 if host is None else len(outset.routes[host].first_trips[0].stops)
        )
        wait_s = planned.period_s * (1 + max(self._reserve, 2 * _LEAST_MARGIN))
        for stop in trip.stops[:own]:
            for name, charges in (*((name, False) for name in stop.pull), (stop.charge, True)):
                if name in outset.conditions and name is not None:
                    index, condition = outset.conditions[name]
                    given = (scenario, index, (stop.x, stop.y), condition, outset.now_s)
                    tasks.append(charge_task(*given, wait_s) if charges else pull_task(*given))
                    self.tasks[name, charges] = tasks[-1]
        margin = max(self._reserve / 2, _LEAST_MARGIN)
        route = RollingRoute(planned, tasks, margin, outset.started_s)
        if tasks:
            self._time(route, self._index_of.get(trip.collector, 0))
        return route

    def _time(self, route: RollingRoute, collector: int) -> None:
        """On the amounts that it will have when it is next due."""
        tried_s = max(min(task.tried_s for task in route.tasks), self.outset.started_s)
        at_s, stops = max(self.outset.now_s, tried_s + route.period_s), list(by_stop(route.tasks))
        walk = self._walk(collector, stops, at_s)
        route.time_s = walk.home_s - at_s
        for tasks, arrival_s in zip(stops, walk.arrivals_s, strict=True):
            route.arrivals_s |= dict.fromkeys(tasks, arrival_s - at_s)

    def _walk(self, collector: int, stops: Sequence[list[Task]], at_s: float) -> Walk:
        """From its berth, with a full battery."""
        walker, measured = self.outset.walkers[collector], self.outset.collectors[collector].start
        start = measured._replace(point=walker.berth, at_s=at_s, battery_j=walker.robot.battery_j)
        return walker.walk(stops_for(stops, at_s), start)

    def _follow(self, index: int, standby: Standby) -> Roster | None:
        """Sees its trip through, if it is on one. Gives its roster, if it can take work."""
        outset, walker = self.outset, self.outset.walkers[index]
        rest = Rest(standby.home_s, outset.now_s, standby.start.battery_j)
        if standby.visits is not None:
            pairs = self._tasks_of(standby.visits if standby.available else ())
            stops = list(by_stop(pairs))
            walk = self.running[index] = walker.walk(stops_for(stops, outset.now_s), standby.start)
            rest = Rest(walk.home_s, walk.home_s, rest.level_j - walk.energy_j)
            for tasks, arrival_s in zip(stops, walk.arrivals_s, strict=True):
                for task in (pairs[each] for each in tasks):
                    if task.answers:
                        self._note(task.promise, task.sensor, task.by_s - arrival_s, index)
                        self._note(
                            self._age_promise, task.sensor, task.home_by_s - walk.home_s, index
                        )
                    task.renew(arrival_s)
            self._note(Promise.DEADLINE, None, standby.home_by_s - walk.home_s, index)
            if walk.spare_j < 0:
                self._risks.append((Risk(Promise.HOME, None, walk.spare_j), index))
        for sensor, due_s in standby.cargo:
            self._note(self._age_promise, sensor, due_s - rest.at_s, index)
        return Roster(walker.robot, rest, standby.dock_w) if standby.available else None

    def _tasks_of(self, visits: Sequence[TripVisit]) -> dict[Task, Task]:
        """Each as the order places it, which may be elsewhere than on its route; and as it is."""
        pairs = {}
        for visit in visits:
            for charges, is_asked in ((False, visit.pull), (True, visit.charge)):
                if is_asked and (task := self.tasks.get((visit.sensor, charges))):
                    if charges and 0 < visit.target_j < task.target_j - 1e-3:
                        task.cut_by(task.most * (1 - visit.target_j / task.target_j))
                    spot = (visit.x_m, visit.y_m) if visit.placed else task.spot
                    pairs[task if spot == task.spot else replace(task, spot=spot)] = task
        return pairs

    def _note(self, promise: Promise, sensor: int | None, slack_s: float, by: int | None) -> None:
        if slack_s < self.outset.notice_s:
            self._risks.append((Risk(promise, sensor, slack_s), by))

    def _horizon_s(self, routes: list[RollingRoute]) -> float:
        """Time enough to work off a trip of each route at half pace, if a slow one is that near."""
        if not routes:
            return math.inf
        robot = self.outset.scenario.collectors[0]
        busy_s = [
            r.time_s + energy.pause_s(robot, r.time_s * energy.driving_w(robot)) for r in routes
        ]
        fastest_s = min(route.period_s for route in routes)
        least_s, most_s = (periods * fastest_s for periods in _HORIZON_PERIODS)
        work_s = 2 * sum(busy_s) / max(1, len(self.rosters))
        now_s, by_slots_alone = self.outset.now_s, self.outset.by_slots_alone
        horizon_s = now_s + max(least_s, min(work_s, most_s), 2 * max(busy_s))
        slower = (route for route in routes if route.period_s > fastest_s)
        firsts_s = (r.next_request(now_s, by_slots_alone=by_slots_alone).wanted_s for r in slower)
        return horizon_s if min(firsts_s, default=math.inf) < horizon_s else now_s + least_s

    def _book_route(self, route: RollingRoute, host: RollingRoute | None) -> None:
        """Its next trip however far off that is, and the rest up to the horizon."""
        outset = self.outset
        booked = self._booked[route] = []
        late_trips = 0
        later_s = outset.now_s + min(route.period_s, (self.horizon_s - outset.now_s) / 2)
        for task in route.tasks:
            if not task.answers:
                self._neglect(task, later_s)
        for _ in range(_MOST_TRIPS_PER_ROUTE):
            if not route.tasks:
                return
            request = route.next_request(outset.now_s, by_slots_alone=outset.by_slots_alone)
            if booked and request.wanted_s > self.horizon_s:
                return
            booking = self._stand_in(route, request, host) if host else None
            while not (booking := booking or self._book(route, request)):
                if len(request.tasks) == 1 or not self.rosters:
                    booking = self._book(route, request) if self._shorten(request) else None
                    break
                request = request._replace(tasks=route.most_urgent_half(request.tasks))
            if booking is None:
                self._give_up(route, request.tasks if self.rosters else route.tasks, later_s)
                continue
            booked.append((booking, request.is_regular))
            for tasks, arrival_s in zip(booking.stops, booking.walk.arrivals_s, strict=True):
                for task in (task for task in tasks if task in route.arrivals_s):
                    task.renew(arrival_s + booking.leave_s - booking.wanted_s)
            late_trips += booking.broken_cost(booking.leave_s) > 0
            if booking.leave_s > self.horizon_s or late_trips >= _MOST_LATE_TRIPS:
                return

    def _shorten(self, request: Request) -> bool:
        """Cuts a charge that is more than any battery can give. Whether enough of it is left."""
        task, at_s, cuts_s = request.tasks[0], request.wanted_s, []
        for collector in self._can_charge if task.charges else ():
            robot = self.outset.walkers[collector].robot
            over_j = self._walk(collector, [[task]], at_s).energy_j - usable_j(robot)
            stay_w = robot.idle_w + self.outset.scenario.charging.power_w
            ratio = self.outset.collectors[collector].start.consumption_ratio
            cuts_s.append(energy.lasts_s(over_j, ratio * stay_w))
        cut_s = min(cuts_s, default=math.inf)
        if is_enough := 0 < cut_s < task.amount_at(at_s) - max(task.overhead_s, task.dwell_s):
            task.cut_by(cut_s)
        return is_enough

    def _give_up(self, route: RollingRoute, tasks: list[Task], later_s: float) -> None:
        for task in tasks:
            self._neglect(task, later_s)
            if not task.is_renewed and min(task.by_s, task.home_by_s) < self.horizon_s:
                self.unassigned.add(task.sensor)
        dropped = set(tasks)
        route.tasks = [task for task in route.tasks if task not in dropped]

    def _neglect(self, task: Task, later_s: float) -> None:
        """`later_s` is a guess at when something will have turned up for it."""
        self._note(task.promise, task.sensor, task.by_s - later_s, None)
        self._note(self._age_promise, task.sensor, task.home_by_s - later_s, None)

    def _book(self, route: RollingRoute, request: Request) -> Booking | None:
        stops, in_turn = list(by_stop(request.tasks)), self._index_of.get(request.collector)
        fleet = list(self.rosters)
        if self.outset.by_slots_alone:
            fleet = [collector for collector in fleet if collector == in_turn]
        elif any(task.charges for task in request.tasks):
            fleet = self._can_charge or fleet
        best: tuple[float, Booking, Place] | None = None
        shortest_s = math.inf
        for collector in sorted(fleet, key=lambda collector: collector != in_turn):
            if not (booking := self._booking(collector, stops, request, route.period_s)):
                continue
            place = self.rosters[collector].best_place(booking)
            shortest_s = min(shortest_s, booking.time_s)
            cost = place.cost + _DRIVING_COST_PER_S * (booking.time_s - shortest_s)
            cost += _OUT_OF_TURN_COST * (collector != in_turn)
            if cost < (best[0] if best else math.inf):
                best = (cost, booking, place)
                if place.cost < GOOD_ENOUGH:
                    break
        if best:
            self.rosters[best[1].collector].add(*best[1:])
        return best[1] if best else None

    def _stand_in(
        self, route: RollingRoute, request: Request, host: RollingRoute
    ) -> Booking | None:
        """Puts its stops in front of the host's trip that the plan has it replace, if that fits."""
        planned = route.planned.first_trips[0]
        home_s = request.wanted_s + planned.home_s - planned.leave_s
        near = (
            booking
            for booking, is_regular in self._booked.get(host, ())
            if is_regular and abs(booking.leave_s + booking.time_s - home_s) < host.period_s / 2
        )
        replaced = next(near, None) if request.is_regular else None
        if replaced is None or replaced not in self.rosters[replaced.collector].bookings:
            return None
        collector, own = replaced.collector, list(by_stop(request.tasks))
        joined = self._booking(collector, own, request, route.period_s, then=replaced)
        if joined is None or collector not in (self._can_charge or self.rosters):
            return None
        roster = self.rosters[collector]
        had = roster.remove(replaced)
        place = roster.best_place(joined)
        if place.cost > replaced.cost(replaced.leave_s) + _DRIVING_COST_PER_S * replaced.time_s:
            roster.add(replaced, had)
            return None
        roster.add(joined, place)
        return joined

    def _booking(
        self,
        collector: int,
        stops: list[list[Task]],
        request: Request,
        period_s: float,
        then: Booking | None = None,
    ) -> Booking | None:
        """None if it is too much for that collector. With `then`, it goes on to its stops."""
        scenario, wanted_s, aim_s = self.outset.scenario, request.wanted_s, request.aim_s
        all_stops = stops + (then.stops if then else [])
        walk = self._walk(collector, all_stops, wanted_s)
        time_s, robot = walk.home_s - wanted_s, scenario.collectors[collector]
        too_long = not self._by_packet and time_s > scenario.strictest_deadline_s
        too_heavy = walk.load_bytes > robot.storage_bytes
        if walk.spare_j < 0 or ((too_long or too_heavy) and len(request.tasks) > 1):
            return None

        limits, latests_s = [], dict[Promise, float]()
        for tasks, arrival_s in zip(stops, walk.arrivals_s, strict=False):
            for task in (task for task in tasks if task.answers):
                for promise, latest_s in (
                    (task.promise, task.by_s - arrival_s + wanted_s),
                    (self._age_promise, task.home_by_s - time_s),
                ):
                    if latest_s < latests_s.get(promise, math.inf):
                        latests_s[promise] = latest_s
                    if not task.is_renewed:
                        limits.append(Limit(promise, task.sensor, latest_s))
        if then:
            lead_s = time_s - then.time_s
            limits += [limit._replace(latest_s=limit.latest_s - lead_s) for limit in then.limits]
            for promise, latest_s in then.latests_s.items():
                latests_s[promise] = min(latest_s - lead_s, latests_s.get(promise, math.inf))
            aim_s, period_s = min(aim_s, then.aim_s - lead_s), then.period_s
            shift_s = then.wanted_s - lead_s - wanted_s
            arrivals_s = [at_s + shift_s for at_s in walk.arrivals_s]
            walk = walk._replace(arrivals_s=arrivals_s, home_s=walk.home_s + shift_s)
            wanted_s += shift_s
        return Booking(
            collector,
            all_stops,
            walk,
            wanted_s,
            aim_s,
            request.after_s,
            period_s,
            latests_s,
            limits,
        )
