"""The simulated Wi-Fi outage. The base station plays it, so that drivers need not know of it."""

from typing import Any

from dcem_ros import topics
from dcem_ros.runtime import FleetNode


class Links:
    def __init__(self, node: FleetNode, *, simulated: bool) -> None:
        self.down: list[str] = []
        """The collectors that must be treated as out of reach."""
        if simulated:
            node.subscribe(topics.WORLD, self._on_world)

    def _on_world(self, message: Any) -> None:
        self.down = message.links_down
