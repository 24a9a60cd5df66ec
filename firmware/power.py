"""The watchdog, the chip's sleep, and the pins that put the modem to sleep and wake the chip."""

import sys
import time

import machine

import board

# The levels of an E32's M0 and M1. An XBee's SLEEP_RQ takes the place of M1.
MODEM_ON, MODEM_LISTENING, MODEM_OFF = (0, 0), (0, 1), (1, 1)

_IS_ESP32 = sys.platform == "esp32"
_WATCHDOG_MS = 8000
_LONGEST_NAP_MS = 5000  # A Pico's watchdog runs on while it sleeps.
_pins = getattr(board, "PINS", {}).get(sys.platform, {})  # The user's own board.py may have none.


def start_watchdog() -> "machine.WDT":
    return machine.WDT(timeout=_WATCHDOG_MS)


def stop_watchdog() -> None:
    """MicroPython has no call for it. A Pico's has an enable bit, and an ESP32's can be put off."""
    if _IS_ESP32:
        machine.WDT(timeout=3_600_000)
    elif sys.platform == "rp2":
        chip = sys.implementation._machine
        machine.mem32[0x400DB000 if "RP2350" in chip else 0x4005B000] = 1 << 30


def set_modem(levels: tuple[int, int]) -> None:
    """Does nothing if board.py names no such pins."""
    if "m0" not in _pins:
        return
    held = {"hold": True} if _IS_ESP32 else {}  # Otherwise they float in deep sleep.
    for name, level in zip(("m0", "m1"), levels):
        machine.Pin(_pins[name], machine.Pin.OUT, value=level, **held)
    ready = _input("aux")
    for _ in range(200):
        time.sleep(0.005)
        if ready.value():
            return


def recall() -> bytes:
    """What was kept through the deep sleep that has just ended, if one has."""
    woke = _IS_ESP32 and machine.reset_cause() == machine.DEEPSLEEP_RESET
    return bytes(machine.RTC().memory()) if woke else b""


def rtc_ms() -> int:
    """The one count that goes on in deep sleep."""
    return time.time_ns() // 1_000_000


class Alarm:
    """A pin that ends a sleep: "aux" as it falls, or "charge" as it rises."""

    def __init__(self, name: str, *, was_set: bool = False) -> None:
        self.level = int(name == "charge")
        self.rang = was_set and machine.wake_reason() == machine.EXT0_WAKE
        self.pin = _input(name)
        self.pin.irq(self._ring, machine.Pin.IRQ_RISING if self.level else machine.Pin.IRQ_FALLING)

    def is_active(self) -> bool:
        return bool(self.pin.value() == self.level)

    def _ring(self, _: object) -> None:
        self.rang = True


def nap(ms: int, alarm: Alarm | None) -> None:
    """Light sleep, which keeps the memory and stops the UART. It may end early."""
    _arm(alarm)
    machine.lightsleep(min(ms, _LONGEST_NAP_MS))
    if _IS_ESP32 and alarm:
        alarm.rang |= machine.wake_reason() == machine.EXT0_WAKE
        alarm.pin.init(machine.Pin.IN)  # Takes it back from the sleep controller.


def sleep_deeply(ms: int, alarm: Alarm | None, kept: bytes) -> None:
    """An ESP32 starts again from main.py. A Pico would gain nothing by it, and returns at once."""
    if _IS_ESP32:
        machine.RTC().memory(kept)
        _arm(alarm)
        machine.deepsleep(ms)


def _arm(alarm: Alarm | None) -> None:
    if _IS_ESP32:
        import esp32

        if alarm and not alarm.is_active():  # A pin that is stuck would end every sleep at once.
            esp32.wake_on_ext0(alarm.pin, alarm.level)
        else:
            esp32.wake_on_ext0(None, 0)


def _input(name: str) -> "machine.Pin":
    pull = machine.Pin.PULL_UP if name == "aux" else machine.Pin.PULL_DOWN
    return machine.Pin(_pins[name], machine.Pin.IN, pull)
