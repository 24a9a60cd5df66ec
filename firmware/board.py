"""Everything that depends on the board and its wiring. docs/boards.md has the wiring."""

import sys
import time

import machine

PINS = {
    "rp2": {"uart": 0, "tx": 0, "rx": 1, "analogue": 26, "switch": 15},
    "esp32": {"uart": 2, "tx": 17, "rx": 16, "analogue": 34, "switch": 25},
}
# For sleeping. On an ESP32 they must be RTC pins.
PINS["rp2"].update({"m0": 2, "m1": 3, "aux": 6, "charge": 7})
PINS["esp32"].update({"m0": 32, "m1": 33, "aux": 27, "charge": 26})
BATTERY_VOLTS_PER_VOLT = 2.0
"""A sensor's battery reaches the analogue pin through two equal resistors."""
CHARGER_AMPS_PER_VOLT = 1.0
"""A charger's current-sense amplifier drives the same pin."""

_SAMPLES = 32
_pins = PINS[sys.platform]
_analogue = machine.ADC(machine.Pin(_pins["analogue"]))
if hasattr(_analogue, "atten"):
    _analogue.atten(machine.ADC.ATTN_11DB)  # Otherwise an ESP32 reads only up to 1 V.


class Line:
    """The serial line to the modem, or to the robot's computer."""

    def __init__(self, baud: int) -> None:
        tx, rx = machine.Pin(_pins["tx"]), machine.Pin(_pins["rx"])
        self._uart = machine.UART(_pins["uart"], baud, tx=tx, rx=rx, rxbuf=2048, txbuf=512)

    def read(self) -> bytes:
        return self._uart.read(512) or b""

    def write(self, data: bytes) -> None:
        while data:  # A write takes only what its buffer has room for.
            data = data[self._uart.write(data) or 0 :]


class Switch:
    """Off from the start. Once it has been on, a hung program restarts the board."""

    def __init__(self) -> None:
        self._pin = machine.Pin(_pins["switch"], machine.Pin.OUT, value=0)
        self._watchdog: machine.WDT | None = None

    def set(self, on: bool) -> None:
        if on and self._watchdog is None:
            self._watchdog = machine.WDT(timeout=2000)
        if self._watchdog:
            self._watchdog.feed()
        self._pin.value(on)


class Uptime:
    """Milliseconds since it was made. The board's own count wraps after some days."""

    def __init__(self) -> None:
        self._ticks = time.ticks_ms()  # type: ignore[attr-defined]
        self._total_ms = 0

    def ms(self) -> int:
        ticks = time.ticks_ms()  # type: ignore[attr-defined]
        elapsed_ms: int = time.ticks_diff(ticks, self._ticks)  # type: ignore[attr-defined]
        self._total_ms += elapsed_ms
        self._ticks = ticks
        return self._total_ms


def battery_v() -> float:
    return BATTERY_VOLTS_PER_VOLT * _analogue_v()


def charger_a() -> float:
    return CHARGER_AMPS_PER_VOLT * _analogue_v()


def rest() -> None:
    time.sleep(0.002)


def restart() -> None:
    time.sleep(1)
    machine.reset()


def _analogue_v() -> float:
    total: float
    if hasattr(_analogue, "read_uv"):  # An ESP32's raw counts are not linear.
        total = sum(_analogue.read_uv() for _ in range(_SAMPLES)) / 1e6
    else:
        total = sum(_analogue.read_u16() for _ in range(_SAMPLES)) * 3.3 / 65535
    return total / _SAMPLES
