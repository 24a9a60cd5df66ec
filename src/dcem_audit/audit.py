"""What a run came to, read from its folder: the stores, and the simulator's truth if any."""

import math
from collections import Counter, defaultdict
from contextlib import closing
from dataclasses import asdict, dataclass, field
from typing import Any

from pydantic import TypeAdapter

from dcem_core.run.folder import RunFolder
from dcem_core.run.messages import Alert
from dcem_core.run.truth import Truth
from dcem_mdc_driver.storage.cargo import read_cargo
from dcem_planner.supervisor.memory import Memory, read_history
from dcem_sensor_node.store import read_holdings
from dcem_sink.store import read_records

SUMMARY_VERSION = 1


@dataclass
class Custody:
    """Where the records are. One that is in several places counts at the furthest."""

    made: int = 0
    delivered: int = 0
    waiting: int = 0
    missing: dict[str, int] = field(default_factory=dict)
    """By sensor, the records that are nowhere."""
    overflowed: dict[str, int] = field(default_factory=dict)
    """By sensor, the records that it erased with no receipt. Nothing else may be missing."""
    late: int = 0
    expiries: list[tuple[str, float]] = field(default_factory=list)
    """For each sensor and handover with late records, when the first of them expired."""
    max_age_s: float = 0.0

    @property
    def dropped(self) -> int:
        return self.made - self.delivered - self.waiting


class Audit:
    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self.scenario = folder.scenario()
        self.settings = folder.settings()
        self.memory, self.alerts = read_history(folder.state_file("planner"))
        self.truth: Truth | None = None
        if folder.truth_file.exists():
            self.truth = TypeAdapter(Truth).validate_json(folder.truth_file.read_bytes())
        self.duration_s = 0.0
        if self.truth:
            self.duration_s = self.truth.duration_s
        elif self.memory:
            self.duration_s = max(0.0, self.memory.saved_s - self.settings.started_s)
        self.custody = self._count_records()

    @property
    def late_trips(self) -> list[tuple[str, float]]:
        """Each collector that was out past the `tour` deadline, and when that passed."""
        deadline_s = self.scenario.deadline_s
        if not self.truth or self.scenario.deadline_applies_to != "tour":
            return []
        late = (trip for trip in self.truth.trips if trip.time_s > deadline_s + 1e-6)
        return [(trip.collector, trip.began_s + deadline_s) for trip in late]

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints. What only a simulator can know is null in a real run."""
        custody, truth = self.custody, self.truth
        memory = self.memory or Memory(0.0, 0.0, [], [])
        for track in memory.collectors:
            if track.trip:
                track.trip.cut_short = True
                memory.close_trip(track, self.settings.started_s + self.duration_s)
        broken = {
            "late_records": custody.late,
            "late_tours": len(self.late_trips) if truth else None,
            "e_min_breaches": len(truth.breaches) if truth else None,
            "stranded": len(truth.stranded) if truth else None,
            "collisions": truth.collisions if truth else None,
        }
        kinds = {alert.kind for alert, _ in self.alerts}
        abandoned = "stalled" in kinds or "beyond_reach" in kinds
        unaudited = self.settings.simulated and truth is None
        return {
            "version": SUMMARY_VERSION,
            "ok": not (any(broken.values()) or custody.dropped or abandoned or unaudited),
            "rounds": memory.rounds,
            "duration_s": self.duration_s,
            "records": {
                "made": custody.made,
                "delivered": custody.delivered,
                "waiting": custody.waiting,
                "dropped": custody.dropped,
            },
            **broken,
            "max_record_age_s": round(custody.max_age_s, 3),
            "replans": memory.replans,
            "energy_j": {
                "planned": round(memory.planned_energy_j, 3),
                "spent": round(truth.spent_j, 3) if truth else None,
            },
            "tour_time_s": {
                "planned": round(memory.planned_time_s, 3),
                "spent": round(sum(trip.time_s for trip in truth.trips), 3) if truth else None,
            },
            "alerts": [self._alert(alert) for alert, _ in self.alerts],
            "folder": str(self._folder.path),
        }

    def _alert(self, alert: Alert) -> dict[str, Any]:
        at_s, shortfall = alert.at_s - self.settings.started_s, alert.shortfall
        return {**asdict(alert), "at_s": round(at_s, 3), "shortfall": round(shortfall, 3)}

    def _count_records(self) -> Custody:
        # Records only move from sensor to collector to sink, so reading in that order misses none.
        folder, custody = self._folder, Custody()
        memories, on_sensors = read_holdings(folder.state_file("sensors"))
        held: dict[str, dict[int, float]] = defaultdict(dict)
        for sensor, seq, made_s in on_sensors:
            held[sensor][seq] = made_s
        destroyed = self.truth.destroyed if self.truth else []
        for robot in self.scenario.collectors:
            for batch in [] if robot.id in destroyed else read_cargo(folder.state_file(robot.id)):
                held[batch.sensor].update(enumerate(batch.made_s, batch.first_seq))

        by_packet = self.scenario.deadline_applies_to == "packet"
        deadline_s = self.scenario.deadline_s if by_packet else math.inf
        with closing(read_records(folder.records_file)) as sink:
            sink.execute("BEGIN")
            delivered: Counter[str] = Counter()
            spans: dict[str, tuple[int, int]] = {}
            for sensor, count, age_s, first_seq, last_seq in sink.execute(
                "SELECT sensor, COUNT(*), MAX(delivered_s - made_s), MIN(seq), MAX(seq)"
                " FROM records GROUP BY sensor"
            ):
                spans[sensor] = (first_seq, last_seq + 1)
                delivered[sensor], custody.max_age_s = count, max(custody.max_age_s, age_s)
            custody.delivered = delivered.total()
            for sensor, first_made_s, count in sink.execute(
                "SELECT sensor, MIN(made_s), COUNT(*) FROM records"
                " WHERE delivered_s - made_s > ? GROUP BY sensor, delivered_s",
                (deadline_s,),
            ):
                custody.late += count
                custody.expiries.append((sensor, first_made_s + deadline_s))
            for sensor, records in held.items():
                query = "SELECT seq FROM records WHERE sensor = ? AND seq >= ?"
                for (seq,) in sink.execute(query, (sensor, min(records))):
                    records.pop(seq, None)
                custody.waiting += len(records)
                # A record that is past its deadline is late whether or not it ever arrives.
                now_s = self.settings.started_s + self.duration_s
                if overdue := [
                    made_s for made_s in records.values() if now_s - made_s > deadline_s
                ]:
                    custody.late += len(overdue)
                    custody.expiries.append((sensor, min(overdue) + deadline_s))

        for sensor, memory in memories.items():
            custody.made += memory.next_seq
            custody.missing[sensor] = memory.next_seq - delivered[sensor] - len(held[sensor])
            custody.overflowed[sensor] = memory.dropped + memory.given_up
        # A real sensor keeps its store to itself, and its numbers may have begun in another run.
        # So it counts from the first that arrived, and a gap after that is what it dropped.
        tracks = self.memory.sensors if self.memory else []
        said = {
            s.id: track.made.seq for s, track in zip(self.scenario.sensors, tracks, strict=False)
        }
        for sensor in {*said, *spans, *held} - memories.keys():
            first_seq, next_seq = spans.get(sensor) or (min(held[sensor], default=0),) * 2
            made_seq = max(next_seq, said.get(sensor, 0), max(held[sensor], default=-1) + 1)
            custody.made += made_seq - first_seq
            custody.waiting += made_seq - next_seq - len(held[sensor])
        return custody
