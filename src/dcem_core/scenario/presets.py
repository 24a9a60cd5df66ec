"""What fills the keys that a scenario leaves out. docs/scenario.md says which are estimates."""

import math
from typing import Any

Preset = dict[str, Any]

DEFAULT_PRESET = "turtlebot3_burger"

_PAPER: Preset = {
    "planning": "tours",
    "deadline_s": 800,
    "deadline_applies_to": "tour",
    "telemetry": "live",
    "random": {"count": 60, "radius_m": 500, "seed": 1},
    "sensors": {
        "data_rate_bps": 256,
        "record_bytes": 64,
        "buffer_bytes": 65536,
        "battery_j": 20,
        "initial_j": 10,
        "e_min_j": 1,
        "idle_w": 0,
        "sense_j_per_bit": 50e-9,
        "dwell_s": 2,
    },
    "collectors": {
        "count": 4,
        "use_all": True,
        "speed_mps": 5,
        "accel_mps2": None,
        "turn_radps": None,
        "turn_accel_radps2": None,
        "radius_m": 0,
        "battery_j": 50_000,
        "move_j_per_m": 8.27,
        "idle_w": 0,
        "storage_bytes": None,
        "turnaround_s": 0,
        "reserve": 0,
    },
    "charging": {"power_w": 5, "efficiency": 0.4, "range_m": 2},
    "radio": {
        "rate_bps": None,
        "payload_share": 1,
        "range_m": 10,
        "tx_j_per_bit": 50e-9,
        "rx_j_per_bit": 50e-9,
        "amp_j_per_bit_m2": 10e-12,
    },
    "simulation": {},
}


def _turtlebot(
    *,
    speed_mps: float,
    turn_radps: float,
    radius_m: float,
    battery_wh: float,
    cutoff_share: float,
    runtime_h: float,
) -> Preset:
    # The makers give a runtime, not a power. A quarter is put down to driving at full speed and
    # the rest to the computer and lidar.
    power_w = battery_wh / runtime_h
    return {
        **_PAPER,
        "deadline_s": 1800,
        "deadline_applies_to": "packet",
        "random": {"count": 12, "radius_m": 8, "seed": 1},
        "sensors": {**_PAPER["sensors"], "data_rate_bps": 8, "record_bytes": 32, "idle_w": 0.001},
        "collectors": {
            "count": 2,
            "use_all": False,
            "speed_mps": speed_mps,
            "accel_mps2": 0.5,
            "turn_radps": turn_radps,
            "turn_accel_radps2": 3.0,
            "radius_m": radius_m,
            "battery_j": round(battery_wh * 3600 * (1 - cutoff_share)),
            "move_j_per_m": round(0.25 * power_w / speed_mps, 1),
            "idle_w": round(0.75 * power_w, 1),
            "storage_bytes": None,
            "turnaround_s": 30,
            "reserve": 0.15,
        },
        "charging": {**_PAPER["charging"], "range_m": 0.8},
        # 57600 baud carries 8 data bits in every 10.
        "radio": {**_PAPER["radio"], "rate_bps": 46_080, "payload_share": 0.7},
    }


TURTLEBOTS: dict[str, Preset] = {
    "turtlebot3_burger": _turtlebot(
        speed_mps=0.21,
        turn_radps=2.64,
        radius_m=0.113,
        battery_wh=19.98,
        cutoff_share=0.28,
        runtime_h=2.5,
    ),
    "turtlebot3_waffle": _turtlebot(
        speed_mps=0.26,
        turn_radps=1.82,
        radius_m=0.208,
        battery_wh=19.98,
        cutoff_share=0.28,
        runtime_h=2.0,
    ),
    "turtlebot4": _turtlebot(
        speed_mps=0.31,
        turn_radps=1.90,
        radius_m=0.171,
        battery_wh=26.0,
        cutoff_share=0.12,
        runtime_h=2.5,
    ),
}


def _rover(
    *,
    size_m: tuple[float, float],
    speed_mps: float,
    accel_mps2: float,
    turn_radps: float,
    turn_accel_radps2: float,
    battery_wh: float,
    standing_h: float,
    driving_h: float,
) -> Preset:
    # Clearpath gives two runtimes. The shorter is taken to be at full speed.
    indoor, radius_m = TURTLEBOTS[DEFAULT_PRESET], round(math.hypot(*size_m) / 2, 3)
    idle_w, driving_w = battery_wh / standing_h, battery_wh / driving_h
    robot = {
        "speed_mps": speed_mps,
        "accel_mps2": accel_mps2,
        "turn_radps": turn_radps,
        "turn_accel_radps2": turn_accel_radps2,
        "radius_m": radius_m,
        "battery_j": battery_wh * 3600,
        "move_j_per_m": round((driving_w - idle_w) / speed_mps, 1),
        "idle_w": round(idle_w, 1),
        "turnaround_s": 120,
    }
    small_cell = {"battery_j": 5000, "initial_j": 2500, "e_min_j": 250, "buffer_bytes": 262_144}
    return indoor | {
        "deadline_s": 6 * 3600,
        "random": {"count": 12, "radius_m": 400, "seed": 1},
        "sensors": indoor["sensors"] | small_cell,
        "collectors": indoor["collectors"] | robot,
        "charging": indoor["charging"] | {"range_m": round(radius_m + 0.7, 1)},
        "radio": indoor["radio"] | {"range_m": 100},
    }


ROVERS: dict[str, Preset] = {
    "jackal": _rover(
        size_m=(0.508, 0.430),
        speed_mps=2.0,
        accel_mps2=2.0,
        turn_radps=4.0,
        turn_accel_radps2=3.0,
        battery_wh=270,
        standing_h=8,
        driving_h=2,
    ),
    "husky": _rover(
        size_m=(0.990, 0.670),
        speed_mps=1.0,
        accel_mps2=1.0,
        turn_radps=1.0,
        turn_accel_radps2=1.0,
        battery_wh=480,
        standing_h=8,
        driving_h=3,
    ),
}
PRESETS = {"paper": _PAPER, **TURTLEBOTS, **ROVERS}

_RECHARGE_H = dict.fromkeys(TURTLEBOTS, 2.5) | {"jackal": 4, "husky": 10}

_MODEST_ERRORS = {
    "odometry_drift": 0.01,
    "fix_error_m": 0.02,
    "radio_fade": 0.05,
    "battery_taper": 0.2,
    "battery_wear": 0.0004,
    "dock_miss": 0.02,
    "level_noise": 0.001,
    "placement_error_m": 0.02,
    "gauge_every_s": 10,
}

# A TurtleBot 4 that only stands empties its 26 Wh in two hours, and its base caps its speed.
_MEASURED = {"turtlebot4": {"idle_w": 13, "speed_mps": 0.306}}


def preset_of(name: str, version: int) -> Preset:
    """Version 2 plans a real robot's field by timetable, with real parts, walls and errors."""
    preset = PRESETS[name]
    if name == "paper" or (version == 1 and name in TURTLEBOTS):
        return preset
    robot = {
        "recharge": "dock" if name == "turtlebot4" else "swap",
        "dock_w": round(preset["collectors"]["battery_j"] / (_RECHARGE_H[name] * 3600), 1),
        "docking_s": 40,
        "position_error_m": 0.25,
    }
    return preset | {
        "planning": "timetable",
        "collectors": preset["collectors"] | robot | _MEASURED.get(name, {}),
        "charging": preset["charging"] | {"preset": "coil"},
        "radio": preset["radio"] | {"wall_factor": 0.5},
        "simulation": _MODEST_ERRORS,
    }
