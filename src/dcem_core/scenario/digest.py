"""Whether two computers have the same scenario, and if not, where it differs."""

import dataclasses
import hashlib
import json
import math
from pathlib import Path

from dcem_core.scenario.loading import dump_scenario
from dcem_core.scenario.schema import Ground, Scenario

_SHARED_PARTS = (
    "preset",
    "deadline_s",
    "deadline_applies_to",
    "sink",
    "map",
    "sensors",
    "collectors",
    "charging",
    "radio",
)
"""Ports and paths are each computer's own, and the rest concerns the base station alone."""
_AS_IN_VERSION_1 = {
    "recharge": "swap",
    "dock_w": 0,
    "docking_s": 0,
    "parked_w": 0,
    "position_error_m": 0,
    "wall_factor": 1,
    "berth": None,
    "wakes_by": "always_on",
    "wake_s": 0,
    "awake_w": 0,
    "record_j": 0,
    "fields": (),
    "table": (),
    "half_power_rad": math.pi / 4,
}
"""Left out, so that a robot on a release without these keys still agrees on a version 1 file."""


def digests(scenario: Scenario) -> dict[str, str]:
    keys = dump_scenario(scenario)
    keys["map"] = _ground_content(scenario) or None
    for section in (
        keys["radio"],
        keys["charging"],
        *keys["collectors"]["list"],
        *keys["sensors"]["list"],
    ):
        for key, value in _AS_IN_VERSION_1.items():
            if section.get(key) == value:
                section.pop(key, None)
    for robot in keys["collectors"]["list"]:
        del robot["navigation"]  # It may come from `hardware`.
    return {part: _digest(json.dumps(keys[part]).encode()) for part in _SHARED_PARTS}


def fingerprint(scenario: Scenario) -> str:
    """All of its digests in one."""
    return _digest(json.dumps(digests(scenario)).encode())


def _ground_content(ground: Ground) -> dict[str, object]:
    """Without what version 1 lacked, unless that makes a difference."""
    content: dict[str, object] = {}
    if ground.map:
        from dcem_core.space.map_file import MapFile

        file = MapFile.read(Path(ground.map))
        content = dataclasses.asdict(file.keys) | {"image": _digest(file.image.read_bytes())}
        if not ground.trust_free_thresh and file.grey_m2():
            content["trust_free_thresh"] = False
    if ground.boundary or ground.no_go:
        content["areas"] = (ground.boundary, ground.no_go)
    return content


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
