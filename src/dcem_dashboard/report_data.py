"""What the report shows beside the audit's verdict: energy by use, trips, days and events."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcem_audit.audit import ALL_HELD, Audit
from dcem_core.durations import DAY_S
from dcem_core.model import energy
from dcem_core.run.folder import RunFolder
from dcem_core.run.tally import AT_HOME
from dcem_core.run.trace import Trace, TracedLevels, read_trace
from dcem_core.scenario.schema import Collector, Scenario
from dcem_dashboard.events import group_events, list_events
from dcem_dashboard.first_plan import read_first_plan
from dcem_dashboard.readings.overview import Overview
from dcem_dashboard.timescale import Timescale

_MOST_PERIODS = 15
_USES = {
    "distance_m": "Driving",
    "time_s": "Own draw",
    "charging_s": "Charging",
    "received_bits": "Radio",
}


class Period(NamedTuple):
    """The whole fleet's totals over some days, the first of a run being day 1."""

    first_day: int
    last_day: int
    trips: float
    distance_m: float
    time_s: float
    energy_j: float


class ReportData:
    def __init__(self, folder: RunFolder) -> None:
        self.plan = read_first_plan(folder.plan_file)
        self.audit = audit = Audit(folder)
        self.scenario, self.summary = audit.scenario, audit.summary()
        self.timescale = Timescale(audit.duration_s)
        self.trace = _widened(read_trace(folder.trace_file), self.scenario)
        self.uses = list(_USES.values())
        self.energy_j = {robot.id: self._energy_j(robot) for robot in self.scenario.collectors}
        if any(map(energy.parked_w, self.scenario.collectors)):
            self.uses.append("Parked")
            for amounts_j, parked_j in zip(self.energy_j.values(), self._parked_j(), strict=True):
                amounts_j.append(parked_j)
        self.events = list_events(audit, self.trace.plans)
        self.event_groups = group_events(self.events)
        self.readings = Overview(folder, audit.history, audit.duration_s)
        self.is_over = folder.summary_file.exists()

    @property
    def introduction(self) -> str:
        scenario, summary = self.scenario, self.summary
        kind = "A simulated run" if self.audit.settings.simulated else "A run on real robots"
        return (
            f"{kind}. Sensors: {len(scenario.sensors):,}; "
            f"collectors: {len(scenario.collectors):,}; "
            f"rounds: {summary['rounds']:,} in {self.timescale.text(summary['duration_s'])}."
            + ("" if self.is_over else " It was still going, or was cut off: this is so far.")
        )

    @property
    def hands_on(self) -> str:
        count, truth = self.audit.hands_on, self.audit.truth
        if count is None:
            return "How often a person was needed is not measured."
        if truth is None:
            return f"Batteries swapped by a person: {count:,}. Rescues are not measured."
        if not count:
            return "No person was needed."
        return f"Times that a person was needed, to swap a battery or rescue a robot: {count:,}."

    @property
    def verdict(self) -> tuple[str, str]:
        """Its tone and its words."""
        verdict = self.audit.verdict
        if self.audit.broken:
            return "bad", f"✕ {verdict}"
        if verdict != ALL_HELD:
            return "warn", f"▲ {verdict}"
        return ("good", f"✓ {verdict}") if self.is_over else ("warn", "▲ No promise broke so far.")

    @property
    def tours_s(self) -> list[tuple[float, float]]:
        """When each tour ended, and how long it took."""
        if self.audit.truth:
            return [(trip.began_s + trip.time_s, trip.time_s) for trip in self.audit.truth.trips]
        return self.audit.tally.tours_s

    @functools.cached_property
    def trips_s(self) -> dict[str, list[tuple[float, float]]]:
        """By collector, when each trip began and ended. From a thinned trace, only roughly."""
        spans_s: dict[str, list[tuple[float, float]]] = {name: [] for name in self.energy_j}
        if self.audit.truth:
            for trip in self.audit.truth.trips:
                spans_s[trip.collector].append((trip.began_s, trip.began_s + trip.time_s))
            return spans_s
        for name in spans_s:
            poses = self.trace.poses.get(name, ())
            for at_home, stretch in itertools.groupby(poses, lambda pose: pose.phase in AT_HOME):
                if not at_home:
                    times_s = [pose.at_s for pose in stretch]
                    spans_s[name].append((times_s[0], times_s[-1]))
        return spans_s

    @property
    def with_batteries(self) -> list[Collector]:
        """The collectors that were heard from, and whose batteries have a limit."""
        heard = (robot for robot in self.scenario.collectors if robot.id in self.trace.poses)
        return [robot for robot in heard if math.isfinite(robot.battery_j)]

    @functools.cached_property
    def days(self) -> dict[str, NDArray[np.float64]]:
        """By collector, a row for each day with the totals of a `Period`. Empty for a short run."""
        truth, count = self.audit.truth, math.ceil(self.audit.duration_s / DAY_S)
        if not self.timescale.has_days or not (truth or self.trace.days):
            return {}
        days = {name: np.zeros((count, 4)) for name in self.energy_j}
        if truth:
            for trip in truth.trips:
                totals = (1, trip.distance_m, trip.time_s, trip.energy_j)
                days[trip.collector][min(count - 1, int(trip.began_s // DAY_S))] += totals
            return days
        for robot in self.scenario.collectors:
            so_far = np.zeros((count, 4))
            for day in (day for day in self.trace.days if day.collector == robot.id):
                used = {use: getattr(day, use) for use in ("distance_m", "time_s", "charging_s")}
                energy_j = energy.collector_energy_j(self.scenario, robot, **used)
                totals = (day.trips, day.distance_m, day.time_s, energy_j)
                so_far[min(count - 1, max(0, day.day)) :] = totals
            days[robot.id] = np.diff(so_far, axis=0, prepend=0)
        return days

    @property
    def periods(self) -> list[Period]:
        """Days, weeks or months of 30 days: the shortest that make a short table."""
        fleet = np.sum(list(self.days.values()), axis=0)
        count = len(fleet)
        step = next((step for step in (1, 7, 30) if count <= step * _MOST_PERIODS), 90)
        return [
            Period(first + 1, min(first + step, count), *fleet[first : first + step].sum(axis=0))
            for first in range(0, count, step)
        ]

    @property
    def energy_unit(self) -> tuple[str, float]:
        """Its name and its size in joules."""
        return ("kJ", 1000) if max(map(sum, self.energy_j.values())) >= 1e5 else ("J", 1)

    @property
    def energy_source(self) -> str:
        unit, unit_j = self.energy_unit
        amount = self.summary["energy_j"]["planned"] / unit_j
        planned = f"The trips were planned at {amount:,.0f} {unit}."
        if self.audit.truth:
            return f"As the simulator counted it. {planned}"
        return f"From the scenario's model, along the paths that the collectors reported. {planned}"

    def _energy_j(self, robot: Collector) -> list[float]:
        truth = self.audit.truth
        if truth and robot.id in truth.used:
            used, factor = truth.used[robot.id], self.scenario.simulation.drain_factor
        else:
            own = self.audit.tally.collectors.get(robot.id)
            used = dict.fromkeys(_USES, 0.0) | (asdict(own) if own else {})
            used["received_bits"], factor = self.audit.custody.delivered_bits[robot.id], 1.0
        return [
            factor * energy.collector_energy_j(self.scenario, robot, **{use: used[use]})
            for use in _USES
        ]

    def _parked_j(self) -> list[float]:
        """The simulator counts it only in its total, which is shared out as the model would."""
        truth, modelled_j = self.audit.truth, []
        for robot in self.scenario.collectors:
            if truth:
                away_s = truth.used.get(robot.id, {}).get("time_s", 0.0)
            else:
                own = self.audit.tally.collectors.get(robot.id)
                away_s = own.time_s if own else math.inf
            modelled_j.append(energy.parked_w(robot) * max(0.0, self.audit.duration_s - away_s))
        if not truth or not any(modelled_j):
            return modelled_j
        left_j = max(0.0, truth.spent_j - sum(map(sum, self.energy_j.values())))
        return [left_j * each_j / sum(modelled_j) for each_j in modelled_j]


def _widened(trace: Trace, whole: Scenario) -> Trace:
    """Rows from before a sensor or a collector was added are shorter than the later ones."""

    def widened(amounts: Sequence[float]) -> Sequence[float]:
        missing = len(whole.sensors) - len(amounts)
        return [*amounts, *[math.inf] * missing] if missing else amounts

    levels = [TracedLevels(row.at_s, *map(widened, row[1:])) for row in trace.levels]
    plans = [
        plan._replace(routes=[*plan.routes, *[()] * (len(whole.collectors) - len(plan.routes))])
        for plan in trace.plans
    ]
    return trace._replace(levels=levels, plans=plans)
