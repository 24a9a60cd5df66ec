"""What one robot's Nav2 has to be told of it."""

from dataclasses import dataclass

from dcem_core.errors import InputError
from dcem_core.scenario.presets import ROVERS
from dcem_core.scenario.schema import Collector, Scenario
from dcem_core.space.geometry import Pose
from dcem_core.space.layout import lay_out, mooring_of
from dcem_mdc_driver import choices


@dataclass(frozen=True)
class Names:
    """Of a robot's own topics and frames."""

    namespace: str
    """With a slash before it and none after, so that it is empty for none."""
    frame_prefix: str
    """Robots either prefix their frames and share /tf, or each have a tf of their own."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        collector: str,
        base_namespace: str | None = None,
        fleet_namespace: str = "",
    ) -> "Names":
        """Clearpath's robots have their own tf. A TurtleBot 3 prefixes its frames instead."""
        parts = scenario.hardware.of(collector)
        namespace = (base_namespace or parts.namespace or f"{fleet_namespace}/{collector}").rstrip(
            "/"
        )
        tf = parts.tf or ("own" if scenario.preset in ("turtlebot4", *ROVERS) else "shared")
        return cls(namespace, f"{namespace}/".lstrip("/") if tf == "shared" else "")

    @classmethod
    def simulated(cls, collector: str, fleet_namespace: str) -> "Names":
        return cls(f"{fleet_namespace}/{collector}", f"{collector}/")

    @property
    def odom_frame(self) -> str:
        return f"{self.frame_prefix}odom"

    @property
    def base_frame(self) -> str:
        return f"{self.frame_prefix}base_link"

    def topic(self, name: str) -> str:
        return f"{self.namespace}/{name}"

    def tf_topic(self, name: str = "tf") -> str:
        return f"/{name}" if self.frame_prefix else self.topic(name)


@dataclass(frozen=True)
class Setup:
    robot: Collector
    names: Names
    berth: Pose
    has_amcl: bool
    """Otherwise the driver says where the robot is."""
    docks: bool
    """By Nav2's docking server."""
    simulated_speed: float | None = None
    """Of dcem's own simulator, whose steps are longer than a real base's."""

    @classmethod
    def of(
        cls, scenario: Scenario, collector: str, names: Names, simulated_speed: float | None = None
    ) -> "Setup":
        robot = scenario.collector(collector)
        if not robot.radius_m:
            raise InputError(f"Nav2 needs a footprint; give {collector} a radius_m, or a preset")
        berth = mooring_of(scenario, lay_out(scenario), scenario.collectors.index(robot)).pose
        is_simulated = simulated_speed is not None
        by_gps = scenario.hardware.of(collector).localisation == "gps" and not is_simulated
        docks = choices.dock_of(scenario, collector, simulated=is_simulated) == "nav2"
        return cls(robot, names, berth, bool(scenario.map) and not by_gps, docks, simulated_speed)
