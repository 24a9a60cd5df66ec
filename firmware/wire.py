"""Frames, as docs/protocol.md specifies them."""

import binascii
import hashlib
import struct

POLL, STATUS, READ, CHUNK, SWITCH, SWITCHED, HELLO, WELCOME, REFUSED = range(9)
WAKE, DESCRIBE, DESCRIPTION = range(9, 12)
FIRMWARE_VERSION = 2

_VERSION = 1
_SEALED = 0x10
_LONGEST_STUFFED = 250
_HEADER_BYTES = 9
_REQUEST_LAYOUTS = {
    POLL: "<qII",
    READ: "<IHBHBI",
    SWITCH: "<H",
    HELLO: "<8s",
    WAKE: "<",
    DESCRIBE: "<",
}


class Request:
    def __init__(self, content: bytes, mac: bytes) -> None:
        kind, self.address, self.exchange = struct.unpack_from("<B6sH", content)
        self.number: int = kind & 0x0F
        self.fields = struct.unpack(_REQUEST_LAYOUTS[self.number], content[_HEADER_BYTES:])
        self.content = content
        self.mac = mac
        """Empty unless it is sealed."""

    def reply(self, number: int, body: bytes, key: bytes = b"", session: bytes = b"") -> bytes:
        kind = _VERSION << 5 | (_SEALED if key else 0) | number
        content = struct.pack("<B6sH", kind, self.address, self.exchange) + body
        packet = content + (mac(key, session, content) if key else _crc(content))
        runs = (bytes([len(run) + 1]) + run for run in packet.split(b"\0"))
        return b"\0" + b"".join(runs) + b"\0"


class Reader:
    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Request]:
        if not data:
            return []
        pieces = (self._unfinished + data).split(b"\0")
        self._unfinished = pieces.pop()[: _LONGEST_STUFFED + 1]
        return [request for request in map(_decode, pieces) if request]


def mac(key: bytes, session: bytes, content: bytes) -> bytes:
    """HMAC-SHA256, which MicroPython does not have built in."""
    digest = bytes([len(session)]) + session + content
    for pad in (0x36, 0x5C):
        block = bytes(byte ^ pad for byte in key) + bytes([pad]) * (64 - len(key))
        digest = hashlib.sha256(block + digest).digest()
    return digest[:8]


def is_sealed_with(request: Request, key: bytes, session: bytes) -> bool:
    """In a time that does not say how many bytes were right."""
    expected = mac(key, session, request.content)
    return bool(request.mac) and not sum(a ^ b for a, b in zip(expected, request.mac))


def _crc(content: bytes) -> bytes:
    return struct.pack("<I", binascii.crc32(content))


def _decode(piece: bytes) -> Request | None:
    runs, at = [], 0
    while at < len(piece) <= _LONGEST_STUFFED:
        runs.append(piece[at + 1 : at + piece[at]])
        at += piece[at]
    packet = b"\0".join(runs)
    if at != len(piece) or not packet or packet[0] >> 5 != _VERSION:
        return None
    layout, sealed = _REQUEST_LAYOUTS.get(packet[0] & 0x0F), packet[0] & _SEALED
    check_bytes = 8 if sealed else 4
    if not layout or len(packet) != _HEADER_BYTES + struct.calcsize(layout) + check_bytes:
        return None
    content, check = packet[:-check_bytes], packet[-check_bytes:]
    if not sealed and check != _crc(content):
        return None
    return Request(content, check if sealed else b"")
