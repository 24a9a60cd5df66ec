"""The sink node: takes collectors' records into the store, and publishes the receipts."""

from typing import Any

from dcem.srv import DeliverRecords

from dcem_core.run.messages import RecordBatch
from dcem_ros import topics
from dcem_ros.convert import BadMessageError, from_ros, to_ros
from dcem_ros.links import Links
from dcem_ros.runtime import FleetNode, run
from dcem_sink.store import RecordStore


class SinkNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("sink")
        folder = self.run_folder()
        settings = folder.settings()
        self.lock(folder.state_file("sink"))
        self._store = RecordStore(folder.records_file, settings.started_s)
        self._links = Links(self, simulated=settings.simulated)
        self._state = self.publisher(topics.SINK)
        self._state.publish(to_ros(self._store.state()))
        self.create_service(DeliverRecords, self.in_fleet(topics.DELIVER_SERVICE), self._on_deliver)

    def wind_down(self) -> None:
        self._store.close()

    def _on_deliver(self, request: Any, response: Any) -> Any:
        now_s = self.now_s()
        if now_s is None or request.collector in self._links.down:
            response.error = "the sink is out of reach"
            return response
        try:
            batches = [from_ros(RecordBatch, batch) for batch in request.batches]
        except BadMessageError as error:
            self.skip(topics.DELIVER_SERVICE, error)
            response.error = str(error)
            return response
        response.stored = self._store.deliver(now_s, request.collector, batches)
        response.error = self._store.error
        self._state.publish(to_ros(self._store.state()))
        return response


if __name__ == "__main__":
    run(SinkNode)
