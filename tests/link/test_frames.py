import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcem_link import batches
from dcem_link.frames import (
    CHUNK_BYTES,
    MAX_FRAME_BYTES,
    Chunk,
    Frame,
    FrameReader,
    Poll,
    Read,
    Status,
    Switch,
    Switched,
    address_of,
)

ADDRESS = address_of("pond")
FRAMES = [
    Frame(ADDRESS, 1, Poll(12.5, 3, 4)),
    Frame(ADDRESS, 1, Status(9.5, 0, 7)),
    Frame(ADDRESS, 0xFFFF, Read(3, 4, batches.ALL_CHUNKS)),
    Frame(ADDRESS, 2, Chunk(9, 0, 1, True, b"\x01" * CHUNK_BYTES)),
    Frame(ADDRESS, 3, Switch(3000)),
    Frame(ADDRESS, 3, Switched(True)),
]


def test_frames_survive_arriving_a_byte_at_a_time():
    reader = FrameReader()
    stream = b"".join(frame.encode() for frame in FRAMES)
    assert [frame for byte in stream for frame in reader.feed(bytes([byte]))] == FRAMES


def test_the_largest_frame_fits_one_radio_packet():
    assert max(len(frame.encode()) for frame in FRAMES) == MAX_FRAME_BYTES


@pytest.mark.parametrize("frame", FRAMES)
def test_no_flipped_bit_gets_through_or_harms_the_next_frame(frame):
    encoded = frame.encode()
    for bit in range(8, 8 * (len(encoded) - 1)):
        damaged = bytearray(encoded)
        damaged[bit // 8] ^= 1 << bit % 8
        assert FrameReader().feed(bytes(damaged) + FRAMES[0].encode()) == FRAMES[:1]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.binary(max_size=600), max_size=5))
def test_noise_before_a_frame_is_skipped(noise):
    reader = FrameReader()
    assert [frame for piece in noise for frame in reader.feed(piece)] == []
    assert reader.feed(FRAMES[1].encode()) == [FRAMES[1]]


def test_a_line_with_no_delimiter_takes_bounded_memory():
    reader = FrameReader()
    for _ in range(100):
        reader.feed(b"x" * 10_000)
    assert len(reader._unfinished) <= MAX_FRAME_BYTES


@pytest.mark.parametrize("record_bytes", [1, 64, 4096])
def test_a_full_batch_is_rebuilt_from_resends_of_only_what_was_lost(record_bytes):
    chance = random.Random(1)
    count = batches.records_per_batch(record_bytes)
    records = [(1e9 + 0.5 * n, chance.randbytes(record_bytes)) for n in range(count)]
    packed = batches.pack(40, records)
    assembler, batch, arrived = batches.BatchAssembler("pond"), None, 0
    while batch is None:
        for chunk in batches.cut(packed, assembler.missing):
            if chance.random() < 0.5:
                batch, arrived = assembler.add(chunk), arrived + 1
    assert arrived == len(batches.cut(packed, batches.ALL_CHUNKS)) <= batches.MAX_CHUNKS
    assert (batch.first_seq, batch.payloads) == (40, b"".join(data for _, data in records))
    assert batch.made_s == pytest.approx([made_s for made_s, _ in records], abs=0.006, rel=0)


def test_chunks_of_two_batches_are_never_mixed():
    old, new = (batches.pack(seq, [(0.0, bytes([seq]) * 300)]) for seq in (1, 2))
    assembler = batches.BatchAssembler("pond")
    assert assembler.add(batches.cut(old, 0b01)[0]) is None
    assert assembler.add(batches.cut(new, 0b10)[0]) is None
    assert assembler.add(batches.cut(new, 0b01)[0]).payloads == b"\x02" * 300
