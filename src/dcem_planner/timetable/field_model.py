"""A scenario as the timetable planner sees it: needs, terrain, and what a visit asks of a robot."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from dcem_core import Scenario
from dcem_core.durations import DAY_S
from dcem_core.model import energy
from dcem_core.model.charging import charge_rates
from dcem_core.model.walk import Walker, usable_j
from dcem_core.space.dead_ends import DeadEnds
from dcem_core.space.geometry import Point
from dcem_core.space.layout import lay_out
from dcem_planner.routing.close_enough.open_terrain import OpenTerrain
from dcem_planner.routing.close_enough.sketch import Call, Errand, Vehicle
from dcem_planner.routing.close_enough.terrain import Terrain
from dcem_planner.routing.distances import Floats, Indices
from dcem_planner.timetable.needs import Needs

LONGEST_PERIOD_S = 365 * DAY_S
_LEAST_J_PER_M = 1e-9
"""Even where driving is free, short routes are the ones that keep the limits."""
_LONE_TRIP_SHARE = 0.98


class FieldModel:
    def __init__(self, scenario: Scenario, fleet: Sequence[int] | None = None) -> None:
        """Only the collectors of `fleet` go out. Each keeps its largest reserve and margin."""
        self.scenario = scenario
        self.robots = robots = scenario.collectors
        self.layout = layout = lay_out(scenario)
        self.fleet = fleet = fleet or range(len(robots))
        self.rates = charge_rates(scenario, layout)
        self.needs = Needs(scenario, self.rates, max(robots[c].reserve for c in fleet))
        self.berths = [complex(*berth) for berth in layout.berths]
        self.dead_ends = DeadEnds(layout)
        self.margin_m = margin_m = max(robots[c].position_error_m for c in fleet)
        self.terrain: Terrain
        if layout.roadmap:
            from dcem_planner.routing.close_enough.map_terrain import MapTerrain  # It loads SciPy.

            self.terrain = MapTerrain(scenario, layout, layout.roadmap, margin_m)
        elif layout.fence:
            from dcem_planner.routing.close_enough.fenced_terrain import FencedTerrain  # Likewise.

            self.terrain = FencedTerrain(scenario, layout, layout.fence, margin_m)
        else:
            self.terrain = OpenTerrain(scenario, layout, self.needs.range_m - margin_m)
        self.walkers = [Walker(scenario, layout, c, self._way_m) for c in range(len(robots))]
        first_alike: dict[object, int] = {}
        self.kinds = [
            first_alike.setdefault(dataclasses.replace(robot, id="any", berth=None), collector)
            for collector, robot in enumerate(robots)
        ]
        """For each collector, the first with the same values."""
        self.vehicles = [self._vehicle(collector) for collector in range(len(robots))]
        self.best_kinds = sorted(
            {self.kinds[collector] for collector in fleet},
            key=lambda c: (
                energy.parked_w(robots[c]),
                self.vehicles[c].j_per_m,
                -usable_j(robots[c]),
            ),
        )
        """The cheapest to keep and to drive first."""
        ranges_m = map(scenario.radio_range_of, scenario.sensors)
        self.earshot_m = max(scenario.radio.range_m, max(ranges_m, default=0))

    def setting_out_s(self, collector: int) -> float:
        """What a trip takes besides its driving and its calls."""
        robot = self.robots[collector]
        return energy.docking_s(robot) + energy.leg_overhead_s(robot)

    def for_any_berth(self, collector: int, longest_s: float = math.inf) -> Vehicle:
        """Its vehicle, less what the way from another collector's berth could add."""
        vehicle = self.vehicles[collector]
        aside_m = 2 * max(abs(berth - vehicle.start) for berth in self.berths)
        return vehicle._replace(
            time_s=min(vehicle.time_s, longest_s) - aside_m * vehicle.s_per_m,
            energy_j=vehicle.energy_j - aside_m * vehicle.j_per_m,
        )

    def nearest_first(self, needs: Indices, kind: int) -> list[int]:
        """The collectors of that kind, by how near they park to the farthest of `needs`."""
        outward_m, fleet = self.terrain.outward_m, self._of_kind(kind)
        return sorted(fleet, key=lambda collector: outward_m(needs, self.berths[collector]).max())

    def farthest(self, kind: int, ends: tuple[complex, complex]) -> tuple[int, ...]:
        """Of that kind, those with the longest drive to a route and back, and the longest back."""
        fleet = self._of_kind(kind)
        ways_m = {c: [abs(end - self.berths[c]) for end in ends] for c in fleet}
        return tuple({max(fleet, key=lambda c: sum(ways_m[c][leg:])): None for leg in (0, 1)})

    def _vehicle(self, collector: int) -> Vehicle:
        robot, berth = self.robots[collector], self.berths[collector]
        setting_out_s = self.setting_out_s(collector)
        j_per_m = max(energy.driving_w(robot) / robot.speed_mps, _LEAST_J_PER_M)
        return Vehicle(
            berth,
            berth,
            s_per_m=1 / robot.speed_mps,
            j_per_m=j_per_m,
            trip_m=setting_out_s * robot.idle_w / j_per_m,
            time_s=self.needs.trip_s - setting_out_s,
            energy_j=usable_j(robot) - setting_out_s * robot.idle_w,
            load_bytes=robot.storage_bytes,
        )

    def errand(self, needs: Indices, period_s: float, collector: int, vehicle: Vehicle) -> Errand:
        """A sensor that has both needs here has one call, to charge it, with its pull included."""
        table, robot = self.needs, self.robots[collector]
        # A call is at least this far into its trip, and this far from the end.
        away_s = self.terrain.outward_m(needs, vehicle.start) * vehicle.s_per_m
        longest_s = np.minimum(
            table.age_s[needs] - np.maximum(period_s - away_s, 0),
            table.first_wait_s[needs] + away_s,
        )
        overhead_s = energy.leg_overhead_s(robot)
        longest_s -= overhead_s + energy.docking_s(robot) / 2
        stays_s = table.stays_s(needs, period_s)
        bits = table.bits_per_s[needs] * period_s + table.rounding_bits[needs]
        visits = zip(stays_s.tolist(), bits.tolist(), longest_s.tolist(), strict=True)
        by_need = dict(zip(needs.tolist(), visits, strict=True))

        calls, included = {}, {}
        for need, (stay_s, load_bits, limit_s) in by_need.items():
            charges = need >= table.sensor_count
            if need + table.sensor_count in by_need:
                continue
            if charges and (pull := by_need.get(need - table.sensor_count)):
                stay_s, load_bits, limit_s = max(stay_s, pull[0]), pull[1], min(limit_s, pull[2])
                included[need] = need - table.sensor_count
            energy_j = energy.collector_energy_j(
                self.scenario,
                robot,
                time_s=stay_s + overhead_s,
                charging_s=stay_s * charges,
                received_bits=load_bits,
            )
            calls[need] = Call(stay_s + overhead_s, energy_j, load_bits / 8, limit_s)
        return Errand(self.terrain, vehicle, calls, included)

    def longest_periods_s(self, needs: Indices, collector: int) -> Floats:
        """What each need would allow on a trip of its own; not above 0 if it could not be made."""
        table, robot, vehicle = self.needs, self.robots[collector], self.vehicles[collector]
        away_m = self.terrain.outward_m(needs, vehicle.start)
        overhead_s, s_per_s = energy.leg_overhead_s(robot), table.s_per_s[needs]
        way_s = away_m * vehicle.s_per_m + overhead_s + energy.docking_s(robot) / 2
        stay_w = robot.idle_w + self.scenario.charging.power_w * table.is_charge[needs]
        # Each of these is 0 or infinite in some scenario, where it must set no limit.
        with np.errstate(divide="ignore", invalid="ignore"):
            spare_j = vehicle.energy_j - 2 * away_m * vehicle.j_per_m - overhead_s * robot.idle_w
            stay_s = np.fmin(spare_j / stay_w, table.trip_s - 2 * way_s)
            room_bits = 8 * robot.storage_bytes - table.rounding_bits[needs]
            spare_s = table.age_s[needs] - way_s
            limits_s = [
                table.wait_s[needs],
                spare_s - table.dwell_s[needs],
                (spare_s - table.busy_s(needs, 0)) / (1 + s_per_s),
                _LONE_TRIP_SHARE * (stay_s - table.busy_s(needs, 0)) / s_per_s,
                _LONE_TRIP_SHARE * room_bits / table.bits_per_s[needs],
            ]
        periods_s = np.fmin(np.fmin.reduce(limits_s), LONGEST_PERIOD_S)
        return np.where(np.isfinite(away_m) & (spare_j >= 0), periods_s, -math.inf)

    def _of_kind(self, kind: int) -> list[int]:
        return [collector for collector, each in enumerate(self.kinds) if each == kind]

    def _way_m(self, start: Point, end: Point) -> float:
        return self.terrain.way_m(complex(*start), complex(*end))
