"""A sensor's board and modem: how they are woken, and what they draw."""

from enum import StrEnum
from typing import Any


class WakesBy(StrEnum):
    ALWAYS_ON = "always_on"
    RADIO = "radio"
    """Its modem listens for a long preamble."""
    WINDOW = "window"
    """It listens for a moment in every `wake_s`."""
    CHARGE = "charge"
    """It is deaf until charge arrives, and awake while it does."""


def _board(
    wakes_by: WakesBy, wake_s: float, *, awake_w: float, idle_w: float, record_j: float
) -> dict[str, Any]:
    return {
        "wakes_by": wakes_by,
        "wake_s": wake_s,
        "awake_w": awake_w,
        "idle_w": idle_w,
        "record_j": record_j,
    }


# docs/boards.md works out the first. The others add an ESP32's 0.8 mA in light sleep (data sheet);
# an XBee's 38 mA awake (XB24's listing); and a Pico's 0.99 mA in light sleep and 21 mA awake,
# at 5 V (MicroPython's pull request 8832; the second is unchecked).
BOARDS = {
    "esp32_e32": _board(WakesBy.RADIO, 4, awake_w=0.22, idle_w=0.00018, record_j=0.14),
    "esp32_xbee": _board(WakesBy.WINDOW, 30, awake_w=0.31, idle_w=0.0067, record_j=0.01),
    "esp32_xbee_charge": _board(WakesBy.CHARGE, 2, awake_w=0.31, idle_w=0.00007, record_j=0.14),
    "pico_e32": _board(WakesBy.RADIO, 4, awake_w=0.16, idle_w=0.0051, record_j=0.005),
    "pico_xbee": _board(WakesBy.WINDOW, 30, awake_w=0.25, idle_w=0.0079, record_j=0.005),
}
