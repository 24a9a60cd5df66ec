"""A plan that is called feasible keeps every promise, even at the very edge of a limit.

Each seed draws a field and its tours, and then tightens one limit until any tighter would make the
plan infeasible. Driving takes a little longer than the model says, which is what `reserve` is for,
so only a limit that time does not touch is tried with none: the battery of the paper's robot.
"""

import random

import pytest

from dcem_core import Constraint, InputError, evaluate, parse_scenario
from dcem_planner import plan
from rig import Rig

LIMITS = {
    "deadline": (None, "deadline_s", {Constraint.DEADLINE, Constraint.PERIOD}),
    "battery": ("collectors", "battery_j", {Constraint.BATTERY}),
    "storage": ("collectors", "storage_bytes", {Constraint.STORAGE}),
    "buffer": ("sensors", "buffer_bytes", {Constraint.BUFFER}),
    "sensor battery": ("sensors", "battery_j", {Constraint.E_MIN}),
    "first charge": ("sensors", "initial_j", {Constraint.E_MIN}),
}


def draw(chance, limit):
    preset = chance.choice(["paper", "paper", "turtlebot3_burger", "turtlebot4"])
    radius_m = 200 if preset == "paper" else 7
    record_bytes, collectors = chance.choice([16, 64, 1000]), chance.randint(1, 2)
    return {
        "preset": preset,
        "deadline_s": 600,
        "deadline_applies_to": chance.choice(["tour", "packet"]),
        "telemetry": chance.choice(["live", "live", "on_contact"]),
        "sink": {"x": 0, "y": 0},
        "sensors": {
            "random": {
                "count": chance.randint(1, 5),
                "radius_m": radius_m,
                "seed": chance.randrange(10**6),
            },
            "record_bytes": record_bytes,
            "data_rate_bps": 8 * record_bytes / chance.uniform(5, 70),
            "idle_w": chance.choice([0.002, 0.01]),
        },
        "collectors": {
            "count": collectors,
            "use_all": True,
            "turnaround_s": chance.choice([0, 20]),
            "reserve": 0 if (limit, preset) == ("battery", "paper") else 0.15,
        },
        "radio": chance.choice([{}, {"preset": "xbee"}]),
    }


def draw_feasible(chance, limit):
    while not (roomy := plan(parse_scenario(keys := draw(chance, limit)), remedies=False)).feasible:
        pass
    return keys, {tour.collector: tour.stops for tour in roomy.tours}


def at_the_edge(keys, tours, limit):
    """The scenario with the least value of the limit at which `tours` are feasible."""
    section, key, constraints = LIMITS[limit]

    def plan_with(value):
        (keys[section] if section else keys)[key] = value
        try:
            return evaluate(parse_scenario(keys), tours)
        except InputError:
            return None

    low, high = 0.0, {"deadline_s": 600, "initial_j": 20}.get(key, 1e6)
    assert plan_with(high).feasible
    for _ in range(40):
        middle = (low + high) / 2
        tried = plan_with(middle)
        low, high = (low, middle) if tried and tried.feasible else (middle, high)
    beyond = plan_with(low)
    assert beyond is None or constraints & {each.constraint for each in beyond.violations}
    return plan_with(high).scenario


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("limit", LIMITS)
def test_a_plan_at_the_edge_of_a_limit_keeps_every_promise(tmp_path, limit, seed):
    keys, tours = draw_feasible(random.Random(f"{limit} {seed}"), limit)
    summary = Rig(tmp_path, at_the_edge(keys, tours, limit), tours, rounds=4).finish()
    assert (summary["ok"], summary["rounds"]) == (True, 4), (summary["promises"], keys)
