"""Follows the state of another project's lifecycle node, such as one of Nav2's servers."""

import time
from typing import Any

from lifecycle_msgs.srv import GetState

ACTIVE = "active"
ABSENT = "absent"
UNKNOWN = "not answering"

_ANSWER_WITHIN_WALL_S = 4.0
"""DDS goes on listing a killed process for longer than this."""


class LifecycleWatch:
    def __init__(self, node: Any, name: str) -> None:
        self.state = ABSENT
        """One of the above, or the label of any other lifecycle state."""
        self.has_answered = False
        self._client = node.create_client(GetState, f"{name}/get_state")
        self._call: Any = None
        self._asked_wall_s = 0.0

    def ask(self) -> None:
        """To be called now and then. The answer is taken as the node spins."""
        if self._call and time.monotonic() - self._asked_wall_s < _ANSWER_WITHIN_WALL_S:
            return
        if self._call:
            self._client.remove_pending_request(self._call)
            self._call, self.state = None, UNKNOWN
        if not self._client.service_is_ready():
            self.state = ABSENT
            return
        self.state = UNKNOWN if self.state == ABSENT else self.state
        self._call = self._client.call_async(GetState.Request())
        self._asked_wall_s = time.monotonic()
        self._call.add_done_callback(self._hear)

    def _hear(self, call: Any) -> None:
        if call is self._call:
            self._call, self.has_answered = None, True
            self.state = call.result().current_state.label
