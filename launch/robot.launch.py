"""Runs one collector on its own computer, beside the robot's own bring-up:

ros2 launch dcem robot.launch.py scenario:=field.yaml collector:=mdc1 \\
    radio_port:=/dev/ttyUSB1 charger_port:=/dev/ttyUSB2
"""

import os
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from dcem_bringup.process import Process
from dcem_bringup.robot.arguments import ARGUMENTS, processes_from
from dcem_bringup.ros.launching import Actions, Launcher, shared_declarations
from dcem_core.errors import BAD_INPUT
from dcem_core.run.folder import PARENT_VARIABLE


def generate_launch_description() -> Any:
    declarations = [
        DeclareLaunchArgument(name, default_value=argument.default, description=argument.meaning)
        for name, argument in ARGUMENTS.items()
    ]
    start = OpaqueFunction(function=lambda context: _Robot(context).start_all(context))
    return LaunchDescription([*declarations, *shared_declarations(), start])


class _Robot(Launcher):
    def start_all(self, context: LaunchContext) -> Actions:
        processes = processes_from(context.launch_configurations, self.namespace)
        return [action for each in processes for action in self.start(each, output="screen")]

    def environment_of(self, process: Process) -> dict[str, str]:
        return {PARENT_VARIABLE: str(os.getpid())}

    def on_exit(self, process: Process, status: int) -> Actions:
        if status == BAD_INPUT:
            return self.end(f"{process.name} refused its input")
        return self.soon(lambda: self.start(process, output="screen"))
