"""A scenario held against a run: what it would change, and whether the run can take it."""

import functools
from dataclasses import replace

from dcem_core.errors import InputError
from dcem_core.model.plan import Plan
from dcem_core.run.folder import RunFolder, check_simulated_load
from dcem_core.run.revisions import History, without
from dcem_core.scenario.difference import difference
from dcem_core.scenario.digest import digests
from dcem_core.scenario.loading import dump_scenario, parse_scenario
from dcem_core.scenario.schema import Berth, Scenario
from dcem_core.space.layout import lay_out
from dcem_planner.change import refusals
from dcem_planner.change.request import read_request
from dcem_planner.supervisor.memory import Mode, read_history
from dcem_planner.supervisor.start import plan_for_a_run

_MOST_REFUSALS = 12


class Proposal:
    def __init__(self, folder: RunFolder, given: Scenario, *, running: bool) -> None:
        """Raises `InputError` if the run cannot take it."""
        self.memory, _ = read_history(folder.state_file("planner"))
        memory, simulated = self.memory, folder.settings().simulated
        if (memory and memory.mode is Mode.FINISHED) or (simulated and not running):
            raise InputError(
                f"{folder.path}: its run has ended, or is in virtual time; start one with `dcem up`"
            )
        self.history = history = History(folder, memory.revisions if memory else ())
        request = read_request(folder)
        self.waiting = request if request and request.id != (memory and memory.request_id) else None
        """An earlier change that the planner has yet to take. The difference is from that."""

        self._present = present = with_berths(history.present)
        old = (
            self.waiting.scenario(folder)
            if self.waiting
            else _with_berths_of(history.wanted, present)
        )
        _refuse(list(refusals.of_the_field(old, given, simulated=simulated)))
        if simulated:
            check_simulated_load(given)
        given = replace(given, map=present.map, notes=())
        given = _with_berths_of(_with_berths_of(given, old), present)
        # Berths are chosen while those that are leaving still stand on theirs.
        joined = with_berths(with_leavers(given, present))
        parse_scenario(dump_scenario(joined))
        self.scenario = _with_berths_of(given, joined)
        """As given, with every berth written out."""
        self.difference = difference(old, self.scenario)
        reasons = list(
            refusals.of_the_parts(folder, history.whole, present, self.scenario, self.difference)
        )
        if running and memory:
            reasons += refusals.of_the_berths(present, self.difference, memory)
        _refuse(reasons)

    @functools.cached_property
    def plan(self) -> Plan:
        """The fleet gets this very plan, so what is shown is what runs."""
        return plan_for_a_run(self.scenario, remedies=True)

    def records_to_fetch(self, now_s: float) -> dict[str, tuple[int, bool]]:
        """For each sensor that is removed: about how many it holds, and whether it is visited."""
        tracks = self.memory.sensors if self.memory else []
        return {
            sensor.id: (track.records_held(sensor, now_s), track.in_service)
            for sensor, track in zip(self._present.sensors, tracks, strict=False)
            if sensor.id in self.difference.sensors.removed
        }


def with_berths(scenario: Scenario) -> Scenario:
    """The berths that dcem chooses depend on the field, and docks do not move when that does."""
    if all(robot.berth for robot in scenario.collectors):
        return scenario
    collectors = (
        replace(robot, berth=robot.berth or Berth(x=x, y=y))
        for robot, (x, y) in zip(scenario.collectors, lay_out(scenario).berths, strict=True)
    )
    return replace(scenario, collectors=tuple(collectors))


def with_leavers(wanted: Scenario, present: Scenario) -> Scenario:
    """`wanted`, and after its own sensors and collectors those that only `present` has."""
    ids = ({each.id for each in parts} for parts in (wanted.sensors, wanted.collectors))
    leavers, hardware = without(present, *ids), wanted.hardware
    return replace(
        wanted,
        sensors=wanted.sensors + leavers.sensors,
        collectors=wanted.collectors + leavers.collectors,
        hardware=replace(
            hardware,
            sensors=hardware.sensors + leavers.hardware.sensors,
            collectors=hardware.collectors + leavers.hardware.collectors,
        ),
    )


def check_resume(folder: RunFolder, given: Scenario) -> str:
    """Raises `InputError` unless the run has had `given`. Gives a note if it has moved on since."""
    if folder.settings().simulated:
        raise InputError(f"{folder.path}: a simulated run cannot be resumed")
    memory, _ = read_history(folder.state_file("planner"))
    history = History(folder, memory.revisions if memory else ())
    request = read_request(folder)
    latest = request.scenario(folder) if request else history.wanted
    if not (changed := _differing_parts(given, latest)):
        return ""
    for each, held in zip(history.revisions, history.scenarios, strict=True):
        wanted = without(held, each.leaving_sensors, each.leaving_collectors)
        if not (_differing_parts(given, wanted) and _differing_parts(given, held)):
            return (
                f"This scenario is the run's revision {each.number}. It goes on with the one that "
                "was last applied; `dcem apply` would bring this one back."
            )
    raise InputError(
        f"{folder.path}: its run has another scenario, in: {', '.join(changed)}; "
        "change the run with `dcem apply`, or name a new folder"
    )


def _differing_parts(given: Scenario, held: Scenario) -> list[str]:
    """In whatever order the file lists things, and whether or not it repeats the berths."""

    def digests_of(scenario: Scenario) -> dict[str, str]:
        sensors = tuple(sorted(scenario.sensors, key=lambda sensor: sensor.id))
        collectors = tuple(sorted(scenario.collectors, key=lambda robot: robot.id))
        return digests(replace(scenario, sensors=sensors, collectors=collectors))

    held = with_berths(held)
    now, then = digests_of(_with_berths_of(given, held)), digests_of(held)
    return [part for part in now if now[part] != then[part]]


def _with_berths_of(scenario: Scenario, other: Scenario) -> Scenario:
    berths = {robot.id: robot.berth for robot in other.collectors}
    collectors = (replace(c, berth=c.berth or berths.get(c.id)) for c in scenario.collectors)
    return replace(scenario, collectors=tuple(collectors))


def _refuse(reasons: list[str]) -> None:
    if reasons:
        more = len(reasons) - _MOST_REFUSALS
        lines = reasons[:_MOST_REFUSALS] + [f"and {more:,} more"] * (more > 0)
        raise InputError("\n  ".join(["nothing is applied, since this run cannot change:", *lines]))
