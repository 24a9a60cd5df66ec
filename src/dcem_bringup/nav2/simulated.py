"""The real Nav2, for the simulated robots whose navigation it is."""

import sys
from pathlib import Path

from dcem_bringup.nav2.folder import Nav2Folder, is_nav2_installed
from dcem_bringup.nav2.robot_setup import Names, Setup
from dcem_bringup.nav2.template import INSTALL_NAV2, Template
from dcem_bringup.process import Process
from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder
from dcem_core.scenario.schema import Scenario

MAX_COLLECTORS = 6
"""Each takes up to 15 of the processes that discovery can find."""
MAX_SPEED = 3.0
"""The clock does not wait for Nav2."""


class SimulatedNav2:
    def __init__(
        self, scenario: Scenario, sim: str, params: Path | None, namespace: str, speed: float
    ) -> None:
        """Raises `InputError` if it is wanted, and cannot run."""
        real = scenario.hardware
        wanted = [r.id for r in scenario.collectors if r.navigation == "nav2" and sim != "none"]
        self._collectors = [name for name in wanted if not real.of(name).namespace]
        if params and not self._collectors:
            raise InputError("Nav2's parameters are for simulated robots with 'navigation: nav2'")
        if self._collectors and not is_nav2_installed():
            if any(real.of(name).navigation != "nav2" for name in self._collectors):
                raise InputError(f"'navigation: nav2' needs Nav2; {INSTALL_NAV2}")
            print("Nav2 is not installed, so the built-in follower steers.", file=sys.stderr)
            self._collectors = []
        if len(self._collectors) > MAX_COLLECTORS:
            raise InputError(f"one computer runs Nav2 for up to {MAX_COLLECTORS} collectors")
        self.is_used = bool(self._collectors)
        self.speed = min(speed, MAX_SPEED) if self.is_used else speed
        if self.speed < speed:
            print(f"Nav2 keeps up with a speed of {MAX_SPEED:g} at most.", file=sys.stderr)
        self._namespace = namespace
        self._template = Template.read(params) if self.is_used else None
        self._setups(scenario)

    def processes(self, folder: RunFolder, scenario: Scenario) -> list[Process]:
        """Writes their files into the run's folder."""
        if self._template is None:
            return []
        files, setups = Nav2Folder(folder.nav2_folder), self._setups(scenario)
        files.write(scenario, self._template, setups)
        return [
            process
            for each in setups
            for process in files.processes(
                each.robot.id, each.names, use_sim_time=True, restarts=False
            )
        ]

    def _setups(self, scenario: Scenario) -> list[Setup]:
        names = (robot.id for robot in scenario.collectors if robot.id in self._collectors)
        return [
            Setup.of(scenario, name, Names.simulated(name, self._namespace), self.speed)
            for name in names
        ]
