"""Processes as actions of ROS's `launch`, for a launch file that another may have included."""

import functools
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch import LaunchContext
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessIO, OnShutdown
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from dcem_bringup.process import Process, find_installed, tethered
from dcem_core.errors import InputError

Actions = list[Any]

_RESPAWN_AFTER_S = 0.5


def shared_declarations() -> Actions:
    """The arguments that `Launcher` reads."""
    return [
        DeclareLaunchArgument(
            "params_file", default_value="", description="A ROS parameter file for dcem's nodes."
        ),
        DeclareLaunchArgument(
            "shutdown",
            default_value="false",
            description="Whether its end also ends the launch file that included it.",
        ),
    ]


def switch(context: LaunchContext, name: str) -> bool:
    given: str = context.launch_configurations[name]
    if given.lower() not in ("true", "false"):
        raise InputError(f"{name} must be true or false, not {given!r}")
    return given.lower() == "true"


class Launcher:
    """Subclasses say what the end of a process means."""

    def __init__(self, context: LaunchContext) -> None:
        self.has_ended = False
        # A process that starts later is outside the including file's group, and needs these again.
        self._scope = dict(context.launch_configurations)
        self.namespace: str = self._scope.get("ros_namespace", "").rstrip("/")
        self._shuts_down = switch(context, "shutdown")
        params_file = self._scope["params_file"]
        if params_file and not Path(params_file).is_file():
            raise InputError(f"params_file: no file {params_file}")
        self._parameters = [Path(params_file).resolve()] if params_file else []
        self._running: dict[Process, Any] = {}

    def environment_of(self, process: Process) -> dict[str, str]:
        raise NotImplementedError

    def on_exit(self, process: Process, status: int) -> Actions:
        raise NotImplementedError

    def start(self, process: Process, *, output: str, log_file: Path | None = None) -> Actions:
        action = self._running[process] = self._action(process, output)
        actions = [
            PushLaunchConfigurations(),
            OpaqueFunction(function=self._enter_scope),
            action,
            PopLaunchConfigurations(),
        ]
        if log_file is None:
            return actions
        keep = functools.partial(_append, log_file)
        logging = OnProcessIO(target_action=action, on_stdout=keep, on_stderr=keep)
        return [RegisterEventHandler(logging), *actions]

    def later(self, delay_s: float, act: Callable[[], Actions]) -> Actions:
        def unless_ended(context: LaunchContext) -> Actions:
            return [] if self.has_ended or context.is_shutdown else act()

        return [TimerAction(period=delay_s, actions=[OpaqueFunction(function=unless_ended)])]

    def soon(self, act: Callable[[], Actions]) -> Actions:
        return self.later(_RESPAWN_AFTER_S, act)

    def end(self, failure: str = "") -> Actions:
        """Stops its own processes. With nothing else running, `launch` then ends by itself."""
        self.has_ended = True

        # Raising is the one way to make `ros2 launch` exit with a failure.
        def fail_if_alone(shutdown: Any, _: LaunchContext) -> None:
            if shutdown.reason == "idle":
                raise RuntimeError(failure)

        if self._shuts_down and failure:
            raise RuntimeError(failure)
        if self._shuts_down:
            return [Shutdown(reason="dcem has ended")]
        stops = (ShutdownProcess(process_matcher=matches_action(a)) for a in self._running.values())
        actions = [EmitEvent(event=stop) for stop in stops]
        if failure:
            failing = RegisterEventHandler(OnShutdown(on_shutdown=fail_if_alone))
            actions += [LogInfo(msg=f"dcem: {failure}"), failing]
        return actions

    def _enter_scope(self, context: LaunchContext) -> None:
        context.launch_configurations.clear()
        context.launch_configurations.update(self._scope)

    def _action(self, process: Process, output: str) -> Any:
        options = {
            "additional_env": self.environment_of(process),
            "output": output,
            "sigterm_timeout": str(process.stop_within_s),
            "on_exit": functools.partial(self._on_exit, process),
        }
        node = process.node
        if node is None:
            return ExecuteProcess(name=process.name, cmd=list(process.command), **options)
        is_own = node.package == "dcem"
        program: dict[str, Any] = {"package": node.package, "executable": node.executable}
        if not find_installed(f"lib/{node.package}/{node.executable}"):
            # A pip install, whose launch file was named by its path.
            python, *arguments = process.command[: -len(node.arguments)]
            program = {"executable": python, "arguments": arguments}
        return Node(
            **program,
            exec_name=process.name,
            namespace=node.namespace,
            ros_arguments=list(node.ros_arguments),
            remappings=list(node.remaps),
            parameters=self._parameters if is_own else [],
            prefix=None if is_own else shlex.join(tethered()),
            **options,
        )

    def _on_exit(self, process: Process, exited: Any, context: LaunchContext) -> Actions:
        del self._running[process]
        if self.has_ended or context.is_shutdown or process.dispensable:
            return []
        return self.on_exit(process, exited.returncode)


def _append(log_file: Path, output: Any) -> None:
    with log_file.open("ab") as log:
        log.write(output.text)
