"""Runs a whole fleet: ros2 launch dcem fleet.launch.py scenario:=garden rounds:=2 speed:=10"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from dcem_bringup.examples import DEFAULT_EXAMPLE
from dcem_bringup.process import Process
from dcem_bringup.processes import prepare
from dcem_bringup.restarts import Restarts, failure_of
from dcem_bringup.ros.launching import Actions, Launcher, shared_declarations, switch
from dcem_core.durations import parse_duration
from dcem_core.errors import InputError
from dcem_dashboard.address import DEFAULT_PORT

T = TypeVar("T")
_LOOK_EVERY_S = 0.5

ARGUMENTS = {
    "scenario": (DEFAULT_EXAMPLE, "A scenario file, or the name of an example."),
    "sim": ("builtin", "builtin, gazebo, join for a running Gazebo, or none for real robots."),
    "namespaces": ("", "With sim:=join, the robots' own, like mdc1=/tb3_0,mdc2=/tb3_1."),
    "gazebo_lidar": ("false", "With sim:=gazebo, whether Gazebo renders each robot's scan."),
    "gui": ("false", "Whether to open Gazebo's window."),
    "rviz": ("false", "Whether to show the run in RViz."),
    "rounds": ("", "End after this many rounds. Empty: run until Ctrl-C."),
    "duration": ("", "End after this long on the fleet's clock: seconds, or like 30min, 6h, 2d."),
    "speed": ("1", "Simulated seconds for each real one, at most."),
    "skip_idle": ("false", "Whether to hurry the clock while every collector is at rest."),
    "out": ("", "A new folder for the run. Empty: one under runs/."),
    "domain": ("", "The ROS_DOMAIN_ID to use. Empty: the exported one, or 0."),
    "dashboard": (str(DEFAULT_PORT), "The live page: PORT, IP:PORT or off."),
    "resume": ("false", "With sim:=none, whether to go on with the run in out, if any."),
    "notify": ("", "Apprise URLs for alerts, with spaces between. Those in DCEM_NOTIFY are added."),
    "mqtt": ("", "An MQTT broker's URL, for the readings. Empty: the one in DCEM_MQTT, if any."),
    "nav2_params": ("", "The file that a simulated Nav2 starts from. Empty: Nav2's own."),
}


def generate_launch_description() -> Any:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    start = OpaqueFunction(function=lambda context: _Fleet(context).start_all())
    return LaunchDescription([*declarations, *shared_declarations(), start])


class _Fleet(Launcher):
    def __init__(self, context: LaunchContext) -> None:
        super().__init__(context)
        given = context.launch_configurations

        def optional(name: str, parse: Callable[[str], T]) -> T | None:
            try:
                return parse(given[name]) if given[name] else None
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            except ValueError:
                wanted = "a whole number" if parse is int else "a number"
                raise InputError(f"{name} must be {wanted}, not {given[name]!r}") from None

        speed = optional("speed", float)
        self._restarts = Restarts()
        self._bringup = prepare(
            given["scenario"],
            sim=given["sim"],
            rounds=optional("rounds", int),
            duration_s=optional("duration", parse_duration),
            speed=1.0 if speed is None else speed,
            out=optional("out", Path),
            domain=optional("domain", int),
            usual_domain=0,
            namespace=self.namespace,
            namespaces=given["namespaces"],
            gazebo_lidar=switch(context, "gazebo_lidar"),
            gui=switch(context, "gui"),
            rviz=switch(context, "rviz"),
            dashboard=given["dashboard"],
            resume=switch(context, "resume"),
            skip_idle=switch(context, "skip_idle"),
            notify=[given["notify"]],
            mqtt=given["mqtt"],
            nav2_params=optional("nav2_params", Path),
        )

    def start_all(self) -> Actions:
        return self._start_and_look_out(list(self._bringup.processes))

    def environment_of(self, process: Process) -> dict[str, str]:
        return self._bringup.environment_of(process)

    def on_exit(self, process: Process, status: int) -> Actions:
        folder = self._bringup.folder
        if not self._restarts.gives_up(process, status):
            return self.soon(lambda: self._start(process))
        if process is not self._bringup.monitor or not folder.summary_file.exists():
            folder.abort(failure_of(process))
        elif not status:
            return self.end()
        return self.end(f"{process.name} ended with status {status}")

    def _start_and_look_out(self, processes: list[Process]) -> Actions:
        """A change of scenario can bring more."""
        return [
            *(action for process in processes for action in self._start(process)),
            *self.later(_LOOK_EVERY_S, lambda: self._start_and_look_out(self._bringup.newcomers())),
        ]

    def _start(self, process: Process) -> Actions:
        if process is self._bringup.monitor:
            return self.start(process, output="screen")
        output = "log" if process.respawns else "screen"
        if process.node and process.node.package != "dcem":
            output = "own_log"  # Nav2 says much, and all of it on standard error.
        return self.start(
            process, output=output, log_file=self._bringup.folder.log_file(process.name)
        )
