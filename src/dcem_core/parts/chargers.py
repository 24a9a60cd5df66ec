"""A collector's wireless charger: what it draws, and what of that reaches a sensor.

With an `efficiency`, as in the paper, the power is the same anywhere within range. With a `table`
it falls with the gap between the robot's front and the sensor, and as the robot turns away.
"""

import functools
import itertools
import math
from typing import Annotated, Any

from pydantic import Field
from pydantic.dataclasses import dataclass

from dcem_core.quantities import STRICT, Amount, Efficiency, Positive

SAFE_GAP_M = 0.15
"""The nearest that a robot is sent to a sensor."""

_STOPS_WITHIN_M = 0.01
_FACES_WITHIN_RAD = 0.05


@dataclass(frozen=True, kw_only=True, config=STRICT)
class PowerAtGap:
    gap_m: Amount
    received_w: Amount
    """Into the sensor's battery, with the robot facing it."""


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Charging:
    power_w: Amount
    """Drawn from the collector while it charges."""
    efficiency: Efficiency | None = None
    """In place of a table: the share that arrives, anywhere in range."""
    range_m: Positive
    """From the robot's centre."""
    table: tuple[PowerAtGap, ...] = ()
    """`[{gap_m, received_w}]`"""
    half_power_rad: Annotated[float, Field(ge=0.05, le=100)] = math.pi / 4
    """How far the robot can turn away before half of the table's power is lost."""

    def __post_init__(self) -> None:
        if (self.efficiency is None) == (not self.table):
            raise ValueError("give either an efficiency or a table")
        if any(near.gap_m >= far.gap_m for near, far in itertools.pairwise(self.table)):
            raise ValueError("list the table's rows by rising gap_m, each gap once")
        most_w = max((row.received_w for row in self.table), default=0.0)
        if most_w > self.power_w:
            raise ValueError(
                f"the table gives a sensor {most_w:g} W, which is more than the charger draws "
                f"(power_w: {self.power_w:g}); correct that, or give an efficiency"
            )

    def received_w(self, gap_m: float, off_axis_rad: float = 0.0) -> float:
        """Within `range_m`. Nearer than the table begins it is no more, and beyond it nothing."""
        if self.efficiency is not None:
            return self.power_w * self.efficiency
        share = math.pow(0.5, (off_axis_rad / self.half_power_rad) ** 2)
        if gap_m <= self.table[0].gap_m:
            return share * self.table[0].received_w
        for near, far in itertools.pairwise(self.table):
            if gap_m <= far.gap_m:
                along = (gap_m - near.gap_m) / (far.gap_m - near.gap_m)
                return share * (near.received_w + along * (far.received_w - near.received_w))
        return 0.0

    def dependable_w(self, gap_m: float) -> float:
        """What a robot that is sent to that gap gives, though it stops and faces a little off."""
        gaps_m = (gap_m - _STOPS_WITHIN_M, gap_m, gap_m + _STOPS_WITHIN_M)
        return min(self.received_w(each_m, _FACES_WITHIN_RAD) for each_m in gaps_m)

    @functools.cached_property
    def best_gap_m(self) -> float:
        """Nearest is not always best: coils that are tuned for a gap lose power inside it."""
        gaps_m = (max(row.gap_m, SAFE_GAP_M) for row in self.table)
        return max([SAFE_GAP_M, *gaps_m], key=self.dependable_w)


def _table(received_w: dict[float, float]) -> list[dict[str, float]]:
    return [{"gap_m": gap_m, "received_w": power_w} for gap_m, power_w in received_w.items()]


# rf: Friis's equation for 3 W EIRP, a 6 dBi receiver and a rectifier that passes 53%, with He et
# al.'s (2013) offset. coil: two loops of radius 0.13 m, through 5.5 W at 35% over 0.2 m (Griffin
# and Detweiler, 2012) and 4.2 W at 0.15 m of position error (Mittleider et al., 2014).
CHARGERS: dict[str, dict[str, Any]] = {
    "rf": {
        "power_w": 5,
        "half_power_rad": 0.52,
        "table": _table(
            {
                gap_m: round(0.0043 / (gap_m + 0.2316) ** 2, 5)
                for gap_m in (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.5, 2)
            }
        ),
    },
    "coil": {
        "power_w": 15.7,
        "table": _table(
            {0.1: 7.4, 0.15: 6.6, 0.2: 5.5, 0.25: 4.2, 0.3: 2.8, 0.4: 1.1, 0.5: 0.38, 0.8: 0.03}
        ),
    },
}
