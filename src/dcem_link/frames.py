"""Frames on a serial line: 0x00, COBS(kind, address, exchange, body, CRC-32), 0x00.

COBS keeps zero out of a frame, so a reader finds its place again at the next zero, whatever noise
came before. The collector speaks first. A reply repeats the request's address and exchange number.
"""

import functools
import hashlib
import struct
import zlib
from dataclasses import dataclass
from typing import ClassVar

from cobs import cobs

PROTOCOL_VERSION = 1
MAX_FRAME_BYTES = 252
CHUNK_BYTES = 231
"""What is left of a frame after delimiters, stuffing, header, chunk fields and checksum."""

_HEADER = struct.Struct("<B6sH")
_CRC = struct.Struct("<I")


@dataclass(frozen=True, slots=True)
class Poll:
    """Sets the sensor's clock, acknowledges records and asks for its status."""

    LAYOUT: ClassVar = struct.Struct("<dII")
    time_s: float
    receipt_seq: int
    stored_seq: int


@dataclass(frozen=True, slots=True)
class Status:
    LAYOUT: ClassVar = struct.Struct("<fII")
    level_j: float
    first_seq: int
    next_seq: int


@dataclass(frozen=True, slots=True)
class Read:
    """Asks for the chunks of one batch whose bits are set in `wanted`."""

    LAYOUT: ClassVar = struct.Struct("<IHI")
    from_seq: int
    max_records: int
    wanted: int


@dataclass(frozen=True, slots=True)
class Chunk:
    LAYOUT: ClassVar = struct.Struct("<HBB?")
    tag: int
    index: int
    count: int
    ends_reply: bool
    data: bytes


@dataclass(frozen=True, slots=True)
class Switch:
    """Turns the charger on, aimed at the frame's address, for `lease_ms`; 0 turns it off."""

    LAYOUT: ClassVar = struct.Struct("<H")
    lease_ms: int


@dataclass(frozen=True, slots=True)
class Switched:
    LAYOUT: ClassVar = struct.Struct("<?")
    on: bool


Body = Poll | Status | Read | Chunk | Switch | Switched
_BODIES: tuple[type[Body], ...] = (Poll, Status, Read, Chunk, Switch, Switched)


@dataclass(frozen=True, slots=True)
class Frame:
    address: bytes
    exchange: int
    body: Body

    def reply(self, body: Body) -> "Frame":
        return Frame(self.address, self.exchange, body)

    def encode(self) -> bytes:
        body = self.body
        if isinstance(body, Chunk):
            fields = body.LAYOUT.pack(body.tag, body.index, body.count, body.ends_reply) + body.data
        else:
            fields = body.LAYOUT.pack(*(getattr(body, name) for name in body.__match_args__))
        kind = PROTOCOL_VERSION << 4 | _BODIES.index(type(body))
        content = _HEADER.pack(kind, self.address, self.exchange) + fields
        stuffed: bytes = cobs.encode(content + _CRC.pack(zlib.crc32(content)))
        return b"\0" + stuffed + b"\0"


class FrameReader:
    """Turns a byte stream into frames, dropping whatever is damaged or foreign."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame]:
        return [frame for frame, _ in self.feed_keeping_bytes(data)]

    def feed_keeping_bytes(self, data: bytes) -> list[tuple[Frame, bytes]]:
        """Each frame with its own bytes, for passing it on."""
        if not data:
            return []
        *pieces, rest = (self._unfinished + data).split(b"\0")
        # An overlong piece is no frame, whatever follows: its start is enough to show that.
        self._unfinished = rest[:MAX_FRAME_BYTES]
        return [(frame, b"\0%b\0" % p) for p in pieces if p and (frame := _decode(p))]


@functools.lru_cache(maxsize=4096)
def address_of(sensor_id: str) -> bytes:
    return hashlib.sha256(sensor_id.encode()).digest()[:6]


def _decode(piece: bytes) -> Frame | None:
    if len(piece) > MAX_FRAME_BYTES - 2:
        return None
    try:
        packet = cobs.decode(piece)
        content, crc = packet[: -_CRC.size], packet[-_CRC.size :]
        kind, address, exchange = _HEADER.unpack_from(content)
        if crc != _CRC.pack(zlib.crc32(content)) or kind >> 4 != PROTOCOL_VERSION:
            return None
        body_type = _BODIES[kind & 0x0F]
        fields = content[_HEADER.size :]
        if body_type is Chunk:
            values = (*Chunk.LAYOUT.unpack_from(fields), fields[Chunk.LAYOUT.size :])
        else:
            values = body_type.LAYOUT.unpack(fields)
    except (cobs.DecodeError, struct.error, IndexError):
        return None
    return Frame(address, exchange, body_type(*values))
