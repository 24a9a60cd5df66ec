"""Version 2 fields that are cheap to run for days."""

from dcem_core import parse_scenario

DAY_S = 86_400
HOUR_S = 3600
AROUND = [(9, 2), (8, -6), (-7, 5), (-9, -3)]
EXACT = dict.fromkeys(
    ("odometry_drift", "fix_error_m", "radio_fade", "battery_taper", "battery_wear", "dock_miss"), 0
)
WORKED_ROBOT = {"idle_w": 7.8, "speed_mps": 0.31}
FLAT_CHARGER = {"efficiency": 0.4}
"""The tests' sums are worked for these, whatever the presets have."""


def season_keys(
    places=AROUND, *, sensors=None, collectors=None, faults=(), simulation=None, **keys
):
    """`places` are (x, y) or whole entries. A charge lasts two days, and the deadline is 6 h."""
    entries = [p if isinstance(p, dict) else {"x": p[0], "y": p[1]} for p in places]
    shared = {"data_rate_bps": 0.2, "dwell_s": 1, "idle_w": 0.0002}
    battery = {"battery_j": 40, "initial_j": 40, "e_min_j": 5}
    return {
        "version": 2,
        "preset": "turtlebot4",
        "deadline_s": "6 h",
        "sink": {"x": 0, "y": 0},
        "sensors": {**shared, **battery, **(sensors or {}), "list": entries},
        "collectors": {"docking_s": 16, **WORKED_ROBOT, **(collectors or {"count": 1})},
        "charging": FLAT_CHARGER,
        "radio": {"range_m": 5},
        "simulation": {"faults": list(faults), **(simulation or {})},
        **keys,
    }


def season(*arguments, **keys):
    return parse_scenario(season_keys(*arguments, **keys))
