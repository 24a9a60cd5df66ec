"""What a run's folder says about it, in the terms of the report."""

import itertools
import json
import math
from contextlib import closing
from typing import NamedTuple

from dcem_audit.audit import Audit
from dcem_core.model import energy
from dcem_core.run.folder import RunFolder
from dcem_core.run.messages import Phase
from dcem_core.run.trace import TracedPose, read_trace
from dcem_core.scenario.schema import Collector, Sensor
from dcem_sink.store import read_records

USES = {
    "distance_m": "Driving",
    "time_s": "Own draw",
    "charging_s": "Charging",
    "received_bits": "Radio",
}
_AT_HOME = (Phase.PARKED, Phase.DELIVERING)
_HANDOVERS = """
    SELECT delivered_s, MAX(delivered_s - made_s) FROM records GROUP BY sensor, delivered_s
"""


class Promise(NamedTuple):
    text: str
    held: bool | None
    evidence: str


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
            self.handovers: list[tuple[float, float]] = sink.execute(_HANDOVERS).fetchall()
            bits = dict(
                sink.execute("SELECT collector, 8 * SUM(LENGTH(payload)) FROM records GROUP BY 1")
            )
        self.energy_j = {
            robot.id: self._energy_j(robot, bits.get(robot.id, 0))
            for robot in self.scenario.collectors
        }
        self.lowest = self._lowest_levels()
        self.tours_s = self._tour_times_s()
        self.promises = [self._home(), self._e_min(), self._custody(), self._deadline()]
        self.events = sorted(self._events())
        self._is_over = folder.summary_file.exists()

    @property
    def introduction(self) -> str:
        scenario, summary = self.scenario, self.summary
        kind = "A simulated run" if self.audit.settings.simulated else "A run on real robots"
        return (
            f"{kind}. Sensors: {len(scenario.sensors):,}; "
            f"collectors: {len(scenario.collectors):,}; "
            f"rounds: {summary['rounds']:,} in {summary['duration_s']:,.0f} s."
            + ("" if self._is_over else " It was still going, or was cut off: this is so far.")
        )

    @property
    def tone(self) -> str:
        if any(promise.held is False for promise in self.promises):
            return "bad"
        return "good" if self.summary["ok"] and all(p.held for p in self.promises) else "warn"

    @property
    def verdict(self) -> str:
        if self.tone != "warn":
            return "✓ All promises held." if self.tone == "good" else "✕ Not every promise held."
        if self.summary["collisions"]:
            return f"▲ No promise broke, but there were collisions: {self.summary['collisions']}."
        if all(promise.held for promise in self.promises):
            return "▲ No promise broke, but the run is incomplete: see its alerts."
        return "▲ No promise is known to have broken, but not all were measured."

    @property
    def energy_source(self) -> str:
        planned = f"The tours were planned at {self.summary['energy_j']['planned']:,.0f} J."
        if self.audit.truth:
            return f"As the simulator counted it. {planned}"
        return f"From the scenario's model, along the paths that the collectors reported. {planned}"

    def _home(self) -> Promise:
        text, truth = "Every collector gets home", self.audit.truth
        if truth is None:
            last = {r.id: self.trace.poses.get(r.id, [])[-1:] for r in self.scenario.collectors}
            out = [name for name, pose in last.items() if not pose or pose[0].phase not in _AT_HOME]
            said = (
                f"Not last heard at the sink: {', '.join(out)}."
                if out
                else "Each was last heard at the sink."
            )
            return Promise(text, None if out else True, said)
        evidence = (
            f"Stranded: {', '.join(truth.stranded) or 'none'}. Collisions: {truth.collisions}."
        )
        if truth.destroyed:
            evidence += (
                f" Knocked out by a fault, which does not count: {', '.join(truth.destroyed)}."
            )
        return Promise(text, not truth.stranded, evidence)

    def _e_min(self) -> Promise:
        text = "No sensor falls below e_min"
        if not self.lowest:
            return Promise(text, None if self.scenario.sensors else True, "No level was recorded.")
        below = sum(level_j < sensor.e_min_j for sensor, level_j in self.lowest)
        sensor, level_j = self.lowest[0]
        evidence = f"Fell below: {below:,}. Nearest: {sensor.id}, at {level_j:.2f} J "
        evidence += f"against {sensor.e_min_j:g} J."
        if below or self.summary["e_min_breaches"]:
            return Promise(text, False, evidence)
        unknown = len(self.scenario.sensors) - len(self.lowest)
        return Promise(
            text,
            None if unknown else True,
            evidence + f" Never heard: {unknown:,}." * bool(unknown),
        )

    def _custody(self) -> Promise:
        counts = self.summary["records"]
        evidence = ", ".join(f"{count:,} {state}" for state, count in counts.items())
        return Promise("No record is lost", not counts["dropped"], f"{evidence}.")

    def _deadline(self) -> Promise:
        deadline_s = self.scenario.deadline_s
        oldest = f"The oldest record was {self.summary['max_record_age_s']:,.0f} s old on arrival"
        limit = (
            f"the deadline is {deadline_s:,.0f} s"
            if math.isfinite(deadline_s)
            else "there is no deadline"
        )
        if self.scenario.deadline_applies_to == "packet":
            late = self.summary["late_records"]
            return Promise(
                "Every record meets the deadline", not late, f"Late: {late:,}. {oldest}; {limit}."
            )
        late = sum(time_s > deadline_s + 1e-6 for _, time_s in self.tours_s)
        longest_s = max((time_s for _, time_s in self.tours_s), default=0)
        evidence = f"Late: {late:,}. The longest took {longest_s:,.0f} s; {limit}. {oldest}."
        return Promise("Every tour meets the deadline", not late, evidence)

    def _energy_j(self, robot: Collector, delivered_bits: float) -> list[float]:
        truth = self.audit.truth
        if truth and robot.id in truth.used:
            used, factor = truth.used[robot.id], self.scenario.simulation.drain_factor
        else:
            used, factor = _used(self.trace.poses.get(robot.id, [])), 1.0
            used["received_bits"] = delivered_bits
        return [
            factor * energy.collector_energy_j(self.scenario, robot, **{use: used[use]})
            for use in USES
        ]

    def _lowest_levels(self) -> list[tuple[Sensor, float]]:
        """Nearest to `e_min` first. The simulator's truth counts where there is one."""
        true_j = self.audit.truth.lowest_j if self.audit.truth else {}
        seen_j = map(min, zip(*(levels.levels_j for levels in self.trace.levels), strict=True))
        known_j = dict(zip((s.id for s in self.scenario.sensors), seen_j, strict=False)) | true_j
        memory = self.audit.memory
        tracks = zip(self.scenario.sensors, memory.sensors if memory else (), strict=False)
        heard = {
            *true_j,
            *(s.id for s, track in tracks if track.level_at_s > self.audit.settings.started_s),
        }
        lowest = [
            (s, known_j[s.id]) for s in self.scenario.sensors if s.id in heard and s.id in known_j
        ]
        return sorted(lowest, key=lambda each: each[1] - each[0].e_min_j)

    def _tour_times_s(self) -> list[tuple[float, float]]:
        """When each tour ended, and how long it took."""
        if self.audit.truth:
            return [(trip.began_s + trip.time_s, trip.time_s) for trip in self.audit.truth.trips]
        stretches = (
            list(poses)
            for track in self.trace.poses.values()
            for home, poses in itertools.groupby(track, lambda pose: pose.phase in _AT_HOME)
            if not home
        )
        tours = (poses for poses in stretches if any(p.phase == Phase.DRIVING for p in poses))
        return [(poses[-1].at_s, poses[-1].at_s - poses[0].at_s) for poses in tours]

    def _events(self) -> list[Event]:
        faults = self.audit.truth.faults if self.audit.truth else []
        events = [Event(at_s, "fault", f"{kind} {target}".strip()) for at_s, kind, target in faults]
        for before, plan in itertools.pairwise(self.trace.plans):
            if plan.replans > before.replans:
                routes = zip(self.scenario.collectors, plan.routes, strict=True)
                shares = ", ".join(f"{robot.id} {len(route)}" for robot, route in routes)
                events.append(Event(plan.at_s, "replan", f"sensors for each collector: {shares}"))
        return events + [Event(a["at_s"], "alert", a["message"]) for a in self.summary["alerts"]]


def _used(poses: list[TracedPose]) -> dict[str, float]:
    used = dict.fromkeys(USES, 0.0)
    for before, after in itertools.pairwise(poses):
        if before.phase not in _AT_HOME:
            used["distance_m"] += math.dist(before[1:3], after[1:3])
            used["time_s"] += after.at_s - before.at_s
            used["charging_s"] += (after.at_s - before.at_s) * (before.phase == Phase.SERVING)
    return used
