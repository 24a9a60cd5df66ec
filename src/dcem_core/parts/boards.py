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


BOARDS: dict[str, dict[str, Any]] = {
    "esp32_e32": {
        "wakes_by": WakesBy.RADIO,
        "wake_s": 4,
        "awake_w": 0.15,
        "idle_w": 0.0002,
        "record_j": 0.12,
    },
}
