"""Radio presets, and what the serial protocol makes of a radio's figures."""

import math
from typing import Any

from dcem_core.durations import CONTROL_PERIOD_S
from dcem_core.scenario.schema import Radio

CHUNK_OVERHEAD_BYTES = 25
"""Of an authenticated frame that carries records."""
CHUNKS_PER_REPLY = 32

_TURNAROUND_S = 0.5
_SHORT_FRAME_BYTES = 42
_EXCHANGES_PER_VISIT = 4
_SHARE_NOT_RESENT = 0.95

# A serial line carries 8 data bits in every 10. docs/boards.md says which figures are estimates.
RADIOS: dict[str, dict[str, Any]] = {
    "xbee": {"baud": 9600, "rate_bps": 7680, "packet_bytes": 84, "latency_s": 0.1},
    # Zigbee firmware allows its whole network one broadcast a second.
    "xbee_zigbee": {"baud": 9600, "rate_bps": 600, "packet_bytes": 84, "latency_s": 0.5},
    "sik": {"baud": 57_600, "rate_bps": 32_000, "packet_bytes": 252, "latency_s": 0.15},
    "e32": {
        "baud": 9600,
        "rate_bps": 540,
        "packet_bytes": 58,
        "latency_s": 0.2,
        "carrier_sense": False,
    },
}
SENDING_W = {"e32": 0.4}
"""What a modem draws while it sends, beyond its draw while it listens."""


def packet_time_s(radio: Radio) -> float:
    return 8 * radio.packet_bytes / radio.rate_bps


def round_trip_s(radio: Radio) -> float:
    """Of a short request and a short reply."""
    return 2 * (radio.latency_s + 8 * _SHORT_FRAME_BYTES / radio.rate_bps)


def timeout_s(radio: Radio) -> float:
    """How long a collector waits for the next frame of a reply."""
    return _TURNAROUND_S + 2 * (radio.latency_s + packet_time_s(radio))


def allowances(radio: Radio, record_bytes: int) -> dict[str, float]:
    """The `payload_share` and `handshake_s` that plans can count on."""
    exchange_s = round_trip_s(radio) + CONTROL_PERIOD_S / 2
    reply_s = CHUNKS_PER_REPLY * packet_time_s(radio)
    share = (
        (1 - CHUNK_OVERHEAD_BYTES / radio.packet_bytes)
        * (record_bytes / (record_bytes + 1))  # Its time takes one byte.
        * (reply_s / (reply_s + exchange_s) if math.isfinite(radio.rate_bps) else 1)
        * _SHARE_NOT_RESENT
    )
    return {
        "payload_share": round(max(share, 1e-4), 4),
        "handshake_s": round(_EXCHANGES_PER_VISIT * exchange_s, 2),
    }
