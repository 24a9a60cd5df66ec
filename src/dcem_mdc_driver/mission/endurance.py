"""What a collector knows of its battery, and what it has learnt of its own driving."""

import math

from dcem_core.model import energy
from dcem_core.model.walk import Start
from dcem_core.scenario.schema import Collector, Scenario
from dcem_core.space.geometry import Point

# Both in seconds of driving at full speed.
_LEARN_OVER_S = 20.0
_REMEMBER_S = 900.0

_PLAUSIBLE = (0.5, 4.0)
_LARGEST_FIX_M = 1.0
"""A larger jump in the pose is no progress, and would swamp all that has been learnt."""
_SWAP_SHARE = 0.05
"""A rise of more than this share of the battery is a swap or a recharge, and not noise."""
_GAUGE_STEPS_TO_LEARN_FROM = 4
_GAUGE_LOST_AFTER_S = 60.0
_FRESH_WITHIN_S = 25.0


class Ratio:
    """Measured over modelled. A first guess fades as measurements come in, and so do old ones."""

    def __init__(self, value: float = 1.0, evidence_s: float = 0.0) -> None:
        self.value = self._guess = value
        self.evidence_s = evidence_s
        """The modelled driving that it rests on."""
        self._measured_s = value * evidence_s

    def add(self, measured_s: float, modelled_s: float) -> None:
        kept = math.exp(-abs(modelled_s) / _REMEMBER_S)
        self._measured_s = kept * self._measured_s + measured_s
        self.evidence_s = kept * self.evidence_s + modelled_s
        guessed_s = max(0.0, _LEARN_OVER_S - self.evidence_s)
        ratio = (self._measured_s + guessed_s * self._guess) / (self.evidence_s + guessed_s)
        self.value = min(max(ratio, _PLAUSIBLE[0]), _PLAUSIBLE[1])


class Endurance:
    def __init__(self, scenario: Scenario, robot: Collector, pace: Ratio, consumption: Ratio):
        self.swaps = 0
        self.pace = pace
        self.consumption = consumption
        self.battery_j = robot.battery_j
        """The last reading, less what the model says has been used since."""
        self._scenario = scenario
        self._robot = robot
        self._reading_j: float | None = None
        # Since that reading.
        self._modelled_j = self._driven_m = self._unread_s = 0.0
        self._only_drove = True
        # Over earlier stretches of driving, until they add up to enough to learn from.
        self._sample_used_j = self._sample_modelled_j = 0.0

    @property
    def is_measured(self) -> bool:
        """Whether `battery_j` rests on a recent reading."""
        return self._reading_j is not None and self._unread_s <= _GAUGE_LOST_AFTER_S

    @property
    def just_read_j(self) -> float | None:
        """The level, if a reading is recent enough to show what a dock has added."""
        is_fresh = self._reading_j is not None and self._unread_s <= _FRESH_WITHIN_S
        return self.battery_j if is_fresh else None

    def start(self, here: Point, now_s: float) -> Start:
        return Start(here, now_s, self.battery_j, self.pace.value, self.consumption.value)

    def measure_battery(self, level_j: float, resolution_j: float = 0.0) -> None:
        """Learns only between two readings with nothing but driving between them.

        A standing robot may be on a dock, and a battery's voltage recovers when its load goes.
        """
        if not math.isfinite(level_j):
            return
        if self._reading_j is not None and self._only_drove and self._driven_m:
            self._learn_consumption(self._reading_j - level_j, resolution_j)
        if self._reading_j is not None and self._robot.recharge == "swap":
            self.swaps += level_j - self._reading_j > _SWAP_SHARE * self._robot.battery_j
        self._reading_j, self._only_drove = level_j, True
        self._modelled_j = self._driven_m = self._unread_s = 0.0
        self.battery_j = min(level_j, self._robot.battery_j)

    def spend(self, distance_m: float, time_s: float, *, driving: bool, charging: bool) -> None:
        modelled_j = energy.collector_energy_j(
            self._scenario,
            self._robot,
            distance_m=distance_m,
            time_s=time_s,
            charging_s=time_s if charging else 0.0,
        )
        self._modelled_j += modelled_j
        self._driven_m += distance_m
        self._unread_s += time_s
        self._only_drove &= driving
        self.battery_j -= modelled_j * self.consumption.value

    def rest(self, time_s: float) -> None:
        """At the berth, where only a reading can say what has become of the level."""
        self._unread_s += time_s
        self._only_drove = False

    def allow_for_absence(self, away_s: float, driving_s: float) -> None:
        """Takes off the most that the robot can have used while its driver was not running."""
        if self._reading_j is None:
            self.spend(driving_s * self._robot.speed_mps, away_s, driving=False, charging=False)
            self.battery_j = max(0.0, self.battery_j)

    def swap_battery(self) -> None:
        """Stands in for a reading on a robot that gives none, or has stopped giving any."""
        if not self.is_measured:
            self.battery_j, self._only_drove = self._robot.battery_j, False

    def measure_driving(self, time_s: float, gained_m: float, *, legs_ended: int) -> None:
        if abs(gained_m) <= self._robot.speed_mps * time_s / _PLAUSIBLE[0] + _LARGEST_FIX_M:
            self.pace.add(time_s, energy.travel_time_s(self._robot, gained_m, legs_ended))

    def _learn_consumption(self, used_j: float, resolution_j: float) -> None:
        driving_w = energy.driving_w(self._robot)
        if not driving_w or used_j < -_SWAP_SHARE * self._robot.battery_j:
            return
        self._sample_used_j += used_j
        self._sample_modelled_j += self._modelled_j
        sample_j = (self._sample_used_j, self._sample_modelled_j)
        if max(sample_j) > _GAUGE_STEPS_TO_LEARN_FROM * resolution_j:
            self.consumption.add(sample_j[0] / driving_w, sample_j[1] / driving_w)
            self._sample_used_j = self._sample_modelled_j = 0.0
