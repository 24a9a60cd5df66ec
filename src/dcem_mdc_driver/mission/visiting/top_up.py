"""Judges a charge by the levels that the sensor reports: when to ask, and when to stop.

A level is a noisy voltage, and asking a sleeping sensor for it costs charge. So a rise is judged
only over a *trial*: long enough that the model's gain stands clear of both. That is 3 s for a small
supercapacitor, and minutes for a lithium cell. A charge that is over sooner goes by the model.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from dcem_core.model import energy
from dcem_core.model.charging import ChargeRate, clear_change_j, level_noise_j
from dcem_core.scenario.schema import Sensor

_SHORTEST_TRIAL_S = 3.0
_NOISES_IN_A_TRIAL = 8
_POLLS_PAID_BY_A_TRIAL = 3
_POLLS_PER_TOP_UP = 8
_POLL_GAP_S = (1.0, 20.0)
LEAST_SHARE = 0.25
"""Of the modelled rise. Below it, the level counts as not rising."""
_WORTH_SHIFTING_S = 15.0
# Of the battery.
_NEARLY_FULL_SHARE = 0.95
_FULL_SHARE = 0.995
# Topping up may take this many times as long as the model says, and the grace on top.
_PATIENCE = 2.0
_GRACE_S = 8.0


class Verdict(Enum):
    CHARGED = auto()
    NO_GAIN = auto()
    WEAK = auto()
    LONGEST_STAY_OVER = auto()


class Reading(NamedTuple):
    at_s: float
    level_j: float


class TopUp:
    def __init__(self, sensor: Sensor, rate: ChargeRate, weak_share: float = 0.0) -> None:
        """Under `weak_share` of the modelled rise, a long charge is better tried from elsewhere."""
        self.readings: list[Reading] = []
        self.share = math.nan
        """Of the modelled rise, over the last trial."""
        self._full_j = sensor.battery_j
        self._net_w = rate.power_w - energy.sensing_w(sensor)
        self._poll_j = rate.poll_j
        self._weak_share = weak_share
        least_gain_j = max(
            _NOISES_IN_A_TRIAL * level_noise_j(sensor), _POLLS_PAID_BY_A_TRIAL * rate.poll_j
        )
        self._trial_s = max(_SHORTEST_TRIAL_S, self._time_s(least_gain_j))
        self._is_hard_to_see = self._trial_s > _SHORTEST_TRIAL_S
        self._doubt_j = clear_change_j(sensor)
        self._first = 0
        self._from = Reading(-math.inf, 0.0)
        self.revival_s = self._time_s(sensor.e_min_j + least_gain_j) if rate.poll_j else 0.0
        """A flat sensor needs this long under the charger before it can afford to answer."""

    def begin(self) -> None:
        """Its time counts from the latest reading."""
        self._from = self.readings[-1]
        self.forget_the_rise()

    def forget_the_rise(self) -> None:
        """After a pull, which can take minutes of a weak charger's gain."""
        if self._poll_j:
            self._from, self._first = self.readings[-1], len(self.readings) - 1

    def verdict(self, now_s: float, target_j: float) -> Verdict | None:
        """None while it is to go on."""
        latest = self.readings[-1]
        # Sending the records costs energy too, so a nearly full battery may show no rise.
        nearly_full = latest.level_j > _NEARLY_FULL_SHARE * self._full_j
        missing_j = min(target_j, _FULL_SHARE * self._full_j) - latest.level_j
        missing_j -= self._poll_j  # Less than that is not worth asking again for.
        if self._net_w <= 0 or (nearly_full and missing_j <= 0):
            return Verdict.CHARGED

        self.share, is_tried = self._rise()
        if is_tried and self.share < LEAST_SHARE:
            return Verdict.CHARGED if nearly_full else Verdict.NO_GAIN
        is_time_up = latest.at_s >= self._from.at_s + self._to_target_s(self._from, target_j)
        if self._is_hard_to_see and is_time_up and missing_j <= self._doubt_j:
            return Verdict.CHARGED
        if self._is_hard_to_see and not is_tried:
            if missing_j <= 0 or is_time_up:
                return Verdict.CHARGED
        elif missing_j <= 0 and self.share >= LEAST_SHARE:
            return Verdict.CHARGED
        is_long = self._time_s(missing_j) > self._trial_s + _WORTH_SHIFTING_S
        if is_tried and is_long and self.share < self._weak_share:
            return Verdict.WEAK
        return Verdict.LONGEST_STAY_OVER if now_s > self.give_up_s(target_j) else None

    def give_up_s(self, target_j: float) -> float:
        expected_s = self._to_target_s(self._from, target_j)
        return self._from.at_s + _PATIENCE * expected_s + _GRACE_S + self._time_s(4 * self._poll_j)

    def poll_at_s(self, target_j: float) -> float:
        latest = self.readings[-1]
        left_s = self._to_target_s(latest, target_j)
        if self._poll_j:
            share, is_tried = self._rise()
            return latest.at_s + (
                left_s / max(1.0, share) if is_tried else min(left_s, self._trial_s)
            )
        gap_s = self._to_target_s(self._from, target_j) / _POLLS_PER_TOP_UP
        gap_s = min(max(gap_s, _POLL_GAP_S[0]), _POLL_GAP_S[1])
        return latest.at_s + min(gap_s, left_s or gap_s)

    def _rise(self) -> tuple[float, bool]:
        """Its share of the model's, and whether that is over a whole trial."""
        latest, readings = self.readings[-1], self.readings[self._first :]
        old_enough = (r for r in reversed(readings) if latest.at_s - r.at_s >= self._trial_s)
        earlier = next(old_enough, readings[0])
        over_s = latest.at_s - earlier.at_s
        expected_j = min(self._net_w * over_s, self._full_j - earlier.level_j)
        gain_j = latest.level_j - earlier.level_j + self._poll_j
        share = gain_j / expected_j if expected_j > 0 else float(gain_j >= 0)
        return share, over_s >= self._trial_s

    def _to_target_s(self, reading: Reading, target_j: float) -> float:
        missing_j = min(target_j, self._full_j) - reading.level_j
        return self._time_s(missing_j + self._poll_j) if missing_j > 0 else 0.0

    def _time_s(self, gain_j: float) -> float:
        return gain_j / self._net_w if self._net_w > 0 else 0.0
