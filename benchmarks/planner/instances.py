"""Routing benchmarks as scenarios: 1 m/s, 1 J/m and no other energy."""

from pathlib import Path
from typing import Any

import numpy as np
import vrplib

from dcem_core import Scenario, parse_scenario

NO_DEADLINE_S = 1e9
"""The deadline is also the period that turns a data rate into a load, so it has to be finite."""


def read_instance(path: Path) -> dict[str, Any]:
    return vrplib.read_instance(path, compute_edge_weights=False)


def best_known_routes(path: Path) -> list[list[int]]:
    """From the solution file beside `path`, with the first sensor as 0."""
    routes = vrplib.read_solution(path.with_suffix(".sol"))["routes"]
    return [[node - 1 for node in route] for route in routes]


def as_scenario(instance: dict[str, Any], collectors: int) -> Scenario:
    (sink_x, sink_y), *places = instance["node_coord"].tolist()
    deadline_s = instance.get("distance", NO_DEADLINE_S)
    demands = instance.get("demand", np.zeros(len(places) + 1))[1:].tolist()
    sensors = [
        {"id": str(node), "x": x, "y": y, "data_rate_bps": demand * 8 / deadline_s}
        for node, ((x, y), demand) in enumerate(zip(places, demands, strict=True), start=1)
    ]
    return parse_scenario(
        {
            "preset": "paper",
            "deadline_s": deadline_s,
            "sink": {"x": sink_x, "y": sink_y},
            "sensors": {
                "list": sensors,
                "dwell_s": instance.get("service_time", 0),
                "buffer_bytes": None,
                "e_min_j": 0,
                "sense_j_per_bit": 0,
            },
            "collectors": {
                "count": collectors,
                "use_all": False,
                "speed_mps": 1,
                "move_j_per_m": 1,
                "battery_j": None,
                "storage_bytes": instance.get("capacity"),
            },
            "charging": {"power_w": 0},
            "radio": {"tx_j_per_bit": 0, "rx_j_per_bit": 0, "amp_j_per_bit_m2": 0},
        }
    )
