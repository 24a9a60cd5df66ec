"""Where tours get in each other's way: on the radio's one channel, and in one-lane dead ends.

The evaluator walks each tour as if it were alone. Here tours are taken to be out together, as they
are when a run starts. A pull is slowed by each other tour for the share of that tour's time that
it is on the air within earshot, and in all by no more than that tour's air time. Walls are taken
to muffle nothing.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from dcem_core import Plan, Scenario, Sensor
from dcem_core.durations import duration_text
from dcem_core.model import energy, waking
from dcem_core.space.dead_ends import DeadEnds
from dcem_core.space.layout import Layout, lay_out
from dcem_site.format import some

_COLLISION_FACTOR = 1.5
"""Radios that do not listen before they talk also lose time to collisions and backing off."""
_MOST_STOPS_SAMPLED = 40


def crowding(plan: Plan) -> list[str]:
    """What is at risk because tours share the channel or a dead end; empty if nothing is."""
    if len(plan.tours) < 2:
        return []
    return [*_on_the_channel(plan), *_in_dead_ends(plan)]


def could_be_crowded(scenario: Scenario) -> bool:
    """A quick guess, from before there is a plan."""
    deadline_s = scenario.strictest_deadline_s
    if len(scenario.collectors) < 2:
        return False
    if math.isfinite(deadline_s):
        air_s = sum(_air_s(scenario, sensor, deadline_s) for sensor in scenario.sensors)
        if air_s > deadline_s * min(robot.reserve for robot in scenario.collectors):
            return True
    return bool(sensors_by_dead_end(scenario))


def sensors_by_dead_end(scenario: Scenario) -> list[list[int]]:
    """For each dead end with several stops, their sensors."""
    return _sensors_by_dead_end(lay_out(scenario)) if scenario.map else []


@functools.lru_cache(maxsize=2)
def _sensors_by_dead_end(layout: Layout) -> list[list[int]]:
    dead_ends, inside = DeadEnds(layout), defaultdict(list)
    for sensor, stop in enumerate(layout.stops):
        if sensor not in layout.unreachable and (place := dead_ends.at(stop)):
            inside[place.dead_end].append(sensor)
    return [sensors for sensors in inside.values() if len(sensors) > 1]


def _in_dead_ends(plan: Plan) -> Iterator[str]:
    for inside in sensors_by_dead_end(plan.scenario):
        names = [plan.scenario.sensors[sensor].id for sensor in inside]
        robots = [tour.collector for tour in plan.tours if not set(names).isdisjoint(tour.stops)]
        if len(robots) > 1:
            yield (
                f"The tours of {some(robots)} share the one-lane dead end with {some(names)}: "
                "robots that meet there may get stuck, and records may be late."
            )


def _on_the_channel(plan: Plan) -> Iterator[str]:
    scenario = plan.scenario
    if math.isinf(scenario.radio.rate_bps) and not scenario.radio.handshake_s:
        return
    channel, at_risk = _Channel(plan), []
    for index, tour in enumerate(plan.tours):
        slack_s = channel.slack_s(index)
        if channel.most_wait_s(index) > slack_s and (wait_s := channel.wait_s(index)) > slack_s:
            at_risk.append((wait_s - slack_s, wait_s, slack_s, tour.collector))
    if at_risk:
        _, wait_s, slack_s, worst = max(at_risk)
        yield (
            f"Robots in earshot share one radio channel, so records of "
            f"{some([name for *_, name in at_risk])} may be late or lost: {worst} could wait "
            f"{duration_text(wait_s)} a tour for the others, and has {duration_text(slack_s)} "
            "to spare."
        )


class _Channel:
    """Tours are indices into the plan's. The arrays have an entry for each stop, or each tour."""

    def __init__(self, plan: Plan) -> None:
        self._scenario = scenario = plan.scenario
        self._tours = tours = plan.tours
        self._robots = {robot.id: robot for robot in scenario.collectors}
        self._sensors = {sensor.id: sensor for sensor in scenario.sensors}
        stops = [(tour, self._sensors[name]) for tour in tours for name in tour.stops]
        self._owners = np.repeat(np.arange(len(tours)), [len(tour.stops) for tour in tours])
        self._places = np.array([complex(sensor.x, sensor.y) for _, sensor in stops])
        self._airs_s = np.array([_air_s(scenario, sensor, tour.period_s) for tour, sensor in stops])
        ranges_m = [scenario.radio_range_of(sensor) for _, sensor in stops]
        self._earshots_m = np.maximum(ranges_m, scenario.radio.range_m) + scenario.charging.range_m
        self._times_s = np.array([max(tour.time_s, 1e-9) for tour in tours])
        self._periods_s = np.array([tour.period_s for tour in tours])
        self._tour_airs_s = np.bincount(self._owners, self._airs_s)
        # The first tours are quick, so the second ones find more than a period's data.
        self._factors = 1 + self._times_s / self._periods_s
        self._factors *= 1.0 if scenario.radio.carrier_sense else _COLLISION_FACTOR

    def most_wait_s(self, tour: int) -> float:
        """If everything were in earshot. It is quick, and settles most plans."""
        shares = np.delete(self._tour_airs_s / self._times_s, tour)
        return float(self._factors[tour] * self._tour_airs_s[tour] * shares.sum())

    def wait_s(self, tour: int) -> float:
        is_own = self._owners == tour
        own = np.flatnonzero(is_own)[:: math.ceil(is_own.sum() / _MOST_STOPS_SAMPLED)]
        places, earshots_m = self._places, self._earshots_m
        from_first_m = np.abs(places - places[own[0]])
        others = np.flatnonzero(
            ~is_own & (from_first_m <= from_first_m[own].max() + earshots_m.max())
        )
        gaps_m = np.abs(places[own, np.newaxis] - places[others])
        heard = gaps_m <= np.maximum(earshots_m[own, np.newaxis], earshots_m[others])
        own_airs_s = self._airs_s[own] * is_own.sum() / len(own)

        owners, airs_s, count = self._owners[others], self._airs_s[others], len(self._tours)
        slowed_s = np.bincount(owners, (own_airs_s @ heard) * airs_s, count) / self._times_s
        repeats = np.maximum(1, self._times_s[tour] / self._periods_s)
        most_s = np.bincount(owners, heard.any(axis=0) * airs_s, count) * repeats
        return float(self._factors[tour] * np.minimum(slowed_s, most_s).sum())

    def slack_s(self, index: int) -> float:
        """The wait that a tour can bear: its reserve, and whatever else is spare."""
        tour = self._tours[index]
        deadline_s = self._scenario.strictest_deadline_s
        cycle_s = tour.time_s + energy.pause_s(self._robots[tour.collector], tour.energy_j)
        sensors = map(self._sensors.__getitem__, tour.stops)
        buffer_s = min(map(energy.buffer_lasts_s, sensors))
        # A wait that outlasts the pause counts twice: it also holds up the next tour.
        slacks_s = [(buffer_s - cycle_s) / 2]
        if self._scenario.deadline_applies_to == "tour":
            slacks_s.append(deadline_s - tour.time_s)
        else:
            spare_s = deadline_s - tour.max_record_age_s
            slacks_s += [spare_s, (spare_s + tour.period_s - cycle_s) / 2]
        return max(0.0, min(slacks_s))


def _air_s(scenario: Scenario, sensor: Sensor, period_s: float) -> float:
    pull_s = energy.pull_time_s(scenario, sensor.data_rate_bps * period_s)
    return waking.wake_s(sensor) + scenario.radio.handshake_s + pull_s
