"""What planning returns. Every figure in it comes from the walk."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from dcem_core.durations import DAY_S
from dcem_core.model.timetable import PlannedRoute, PlannedStop, PlannedTrip, Timetable
from dcem_core.scenario.schema import Scenario
from dcem_core.space.layout import lay_out

PLAN_VERSION = 1


class Constraint(StrEnum):
    DEADLINE = "deadline"
    """Constraint 13, or a record's age under the `packet` deadline."""
    BATTERY = "battery"
    """Constraint 14."""
    E_MIN = "e_min"
    """Constraint 15, and the level itself."""
    BUFFER = "buffer"
    STORAGE = "storage"
    PERIOD = "period"
    """The tour and the turnaround take longer than the period."""
    USE_ALL = "use_all"
    """Constraints 11 and 12."""


@dataclass(frozen=True)
class Violation:
    constraint: Constraint
    subject: str
    """The id of the collector or sensor that breaks it."""
    needed: float
    allowed: float
    message: str


@dataclass(frozen=True)
class Unserved:
    sensor: str
    reason: str


@dataclass(frozen=True)
class Tour:
    collector: str
    stops: tuple[str, ...]
    distance_m: float
    time_s: float
    energy_j: float
    period_s: float
    max_record_age_s: float
    arrivals_s: tuple[float, ...]
    """When each stop begins, counted from leaving the berth."""
    stays_s: tuple[float, ...]
    violations: tuple[Violation, ...]

    @property
    def energy_per_day_j(self) -> float:
        return self.energy_j * DAY_S / self.period_s


@dataclass(frozen=True)
class Plan:
    scenario: Scenario = dataclasses.field(repr=False)
    tours: tuple[Tour, ...]
    """One for each collector that goes out; or for each route of a timetable, its first trip."""
    unserved: tuple[Unserved, ...]
    violations: tuple[Violation, ...]
    algorithm: str = "given"
    objective: str = "energy"
    optimal: bool = False
    notes: tuple[str, ...] = ()
    lower_bound: float | None = None
    """No feasible plan has a lower `objective_value`."""
    proven_impossible: bool = False
    """False for an infeasible plan means only that no feasible one was found."""
    remedies: tuple[str, ...] = ()
    """Changes to the scenario with which a feasible plan was found."""
    scheduled: Timetable | None = dataclasses.field(default=None, repr=False)
    """None for a plan of tours. `timetable` serves for both."""

    @property
    def planning(self) -> str:
        return "tours" if self.scheduled is None else "timetable"

    @functools.cached_property
    def timetable(self) -> Timetable:
        """Tours all start at 0."""
        if self.scheduled is not None:
            return self.scheduled
        sensors = (sensor.id for sensor in self.scenario.sensors)
        spots = dict(zip(sensors, lay_out(self.scenario).stops, strict=True))
        routes = []
        for number, tour in enumerate(self.tours):
            visits = zip(tour.stops, tour.arrivals_s, tour.stays_s, strict=True)
            stops = tuple(
                PlannedStop(*spots[name], at_s, at_s + stay_s, (name,), name)
                for name, at_s, stay_s in visits
            )
            figures = (tour.time_s, tour.distance_m, tour.energy_j)
            trip = PlannedTrip(tour.collector, number, 0.0, *figures, stops)
            routes.append(PlannedRoute((trip,), tour.period_s, tour.max_record_age_s))
        return Timetable(self.scenario.collectors, tuple(routes))

    @property
    def feasible(self) -> bool:
        return not self.unserved and not self.violations

    @property
    def total_energy_j(self) -> float:
        return sum((tour.energy_j for tour in self.tours), 0.0)

    @property
    def energy_per_day_j(self) -> float:
        if self.scheduled is not None:
            return self.scheduled.energy_per_day_j
        return sum((tour.energy_per_day_j for tour in self.tours), 0.0)

    @property
    def max_energy_j(self) -> float:
        return max((tour.energy_j for tour in self.tours), default=0.0)

    @property
    def total_distance_m(self) -> float:
        return sum((tour.distance_m for tour in self.tours), 0.0)

    @property
    def max_tour_time_s(self) -> float:
        return max((tour.time_s for tour in self.tours), default=0.0)

    @property
    def max_record_age_s(self) -> float:
        return max((tour.max_record_age_s for tour in self.tours), default=0.0)

    @property
    def objective_unit(self) -> str:
        """Energy counts by the day where each tour has its own period, else by the round."""
        if self.objective != "energy":
            return "m" if self.objective == "distance" else "s"
        if self.scheduled is not None:
            return "J/day"
        by_packet = self.scenario.deadline_applies_to == "packet"
        return "J/day" if by_packet and math.isfinite(self.scenario.strictest_deadline_s) else "J"

    @property
    def objective_value(self) -> float:
        return {
            "J": self.total_energy_j,
            "J/day": self.energy_per_day_j,
            "m": self.total_distance_m,
            "s": self.max_tour_time_s,
        }[self.objective_unit]

    @property
    def gap(self) -> float | None:
        """The share of `objective_value` that a better plan could save, at most."""
        if self.lower_bound is None:
            return None
        return 1 - self.lower_bound / self.objective_value if self.objective_value else 0.0

    def to_dict(self, horizon_s: float | None = None) -> dict[str, Any]:
        """The object that `dcem plan --json` prints, with the trips before the horizon."""
        trips = [trip.to_dict() for trip in self.timetable.trips(horizon_s)]
        return self.outline() | {"timetable": trips}

    def outline(self) -> dict[str, Any]:
        """All of `to_dict` but the trips, of which there can be millions."""
        berths = lay_out(self.scenario).berths
        return {
            "version": PLAN_VERSION,
            "feasible": self.feasible,
            "planning": self.planning,
            "algorithm": self.algorithm,
            "objective": self.objective,
            "optimal": self.optimal,
            "objective_value": self.objective_value,
            "objective_unit": self.objective_unit,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "total_energy_j": self.total_energy_j,
            "energy_per_day_j": self.energy_per_day_j,
            "max_energy_j": self.max_energy_j,
            "total_distance_m": self.total_distance_m,
            "max_tour_time_s": self.max_tour_time_s,
            "max_record_age_s": self.max_record_age_s,
            "sink": {"x": self.scenario.sink.x, "y": self.scenario.sink.y},
            "berths": [
                {"collector": robot.id, "x": x, "y": y}
                for robot, (x, y) in zip(self.scenario.collectors, berths, strict=True)
            ],
            "sensors": [{"id": s.id, "x": s.x, "y": s.y} for s in self.scenario.sensors],
            "tours": [
                {
                    "collector": tour.collector,
                    "stops": list(tour.stops),
                    "distance_m": tour.distance_m,
                    "time_s": tour.time_s,
                    "energy_j": tour.energy_j,
                    "period_s": tour.period_s,
                    "arrivals_s": list(tour.arrivals_s),
                    "stays_s": list(tour.stays_s),
                }
                for tour in self.tours
            ],
            **self.timetable.outline(),
            "unserved": [dataclasses.asdict(sensor) for sensor in self.unserved],
            "violations": [dataclasses.asdict(violation) for violation in self.violations],
            "proven_impossible": self.proven_impossible,
            "remedies": list(self.remedies),
            "notes": list(self.notes),
        }
