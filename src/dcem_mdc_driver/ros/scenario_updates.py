"""Takes a new scenario from the base station, and starts the driver again with it.

It does so at once, wherever the robot is: the wheels and the charger stop, and the trip goes on
from the journal. To wait for the berth would be to drive among sensors and robots that it does
not know of.
"""

from pathlib import Path
from typing import Any

from std_msgs.msg import String

from dcem_core.errors import InputError
from dcem_core.scenario.digest import digests, fingerprint
from dcem_core.scenario.offer import Offer
from dcem_mdc_driver.ros.robot_node import RobotNode
from dcem_ros import topics
from dcem_ros.convert import BadMessageError

_RETRY_EVERY_WALL_S = 10.0
_ANNOUNCE_WITHIN_WALL_S = 5.0
"""For a driver that has no odometry."""


class ScenarioUpdates:
    def __init__(self, node: RobotNode, store: Path) -> None:
        self.trouble = ""
        self._node = node
        self._kept = node.use_kept_scenario(store)
        self._digests = digests(node.scenario)
        self._unsaved: Offer | None = None
        if self._kept.is_in_use:
            node.get_logger().info(f"going by the base station's scenario, in {self._kept.path}")
        self._publisher = node.publisher(topics.FINGERPRINT)
        self._unannounced = node.every_wall(_ANNOUNCE_WITHIN_WALL_S, self.announce)
        node.subscribe(topics.SCENARIO, self._on_offer)
        node.every_wall(_RETRY_EVERY_WALL_S, self._try_again)

    def announce(self) -> None:
        """Tells the base station, once, that the driver is at work, and with which scenario."""
        if self._unannounced:
            self._unannounced.cancel()
            self._unannounced = None
            self._publisher.publish(String(data=fingerprint(self._node.scenario)))

    def _try_again(self) -> None:
        if self._unsaved:
            self._take(self._unsaved)

    def _on_offer(self, message: Any) -> None:
        try:
            offer = Offer.from_json(message.data)
        except ValueError as error:
            raise BadMessageError(str(error)) from error
        self._take(offer)

    def _take(self, offer: Offer) -> None:
        self.trouble, self._unsaved = "", None
        if offer.digests == self._digests:
            return
        try:
            if offer.keys is not None:
                self._kept.keep(offer)
                self._node.start_again(f"with revision {offer.revision} of the scenario")
            elif self._kept.is_in_use:
                self._kept.forget()
                self._node.start_again("with its own scenario file, since this is another run")
        except InputError as error:
            self.trouble = f"the base station's scenario is not taken: {error}"
        except OSError as error:
            self.trouble, self._unsaved = f"cannot keep the new scenario: {error}", offer
