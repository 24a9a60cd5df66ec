"""One robot under examination: what the scenario says of it, and what several checks go by."""

import functools
from typing import Any

from dcem_bringup.doctor.ros.probe import Heard, Probe, is_installed
from dcem_bringup.nav2.robot_setup import Names
from dcem_core.scenario.schema import Scenario
from dcem_core.space.geometry import Pose
from dcem_core.space.layout import lay_out, mooring_of
from dcem_mdc_driver import choices
from dcem_ros import topics
from dcem_ros.topics import Topic

NOT_FOUND = (
    "start the robot's bring-up in that namespace; check ROS_DOMAIN_ID and the discovery settings "
    "on both computers"
)


class Robot:
    def __init__(self, probe: Probe, scenario: Scenario, name: str, fleet_namespace: str) -> None:
        self.probe, self.scenario, self.name = probe, scenario, name
        self.names = Names.of(scenario, name, fleet_namespace=fleet_namespace)
        self.has_nav2 = scenario.collector(name).navigation == "nav2"
        self.localisation: str = scenario.hardware.of(name).localisation
        if self.has_nav2 and scenario.map and self.localisation == "odometry":
            self.localisation = "amcl"
        self.dock: str | None = None
        if scenario.collector(name).recharge == "dock":
            self.dock = choices.dock_of(scenario, name, simulated=False)
        self._state_topic = fleet_namespace + topics.STATE.of(name).name

    def heard(self, topic: Topic) -> Heard:
        latched = topic is topics.AMCL_POSE  # AMCL speaks only when the robot moves.
        return self.probe.heard(self.names.topic(topic.name), topic.type, latched=latched)

    @functools.cached_property
    def berth(self) -> Pose:
        index = self.scenario.collectors.index(self.scenario.collector(self.name))
        return mooring_of(self.scenario, lay_out(self.scenario), index).pose

    @property
    def has_set_out(self) -> bool:
        """Whether its driver is running and has had an order, so that it may be anywhere."""
        state = self.probe.heard(self._state_topic, topics.STATE.type, latched=True).latest
        return bool(state and state.order_id)

    @functools.cached_property
    def can_hear_create3(self) -> bool:
        return is_installed("irobot_create_msgs")

    @property
    def is_on_create3_dock(self) -> bool | None:
        """None if it has another kind of dock, or if its status has not been heard."""
        if self.dock != "create3" or not self.can_hear_create3:
            return None
        from irobot_create_msgs.msg import DockStatus

        status: Any = self.heard(Topic(topics.DOCK_STATUS, DockStatus, None)).latest
        return None if status is None else bool(status.is_docked)
