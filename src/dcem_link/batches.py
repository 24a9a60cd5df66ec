"""Records as a run of chunks, so that a record can span frames and only lost frames are resent."""

import struct
import zlib
from collections.abc import Sequence

from dcem_core.messages import RecordBatch
from dcem_link.frames import CHUNK_BYTES, Chunk

MAX_CHUNKS = 32
ALL_CHUNKS = (1 << MAX_CHUNKS) - 1

_HEADER = struct.Struct("<IHd")
_AGE_BYTES = 4
_AGE_UNIT_S = 0.01


def records_per_batch(record_bytes: int) -> int:
    return (MAX_CHUNKS * CHUNK_BYTES - _HEADER.size) // (record_bytes + _AGE_BYTES)


def pack(first_seq: int, records: Sequence[tuple[float, bytes]]) -> bytes:
    """A batch of (time made, payload) records. Each time travels as an age before the newest."""
    newest_s = max((made_s for made_s, _ in records), default=0.0)
    ages = [min(round((newest_s - made_s) / _AGE_UNIT_S), 2**32 - 1) for made_s, _ in records]
    return (
        _HEADER.pack(first_seq, len(records), newest_s)
        + struct.pack(f"<{len(ages)}I", *ages)
        + b"".join(payload for _, payload in records)
    )


def cut(batch: bytes, wanted: int) -> list[Chunk]:
    """The wanted chunks of `batch`; all of them if it has none that is wanted."""
    count = -(-len(batch) // CHUNK_BYTES)
    indices = [index for index in range(count) if wanted >> index & 1] or list(range(count))
    tag = _tag(batch)
    return [
        Chunk(tag, i, count, i == indices[-1], batch[i * CHUNK_BYTES : (i + 1) * CHUNK_BYTES])
        for i in indices
    ]


class BatchAssembler:
    """Collects the chunks of one batch, in any order and over any number of replies."""

    def __init__(self, sensor: str) -> None:
        self._sensor = sensor
        self._identity = (0, 0)
        self._pieces: dict[int, bytes] = {}

    @property
    def missing(self) -> int:
        return ALL_CHUNKS - sum(1 << index for index in self._pieces)

    def add(self, chunk: Chunk) -> RecordBatch | None:
        """The batch, once `chunk` completes it."""
        if not chunk.index < chunk.count <= MAX_CHUNKS:
            return None
        if self._identity != (chunk.tag, chunk.count):
            self._identity, self._pieces = (chunk.tag, chunk.count), {}
        self._pieces[chunk.index] = chunk.data
        if len(self._pieces) < chunk.count:
            return None
        batch = b"".join(self._pieces.pop(index) for index in range(chunk.count))
        if _tag(batch) != chunk.tag:
            return None
        try:
            first_seq, count, newest_s = _HEADER.unpack_from(batch)
            ages = struct.unpack_from(f"<{count}I", batch, _HEADER.size)
        except struct.error:
            return None
        payloads = batch[_HEADER.size + count * _AGE_BYTES :]
        if count and len(payloads) % count:
            return None
        made_s = tuple(newest_s - age * _AGE_UNIT_S for age in ages)
        return RecordBatch(self._sensor, first_seq, made_s, payloads)


def _tag(batch: bytes) -> int:
    return zlib.crc32(batch) & 0xFFFF
