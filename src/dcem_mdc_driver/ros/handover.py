"""Hands the records on board to the sink, a part at a time, until it has confirmed them all."""

import time
from typing import Any

from dcem.srv import DeliverRecords

from dcem_mdc_driver.storage.cargo import Cargo
from dcem_ros import topics
from dcem_ros.convert import to_ros
from dcem_ros.runtime import FleetNode

_ANSWER_WITHIN_S = 2.0
_RETRY_AFTER_S = 0.2


class Handover:
    def __init__(self, node: FleetNode, collector: str, cargo: Cargo) -> None:
        self._logger = node.get_logger()
        self._client = node.create_client(DeliverRecords, node.in_fleet(topics.DELIVER_SERVICE))
        self._collector = collector
        self._cargo = cargo
        self._call: Any = None
        self._next_try_s = 0.0

    def push(self) -> None:
        """Sends the next part, unless one is on its way. To be called while at the berth."""
        if not self._cargo.records or time.monotonic() < self._next_try_s:
            return
        if self._call is not None:
            self._client.remove_pending_request(self._call)
            self._call = None
        if not self._client.service_is_ready():
            return
        batches = self._cargo.next_handover()
        request = DeliverRecords.Request(
            collector=self._collector, batches=[to_ros(batch) for batch in batches.values()]
        )
        self._next_try_s = time.monotonic() + _ANSWER_WITHIN_S
        self._call = self._client.call_async(request)
        self._call.add_done_callback(lambda call: self._on_answer(call, list(batches)))

    def _on_answer(self, call: Any, rows: list[int]) -> None:
        if call is not self._call:
            return
        self._call, answer = None, call.result()
        if answer.stored:
            self._cargo.release(rows)
            self._next_try_s = 0.0
            self.push()
        else:
            self._next_try_s = time.monotonic() + _RETRY_AFTER_S
            self._logger.warning(f"handover refused: {answer.error}", throttle_duration_sec=10)
