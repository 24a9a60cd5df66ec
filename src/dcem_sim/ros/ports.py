"""The two serial ports that a driver opens in a simulated run, and what lies behind them."""

from collections.abc import Callable

from dcem_core.run.folder import RunFolder
from dcem_core.scenario.schema import Scenario
from dcem_sim.ros.real_devices import RealCharger, RealRadio
from dcem_sim.ros.terminal import Terminal
from dcem_sim.world.world import World


class CollectorPorts:
    def __init__(
        self,
        folder: RunFolder,
        scenario: Scenario,
        world: World,
        index: int,
        report: Callable[[str], object],
    ) -> None:
        self._world, self._robot = world, world.robots[index]
        name = self._robot.model.id
        self._radio = Terminal(folder.port(name, "radio"))
        self._charger = Terminal(folder.port(name, "charger"))
        parts = scenario.hardware.of(name)
        self._real_radio = self._real_charger = None
        if parts.radio_port:
            self._real_radio = RealRadio(scenario, parts.radio_port, report)
        if parts.charger_port:
            self._real_charger = RealCharger(scenario, name, parts.charger_port, report)

    @property
    def _index(self) -> int:
        return self._world.robots.index(self._robot)

    def take_requests(self) -> bytes:
        """Answers the driver's charger, and gives what the sensors hear of its radio."""
        now_s, robot = self._world.now_s, self._robot
        self._charger.write(robot.charger.receive(now_s, self._charger.read()))
        if self._real_charger:
            robot.charger_works = self._real_charger.follow(robot.charger.aimed_at(now_s))
        sent = self._radio.read()
        if self._real_radio:
            sent = self._real_radio.send(sent)
            self._radio.write(self._real_radio.receive())
        return self._world.air.from_collector(now_s, self._index, sent)

    def deliver(self) -> None:
        self._plug(self._robot.model.id not in self._world.unplugged)
        self._radio.write(self._world.air.to_collector(self._world.now_s, self._index))

    def close(self) -> None:
        self._plug(False)
        if self._real_charger:
            self._real_charger.close()

    def _plug(self, plugged: bool) -> None:
        self._radio.plug(plugged)
        self._charger.plug(plugged)
