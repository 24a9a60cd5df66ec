"""Seeded random fields with seeded random faults, for the campaign."""

import random
from typing import Any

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
_OUTAGES = [kind for kind in FaultKind if kind not in _SUBTLE]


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
    if kind is FaultKind.SENSOR_DRAIN:
        fault["factor"] = chance.choice([3, 10])
    elif kind is FaultKind.SENSOR_WORN:
        fault["factor"] = chance.choice([2, 5])
    return fault
