"""Gives an E32 modem this sensor's address, so that only a call to this sensor wakes it."""

import time

import board

_SETTING_BAUD = 9600
_READ_SETTINGS = b"\xc1\xc1\xc1"
_UNTIL_POWER_OFF = b"\xc2"
_KEPT_OPTIONS = 0x47  # Pin drive, error correction and power. Fixed transmission goes off.


def set_up(config: dict) -> bool:
    """Whether it answered. It has to be in its sleep mode. Its channel and rates stay."""
    line = board.Line(_SETTING_BAUD)
    settings = _ask(line, _READ_SETTINGS)
    if len(settings) != 6:
        print("the E32 does not answer; check its M0, M1, AUX and serial wires")
        return False
    options = settings[5] & _KEPT_OPTIONS | (config["listen_every_ms"] // 250 - 1) << 3
    address = config["modem_address"].to_bytes(2, "big")
    _ask(line, _UNTIL_POWER_OFF + address + settings[3:5] + bytes([options]))
    return True


def _ask(line: board.Line, command: bytes) -> bytes:
    time.sleep(0.05)
    line.read()
    line.write(command)
    reply = b""
    for _ in range(30):
        time.sleep(0.01)
        reply += line.read()
        if len(reply) >= 6:
            break
    return reply
