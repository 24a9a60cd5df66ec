"""What the nodes on a collector's own computer share."""

from pathlib import Path

from dcem_core.errors import InputError, suggest
from dcem_core.scenario.loading import load_scenario
from dcem_mdc_driver.choices import Choice
from dcem_mdc_driver.ros.health import Health
from dcem_mdc_driver.storage.kept_scenario import KeptScenario
from dcem_ros.runtime import FleetNode


class RobotNode(FleetNode):
    """Its namespace says which of the scenario's collectors it belongs to."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.scenario = load_scenario(self.setting("scenario", "", "The scenario file."))
        fleet = {robot.id: robot for robot in self.scenario.collectors}
        own = self.get_namespace().rpartition("/")[2]
        if own not in fleet:
            raise InputError(f"the namespace /{own} names no collector; {suggest(own, fleet)}")
        self.robot = fleet[own]
        self.health = Health(self)

    def use_kept_scenario(self, store: Path) -> KeptScenario:
        """Goes by what the base station last gave, if that is kept beside `store`."""
        kept = KeptScenario(store, self.scenario, self.robot.id)
        self.reload(kept)
        return kept

    def reload(self, kept: KeptScenario) -> None:
        self.scenario = kept.read(self.get_logger().warning)
        self.robot = self.scenario.collector(self.robot.id)

    def choose(self, choice: Choice, default: str = "") -> str:
        value = self.setting(choice.name, default or choice.values[0], choice.description)
        if value not in choice.values:
            raise InputError(f"{choice.name} {value!r} is unknown; {suggest(value, choice.values)}")
        return value
