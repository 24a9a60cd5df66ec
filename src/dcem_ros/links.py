"""The simulated Wi-Fi outage. The base station plays it, so that drivers need not know of it."""

from dcem_core.run.messages import WorldState
from dcem_ros import topics
from dcem_ros.runtime import FleetNode


class Links:
    def __init__(self, node: FleetNode, *, simulated: bool) -> None:
        self.down: tuple[str, ...] = ()
        """The collectors that must be treated as out of reach."""
        self.orders_lost: tuple[str, ...] = ()
        """Those that are heard, but must be sent no order."""
        if simulated:
            node.listen(topics.WORLD, WorldState, self._on_world)

    def _on_world(self, world: WorldState) -> None:
        self.down, self.orders_lost = world.links_down, world.orders_lost
