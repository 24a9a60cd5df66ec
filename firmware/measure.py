"""Your own measurement. Replace the body of `measure`."""

import struct

import board


def measure(record_bytes: int) -> bytes:
    """One record, of up to `record_bytes`. Zeros fill the rest.

    Return within a fifth of a second, since the radio waits meanwhile. As it comes, this gives the
    battery's millivolts.
    """
    return struct.pack("<H", round(1000 * board.battery_v()))[:record_bytes]
