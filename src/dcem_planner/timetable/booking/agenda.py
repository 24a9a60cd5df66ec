"""The trips that one collector repeats, and whether it has the time and the battery for more."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dcem_core import Collector
from dcem_core.model import energy
from dcem_core.model.battery import shortfalls_j
from dcem_core.model.walk import usable_j
from dcem_planner.routing.distances import Floats
from dcem_planner.timetable.booking.clashes import Barred, Spans

_MOST_TRIPS_IN_CYCLE = 50_000


class Turn(NamedTuple):
    """A trip that repeats."""

    leave_s: float
    home_s: float
    energy_j: float
    multiple: int

    def delayed(self, delay_s: float) -> "Turn":
        return self._replace(leave_s=self.leave_s + delay_s, home_s=self.home_s + delay_s)


class _Profile(NamedTuple):
    """With an entry for each trip of three cycles. The middle cycle is as any later one."""

    leaves_s: Floats
    homes_s: Floats
    used_j: Floats
    """How far from full it leaves the battery."""
    wanted_j: Floats
    """What it and those after it call for."""


class Agenda:
    """Adding a turn gives a new agenda. Every pause leaves time for a swap, needed or not."""

    def __init__(self, robot: Collector, base_s: float, turns: tuple[Turn, ...] = ()) -> None:
        self.robot, self.turns = robot, turns
        self._base_s = base_s
        self._docks = robot.recharge == "dock" and math.isfinite(robot.battery_j)
        self.pause_s = energy.pause_s(robot)
        self.spare_share = 1 - sum(map(self.share, turns))
        """Of its time, what it spends neither on trips nor on making up for them."""
        self.longest_gap_s = functools.cache(self._longest_gap_s)

    def with_turn(self, turn: Turn) -> "Agenda":
        return Agenda(self.robot, self._base_s, (*self.turns, turn))

    def recharge_s(self, energy_j: float) -> float:
        return energy_j / self.robot.dock_w if self._docks else 0.0

    def share(self, turn: Turn) -> float:
        busy_s = turn.home_s - turn.leave_s + self.pause_s + self.recharge_s(turn.energy_j)
        return busy_s / (turn.multiple * self._base_s)

    def clashes(self, turn: Turn) -> Spans:
        """The delays at which `turn` would run into another."""
        return self._spans([turn]).clashing(self._spans(self.turns))

    def room_s(self, multiple: int) -> float:
        """About the longest trip that it could add with that period."""
        recharging = self.recharge_s(energy.driving_w(self.robot))
        by_battery_s = self.spare_share * multiple * self._base_s / (1 + recharging)
        return min(self.longest_gap_s(multiple), by_battery_s)

    def could_power(self, turn: Turn, delays_s: Floats) -> np.ndarray:
        """For each delay, whether its battery would allow `turn` once."""
        if not (self._docks and self.turns):
            return np.ones(len(delays_s), dtype=bool)
        leaves_s, homes_s, used_j, wanted_j = self._profile
        leave_s = (turn.leave_s + delays_s) % self._cycle_s + self._cycle_s
        home_s, before = leave_s + turn.home_s - turn.leave_s, leaves_s.searchsorted(leave_s) - 1
        dock_w = self.robot.dock_w
        short_j = np.maximum(0, used_j[before] - dock_w * (leave_s - homes_s[before]))
        owed_j = np.maximum(0, wanted_j[before + 1] - dock_w * (leaves_s[before + 1] - home_s))
        return np.asarray(short_j + turn.energy_j + owed_j <= usable_j(self.robot))

    @property
    def is_sustainable(self) -> bool:
        """Whether it can keep to these turns for ever."""
        if sum(self.cycle // turn.multiple for turn in self.turns) > _MOST_TRIPS_IN_CYCLE:
            return False
        if self.spare_share < 0:
            return False
        return not self._docks or self._profile.used_j.max() <= usable_j(self.robot)

    @property
    def cycle(self) -> int:
        return math.lcm(*(turn.multiple for turn in self.turns))

    @property
    def _cycle_s(self) -> float:
        return self.cycle * self._base_s

    @functools.cached_property
    def _profile(self) -> _Profile:
        figures = []
        for leave_s, home_s, energy_j, multiple in self.turns:
            period_s = multiple * self._base_s
            leaves_s = leave_s % period_s + period_s * np.arange(3 * self.cycle // multiple)
            figures.append(
                [leaves_s, leaves_s + home_s - leave_s, np.full_like(leaves_s, energy_j)]
            )
        table = np.concatenate(figures, axis=1)
        leaves_s, homes_s, energies_j = table[:, table[0].argsort()]
        gains_j = self.robot.dock_w * (leaves_s[1:] - homes_s[:-1])
        used_j = shortfalls_j(np.r_[0, energies_j[:-1] - gains_j]) + energies_j
        wanted_j = shortfalls_j(np.r_[energies_j[1:] - gains_j, 0][::-1])[::-1] + energies_j
        return _Profile(leaves_s, homes_s, used_j, wanted_j)

    def _longest_gap_s(self, multiple: int) -> float:
        if not self.turns:
            return math.inf
        barred = Barred(self.clashes(Turn(0, 0, 0, multiple)), self._base_s)
        period_s = self._base_s * math.gcd(multiple, self.cycle)
        befores_s, afters_s = barred.edges_s(period_s)
        starts_s, ends_s = barred.next_free_s(afters_s, period_s), np.sort(befores_s)
        return float((ends_s[ends_s.searchsorted(starts_s)] - starts_s).max(initial=0))

    def _spans(self, turns: tuple[Turn, ...] | list[Turn]) -> Spans:
        leaves_s, homes_s, _, multiples = np.array(turns).reshape(-1, 4).T
        return Spans(leaves_s, homes_s + self.pause_s, multiples.astype(np.intp))
