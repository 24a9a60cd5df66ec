"""What a sensor's config.json holds, and where a scenario asks for more than a board can do."""

import json
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dcem_core.errors import InputError
from dcem_core.model import energy, waking
from dcem_core.parts.boards import WakesBy
from dcem_core.parts.record_fields import struct_format
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_link import e32
from dcem_link.frames import Description, Frame, Wake, address_of
from dcem_link.keys import sensor_key

FIRMWARE_VERSION = 2

_MOST_BUFFER_BYTES = 512 * 1024
"""What a Pico's flash holds with room to spare, each record's time included."""
_TIME_BYTES = 8
_LITHIUM_CURVE_V = (3.1, 3.3, 3.42, 3.53, 3.63, 3.72, 3.8, 3.89, 3.99, 4.05, 4.19)
"""A lithium-ion cell at rest, at each tenth of its charge. It is Meshtastic's default curve."""
_RESUME_ABOVE_EMPTY_V = 0.05
_DEEP_SLEEP_OVER_MS = 45_000
"""For less, an ESP32 spends more on starting again than on sleeping lightly."""
_CALL_BITS = 8 * len(Frame(bytes(6), 0, Wake()).encode())
_CALL_JITTER_S = 0.1
_MEASURING_S = 0.2
_LEAST_AWAKE_W = 0.05
_SHORTEST_WAKE_S = {WakesBy.RADIO: e32.WAKING_S + 0.25, WakesBy.WINDOW: 1.0, WakesBy.CHARGE: 2.0}


@dataclass(frozen=True)
class Battery:
    empty_v: float
    full_v: float
    is_lithium: bool

    def __post_init__(self) -> None:
        if not 0 <= self.empty_v < self.full_v < math.inf:
            raise InputError(
                f"the empty voltage ({self.empty_v:g}) must be below the full one ({self.full_v:g})"
            )
        if self.is_lithium and not (self.empty_v >= 2.8 and self.full_v <= 4.35):
            raise InputError(
                "--cell lithium is one lithium-ion cell; keep --empty-v and --full-v within "
                "2.8 to 4.35"
            )


def sensor_config(
    scenario: Scenario, sensor: Sensor, key: bytes | None, battery: Battery
) -> dict[str, Any]:
    fits = _MOST_BUFFER_BYTES // (sensor.record_bytes + _TIME_BYTES)
    if energy.buffer_records(sensor) > fits or math.isinf(sensor.battery_j):
        raise InputError(
            f"sensor {sensor.id!r}: a board needs a battery_j, and buffer_bytes of at most "
            f"{fits * sensor.record_bytes:,} for its flash"
        )
    address = address_of(sensor.id)
    hysteresis_v = min(_RESUME_ABOVE_EMPTY_V, (battery.full_v - battery.empty_v) / 10)
    return {
        "version": FIRMWARE_VERSION,
        "role": "sensor",
        "id": sensor.id,
        "address": address.hex(),
        "key": key and sensor_key(key, address).hex(),
        "baud": scenario.radio.baud,
        "record_bytes": sensor.record_bytes,
        "record_every_ms": _record_every_ms(sensor),
        "buffer_records": int(energy.buffer_records(sensor)),
        "fields": _fields(sensor),
        "fields_crc": description(scenario, sensor).fields_crc,
        "battery_j": sensor.battery_j,
        "empty_v": battery.empty_v,
        "resume_v": round(battery.empty_v + hysteresis_v, 4),
        "full_v": battery.full_v,
        "cell_curve_v": _LITHIUM_CURVE_V if battery.is_lithium else (),
        **_sleep_config(scenario, sensor),
    }


def description(scenario: Scenario, sensor: Sensor) -> Description:
    """What a board with this scenario's files says of itself."""
    return Description(
        FIRMWARE_VERSION,
        list(WakesBy).index(wakes_by(scenario, sensor)),
        _wake_ms(scenario, sensor),
        min(_record_every_ms(sensor), 0xFFFFFFFF),
        zlib.crc32(json.dumps(_fields(sensor)).encode()) if sensor.fields else 0,
    )


def wakes_by(scenario: Scenario, sensor: Sensor) -> WakesBy:
    """One on a cable has no modem to wake it, and is asked how it is every few seconds."""
    on_a_cable = any(real.id == sensor.id and real.port for real in scenario.hardware.sensors)
    return WakesBy.ALWAYS_ON if on_a_cable else sensor.wakes_by


def cautions(scenario: Scenario, sensor: Sensor) -> Iterator[str]:
    way, radio = wakes_by(scenario, sensor), scenario.radio
    if way is not sensor.wakes_by:
        yield "a board on a cable does not sleep; power it from the cable"
    elif way is WakesBy.ALWAYS_ON and sensor.idle_w < _LEAST_AWAKE_W:
        yield (
            "a board that is always on draws 0.1 to 0.3 W, far more than its idle_w; "
            "choose a sensors.preset that sleeps, or set idle_w to what you measure"
        )
    if sensor.wake_s < _SHORTEST_WAKE_S.get(way, 0):
        yield f"waking by {way} can take {_SHORTEST_WAKE_S[way]:g} s; raise wake_s to that"
    if way is WakesBy.RADIO and radio.packet_bytes != e32.PACKET_BYTES:
        yield "only an E32 wakes a board by radio; set radio.preset to e32, or change wakes_by"
    if way is WakesBy.WINDOW and _CALL_BITS / radio.rate_bps > waking.CALL_EVERY_S:
        yield "this radio is too slow for the calls that a window needs; change wakes_by"


def _sleep_config(scenario: Scenario, sensor: Sensor) -> dict[str, Any]:
    way, wake_ms = wakes_by(scenario, sensor), _wake_ms(scenario, sensor)
    call_s = _CALL_BITS / scenario.radio.rate_bps
    window_ms = round(1000 * (waking.CALL_EVERY_S + _CALL_JITTER_S + 2 * call_s))
    listen_every_ms = e32.listen_every_ms(sensor.wake_s)
    return {
        "wakes_by": way,
        "wake_ms": wake_ms,
        "linger_ms": math.ceil(1000 * waking.linger_s(scenario.radio)),
        "request_within_ms": max(0, wake_ms - listen_every_ms) if way is WakesBy.RADIO else 0,
        "listen_every_ms": listen_every_ms,
        "modem_address": e32.modem_address(address_of(sensor.id)),
        "window_ms": window_ms if way is WakesBy.WINDOW else 0,
        "between_windows_ms": max(0, wake_ms - window_ms - round(1000 * _MEASURING_S)),
        "deep_over_ms": _DEEP_SLEEP_OVER_MS,
    }


def _wake_ms(scenario: Scenario, sensor: Sensor) -> int:
    return 0 if wakes_by(scenario, sensor) is WakesBy.ALWAYS_ON else round(1000 * sensor.wake_s)


def _record_every_ms(sensor: Sensor) -> int:
    rate_bps = sensor.data_rate_bps
    return max(1, round(8000 * sensor.record_bytes / rate_bps)) if rate_bps else 0


def _fields(sensor: Sensor) -> list[tuple[str, str, float]]:
    codes = struct_format(sensor.fields).removeprefix("<")
    return [(f.name, code, float(f.scale)) for f, code in zip(sensor.fields, codes, strict=True)]
