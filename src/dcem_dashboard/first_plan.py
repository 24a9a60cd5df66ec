"""What the report takes from a run's plan.json."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from dcem_core.space.geometry import Point


class Route(NamedTuple):
    collector: str
    """The first to drive it."""
    stops: list[Point]


class FirstPlan(NamedTuple):
    tours: dict[str, list[str]]
    """By collector, its sensors. Empty for a timetable."""
    routes: list[Route]
    """Empty for tours."""
    energy_per_day_j: float | None


def read_first_plan(path: Path) -> FirstPlan:
    routes: dict[int, Route] = {}

    def keep_routes(part: dict[str, Any]) -> Any:
        """A timetable can have 100,000 stops, so its trips are dropped as they are read."""
        if "pull" in part:
            return (part["x"], part["y"])
        if "home_s" in part:
            routes.setdefault(part["route"], Route(part["collector"], part["stops"]))
            return None
        return part

    plan = json.loads(path.read_bytes(), object_hook=keep_routes) if path.exists() else {}
    per_day_j = plan.get("energy_per_day_j")
    if plan.get("planning") == "timetable":
        return FirstPlan({}, list(routes.values()), per_day_j)
    return FirstPlan({t["collector"]: t["stops"] for t in plan.get("tours", ())}, [], per_day_j)
