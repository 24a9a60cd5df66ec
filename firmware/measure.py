"""Your own measurement. Replace the body of `measure`."""

import struct

import board


def measure(record_bytes: int = 0) -> dict[str, float | None] | bytes:
    """The values that `sensors.fields` names, in their own units; None for one that is missing.

    If the scenario names no fields, it is given `record_bytes` and returns up to that many bytes.
    Return within a fifth of a second, since the radio waits meanwhile. Deep sleep clears this
    module's variables.
    """
    if record_bytes:
        return struct.pack("<H", round(1000 * board.battery_v()))[:record_bytes]
    return {"battery_v": board.battery_v()}
