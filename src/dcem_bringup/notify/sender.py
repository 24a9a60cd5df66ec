"""Sends notices to one service from a thread of its own, so that nothing ever waits for it."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

from dcem_bringup.notify.policy import Notice

if TYPE_CHECKING:
    from apprise import Apprise

_MOST_WAITING = 8
_RETRY_AFTER_S = (5.0, 60.0, 600.0, 3600.0)


class Sender:
    """Apprise gives up on a server after 4 s of silence, unless the URL has `cto` or `rto`."""

    def __init__(self, service: "Apprise", retry_after_s: Sequence[float] = _RETRY_AFTER_S) -> None:
        self.failing = False
        """The last try failed."""
        self._service = service
        self._retry_after_s = retry_after_s
        self._waiting: deque[Notice] = deque(maxlen=_MOST_WAITING)
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def send(self, notice: Notice) -> None:
        """If too many are waiting, the oldest is dropped. Each lists all that stands."""
        with self._changed:
            self._waiting.append(notice)
            self._changed.notify()

    def close(self) -> None:
        """Ends the retries. Of the notices that are waiting, only the newest is sent."""
        with self._changed:
            self._closing = True
            self._changed.notify()

    def wait(self, timeout_s: float) -> bool:
        """After `close`. Whether the last notice, if any, has arrived."""
        self._thread.join(max(0.0, timeout_s))
        return not (self._thread.is_alive() or self.failing)

    def _work(self) -> None:
        while notice := self._next():
            for pause_s in self._retry_after_s:
                if self._try(notice) or self._gives_way(pause_s):
                    break
            else:
                self._try(notice)

    def _next(self) -> Notice | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closing)
            while self._closing and len(self._waiting) > 1:
                self._waiting.popleft()
            return self._waiting.popleft() if self._waiting else None

    def _gives_way(self, pause_s: float) -> bool:
        """Pauses before a retry, but holds up no newer notice."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closing, pause_s)
            return self._closing

    def _try(self, notice: Notice) -> bool:
        try:
            self.failing = not self._service.notify(
                notice.body, notice.title, notify_type=notice.kind, body_format="text"
            )
        except Exception:  # Its traceback could show the URL.
            self.failing = True
        return not self.failing
