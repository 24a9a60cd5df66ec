"""Records as a run of chunks, so that a record can span frames and only lost frames are resent."""

import struct
import zlib
from collections.abc import Iterable

from dcem_core.model.radios import CHUNKS_PER_REPLY
from dcem_core.run.messages import RecordBatch
from dcem_link.frames import MAX_FRAME_BYTES, Chunk, Read, chunk_room

ALL_CHUNKS = (1 << CHUNKS_PER_REPLY) - 1

_HEADER = struct.Struct("<IHq")
_CHUNK_BYTES = range(32, chunk_room(MAX_FRAME_BYTES, sealed=True) + 1)
_LONGEST_VARINT_BITS = 70


def chunk_bytes(wanted: int) -> int:
    """The nearest size at which any frame fits the line, and any record fits 255 chunks."""
    return min(max(wanted, _CHUNK_BYTES[0]), _CHUNK_BYTES[-1])


def pack(first_seq: int, records: Iterable[tuple[float, bytes]], read: Read) -> bytes:
    """As many (time made, payload) records as one reply holds, and at least one if there is one.

    Each time travels as the change in the gap between records, which is one byte if they are even.
    """
    room_bytes = CHUNKS_PER_REPLY * chunk_bytes(read.chunk_bytes) - _HEADER.size
    times, payloads = bytearray(), list[bytes]()
    first_ms = last_ms = last_gap_ms = 0
    for made_s, payload in records:
        made_ms = round(made_s * 1000)
        time = _varint(made_ms - last_ms - last_gap_ms) if payloads else b""
        room_bytes -= len(time) + len(payload)
        if len(payloads) == read.max_records or (payloads and room_bytes < 0):
            break
        if payloads:
            last_gap_ms = made_ms - last_ms
        else:
            first_ms = made_ms
        last_ms = made_ms
        times += time
        payloads.append(payload)
    return b"".join([_HEADER.pack(first_seq, len(payloads), first_ms), times, *payloads])


def cut(batch: bytes, read: Read) -> list[Chunk]:
    """The wanted chunks of `batch`; its first ones if it has none that is wanted."""
    size = chunk_bytes(read.chunk_bytes)
    count = -(-len(batch) // size)
    indices = [
        i for i in range(read.first_chunk, count) if read.wanted >> (i - read.first_chunk) & 1
    ] or list(range(min(count, CHUNKS_PER_REPLY)))
    tag = _tag(batch)
    return [Chunk(tag, i, count, i == indices[-1], batch[i * size :][:size]) for i in indices]


class BatchAssembler:
    """Collects the chunks of one batch, in any order and over any number of replies."""

    def __init__(self, sensor: str) -> None:
        self._sensor = sensor
        self._identity = (0, 0)
        self._pieces: dict[int, bytes] = {}

    @property
    def missing(self) -> tuple[int, int]:
        """As a read's `first_chunk` and `wanted`."""
        held = sum(1 << index for index in self._pieces)
        first = (~held & held + 1).bit_length() - 1
        return first, ~held >> first & ALL_CHUNKS

    def add(self, chunk: Chunk) -> RecordBatch | None:
        """The batch, once `chunk` completes it."""
        if chunk.index >= chunk.count:
            return None
        if self._identity != (chunk.tag, chunk.count):
            self._identity, self._pieces = (chunk.tag, chunk.count), {}
        self._pieces[chunk.index] = chunk.data
        if len(self._pieces) < chunk.count:
            return None
        batch = b"".join(self._pieces.pop(index) for index in range(chunk.count))
        try:
            return _unpack(self._sensor, batch) if _tag(batch) == chunk.tag else None
        except (struct.error, IndexError, ValueError):
            return None


def _unpack(sensor: str, batch: bytes) -> RecordBatch:
    first_seq, count, made_ms = _HEADER.unpack_from(batch)
    made_s, gap_ms, at = [made_ms / 1000] if count else [], 0, _HEADER.size
    for _ in range(count - 1):
        change_ms, at = _read_varint(batch, at)
        gap_ms += change_ms
        made_ms += gap_ms
        made_s.append(made_ms / 1000)
    payloads = batch[at:]
    if first_seq + count >= 2**32 or (count and (not payloads or len(payloads) % count)):
        raise ValueError("not records of one size, with numbers that fit")
    return RecordBatch(sensor, first_seq, tuple(made_s), payloads)


def _varint(number: int) -> bytes:
    """Zigzag, then seven bits a byte from the lowest, as in Protocol Buffers."""
    rest, data = 2 * number if number >= 0 else -2 * number - 1, b""
    while rest > 0x7F:
        rest, data = rest >> 7, data + bytes([rest & 0x7F | 0x80])
    return data + bytes([rest])


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    """The number at `at`, and where the next begins."""
    zigzag = 0
    for shift in range(0, _LONGEST_VARINT_BITS, 7):
        byte, at = data[at], at + 1
        zigzag |= (byte & 0x7F) << shift
        if byte < 0x80:
            return zigzag >> 1 ^ -(zigzag & 1), at
    raise ValueError("a time with no end")


def _tag(batch: bytes) -> int:
    return zlib.crc32(batch) & 0xFFFF
