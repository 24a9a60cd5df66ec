"""Joins the policy to the services, and keeps its ledger in the run's folder."""

import time
from contextlib import suppress

from pydantic import TypeAdapter

from dcem_bringup.notify.policy import Ledger, Notice, Policy
from dcem_bringup.notify.sender import Sender
from dcem_bringup.notify.urls import open_services
from dcem_bringup.status.snapshot import Status
from dcem_core.run.folder import RunFolder, write_json

_LAST_WORD_WITHIN_S = 4.0
_LEDGER = TypeAdapter(Ledger)


class Notifier:
    def __init__(self, folder: RunFolder, urls: list[str]) -> None:
        self._name = folder.path.name
        self._ledger_file = folder.state_file("notifier").with_suffix(".json")
        self._senders = {name: Sender(service) for name, service in open_services(urls).items()}
        ledger = Ledger()
        with suppress(OSError, ValueError):  # Without it, something may be said twice.
            ledger = _LEDGER.validate_json(self._ledger_file.read_bytes())
        self.policy = Policy(ledger)

    @property
    def failing(self) -> tuple[str, ...]:
        return tuple(name for name, sender in self._senders.items() if sender.failing)

    def step(self, unix_s: float, status: Status) -> None:
        self._send(self.policy.step(unix_s, status))

    def close(self, unix_s: float, status: Status) -> list[str]:
        """Says that the run is over. Gives the services that did not take their last notice."""
        self._send(self.policy.end(unix_s, status))
        give_up_s = time.monotonic() + _LAST_WORD_WITHIN_S
        for sender in self._senders.values():
            sender.close()
        return [n for n, s in self._senders.items() if not s.wait(give_up_s - time.monotonic())]

    def _send(self, notice: Notice | None) -> None:
        if notice is None:
            return
        with suppress(OSError, ValueError):  # A full disk is something to be told of.
            write_json(self._ledger_file, _LEDGER.dump_python(self.policy.ledger, mode="json"))
        for sender in self._senders.values():
            sender.send(notice._replace(title=f"dcem {self._name}: {notice.title}"))
