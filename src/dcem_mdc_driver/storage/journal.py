"""What a collector needs to go on with its trip after a kill."""

import contextlib
import json
import sqlite3
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import ConfigDict, Field, TypeAdapter

from dcem_core.run.messages import StopReport, TripOrder
from dcem_mdc_driver.storage.cargo import Cargo


@dataclass
class Journal:
    __pydantic_config__ = ConfigDict(ser_json_inf_nan="constants")

    order: TripOrder = field(default_factory=lambda: TripOrder(id=0))
    home_by_s: float | None = None
    reports: list[StopReport] = field(default_factory=list)
    reaches_m: dict[str, float] = field(default_factory=dict)
    """For each sensor that it had to go closer to on this order, from how far it answered."""
    finished: bool = True
    waiting: bool = False
    """It has not yet left its berth on this order."""
    cancelled: bool = False
    emergency_stop: bool = False
    pace: float = 1.0
    pace_evidence_s: float = 0.0
    consumption_ratio: Annotated[float, Field(alias="thirst")] = 1.0
    consumption_evidence_s: float = 0.0
    battery_j: float | None = None
    """None once it is home, where the battery is swapped or recharged."""
    dock_w: float | None = None
    swaps: int = 0
    saved_s: float = 0.0
    """On the fleet's clock."""
    saved_again_within_s: float = 5.0
    """So it may have driven for that long since."""
    clock_error_s: float = 0.0
    """How far this computer's date is ahead of the fleet's, for a restart out of contact."""

    @staticmethod
    def load(cargo: Cargo) -> "Journal":
        saved = cargo.read_journal()
        if not saved:
            return Journal()
        keys = json.loads(saved)
        keys["order"].setdefault("visits", keys["order"].get("stops"))  # Their earlier name.
        return _JSON.validate_python(keys)

    def save(self, cargo: Cargo) -> None:
        # A full disk must not keep the robot from getting home. At worst a stop is repeated.
        with contextlib.suppress(sqlite3.OperationalError):
            cargo.write_journal(_JSON.dump_json(self, by_alias=True))


_JSON = TypeAdapter(Journal)
