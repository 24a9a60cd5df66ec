"""Runs a whole fleet: ros2 launch dcem fleet.launch.py scenario:=garden rounds:=2 speed:=10"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)

from dcem_bringup.examples import DEFAULT_EXAMPLE
from dcem_bringup.process import Process
from dcem_bringup.processes import prepare
from dcem_bringup.restarts import Restarts, failure_of
from dcem_core.durations import parse_duration
from dcem_core.errors import InputError
from dcem_dashboard.address import DEFAULT_PORT

T = TypeVar("T")
_LOOK_EVERY_S = 0.5

ARGUMENTS = {
    "scenario": (DEFAULT_EXAMPLE, "A scenario file, or the name of an example."),
    "sim": ("builtin", "builtin, gazebo, or none for the base station alone."),
    "gui": ("false", "Whether to open Gazebo's window."),
    "rviz": ("false", "Whether to show the run in RViz."),
    "rounds": ("", "End after this many rounds. Empty: run until Ctrl-C."),
    "duration": ("", "End after this long on the fleet's clock: seconds, or like 30min, 6h, 2d."),
    "speed": ("1", "Simulated seconds for each real one, at most."),
    "skip_idle": ("false", "Whether to hurry the clock while every collector is at rest."),
    "out": ("", "A new folder for the run. Empty: one under runs/."),
    "domain": ("", "The ROS_DOMAIN_ID to use. Empty: a simulated run picks a free one."),
    "dashboard": (str(DEFAULT_PORT), "The live page: PORT, IP:PORT or off."),
    "resume": ("false", "With sim:=none, whether to go on with the run in out, if any."),
    "notify": ("", "Apprise URLs for alerts, with spaces between. Those in DCEM_NOTIFY are added."),
    "mqtt": ("", "An MQTT broker's URL, for the readings. Empty: the one in DCEM_MQTT, if any."),
}


def generate_launch_description() -> Any:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_start_fleet)])


def _start_fleet(context: LaunchContext) -> list[Any]:
    given = context.launch_configurations

    def optional(name: str, parse: Callable[[str], T]) -> T | None:
        try:
            return parse(given[name]) if given[name] else None
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        except ValueError:
            wanted = "a whole number" if parse is int else "a number"
            raise InputError(f"{name} must be {wanted}, not {given[name]!r}") from None

    def switch(name: str) -> bool:
        if given[name].lower() not in ("true", "false"):
            raise InputError(f"{name} must be true or false, not {given[name]!r}")
        return bool(given[name].lower() == "true")

    speed = optional("speed", float)
    bringup = prepare(
        given["scenario"],
        sim=given["sim"],
        rounds=optional("rounds", int),
        duration_s=optional("duration", parse_duration),
        speed=1.0 if speed is None else speed,
        out=optional("out", Path),
        domain=optional("domain", int),
        gui=switch("gui"),
        rviz=switch("rviz"),
        dashboard=given["dashboard"],
        resume=switch("resume"),
        skip_idle=switch("skip_idle"),
        notify=[given["notify"]],
        mqtt=given["mqtt"],
    )
    restarts = Restarts()

    def on_exit(process: Process, exited: Any, context: LaunchContext) -> list[Any]:
        if context.is_shutdown or process.window:
            return []
        if not restarts.gives_up(process, exited.returncode):
            return []
        if process is not bringup.monitor or not bringup.folder.summary_file.exists():
            bringup.folder.abort(failure_of(process))
        elif not exited.returncode:
            return [Shutdown(reason="the run has ended")]
        # Raising is the one way to make `ros2 launch` exit with a failure.
        raise RuntimeError(f"{exited.process_name} ended with status {exited.returncode}")

    def start(process: Process) -> Any:
        return ExecuteProcess(
            name=process.name,
            cmd=list(process.command),
            additional_env=bringup.environment_of(process),
            output="log" if process.respawns else "screen",
            respawn=process.respawns,
            sigterm_timeout=str(process.stop_within_s),
            on_exit=functools.partial(on_exit, process),
        )

    def keep_looking() -> Any:
        return TimerAction(period=_LOOK_EVERY_S, actions=[OpaqueFunction(function=start_newcomers)])

    def start_newcomers(context: LaunchContext) -> list[Any]:
        return [] if context.is_shutdown else [*map(start, bringup.newcomers()), keep_looking()]

    return [*map(start, bringup.processes), keep_looking()]
