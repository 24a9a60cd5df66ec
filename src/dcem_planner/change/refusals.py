"""The changes that a run cannot take, each with its reason."""

from collections.abc import Iterator
from dataclasses import replace

from dcem_core.run.folder import RunFolder
from dcem_core.scenario.difference import Difference, differing_values
from dcem_core.scenario.digest import digests
from dcem_core.scenario.schema import Scenario
from dcem_planner.supervisor.memory import Duty, Memory, Mode

_FIXED = {
    "preset": "it says what the robots are",
    "planning": "tours and timetables are ordered and remembered differently",
    "deadline_applies_to": "the whole run is judged by one rule",
    "telemetry": "it says what the sensors are",
    "radio": "sensors and robots would have to change at the same instant",
}
_BY_RECORD_SIZE = ("radio.payload_share", "radio.handshake_s")
"""The loader works these out from the smallest record, and no device is set to them."""


def of_the_field(old: Scenario, new: Scenario, *, simulated: bool) -> Iterator[str]:
    for key in differing_values(old, new, list(_FIXED)):
        if key not in _BY_RECORD_SIZE:
            yield f"{key}: {_FIXED[key.split('.')[0]]}"
    if new.sink != old.sink:
        given = ", ".join(f"{k}: {v!r}" for k, v in vars(old.sink).items() if v is not None)
        yield f"sink: places are measured from it; write `sink: {{{given}}}`"
    if digests(new)["map"] != digests(old)["map"]:
        yield "map: each robot finds its way on its own copy of it, and of any areas"
    if new.hardware.key_file != old.hardware.key_file:
        was = old.hardware.key_file or "none"
        yield f"hardware.key_file: the sensors' keys come from it; the run's is {was}"
    if simulated and (
        replace(new.simulation, faults=()) != replace(old.simulation, faults=())
        or not set(new.simulation.faults) <= set(old.simulation.faults)
    ):
        yield "simulation: the simulator reads it once; the live page can play a fault"


def of_the_parts(
    folder: RunFolder, whole: Scenario, present: Scenario, new: Scenario, change: Difference
) -> Iterator[str]:
    """`whole` has every sensor and collector that the run has ever had."""
    sizes = {sensor.id: sensor.record_bytes for sensor in whole.sensors}
    for sensor in new.sensors:
        if sizes.get(sensor.id, sensor.record_bytes) != sensor.record_bytes:
            yield (
                f"record_bytes of sensor {sensor.id}: its records are {sizes[sensor.id]} bytes; "
                "remove it, and add it under another id"
            )
    if not folder.settings().simulated:
        return
    if any(key.startswith("hardware") for key in change.settings):
        yield "hardware: the simulator opens its real parts once"
    steered = {robot.id: robot.navigation for robot in present.collectors}
    for robot in new.collectors:
        if robot.navigation != steered.get(robot.id, "builtin"):
            yield f"navigation of {robot.id}: a simulated run starts its Nav2s once"
    gone = {robot.id for robot in whole.collectors} - {robot.id for robot in present.collectors}
    for name in sorted(gone.intersection(change.collectors.added)):
        yield f"collector {name}: the simulator has taken it away; add it under another id"
    sensors = change.sensors
    has_new_shapes = sensors.added or sensors.moved or sensors.removed or change.collectors
    if folder.gazebo_folder.exists() and has_new_shapes:
        yield (
            "Gazebo builds its world once, so no sensor can be added, moved or removed there, and "
            "no collector changed; sensors can be retuned"
        )


def of_the_berths(present: Scenario, change: Difference, memory: Memory) -> Iterator[str]:
    """For a running fleet. A person has to carry the robot, so it must not be out, or go out."""
    for robot, track in zip(present.collectors, memory.collectors, strict=True):
        is_kept_home = not track.in_service or memory.mode is Mode.RECALLED
        if robot.id in set_down_anew(change) and not (is_kept_home and track.duty is Duty.IDLE):
            yield (
                f"the berth or dock of {robot.id}: first `dcem disable --collector {robot.id}`, "
                "and let it come home"
            )


def set_down_anew(change: Difference) -> list[str]:
    """The collectors whose berth moves, or gains or loses its dock."""
    refitted = (name for name, values in change.collectors.retuned.items() if "recharge" in values)
    return list(dict.fromkeys([*change.collectors.moved, *refitted]))
