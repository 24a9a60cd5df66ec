"""What the simulator saw, as it leaves it in a run's folder."""

from dataclasses import dataclass, field

TRUTH_VERSION = 1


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
