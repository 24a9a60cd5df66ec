"""What fills the keys that a scenario leaves out. docs/scenario.md says which are estimates."""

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


PRESETS: dict[str, Preset] = {
    "paper": _PAPER,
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

_RECHARGE_S = 2.5 * 3600
"""What the makers give for all three TurtleBots."""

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
    if version == 1 or name == "paper":
        return preset
    robot = {
        "recharge": "dock" if name == "turtlebot4" else "swap",
        "dock_w": round(preset["collectors"]["battery_j"] / _RECHARGE_S, 1),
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
