"""Runs random fault schedules and holds each run to the promises, by the simulator's truth."""

import math
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dcem_audit.audit import Audit
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_core.scenario.loading import parse_scenario
from dcem_core.scenario.schema import FaultKind, Scenario
from dcem_planner.schedule.promises import Promise
from dcem_planner.supervisor.collector_watch import SILENCE_S
from dcem_planner.supervisor.memory import Mode
from dcem_planner.supervisor.start import first_plan
from dcem_sensor_node.device import measurement
from dcem_sim.campaign.schedules import PERIODS, random_schedule, random_season
from dcem_sim.virtual import VirtualFleet
from dcem_sim.world.world import World
from dcem_sink.store import read_records

_LONGEST_CHARGE_S = 120.0
"""The campaign's sensors go from empty to full in 25 s or less."""
_ORDER_NOTICED_WITHIN_S = 30.0


@dataclass(frozen=True)
class Trial:
    seed: int
    failures: list[str]
    summary: dict[str, Any]


def run_seed(
    seed: int, *, season_s: float | None = None, enforce: bool = True, out: Path | None = None
) -> Trial:
    """A few tours; or with `season_s`, that long of a timetable with docks."""
    scenario = parse_scenario(random_season(seed, season_s) if season_s else random_schedule(seed))
    duration_s = season_s or PERIODS * scenario.deadline_s
    with tempfile.TemporaryDirectory(prefix="dcem-") as scratch:
        return run_trial(scenario, duration_s, out or Path(scratch), enforce=enforce)


def run_trial(scenario: Scenario, duration_s: float, out: Path, *, enforce: bool = True) -> Trial:
    """Runs for `duration_s`, then recalls the fleet and gives it as long again to get home."""
    folder = RunFolder.create(out, scenario, RunSettings(simulated=True))
    fleet = VirtualFleet(scenario, folder, first_plan(scenario, folder), enforce=enforce)
    world = fleet.world
    lost_s: dict[str, float] = {}
    duration_s = _when_heard_s(scenario, duration_s)
    with closing(fleet):
        while world.now_s < duration_s or fleet.supervisor is None:
            before_s = world.now_s
            fleet.step(until_s=duration_s if before_s < duration_s else math.inf)
            _time_lost_orders(fleet, lost_s, world.now_s - before_s)
        fleet.supervisor.set_mode(world.now_s, Mode.RECALLED)
        while (away := list(_away(world))) and world.now_s < 2 * duration_s:
            fleet.step(until_s=2 * duration_s)
    audit = Audit(folder)
    named = {alert.subject for alert, _ in audit.alerts}
    failures = [
        *_custody_failures(audit, folder),
        *(f"stranded: {name} did not get home" for name in away),
        *_unannounced(audit),
        *(
            f"unnoticed: {name} got no order for {for_s:.0f} s"
            for name, for_s in lost_s.items()
            if for_s > _ORDER_NOTICED_WITHIN_S and name not in named
        ),
    ]
    if audit.truth and audit.truth.longest_charge_s > _LONGEST_CHARGE_S:
        failures.append(f"overstayed: a charger was on for {audit.truth.longest_charge_s:.0f} s")
    if audit.truth and audit.truth.collisions:
        failures.append(f"collision: collectors touched {audit.truth.collisions} times")
    return Trial(scenario.simulation.seed, failures, audit.summary())


def _away(world: World) -> Iterator[str]:
    for robot in world.robots:
        is_flat_elsewhere = not robot.powered and not robot.is_near_berth
        is_out = robot.trip and not (robot.dock and robot.is_near_berth)
        if (is_out or is_flat_elsewhere) and not robot.lost:
            yield robot.model.id


def _time_lost_orders(fleet: VirtualFleet, lost_s: dict[str, float], step_s: float) -> None:
    """Adds this step for each collector that is waiting for an order which will not come."""
    if fleet.supervisor and fleet.world.orders_lost:
        for name in fleet.world.orders_lost.intersection(fleet.supervisor.orders_not_taken()):
            lost_s[name] = lost_s.get(name, 0.0) + step_s


def _custody_failures(audit: Audit, folder: RunFolder) -> Iterator[str]:
    """Only a buffer that overflowed, as announced, excuses a missing record."""
    warned = {alert.subject for alert, _ in audit.alerts if alert.kind == Promise.BUFFER}
    for sensor, missing in audit.custody.missing.items():
        if missing < 0:
            yield f"doubled: sensor {sensor} has {-missing} more records than it made"
        elif missing > (audit.custody.overflowed[sensor] if sensor in warned else 0):
            yield f"lost: {missing} records of sensor {sensor} are nowhere"
    sensors = {sensor.id: sensor for sensor in audit.scenario.sensors}
    with closing(read_records(folder.records_file)) as sink:
        rows = sink.execute("SELECT sensor, seq, payload FROM records").fetchall()
    for (sensor, seq), copies in Counter((sensor, seq) for sensor, seq, _ in rows).items():
        if copies > 1:
            yield f"doubled: record {seq} of sensor {sensor} is at the sink {copies} times"
    for sensor, seq, payload in rows:
        if payload != measurement(sensors[sensor], seq, audit.scenario.simulation.seed):
            yield f"damaged: record {seq} of sensor {sensor}"


def _unannounced(audit: Audit) -> Iterator[str]:
    """Each broken promise needs an alert of its own kind and subject, standing at that moment."""
    broken = [
        *((Promise.E_MIN, *breach) for breach in (audit.truth.breaches if audit.truth else ())),
        *((Promise.DEADLINE, *late) for late in (*audit.custody.expiries, *audit.late_trips)),
    ]
    for promise, subject, broke_s in broken:
        at_s = _when_heard_s(audit.scenario, broke_s)
        if not any(
            (alert.kind, alert.subject) == (promise, subject) and alert.at_s <= at_s <= cleared_s
            for alert, cleared_s in audit.alerts
        ):
            yield f"unannounced: {promise} of {subject} broke at {math.floor(broke_s)} s"


def _when_heard_s(scenario: Scenario, at_s: float) -> float:
    """A base with no power can say nothing of that moment, so it has to as soon as it is back."""
    for fault in sorted(scenario.simulation.faults, key=lambda fault: fault.at_s):
        back_s = fault.at_s + fault.for_s + SILENCE_S + 2
        if fault.kind is FaultKind.POWER_CUT and fault.at_s <= at_s <= back_s:
            at_s = back_s
    return at_s
