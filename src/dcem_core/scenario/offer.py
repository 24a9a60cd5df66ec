"""The scenario as the base station gives it to its robots, in JSON."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from pydantic import TypeAdapter

from dcem_core.errors import InputError
from dcem_core.scenario.digest import digests
from dcem_core.scenario.loading import dump_scenario, parse_checked
from dcem_core.scenario.schema import Scenario

_SENT = ("deadline_s", "sensors", "collectors", "charging", "radio")
"""Ports, paths, the map and the key stay each computer's own."""


@dataclass(frozen=True)
class Offer:
    revision: int
    digests: dict[str, str]
    keys: dict[str, Any] | None
    """None until the run's first change: a robot with another file is then mistaken, not behind."""
    version: Literal[1] = 1

    @classmethod
    def of(cls, scenario: Scenario, revision: int) -> "Offer":
        keys = dump_scenario(scenario)
        sent = {part: keys[part] for part in _SENT} if revision else None
        return cls(revision, digests(scenario), sent)

    @classmethod
    def from_json(cls, text: str) -> "Offer":
        """Raises `ValueError` if it is malformed, or of a later version."""
        return _OFFER.validate_json(text)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    def laid_over(self, own: Scenario) -> Scenario:
        """Raises `InputError` unless that gives the base station's scenario."""
        if self.keys is None:
            raise InputError("its run has had no change")
        keys = dump_scenario(own)
        keys.update({part: self.keys.get(part) for part in _SENT})
        # Either may name a sensor or a collector that is gone.
        keys["simulation"]["faults"], keys["hardware"] = [], {}
        scenario = replace(parse_checked(keys, own.map), hardware=own.hardware)
        if differing := [p for p, mine in digests(scenario).items() if mine != self.digests.get(p)]:
            raise InputError(f"it is for a field with another {', '.join(differing)}")
        return scenario


_OFFER = TypeAdapter(Offer)
