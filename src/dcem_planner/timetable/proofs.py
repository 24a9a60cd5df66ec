"""What no timetable could do, even with no reserve and no margin for position error."""

import math

import numpy as np

from dcem_core.durations import duration_text
from dcem_core.model import energy
from dcem_core.model.charging import why_it_starves
from dcem_planner.timetable.field_model import FieldModel
from dcem_planner.timetable.least_work import Reach, least_work
from dcem_planner.timetable.needs import Needs


class Proofs:
    def __init__(self, field: FieldModel) -> None:
        self._field = field
        self._needs = needs = Needs(field.scenario, field.rates, reserve=0)
        self._reach = reach = Reach(field, needs, margin_m=0)
        self._range_m = max(
            energy.lasts_s(robot.battery_j, energy.driving_w(robot)) * robot.speed_mps
            for robot in field.robots
        )
        self.hopeless = {n: why for n in needs.all.tolist() if (why := self._why_hopeless(n))}
        """Needs that can never be kept up with."""
        late = np.flatnonzero(needs.is_charge & (needs.first_wait_s < reach.away_s)).tolist()
        sensors = field.scenario.sensors
        late += [
            len(sensors) + s for s, each in enumerate(sensors) if each.initial_j < each.e_min_j
        ]
        self.late = sorted(set(late) - set(self.hopeless))
        """Charges that can be kept up with, but not begun before the sensor is below `e_min`."""
        self.overload = "" if self.hopeless else self._overload()
        """Why the fleet as a whole is too small, if it is."""

    def __bool__(self) -> bool:
        return bool(self.hopeless or self.late or self.overload)

    def _why_hopeless(self, need: int) -> str:
        needs, scenario = self._needs, self._field.scenario
        away_m, away_s = float(self._reach.away_m[need]), float(self._reach.away_s[need])
        task = "charge" if needs.is_charge[need] else "pull"
        sensor, rate = scenario.sensors[needs.sensor(need)], self._field.rates[needs.sensor(need)]
        # The ways are those of the widest robot, so they prove nothing of a narrower one.
        is_walled_off = needs.sensor(need) in self._field.layout.unreachable
        are_alike = len({robot.radius_m for robot in scenario.collectors}) == 1
        if task == "charge" and is_walled_off and are_alike:
            ground = "map" if scenario.map else "field"
            return f"the {ground} has no spot near enough to charge it that a robot can get to"
        if task == "charge" and (starves := why_it_starves(scenario, sensor, rate)):
            return starves
        if needs.s_per_s[need] > 1:
            return "it makes records faster than the radio carries them"
        if 2 * away_m > self._range_m:
            return (
                f"to {task} it is a drive of {2 * away_m:,.1f} m, and no battery lasts more than "
                f"{self._range_m:,.1f} m"
            )
        if away_s >= needs.age_s[need] or 2 * away_s > needs.trip_s:
            deadline_s = min(needs.age_s[need], needs.trip_s)
            return (
                f"it is {duration_text(away_s)} away, too far for its deadline of "
                f"{duration_text(deadline_s)}"
            )
        return ""

    def _overload(self) -> str:
        robots = self._field.robots
        power_w, busy = least_work(self._field, reserve=0, margin_m=0)
        recharging = min(
            power_w / robot.dock_w if robot.recharge == "dock" and robot.battery_j < math.inf else 0
            for robot in robots
        )
        if busy + recharging <= len(robots):
            return ""
        on_docks = f", and {recharging:.2f} more on their docks" if recharging else ""
        return f"the work keeps at least {busy:.2f} collectors on trips at all times{on_docks}"
