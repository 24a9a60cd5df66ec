"""What the report shows beside the audit's verdict: energy by use, tour times and events."""

import itertools
import json
from contextlib import closing
from dataclasses import asdict
from typing import NamedTuple

from dcem_audit.audit import ALL_HELD, Audit
from dcem_core.model import energy
from dcem_core.run.folder import RunFolder
from dcem_core.run.trace import read_trace
from dcem_core.scenario.schema import Collector
from dcem_sink.store import read_records

USES = {
    "distance_m": "Driving",
    "time_s": "Own draw",
    "charging_s": "Charging",
    "received_bits": "Radio",
}


class Event(NamedTuple):
    at_s: float
    kind: str
    text: str


class ReportData:
    def __init__(self, folder: RunFolder) -> None:
        self.audit = audit = Audit(folder)
        self.scenario, self.summary = audit.scenario, audit.summary()
        self.trace = read_trace(folder.trace_file)
        planned = json.loads(folder.plan_file.read_bytes()) if folder.plan_file.exists() else {}
        self.first_tours = {tour["collector"]: tour["stops"] for tour in planned.get("tours", ())}
        with closing(read_records(folder.records_file)) as sink:
            bits = dict(
                sink.execute("SELECT collector, 8 * SUM(LENGTH(payload)) FROM records GROUP BY 1")
            )
        self.energy_j = {
            robot.id: self._energy_j(robot, bits.get(robot.id, 0))
            for robot in self.scenario.collectors
        }
        self.events = sorted(self._events())
        self.is_over = folder.summary_file.exists()

    @property
    def introduction(self) -> str:
        scenario, summary = self.scenario, self.summary
        kind = "A simulated run" if self.audit.settings.simulated else "A run on real robots"
        return (
            f"{kind}. Sensors: {len(scenario.sensors):,}; "
            f"collectors: {len(scenario.collectors):,}; "
            f"rounds: {summary['rounds']:,} in {summary['duration_s']:,.0f} s."
            + ("" if self.is_over else " It was still going, or was cut off: this is so far.")
        )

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

    @property
    def energy_source(self) -> str:
        planned = f"The tours were planned at {self.summary['energy_j']['planned']:,.0f} J."
        if self.audit.truth:
            return f"As the simulator counted it. {planned}"
        return f"From the scenario's model, along the paths that the collectors reported. {planned}"

    def _energy_j(self, robot: Collector, delivered_bits: float) -> list[float]:
        truth = self.audit.truth
        if truth and robot.id in truth.used:
            used, factor = truth.used[robot.id], self.scenario.simulation.drain_factor
        else:
            own = self.audit.tally.collectors.get(robot.id)
            used = dict.fromkeys(USES, 0.0) | (asdict(own) if own else {})
            used["received_bits"], factor = delivered_bits, 1.0
        return [
            factor * energy.collector_energy_j(self.scenario, robot, **{use: used[use]})
            for use in USES
        ]

    def _events(self) -> list[Event]:
        faults = self.audit.truth.faults if self.audit.truth else []
        events = [Event(at_s, "fault", f"{kind} {target}".strip()) for at_s, kind, target in faults]
        for before, plan in itertools.pairwise(self.trace.plans):
            if plan.replans > before.replans:
                routes = zip(self.scenario.collectors, plan.routes, strict=True)
                shares = ", ".join(f"{robot.id} {len(route)}" for robot, route in routes)
                events.append(Event(plan.at_s, "replan", f"sensors for each collector: {shares}"))
        return events + [Event(a["at_s"], "alert", a["message"]) for a in self.summary["alerts"]]
