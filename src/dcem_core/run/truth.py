"""What the simulator saw, as it leaves it in a run's folder."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import TypeAdapter

from dcem_core.errors import InputError
from dcem_core.model import energy
from dcem_core.scenario.schema import Sensor

TRUTH_VERSION = 1

Span = tuple[float, float]


@dataclass
class DrivenTrip:
    """From leaving the berth to standing on it again."""

    collector: str
    began_s: float
    time_s: float = 0.0
    distance_m: float = 0.0
    energy_j: float = 0.0
    home: bool = False


@dataclass
class Truth:
    """What happened, for the audit."""

    version: int = TRUTH_VERSION
    duration_s: float = 0.0
    spent_j: float = 0.0
    collisions: int = 0
    stranded: list[str] = field(default_factory=list)
    """Collectors whose battery ran flat away from the berth."""
    destroyed: list[str] = field(default_factory=list)
    breaches: list[tuple[str, float]] = field(default_factory=list)
    """Each sensor that went below `e_min`, and when."""
    trips: list[DrivenTrip] = field(default_factory=list)
    used: dict[str, dict[str, float]] = field(default_factory=dict)
    """By collector, the amounts that `energy.collector_energy_j` takes."""
    lowest_j: dict[str, float] = field(default_factory=dict)
    """By sensor."""
    faults: list[tuple[float, str, str]] = field(default_factory=list)
    """When each was played, its kind and its target."""
    awake_s: dict[str, list[Span]] = field(default_factory=dict)
    """By sensor, its `Ledger`."""
    least_separation_m: float | None = None
    """Between two collectors' centres. None for one collector, or for point robots."""
    longest_charge_s: float = 0.0
    """That any charger stayed on."""
    swaps: int | None = None
    """Batteries that a person put in. None from a release that swapped after every trip."""
    rescues: list[tuple[str, float]] = field(default_factory=list)
    """Each collector that could not go on without a person, and since when."""
    rates_bps: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    """For the `Ledger` of each sensor whose data rate was changed."""


@dataclass(frozen=True)
class Ledger:
    """When a sensor was awake. It makes records at a steady rate then, so this dates each one."""

    sensor: Sensor
    awake_s: list[Span]
    rates_bps: list[tuple[float, float]] = field(default_factory=list)
    """Each data rate that it has had, after the time that it began. None: the sensor's."""

    def note_awake(self, from_s: float, until_s: float) -> None:
        if self.awake_s and self.awake_s[-1][1] == from_s:
            from_s, _ = self.awake_s.pop()
        self.awake_s.append((from_s, until_s))

    def sensed_bits(self, by_s: float = math.inf) -> float:
        if self.rates_bps:
            return sum(
                bps * max(0.0, min(end_s, by_s) - at_s) for at_s, end_s, bps in self._spans()
            )
        awake_s = sum(max(0.0, min(until_s, by_s) - from_s) for from_s, until_s in self.awake_s)
        return awake_s * self.sensor.data_rate_bps

    def count(self, by_s: float = math.inf) -> int:
        return int(self.sensed_bits(by_s) // energy.record_bits(self.sensor))

    def made_s(self, seq: int) -> float | None:
        """None if that record was never made."""
        needed_bits: float = (seq + 1) * energy.record_bits(self.sensor)
        for from_s, until_s, rate_bps in self._spans():
            if rate_bps and needed_bits / rate_bps <= until_s - from_s + 1e-9:
                return from_s + needed_bits / rate_bps
            needed_bits -= rate_bps * (until_s - from_s)
        return None

    def _spans(self) -> Iterator[tuple[float, float, float]]:
        """Each time that it was awake at one rate, and that rate."""
        rates = [*(self.rates_bps or [(0.0, self.sensor.data_rate_bps)]), (math.inf, 0.0)]
        for (began_s, rate_bps), (ended_s, _) in itertools.pairwise(rates):
            for from_s, until_s in self.awake_s:
                if from_s < ended_s and until_s > began_s:
                    yield max(from_s, began_s), min(until_s, ended_s), rate_bps


def read_truth(path: Path) -> Truth | None:
    """None for a run with no simulator, or one that has not ended."""
    if not path.exists():
        return None
    truth = TypeAdapter(Truth).validate_json(path.read_bytes())
    if truth.version > TRUTH_VERSION:
        raise InputError(f"{path}: this dcem reads version {TRUTH_VERSION}, not {truth.version}")
    return truth
