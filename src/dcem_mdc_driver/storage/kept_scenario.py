"""The base station's latest scenario, kept on a robot for a start out of contact."""

import json
from collections.abc import Callable
from pathlib import Path

from dcem_core.errors import InputError
from dcem_core.run.folder import write_json
from dcem_core.scenario.digest import fingerprint
from dcem_core.scenario.offer import Offer
from dcem_core.scenario.schema import Scenario

_KEPT_VERSION = 1


class KeptScenario:
    """It stands in for the file that it came to replace, and for no other."""

    def __init__(self, store: Path, given: Scenario, collector: str) -> None:
        self.path = store.with_suffix(".scenario.json")
        self.is_in_use = False
        self._given, self._collector = given, collector
        self._replaces = fingerprint(given)
        self._seen = self._stamp()

    def read(self, report: Callable[[str], object]) -> Scenario:
        """The given one, unless another is kept in its place."""
        self._seen, self.is_in_use = self._stamp(), False
        try:
            kept = json.loads(self.path.read_bytes())
            if kept["version"] == _KEPT_VERSION and kept["replaces"] == self._replaces:
                scenario = self._scenario_of(Offer.from_json(kept["offer"]))
                self.is_in_use = True
                return scenario
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, TypeError) as error:
            report(f"{self.path} cannot be used, so it goes by the scenario file: {error!s:.200}")
        return self._given

    def keep(self, offer: Offer) -> None:
        """Raises `InputError` if it does not fit this robot, and `OSError` on a full disk."""
        self._scenario_of(offer)
        kept = {"version": _KEPT_VERSION, "replaces": self._replaces, "offer": offer.to_json()}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        write_json(self.path, kept, fsync=True)

    def forget(self) -> None:
        self.path.unlink(missing_ok=True)

    def has_changed(self) -> bool:
        """Since it was last read."""
        return self._stamp() != self._seen

    def _scenario_of(self, offer: Offer) -> Scenario:
        scenario = offer.laid_over(self._given)
        if all(robot.id != self._collector for robot in scenario.collectors):
            raise InputError(f"{self._collector} is no longer in the fleet; switch it off")
        return scenario

    def _stamp(self) -> tuple[int, int] | None:
        try:
            status = self.path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns
