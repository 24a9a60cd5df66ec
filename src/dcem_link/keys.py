"""The fleet's key, and the one that each sensor gets from it."""

import hmac
import re
from pathlib import Path

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Scenario
from dcem_core.text_file import read_text


def fleet_key(scenario: Scenario) -> bytes | None:
    path = scenario.hardware.key_file
    if path is None:
        return None
    remedy = "copy the fleet's key there, or make one with `openssl rand -hex 32`"
    try:
        text = read_text(Path(path)).strip()
    except InputError as error:
        raise InputError(f"hardware.key_file: {error}; {remedy}") from None
    if not re.fullmatch(r"[0-9a-fA-F]{64}", text):
        raise InputError(f"hardware.key_file: {path} must hold 64 hexadecimal digits; {remedy}")
    return bytes.fromhex(text)


def sensor_key(key: bytes, address: bytes) -> bytes:
    """A sensor holds only its own, so one that is stolen gives away no other."""
    return hmac.digest(key, b"dcem sensor" + address, "sha256")
