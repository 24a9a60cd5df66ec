"""What a run came to, read from its folder.

A simulated run is judged by the simulator's truth. A real one is judged by what is known, and a
promise that nothing shows either way is *not measured*, never held.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

from dcem_audit.custody import count_records
from dcem_core.durations import duration_text
from dcem_core.run.folder import RunFolder
from dcem_core.run.messages import Alert
from dcem_core.run.revisions import History
from dcem_core.run.tally import AT_HOME, Tally
from dcem_core.run.trace import read_tally
from dcem_core.run.truth import read_truth
from dcem_core.scenario.schema import Sensor
from dcem_planner.schedule.promises import Promise
from dcem_planner.supervisor.alerts import Trouble
from dcem_planner.supervisor.memory import Memory, Mode, read_history

SUMMARY_VERSION = 1
ALL_HELD = "All promises held."
_STILL_SILENT = (Trouble.SILENT, math.inf)
_WORDS = {True: "held", False: "broken", None: "not measured"}


class Judgement(NamedTuple):
    promise: str
    held: bool | None
    """None: not measured."""
    evidence: str


class Audit:
    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self.settings = folder.settings()
        self.truth = read_truth(folder.truth_file)
        memory, self.alerts = read_history(folder.state_file("planner"))
        started_s = self.settings.started_s
        self.memory = memory or Memory(started_s, started_s, [], [])
        self.history = History(folder, self.memory.revisions)
        self.scenario = self.history.whole
        """With every sensor and collector that the run has had, and `memory` in its order."""
        if memory and memory.revisions:
            _list_the_whole(memory, self.history)
        self.duration_s = max(0.0, self.memory.saved_s - started_s)
        if self.truth:
            self.duration_s = self.truth.duration_s
        silent = {a.subject for a, until_s in self.alerts if (a.kind, until_s) == _STILL_SILENT}
        self._seen_home = {
            track.state.collector
            for track in self.memory.collectors
            if track.state and track.state.phase in AT_HOME and not track.trip
        } - silent
        for track in self.memory.collectors:
            self.memory.cut_short(track)
            self.memory.close_trip(track, started_s + self.duration_s)
        self.custody = count_records(folder, self.history, self.truth, self.memory, self.duration_s)
        self.lowest = self._lowest_levels()
        self.judgements = {
            Promise.HOME: self._home(),
            Promise.E_MIN: self._e_min(),
            Promise.BUFFER: self._no_loss(),
            Promise.DEADLINE: self._deadline(),
        }
        self.incomplete = list(self._why_incomplete())

    @functools.cached_property
    def tally(self) -> Tally:
        return read_tally(self._folder.trace_file, self.scenario.strictest_deadline_s)

    @property
    def broken(self) -> bool:
        return any(judgement.held is False for judgement in self.judgements.values())

    @property
    def ok(self) -> bool:
        return not (self.broken or self.incomplete or (self.truth and self.truth.collisions))

    @property
    def verdict(self) -> str:
        if self.broken:
            return "Not every promise held."
        if self.truth and self.truth.collisions:
            return f"No promise broke, but there were collisions: {self.truth.collisions}."
        if self.incomplete:
            return "No promise is known to have broken, but the run is incomplete."
        if not all(judgement.held for judgement in self.judgements.values()):
            return "No promise is known to have broken, but not all were measured."
        return ALL_HELD

    @property
    def late_trips(self) -> list[tuple[str, float]]:
        """Each simulated collector that was out past the `tour` deadline, and when that passed."""
        if not self.truth or self.scenario.deadline_applies_to != "tour":
            return []
        late = []
        for trip in self.truth.trips:
            ends = map(self.history.scenario_at, (trip.began_s, trip.began_s + trip.time_s))
            deadline_s = max(scenario.strictest_deadline_s for scenario in ends)
            if trip.time_s > deadline_s + 1e-6:
                late.append((trip.collector, trip.began_s + deadline_s))
        return late

    @property
    def hands_on(self) -> int | None:
        """How often a person was needed. With no simulator, only swaps are known."""
        truth = self.truth
        if truth is None:
            swaps = [track.power.swaps for track in self.memory.collectors if track.power]
            return sum(swaps) if swaps else None
        if truth.swaps is None:
            return sum(trip.home for trip in truth.trips) + len({*truth.stranded, *truth.destroyed})
        return truth.swaps + len(truth.rescues)

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints. What was not measured is null."""
        custody, truth, memory = self.custody, self.truth, self.memory
        if truth:
            distances_m = [used["distance_m"] for used in truth.used.values()]
        else:
            distances_m = [own.distance_m for own in self.tally.collectors.values()]
        sensor, lowest_j = min(self.lowest, key=lambda each: each[1], default=(None, None))
        return {
            "version": SUMMARY_VERSION,
            "ok": self.ok,
            "promises": {name.value: _WORDS[each.held] for name, each in self.judgements.items()},
            "incomplete": self.incomplete,
            "rounds": memory.rounds,
            "duration_s": self.duration_s,
            "records": self._record_counts(),
            "late_records": custody.late,
            "late_tours": self._late_tours(),
            "e_min_breaches": len(truth.breaches) if truth else None,
            "stranded": len(truth.stranded) if truth else None,
            "collisions": truth.collisions if truth else None,
            "hands_on": self.hands_on,
            "max_record_age_s": _rounded(custody.max_age_s),
            "distance_m": _rounded(sum(distances_m) if distances_m else None),
            "least_separation_m": _rounded(truth.least_separation_m if truth else None),
            "lowest_sensor": sensor and {"id": sensor.id, "level_j": _rounded(lowest_j)},
            "replans": memory.replans,
            "energy_j": {
                "planned": _rounded(memory.planned_energy_j),
                "spent": _rounded(truth.spent_j if truth else None),
            },
            "tour_time_s": {
                "planned": _rounded(memory.planned_time_s),
                "spent": _rounded(sum(trip.time_s for trip in truth.trips) if truth else None),
            },
            "alerts": [self._alert(alert) for alert, _ in self.alerts],
            "folder": str(self._folder.path),
        }

    def _why_incomplete(self) -> Iterator[str]:
        settings, memory = self.settings, self.memory
        reached_end = memory.mode is Mode.FINISHED or memory.rounds >= (settings.rounds or math.inf)
        if reason := self._folder.abort_reason():
            yield f"it was aborted: {reason}"
        elif (settings.rounds or settings.duration_s) and not reached_end:
            yield "it was stopped before the end that it was given"
        if settings.simulated and not self.truth:
            yield "the simulator left no account of it"
        if not any(track.state for track in memory.collectors):
            yield "no collector was ever heard from"
        elif neglected := self._neglected():
            yield f"records were left waiting, at sensors: {_names(neglected):.200}"
        kinds = {alert.kind for alert, _ in self.alerts}
        if Trouble.STALLED in kinds:
            yield "a round could not be finished"
        if Trouble.BEYOND_REACH in kinds:
            yield "a sensor is beyond every collector's reach"

    def _neglected(self) -> list[str]:
        """The sensors in service with a record that any fleet at work would have brought home."""
        unhurried_s = max(600.0, 5 * max(track.period_s for track in self.memory.collectors))

        def limit_s(sensor: Sensor) -> float:
            deadline_s = self.scenario.deadline_of(sensor)
            # A record's age can approach twice the deadline under `tour`.
            return 2 * deadline_s if math.isfinite(deadline_s) else unhurried_s

        return [
            sensor.id
            for sensor, track in zip(self.scenario.sensors, self.memory.sensors, strict=True)
            if track.in_service and self.custody.waited_s.get(sensor.id, 0.0) > limit_s(sensor)
        ]

    def _home(self) -> Judgement:
        promise, truth = "Every collector gets home", self.truth
        if truth:
            evidence = f"Stranded: {_names(truth.stranded)}. Collisions: {truth.collisions}."
            if truth.destroyed:
                evidence += (
                    f" Knocked out by a fault, which does not count: {_names(truth.destroyed)}."
                )
            return Judgement(promise, not truth.stranded, evidence)
        if out := [r.id for r in self.scenario.collectors if r.id not in self._seen_home]:
            return Judgement(promise, None, f"Not known to be at the sink: {_names(out)}.")
        return Judgement(promise, True, "Each was last heard at the sink.")

    def _e_min(self) -> Judgement:
        promise = "No sensor falls below e_min"
        if not self.lowest:
            return Judgement(promise, None if self.scenario.sensors else True, "No level is known.")
        below = len(self._fallen())
        unheard = len(self.scenario.sensors) - len(self.lowest)
        sensor, level_j = self.lowest[0]
        evidence = f"Fell below: {below:,}. Nearest: {sensor.id}, at {level_j:.2f} J "
        evidence += f"against {sensor.e_min_j:g} J." + f" Never heard: {unheard:,}." * bool(unheard)
        feared = 0
        if not self.truth:
            forecasts_j = zip(self.scenario.sensors, self.tally.lowest_j, strict=False)
            feared = sum(lowest_j < each.e_min_j for each, lowest_j in forecasts_j)
        evidence += f" Below by forecast alone: {feared:,}." * (feared > below)
        breached = below or (self.truth and self.truth.breaches)
        return Judgement(promise, _held(breached, unheard or feared), evidence)

    def _fallen(self) -> set[str]:
        """The sensors that were below the `e_min` that they then had."""
        tracks = zip(self.scenario.sensors, self.memory.sensors, strict=False)
        fallen = {sensor.id for sensor, track in tracks if track.fell_below}
        fallen |= {sensor.id for sensor, level_j in self.lowest if level_j < sensor.e_min_j}
        if self.truth and self.memory.revisions:
            fallen -= self.truth.lowest_j.keys()
            fallen |= {name for name, _ in self.truth.breaches}
        return fallen

    def _no_loss(self) -> Judgement:
        unknown = self.custody.unaccounted
        evidence = ", ".join(f"{count:,} {state}" for state, count in self._record_counts().items())
        evidence += "." + f" Sensors not accounted for: {len(unknown):,}." * bool(unknown)
        return Judgement("No record is lost", _held(self.custody.dropped, unknown), evidence)

    def _deadline(self) -> Judgement:
        custody, deadline_s = self.custody, self.scenario.strictest_deadline_s
        oldest = f"The oldest record was {span_text(custody.max_age_s)} old on arrival"
        if math.isinf(deadline_s):
            return Judgement("Every record meets the deadline", True, f"{oldest}; there is none.")
        limit = f"the deadline is {span_text(deadline_s)}"
        if self.scenario.deadline_applies_to == "packet":
            if any(self.scenario.deadline_of(s) > deadline_s for s in self.scenario.sensors):
                strictest = span_text(deadline_s)
                limit = f"each has its sensor's deadline, and the strictest is {strictest}"
            held = _held(custody.late, custody.undated or custody.unaccounted)
            evidence = f"Late: {custody.late:,}. {oldest}; {limit}."
            evidence += f" Sensors with impossible times: {len(custody.undated):,}." * bool(
                custody.undated
            )
            return Judgement("Every record meets the deadline", held, evidence)
        late = self._late_tours()
        times_s = (
            [t.time_s for t in self.truth.trips] if self.truth else [self.tally.longest_tour_s]
        )
        evidence = f"Late: {late or 0:,}. The longest took {span_text(max(times_s, default=0))}; "
        held = _held(late, late is None)
        return Judgement("Every tour meets the deadline", held, f"{evidence}{limit}. {oldest}.")

    def _late_tours(self) -> int | None:
        if self.truth:
            return len(self.late_trips)
        if self.scenario.deadline_applies_to != "tour":
            return None
        late = self.tally.late_tours(self.duration_s)
        measured = self.tally.tours_s and self.tally.heard_throughout(self.duration_s)
        return late if late or measured else None

    def _lowest_levels(self) -> list[tuple[Sensor, float]]:
        """Of the sensors that are simulated or were heard from, nearest to `e_min` first."""
        sensors = self.scenario.sensors
        first = {sensor.id for sensor in self.history.scenarios[0].sensors}
        known_j = dict(self.truth.lowest_j) if self.truth else {}
        for sensor, track in zip(sensors, self.memory.sensors, strict=False):
            is_heard = math.isfinite(track.lowest_j) or sensor.id in first
            if is_heard and track.level_at_s > self.settings.started_s:
                known_j.setdefault(sensor.id, min(track.lowest_j, track.level_j))
        lowest = [(sensor, known_j[sensor.id]) for sensor in sensors if sensor.id in known_j]
        return sorted(lowest, key=lambda each: each[1] - each[0].e_min_j)

    def _record_counts(self) -> dict[str, int]:
        states = ("made", "delivered", "waiting", "dropped")
        return {state: getattr(self.custody, state) for state in states}

    def _alert(self, alert: Alert) -> dict[str, Any]:
        at_s, shortfall = alert.at_s - self.settings.started_s, alert.shortfall
        return {**asdict(alert), "at_s": _rounded(at_s), "shortfall": _rounded(shortfall)}


def _list_the_whole(memory: Memory, history: History) -> None:
    present, whole = history.present, history.whole
    sensors = dict(zip((each.id for each in present.sensors), memory.sensors, strict=True))
    robots = dict(zip((each.id for each in present.collectors), memory.collectors, strict=True))
    sensors, robots = memory.former_sensors | sensors, memory.former_collectors | robots
    memory.sensors = [sensors[each.id] for each in whole.sensors]
    memory.collectors = [robots[each.id] for each in whole.collectors]
    for track in memory.collectors:
        if track.trip:
            track.trip.stops = []  # They go by the present scenario, and nothing here reads them.


def span_text(time_s: float) -> str:
    """To the second below an hour, where a miss can be a matter of seconds."""
    return f"{time_s:,.0f} s" if time_s < 3600 else duration_text(time_s)


def _held(broken: object, unknown: object) -> bool | None:
    return False if broken else None if unknown else True


def _names(names: list[str]) -> str:
    return ", ".join(names) or "none"


def _rounded(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else round(value, 3)
