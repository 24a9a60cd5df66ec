"""What a caller can choose, and the checks on it."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from dcem_core.errors import InputError, suggest

PAPER_ALGORITHMS = ("abc-pr+mpd", "abc+mpd", "abc-pr+nna", "abc+nna")
ALGORITHMS = ("auto", *PAPER_ALGORITHMS, "vr", "ga", "ilp")
OBJECTIVES = ("energy", "distance", "time")
MOST_SENSORS_EXACT = 16


@dataclass(frozen=True, kw_only=True)
class PaperOptions:
    """The constants of the paper's heuristics. It gives a value for `steps` alone."""

    alpha_rad: float | None = None
    """The first rotation of a border, below pi / K. By default 0.45 pi / K."""
    beta: float = 0.8
    """What the rotation shrinks by in each iteration."""
    zeta_m: float = 1.0
    """Clustering ends when every tree is this near to the mean length."""
    epsilon_rad: float = 0.01
    """Clustering ends when the rotation is this small."""
    steps: int = 20
    """S: the sensors moved in each round of NNA or MPD."""

    def __post_init__(self) -> None:
        if self.alpha_rad is not None:
            require_positive("alpha_rad", self.alpha_rad, below=math.pi)
        require_positive("beta", self.beta, below=1)
        require_positive("zeta_m", self.zeta_m)
        require_positive("epsilon_rad", self.epsilon_rad)
        require_count("steps", self.steps, least=0)

    def first_rotation_rad(self, collector_count: int) -> float:
        limit_rad = math.pi / collector_count
        if self.alpha_rad is None:
            return 0.45 * limit_rad
        require_positive("alpha_rad", self.alpha_rad, below=limit_rad)
        return self.alpha_rad


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} {value!r} is unknown; {suggest(str(value), choices)}")


def require_positive(name: str, value: object, below: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < below:
        ceiling = f" and below {below:.4g}" if math.isfinite(below) else ""
        raise InputError(f"{name} must be a finite number above 0{ceiling}, not {value!r}")


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}")
