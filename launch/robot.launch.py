"""Runs one collector on its own computer, beside the robot's own bring-up:

ros2 launch dcem robot.launch.py scenario:=field.yaml collector:=mdc1 \\
    radio_port:=/dev/ttyUSB1 charger_port:=/dev/ttyUSB2
"""

import os
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction

from dcem_bringup.robot.arguments import ARGUMENTS, processes_from
from dcem_core.errors import BAD_INPUT
from dcem_core.run.folder import PARENT_VARIABLE


def generate_launch_description() -> Any:
    declarations = [
        DeclareLaunchArgument(name, default_value=argument.default, description=argument.meaning)
        for name, argument in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_start_robot)])


def _start_robot(context: LaunchContext) -> list[Any]:
    return [
        ExecuteProcess(
            name=process.name,
            cmd=list(process.command),
            additional_env={PARENT_VARIABLE: str(os.getpid())},
            output="screen",
            respawn=True,
            respawn_delay=1.0,
            sigterm_timeout=str(process.stop_within_s),
            on_exit=_give_up_on_bad_input,
        )
        for process in processes_from(context.launch_configurations)
    ]


def _give_up_on_bad_input(exited: Any, _: LaunchContext) -> None:
    if exited.returncode == BAD_INPUT:
        raise RuntimeError(f"{exited.process_name} refused its input")
