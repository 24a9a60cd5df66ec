"""Replays a timetable from its positions and times alone, and lists the rules that it breaks.

It shares no arithmetic with the planner. From dcem it takes the scenario's figures and, on a map,
the cells and the length of a way. A sensor makes its records at even steps from time 0, and a
stop pulls those that exist on arrival.
"""

import functools
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from dcem_core.space.floor import load_floor
from dcem_core.space.layout import lay_out

ENERGY_TOLERANCE = 0.002
MOUNTING_DEPTH_M = 0.15


def check(scenario, plan_dict, horizon_s, *, dead_ends=(), skip_unserved=False):
    """The breaches, each as 'rule: what happened'.

    Each of `dead_ends` says whether (x, y) is in a place that holds one robot at a time. With
    `skip_unserved`, the sensors that the plan lists as unserved are owed nothing.
    """
    skipped = {left["sensor"] for left in plan_dict["unserved"]} if skip_unserved else set()
    return list(Replay(scenario, plan_dict, horizon_s).breaches(dead_ends, skipped))


def over(needed, allowed):
    return needed > allowed + 1e-6 + 1e-7 * abs(allowed)


@dataclass
class Trip:
    robot: object
    leave_s: float
    home_s: float
    energy_j: float
    stops: list = field(default_factory=list)

    def __str__(self):
        return f"{self.robot.id}'s trip at {self.leave_s:.1f} s"


@dataclass
class Stop:
    trip: Trip
    spot: tuple
    arrive_s: float
    leave_s: float
    pull: list
    charge: str | None
    # What the replay of its sensors finds.
    bits: float = 0.0
    doubtful_bits: float = 0.0
    air_s: float = 0.0
    pulls_s: float = 0.0

    def __str__(self):
        return f"{self.trip.robot.id}'s stop at {self.arrive_s:.1f} s"


class Replay:
    def __init__(self, scenario, plan_dict, horizon_s):
        self.scenario, self.horizon_s = scenario, horizon_s
        self.sensors = {sensor.id: sensor for sensor in scenario.sensors}
        self.robots = {robot.id: robot for robot in scenario.collectors}
        self.berths = {each["collector"]: (each["x"], each["y"]) for each in plan_dict["berths"]}
        self.floor = load_floor(scenario)
        self.way_m = functools.cache(lay_out(scenario).way_m) if self.floor else math.dist
        self.walls = functools.cache(self.count_walls)
        self.known_until_s = horizon_s if len(self.robots) > 1 else math.inf
        """After this, a trip that is not listed may get to a sensor before one that is."""
        self.trips = []
        for given in sorted(plan_dict["timetable"], key=lambda trip: trip["leave_s"]):
            robot = self.robots[given["collector"]]
            trip = Trip(robot, given["leave_s"], given["home_s"], given["energy_j"])
            trip.stops = [
                Stop(trip, (s["x"], s["y"]), s["arrive_s"], s["leave_s"], s["pull"], s["charge"])
                for s in given["stops"]
            ]
            self.trips.append(trip)
        stops = (stop for trip in self.trips for stop in trip.stops)
        self.stops = sorted(stops, key=lambda stop: stop.arrive_s)

    def breaches(self, dead_ends, skipped):
        pulls, charges, places = defaultdict(list), defaultdict(list), {}
        for stop in self.stops:
            for name in stop.pull:
                pulls[name].append(stop)
            charges[stop.charge].append(stop)
            places.setdefault((stop.trip.robot.id, stop.spot, stop.charge, *stop.pull), stop)
        for stop in places.values():
            yield from self.check_place(stop)
        for name, sensor in self.sensors.items():
            found = [*self.check_records(sensor, pulls[name])]
            if name not in skipped:
                yield from found
                yield from self.check_level(sensor, charges[name])
        for trip in self.trips:
            yield from self.check_trip(trip)
        for robot in self.robots.values():
            yield from self.check_robot(robot)
        yield from self.check_channel()
        for holds in dead_ends:
            yield from self.check_dead_end(holds)

    def check_place(self, stop):
        robot = stop.trip.robot
        for sensor in map(self.sensors.__getitem__, set(stop.pull) - {stop.charge}):
            at = (sensor.x, sensor.y)
            reach_m = self.reach_m(stop.spot, at, self.range_m(sensor), most_walls=False)
            if over(gap_m := math.dist(stop.spot, at), reach_m - robot.position_error_m):
                yield f"radio range: {stop} is {gap_m:.2f} m from {sensor.id}; reach {reach_m:g} m"
        if stop.charge is not None:
            sensor = self.sensors[stop.charge]
            gap_m = math.dist(stop.spot, (sensor.x, sensor.y))
            range_m = self.scenario.charging.range_m
            # A tour's stop, and any on a map, is 25 cm beyond the robot's rim if it can be.
            beside_m = range_m if self.floor else min(robot.radius_m + 0.25, range_m)
            if over(gap_m, max(range_m - robot.position_error_m, beside_m)):
                yield f"charging range: {stop} is {gap_m:.2f} m from {sensor.id}"
        if robot.radius_m:
            for sensor in self.sensors.values():
                if over(robot.radius_m, math.dist(stop.spot, (sensor.x, sensor.y))):
                    yield f"footprint: {stop} stands on {sensor.id}"
            for name, other in self.robots.items():
                gap_m = math.dist(stop.spot, self.berths[name])
                if other is not robot and over(robot.radius_m + other.radius_m, gap_m):
                    yield f"footprint: {stop} stands on {name}'s berth"

    def check_records(self, sensor, stops):
        """Also adds to each stop what its pull of `sensor` takes."""
        scenario, radio = self.scenario, self.scenario.radio
        record_bits = 8 * sensor.record_bytes
        deadline_s = scenario.deadline_s if sensor.deadline_s is None else sensor.deadline_s
        if not sensor.data_rate_bps:
            deadline_s = math.inf
        by_packet = scenario.deadline_applies_to == "packet"

        def records(since_s, until_s):
            made = (t * sensor.data_rate_bps / record_bits for t in (since_s, until_s))
            before, after = (math.floor(count + 1e-6) for count in made)
            return after - before

        def check_wait(since_s, until_s):
            if records(since_s, until_s) * sensor.record_bytes > sensor.buffer_bytes:
                yield f"buffer: {sensor.id} overflows between {since_s:.1f} s and {until_s:.1f} s"
            if not by_packet and over(until_s - since_s, deadline_s):
                yield f"deadline: {sensor.id} is not pulled from {since_s:.1f} s to {until_s:.1f} s"

        last_s = 0.0
        for stop in stops:
            since_s = (
                max(last_s, self.known_until_s) if stop.arrive_s > self.known_until_s else last_s
            )
            bits = records(since_s, stop.arrive_s) * record_bits
            air_s = radio.handshake_s + bits / (radio.rate_bps * radio.payload_share)
            stop.bits += bits
            stop.doubtful_bits += (1 + records(last_s, since_s)) * record_bits
            air_s += 0 if sensor.wakes_by == "always_on" else sensor.wake_s
            stop.air_s += air_s
            stop.pulls_s += max(sensor.dwell_s, air_s)
            yield from check_wait(since_s, stop.arrive_s)
            trip = stop.trip
            age_s = trip.home_s - (since_s if by_packet else trip.leave_s)
            if over(age_s, allowed_s := deadline_s * (1 - trip.robot.reserve)):
                what = "brings a record that old" if by_packet else "takes that long"
                yield f"deadline: {age_s:.1f} s for {sensor.id}, not {allowed_s:g}: {trip} {what}"
            last_s = stop.arrive_s

        last_s = max((s.arrive_s for s in stops if s.arrive_s <= self.known_until_s), default=0.0)
        if last_s < self.horizon_s:
            yield from check_wait(last_s, self.horizon_s)
            allowed_s = deadline_s * (1 - min(robot.reserve for robot in self.robots.values()))
            if by_packet and over(self.horizon_s - last_s, allowed_s):
                yield f"overdue: {sensor.id} is not pulled from {last_s:.1f} s to the horizon"

    def check_level(self, sensor, stops):
        radio, charging = self.scenario.radio, self.scenario.charging
        send_j_per_bit = radio.tx_j_per_bit + radio.amp_j_per_bit_m2 * charging.range_m**2
        drain_w = sensor.idle_w + sensor.data_rate_bps * (sensor.sense_j_per_bit + send_j_per_bit)
        drain_w += sensor.record_j * sensor.data_rate_bps / (8 * sensor.record_bytes)
        steps = []
        for stop in stops:
            if stop.arrive_s <= self.known_until_s:
                steps += [(stop.arrive_s, -drain_w), (stop.leave_s, self.charge_w(stop) - drain_w)]
        level_j, now_s = sensor.initial_j, 0.0
        for until_s, power_w in [*steps, (self.horizon_s, -drain_w)]:
            level_j = min(sensor.battery_j, level_j + power_w * max(0.0, until_s - now_s))
            now_s = max(now_s, until_s)
            if over(sensor.e_min_j, level_j):
                yield f"e_min: {sensor.id} is at {level_j:.4g} J at {now_s:.1f} s"
                return

    def charge_w(self, stop):
        charging, sensor = self.scenario.charging, self.sensors[stop.charge]
        if not charging.table:
            return charging.power_w * charging.efficiency
        gap_m = math.dist(stop.spot, (sensor.x, sensor.y)) - stop.trip.robot.radius_m
        gaps_m, powers_w = zip(*((r.gap_m, r.received_w) for r in charging.table), strict=True)
        return float(np.interp(gap_m, gaps_m, powers_w, right=0))

    def check_trip(self, trip):
        robot, stops, berth = trip.robot, trip.stops, self.berths[trip.robot.id]
        spots = [berth, *(stop.spot for stop in stops), berth]
        legs_m = list(itertools.starmap(self.way_m, itertools.pairwise(spots)))
        leaves_s = [trip.leave_s, *(stop.leave_s for stop in stops)]
        arrivals_s = [*(stop.arrive_s for stop in stops), trip.home_s]
        spares_s = [
            arrive_s - leave_s - leg_m / robot.speed_mps
            for leave_s, arrive_s, leg_m in zip(leaves_s, arrivals_s, legs_m, strict=True)
        ]
        if over(0, min(spares_s)):
            yield f"speed: {trip} has a leg that is {-min(spares_s):.3g} s too quick"
        elif robot.recharge == "dock" and over(
            robot.docking_s, sum(spares_s[:1] + spares_s[1:][-1:])
        ):
            yield f"docking: {trip} has too little time to leave the dock and get back on it"
        for stop in stops:
            if over(stop.pulls_s, stay_s := stop.leave_s - stop.arrive_s):
                yield f"stay: {stop} lasts {stay_s:.2f} s, and its pulls {stop.pulls_s:.2f} s"

        bits, rx_j_per_bit = sum(stop.bits for stop in stops), self.scenario.radio.rx_j_per_bit
        if over(bits / 8, robot.storage_bytes):
            yield f"storage: {trip} carries {bits / 8:.0f} bytes"
        charging_s = sum(stop.leave_s - stop.arrive_s for stop in stops if stop.charge is not None)
        energy_j = (
            robot.move_j_per_m * sum(legs_m)
            + robot.idle_w * (trip.home_s - trip.leave_s)
            + self.scenario.charging.power_w * charging_s
            + rx_j_per_bit * bits
        )
        doubt_j = ENERGY_TOLERANCE * energy_j + rx_j_per_bit * sum(s.doubtful_bits for s in stops)
        if over(abs(trip.energy_j - energy_j), doubt_j):
            yield f"energy: {trip} takes {energy_j:.6g} J, not {trip.energy_j:.6g} J"

    def check_robot(self, robot):
        """It is swapped in every pause that is long enough, which is the best that could be."""
        used_j, home_s = 0.0, 0.0
        for trip in (trip for trip in self.trips if trip.robot is robot):
            if over(home_s, trip.leave_s):
                yield f"overlap: {trip} leaves before {home_s:.1f} s"
            pause_s = max(0.0, trip.leave_s - home_s)
            if robot.recharge == "dock":
                used_j = max(0.0, used_j - robot.dock_w * pause_s)
            else:
                too_short = over(robot.turnaround_s, pause_s)
                used_j = used_j + robot.parked_w * pause_s if too_short else 0.0
            used_j, home_s = used_j + trip.energy_j, trip.home_s
            if over(used_j, robot.battery_j * (1 - robot.reserve)):
                yield f"battery: {trip} ends with {robot.battery_j - used_j:.6g} J"

    def check_channel(self):
        on_air = []
        for stop in (stop for stop in self.stops if stop.air_s):
            on_air = [
                other for other in on_air if over(other.air_s, stop.arrive_s - other.arrive_s)
            ]
            for other in on_air:
                apart = other.trip.robot is not stop.trip.robot
                if apart and (self.hears(stop, other) or self.hears(other, stop)):
                    yield f"channel: {stop} talks over {other}"
            on_air.append(stop)

    def hears(self, listener, stop):
        sensors = map(self.sensors.__getitem__, stop.pull)
        radios = [((sensor.x, sensor.y), self.range_m(sensor)) for sensor in sensors]
        return any(
            over(
                self.reach_m(listener.spot, at, range_m, most_walls=True),
                math.dist(listener.spot, at),
            )
            for at, range_m in [(stop.spot, self.scenario.radio.range_m), *radios]
        )

    def check_dead_end(self, holds):
        inside = ([stop for stop in trip.stops if holds(*stop.spot)] for trip in self.trips)
        latest = None
        for stops in sorted(filter(None, inside), key=lambda stops: stops[0].arrive_s):
            if latest and over(latest.leave_s, stops[0].arrive_s):
                yield f"dead end: {stops[0]} begins before {latest} has ended"
            if latest is None or stops[-1].leave_s > latest.leave_s:
                latest = stops[-1]

    def range_m(self, sensor):
        return self.scenario.radio.range_m if sensor.radio_range_m is None else sensor.radio_range_m

    def reach_m(self, start, end, range_m, *, most_walls):
        factor = self.scenario.radio.wall_factor
        if self.floor is None or factor == 1:
            return range_m
        share = factor ** self.walls(start, end)[most_walls]
        return range_m * share if share else 0.0

    def count_walls(self, start, end):
        """The fewest and the most: a corner that the line only grazes may count or not."""
        floor, length_m = self.floor, math.dist(start, end)
        if length_m <= MOUNTING_DEPTH_M:
            return 0, 0
        first = np.subtract(start, floor.origin) / floor.resolution_m
        heading = np.subtract(end, start) / length_m
        cells = (length_m - MOUNTING_DEPTH_M) / floor.resolution_m
        cuts = [0.0, cells]
        for at, slope in zip(first, heading, strict=True):
            low, high = sorted((at, at + slope * cells))
            cuts += [(line - at) / slope for line in range(math.floor(low) + 1, math.ceil(high))]

        def is_blocked(along):
            column, row = np.floor(first + heading * along).astype(int)
            rows, columns = floor.blocked.shape
            return not (0 <= row < rows and 0 <= column < columns) or floor.blocked[row, column]

        pieces = [(is_blocked((a + b) / 2), b - a) for a, b in itertools.pairwise(sorted(cuts))]
        stretches = [
            (blocked, sum(length for _, length in run))
            for blocked, run in itertools.groupby(pieces, key=lambda piece: piece[0])
        ]
        sure = itertools.groupby(blocked for blocked, length in stretches if length > 0.5)
        return sum(bool(b) for b, _ in sure), sum(bool(b) for b, _ in stretches)
