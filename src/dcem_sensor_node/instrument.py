"""What a simulated sensor measures. A record follows from the seed, the sensor and its number.

A field's value is a daily cycle, slow weather that all sensors share, the sensor's own offset and a
little noise. The run begins in the morning of the simulated day.
"""

import hashlib
import math
import random
import re
import struct
from typing import NamedTuple

from dcem_core.durations import DAY_S
from dcem_core.model import energy
from dcem_core.parts.record_fields import RecordField, struct_format
from dcem_core.scenario.schema import Sensor

_WEATHER_DAYS = (6.3, 23.0, 365.0)
_LEAST_STEPS = 4
"""A range is too fine for a field that could store fewer different values of it."""


class _Quantity(NamedTuple):
    low: float
    high: float
    daily: float
    """The daily cycle's share of the swing. Below 0, the value is highest at night."""
    rests_at_low: bool = False
    """As light does at night, and rain on most days."""


_AIR_C = _Quantity(2, 30, 0.5)
_PERCENT = _Quantity(35, 98, -0.5)
_SOIL_WATER = _Quantity(14, 42, -0.05)
_BY_NAME_AND_UNIT = (
    (r"(soil|ground|water).*", r"°?c|degc|celsius", _Quantity(8, 20, 0.2)),
    (r".*", r"°?c|degc|celsius", _AIR_C),
    (r".*", r"°?f|degf|fahrenheit", _Quantity(36, 86, 0.5)),
    (r".*", r"k|kelvin", _Quantity(275, 303, 0.5)),
    (r".*(soil|moist|vwc).*", r"%|pct|percent", _SOIL_WATER),
    (r".*(batt|charge|soc).*", r"%|pct|percent", _Quantity(55, 95, 0.05)),
    (r".*", r"%|%? ?rh|pct|percent", _PERCENT),
    (r".*", r"hpa|mbar", _Quantity(990, 1035, 0.03)),
    (r".*", r"kpa", _Quantity(99, 103.5, 0.03)),
    (r".*", r"pa", _Quantity(99_000, 103_500, 0.03)),
    (r".*", r"lx|lux", _Quantity(0, 60_000, 0.85, rests_at_low=True)),
    (r".*", r"w/m[2²]|wm2", _Quantity(0, 900, 0.85, rests_at_low=True)),
    (r".*", r"v|volts?", _Quantity(3.1, 3.6, 0.1)),
    (r".*", r"mv", _Quantity(3100, 3600, 0.1)),
    (r".*", r"ppm", _Quantity(400, 520, -0.6)),
    (r".*", r"m/s|mps", _Quantity(0, 9, 0.3)),
    (r".*", r"ph", _Quantity(6.2, 7.4, 0.05)),
    (r".*(rain|precip).*", r".*", _Quantity(0, 6, 0, rests_at_low=True)),
    (r".*temp.*", r".*", _AIR_C),
    (r".*humid.*", r".*", _PERCENT),
    (r".*(moist|vwc).*", r".*", _SOIL_WATER),
    (r".*(light|solar).*", r".*", _Quantity(0, 1000, 0.85, rests_at_low=True)),
)
_ANYTHING = _Quantity(20, 80, 0.4)


class Instrument:
    def __init__(self, sensor: Sensor, seed: int) -> None:
        self._sensor, self._seed = sensor, seed
        self._channels = [_Channel(field, sensor.id, seed) for field in sensor.fields]
        self._pack = struct.Struct(struct_format(sensor.fields)).pack
        self._noises = struct.Struct(f"{len(sensor.fields)}b")
        self._days_apart = energy.record_every_s(sensor) / DAY_S if sensor.data_rate_bps else 0.0

    def payload(self, seq: int) -> bytes:
        name, size = self._sensor.id, self._sensor.record_bytes
        if not self._channels:
            return hashlib.shake_128(f"{name}:{seq}".encode()).digest(size)
        chance = hashlib.shake_128(f"{self._seed}:{name}:{seq}".encode())
        noises = self._noises.unpack(chance.digest(self._noises.size))
        turns_rad = math.tau * (seq + 1) * self._days_apart
        stored = [c.stored(turns_rad, n) for c, n in zip(self._channels, noises, strict=True)]
        return self._pack(*stored).ljust(size, b"\0")


class _Channel:
    def __init__(self, field: RecordField, sensor: str, seed: int) -> None:
        self._quantity = quantity = _quantity_of(field)
        self._is_whole = field.type != "float32"
        weather = random.Random(f"{seed}:{field.name}")
        self._waves = [(1 / days, math.tau * weather.random()) for days in _WEATHER_DAYS]
        self._offset = 0.2 * random.Random(f"{seed}:{field.name}:{sensor}").random() - 0.1
        self._weather = (1 - abs(quantity.daily)) / len(_WEATHER_DAYS)
        least, most = field.stored_range
        low, high = max(quantity.low / field.scale, least), min(quantity.high / field.scale, most)
        if self._is_whole and high - low < 0:
            low, high = 0.2 * most, 0.8 * most  # The field holds something else than was guessed.
        elif self._is_whole and high - low < _LEAST_STEPS:
            high = min(low + _LEAST_STEPS, most)
        self._low, self._span = low, high - low

    def stored(self, turns_rad: float, noise: int) -> float:
        """`turns_rad` grows by a full turn each day, and `noise` is from -128 to 127."""
        swing = self._quantity.daily * math.sin(turns_rad)
        for rate, phase_rad in self._waves:
            swing += self._weather * math.sin(rate * turns_rad + phase_rad)
        if self._quantity.rests_at_low:
            share = max(swing, 0.0) * (0.85 + self._offset + noise / 3000)
        else:
            share = 0.5 + 0.5 * (0.87 * swing + self._offset + noise / 5000)
        value = self._low + share * self._span
        return round(value) if self._is_whole else value


def _quantity_of(field: RecordField) -> _Quantity:
    """With no unit, the end of its name may be one, as in `soil_c`."""
    name = field.name.lower()
    unit = field.unit.strip().lower() or name.rpartition("_")[2]
    for names, units, quantity in _BY_NAME_AND_UNIT:
        if re.fullmatch(names, name) and re.fullmatch(units, unit):
            return quantity
    return _ANYTHING
