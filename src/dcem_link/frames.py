"""Frames on a serial line: 0x00, COBS(kind, address, exchange, body, check), 0x00.

COBS keeps zero out of a frame, so a reader finds its place again at the next zero, whatever noise
came before. The collector speaks first. A reply repeats the request's address and exchange number.
The check is a CRC-32, or in a *sealed* frame a keyed hash, which only `Seal` can verify.
"""

import functools
import hashlib
import hmac
import struct
import zlib
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from cobs import cobs

PROTOCOL_VERSION = 1
MAX_FRAME_BYTES = 252
NONCE_BYTES = 8

_HEADER = struct.Struct("<B6sH")
_CRC = struct.Struct("<I")
_MAC_BYTES = 8
_FRAMING_BYTES = 3
_SEALED = 0x10


@dataclass(frozen=True, slots=True)
class Poll:
    """Sets the sensor's clock, acknowledges records and asks for its status."""

    LAYOUT: ClassVar = struct.Struct("<qII")
    time_ms: int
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
    """Asks for chunk `first_chunk + n` of one batch, for each bit n that is set in `wanted`."""

    LAYOUT: ClassVar = struct.Struct("<IHBHBI")
    from_seq: int
    max_records: int
    chunk_bytes: int
    pace_ms: int
    """The least time from one chunk to the next, so that a modem's buffer cannot overflow."""
    first_chunk: int = 0
    wanted: int = 0xFFFFFFFF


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
    LAYOUT: ClassVar = struct.Struct("<?f")
    on: bool
    current_a: float


@dataclass(frozen=True, slots=True)
class Hello:
    """Offers a session, and asks how the sensor is. It changes no record and no clock."""

    LAYOUT: ClassVar = struct.Struct("<8s")
    nonce: bytes


@dataclass(frozen=True, slots=True)
class Welcome:
    LAYOUT: ClassVar = struct.Struct("<8sfIIIIH")
    nonce: bytes
    level_j: float
    first_seq: int
    pulled_seq: int
    next_seq: int
    dropped: int
    record_bytes: int


@dataclass(frozen=True, slots=True)
class Refused:
    """The request was not sealed as this sensor needs. Anyone can forge it, so it is a hint."""

    LAYOUT: ClassVar = struct.Struct("<?")
    has_key: bool


@dataclass(frozen=True, slots=True)
class Wake:
    """Calls a sensor that sleeps. It has no reply and no seal, and older boards drop it."""

    LAYOUT: ClassVar = struct.Struct("")


@dataclass(frozen=True, slots=True)
class Describe:
    """Asks what a board was flashed with. Version 1 of the firmware drops it."""

    LAYOUT: ClassVar = struct.Struct("")


@dataclass(frozen=True, slots=True)
class Description:
    """A charger gives its version, and zeros."""

    LAYOUT: ClassVar = struct.Struct("<HBHII")
    firmware_version: int
    wakes_by: int
    """A place in the order of `WakesBy`."""
    wake_ms: int
    record_every_ms: int
    fields_crc: int


Body = (Poll | Status | Read | Chunk | Switch | Switched | Hello | Welcome | Refused | Wake) | (
    Describe | Description
)
SENSOR_REQUESTS = (Poll, Read, Hello)
_BODIES: tuple[type[Body], ...] = (
    Poll,
    Status,
    Read,
    Chunk,
    Switch,
    Switched,
    Hello,
    Welcome,
    Refused,
    Wake,
    Describe,
    Description,
)


class Seal(NamedTuple):
    key: bytes
    session: bytes = b""
    """Both ends' nonces; nothing for a hello."""

    def mac(self, content: bytes) -> bytes:
        message = bytes([len(self.session)]) + self.session + content
        return hmac.digest(self.key, message, "sha256")[:_MAC_BYTES]

    def verifies(self, frame: "Frame") -> bool:
        content, mac = frame.sealed[:-_MAC_BYTES], frame.sealed[-_MAC_BYTES:]
        return hmac.compare_digest(self.mac(content), mac)


@dataclass(frozen=True, slots=True)
class Frame:
    address: bytes
    exchange: int
    body: Body
    sealed: bytes = field(default=b"", compare=False, repr=False)
    """If it arrived sealed, its content and check. Until those are verified it may be anything."""

    @property
    def ends_reply(self) -> bool:
        return not isinstance(self.body, Chunk) or self.body.ends_reply

    def reply(self, body: Body) -> "Frame":
        return Frame(self.address, self.exchange, body)

    def encode(self, seal: Seal | None = None) -> bytes:
        body = self.body
        if isinstance(body, Chunk):
            fields = body.LAYOUT.pack(body.tag, body.index, body.count, body.ends_reply) + body.data
        else:
            fields = body.LAYOUT.pack(*(getattr(body, name) for name in body.__match_args__))
        kind = PROTOCOL_VERSION << 5 | (_SEALED if seal else 0) | _BODIES.index(type(body))
        content = _HEADER.pack(kind, self.address, self.exchange) + fields
        check = seal.mac(content) if seal else _CRC.pack(zlib.crc32(content))
        stuffed: bytes = cobs.encode(content + check)
        return b"\0" + stuffed + b"\0"


class FrameReader:
    """Turns a byte stream into frames, dropping whatever is damaged or foreign."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame]:
        return [frame for frame, _ in self.feed_keeping_bytes(data)] if data else []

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


def chunk_room(frame_bytes: int, *, sealed: bool) -> int:
    """How much of a batch fits a frame of that size."""
    check_bytes = _MAC_BYTES if sealed else _CRC.size
    return frame_bytes - _FRAMING_BYTES - _HEADER.size - Chunk.LAYOUT.size - check_bytes


@functools.lru_cache(maxsize=64)  # In a simulation, every radio in earshot reads the same frame.
def _decode(piece: bytes) -> Frame | None:
    if len(piece) > MAX_FRAME_BYTES - 2:
        return None
    try:
        packet = cobs.decode(piece)
        sealed = packet[0] & _SEALED
        content = packet[: -(_MAC_BYTES if sealed else _CRC.size)]
        kind, address, exchange = _HEADER.unpack_from(content)
        if kind >> 5 != PROTOCOL_VERSION:
            return None
        if not sealed and packet[-_CRC.size :] != _CRC.pack(zlib.crc32(content)):
            return None
        body_type = _BODIES[kind & 0x0F]
        fields = content[_HEADER.size :]
        if body_type is Chunk:
            values = (*Chunk.LAYOUT.unpack_from(fields), fields[Chunk.LAYOUT.size :])
        else:
            values = body_type.LAYOUT.unpack(fields)
    except (cobs.DecodeError, struct.error, IndexError):
        return None
    return Frame(address, exchange, body_type(*values), packet if sealed else b"")
