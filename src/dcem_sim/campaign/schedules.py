"""Seeded random fields with seeded random faults, for the campaign."""

import math
import random
from typing import Any

from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import FaultKind

PERIODS = 4
"""A run lasts this many deadlines; faults begin within the first three."""

_SUBTLE = (
    FaultKind.SENSOR_WORN,
    FaultKind.HELD_ON_DOCK,
    FaultKind.ORDERS_LOST,
    FaultKind.GAUGE_DEAD,
)
"""A part that goes on answering as if all were well. Half of the schedules get one on top."""
_OF_SEASONS = (
    FaultKind.SENSOR_MUFFLED,
    FaultKind.DOCK_DEAD,
    FaultKind.DOCK_MISSES,
    FaultKind.POWER_CUT,
)
_OUTAGES = [kind for kind in FaultKind if kind not in (*_SUBTLE, *_OF_SEASONS)]
_LASTS_FOR_GOOD = 0.1
_OUTAGE_S = (120, 12 * 3600)


def random_schedule(seed: int) -> dict[str, Any]:
    """A scenario's keys. Batteries and buffers are small enough for a missed visit to matter."""
    chance = random.Random(seed)
    scenario = _paper_field(chance) if chance.random() < 0.5 else _turtlebot_field(chance)
    on_contact = chance.random() < 0.2
    # Without telemetry nobody can know of a new drain before the next visit, so none is drawn.
    kinds = [kind for kind in _OUTAGES if not (on_contact and kind is FaultKind.SENSOR_DRAIN)]
    scenario["telemetry"] = "on_contact" if on_contact else "live"
    scenario["simulation"] = {
        "seed": seed,
        "radio_loss": chance.choice([0, 0, 0.1, 0.25]),
        "radio_corruption": chance.choice([0, 0, 0.05]),
        "drain_factor": chance.choice([1, 1, 1.15, 1.3]),
        "speed_factor": chance.choice([1, 1, 0.85]),
        "faults": [
            _fault(chance, chance.choice(kinds), scenario) for _ in range(chance.randint(1, 5))
        ],
    }
    if chance.random() < 0.5:
        scenario["simulation"]["faults"] += _subtle_faults(chance, scenario)
    return scenario


def random_season(seed: int, duration_s: float) -> dict[str, Any]:
    """A version 2 scenario's keys: docks, mixed rates, and faults of every kind for hours."""
    chance = random.Random(f"season {seed}")
    scenario = _docked_field(chance)
    simulation = scenario["simulation"] = {
        "seed": seed,
        "radio_loss": chance.choice([0, 0, 0.1, 0.25]),
        "radio_corruption": chance.choice([0, 0, 0.05]),
        "radio_fade": chance.choice([0.05, 0.5]),
        "drain_factor": chance.choice([1, 1, 1.15, 1.3]),
        "speed_factor": chance.choice([1, 1, 0.85]),
        "dock_miss": chance.choice([0.02, 0.2]),
        "battery_wear": chance.choice([0.0004, 0.01]),
    }
    on_contact = chance.random() < 0.2
    scenario["telemetry"] = "on_contact" if on_contact else "live"
    # Neither a new drain nor a wrong model can be known of without the means to measure it.
    if on_contact:
        simulation["drain_factor"] = 1
    unfair = {
        FaultKind.SENSOR_DRAIN: on_contact,
        FaultKind.GAUGE_DEAD: simulation["drain_factor"] != 1,
    }
    kinds = [kind for kind in FaultKind if not unfair.get(kind)]
    drawn = [chance.choice(_OF_SEASONS), *chance.choices(kinds, k=chance.randint(1, 4))]
    simulation["faults"] = [_long_fault(chance, kind, scenario, duration_s) for kind in drawn]
    simulation["placement_error_m"] = chance.choice([0.02, 0.1])
    scenario["charging"] = chance.choice([{"preset": "coil"}] * 3 + [{"efficiency": 0.4}])
    if chance.random() < 0.5:
        for sensor in scenario["sensors"]["list"]:
            sensor |= {"wakes_by": chance.choice(list(WakesBy)).value, "wake_s": 3, "awake_w": 0.15}
    return scenario


def _docked_field(chance: random.Random) -> dict[str, Any]:
    sensors = [
        {
            "x": round(chance.uniform(-10, 10), 2),
            "y": round(chance.uniform(-10, 10), 2),
            "deadline_s": 3600 * chance.choice([6, 12, 24]),
            "idle_w": chance.choice([0.0001, 0.0003, 0.001]),
        }
        for _ in range(chance.randint(4, 8))
    ]
    shared = {"data_rate_bps": 0.2, "buffer_bytes": chance.choice([3072, 65536]), "dwell_s": 1}
    return {
        "version": 2,
        "preset": "turtlebot4",
        "sink": {"x": 0, "y": 0},
        "sensors": {"list": sensors, **shared, "battery_j": 50, "initial_j": 50, "e_min_j": 5},
        "collectors": {
            "count": chance.randint(2, 3),
            "battery_j": chance.choice([3000, 82_000]),
            "dock_w": chance.choice([2, 10]),
            "docking_s": chance.choice([0, 20]),
        },
        "radio": {"range_m": chance.choice([4, 8])},
    }


def _long_fault(
    chance: random.Random, kind: FaultKind, scenario: dict[str, Any], duration_s: float
) -> dict[str, Any]:
    """Half begin within the first trips, since at other times most robots are at their docks."""
    at_s = chance.uniform(1, chance.choice([150, 0.75 * duration_s]))
    fault = {"at_s": round(at_s, 1), "kind": kind.value, **_factor(chance, kind)}
    if kind.strikes == "sensor":
        fault["target"] = f"s{chance.randint(1, len(scenario['sensors']['list']))}"
    elif kind.strikes == "collector":
        fault["target"] = f"mdc{chance.randint(1, scenario['collectors']['count'])}"
    if kind.endswith("_restart"):
        fault["for_s"] = chance.choice([2, 5, 20])
    elif kind.strikes == "base" or kind is FaultKind.LINK_DOWN or chance.random() > _LASTS_FOR_GOOD:
        shortest_s, longest_s = _OUTAGE_S
        fault["for_s"] = round(shortest_s * (longest_s / shortest_s) ** math.sqrt(chance.random()))
    return fault


def _subtle_faults(chance: random.Random, scenario: dict[str, Any]) -> list[dict[str, Any]]:
    # With no gauge a robot cannot learn that the model is wrong, so it gets a true one.
    true_model = scenario["simulation"]["drain_factor"] == 1
    kinds = [kind for kind in _SUBTLE if true_model or kind is not FaultKind.GAUGE_DEAD]
    fault = _fault(chance, chance.choice(kinds), scenario)
    if fault["kind"] != FaultKind.GAUGE_DEAD:
        return [fault]
    # What matters without a gauge is a restart, best in the middle of the first tour.
    at_s = round(chance.uniform(0.05, 0.3) * scenario["deadline_s"], 1)
    return [
        {"at_s": 0, "kind": fault["kind"], "target": fault["target"]},
        {"at_s": at_s, "kind": FaultKind.COLLECTOR_RESTART.value, "target": fault["target"]},
    ]


def _paper_field(chance: random.Random) -> dict[str, Any]:
    return {
        "version": 1,
        "preset": "paper",
        "deadline_s": 200,
        "sensors": {
            "random": {
                "count": chance.randint(6, 12),
                "radius_m": 200,
                "seed": chance.randrange(10**6),
            },
            "data_rate_bps": 64,
            "buffer_bytes": chance.choice([4096, 8192]),
            "idle_w": chance.choice([0.005, 0.015]),
        },
        "collectors": {
            "count": chance.randint(2, 4),
            "use_all": chance.random() < 0.5,
            "battery_j": chance.choice([8000, 50000]),
            "turnaround_s": 5,
            "reserve": 0.15,
        },
    }


def _turtlebot_field(chance: random.Random) -> dict[str, Any]:
    return {
        "version": 1,
        "preset": chance.choice(["turtlebot3_burger", "turtlebot3_waffle", "turtlebot4"]),
        "deadline_s": 400,
        "sensors": {
            "random": {
                "count": chance.randint(6, 12),
                "radius_m": 5,
                "seed": chance.randrange(10**6),
            },
            "data_rate_bps": 32,
            "buffer_bytes": chance.choice([3072, 8192]),
            "idle_w": chance.choice([0.003, 0.01]),
        },
        "collectors": {
            "count": chance.randint(2, 4),
            "use_all": chance.random() < 0.5,
            "battery_j": chance.choice([1500, 50000]),
        },
    }


def _fault(chance: random.Random, kind: FaultKind, scenario: dict[str, Any]) -> dict[str, Any]:
    deadline_s = scenario["deadline_s"]
    fault = {"at_s": round(chance.uniform(1, (PERIODS - 1) * deadline_s), 1), "kind": kind.value}
    if kind.strikes == "sensor":
        fault["target"] = f"s{chance.randint(1, scenario['sensors']['random']['count'])}"
    elif kind.strikes == "collector":
        fault["target"] = f"mdc{chance.randint(1, scenario['collectors']['count'])}"
    if kind.endswith("_restart"):
        fault["for_s"] = chance.choice([2, 5, 20])
    elif kind is FaultKind.LINK_DOWN or chance.random() < 0.6:
        fault["for_s"] = round(chance.uniform(0.05, 1) * deadline_s, 1)
    return fault | _factor(chance, kind)


def _factor(chance: random.Random, kind: FaultKind) -> dict[str, float]:
    factors = {
        FaultKind.SENSOR_DRAIN: [3, 10],
        FaultKind.SENSOR_WORN: [2, 5],
        FaultKind.SENSOR_MUFFLED: [2, 5],
    }
    return {"factor": chance.choice(factors[kind])} if kind in factors else {}
