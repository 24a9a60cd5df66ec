"""Version 2 fields for the timetable's tests."""

import random
from dataclasses import replace

import pytest

from dcem_core import parse_scenario
from seasons import FLAT_CHARGER, WORKED_ROBOT
from timetable_checker import check


def field(sensors, *, count=1, shared=None, robots=None, preset="turtlebot4", **keys):
    """`sensors` are (x, y) or whole entries. They make a record every ten minutes."""
    entries = [
        each if isinstance(each, dict) else dict(zip("xy", each, strict=True)) for each in sensors
    ]
    slow = {"data_rate_bps": 0.4, "record_bytes": 30, "dwell_s": 1, "idle_w": 0.0003}
    battery = {"battery_j": 400, "initial_j": 400, "e_min_j": 40}
    fleet = robots if robots and "list" in robots else {"count": count, **(robots or {})}
    return parse_scenario(
        {
            "version": 2,
            "preset": preset,
            "deadline_s": "1 h",
            "sink": {"x": 0, "y": 0},
            "sensors": {**slow, **battery, **(shared or {}), "list": entries},
            "collectors": (WORKED_ROBOT if preset == "turtlebot4" else {}) | fleet,
            "charging": FLAT_CHARGER,
            **keys,
        }
    )


def seeds(first, always, long):
    """That many for every run of the tests, and more for `make test-long`."""
    more = range(first + always, first + always + long)
    return [*range(first, first + always), *(pytest.param(s, marks=pytest.mark.long) for s in more)]


def scattered(count, radius_m, seed=0):
    rng = random.Random(seed)
    return [tuple(round(rng.uniform(-radius_m, radius_m), 2) for _ in "xy") for _ in range(count)]


def drawn(seed, most_sensors=14, **fixed):
    """Mixed sensors and fleets, with limits that often bind and sometimes cannot be met."""
    rng = random.Random(seed)

    def maybe(chance=0.3, **options):
        return {key: rng.choice(values) for key, values in options.items() if rng.random() < chance}

    def sensor(chance):
        return maybe(
            chance,
            deadline_s=[None, 600, 1800, 20_000],
            radio_range_m=[2, 6, 40],
            data_rate_bps=[0, 8, 60],
            buffer_bytes=[None, 3000],
            idle_w=[0, 0.002, 0.03],
            initial_j=[90, 250],
            dwell_s=[0, 12],
        )

    def robot(chance):
        return maybe(
            chance,
            speed_mps=[0.2, 1],
            battery_j=[None, 6000, 15_000],
            storage_bytes=[4000, 20_000],
            recharge=["swap", "dock"],
            dock_w=[3, 40],
            docking_s=[0, 90],
            turnaround_s=[0, 300],
            parked_w=[2],
            reserve=[0, 0.3],
            position_error_m=[0, 0.3],
        )

    places = fixed.pop("places", None) or scattered(most_sensors, rng.choice([4, 25, 70]), seed)
    sensors = [{"x": x, "y": y, **sensor(0.12)} for x, y in places]
    is_mixed = rng.random() < 0.4
    return field(
        sensors[: rng.randint(1, most_sensors)],
        shared=sensor(0.25),
        robots={
            "list": [robot(0.3 * is_mixed) for _ in range(rng.randint(1, 4))],
            **robot(0.3),
            **maybe(0.2, radius_m=[0]),
        },
        deadline_s=rng.choice([None, 900, 3600, 3600, 86_400]),
        deadline_applies_to=rng.choice(["packet"] * 5 + ["tour"]),
        radio=maybe(preset=["e32", "xbee"], range_m=[3, 25]),
        **fixed,
    )


def drawn_of_real_parts(seed, ways=("always_on", "radio", "window", "charge"), **options):
    """With a charger that has to be aimed, and sensors that may sleep."""
    rng = random.Random(f"parts {seed}")
    scenario = drawn(seed, charging={"preset": rng.choice(["coil", "coil", "rf"])}, **options)
    sensors = (
        replace(sensor, wakes_by=rng.choice(ways), wake_s=rng.choice([1, 6]), awake_w=0.15)
        for sensor in scenario.sensors
    )
    return replace(scenario, sensors=tuple(sensors))


def breaches(result, periods=2.2, **options):
    """Over that many of its longest period, or 400 of its shortest if that is less."""
    periods_s = [r.period_s * len(r.first_trips) for r in result.timetable.routes] or [3600]
    horizon_s = min(periods * max(periods_s), options.pop("most", 400) * min(periods_s))
    return check(result.scenario, result.to_dict(horizon_s), horizon_s, **options)
